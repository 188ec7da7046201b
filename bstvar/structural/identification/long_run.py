"""Identification by zeros in the long run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.model import units
from bstvar.model.draws import Draws
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.identified_draws import (
    Unidentified,
    typical,
    usable_structure,
)
from bstvar.structural.identification.impact import Conditions, RegimeImpact
from bstvar.structural.identification.structure import Structure
from bstvar.support import checks as check

_UNIT_ROOT = 1 - 1e-8
_NEAR_UNIT_ROOT = 0.99
_DRAWS_FOR_ROOTS, _MOST_UNSTABLE = 50, 0.01
_CURE = (
    "LongRun restricts the sum of a variable's responses, so give trending variables as "
    "differences, and see their levels with girf(cumulative=)."
)


def _largest_roots(draws: Draws, index: int) -> np.ndarray:
    """The spectral radius of each regime's companion matrix, all of which must be below 1."""
    ar = draws.params["ar"][index]
    regimes, lags, d, _ = ar.shape
    companion = np.tile(np.eye(d * lags, k=-d), (regimes, 1, 1))
    companion[:, :d] = ar.transpose(0, 2, 1, 3).reshape(regimes, d, d * lags)
    roots = np.abs(np.linalg.eigvals(companion)).max(axis=1)
    if roots.max() >= _UNIT_ROOT:
        raise Unidentified(
            f"Regime {draws.model.coords['regime'][roots.argmax()]} has a root of modulus "
            f"{roots.max():.4g}, so it has no long run. {_CURE}"
        )
    return roots


def _triangular(
    covariance: np.ndarray, summed: np.ndarray, order: list[int], scales: np.ndarray
) -> np.ndarray:
    """B_m (..., M, d, d) such that (I - Σ_i A_mi)⁻¹ D B_m is lower triangular in this order."""
    factor = np.linalg.cholesky(covariance)
    long_run = np.linalg.solve(np.eye(len(order)) - summed, scales[..., None] * factor)
    rotation, triangle = np.linalg.qr(long_run[..., order, :].mT)
    return factor @ rotation * np.sign(np.diagonal(triangle, axis1=-2, axis2=-1))[..., None, :]


@dataclass(frozen=True, eq=False)
class LongRunImpact(RegimeImpact):
    """Its columns are worked out anew for each date's volatility and coefficients."""

    summed: np.ndarray
    """Each regime's Σ_i A_mi, (M, d, d)."""
    order: list[int]
    follows_conditions = True

    def _blend(self, weights: np.ndarray, conditions: Conditions | None) -> np.ndarray:
        if conditions is None or (conditions.drift is None and (conditions.scales == 1).all()):
            return super()._blend(weights, None)
        summed, d = self.summed, len(self.order)
        if conditions.drift is not None:
            summed = summed + conditions.drift.reshape(len(weights), 1, d, -1, d).sum(axis=3)
        columns = _triangular(self.covariance, summed, self.order, conditions.scales[:, None])
        return np.linalg.solve(self.factor(weights), np.einsum("nm,nmij->nij", weights, columns))


def _unstable_dates(draws: Draws) -> list[str]:
    """A warning if drift takes the coefficients of many dates to where they have no long run."""
    if not any(part.moves_coefficients for part in draws.model.parts):
        return []
    shares = []
    for draw in draws.thin(_DRAWS_FOR_ROOTS):
        ar = draw.regimes.coef[:, None, :, 1:] + Conditions.at_starts(draw).drift
        roots = np.abs(np.linalg.eigvals(units.companion(ar))).max(axis=-1)
        shares.append((roots >= _UNIT_ROOT).mean())
    if np.mean(shares) <= _MOST_UNSTABLE:
        return []
    return [
        f"At {np.mean(shares):.0%} of the dates in the draws, the coefficients have drifted to a "
        f"root of 1 or more. There is no long run there, so those shocks mean little. {_CURE}"
    ]


def _impact(draws: Draws, index: int, order: list[int]) -> RegimeImpact:
    _largest_roots(draws, index)
    scale = draws.model.observations.scale
    covariance = draws.params["covariance"][index] / np.outer(scale, scale)
    summed = draws.params["ar"][index].sum(axis=1) * scale / scale[:, None]
    columns = _triangular(covariance, summed, order, np.ones(len(scale)))
    identity = np.eye(len(scale))
    return LongRunImpact(covariance, identity, identity, columns, summed, order)


@dataclass(frozen=True)
class LongRun(Scheme):
    """Blanchard and Quah's (1989) identification, in each regime.

    Summed over all horizons, a shock raises the variable that it is named after and has no effect
    on the earlier ones. That holds for each regime as a linear VAR, which must be stable, at
    each date's volatility and coefficients.

    Parameters
    ----------
    order : sequence of str, optional
        All variables. Only the first one's shock moves its sum. By default, the columns' order.

    Notes
    -----
    - The zeros restrict sums of responses. Give trending variables as differences, and see their
      levels with `cumulative=` in `girf`, `linear_irf` or `gfevd`.
    - They hold within each regime, as in `linear_irf`. A GIRF's paths move between regimes, and
      need not keep them.
    - With moving volatility they hold at each date's volatility, and in a `TVPVAR` at each date's
      coefficients, as if those lasted. You get a warning if over 1% of the dates have drifted to a
      root of 1 or more.
    - A regime with a root of modulus 1 or more has no long run, and is refused. If only some draws
      of a posterior or a bootstrap have one, they are left out, with a warning that counts them. A
      root above 0.99 gets a warning.
    """

    order: Sequence[str] | None = None

    def _identify(self, draws: Draws, count: int | None) -> Structure:
        model = draws.model
        order = check.positions(self.order, model.names)
        if len(order) < len(model.names):
            raise InputError(f"A long-run order must name every variable: {list(model.names)}.")
        notes = []
        roots = typical(draws, lambda index: _largest_roots(draws, index))
        if roots.max() > _NEAR_UNIT_ROOT:
            notes.append(
                f"Regime {model.coords['regime'][roots.argmax()]} is near a unit root (modulus "
                f"{roots.max():.4f}), so its long run, and the shocks, are poorly determined. "
                f"{_CURE}"
            )
        notes += _unstable_dates(draws)
        for caution in notes:
            warn(caution)
        if model.regimes > 1:
            notes.append(
                "The long-run zeros hold within each regime, as in linear_irf. A path that moves "
                "between regimes need not keep them."
            )
        names = [model.names[i] for i in order]
        return usable_structure(
            draws, count, lambda index: _impact(draws, index, order), names, notes
        )
