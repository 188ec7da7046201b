"""The space in which trajectories run: θ whitened, with large ``drift_sd`` on a linear scale.

A small ``drift_sd`` follows its lognormal prior. A large one is pinned down by the data, the more
tightly in logarithms the larger it is, and that would shorten every step.
"""

import numpy as np

from bstvar.inference.latent import LatentTarget
from bstvar.model.coordinates.latent import LatentCoordinates
from bstvar.model.parts.drift import DRIFT_SD

_BEND = 2.0  # where the scale turns linear, in prior standard deviations


def drift_places(coordinates: LatentCoordinates) -> np.ndarray:
    """Where the coordinates of ``drift_sd`` stand in θ. There are none if it is fixed."""
    own = coordinates.index[f"auxiliary_{DRIFT_SD}"]
    return (coordinates.free.cumsum() - 1)[own[coordinates.free[own]]]


class Space:
    """Its points end in the states. A coordinate u of ``drift_sd`` is _BEND + log softplus(w)."""

    def __init__(self, target: LatentTarget, origin: np.ndarray, axes: np.ndarray) -> None:
        self._density, self._size = target.density, len(origin)
        self._places = drift_places(target.coordinates)
        self._origin = self._unbent(origin)
        # A triangular root keeps each axis near one parameter, which suits a scale for each.
        self._axes = np.linalg.qr(axes.T, mode="r").T
        self._whiten = np.linalg.inv(self._axes)

    def _unbent(self, theta: np.ndarray) -> np.ndarray:
        found, soft = theta.copy(), np.exp(theta[self._places] - _BEND)
        found[self._places] = soft + np.log(-np.expm1(-soft))
        return found

    def point(self, whole: np.ndarray) -> np.ndarray:
        """Log density of the joint vector (θ, latent states)."""
        theta, states = whole[: self._size], whole[self._size :]
        return np.concatenate([self._whiten @ (self._unbent(theta) - self._origin), states])

    def _bent(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """θ followed by the states, and softplus(w)."""
        whole = point.copy()
        whole[: self._size] = self._origin + self._axes @ point[: self._size]
        soft = np.logaddexp(0.0, whole[self._places])
        whole[self._places] = _BEND + np.log(soft)
        return whole, soft

    def whole(self, point: np.ndarray) -> np.ndarray:
        """The inverse of `point`."""
        return self._bent(point)[0]

    def density(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log posterior of a point, and its gradient."""
        whole, soft = self._bent(point)
        value, gradient = self._density(whole)
        sigmoid = -np.expm1(-soft)
        slope = sigmoid / soft  # of u in w
        gradient[self._places] = (gradient[self._places] - 1) * slope + (1 - sigmoid)
        gradient[: self._size] = gradient[: self._size] @ self._axes
        return value + np.log(slope).sum(), gradient
