"""The interface of an identification scheme."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model.draws import Draw, Draws
from bstvar.structural.identification.impact import Impact
from bstvar.structural.identification.structure import Structure

Factors = tuple[Sequence[str], np.ndarray, np.ndarray]


class Scheme(ABC):
    """What ``identification=`` takes."""

    @abstractmethod
    def _identify(self, draws: Draws, count: int | None) -> Structure:
        """Identify about ``count`` of the draws. The same arguments give the same result."""


class Identification(Scheme):
    """Base class of identification schemes.

    A scheme gives two constant matrices for each draw, an invertible P and an orthogonal Q.
    The impact matrix is then B_t = P · chol(P⁻¹ Ω_t P⁻ᵀ) · Q, so that B_t B_t′ = Ω_t. A recursive
    order is a permutation P.
    """

    @abstractmethod
    def factors(
        self, params: Mapping[str, np.ndarray], variables: Sequence[str], observations: np.ndarray
    ) -> Factors:
        """The shocks' names, then P and Q, each (d, d) or (draws, d, d).

        Parameters
        ----------
        params : mapping
            The parameters in the user's units, with the draws on the first axis.
        variables : sequence of str
            The variables' names.
        observations : array
            The sum of each regime's weights over the sample.

        Returns
        -------
        tuple
            The d names, P and Q.
        """

    def _identify(self, draws: Draws, count: int | None) -> Structure:
        # All draws are identified, so that the shocks' labels do not depend on ``count``.
        model, d = draws.model, len(draws.model.names)
        observations = (draws.thin(20).map(Draw.weights) @ model.included).mean(axis=0)
        names, *pair = self.factors(draws.params, model.names, observations)
        left, right = (np.broadcast_to(matrix, (len(draws), d, d)) for matrix in pair)
        if len(names) != d or not np.allclose(right @ right.mT, np.eye(d), atol=1e-6):
            raise InputError(f"factors must return {d} names, and a Q that is orthogonal.")
        scale = model.observations.scale
        covariance = draws.params["covariance"] / np.outer(scale, scale)
        impacts = [
            Impact(covariance[i], left[i] / scale[:, None], right[i]) for i in draws.spaced(count)
        ]
        return Structure(draws.thin(count), list(names), impacts)
