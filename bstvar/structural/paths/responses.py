"""The Monte Carlo algorithm for generalized impulse responses (Koop, Pesaran and Potter 1996).

All shocks share the baseline paths and the random numbers. Paths come in antithetic pairs,
which makes the impact response exact, and every response exact in a linear model.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.kernels.responses import difference_moments
from bstvar.model.draws import Draw
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths import single_precision
from bstvar.structural.paths.channels import Channels
from bstvar.structural.paths.engine import Paths, tiling, warn_if_exploded
from bstvar.structural.paths.histories import Chosen, Histories
from bstvar.structural.paths.pulses import Pulses
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, checkpoint, one_blas_thread

MAX_HORIZON = 2000
_PAIRS = 4096  # simulated at once: enough to dwarf Python's overhead, few enough for the cache
_QUICK_FROM = 100_000  # repetitions in all; fewer take no time in double precision either
_QUICK_NUMBERS = 4e6  # random numbers for one call of the single-precision kernel
_MOST_STEPS = 1e12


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


@dataclass(frozen=True, eq=False, kw_only=True)
class Experiment:
    """Which shocks hit which histories, and for how long they are followed."""

    structure: Structure
    histories: Histories
    shocks: list[int]
    horizon: int
    cumulative: Sequence[int] = ()
    channels: Channels | None = None
    pulses: Pulses | None = None
    seed: int


def _may_be_quick(experiment: Experiment) -> bool:
    is_plain = experiment.horizon > 0 and experiment.channels is None
    return is_plain and single_precision.logit_forms(experiment.structure.draws[0]) is not None


def in_groups(chosen: Chosen, most: int) -> list[Chosen]:
    """The histories in groups of at most this many, and of at least one."""
    count = len(chosen.places)
    parts = np.array_split(np.arange(count), -(-count // max(1, most))) if count else []
    values = chosen.values
    return [
        Chosen(chosen.places[p], chosen.sizes[p], None if values is None else values[p], 0)
        for p in parts
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class _Job(Experiment):
    pairs: int
    quick: bool
    at_once: int
    """The most pairs in one simulation."""

    def __call__(self, task: tuple[int, int, Chosen]) -> tuple[np.ndarray, float]:
        """The moments of a group of one draw's histories, and the share of exploded paths."""
        index, group, chosen = task
        rng, total, exploded = check.stream(self.seed, 1, index, group), np.zeros(0), 0.0
        for done in range(0, self.pairs, self.at_once):
            checkpoint()
            pairs = min(self.at_once, self.pairs - done)
            moments = self._simulate_quickly(index, chosen, pairs, rng)
            if moments is None:
                moments, exploded = self._simulate_in_groups(index, chosen, pairs, rng)
            total = total + moments if done else moments
        return total, exploded

    def _simulate_quickly(
        self, index: int, chosen: Chosen, pairs: int, rng: np.random.Generator
    ) -> np.ndarray | None:
        """The moments from the single-precision kernel, or None where that will not do."""
        if not self.quick:
            return None
        draw, impact = self.structure.draws[index], self.structure.impacts[index]
        count, tiles = len(chosen.places), single_precision.Tiles.of(len(chosen.places), pairs)
        history = self.histories.of_draw(draw, chosen).take(np.arange(count)[None])
        paths, owner = Paths([draw], [impact], history, self.histories.outside), tiles.owner.ravel()
        weights = paths.weights()
        rotations = paths.rotations(weights)

        # The response on impact has no Monte Carlo error, so it is worked out in double precision.
        directions = (
            np.eye(len(impact.left))[..., None] if rotations is None else rotations[:, :, 0]
        )
        pushed = impact.factor(weights[:, 0].T) @ directions[:, self.shocks].transpose(2, 0, 1)
        exact = pushed.mT * chosen.sizes[..., None] * draw.model.observations.scale

        own, distribution = draw.regimes.auxiliary, draw.model.distribution
        drawn = distribution.draw(rng, own, (len(impact.left), *tiles.shape))
        if rotations is not None:
            rotations = np.repeat(rotations[..., owner], tiles.shape[0], axis=2)
        mirrored = np.concatenate([drawn, distribution.mirrored(rng, own, drawn)], axis=1)
        moments = single_precision.response_moments(
            draw,
            impact,
            paths.design[0],
            tiles,
            shocks=self._hit(draw, mirrored, chosen.sizes[owner], rotations),
            horizon=self.horizon,
            cumulative=self.cumulative,
            rng=rng,
        )
        if moments is not None:
            moments[:, :, :, 0, : exact.shape[2]] = pairs * exact, pairs * exact**2
            moments[:, :, :, 0, exact.shape[2] :] = 0.0  # no shock moves the weights on impact
        return moments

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

    def _hit(
        self, draw: Draw, shocks: np.ndarray, sizes: np.ndarray, rotations: np.ndarray | None
    ) -> np.ndarray:
        """The baseline's shocks, then those same shocks given the size of each structural one."""
        distribution, values, variants = draw.model.distribution, draw.regimes.auxiliary, [shocks]
        for shock, size in zip(self.shocks, np.moveaxis(sizes, -1, 0), strict=True):
            if shock >= len(shocks):  # a pulse in a regressor leaves the shocks as they are
                variants.append(shocks)
                continue
            direction = np.eye(len(shocks))[shock, :, None, None]
            if rotations is not None:
                direction = np.tile(rotations[:, shock], (1, 2, 1))
            if self.channels is not None and self.channels.weights:
                # The weights follow the baseline's own shock, so that must stay in the path.
                variants.append(shocks + size * direction)
            elif rotations is None:
                variants.append(distribution.given(values, shocks, shock, size))
            else:
                variants.append(distribution.given_along(values, shocks, direction, size))
        return np.concatenate(variants, axis=1)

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

        parts = (slice(0, d), slice(d, None))
        keep = np.isin(np.arange(len(model.responses)), self.cumulative).astype(float)
        running = np.zeros((len(model.responses), variants - 1, blocks * lanes))
        moments = np.empty((self.horizon + 1, 2, count, variants - 1, len(running)))
        pulses = None
        if self.pulses is not None:  # none on the baseline, and one size for all histories
            effects = self.pulses.effects(self.structure, index) * chosen.sizes[0]
            pulses = np.pad(effects, [(0, 0), (0, 0), (1, 0)]).repeat(2 * blocks, axis=2)
        for step in range(self.horizon + 1):
            if pulses is not None:
                paths.pulse = pulses[step, ..., None].repeat(lanes, axis=2)
            drawn = model.distribution.draw(rng, own, (d, blocks, lanes))
            shocks = np.concatenate([drawn, model.distribution.mirrored(rng, own, drawn)], axis=1)
            weights = paths.weights()
            if self.channels is not None and self.channels.weights:
                weights = np.tile(weights[:, : 2 * blocks], (1, variants, 1))
            realized = model.mixing.realize(weights, model.mixing.dice(rng, (blocks, lanes)))
            if step == 0:
                sizes, rotations = (
                    chosen.sizes[every[: 2 * blocks]],
                    paths.rotations(realized[:, :blocks]),
                )
                shocks = self._hit(draw, shocks, sizes, rotations)
            if self.channels is not None:
                shocks = self.channels.step(step, draw, paths, realized, shocks, variants)
            noise = paths.noise(rng, (blocks, lanes))
            after = paths.advance(realized, shocks, noise)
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
    counts = [len(one.places) for one in chosen if len(one.places)]
    if repetitions is None:
        repetitions = int(np.clip(effort.shared / np.mean(counts), 4, effort.most))
        batches = int(np.clip(effort.batched // (repetitions * max(counts)), 1, 4))
        chosen = [one.repeated(batches) for one in chosen]
    pairs = -(-check.integer("repetitions", repetitions) // 2)
    if (steps := 2.0 * pairs * sum(counts) * (1 + len(shocks)) * (horizon + 1)) > _MOST_STEPS:
        raise InputError(
            f"This request is too large: {steps:.0e} simulated steps, and the limit is "
            f"{_MOST_STEPS:.0e}. Use fewer repetitions, histories or draws."
        )
    is_large = pairs > 1 and 2 * pairs * sum(counts) >= _QUICK_FROM
    quick, at_once = is_large and _may_be_quick(experiment), _PAIRS
    if quick:
        at_once = int(np.clip(_QUICK_NUMBERS / (horizon * len(model.names)), 32, 6 * _PAIRS))
    job = _Job(**vars(experiment), pairs=pairs, quick=quick, at_once=at_once)
    return _run(job, chosen, workers), repetitions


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
            with np.errstate(over="ignore", invalid="ignore"):
                # In place, since these arrays have megabytes for each draw.
                both = np.concatenate(moments, axis=1)
                both /= pairs
                mean, variance = both
                variance -= mean**2
                np.maximum(variance, 0, out=variance)
                variance /= pairs - 1 if pairs > 1 else np.nan
            yield Responses(index, one, mean, variance)
    next(results, None)  # lets the workers shut down
    warn_if_exploded(float(np.mean(exploded)))
