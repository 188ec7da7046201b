"""What ``prior=`` takes, and what it becomes on the data."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.parts.weights.transition import Transition
from bstvar.model.priors.regimes import PooledCovariances
from bstvar.support import checks as check
from bstvar.support.types import Name, Values

PerVariable: TypeAlias = Values | Mapping[Name, float] | None
"""A number, one number for each variable, or a mapping from some of their names."""


def per_variable(
    name: str, value: PerVariable, sample: Observations, default: np.ndarray, positive: bool = False
) -> np.ndarray:
    """One number for each variable."""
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
    if positive and (result <= 0).any():
        raise InputError(f"{name} must be positive, not {value!r}.")
    return result


class Setting(NamedTuple):
    """What a prior may know of the rest of its model."""

    transition: Transition
    fixed: Mapping[str, np.ndarray]
    """The parameters of the weights that the user fixed."""
    allow_unstable: bool
    levels_are_means: bool
    drifts: bool
    least_observations: float
    """The weight below which a regime counts as thin."""


class JointNormal(NamedTuple):
    """A normal prior on every regime's standardized coefficients, as `joint_log_prior` reads it.

    The K terms of an equation are the intercept, unless the levels are means, then the lags and the
    regressors.
    """

    center: np.ndarray
    """(d, K)."""
    equations: np.ndarray
    """(d, d): the precision across the equations."""
    terms: np.ndarray
    """(2, K, K): that across the terms, for the regimes' mean and for a deviation from it."""

    def precision(self, regimes: int) -> np.ndarray:
        """Of all the coefficients (M, d, K), flattened."""
        mean = np.full((regimes, regimes), 1 / regimes)
        common, apart = (np.kron(self.equations, terms) for terms in self.terms)
        return np.kron(mean / regimes, common) + np.kron(np.eye(regimes) - mean, apart)


@dataclass(frozen=True, eq=False)
class BoundPrior:
    """A prior with everything settled that it takes from the data."""

    constants: Mapping[str, np.ndarray]
    """The centres and spreads of one regime's parameters, each taken alone."""
    tightness: float
    lag_shape: np.ndarray
    """(d, dp): how the coefficients' spreads fall with the lag, and from own lags to others."""
    pinned: "Prior"
    """The prior that states these choices, and so takes no search to bind again."""
    joint: JointNormal | None = None
    """It takes the place of the constants for the coefficients."""
    covariances: PooledCovariances | None = None
    """It takes their place for the covariances, unless those follow from impact matrices."""
    impact_spread: float | None = None
    """The share of its prior spread by which a regime's impact matrix leaves the regimes' mean."""
    persistence_rates: np.ndarray | None = None
    """Those of `log_persistence_factor`."""
    least_share: float = 0.0
    """Of the sample, that the prior keeps in each regime."""
    samples_spread: bool = False
    """Whether the spread of the regimes' AR matrices is a parameter."""


class Prior(ABC):
    """A prior on the regimes' coefficients and covariances."""

    tightness: float | None

    def _standardized(self, sample: Observations) -> Observations:
        """The sample, under the centre and scale on which the prior is stated."""
        return sample

    @abstractmethod
    def _bind(self, sample: Observations, setting: Setting) -> BoundPrior: ...

    @abstractmethod
    def _for_one_regime(self) -> "Prior":
        """The same prior, without what it says of the differences between regimes."""

    @abstractmethod
    def _with_tightness(self, tightness: float) -> "Prior": ...

    def _loosened(self) -> dict[str, float]:
        """For each setting that holds the coefficients in, a value that lets them go."""
        return {}

    def _notes(self, bound: BoundPrior, sample: Observations) -> list[str]:
        """What a reader of an estimate should know of the prior."""
        return []
