"""What a chain learns from its tuning draws: its step size, and a normal law near the posterior."""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

_FIRST_STEP, _LARGEST_STEP = 0.2, 1.0  # angles of a rotation
_GAIN = 10.0
_WINDOW_ENDS = (0.06, 0.2, 0.8)  # shares of the tuning draws
_RIDGE, _LEAST_STRETCH = 0.2, 1.4  # of variances, against the noise of a short window
_FEWEST = 10  # draws in a window


class StepSize:
    """Hoffman and Gelman's (2014) dual averaging, toward a mean acceptance rate."""

    def __init__(self, target_accept: float) -> None:
        self._target, self._count, self._shortfall = target_accept, 0, 0.0
        self._log_average, self.current = log(_FIRST_STEP), _FIRST_STEP

    def learn(self, acceptance: float) -> None:
        self._count += 1
        self._shortfall += (self._target - acceptance - self._shortfall) / (self._count + 10)
        log_step = log(_FIRST_STEP) - _GAIN * sqrt(self._count) * self._shortfall
        log_step = min(log_step, log(_LARGEST_STEP))
        self._log_average += (log_step - self._log_average) * self._count**-0.75
        self.current = exp(log_step)

    @property
    def settled(self) -> float:
        return exp(self._log_average)


def _power(matrix: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**power @ vectors.T


class Normal(NamedTuple):
    """The law of center + scale · Sx, for a standard normal x. S stretches a few directions."""

    center: np.ndarray
    scale: np.ndarray
    directions: np.ndarray
    """Orthonormal rows."""
    stretches: np.ndarray

    @classmethod
    def standard(cls, size: int) -> "Normal":
        return cls(np.zeros(size), np.ones(size), np.empty((0, size)), np.empty(0))

    @classmethod
    def fitted(cls, points: np.ndarray, gradients: np.ndarray) -> "Normal":
        """The law whose covariance is the geometric mean of the points' and of the inverse of the
        gradients'. Where the density is normal the two agree, and their noise cancels.
        """
        spread, steepness = points.std(axis=0), gradients.std(axis=0)
        variance = np.divide(spread, steepness, out=np.ones_like(spread), where=steepness > 1e-8)
        scale = np.sqrt(np.clip(variance, 1e-4, 1e2))
        x = (points - points.mean(axis=0)) / scale
        g = (gradients - gradients.mean(axis=0)) * scale
        basis = np.linalg.qr(np.vstack([x, g]).T)[0]
        x, g, ridge = x @ basis, g @ basis, _RIDGE * np.eye(basis.shape[1])
        root = _power(g.T @ g / len(g) + ridge, 0.5)
        inverse = np.linalg.inv(root)
        covariance = inverse @ _power(root @ (x.T @ x / len(x) + ridge) @ root, 0.5) @ inverse
        values, vectors = np.linalg.eigh(covariance)
        kept = np.abs(np.log(values)) > np.log(_LEAST_STRETCH)
        law = cls(points.mean(axis=0), scale, (basis @ vectors[:, kept]).T, np.sqrt(values[kept]))
        return law._replace(center=law.point(law.slopes(gradients.mean(axis=0))))

    def _stretched(self, x: np.ndarray, factors: np.ndarray) -> np.ndarray:
        return x + ((factors - 1) * (self.directions @ x)) @ self.directions

    def point(self, x: np.ndarray) -> np.ndarray:
        return self.center + self.scale * self._stretched(x, self.stretches)

    def position(self, point: np.ndarray) -> np.ndarray:
        """The inverse of `point`."""
        return self._stretched((point - self.center) / self.scale, 1 / self.stretches)

    def slopes(self, gradient: np.ndarray) -> np.ndarray:
        """The gradient in x, from that in the point."""
        return self._stretched(self.scale * gradient, self.stretches)


def window_ends(tune: int) -> list[int]:
    """After how many draws the normal law is fitted anew, each time to those since the last."""
    ends = [0]
    for share in _WINDOW_ENDS:
        if round(share * tune) - ends[-1] >= _FEWEST:
            ends.append(round(share * tune))
    return ends[1:]
