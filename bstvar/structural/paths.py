"""Simulated paths, on which GIRFs, forecasts, counterfactuals and predictive draws all run."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bstvar._types import Future
from bstvar.exceptions import InputError, warn
from bstvar.kernels.conditional import advance
from bstvar.kernels.densities import density_forms, quadratic_forms
from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw
from bstvar.model.specification import Specification
from bstvar.structural.identification.impact import Impact

_LANES = 504  # paths in a block: long loops, within the second-level cache
_FAR = 25.0  # standard deviations of the data


def tiling(count: int) -> tuple[int, int]:
    """Blocks and lanes that hold ``count`` paths, with little padding."""
    blocks = -(-count // _LANES)
    return blocks, count if count < 8 else -(-count // (8 * blocks)) * 8


def rotated(rotations: np.ndarray | None, shocks: np.ndarray) -> np.ndarray:
    """Structural shocks (d, blocks, lanes) as `Paths.advance` takes them."""
    return shocks if rotations is None else (rotations * shocks).sum(axis=1)


def outside_path(model: Specification, first: int, last: int, future: Future) -> np.ndarray:
    """The outside series up to position ``last``, which must be known from ``first`` on."""
    outside = model.signal.outside(last + 1, future)
    if (missing := ~np.isfinite(outside[:, first:]).all(axis=0)).any():
        raise InputError(
            "The weights follow an outside series, and its future path is missing: the weights of "
            f"{model.observations.timeline.labels([first + missing.argmax()])[0]} need it. Pass "
            "the values that follow the end of the data as future=, or shorten the horizon."
        )
    model.transition.check_outside(outside[:, first:])
    return outside


def warn_if_exploded(share: float) -> None:
    if share > 0.01:
        warn(
            f"Simulated paths explode: {share:.0%} of them end more than {_FAR:g} standard "
            "deviations from the data. Check fit.stationarity(), and shorten the horizon or keep "
            "regimes stable."
        )


class Paths:
    """Paths in blocks of lanes. Block b follows draw b modulo the number of draws.

    ``histories`` is (p, d, blocks, lanes), newest first, in the user's units. ``position`` is
    where on the timeline the first simulated period lies, for all paths or for each.
    """

    def __init__(
        self,
        draws: Sequence[Draw],
        impacts: Sequence[Impact],
        histories: np.ndarray,
        position: Any,
        outside: np.ndarray,
    ) -> None:
        self.model = model = draws[0].model
        sample, regimes = model.observations, [draw.regimes for draw in draws]
        self.shape = blocks, lanes = histories.shape[2:]
        self._recent, self._position, self._outside = list(histories), position, outside
        self._units = np.array([sample.center, sample.scale])
        self.design = np.ones((blocks, len(sample.design), lanes))
        lagged = self.design[:, 1:].transpose(1, 0, 2)
        np.subtract(
            histories.reshape(lagged.shape),
            np.tile(sample.center, model.lags)[:, None, None],
            lagged,
        )
        lagged /= np.tile(sample.scale, model.lags)[:, None, None]
        self._coef = np.array([r.coef.reshape(-1, len(sample.design)) for r in regimes])
        self._impacts = impacts
        self._inner = np.array([impact.inner for impact in impacts])
        self._left = np.array([impact.left for impact in impacts])
        if model.signal.needs_densities:
            self._forms = np.array([density_forms(r.mean, r.stationary)[0] for r in regimes])
        cycle = np.arange(blocks if len(draws) > 1 else 1) % len(draws)
        self.params = {
            name: np.stack([r.auxiliary[name] for r in regimes], axis=-1)[..., cycle, None]
            for name in regimes[0].auxiliary
        }

    def lagged(self, variable: int, lag: int) -> np.ndarray:
        return self._recent[lag - 1][variable]

    def outside(self, row: int) -> np.ndarray:
        return np.broadcast_to(self._outside[row, self._position], self.shape)

    def relative_log_density(self) -> np.ndarray:
        return quadratic_forms(self._forms, self.design)

    def weights(self) -> np.ndarray:
        """The coming period's weights, (M, blocks, lanes)."""
        with np.errstate(over="ignore", invalid="ignore"):  # explosions are counted and reported
            return self.model.transition.weights(
                NUMPY, self.params, self.model.signal.on_paths(self)
            )

    def rotations(self, weights: np.ndarray) -> np.ndarray | None:
        """Q_t for weights (M, blocks, lanes), as (d, d, blocks, lanes); None if it is I."""
        if not any(impact.rotates for impact in self._impacts):
            return None
        found = []
        for block, own in enumerate(weights.transpose(1, 2, 0)):
            changes = np.r_[True, (own[1:] != own[:-1]).any(axis=1)]  # neighbours share a history
            distinct = np.nan_to_num(own[changes], nan=1 / len(weights))  # if a path has exploded
            impact = self._impacts[block % len(self._impacts)]
            found.append(impact.rotation(distinct)[changes.cumsum() - 1])
        return np.array(found).transpose(2, 3, 0, 1)

    def _next(self, design: np.ndarray, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        return advance(design, self._coef, self._inner, self._left, weights, shocks, self._units)

    def peek(self, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """What `advance` would return."""
        return self._next(self.design.copy(), weights, shocks)

    def advance(self, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """Take one step, and return y_t (d, blocks, lanes).

        The shocks (d, ·, lanes) are cycled over the blocks. Structural ones must be `rotated`.
        """
        values = self._next(self.design, weights, shocks)
        self._recent = [values, *self._recent[:-1]]
        self._position = self._position + 1
        return values

    def exploded(self) -> float:
        """The share of the paths that are now far outside the data."""
        return float(1 - (np.abs(self.design) < _FAR).all(axis=1).mean())
