"""The multi-start search, and its list of local solutions."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bstvar.exceptions import EstimationError
from bstvar.inference import labels
from bstvar.inference.search import soundness
from bstvar.inference.search.ascent import climb
from bstvar.inference.search.curvature import Curvature, curvature
from bstvar.inference.search.screening import solved
from bstvar.inference.search.singular import climb_in_factors, onto_boundary
from bstvar.inference.search.starts import from_split, is_screened, rough_axes
from bstvar.inference.search.thresholds import trials_off_grid
from bstvar.inference.target import Target
from bstvar.model import units
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draw, Draws
from bstvar.model.variants import also_trying, rebuilt
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, one_blas_thread

_ROUND, _MOST_ROUNDS, _ENOUGH_HITS, _TASK = 96, 4, 3, 2
_SCREENED_ROUND, _LEAST_CLIMBS = 48, 4
_MOST_OFF_GRID = 8  # solutions from which thresholds off the grid are tried
_BARRIERS = (1e3 * soundness.BARRIER, soundness.BARRIER)
_CHEAP = 3e4  # rows × parameters below which a second round takes about a second


@dataclass(frozen=True, eq=False)
class Solution:
    """Where one or more starts ended. ``reason`` is empty if it is sound.

    A ``constrained`` one is a maximum on the edge of the stable region.
    """

    theta: np.ndarray
    value: float
    reason: str
    converged: bool
    starts: int = 1
    curvature: Curvature | None = None
    constrained: bool = False


def ascend(target: Target, theta: np.ndarray, axes: np.ndarray) -> Solution:
    """Climb from θ, giving up early on a path to a degenerate solution, and judge the end."""

    def fault(point: np.ndarray, slack: float = 1.0) -> str:
        return soundness.fault(target.coordinates, target.draw(point), slack)

    def is_singular(draw: Draw) -> bool:
        return target.coordinates.flat and bool(soundness.singular_regimes(draw))

    def should_stop(z: np.ndarray) -> bool:
        draw = target.draw(theta + axes @ z)
        return bool(soundness.fault(target.coordinates, draw, 0.6)) or is_singular(draw)

    end = climb(target.density.around(theta, axes), len(theta), hopeless=should_stop)
    reached = theta + axes @ end.z
    if end.converged:
        reached = onto_boundary(target, reached)
    reason = fault(reached) if end.value > -np.inf else ""
    if not reason and end.value > -np.inf and is_singular(target.draw(reached)):
        reached, end = climb_in_factors(target, reached)
        reason = fault(reached)
    reason = reason or ("" if end.converged else soundness.UNCONVERGED)
    return Solution(reached, end.value, reason, end.converged)


def ascend_to_edge(target: Target, theta: np.ndarray, axes: np.ndarray) -> Solution:
    """`ascend`, but where the unit circle stops the climb, slide along it to a maximum."""
    end = ascend(target, theta, axes)
    if end.reason != soundness.UNIT_ROOT or not soundness.has_edge(target.coordinates):
        return end
    # A climb that has hit the wall is stuck there. Go again behind a barrier, and lower it.
    for barrier in _BARRIERS:
        end = ascend(target.with_barrier(barrier), theta, axes)
        if end.reason not in ("", soundness.UNCONVERGED):
            break
        theta = end.theta
        axes = rough_axes(target.coordinates, theta, target.draw(theta).weights())
    if not end.reason and not soundness.fault(target.coordinates, target.draw(end.theta)):
        inside = ascend(target, end.theta, axes)
        if not inside.reason:
            return inside
    return replace(end, value=target.density(end.theta)[0], constrained=True)


def ascend_on_tether(target: Target, theta: np.ndarray, axes: np.ndarray, pull: float) -> Solution:
    """Climb the density less ``pull``·|z|²/2, where z is the way from θ along the axes.

    Where the density itself rises toward a degenerate solution, this ends far out on that way.
    """
    density = target.density.around(theta, axes)

    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(z)
        return value - pull * (z @ z) / 2, gradient - pull * z

    end = climb(objective, len(theta), 1e-6)
    reached = theta + axes @ end.z
    reason = soundness.UNCONVERGED
    if end.converged:
        reason = soundness.fault(target.coordinates, target.draw(reached))
    return Solution(reached, target.density(reached)[0], reason, end.converged)


def step_off_grid(target: Target, end: Solution, axes: np.ndarray) -> tuple[Target, Solution]:
    """Take the best thresholds off a coarse grid and climb again, for as long as that helps.

    Unlike a full search, it compares the thresholds at the other parameters as they stand.
    """
    model = target.model
    choices = model.transition.off_grid(target.draw(end.theta).regimes.auxiliary, model.fixed)
    values = [target.density.given(choice)(end.theta)[0] for choice in choices]
    if not values or max(values) < end.value + 1e-3:
        return target, end
    model = also_trying(model, {"thresholds": choices[np.argmax(values)]["choices"][0]})
    wider = Target(Coordinates(model, target.coordinates.flat, maximize=True))
    better = ascend_to_edge(wider, end.theta, axes)
    if better.reason or better.value <= end.value:
        return target, end
    return step_off_grid(wider, better, axes)


def loglik_beyond_edge(estimate: Draws) -> float | None:
    """The maximum that a constrained estimate leads to once regimes may be unstable, if sound."""
    target = Target(Coordinates(rebuilt(estimate.model, allow_unstable=True), flat=True))
    theta = target.coordinates.theta(estimate.values(0))
    with one_blas_thread():
        end = ascend(target, theta, rough_axes(target.coordinates, theta, estimate[0].weights()))
    return None if end.reason else end.value


def _starts_differ(target: Target) -> bool:
    model = target.model
    free = any(p.name not in model.fixed for p in model.transition.parameters)
    return free or model.impacts is not None


def _first_point(
    target: Target, rng: np.random.Generator, index: int
) -> tuple[np.ndarray, np.ndarray]:
    """The θ of a start, and the split of the sample that it comes from."""
    model = target.model
    split, own = model.transition.start(model.auxiliary_parameters, model.fixed, index, rng)
    return from_split(target.coordinates, split, own, rng), split


def _start(target: Target, seed: int, index: int) -> tuple[np.ndarray, np.ndarray]:
    """The θ of a start, and the axes to climb along."""
    theta, split = _first_point(target, rng := check.stream(seed, 0, index), index)
    axes = rough_axes(target.coordinates, theta, split)
    if index and not _starts_differ(target):
        jitter = axes @ rng.normal(0, 2, len(theta))
        theta = theta + target.inside(theta, jitter) * jitter
    return theta, axes


def _run(target: Target, seed: int, indices: Sequence[int]) -> list[Solution]:
    return [ascend_to_edge(target, *_start(target, seed, index)) for index in indices]


def _screen(target: Target, seed: int, index: int) -> tuple[float, np.ndarray]:
    return solved(target, *_first_point(target, check.stream(seed, 0, index), index))


def _run_from(target: Target, theta: np.ndarray) -> list[Solution]:
    axes = rough_axes(target.coordinates, theta, target.draw(theta).weights())
    return [ascend_to_edge(target, theta, axes)]


def _round(target: Target, seed: int, indices: range, workers: Workers) -> Iterator[list[Solution]]:
    """The ends of these starts, a few at a time. Of screened starts, only the best climb."""
    if is_screened(target.coordinates) and _starts_differ(target):
        screened = workers.map(partial(_screen, target, seed), indices, "Screening")
        best = sorted(screened, key=lambda pair: -pair[0])[: max(len(indices) // 6, _LEAST_CLIMBS)]
        return workers.map(partial(_run_from, target), [theta for _, theta in best], "Searching")
    tasks = [indices[at : at + _TASK] for at in range(0, len(indices), _TASK)]
    return workers.map(partial(_run, target, seed), tasks, "Searching")


def _best_start(target: Target, seed: int, count: int) -> Solution:
    """A place to begin sampling a posterior whose only peaks are spikes that hold no mass."""
    starts = [_start(target, seed, index)[0] for index in range(count)]
    theta = max(starts, key=lambda start: target.density(start)[0])
    return Solution(theta, target.density(theta)[0], "", converged=False)


def same_solution(target: Target, one: Solution, other: Solution) -> bool:
    """Whether two ends are the same maximum, up to the labels of the regimes."""
    if abs(one.value - other.value) > 1e-3:
        return False
    included = target.model.observations.included
    first, second = (target.draw(end.theta).weights() * included for end in (one, other))
    return bool(
        np.abs(first[labels.by_agreement(target.model, first, second)] - second).max() < 0.05
    )


def _distinct(target: Target, ends: Sequence[Solution]) -> list[Solution]:
    """Sound solutions first, best first. Starts that were given up are counted by reason."""
    found: list[Solution] = []
    for end in sorted(ends, key=lambda end: (bool(end.reason), -end.value)):
        for at, known in enumerate(found):
            alike = (known.reason, known.converged) == (end.reason, end.converged)
            if alike and (not end.converged or same_solution(target, known, end)):
                found[at] = replace(known, starts=known.starts + end.starts)
                break
        else:
            found.append(end)
    return found


def _off_grid(
    target: Target, solutions: list[Solution], workers: Workers
) -> tuple[Target, list[Solution]]:
    """Move the best solution's thresholds off a coarse grid, for as long as that raises it."""
    sound = [s.theta for s in solutions[:_MOST_OFF_GRID] if not s.reason]
    for trial in trials_off_grid(target, sound, workers):
        if trial.value < solutions[0].value + 1e-3:
            break
        model = also_trying(target.model, {"thresholds": trial.thresholds})
        wider = Target(Coordinates(model, target.coordinates.flat, maximize=True))
        end = ascend_to_edge(wider, trial.theta, trial.axes)
        if not end.reason and end.value > solutions[0].value + 1e-3:
            best = replace(end, starts=solutions[0].starts)
            return _off_grid(wider, [best, *solutions[1:]], workers)
    return target, solutions


