"""The prior: what the user sets, and its density."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.support import checks as check


def _per_variable(name: str, value: Any, sample: Observations, default: np.ndarray) -> np.ndarray:
    """One number for each variable, from None, a number, a sequence or a mapping by name."""
    result = np.array(default, dtype=float)
    if isinstance(value, xr.DataArray) and value.ndim == 1 and value.indexes:
        value = value.to_series()
    if isinstance(value, pd.DataFrame):
        value = value.squeeze()
    if isinstance(value, Mapping | pd.Series):
        for variable, entry in value.items():
            result[check.position(variable, sample.names)] = check.number(name, entry)
    elif value is not None:
        shape = result.shape if np.ndim(value) else ()
        result[:] = check.array(name, value, shape, "one for each variable")
    if name in ("scale", "shock_scale") and (result <= 0).any():
        raise InputError(f"{name} must be positive, not {value!r}.")
    return result


@dataclass(frozen=True, kw_only=True, eq=False)
class Minnesota:
    """A Minnesota prior, stated on standardized data so that it does not depend on units.

    ``own_lag``, ``shock_scale``, ``center`` and ``scale`` each take a number, one number for each
    variable, or a mapping from names. With ``own_lag``, ``center`` and ``scale`` given, the
    prior of a GSTVAR does not depend on the data.

    Parameters
    ----------
    tightness : float
        The standard deviation of a variable's coefficient on its own first lag.
    lag_decay : float
        At lag i the standard deviation is divided by ``i ** lag_decay``.
    cross : float
        It is multiplied by this for the lags of other variables.
    own_lag : optional
        The centre of the own first lag. By default, the sample autocorrelation.
    mean_sd : float
        The standard deviation of each regime's mean around ``center``, in units of ``scale``.
        With weights other than relative density, or one regime, it applies to the intercept.
    shock_scale : optional
        The median of each innovation's standard deviation, in units of ``scale``. By default
        ``sqrt(1 - own_lag**2)``, and at least 0.1.
    shock_spread : float
        The standard deviation of the logarithm of that standard deviation.
    correlation : float
        The LKJ shape of the innovations' correlations: 1 is uniform, and more is nearer zero.
    variance_scale : float or None
        The prior is multiplied by ``exp(-Σ_i Var_m(y_i) / (variance_scale * scale_i**2))`` for
        each regime, which keeps it away from a unit root. None drops the factor.
    concentration : float
        The parameter of the symmetric Dirichlet prior on ``alpha``.
    pooling : bool
        Shrink the regimes' AR coefficients toward their average, by an estimated factor
        ``regime_spread`` between 0 (equal) and 1 (independent).
    center, scale : optional
        What the data are standardized by. By default, their means and standard deviations.
    """

    tightness: float = 0.3
    lag_decay: float = 1.0
    cross: float = 1.0
    own_lag: Any = None
    mean_sd: float = 1.0
    shock_scale: Any = None
    shock_spread: float = 1.0
    correlation: float = 1.0
    variance_scale: float | None = 1.0
    concentration: float = 2.0
    pooling: bool = False
    center: Any = None
    scale: Any = None

    def __post_init__(self) -> None:
        for name in (
            "tightness",
            "cross",
            "mean_sd",
            "shock_spread",
            "correlation",
            "concentration",
        ):
            check.number(name, getattr(self, name), low=0)
        if check.number("lag_decay", self.lag_decay) < 0:
            raise InputError(f"lag_decay must be at least 0, not {self.lag_decay}.")
        if self.variance_scale is not None:
            check.number("variance_scale", self.variance_scale, low=0)

    def __repr__(self) -> str:
        changed = {k: v for k, v in vars(self).items() if v is not None or k == "variance_scale"}
        return f"Minnesota({', '.join(f'{k}={v!r}' for k, v in changed.items())})"


def standardized(prior: Minnesota, sample: Observations) -> Observations:
    """The sample, under the prior's centre and scale."""
    center = _per_variable("center", prior.center, sample, sample.center)
    return replace(
        sample, center=center, scale=_per_variable("scale", prior.scale, sample, sample.scale)
    )


def constants(prior: Minnesota, sample: Observations) -> dict[str, np.ndarray]:
    """The arrays that state the prior of one regime."""
    d, lags = len(sample.names), sample.lags
    centred = sample.deviations
    autocorrelation = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
    own = _per_variable("own_lag", prior.own_lag, sample, autocorrelation)
    typical = np.sqrt(np.maximum(1 - own**2, 0.01))
    first_lag = prior.tightness * np.where(np.eye(d), 1.0, prior.cross)
    arrays = {
        "ar_center": np.hstack([np.diag(own), np.zeros((d, d * (lags - 1)))]),
        "ar_sd": np.hstack([first_lag / lag**prior.lag_decay for lag in range(1, lags + 1)]),
        "level_sd": prior.mean_sd,
        "shock_center": np.log(_per_variable("shock_scale", prior.shock_scale, sample, typical)),
        "shock_spread": prior.shock_spread,
        "correlation": prior.correlation,
        "variance_rate": 0.0 if prior.variance_scale is None else 1 / prior.variance_scale,
        "concentration": prior.concentration,
    }
    return {name: np.asarray(value, dtype=float) for name, value in arrays.items()}
