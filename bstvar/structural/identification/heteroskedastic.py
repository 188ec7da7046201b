"""Identification by the change in variances between regimes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg

from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draws
from bstvar.structural.identification.base import Factors, Identification
from bstvar.structural.identification.statistical import close_ratios, own_structure
from bstvar.structural.identification.structure import Structure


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
                f"{covariance.shape[1]}. With more, fit the model with "
                "Restrictions(common='impact')."
            )
        mean = covariance.mean(axis=0)
        ratios, reference = _diagonalize(mean)
        moved = reference / np.sqrt(np.diag(mean[0]))[:, None]
        reference = reference * np.sign(moved[np.abs(moved).argmax(axis=0), range(len(moved))])
        left = np.empty_like(covariance[:, 0])
        for matched, pair in zip(left, covariance, strict=True):
            columns = _diagonalize(pair)[1]
            overlap = np.linalg.solve(reference, columns)
            rows, order = scipy.optimize.linear_sum_assignment(np.abs(overlap), maximize=True)
            matched[:] = columns[:, order] * np.where(overlap[rows, order] < 0, -1, 1)
        names = [f"shock_{i + 1}" for i in range(len(ratios))]
        for message in close_ratios(np.array([np.ones_like(ratios), ratios]), observations, names):
            warn(message)
        return names, left, np.eye(len(ratios))

    def _identify(self, draws: Draws, count: int | None) -> Structure:
        if draws.model.impacts is None:
            return super()._identify(draws, count)
        structure = own_structure(draws, count)
        for message in structure.notes:
            warn(message)
        return structure
