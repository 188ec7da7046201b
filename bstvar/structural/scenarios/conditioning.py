"""Forecasts given the future values of some variables, by importance sampling.

Each period's shocks are drawn so that the period's conditions hold exactly, and are steered toward
the later ones as a linear model would steer them. A path's importance weight undoes the steering,
and counts how likely the conditions were on that path. Where a regime is drawn, it is steered too,
toward those under which the conditions are likely. With one regime and Gaussian errors the
linear model is the model, so all weights are equal and the forecast is exact.

Arrays here have the paths first and the variables last, and are in standardized units.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp, softmax

from bstvar.data.alignment import as_table, path_over
from bstvar.exceptions import InputError, warn
from bstvar.model.specification import Specification
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.engine import Paths, warn_if_exploded
from bstvar.structural.paths.intervention import trial_steps
from bstvar.structural.scenarios.forecast import Origin, start_paths
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, checkpoint
from bstvar.support.types import Name, Values

_PILOTS, _PILOT_PATHS = 3, 32
_PATHS_PER_TASK = 8192
# A weighted mean of few effective paths is biased, however many draws are averaged. So a draw
# starts with at least the first number of paths, and gets more until enough are effective.
_LEAST_PATHS, _MOST_PATHS, _GROWTH = 64, 4096, 4
_ENOUGH_FOR_A_DRAW = 32
_LEAST_SHARE, _ENOUGH = 0.05, 1000  # effective paths in all: either will do
_UNSTEERED = 0.1  # the share of the regimes that are drawn from their own probabilities


def by_variable(
    model: Specification, given: Values | Mapping[Name, Values]
) -> Mapping[Name, Values]:
    """A user's conditions as a path for each variable."""
    if isinstance(given, Mapping):
        return given
    table = as_table("given", given)
    if table is None:
        raise InputError(
            "given must be a DataFrame with a row for each date and a column for each variable "
            "that is given, or a mapping such as {'RATE': [2.0, 2.0]}."
        )
    table = pd.DataFrame(table)
    check.positions(list(table.columns), model.names)
    return {name: table[name] for name in table}


def conditions(
    model: Specification, given: Values | Mapping[Name, Values], window: range
) -> np.ndarray:
    """A user's conditions as (periods, d), NaN where a variable is free."""
    given = by_variable(model, given)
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
    """μ_t (draws, lanes, d) and B_t (draws, lanes, d, d)."""
    sample, d = paths.model.observations, len(paths.model.names)
    units = np.broadcast_to(np.eye(d)[:, :, None, None], (d, d, *paths.shape))
    mean, columns = trial_steps(paths, weights, np.zeros(units.shape[1:]), units)
    mean, impact = np.moveaxis(mean, 0, -1), columns.transpose(2, 3, 1, 0)
    return (mean - sample.center) / sample.scale, impact / sample.scale[:, None]


def _regime_fits(paths: Paths, weights: np.ndarray, target: np.ndarray) -> np.ndarray:
    """About the log-density of a period's conditions under each regime, if one is drawn."""
    candidates, given = paths.model.mixing.candidates(weights), ~np.isnan(target)
    fits = np.zeros(weights.shape)
    if len(candidates) > 1 and given.any():
        for own, candidate in zip(fits, candidates, strict=True):
            mean, impact = _mean_and_impact(paths, candidate)
            gap, rows = (target - mean)[..., given], impact[..., given, :]
            covariance = rows @ rows.mT
            distance = (gap * np.linalg.solve(covariance, gap[..., None])[..., 0]).sum(axis=-1)
            own -= 0.5 * (distance + np.linalg.slogdet(covariance)[1])
    return fits


def _regimes_ahead(chains: np.ndarray, fits: Sequence[np.ndarray]) -> list[np.ndarray]:
    """For each period, about the log-density of the later conditions after each regime.

    From transition matrices (draws, M, M) and each period's mean `_regime_fits`, (M, draws).
    """
    later = [np.zeros_like(fits[0])]
    for fit in fits[:0:-1]:
        following = np.einsum("bij,jb->ib", chains, softmax(fit + later[0], axis=0))
        later.insert(0, np.log(following + 1e-300))
    return later


def _steered_regimes(
    paths: Paths, weights: np.ndarray, fits: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray | float]:
    """The weights that generate a period, drawn with the conditions in view; and a log weight."""
    mixing, dice = paths.model.mixing, paths.model.mixing.dice(rng, paths.shape)
    if not fits.any():
        return mixing.realize(weights, dice), 0.0
    steered = softmax(np.log(weights + 1e-300) + fits, axis=0)
    chances = _UNSTEERED * weights + (1 - _UNSTEERED) * steered
    realized = mixing.realize(chances, dice)
    ratio = ((realized * weights).sum(axis=0) + 1e-300) / (realized * chances).sum(axis=0)
    return realized, np.log(ratio)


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


class _Run(NamedTuple):
    paths: np.ndarray
    """(draws, lanes, periods, responses)."""
    log_weights: np.ndarray
    linear: list[_Linear]
    fits: list[np.ndarray]
    exploded: float


class _OfDraw(NamedTuple):
    mean: np.ndarray
    paths: np.ndarray
    """Resampled, so that they count equally."""
    effective: float
    """The worth of the paths behind the mean."""
    exploded: float


