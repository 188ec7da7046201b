"""Finishing a climb toward a singular Ω_m, which the usual coordinates put at infinity.

A climb may stall on its way there, and look converged. In the entries of Ω_m's Cholesky factor,
that boundary is an ordinary maximum.
"""

import numpy as np

from bstvar.inference.search.ascent import Ascent, climb
from bstvar.inference.search.soundness import SMALLEST_VARIANCE
from bstvar.inference.search.starts import rough_axes
from bstvar.inference.target import Target
from bstvar.model.draws import Draw

_FLOOR = 1e-4  # on a factor's diagonal, as a share of the linear VAR's: Ω_m stays invertible
_THIN = 100 * SMALLEST_VARIANCE


def onto_boundary(target: Target, theta: np.ndarray) -> np.ndarray:
    """θ with a thin Ω_m made singular, if the likelihood keeps rising on the way there."""
    model, coordinates = target.model, target.coordinates
    if not coordinates.flat or model.impacts is not None:
        return theta
    regimes, whitener = coordinates.at(theta), model.observations.linear_whitener
    variances, directions = np.linalg.eigh(whitener @ regimes.covariance @ whitener.T)

    def thinned(m: int, variance: float) -> np.ndarray:
        covariance, way = regimes.covariance.copy(), np.linalg.solve(whitener, directions[m, :, 0])
        covariance[m] -= (variances[m, 0] - variance) * np.outer(way, way)
        draw = Draw(model, regimes._replace(covariance=covariance))
        return coordinates.theta(draw.params(relabel=False))

    for m, least in enumerate(variances[:, 0]):
        if SMALLEST_VARIANCE <= least < _THIN:
            points = theta, thinned(m, 0.75 * least), thinned(m, SMALLEST_VARIANCE / 2)
            if (np.diff([target.density(point)[0] for point in points]) > 0).all():
                return points[-1]
    return theta


class _Factors:
    """θ with each row of a Cholesky factor as (L_j1, ..., u_j), where L_jj² = u_j² + floor_j²."""

    def __init__(self, target: Target) -> None:
        index, place = target.coordinates.index, np.cumsum(target.coordinates.free) - 1
        self.rows, columns = np.tril_indices(len(target.model.names), -1)
        self.diagonal = place[index["log_scale"]]
        self.below = place[index["tilt"][:, self.rows, columns]]
        self.floor = _FLOOR / np.diag(target.model.observations.linear_whitener)

    def of(self, theta: np.ndarray) -> np.ndarray:
        point, scale = theta.copy(), np.exp(theta[self.diagonal])
        point[self.diagonal] = scale
        point[self.below] *= scale[:, self.rows]
        return point

    def theta(self, point: np.ndarray) -> np.ndarray:
        theta, scale = point.copy(), np.hypot(point[self.diagonal], self.floor)
        theta[self.diagonal] = np.log(scale)
        theta[self.below] /= scale[:, self.rows]
        return theta

    def gradient(self, point: np.ndarray, in_theta: np.ndarray) -> np.ndarray:
        gradient, scale = in_theta.copy(), np.hypot(point[self.diagonal], self.floor)
        gradient[self.below] /= scale[:, self.rows]
        in_log_scale = in_theta[self.diagonal]
        np.subtract.at(in_log_scale.T, self.rows, (gradient[self.below] * point[self.below]).T)
        gradient[self.diagonal] = in_log_scale * point[self.diagonal] / scale**2
        return gradient


def climb_in_factors(target: Target, theta: np.ndarray) -> tuple[np.ndarray, Ascent]:
    """The θ of the maximum, and how the climb ended. Each regime has a covariance of its own."""
    factors, draw = _Factors(target), target.draw(theta)
    origin, axes = factors.of(theta), rough_axes(target.coordinates, theta, draw.weights())
    typical = np.sqrt(np.diag(draw.covariances()[target.model.observations.included].mean(axis=0)))
    axes[factors.diagonal] *= typical[:, None]
    axes[factors.below] *= typical[factors.rows, None]

    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        point = origin + axes @ z
        value, gradient = target.density(factors.theta(point))
        return value, factors.gradient(point, gradient) @ axes

    end = climb(objective, len(theta))
    return factors.theta(origin + axes @ end.z), end
