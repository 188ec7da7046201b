"""The interface of an identification scheme."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

Factors = tuple[Sequence[str], np.ndarray, np.ndarray]


class Identification(ABC):
    """Base class of identification schemes.

    A scheme gives two constant matrices for each draw, an invertible P and an orthogonal Q.
    The impact matrix is then B_t = P · chol(P⁻¹ Ω_t P⁻ᵀ) · Q, so that B_t B_t′ = Ω_t. A recursive
    order is a permutation P; sign restrictions would choose Q.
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
        """
