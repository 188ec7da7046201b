"""The Monte Carlo algorithm for generalized impulse responses (Koop, Pesaran and Potter 1996).

All shocks share the baseline paths and the random numbers. Paths come in antithetic pairs, which
makes the impact response exact. After the impact, the errors of a shocked path differ from the
baseline's by something whose mean is zero. What a linear VAR would make of that is subtracted: a
control variate, which takes away much of the noise.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.kernels.responses import difference_moments, to_mean_and_variance
from bstvar.model.specification import Specification
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths import closed_form, single_precision
from bstvar.structural.paths.engine import Paths, tiling, warn_if_exploded
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.histories import Chosen, Histories
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, checkpoint, one_blas_thread

MAX_HORIZON = 2000
_PAIRS = 4096  # simulated at once: enough to dwarf Python's overhead, few enough for the cache
_QUICK_FROM = 2e6  # steps in all; fewer take no time in double precision either
_QUICK_NUMBERS = 4e6  # random numbers for one call of the single-precision kernel
_MOST_STEPS = 1e12
_ROUNDING = 1e-12  # of a variable's level
_SIGN_DRAWS = 25


class Effort(NamedTuple):
    """The repetitions that one draw's histories share, and the most that one of them gets."""

    shared: int
    most: int
    batched: int = 0
    """Few histories are simulated up to four times over, within this many repetitions in all."""


class Responses(NamedTuple):
    """One draw's responses by history: (histories, shocks, horizons, responses)."""

    draw: int
    chosen: Chosen
    mean: np.ndarray
    variance: np.ndarray
    """The Monte Carlo variance of ``mean``."""


