"""The multi-start search, and its list of local solutions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from bstvar import _checks as check
from bstvar._parallel import Workers, one_blas_thread
from bstvar.exceptions import EstimationError
from bstvar.inference import labels, soundness
from bstvar.inference.ascent import climb
from bstvar.inference.curvature import Curvature, curvature
from bstvar.inference.starts import from_split, rough_axes
from bstvar.inference.target import Target
from bstvar.model import units
from bstvar.model.draws import Draw

_ROUND, _MOST_ROUNDS, _ENOUGH_HITS, _TASK = 96, 4, 3, 2
_CHEAP = 3e4  # rows × parameters below which a second round takes about a second


@dataclass(frozen=True, eq=False)
class Solution:
    """Where one or more starts ended. ``reason`` is empty if it is sound."""

    theta: np.ndarray
    value: float
    reason: str
    converged: bool
    starts: int = 1
    curvature: Curvature | None = None


def ascend(target: Target, theta: np.ndarray, axes: np.ndarray) -> Solution:
    """Climb from θ, giving up early on a path to a degenerate solution, and judge the end."""

    def fault(z: np.ndarray, slack: float = 0.6) -> str:
        return soundness.fault(target.coordinates, target.draw(theta + axes @ z), slack)

    end = climb(target.density.around(theta, axes), len(theta), hopeless=lambda z: bool(fault(z)))
    reason = fault(end.z, 1.0) if end.value > -np.inf else ""
    reason = reason or ("" if end.converged else soundness.UNCONVERGED)
    return Solution(theta + axes @ end.z, end.value, reason, end.converged)


def _splits_differ(target: Target) -> bool:
    model = target.model
    of_weights = set(model.auxiliary_parameters) - set(model.distribution.parameters)
    return any(p.name not in model.fixed for p in of_weights)


def _run(target: Target, seed: int, indices: Sequence[int]) -> list[Solution]:
    model, ends = target.model, []
    for index in indices:
        rng = check.stream(seed, 0, index)
        split, own = model.transition.start(model.auxiliary_parameters, model.fixed, index, rng)
        theta = from_split(target.coordinates, split, own)
        axes = rough_axes(target.coordinates, theta, split)
        if index and not _splits_differ(target):
            jitter = axes @ rng.normal(0, 2, len(theta))
            theta = theta + target.inside(theta, jitter) * jitter
        ends.append(ascend(target, theta, axes))
    return ends


def same_solution(target: Target, one: Solution, other: Solution) -> bool:
    """Whether two ends are the same maximum, up to the labels of the regimes."""
    if abs(one.value - other.value) > 1e-3:
        return False
    first, second = (target.draw(end.theta).weights() for end in (one, other))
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


def polish(target: Target, solution: Solution) -> Solution:
    """Add the Hessian, and take Newton steps to the last digits of the maximum."""
    local = curvature(target.coordinates, target.density, solution.theta)
    density, z = target.density.around(solution.theta, local.axes), np.zeros(len(solution.theta))
    value, gradient = density(z)
    for _ in range(4):
        trial, trial_gradient = density(z + gradient)
        if not (trial > value - 1e-9 and trial_gradient @ trial_gradient < gradient @ gradient):
            break
        z, value, gradient = z + gradient, trial, trial_gradient
    theta, reason = solution.theta + local.axes @ z, soundness.SADDLE * local.is_saddle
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
        return labels.permuted(self.target.model, draw.params(), labels.by_size(draw))

    def table(self) -> pd.DataFrame:
        rows = []
        for solution in self.solutions:
            finite = solution.value > -np.inf
            draw = self.target.draw(solution.theta)
            stopped = not solution.converged and solution.reason != soundness.UNCONVERGED
            rows.append(
                {
                    "loglik": draw.pointwise() @ self.target.model.included if finite else -np.inf,
                    "log_posterior": solution.value,
                    "starts": solution.starts,
                    "sound": not solution.reason,
                    "fewest_observations": draw.weights().sum(axis=1).min(),
                    "largest_root": units.root_moduli(draw.regimes.coef).max(),
                    "reason": "stopped early: " * stopped + solution.reason,
                }
            )
        table = pd.DataFrame(rows, index=pd.RangeIndex(1, len(rows) + 1, name="solution"))
        if self.target.coordinates.barrier:
            table.insert(len(table.columns) - 1, "constrained", True)
        return table.drop(columns="log_posterior") if self.target.coordinates.flat else table

    def require_sound(self, fit: object = None) -> None:
        """Raise if every solution was rejected. ``fit`` lets the user look at them anyway."""
        if self.solutions[0].reason:
            table = self.table()
            counts = table.groupby([s.reason for s in self.solutions])["starts"].sum()
            listed = "; ".join(f"{reason} ({count})" for reason, count in counts.items())
            advice = soundness.advice(self.target.model, set(counts.index))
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
    size = _ROUND if _splits_differ(target) else 6
    size, rounds = (size, _MOST_ROUNDS) if starts is None else (check.integer("starts", starts), 1)
    cheap = (
        target.coordinates.maximize
        and target.model.included.size * target.coordinates.size < _CHEAP
    )
    ends: list[Solution] = []
    interrupted = False
    with one_blas_thread():
        try:
            for first in range(0, rounds * size, size):
                indices = range(first, first + size)
                tasks = [indices[at : at + _TASK] for at in range(0, size, _TASK)]
                for batch in workers.map(partial(_run, target, seed), tasks, "Searching"):
                    ends += batch
                ends = _distinct(target, ends)
                if not ends[0].reason and ends[0].starts >= _ENOUGH_HITS and (first or not cheap):
                    break
        except KeyboardInterrupt:
            if all(end.reason for end in ends):
                raise
            interrupted = True
        solutions = _distinct(target, ends)
        while not solutions[0].reason:
            best = polish(target, solutions.pop(0))
            best = replace(best, reason=best.reason or objection(target.draw(best.theta)))
            if not best.reason:
                return Search(target, [best, *solutions], interrupted)
            solutions = _distinct(target, [*solutions, best])
    return Search(target, solutions, interrupted)