@dataclass(frozen=True, eq=False)
class _Job:
    structure: Structure
    origin: Origin
    targets: np.ndarray
    per_draw: int
    seed: int

    def __call__(self, indices: range) -> list[_OfDraw]:
        rng, lanes = check.stream(self.seed, 8, indices.start), max(self.per_draw, _LEAST_PATHS)
        found, waiting = dict[int, _OfDraw](), list(indices)
        while waiting:
            blocks = max(1, _PATHS_PER_TASK // lanes)
            for first in range(0, len(waiting), blocks):
                some = waiting[first : first + blocks]
                found.update(zip(some, self._weighed(some, lanes, rng), strict=True))
            if lanes >= _MOST_PATHS:
                break
            waiting = [index for index in waiting if found[index].effective < _ENOUGH_FOR_A_DRAW]
            lanes = min(_GROWTH * lanes, _MOST_PATHS)
        return [found[index] for index in indices]

    def _weighed(
        self, indices: Sequence[int], lanes: int, rng: np.random.Generator
    ) -> Iterator[_OfDraw]:
        draws, model = self.structure.draws, self.structure.draws.model
        steered = self.targets[: np.flatnonzero(~np.isnan(self.targets).all(axis=1))[-1] + 1]
        size = len(model.observations.design)
        ahead = [np.zeros((len(indices), size, size))] * len(steered)
        later = [np.zeros((model.regimes, len(indices)))] * len(steered)
        for _ in range(_PILOTS):
            pilot_paths = max(_PILOT_PATHS, lanes // 40 * 2)
            pilot = self._run(indices, pilot_paths, len(steered), ahead, later, rng)
            ahead = _look_ahead(pilot.linear, steered)
            if model.mixing.is_chain:
                chains = np.array([model.mixing.transition_matrix(draws[i]) for i in indices])
                later = _regimes_ahead(chains, pilot.fits)
        run = self._run(indices, lanes, len(self.targets), ahead, later, rng)
        for paths, shares in zip(run.paths, softmax(run.log_weights, axis=1), strict=True):
            evenly = (rng.uniform(0.01, 0.99) + np.arange(self.per_draw)) / self.per_draw
            kept = paths[np.searchsorted(shares.cumsum()[:-1], evenly)]
            yield _OfDraw(np.tensordot(shares, paths, 1), kept, 1 / (shares**2).sum(), run.exploded)

    def _run(
        self,
        indices: Sequence[int],
        lanes: int,
        periods: int,
        ahead: Sequence[np.ndarray],
        later: Sequence[np.ndarray],
        rng: np.random.Generator,
    ) -> _Run:
        """Paths whose shocks ``ahead`` steers and whose regimes ``later`` does, while they last."""
        paths = start_paths(self.structure, self.origin, indices, lanes)
        model, half = paths.model, (len(paths.model.names), len(indices), lanes // 2)
        d, distribution = half[0], model.distribution
        coef = np.array([self.structure.draws[i].regimes.coef for i in indices])
        record, log_weight, linear, mean_fits = [], np.zeros(paths.shape), [], []
        for step, target in enumerate(self.targets[:periods]):
            checkpoint()
            weights = paths.weights()
            fits = _regime_fits(paths, weights, target)
            mean_fits.append(logsumexp(fits, axis=2))
            if step < len(later):
                fits += later[step][..., None]
            realized, steering = _steered_regimes(paths, weights, fits, rng)
            log_weight += steering
            mean, impact = _mean_and_impact(paths, realized)
            x = paths.design.mT
            blend = np.einsum("mb,bmik->bik", realized.mean(axis=2), coef)
            errors = mean - x @ blend.mT
            blend[:, :, 0] += errors.mean(axis=1)
            errors -= errors.mean(axis=1, keepdims=True)
            spread = (impact @ impact.mT).mean(axis=1) + errors.mT @ errors / lanes
            linear.append(_Linear(blend, spread))

            if step >= len(ahead):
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
        return _Run(
            np.array(record).transpose(2, 3, 0, 1),
            log_weight,
            linear,
            mean_fits,
            paths.exploded(),
        )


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
    tasks = [range(first, min(first + blocks, count)) for first in range(0, count, blocks)]
    job = _Job(structure, origin, targets, per_draw, seed)
    found = [one for task in workers.map(job, tasks, "Simulating") for one in task]
    means, kept, effective, exploded = map(np.array, zip(*found, strict=True))
    warn_if_exploded(exploded.mean())
    total, starved = np.minimum(effective, per_draw).sum(), effective < _ENOUGH_FOR_A_DRAW
    if not total >= min(_LEAST_SHARE * count * per_draw, _ENOUGH):
        warn(
            f"Few paths fit these conditions: {total:,.0f} of {count * per_draw:,} are effective, "
            f"and {_ENOUGH:,} would do. Raise paths, or give fewer or less extreme conditions."
        )
    elif starved.mean() > 0.1:
        warn(
            f"Few paths fit these conditions: in {starved.sum():,} of {count:,} draws, fewer than "
            f"{_ENOUGH_FOR_A_DRAW} are effective, which biases the means. Raise paths to well over "
            f"{max(per_draw, _MOST_PATHS):,} for each draw (use fewer draws), or give fewer or "
            "less extreme conditions."
        )
    return Conditioned(means, kept, float(total))
