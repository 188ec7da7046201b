"""Where `build_model` starts PyMC, and in what coordinates."""

from collections.abc import Callable

import numpy as np
import scipy

from bstvar.exceptions import EstimationError, warn
from bstvar.inference.search import soundness
from bstvar.inference.search.curvature import curvature
from bstvar.inference.search.multistart import ascend, ascend_to_edge
from bstvar.inference.search.starts import rough_axes
from bstvar.inference.target import Target

_CLOSE = 0.01  # in log-density: this near to a maximum counts as having reached it


def _whitening(target: Target, theta: np.ndarray) -> np.ndarray:
    """The Hessian's axes near a maximum. Elsewhere it misleads, and least squares gives them."""
    local = curvature(target.coordinates, target.density, theta)
    slope = target.density(theta)[1] @ local.axes
    if not local.is_saddle and slope @ slope < len(theta):
        return local.axes
    return rough_axes(target.coordinates, theta, target.draw(theta).weights())


def _obstacle(target: Target, theta: np.ndarray, axes: np.ndarray) -> str:
    """What keeps ``pm.find_MAP`` from a sound maximum, or "": a rehearsal of its L-BFGS-B."""
    from bstvar.graph.pymc_model import beyond_wall, beyond_wall_gradient  # imports PyMC

    density = target.density.around(theta, axes)

    def loss(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density(z)
        if value == -np.inf:
            return -beyond_wall(z), -beyond_wall_gradient(z)
        return -value, -gradient

    # Twice, since a path that rounding can divert is not one to rely on.
    for nudge in (0.0, 1e-8):
        stop = scipy.optimize.minimize(
            loss, np.full(len(theta), nudge), jac=True, method="L-BFGS-B"
        )
        end = ascend(target, theta + axes @ stop.x, axes)
        if end.reason or end.value + stop.fun > _CLOSE:
            return end.reason or soundness.UNCONVERGED
    return ""


def origin_and_axes(
    target: Target, start: np.ndarray, best: Callable[[], np.ndarray]
) -> tuple[np.ndarray, np.ndarray]:
    """θ at z = 0, and the axes of z, such that ``pm.find_MAP`` reaches a maximum.

    The origin is ``start`` unless a warning says otherwise. ``best`` searches from many starts.
    """
    axes = _whitening(target, start)
    if not (reason := _obstacle(target, start, axes)):
        return start, axes
    problem = f"From this start, pm.find_MAP would not reach a sound maximum: {reason}."
    nearest = ascend_to_edge(target, start, axes)
    try:
        top = best() if nearest.reason else nearest.theta
    except EstimationError as error:
        warn(f"{problem} {error}")
        return start, axes
    axes = _whitening(target, top)
    if not _obstacle(target, start, axes):
        return start, axes
    if (
        _obstacle(target, top, axes) == soundness.UNIT_ROOT
        and not target.model.signal.needs_densities
    ):
        warn(
            "The density rises toward an unstable regime, and pm.find_MAP stops at the unit "
            "circle. The model starts at the maximum among stable regimes. Try allow_unstable=True."
        )
    else:
        warn(
            f"{problem} The model starts instead at a maximum that bstvar found. To start at the "
            "best one, leave out start."
        )
    return top, axes
