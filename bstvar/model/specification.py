"""What a model is: the user's choices, and the parts that they become on the data."""

from collections.abc import Mapping
from copy import copy
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from bstvar.data.exclusions import Exclusions
from bstvar.data.observations import Observations
from bstvar.model.mixing import Blend
from bstvar.model.parameters import Parameter
from bstvar.model.parts.drift import DriftPart
from bstvar.model.parts.errors import Gaussian
from bstvar.model.parts.impacts import ImpactForm
from bstvar.model.parts.regressors import Exog, Regressors
from bstvar.model.parts.state import Part
from bstvar.model.parts.volatility.base import Volatility, VolatilityPart
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.signals import Signal
from bstvar.model.parts.weights.transition import Transition
from bstvar.model.priors.base import BoundPrior, Prior
from bstvar.model.restrictions import Restrictions

REGIME_DIMS = {
    "intercept": ("regime", "equation"),
    "ar": ("regime", "lag", "equation", "variable"),
    "covariance": ("regime", "equation", "variable"),
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Choices:
    """A model apart from its data. `bstvar.STVAR` and `bstvar.TVPVAR` document the fields."""

    lags: int
    regimes: int
    weights: Weights
    errors: str
    prior: Prior
    restrictions: Restrictions
    allow_unstable: bool
    exog: Exog
    trend: bool
    seasonal: bool | int
    exclude: Exclusions
    volatility: Volatility | None
    drift: float | None
    mixing: Blend


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Specification(Choices):
    """The choices with their parts bound to the data. `binding.specify` builds one."""

    exclude: list[str] | None
    observations: Observations
    bound_prior: BoundPrior
    regressors: Regressors
    transition: Transition
    signal: Signal
    distribution: Gaussian
    impacts: ImpactForm | None
    """The form of the impact matrices, where those are parameters."""
    scaling: VolatilityPart | None
    drifting: DriftPart | None
    parts: tuple[Part, ...]
    """All the parts that have a state."""

    auxiliary_parameters: tuple[Parameter, ...]
    dims: Mapping[str, tuple[str, ...]]
    coords: dict[str, list[Any]]
    names: tuple[str, ...]
    responses: tuple[str, ...]
    """The variables' names, then the weights'."""

    fixed: dict[str, np.ndarray]
    zeros: Mapping[str, np.ndarray]
    linear: list[tuple[np.ndarray, float]]
    levels_are_means: bool
    exchangeable: bool
    """Whether the regimes' labels are arbitrary."""

    included: np.ndarray
    """(T,): the factor on each term of the likelihood. Cross-validation sets further ones to 0."""
    constants: Mapping[str, np.ndarray]
    """Every array that the equations read. They are inputs of the graph, which is reused."""

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data."""
        return self.observations.frame

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that made this model, other than the data."""
        always = ("lags", "regimes", "weights", "errors", "prior", "restrictions", "allow_unstable")
        optional = ("exog", "trend", "seasonal", "exclude", "volatility", "drift")
        given = {name: getattr(self, name) for name in (*always, *optional)}
        return {
            name: value
            for name, value in given.items()
            if name in always or (value is not None and value is not False)
        }

    def __repr__(self) -> str:
        dates = self.observations.timeline.index
        parts = [f"lags={self.lags}"]
        parts.append(f"regimes={self.regimes}" if self.drift is None else f"drift={self.drift:g}")
        if self.regimes > 1:
            parts.append(f"{self.weights} weights")
        parts += [f"{self.distribution.label} errors", str(self.restrictions)]
        if self.volatility is not None:
            parts.append(f"{self.volatility} volatility")
        if len(self.regressors):
            parts.append(f"regressors {self.regressors}")
        if self.exclude:
            parts.append(f"{len(self.exclude)} date(s) left out")
        about = f"{', '.join(self.names)}; {dates[0]} to {dates[-1]}"
        return f"{type(self).__name__}({about}; {', '.join(filter(None, parts))})"


Model = TypeVar("Model", bound=Specification)


def changed(model: Model, **fields: object) -> Model:
    """A copy of the same class with other fields. Nothing is bound or checked again."""
    other = copy(model)
    vars(other).update(fields)
    return other


def prior_notes(model: Specification) -> list[str]:
    """What the data chose for the prior, or why another prior would suit them better."""
    return model.prior._notes(model.bound_prior, model.observations)
