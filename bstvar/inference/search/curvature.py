"""The Hessian at a solution, and what follows from it."""

from typing import NamedTuple

import numpy as np

from bstvar.exceptions import warn
from bstvar.graph.compiled import LogDensity
from bstvar.inference.search.starts import rough_axes
from bstvar.model.arithmetic import NUMPY
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draw
from bstvar.support.parallel import checkpoint, one_blas_thread

_FLAT = 1e-6  # curvature, relative to the least-squares metric, that counts as none


class Curvature(NamedTuple):
    """Minus the Hessian is ``values`` along the columns of ``directions``."""

    values: np.ndarray
    directions: np.ndarray

    @property
    def is_saddle(self) -> bool:
        return bool(self.values.min() < -1e3 * _FLAT)

    @property
    def axes(self) -> np.ndarray:
        """A square root of the Laplace covariance, kept finite where the surface is flat."""
        return self.directions / np.sqrt(np.maximum(np.abs(self.values), 1e-3))

    @property
    def log_volume(self) -> float:
        """What the Laplace approximation adds to the log-density to give the log mass."""
        return float(np.linalg.slogdet(self.axes)[1] + 0.5 * len(self.values) * np.log(2 * np.pi))


def curvature(coordinates: Coordinates, density: LogDensity, theta: np.ndarray) -> Curvature:
    """Central differences of the analytic gradient, along roughly whitened axes."""
    axes = rough_axes(coordinates, theta, Draw(coordinates.model, coordinates.at(theta)).weights())
    local, hessian = density.around(theta, axes), np.zeros((len(theta), len(theta)))
    for i, unit in enumerate(np.eye(len(theta))):
        checkpoint()
        for step in (1e-5, 1e-7, 1e-9):  # the smaller ones only next to the wall
            (above, rising), (below, falling) = local(step * unit), local(-step * unit)
            if min(above, below) > -np.inf:
                hessian[i] = (rising - falling) / (2 * step)
                break
    values, vectors = np.linalg.eigh(-0.5 * (hessian + hessian.T))
    return Curvature(values, axes @ vectors)


def flatten(coordinates: Coordinates, params: dict[str, np.ndarray]) -> np.ndarray:
    """All parameters in one vector, in the order of the model's ``dims``."""
    return np.concatenate([np.ravel(params[name]) for name in coordinates.model.dims])


def jacobian(coordinates: Coordinates, theta: np.ndarray) -> np.ndarray:
    """The derivatives of the flattened parameters, in the user's units, with respect to θ."""
    step = 1e-6
    ups, downs = (
        np.array([flatten(coordinates, coordinates.params(theta + shift)) for shift in shifts])
        for shifts in (step * np.eye(len(theta)), -step * np.eye(len(theta)))
    )
    return (ups - downs).T / (2 * step)


def scores(coordinates: Coordinates, theta: np.ndarray, axes: np.ndarray) -> np.ndarray:
    """The slope of each date's term of the likelihood along each axis: (dates, axes)."""
    model, step = coordinates.model, 1e-4
    held = coordinates.at(theta).auxiliary  # for thresholds, which have no coordinates

    def terms(point: np.ndarray) -> np.ndarray:
        regimes = coordinates.regimes(NUMPY, coordinates.expand(point), coordinates.data)
        draw = Draw(model, regimes._replace(auxiliary=held | regimes.auxiliary))
        return draw.pointwise()[model.included > 0]

    return np.transpose(
        [terms(theta + shift) - terms(theta - shift) for shift in step * axes.T]
    ) / (2 * step)


def parameter_covariance(
    coordinates: Coordinates, theta: np.ndarray, robust: bool = False
) -> np.ndarray:
    """The inverse Hessian or the sandwich, carried to the flattened parameters by the delta method.

    It is NaN for parameters that have no coordinates, or along which the surface is flat.
    """
    model = coordinates.model
    with one_blas_thread():
        values, directions = curvature(coordinates, LogDensity.of(coordinates), theta)
        loadings = jacobian(coordinates, theta) @ directions
    curved = values > _FLAT
    covariance = (loadings[:, curved] / values[curved]) @ loadings[:, curved].T
    if robust:
        unit = directions[:, curved] / np.sqrt(values[curved])
        influence = (
            scores(coordinates, theta, unit) @ (loadings[:, curved] / np.sqrt(values[curved])).T
        )
        covariance = influence.T @ influence
    undefined = (loadings[:, ~curved] ** 2).sum(axis=1) > 1e-4 * (loadings**2).sum(axis=1)
    if undefined.any():
        warn(
            f"The Hessian is not negative definite here, so {undefined.sum()} parameter(s) have no "
            "standard error. These values are not a maximum, or the data do not identify them."
        )
    params = coordinates.params(theta)
    loose = {p.name for p in model.auxiliary_parameters if not p.size and p.name not in model.fixed}
    undefined |= flatten(
        coordinates, {k: np.full(np.shape(v), k in loose) for k, v in params.items()}
    )
    covariance[undefined] = covariance[:, undefined] = np.nan
    return covariance