def in_groups(chosen: Chosen, most: int) -> list[Chosen]:
    """The histories in groups of at most this many, and of at least one."""
    count = len(chosen.places)
    parts = np.array_split(np.arange(count), -(-count // max(1, most))) if count else []
    return [chosen.take(part) for part in parts]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Job(Experiment):
    pairs: int
    is_linear: bool
    """Whether the responses have a closed form."""
    is_quick: bool
    at_once: int
    """The most pairs in one simulation."""

    def __call__(self, task: tuple[int, int, Chosen]) -> tuple[np.ndarray, float]:
        """The moments of a group of one draw's histories, and the share of exploded paths."""
        index, group, chosen = task
        if self.is_linear:
            mean, exploded = closed_form.responses(self, index, chosen)
            return mean[None], exploded
        rng, total, exploded = check.stream(self.seed, 1, index, group), np.zeros(0), 0.0
        for done in range(0, self.pairs, self.at_once):
            checkpoint()
            pairs = min(self.at_once, self.pairs - done)
            moments = None
            if self.is_quick:
                moments = single_precision.response_moments(self, index, chosen, pairs, rng)
            if moments is None:
                moments, exploded = self._simulate_in_groups(index, chosen, pairs, rng)
            total = total + moments if done else moments
        return total, exploded

    def _simulate_in_groups(
        self, index: int, chosen: Chosen, pairs: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        moments, exploded = [], []
        for group in in_groups(chosen, _PAIRS // pairs):
            total = np.zeros(1)
            for done in range(0, pairs, _PAIRS):
                checkpoint()
                own, share = self._simulate(index, group, min(_PAIRS, pairs - done), rng)
                total = total + own
            moments.append(total)
            exploded.append(share)
        return np.concatenate(moments, axis=1), float(np.mean(exploded))

    def _simulate(
        self, index: int, chosen: Chosen, pairs: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        draw, source = self.structure.draws[index], self.histories
        model, own = draw.model, draw.regimes.auxiliary
        d, count, variants = len(model.names), len(chosen.places), 1 + len(self.shocks)
        blocks, lanes = tiling(count * pairs)
        owner = np.minimum(np.arange(blocks * lanes) // pairs, count - 1).reshape(blocks, lanes)
        every = np.tile(owner, (2 * variants, 1))  # baseline then shocks; each drawn, then mirrored
        history = source.of_draw(draw, chosen).take(every)
        paths = Paths([draw], [self.structure.impacts[index]], history, source.outside)

        parts, scale = (slice(0, d), slice(d, None)), model.observations.scale[:, None]
        keep = np.isin(np.arange(len(model.responses)), self.cumulative).astype(float)
        running = np.zeros((len(model.responses), variants - 1, blocks * lanes))
        moments = np.empty((self.horizon + 1, 2, count, variants - 1, len(running)))
        hit = self.on_impact(index, self.start(index, draw, chosen)[0], chosen)
        pulses = np.pad(self.pulse_effects(index, hit.sizes[0, 0]), [(0, 0), (0, 0), (1, 0)])
        ar, controls = self.control_ar, np.zeros((d * model.lags, variants * 2 * blocks * lanes))
        for step in range(self.horizon + 1):
            if self.pulses is not None:
                paths.pulse = pulses[step, ..., None].repeat(2 * blocks, axis=1).repeat(lanes, 2)
            drawn = model.distribution.draw(rng, own, (d, blocks, lanes))
            shocks = np.concatenate([drawn, model.distribution.mirrored(rng, own, drawn)], axis=1)
            weights = paths.weights()
            if self.channels is not None and self.channels.weights:
                weights = np.tile(weights[:, : 2 * blocks], (1, variants, 1))
            realized = model.mixing.realize(weights, model.mixing.dice(rng, (blocks, lanes)))
            if step == 0:
                sizes = hit.on_paths(every[: 2 * blocks], realized[:, : 2 * blocks])
                shocks = self.hit(draw, shocks, sizes, paths.rotations(realized[:, :blocks]))
            if self.channels is not None:
                shocks = self.channels.step(step, draw, paths, realized, shocks, variants)
            noise = paths.noise(rng, (blocks, lanes))
            after = paths.advance(realized, shocks, noise)
            if step and self.channels is None:  # a channel's shocks have no mean of zero
                with np.errstate(over="ignore", invalid="ignore"):  # explosions are reported
                    newest = ar @ controls + paths.errors.reshape(d, -1)
                    controls = np.concatenate([newest, controls[:-d]])
                    after = after - (scale * newest).reshape(after.shape)
            for part, values in zip(parts, (after, weights), strict=True):
                values = values.reshape(-1, variants, 2, blocks * lanes)
                moments[step, ..., part] = difference_moments(
                    values, running[part], keep[part], (count, pairs)
                )
        return moments.transpose(1, 2, 3, 0, 4), paths.exploded()


def _choose(
    structure: Structure, histories: Histories, shocks: list[int], seed: int
) -> list[Chosen]:
    with one_blas_thread():
        chosen = [
            histories.choose(draw, structure.impacts[i], shocks, check.stream(seed, 0, i))
            for i, draw in enumerate(structure.draws)
        ]
    empty = sum(not len(one.places) for one in chosen)
    if not empty:
        return chosen
    regime = histories.model.coords["regime"][(histories.regime or 1) - 1]
    problem = f"Regime {regime} has no history with a weight above {histories.threshold:g}"
    if empty == len(chosen):
        raise InputError(f"{problem}. Lower the threshold, or use histories='stationary'.")
    warn(f"{problem} in {empty} of {len(chosen)} draws, which are left out.")
    return chosen


def simulate_responses(
    experiment: Experiment, repetitions: int | None, effort: Effort, workers: Workers
) -> tuple[Iterator[Responses], int]:
    """Each draw's responses in turn, and the repetitions: by default, those of ``effort``."""
    structure, histories = experiment.structure, experiment.histories
    shocks, horizon = experiment.shocks, experiment.horizon
    model = structure.draws.model
    size = len(shocks) * (horizon + 1) * len(model.responses)
    check.memory(
        size * (8 * len(histories.positions) + 3 * len(structure.draws)),
        "Use a shorter horizon, or fewer shocks, histories or draws.",
    )
    chosen = _choose(structure, histories, shocks, experiment.seed)
    if experiment.impulse is not None:
        _warn_if_flipped(experiment, chosen)
    counts = [len(one.places) for one in chosen if len(one.places)]
    if repetitions is None:
        repetitions = int(np.clip(effort.shared / np.mean(counts), 4, effort.most))
        batches = int(np.clip(effort.batched // (repetitions * max(counts)), 1, 4))
        chosen = [one.repeated(batches) for one in chosen]
    pairs = -(-check.integer("repetitions", repetitions) // 2)
    if is_linear := closed_form.applies(experiment):
        pairs, workers = 1, replace(workers, cores=1)  # threads would only wait for Python
    if (steps := 2.0 * pairs * sum(counts) * (1 + len(shocks)) * (horizon + 1)) > _MOST_STEPS:
        raise InputError(
            f"This request is too large: {steps:.0e} simulated steps, and the limit is "
            f"{_MOST_STEPS:.0e}. Use fewer repetitions, histories or draws."
        )
    is_large = pairs > 1 and steps >= _QUICK_FROM
    is_quick, at_once = is_large and single_precision.applies(experiment), _PAIRS
    if is_quick:
        at_once = int(np.clip(_QUICK_NUMBERS / (horizon * len(model.names)), 32, 6 * _PAIRS))
    job = _Job(
        **vars(experiment), is_linear=is_linear, is_quick=is_quick, pairs=pairs, at_once=at_once
    )
    return _run(job, chosen, workers), repetitions


def _drop_rounding(model: Specification, mean: np.ndarray, variance: np.ndarray) -> None:
    """Set to zero, in place, what is left of a response that is held or cut off."""
    sample, d = model.observations, len(model.names)
    is_rounding = np.abs(mean[..., :d]) < _ROUNDING * (sample.scale + np.abs(sample.center))
    mean[..., :d][is_rounding] = variance[..., :d][is_rounding] = 0.0


def _warn_if_flipped(experiment: Experiment, chosen: list[Chosen]) -> None:
    """An impulse is no one shock, if it takes a positive shock here and a negative one there."""
    assert experiment.impulse is not None
    structure, signs = experiment.structure, []
    used = [index for index, one in enumerate(chosen) if len(one.places)]
    anchors = experiment.impulse.variables
    names = [None if at is None else structure.draws.model.names[at] for at in anchors]
    for index in used[:: -(-len(used) // _SIGN_DRAWS)]:
        paths = experiment.start(index, structure.draws[index], chosen[index])[0]
        sizes = experiment.on_impact(index, paths, chosen[index]).sizes
        signs.append((sizes > 0).mean(axis=(0, 1)))
    for shock, name, share in zip(experiment.shocks, names, np.mean(signs, axis=0), strict=True):
        if name is not None and 0.05 < share < 0.95:
            warn(
                f"The {structure.impulses[shock]} shock raises {name} on impact in some draws or "
                "histories and lowers it in others, so this impulse mixes shocks of both signs, "
                "and some are huge. Size it by a variable whose impact has a clear sign."
            )


def _run(job: _Job, chosen: list[Chosen], workers: Workers) -> Iterator[Responses]:
    pairs = job.pairs
    plan = [in_groups(one, job.at_once // pairs) for one in chosen]
    tasks = [
        (i, g, group)
        for i, groups_of_draw in enumerate(plan)
        for g, group in enumerate(groups_of_draw)
    ]
    results, exploded = workers.map(job, tasks, "Simulating"), list[float]()
    for index, one in enumerate(chosen):
        if plan[index]:
            moments, shares = zip(*islice(results, len(plan[index])), strict=True)
            exploded += shares
            sums = np.concatenate(moments, axis=1) if moments[1:] else moments[0]
            if job.is_linear:
                yield Responses(index, one, sums[0], np.broadcast_to(0.0, sums[0].shape))
            else:
                sums = np.ascontiguousarray(sums)  # changed in place: a draw has megabytes
                to_mean_and_variance(sums.reshape(2, -1), [pairs])
                if job.channels is not None:
                    _drop_rounding(job.structure.draws.model, *sums)
                yield Responses(index, one, *sums)
    next(results, None)  # lets the workers shut down
    warn_if_exploded(float(np.mean(exploded)))
