"""Shocks that are orthogonal to each other and keep their zeros, for many rotations at once.

A shock is a unit vector q, and its impact is F q with F F′ = Ω. A zero impact on a variable makes q
orthogonal to that row of F. Vectors are arrays (d, ...), whose further axes broadcast.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from bstvar.structural.identification.impact import Conditions, RegimeImpact
from bstvar.structural.identification.sign_table import most_zeros_first


def _extend(basis: Sequence[np.ndarray], vectors: Iterable[np.ndarray]) -> tuple[list, np.ndarray]:
    """Gram-Schmidt: the longer basis, and the volume that the vectors add to the shorter one."""
    longer, volume = list(basis), np.ones(())
    for vector in vectors:
        for unit in longer:
            vector = vector - unit * (unit * vector).sum(axis=0)
        length = np.sqrt((vector**2).sum(axis=0))
        is_new = length > 1e-12
        longer.append(vector / np.where(is_new, length, np.inf))
        volume = volume * np.where(is_new, length, 1.0)
    return longer, volume


def in_turn(
    targets: np.ndarray, factor: np.ndarray, zeros: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The shocks (k, d, ...) nearest to ``targets`` in turn, and their importance weight.

    From normal targets, each shock is uniform among those that its zeros and the earlier shocks
    allow, which favours the earlier ones. With the weight they are uniform rotations given that all
    zeros hold, in whichever order they were built. ``factor`` is (d, d, ...), and ``zeros`` (k, d).
    """
    shocks: dict[int, np.ndarray] = {}
    weight = np.ones(targets.shape[2:])
    for j in most_zeros_first(zeros):
        rows, _ = _extend([], factor[zeros[j]])
        basis, volume = _extend(list(shocks.values()), rows)
        shocks[j] = _extend(basis, [targets[j]])[0][-1]
        weight = weight / volume
    return np.array([shocks[j] for j in range(len(targets))]), weight


def blended(
    covariance: np.ndarray,
    columns: np.ndarray,
    zeros: np.ndarray,
    weights: np.ndarray,
    scales: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """F_t (T, d, d) and the shocks (k, d, T, n), for weights (T, M) and columns (n, M, d, k).

    With ``scales`` (T, d), it is the impact D_t F_t q that points along the blend of the columns.
    """
    factor = np.linalg.cholesky(np.tensordot(weights, covariance, axes=1))
    whitener = weights[:, None, :, None] * np.linalg.inv(factor)[:, :, None, :]
    if scales is not None:
        whitener = whitener / scales[:, None, None, :]
    targets = np.tensordot(columns, whitener, axes=([1, 2], [2, 3])).transpose(1, 3, 2, 0)
    rows = factor.transpose(1, 2, 0)[..., None]
    return factor, in_turn(np.ascontiguousarray(targets), rows, zeros)[0]


def completed(shocks: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Whole rotations (d, d, ...), from k shocks and d - k further vectors."""
    return np.array(_extend(list(shocks), others)[0])


@dataclass(frozen=True, eq=False)
class ZeroImpact(RegimeImpact):
    """A `RegimeImpact` whose further shocks keep their zeros when they are made orthogonal."""

    zeros: np.ndarray
    """(k, d)."""

    def _blend(self, weights: np.ndarray, conditions: Conditions | None) -> np.ndarray:
        scales = conditions.scales if conditions and self.follows_conditions else None
        shocks = blended(self.covariance, self.columns[None], self.zeros, weights, scales)[1]
        return shocks[..., 0].T


@dataclass(frozen=True, eq=False)
class SteadyImpact(ZeroImpact):
    """A `ZeroImpact` whose columns keep their direction when volatility moves.

    D_t b would keep the signs on impact only. b / √(b′(D_tΩ_tD_t)⁻¹b) keeps them at all horizons.
    """

    follows_conditions = True
