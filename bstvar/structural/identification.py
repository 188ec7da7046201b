"""From reduced-form errors to structural shocks: u_t = B_t e_t."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, stats
from scipy.optimize import linear_sum_assignment

from bstvar import _checks as check
from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draw, Draws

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


@dataclass(frozen=True)
class Recursive(Identification):
    """Cholesky identification: a shock moves on impact only its variable and the later ones.

    Parameters
    ----------
    order : sequence of str, optional
        All variables, in causal order. By default, the order of the columns.
    """

    order: Sequence[str] | None = None

    def factors(
        self, params: Mapping[str, np.ndarray], variables: Sequence[str], observations: np.ndarray
    ) -> Factors:
        order = check.positions(self.order, variables)
        if len(order) < len(variables):
            raise InputError(f"A recursive order must name every variable: {list(variables)}.")
        identity = np.eye(len(order))
        return [variables[i] for i in order], identity[:, order], identity


def _diagonalize(covariance: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """λ in decreasing order, and W with Ω_1 = WW′ and Ω_2 = W diag(λ) W′."""
    ratios, vectors = linalg.eigh(covariance[1], covariance[0])
    return ratios[::-1], (covariance[0] @ vectors)[:, ::-1]


@dataclass(frozen=True)
class Heteroskedastic(Identification):
    """Identification by the change in variances between two regimes.

    With Ω_m = WΛ_mW′ and Λ_1 = I, the impact matrix is B_t = W(Σ_m α_mt Λ_m)^½. The shocks
    ``shock_1``, ``shock_2``, ... are in decreasing order of Λ_2, and each raises the variable
    that it moves most. Posterior draws are matched to the W of the mean covariances.
    """

    def factors(
        self, params: Mapping[str, np.ndarray], variables: Sequence[str], observations: np.ndarray
    ) -> Factors:
        covariance = params["covariance"]
        if covariance.shape[1] != 2:
            raise InputError(
                "Identification by heteroskedasticity needs two regimes, not "
                f"{covariance.shape[1]}."
            )
        mean = covariance.mean(axis=0)
        ratios, reference = _diagonalize(mean)
        moved = reference / np.sqrt(np.diag(mean[0]))[:, None]
        reference = reference * np.sign(moved[np.abs(moved).argmax(axis=0), range(len(moved))])
        left = np.empty_like(covariance[:, 0])
        for matched, pair in zip(left, covariance, strict=True):
            columns = _diagonalize(pair)[1]
            overlap = np.linalg.solve(reference, columns)
            rows, order = linear_sum_assignment(np.abs(overlap), maximize=True)
            matched[:] = columns[:, order] * np.where(overlap[rows, order] < 0, -1, 1)
        # The large-sample test that two ratios are equal, had the regimes been observed.
        statistic = np.diff(np.log(ratios)) ** 2 / (4 * (1 / np.maximum(observations, 1e-9)).sum())
        for i in np.flatnonzero(statistic < stats.chi2.ppf(0.95, 2)):
            warn(
                "Identification by heteroskedasticity is weak: the variance ratios of "
                f"shock_{i + 1} and shock_{i + 2} ({ratios[i]:.3g} and {ratios[i + 1]:.3g}) "
                "cannot be told apart, so neither can these two shocks."
            )
        return [f"shock_{i + 1}" for i in range(len(ratios))], left, np.eye(len(ratios))


@dataclass(frozen=True, eq=False)
class Impact:
    """One draw's map from shocks to standardized errors."""

    left: np.ndarray
    right: np.ndarray

    def inner(self, covariance: np.ndarray) -> np.ndarray:
        """P⁻¹ Ω P⁻ᵀ."""
        inverse = np.linalg.inv(self.left)
        return inverse @ covariance @ inverse.T

    def matrix(self, covariance: np.ndarray) -> np.ndarray:
        """B for each Ω in (..., d, d)."""
        return self.left @ np.linalg.cholesky(self.inner(covariance)) @ self.right

    def shocks(self, draw: Draw) -> np.ndarray:
        """e_t = B_t⁻¹ u_t in the sample, (T, d)."""
        residuals, covariance = draw.innovations()
        return np.linalg.solve(self.matrix(covariance), residuals[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class Structure:
    """Draws with their identification."""

    draws: Draws
    shock_names: list[str]
    impacts: list[Impact]

    @classmethod
    def of(cls, draws: Draws, identification: Any, count: int | None = None) -> "Structure":
        """Identify all draws, so that labels do not depend on ``count``, and keep that many."""
        identification = Recursive() if identification is None else identification
        if not isinstance(identification, Identification):
            raise InputError(
                "identification must be bstvar.Recursive(order) or bstvar.Heteroskedastic(), "
                f"not {identification!r}."
            )
        model = draws.model
        observations = draws.thin(20).map(Draw.weights).sum(axis=2).mean(axis=0)
        names, *pair = identification.factors(draws.params, model.names, observations)
        left, right = (np.broadcast_to(m, (len(draws), len(names), len(names))) for m in pair)
        scale = model.sample_data.scale[:, None]
        impacts = [Impact(left[i] / scale, right[i]) for i in draws.spaced(count)]
        return cls(draws.thin(count), list(names), impacts)

    def shocks(self) -> np.ndarray:
        """(draws, T, d)."""
        impacts = iter(self.impacts)
        return self.draws.map(lambda draw: next(impacts).shocks(draw))
