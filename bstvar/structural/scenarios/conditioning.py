"""Forecasts given the future values of some variables, by importance sampling.

Each period's shocks are drawn so that the period's conditions hold exactly, and are steered toward
the later ones as a linear model would steer them. A path's importance weight undoes the steering,
and counts how likely the conditions were on that path. With one regime and Gaussian errors the
linear model is the model, so all weights are equal and the forecast is exact.

Arrays here have the paths first and the variables last, and are in standardized units.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bstvar.data.alignment import as_table, path_over
from bstvar.exceptions import InputError, warn
from bstvar.model.specification import Specification
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.engine import Paths
from bstvar.structural.scenarios.forecast import Origin, start_paths
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, checkpoint
from bstvar.support.types import Name, Values

_PILOTS, _PILOT_PATHS = 3, 32
_LEAST_PATHS = 64  # for each draw: a weighted mean of fewer is biased
_PATHS_PER_TASK = 8192
_LEAST_SHARE = 0.05  # of the paths, that are effective


def conditions(
    model: Specification, given: Values | Mapping[Name, Values], window: range
) -> np.ndarray:
    """A user's conditions as (periods, d), NaN where a variable is free."""
    if not isinstance(given, Mapping):
        table = as_table("given", given)
        if table is None:
            raise InputError(
                "given must be a DataFrame with a row for each date and a column for each variable "
                "that is given, or a mapping such as {'RATE': [2.0, 2.0]}."
            )
        table = pd.DataFrame(table)
        check.positions(list(table.columns), model.names)
        given = {name: table[name] for name in table}
    observations = model.observations
    values = np.full((len(window), len(model.names)), np.nan)
    for at, path in zip(check.positions(list(given), model.names), given.values(), strict=True):
        values[:, at] = path_over(observations.timeline, path, window, "path in given")
    if np.isnan(values).all():
        raise InputError("given has only missing values. Give at least one number.")
    return (values - observations.center) / observations.scale


class _Linear(NamedTuple):
    """One period of a linear model, for each draw: y = coef · x + an error."""

    coef: np.ndarray
    """(draws, d, 1 + k)."""
    covariance: np.ndarray


def _look_ahead(periods: Sequence[_Linear], targets: np.ndarray) -> list[np.ndarray]:
    """For each period, Ψ such that exp(-x′Ψx/2) is the density of the later conditions.

    x is the next period's regressors: 1, this period's y, and its lags.
    """
    draws, d, size = periods[0].coef.shape
    ahead = [np.zeros((draws, size, size))]
    shift = np.zeros((size, d + size))  # from (y, x) to the next x
    shift[0, d], shift[1 : d + 1, :d] = 1.0, np.eye(d)
    shift[d + 1 :, d + 1 : size] = np.eye(size - d - 1)
    for (coef, covariance), target in zip(periods[:0:-1], targets[:0:-1], strict=True):
        error = np.concatenate([np.broadcast_to(np.eye(d), (draws, d, d)), -coef], axis=2)
        joint = error.mT @ np.linalg.solve(covariance, error) + shift.T @ ahead[0] @ shift
        # Put the given values in as multiples of the constant, and integrate the others out.
        free = np.flatnonzero(np.isnan(target))
        known = np.eye(d + size)[:, d:]
        known[:d, 0] = np.nan_to_num(target)
        cross = joint[:, free] @ known
        explained = cross.mT @ np.linalg.solve(joint[:, free][:, :, free], cross)
        ahead.insert(0, known.T @ joint @ known - explained)
    return ahead


def _times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    return (matrices @ vectors[..., None])[..., 0]


