"""A local search: BFGS with a line search that backs off from -inf."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bstvar.kernels.bfgs import next_direction
from bstvar.support.parallel import checkpoint

Objective = Callable[[np.ndarray], tuple[float, np.ndarray]]

_WATCH_EVERY = 15


class Ascent(NamedTuple):
    z: np.ndarray
    value: float
    converged: bool
    evaluations: int


def climb(
    objective: Objective,
    size: int,
    tolerance: float = 1e-9,
    hopeless: Callable[[np.ndarray], bool] | None = None,
) -> Ascent:
    """Maximize from z = 0, in coordinates where minus the Hessian is about the identity.

    It has converged when a Newton step would gain under ``tolerance``. ``hopeless`` is asked
    now and then whether to give up.
    """
    z, inverse = np.zeros(size), np.eye(size)
    value, gradient = objective(z)
    direction, evaluations, length = gradient, 1, 0.5
    for iteration in range(1, 600 + 4 * size):
        slope = float(gradient @ direction)
        if not tolerance < slope < np.inf or value == -np.inf:
            return Ascent(z, value, value > -np.inf and abs(slope) <= tolerance, evaluations)
        length = min(1.0, 3 * length)
        while True:
            step = length * direction
            trial, trial_gradient = objective(z + step)
            evaluations += 1
            gain = trial - value
            if gain >= 1e-4 * length * slope:
                break
            if length < 1e-9:
                # No step helps: at a maximum up to rounding, or else against the wall.
                return Ascent(z, value, slope < 1e-4, evaluations)
            parabola = 0.5 * slope * length / (slope * length - gain)
            length *= min(max(parabola, 0.1), 0.5) if trial > -np.inf else 0.3
        direction = next_direction(inverse, step, gradient, trial_gradient)
        z, value, gradient = z + step, trial, trial_gradient
        if iteration % _WATCH_EVERY == 0:
            checkpoint()
            if hopeless is not None and hopeless(z):
                break
    return Ascent(z, value, False, evaluations)
