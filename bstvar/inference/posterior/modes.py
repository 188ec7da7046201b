"""The posterior's modes, and a smooth division of the space between them."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from bstvar.inference import labels
from bstvar.inference.latent import LatentTarget
from bstvar.inference.posterior.chart import Chart
from bstvar.inference.search.multistart import Search, polish
from bstvar.inference.target import Target

MOST_MODES = 6
_HEIGHT_RANGE, _MOST_WEIGHED = 15.0, 12
_MASS_RANGE = 5.0  # log points; wide, because a Laplace approximation can be off by one or two


class Mode(NamedTuple):
    theta: np.ndarray
    axes: np.ndarray
    """A square root of the covariance around it."""
    height: float
    log_mass: float
    chart: Chart | None = None
    """If chains from here move the weights by jumps."""


def _is_near(mode: Mode, theta: np.ndarray) -> bool:
    return bool(np.linalg.norm(np.linalg.solve(mode.axes, theta - mode.theta)) < 1)


def find_modes(found: Search, reference: np.ndarray) -> tuple[Target, list[Mode]]:
    """The modes that may carry mass, heaviest first, labelled like a path of weights (M, T).

    They come with the target to sample: for latent states, one that the heaviest mode guides.
    """
    top, modes, targets = found.solutions[0].value, list[Mode](), list[Target]()
    near = [s for s in found.solutions if not s.reason and s.value > top - _HEIGHT_RANGE]
    for solution in near[:_MOST_WEIGHED]:
        target = found.target
        draw = target.draw(solution.theta)
        params, _ = labels.matched(draw, draw.params(), reference)
        theta = target.coordinates.theta(params)
        if isinstance(target, LatentTarget):
            target, theta = target.settled(theta)
            if any(_is_near(mode, theta) for mode in modes):
                continue
        solution = polish(target, replace(solution, theta=theta))
        local = solution.curvature
        assert local is not None
        if not (modes and solution.reason):
            mass = solution.value + local.log_volume
            modes.append(Mode(solution.theta, local.axes, solution.value, mass))
            targets.append(target)
    target = targets[np.argmax([mode.log_mass for mode in modes])]
    modes.sort(key=lambda mode: -mode.log_mass)
    return target, [mode for mode in modes if mode.log_mass > modes[0].log_mass - _MASS_RANGE]


@dataclass(frozen=True, eq=False)
class Strata:
    """Memberships w_k(θ) = softmax(levels + slopes · θ), one for each mode.

    They sum to one everywhere, so the posterior is exactly the sum of its parts p(θ)w_k(θ),
    whether or not a chain could pass from one mode to another. A chain on one part meets a
    gentle slope where that part ends, not a wall.
    """

    levels: np.ndarray
    slopes: np.ndarray

    @classmethod
    def between(cls, modes: list[Mode]) -> "Strata":
        """The linear discriminant of the modes, under their average covariance."""
        origin = modes[0].theta
        gaps = np.array([mode.theta - origin for mode in modes])
        covariance = np.mean([mode.axes @ mode.axes.T for mode in modes], axis=0)
        slopes = np.linalg.solve(covariance, gaps.T).T
        return cls(-0.5 * (slopes * gaps).sum(axis=1) - slopes @ origin, slopes)

    def memberships(self, theta: np.ndarray) -> np.ndarray:
        return softmax(self.levels + theta @ self.slopes.T, axis=-1)

    def part(self, target: Target, k: int) -> Target:
        """The target p(θ)w_k(θ)."""
        return target.within(np.roll(self.levels, -k), np.roll(self.slopes, -k, axis=0))
