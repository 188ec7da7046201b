"""Starting points: split the sample into regimes, and fit each by weighted least squares."""

from collections.abc import Mapping

import numpy as np
from scipy.linalg import cholesky, lapack

from bstvar.model import units
from bstvar.model.arithmetic import NUMPY
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.likelihood import impact_matrices
from bstvar.model.parts.regressors import COEF
from bstvar.model.specification import Specification
from bstvar.support.types import Tensor

_LARGEST_ROOT = 0.98
_LARGE = 200  # parameters
_THIN = 1e-4  # a variance, as a share of the linear VAR's
_PSEUDO_OBSERVATIONS = 3.0  # of the whole sample's kind, added to every regime


def _padded(split: np.ndarray) -> np.ndarray:
    return split + _PSEUDO_OBSERVATIONS / split.shape[1]


def _net_target(model: Specification) -> np.ndarray:
    """The explained rows, less what the regressors add to them in a linear VAR."""
    return model.observations.target - model.regressors.effect(model.regressors.least_squares)


def _least_squares(model: Specification, split: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each regime's coefficients (M, d, 1 + dp) and covariance (M, d, d)."""
    sample, target = model.observations, _net_target(model)
    weighted = split[:, None, :] * sample.design
    coef = np.linalg.solve(weighted @ sample.design.T, weighted @ target.T).mT
    residuals = target - coef @ sample.design
    return coef, (split[:, None, :] * residuals) @ residuals.mT / split.sum(axis=1)[:, None, None]


def _shrunk(model: Specification, split: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The same under the prior, for a sample that least squares would fit almost exactly."""
    sample, prior, d = model.observations, model.constants, len(model.names)
    target = _net_target(model)
    variance = np.exp(2 * prior["shock_center"])
    center = np.column_stack([np.zeros(d), prior["ar_center"]])
    penalty = (
        variance[:, None] / np.column_stack([np.full(d, prior["level_sd"]), prior["ar_sd"]]) ** 2
    )
    weighted = split[:, None, :] * sample.design
    moments = (weighted @ sample.design.T)[:, None] + np.array([np.diag(row) for row in penalty])
    cross = (weighted @ target.T).mT + penalty * center
    coef = np.linalg.solve(moments, cross[..., None])[..., 0]
    residuals = target - coef @ sample.design
    squares = (split[:, None, :] * residuals) @ residuals.mT + d * np.diag(variance)
    return coef, squares / (split.sum(axis=1) + d)[:, None, None]


def is_short(model: Specification) -> bool:
    """Whether the sample has under twice the rows that least squares needs."""
    sample = model.observations
    spare = len(sample.explained) - sample.count  # the rows that are left out count only once
    return len(sample.values) + spare < 2 * sample.rows_for_least_squares(model.regimes)


def is_screened(coordinates: Coordinates) -> bool:
    """Whether the model is large, and nearly least squares once its weights are given."""
    model = coordinates.model
    by_least_squares = model.signal.is_observed and model.impacts is None
    return by_least_squares and not model.levels_are_means and coordinates.size >= _LARGE


def from_split(
    coordinates: Coordinates,
    split: np.ndarray,
    own: Mapping[str, Tensor],
    rng: np.random.Generator | None = None,
) -> np.ndarray:
    """θ from a split of the sample (M, T) and values of the weights' and errors' parameters."""
    model = coordinates.model
    sample, d = model.observations, len(model.names)
    split = _padded(np.where(model.included > 0, split, 0.0)) * sample.included
    estimate = _shrunk if is_short(model) and not coordinates.flat else _least_squares
    coef, covariance = estimate(model, split)
    count = split.sum(axis=1)
    mean = split @ _net_target(model).T / count[:, None]
    lagged_mean = (split[:, None, :] * sample.design[1:]).sum(axis=2)
    if model.impacts is not None and (rng is not None or "impact" not in own):
        own = {**own, **model.impacts.start(covariance, rng or np.random.default_rng(0))}
        own |= {p.name: p.center for p in model.distribution.parameters}
    own = {p.name: p.center for p in model.auxiliary_parameters} | dict(own)
    if model.scaling is not None:  # its prior's centre is a better start than a draw from it
        own |= {p.name: p.center for p in model.scaling.parameters}
    own |= model.regressors.least_squares | model.fixed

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


def _impact_information(
    coordinates: Coordinates, theta: np.ndarray, at: np.ndarray, split: np.ndarray
) -> np.ndarray:
    """Each observation tells about one unit on each entry of B_m⁻¹·dB_m."""
    model, full, step = coordinates.model, coordinates.expand(theta), 1e-6

    def impact(point: np.ndarray) -> np.ndarray:
        auxiliary = coordinates.auxiliary_values(NUMPY, point, coordinates.data)
        return impact_matrices(model, NUMPY, auxiliary, coordinates.data)

    here = impact(full)
    moves = np.array([impact(full + shift) - here for shift in step * np.eye(len(full))[at]]) / step
    relative = np.linalg.pinv(here, 1e-3) @ moves * np.sqrt(split.sum(axis=1))[:, None, None]
    return relative.reshape(len(at), -1) @ relative.reshape(len(at), -1).T


def _blend_information(
    coordinates: Coordinates, covariance: np.ndarray, split: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The places of all the coefficients, and what a regression on blended regimes says."""
    model, index, d = coordinates.model, coordinates.index, len(covariance[0])
    sample, split = model.observations, split / split.sum(axis=0)
    at = np.hstack(list(np.concatenate([index["level"][..., None], index["ar"]], axis=2)))
    rows = np.vstack(
        [*(split[:, None] * sample.design), model.constants["level_sd"] * sample.regressors]
    )
    if len(model.regressors):
        at = np.hstack([at, index[f"auxiliary_{COEF}"].reshape(d, -1)])
    precisions = (
        np.linalg.inv(np.tensordot(split.T, covariance, 1)) * sample.included[:, None, None]
    )
    blocks = np.empty((d, len(rows), d, len(rows)))
    for i, j in zip(*np.tril_indices(d), strict=True):
        blocks[i, :, j] = blocks[j, :, i] = (rows * precisions[:, i, j]) @ rows.T
    return at.ravel(), blocks.reshape(at.size, at.size)


def information(coordinates: Coordinates, theta: np.ndarray, split: np.ndarray) -> np.ndarray:
    """About minus the Hessian in θ, if the split were known."""
    model, index = coordinates.model, coordinates.index
    regimes, design = coordinates.at(theta), model.observations.design
    found = np.diag(np.full(len(coordinates.free), 0.02 * split.shape[1]))
    whitener = model.observations.linear_whitener
    for m, weights in enumerate(_padded(split) * model.observations.included):
        covariance = regimes.covariance[m]
        if np.linalg.eigvalsh(whitener @ covariance @ whitener.T)[0] < _THIN:
            # What the regime's observations see is its blend with the others.
            covariance = np.tensordot(
                _padded(split) @ weights / weights.sum(), regimes.covariance, 1
            )
        count, precision = weights.sum(), np.linalg.inv(covariance)
        at = np.column_stack([index["level"][m], index["ar"][m]])
        rows = design
        if regimes.mean is not None and model.levels_are_means:
            rows = design[1:] - np.tile(regimes.mean[m], model.lags)[:, None]
            long_run = np.eye(len(at)) - sum(np.hsplit(regimes.coef[m, :, 1:], model.lags))
            found[np.ix_(at[:, 0], at[:, 0])] += count * long_run.T @ precision @ long_run
            at = at[:, 1:]
        found[at, at] = 0.0
        if len(model.regressors):
            at = np.column_stack([at, index[f"auxiliary_{COEF}"].reshape(len(at), -1)])
            rows = np.vstack([rows, model.constants["level_sd"] * model.observations.regressors])
        found[np.ix_(at.ravel(), at.ravel())] += np.kron(precision, (weights * rows) @ rows.T)
        found[index["log_scale"][m], index["log_scale"][m]] = 2 * count
        found[index["tilt"][m], index["tilt"][m]] = count
    if is_screened(coordinates):
        at, blocks = _blend_information(coordinates, regimes.covariance, _padded(split))
        found[np.ix_(at, at)] = blocks
    if model.impacts is not None:
        at = np.concatenate([index[f"auxiliary_{p.name}"] for p in model.impacts.parameters])
        found[np.ix_(at, at)] = _impact_information(coordinates, theta, at, _padded(split))
    found += np.diag(coordinates.data["normal"][1] + 1.0)
    basis = coordinates.sparse_basis
    found = np.ascontiguousarray(basis.T @ (basis.T @ found).T)
    return found if coordinates.joint is None else found + coordinates.joint_normal[1]


def rough_axes(coordinates: Coordinates, theta: np.ndarray, split: np.ndarray) -> np.ndarray:
    """A square root of the covariance of θ if the split were known: BFGS's first metric."""
    upper = cholesky(information(coordinates, theta, split), check_finite=False)
    return np.ascontiguousarray(lapack.dtrtri(upper)[0])