def polish(target: Target, solution: Solution) -> Solution:
    """Add the Hessian, and take Newton steps to the last digits of the maximum."""
    if solution.constrained and not target.coordinates.barrier:
        best = polish(target.with_barrier(soundness.BARRIER), solution)
        return replace(best, value=target.density(best.theta)[0])
    local = curvature(target.coordinates, target.density, solution.theta)
    if target.coordinates.flat and soundness.singular_regimes(target.draw(solution.theta)):
        return replace(solution, curvature=local)  # on that boundary the Hessian says nothing
    density, z = target.density.around(solution.theta, local.axes), np.zeros(len(solution.theta))
    value, gradient = density(z)
    for _ in range(4):
        trial, trial_gradient = density(z + gradient)
        if not (trial > value - 1e-9 and trial_gradient @ trial_gradient < gradient @ gradient):
            break
        z, value, gradient = z + gradient, trial, trial_gradient
    theta, reason = solution.theta + local.axes @ z, soundness.SADDLE if local.is_saddle else ""
    return replace(solution, theta=theta, value=value, reason=reason, curvature=local)


@dataclass(frozen=True, eq=False)
class Search:
    """The outcome: ``solutions[0]`` is the best sound solution, polished, if there is one."""

    target: Target
    solutions: list[Solution]
    interrupted: bool

    def params(self, index: int) -> dict[str, np.ndarray]:
        """A solution in the user's units, with its regimes ordered by α."""
        draw = self.target.draw(self.solutions[index].theta)
        model = self.target.model
        params = labels.permuted(model, draw.params(), labels.by_size(draw))
        return params if model.impacts is None else model.impacts.labelled(params, model.fixed)

    def table(self) -> pd.DataFrame:
        rows = []
        for solution in self.solutions:
            finite = solution.value > -np.inf
            draw = self.target.draw(solution.theta)
            stopped = not solution.converged and solution.reason not in ("", soundness.UNCONVERGED)
            rows.append(
                {
                    "loglik": draw.pointwise() @ self.target.model.included if finite else -np.inf,
                    "log_posterior": solution.value,
                    "starts": solution.starts,
                    "sound": not solution.reason,
                    "fewest_observations": (draw.weights() @ self.target.model.included).min(),
                    "largest_root": units.root_moduli(draw.regimes.coef).max(),
                    "reason": f"stopped early: {solution.reason}" if stopped else solution.reason,
                }
            )
        table = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="solution"))
        if any(constrained := [s.constrained and not s.reason for s in self.solutions]):
            table.insert(len(table.columns) - 1, "constrained", constrained)
        return table.drop(columns="log_posterior") if self.target.coordinates.flat else table

    def require_sound(self, fit: object = None) -> None:
        """Raise if every solution was rejected. ``fit`` lets the user look at them anyway."""
        if self.solutions[0].reason:
            table = self.table()
            counts = table.groupby([s.reason for s in self.solutions])["starts"].sum()
            listed = "; ".join(f"{reason} ({count})" for reason, count in counts.items())
            advice = soundness.advice(self.target.coordinates, set(counts.index))
            message = f"None of {counts.sum()} starts reached a sound solution: {listed}. {advice}"
            raise EstimationError(message, table, fit)


