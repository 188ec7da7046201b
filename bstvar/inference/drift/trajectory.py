"""A transition of NUTS for a density that is nearly standard normal in hundreds of dimensions.

A leapfrog step errs in every dimension, so its size must shrink as their number grows. Here the
standard normal part moves exactly, by a rotation, and only the rest of the density gives kicks
(Shahbaba, Lan, Johnson and Neal 2014). The tree is Betancourt's (2017) multinomial one.
"""

from collections.abc import Callable
from math import cos, exp, inf, sin
from typing import NamedTuple

import numpy as np

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A log density and its gradient."""

_DIVERGENT = 1000.0  # an error in the energy


class _Point(NamedTuple):
    position: np.ndarray
    momentum: np.ndarray
    log_density: float
    force: np.ndarray
    """The gradient, less that of the standard normal."""
    energy: float


class _Tree(NamedTuple):
    first: _Point
    last: _Point
    chosen: _Point
    momentum: np.ndarray
    """The sum over its points."""
    log_weight: float


def _turns(momentum: np.ndarray, first: _Point, last: _Point) -> bool:
    return bool(momentum @ first.momentum <= 0 or momentum @ last.momentum <= 0)


def _turn_together(one: _Tree, later: _Tree) -> bool:
    """Whether two trees in a row make a U-turn, as a whole or across their seam."""
    if _turns(one.momentum + later.momentum, one.first, later.last):
        return True
    return one.first is not one.last and (
        _turns(one.momentum + later.first.momentum, one.first, later.first)
        or _turns(later.momentum + one.last.momentum, one.last, later.last)
    )


class _Trajectory:
    """The trees of one transition, and what their steps add up to."""

    def __init__(self, density: Density, energy: float, rng: np.random.Generator) -> None:
        self._density, self._energy, self._rng = density, energy, rng
        self.steps, self.acceptance, self.diverged = 0, 0.0, False

    def _leaf(self, start: _Point, step: float) -> _Tree | None:
        momentum = start.momentum + step / 2 * start.force
        position = cos(step) * start.position + sin(step) * momentum
        log_density, gradient = self._density(position)
        force = gradient + position
        momentum = cos(step) * momentum - sin(step) * start.position + step / 2 * force
        energy = float(momentum @ momentum) / 2 - log_density
        self.steps += 1
        if not -inf < (error := energy - self._energy) < _DIVERGENT:
            self.diverged = True
            return None
        self.acceptance += exp(-max(error, 0.0))
        point = _Point(position, momentum, log_density, force, energy)
        return _Tree(point, point, point, momentum, -error)

    def joined(self, one: _Tree, later: _Tree, favour_later: bool = False) -> _Tree:
        total = float(np.logaddexp(one.log_weight, later.log_weight))
        odds = later.log_weight - (one.log_weight if favour_later else total)
        chosen = later.chosen if -self._rng.standard_exponential() < odds else one.chosen
        return _Tree(one.first, later.last, chosen, one.momentum + later.momentum, total)

    def tree(self, start: _Point, step: float, depth: int) -> _Tree | None:
        """The next 2^depth points, or None if they turn or diverge."""
        if not depth:
            return self._leaf(start, step)
        one = self.tree(start, step, depth - 1)
        later = one and self.tree(one.last, step, depth - 1)
        if one is None or later is None or _turn_together(one, later):
            return None
        return self.joined(one, later)


def transition(
    density: Density, position: np.ndarray, step: float, max_depth: int, rng: np.random.Generator
) -> tuple[np.ndarray, dict[str, float]]:
    """The next draw, and the sampler's statistics under ArviZ's names."""
    momentum, (log_density, gradient) = rng.standard_normal(len(position)), density(position)
    energy = float(momentum @ momentum) / 2 - log_density
    start = _Point(position, momentum, log_density, gradient + position, energy)
    trajectory = _Trajectory(density, energy, rng)
    whole, depth, signed = _Tree(start, start, start, momentum, 0.0), 0, step
    while depth < max_depth:
        if rng.random() < 0.5:
            whole, signed = whole._replace(first=whole.last, last=whole.first), -signed
        if (later := trajectory.tree(whole.last, signed, depth)) is None:
            break
        has_turned = _turn_together(whole, later)
        whole, depth = trajectory.joined(whole, later, favour_later=True), depth + 1
        if has_turned:
            break
    return whole.chosen.position, {
        "diverging": trajectory.diverged,
        "energy": whole.chosen.energy,
        "lp": whole.chosen.log_density,
        "tree_depth": depth,
        "n_steps": trajectory.steps,
        "step_size": step,
        "acceptance_rate": trajectory.acceptance / trajectory.steps,
    }
