"""Parameters in the user's units, and their standardized form."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Regimes
from bstvar.model.parts.regressors import COEF
from bstvar.model.specification import REGIME_DIMS, Specification
from bstvar.support.types import Tensor


def to_user(model: Specification, regimes: Regimes) -> dict[str, Tensor]:
    """Named parameters in the user's units, from arrays or from tensors."""
    center, scale = model.observations.center, model.observations.scale
    d = len(scale)
    ar = regimes.coef[:, :, 1:].reshape((model.regimes, d, model.lags, d)).transpose(0, 2, 1, 3)
    ar = ar * (scale[:, None] / scale)
    intercept = center + scale * regimes.coef[:, :, 0] - (ar * center).sum(axis=(1, 3))
    if len(model.regressors):
        intercept = intercept - regimes.auxiliary[COEF] @ model.regressors.center
    covariance = regimes.covariance * np.outer(scale, scale)
    return {"intercept": intercept, "ar": ar, "covariance": covariance, **regimes.auxiliary}


def standardized(model: Specification, math: Math, params: Mapping[str, Tensor]) -> Regimes:
    """The inverse of `to_user`, for arrays or for tensors."""
    center, scale = model.observations.center, model.observations.scale
    intercept = params["intercept"] - center + (params["ar"] * center).sum(axis=(1, 3))
    if len(model.regressors):
        intercept = intercept + params[COEF] @ model.regressors.center
    ar = (params["ar"] * (scale / scale[:, None])).transpose(0, 2, 1, 3)
    ar = ar.reshape((model.regimes, len(scale), -1))
    return Regimes(
        coef=math.concatenate([(intercept / scale)[:, :, None], ar], axis=2),
        covariance=params["covariance"] / np.outer(scale, scale),
        auxiliary={name: value for name, value in params.items() if name not in REGIME_DIMS},
    )


def from_user(model: Specification, params: Mapping[str, ArrayLike]) -> Regimes:
    """The same for arrays, with the stationary moments where the model needs them."""
    regimes = standardized(model, NUMPY, {name: np.asarray(v) for name, v in params.items()})
    needed = model.signal.needs_densities or model.levels_are_means
    return with_moments(model, regimes) if needed else regimes


def regime_distributions(model: Specification, regimes: Regimes) -> Regimes:
    """The moments that users see: at the regressors' sample means, and NaN if unstable.

    Relative-density weights define a regime at regressors of zero, so there they stay at zero.
    """
    if len(model.regressors) and not model.signal.needs_densities:
        effect = model.observations.counted(model.regressors.effect(regimes.auxiliary))
        coef = regimes.coef.copy()
        coef[:, :, 0] += effect.mean(axis=1)
        regimes = regimes._replace(coef=coef)
    regimes = with_moments(model, regimes)
    unstable = np.isnan(regimes.stationary[:, 0, :1])
    return regimes._replace(mean=np.where(unstable, np.nan, regimes.mean))


def with_moments(model: Specification, regimes: Regimes) -> Regimes:
    """Add each regime's mean and stationary covariance, with the regressors at their centre."""
    stationary, wall = NUMPY.stationary_covariance(regimes.coef, regimes.covariance)
    defined = (wall == 0) | (model.allow_unstable and model.levels_are_means)
    mean = np.where(defined[:, None], NUMPY.regime_mean(regimes.coef), np.nan)
    stationary[wall < 0] = np.nan
    return regimes._replace(mean=mean, stationary=stationary)


def companion(ar: np.ndarray) -> np.ndarray:
    """Companion matrices (..., dp, dp) of AR matrices that stand side by side (..., d, dp)."""
    d, k = ar.shape[-2:]
    shift = np.broadcast_to(np.eye(k - d, k), (*ar.shape[:-2], k - d, k))
    return np.concatenate([ar, shift], axis=-2)


def root_moduli(coef: np.ndarray) -> np.ndarray:
    """The moduli of the companion matrices' eigenvalues, largest first: (..., dp)."""
    return -np.sort(-np.abs(np.linalg.eigvals(companion(coef[..., 1:]))), axis=-1)