def search(
    target: Target,
    starts: int | None,
    seed: int,
    workers: Workers,
    objection: Callable[[Draw], str] = lambda draw: "",
) -> Search:
    """Search from many starts. ``objection`` may give a further reason to pass over the best.

    By default it runs more rounds of starts until the best solution has been reached a few times.
    """
    size = _SCREENED_ROUND if is_screened(target.coordinates) else _ROUND
    size = size if _starts_differ(target) else 6
    size, rounds = (
        (size, _MOST_ROUNDS)
        if starts is None
        else (check.integer("starts", starts, 1, check.MOST_RUNS), 1)
    )
    cheap = (
        target.coordinates.maximize
        and target.model.included.size * target.coordinates.size < _CHEAP
    )
    ends: list[Solution] = []
    interrupted = False
    with one_blas_thread():
        try:
            for first in range(0, rounds * size, size):
                for batch in _round(target, seed, range(first, first + size), workers):
                    ends += batch
                ends = _distinct(target, ends)
                if not ends[0].reason and ends[0].starts >= _ENOUGH_HITS and (first or not cheap):
                    break
        except KeyboardInterrupt:
            if all(end.reason for end in ends):
                raise
            interrupted = True
        solutions = _distinct(target, ends)
        if target.coordinates.maximize and not (interrupted or solutions[0].reason):
            target, solutions = _off_grid(target, solutions, workers)
        while not solutions[0].reason:
            best = polish(target, solutions.pop(0))
            best = replace(best, reason=best.reason or objection(target.draw(best.theta)))
            if not best.reason:
                return Search(target, [best, *solutions], interrupted)
            solutions = _distinct(target, [*solutions, best])
        if not target.coordinates.maximize and any(
            s.reason == soundness.SINGULAR for s in solutions
        ):
            solutions.insert(0, _best_start(target, seed, size))
    return Search(target, solutions, interrupted)
