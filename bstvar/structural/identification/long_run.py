"""Identification by zeros in the long run."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draws
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.identified_draws import (
    Unidentified,
    typical,
    usable_structure,
)
from bstvar.structural.identification.impact import RegimeImpact
from bstvar.structural.identification.structure import Structure
from bstvar.support import checks as check

_UNIT_ROOT = 1 - 1e-8
_NEAR_UNIT_ROOT = 0.99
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


def _impact(draws: Draws, index: int, order: list[int]) -> RegimeImpact:
    """B_m such that (I - Σ_i A_mi)⁻¹ B_m, with its rows in this order, is lower triangular."""
    _largest_roots(draws, index)
    scale = draws.model.observations.scale
    covariance = draws.params["covariance"][index] / np.outer(scale, scale)
    summed = draws.params["ar"][index].sum(axis=1) * scale / scale[:, None]
    factor = np.linalg.cholesky(covariance)
    long_run = np.linalg.solve(np.eye(len(scale)) - summed, factor)[:, order]
    rotation, triangle = np.linalg.qr(long_run.mT)
    signs = np.sign(np.diagonal(triangle, axis1=1, axis2=2))
    return RegimeImpact.of(covariance, factor @ rotation * signs[:, None])


@dataclass(frozen=True)
class LongRun(Scheme):
    """Blanchard and Quah's (1989) identification, in each regime.

    Summed over all horizons, a shock raises the variable that it is named after and has no effect
    on the earlier ones. That holds for each regime as a linear VAR, which must be stable.

    Parameters
    ----------
    order : sequence of str, optional
        All variables. Only the first one's shock moves its sum. By default, the columns' order.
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
            warn(notes[0])
        if model.regimes > 1:
            notes.append(
                "The long-run zeros hold within each regime, as in linear_irf. A path that moves "
                "between regimes need not keep them."
            )
        names = [model.names[i] for i in order]
        return usable_structure(
            draws, count, lambda index: _impact(draws, index, order), names, notes
        )
