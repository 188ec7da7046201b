"""Starting points: split the sample into regimes, and fit each by weighted least squares."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.linalg import cholesky, lapack

from bstvar.model import units
from bstvar.model.coordinates import Coordinates

_LARGEST_ROOT = 0.98
_PSEUDO_OBSERVATIONS = 3.0  # of the whole sample's kind, added to every regime


def _padded(split: np.ndarray) -> np.ndarray:
    return split + _PSEUDO_OBSERVATIONS / split.shape[1]


def from_split(coordinates: Coordinates, split: np.ndarray, own: Mapping[str, Any]) -> np.ndarray:
    """θ from a split of the sample (M, T) and values of the weights' and errors' parameters."""
    model = coordinates.model
    sample, d = model.observations, len(model.names)
    split = _padded(split * (model.included > 0))
    weighted = split[:, None, :] * sample.design
    coef = np.linalg.solve(weighted @ sample.design.T, weighted @ sample.target.T).mT
    residuals = sample.target - coef @ sample.design
    count = split.sum(axis=1)
    covariance = (split[:, None, :] * residuals) @ residuals.mT / count[:, None, None]
    mean, lagged_mean = split @ sample.target.T / count[:, None], weighted[:, 1:].sum(axis=2)
    own = {p.name: p.center for p in model.auxiliary_parameters} | dict(own) | model.fixed

    ar, lag = coef[:, :, 1:], np.repeat(np.arange(1, model.lags + 1), d)
    theta = np.zeros(coordinates.size)
    for _ in range(50):
        level = mean
        if not model.levels_are_means:
            level = mean - (ar * lagged_mean[:, None]).sum(axis=2) / count[:, None]
        full = coordinates.full(level, ar, covariance, own)
        theta = coordinates.nearest(full)
        roots = units.root_moduli(coordinates.at(theta).coef)[:, 0]
        if roots.max() <= _LARGEST_ROOT or model.allow_unstable:
            break
        # Scaling lag i by cⁱ scales every root by c. Restrictions may undo it, hence the loop.
        factor = np.minimum(1.0, (_LARGEST_ROOT - 0.005) / np.maximum(roots, 1e-9))
        ar = ar * factor[:, None, None] ** lag
    return theta


def rough_axes(coordinates: Coordinates, theta: np.ndarray, split: np.ndarray) -> np.ndarray:
    """A square root of the covariance of θ if the split were known: BFGS's first metric."""
    model, index = coordinates.model, coordinates.index
    regimes, design = coordinates.at(theta), model.observations.design
    information = np.diag(np.full(len(coordinates.free), 0.02 * split.shape[1]))
    for m, weights in enumerate(_padded(split)):
        count, precision = weights.sum(), np.linalg.inv(regimes.covariance[m])
        at = np.column_stack([index["level"][m], index["ar"][m]])
        rows = design
        if regimes.mean is not None and model.levels_are_means:
            rows = design[1:] - np.tile(regimes.mean[m], model.lags)[:, None]
            long_run = np.eye(len(at)) - sum(np.hsplit(regimes.coef[m, :, 1:], model.lags))
            information[np.ix_(at[:, 0], at[:, 0])] += count * long_run.T @ precision @ long_run
            at = at[:, 1:]
        information[np.ix_(at.ravel(), at.ravel())] = np.kron(precision, (weights * rows) @ rows.T)
        information[index["log_scale"][m], index["log_scale"][m]] = 2 * count
        information[index["tilt"][m], index["tilt"][m]] = count
    information += np.diag(coordinates.data["normal"][1] + 1.0)
    upper = cholesky(coordinates.basis.T @ information @ coordinates.basis, check_finite=False)
    return np.ascontiguousarray(lapack.dtrtri(upper)[0])
