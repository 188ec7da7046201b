"""Thresholds between the points of a coarse grid.

Where each choice of thresholds needs a pass of its own, the search takes the best of a few dozen.
Each of the others is then tried alone, which is cheap, with a climb from the nearest solution.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from bstvar.inference.search.ascent import climb
from bstvar.inference.search.starts import rough_axes
from bstvar.inference.target import Target
from bstvar.support.parallel import Workers, checkpoint


class Trial(NamedTuple):
    value: float
    theta: np.ndarray
    axes: np.ndarray
    thresholds: np.ndarray


def _trial(
    target: Target,
    starts: Sequence[tuple[np.ndarray, np.ndarray]],
    choice: Mapping[str, np.ndarray],
) -> Trial:
    checkpoint()
    density = target.density.given(choice)
    theta, axes = max(starts, key=lambda start: density(start[0])[0])
    end = climb(density.around(theta, axes), len(theta), 1e-5)
    return Trial(end.value, theta + axes @ end.z, axes, choice["choices"][0])


def trials_off_grid(
    target: Target, solutions: Sequence[np.ndarray], workers: Workers
) -> list[Trial]:
    """The maximum at each choice that moves one of the first solution's thresholds, best first."""
    model, draws = target.model, [target.draw(theta) for theta in solutions]
    choices = model.transition.off_grid(draws[0].regimes.auxiliary, model.fixed)
    if not choices:
        return []
    starts = [
        (theta, rough_axes(target.coordinates, theta, draw.weights()))
        for theta, draw in zip(solutions, draws, strict=True)
    ]
    trials = workers.on_threads(partial(_trial, target, starts), choices)
    return sorted(trials, key=lambda trial: -trial.value)