def _mean_and_impact(paths: Paths, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """y_t is linear in the shocks, so a trial step for each gives μ_t and B_t."""
    observations, d = paths.model.observations, len(paths.model.names)
    units = np.broadcast_to(np.eye(d + 1, d, k=-1)[:, :, None, None], (d + 1, d, *paths.shape))
    trials = np.stack([np.moveaxis(paths.peek(weights, unit), 0, -1) for unit in units], axis=-1)
    mean, scale = trials[..., 0], observations.scale
    return (mean - observations.center) / scale, (trials[..., 1:] - mean[..., None]) / scale[
        :, None
    ]


def _steered(
    mean: np.ndarray,
    impact: np.ndarray,
    lags: np.ndarray,
    ahead: np.ndarray,
    target: np.ndarray,
    normal: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Standard normal shocks that meet the target and look ahead, and their log weight."""
    d, given = len(target), ~np.isnan(target)
    # The shocks are a solution of the conditions, plus any move in the directions that they leave.
    basis, triangle = np.linalg.qr(impact[..., given, :].mT, "complete")
    count = int(given.sum())
    triangle, free = triangle[..., :count, :], basis[..., count:]
    gap = (target[given] - mean[..., given])[..., None]
    solution = (basis[..., :count] @ np.linalg.solve(triangle.mT, gap))[..., 0]

    next_x = np.concatenate(
        [np.ones_like(mean[..., :1]), mean + _times(impact, solution), lags], axis=-1
    )
    moves = impact @ free
    slope = _times(moves.mT, next_x @ ahead[:, :, 1 : d + 1])
    precision = np.eye(d - count) + moves.mT @ ahead[:, None, 1 : d + 1, 1 : d + 1] @ moves
    root, normal = np.linalg.cholesky(precision), normal[..., count:]
    step = np.linalg.solve(root.mT, normal[..., None] - np.linalg.solve(root, slope[..., None]))
    shocks = solution + (free @ step)[..., 0]

    log_weight = 0.5 * ((normal**2).sum(axis=-1) - (shocks**2).sum(axis=-1))
    for matrix in (triangle, root):
        log_weight -= np.log(np.abs(np.diagonal(matrix, axis1=-2, axis2=-1))).sum(axis=-1)
    return shocks, log_weight


@dataclass(frozen=True, eq=False)
class _Job:
    structure: Structure
    origin: Origin
    targets: np.ndarray
    seed: int

    def __call__(self, task: tuple[range, int]) -> tuple[np.ndarray, np.ndarray]:
        """Paths (draws, lanes, periods, responses), and their log weights."""
        (indices, lanes), size = task, len(self.structure.draws.model.observations.design)
        rng = check.stream(self.seed, 8, indices.start)
        ahead = [np.zeros((len(indices), size, size))] * len(self.targets)
        pilot_paths = max(_PILOT_PATHS, lanes // 40 * 2)
        for _ in range(_PILOTS):
            ahead = _look_ahead(self._run(indices, pilot_paths, ahead, rng)[2], self.targets)
        return self._run(indices, lanes, ahead, rng)[:2]

    def _run(
        self, indices: range, lanes: int, ahead: list[np.ndarray], rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray, list[_Linear]]:
        paths = start_paths(self.structure, self.origin, indices, lanes)
        model, half = paths.model, (len(paths.model.names), len(indices), lanes // 2)
        d, distribution, last = (
            half[0],
            model.distribution,
            np.flatnonzero(~np.isnan(self.targets).all(axis=1))[-1],
        )
        coef = np.array([self.structure.draws[i].regimes.coef for i in indices])
        record, log_weight, linear = [], np.zeros(paths.shape), []
        for step, target in enumerate(self.targets):
            checkpoint()
            weights = paths.weights()
            realized = model.mixing.realize(weights, model.mixing.dice(rng, paths.shape))
            mean, impact = _mean_and_impact(paths, realized)
            x = paths.design.mT
            blend = np.einsum("mb,bmik->bik", realized.mean(axis=2), coef)
            errors = mean - x @ blend.mT
            blend[:, :, 0] += errors.mean(axis=1)
            errors -= errors.mean(axis=1, keepdims=True)
            spread = (impact @ impact.mT).mean(axis=1) + errors.mT @ errors / lanes
            linear.append(_Linear(blend, spread))

            if step > last:
                shocks = distribution.antithetic(rng, paths.params, half)
            else:
                scales = np.tile(distribution.mixing_scales(rng, paths.params, half), 2)
                normal = rng.standard_normal(half)
                normal = np.moveaxis(np.concatenate([normal, -normal], axis=2), 0, -1)
                impact = impact * np.moveaxis(scales, 0, -1)[..., None, :]
                lags = x[..., 1:-d]
                shocks, term = _steered(mean, impact, lags, ahead[step], target, normal)
                shocks = scales * np.moveaxis(shocks, -1, 0)
                log_weight += term + distribution.log_tilt(paths.params, shocks)
            values = paths.advance(realized, shocks, paths.noise(rng))
            record.append(np.concatenate([values, weights]))
        return np.array(record).transpose(2, 3, 0, 1), log_weight, linear


class Conditioned(NamedTuple):
    means: np.ndarray
    """(draws, periods, responses)."""
    paths: np.ndarray
    """(draws, paths, periods, responses), resampled so that they count equally."""
    effective: float


def conditional_paths(
    structure: Structure,
    origin: Origin,
    targets: np.ndarray,
    *,
    per_draw: int,
    seed: int,
    workers: Workers,
) -> Conditioned:
    """Paths that meet the `conditions`. Those do not revise the parameters: draws count equally."""
    count, model = len(structure.draws), structure.draws.model
    lanes = max(per_draw, _LEAST_PATHS)
    check.memory(
        3.0 * count * lanes * len(targets) * len(model.responses),
        "Use a shorter horizon or fewer paths.",
    )
    blocks = max(1, _PATHS_PER_TASK // lanes)
    tasks = [(range(first, min(first + blocks, count)), lanes) for first in range(0, count, blocks)]
    rng, means, kept, effective = check.stream(seed, 9), [], [], 0.0
    for values, log_weights in workers.map(
        _Job(structure, origin, targets, seed), tasks, "Simulating"
    ):
        for paths, shares in zip(values, softmax(log_weights, axis=1), strict=True):
            means.append(np.tensordot(shares, paths, axes=1))
            evenly = (rng.uniform(0.01, 0.99) + np.arange(per_draw)) / per_draw
            kept.append(paths[np.searchsorted(shares.cumsum()[:-1], evenly)])
            effective += 1 / (shares**2).sum()
    if not effective >= _LEAST_SHARE * count * lanes:
        warn(
            f"Few paths fit these conditions: {effective:,.0f} of {count * lanes:,} are effective. "
            "Raise paths, or give fewer or less extreme conditions."
        )
    return Conditioned(np.array(means), np.array(kept), min(effective, count * per_draw))
