"""A model's parts, checked against each other and against the data."""

from collections.abc import Mapping, Sequence
from copy import copy, deepcopy
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

from bstvar.data.exclusions import Exclusions
from bstvar.data.observations import MAX_LAGS, MAX_REGIMES, Observations, as_frame
from bstvar.exceptions import InputError, warn
from bstvar.model.mixing import Blend
from bstvar.model.parts.impacts import BlendedImpacts, CommonImpact, ImpactForm, impact_pattern
from bstvar.model.parts.independent import ERRORS
from bstvar.model.parts.regressors import Exog, Regressors
from bstvar.model.parts.state import Part
from bstvar.model.parts.volatility.base import Volatility
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.exogenous import OneRegime
from bstvar.model.parts.weights.relative_density import RelativeDensity
from bstvar.model.parts.weights.signals import reach
from bstvar.model.parts.weights.threshold import Threshold
from bstvar.model.priors import minnesota
from bstvar.model.priors.minnesota import Minnesota
from bstvar.model.restrictions import Restrictions, linear_rows, selection, treats_regimes_alike
from bstvar.support import checks as check
from bstvar.support.types import Name, Values

REGIME_DIMS = {
    "intercept": ("regime", "equation"),
    "ar": ("regime", "lag", "equation", "variable"),
    "covariance": ("regime", "equation", "variable"),
}


def is_by_regime(dim: object) -> bool:
    """Whether a dimension runs over the regimes, as ``regime`` and ``logit_regime`` do."""
    return dim in ("regime", "logit_regime", "next_regime")


def _instance(name: str, value: Any, kind: type, default: Any) -> Any:
    if value is not None and not isinstance(value, kind):
        example = type(default).__name__
        raise InputError(f"{name} must be an object such as bstvar.{example}(), not {value!r}.")
    return default if value is None else value


class Specification:
    """What a model is. `bstvar.STVAR` documents the arguments and adds the ways to fit it."""

    mixing: ClassVar[Blend] = Blend()

    def __init__(
        self,
        data: Values,
        lags: int = 1,
        regimes: int = 2,
        *,
        weights: Weights | None = None,
        errors: str = "gaussian",
        prior: Minnesota | None = None,
        restrictions: Restrictions | None = None,
        allow_unstable: bool = False,
        exog: Exog = None,
        trend: bool = False,
        seasonal: bool | int = False,
        exclude: Exclusions = None,
        volatility: Volatility | None = None,
    ) -> None:
        self.lags = check.integer("lags", lags, 1, MAX_LAGS)
        self.regimes = check.integer("regimes", regimes, 1, MAX_REGIMES)
        self.errors = check.choice("errors", errors, ERRORS)
        self.weights: Weights = _instance("weights", weights, Weights, RelativeDensity())
        self.prior: Minnesota = _instance("prior", prior, Minnesota, Minnesota())
        self.restrictions = _instance("restrictions", restrictions, Restrictions, Restrictions())
        self.allow_unstable = bool(allow_unstable)

        self.exog, self.trend, self.seasonal = deepcopy(exog), trend, seasonal
        rows_back = reach(self.weights.switching())
        sample = Observations.of(as_frame(data), self.lags, self.regimes, rows_back, exclude)
        self.exclude = [
            str(date) for date in sample.timeline.index_at(sample.explained[~sample.included])
        ] or None
        self._bind_regressors(minnesota.standardized(self.prior, sample))
        self.names = sample.names
        self.responses = (*self.names, *(f"weight_{m + 1}" for m in range(self.regimes)))
        if clash := set(self.names) & set(self.responses[len(self.names) :]):
            raise InputError(f"The name {clash.pop()!r} is kept for a weight. Rename that column.")
        self.included = sample.included.astype(float)

        self._bind_shocks()
        function = self.weights if self.regimes > 1 else OneRegime()
        self.transition = function._bind(self.observations, self.regimes)
        self._bind_volatility(volatility)
        self.signal = self.transition.signal
        if self.allow_unstable and self.signal.needs_densities:
            raise InputError(
                "Relative-density weights use each regime's stationary distribution, so regimes "
                "must be stable. Drop allow_unstable, or choose other weights."
            )
        self.auxiliary_parameters = (
            *self.transition.parameters,
            *(self.impacts.parameters if self.impacts else ()),
            *self.distribution.parameters,
            *self.regressors.parameters(self.prior.mean_sd),
            *(parameter for part in self._own_parts() for parameter in part.parameters),
        )
        self.parts: tuple[Part, ...] = (*self.signal.parts, *self._own_parts())
        self.dims = REGIME_DIMS | {p.name: tuple(p.coords) for p in self.auxiliary_parameters}
        if len(self.dims) < len(REGIME_DIMS) + len(self.auxiliary_parameters):
            raise InputError(f"The parameters' names must all differ: {list(self.dims)}.")
        self.coords: dict[str, list[Any]] = {
            "regime": list(range(1, self.regimes + 1)),
            "lag": list(range(1, self.lags + 1)),
            "equation": list(self.names),
            "variable": list(self.names),
            **{
                dim: list(labels)
                for p in self.auxiliary_parameters
                for dim, labels in p.coords.items()
            },
        }
        self._bind_restrictions()
        self.constants = self._constants()

    def _bind_regressors(self, observations: Observations) -> None:
        by_densities = self.regimes > 1 and isinstance(self.weights, RelativeDensity)
        rules = self.restrictions
        # Where the intercept itself matters, it is the one at which the regressors are zero.
        centred = not (by_densities or rules.zero_intercept)
        self.regressors = Regressors(observations, self.exog, self.trend, self.seasonal, centred)
        self.observations = self.regressors.observations
        if by_densities and self.trend:
            raise InputError(
                "Relative-density weights compare the data with each regime's stationary "
                "distribution, which trending data do not have. Difference or detrend the data, "
                "or use trend=True in an STVAR with other weights, such as Logistic."
            )
        far = np.abs(self.regressors.mean) > 2 * self.regressors.scale
        if by_densities and far.any():
            warn(
                f"Regressor {self.regressors.names[far.argmax()]!r} lies far from zero, but "
                "relative-density weights use the regimes' distributions with the regressors at "
                "zero. Subtract its mean."
            )

    def _bind_shocks(self) -> None:
        rules, observations = self.restrictions, self.observations
        self.distribution = ERRORS[self.errors].for_shocks(
            impact_pattern(rules.impact, self.names)[0]
        )
        self.impacts: ImpactForm | None = None
        shared, spherical = "impact" in rules.common, self.distribution.is_spherical
        if spherical and not (shared and self.regimes > 1):
            if rules.impact:
                raise InputError(
                    "Restrictions on the impact matrix need shocks that the likelihood identifies: "
                    "independent errors, or common='impact' with two or more regimes. Otherwise "
                    "pass bstvar.Signs to an analysis."
                )
            return
        if "covariance" in rules.common:
            raise InputError(
                "Here the covariances follow from the impact matrices, so leave out "
                "common='covariance'. Independent shocks can share theirs with common='impact'."
            )
        if not (spherical or self.mixing.recovers_shocks):
            raise InputError(
                "A mixture does not reveal its shocks, so they cannot be independent ones. "
                "Use an STVAR."
            )
        sd = (
            2
            * self.prior.shock_spread
            * np.exp(minnesota.constants(self.prior, observations)["shock_center"])
        )
        if spherical:
            self.impacts = CommonImpact(observations, self.regimes, rules.impact, sd)
        else:
            apart = isinstance(self.weights, Threshold) and self.errors == "independent_student"
            self.impacts = BlendedImpacts(
                observations, self.regimes, rules.impact, sd, shared=shared, signs_by_regime=apart
            )

    def _labelled_like(self, params: Mapping[str, np.ndarray]) -> Self:
        """The same model, whose draws give their shocks the order and signs of these values."""
        model = copy(self)
        if self.impacts is not None:
            model.impacts = copy(self.impacts)
            model.impacts.reference = self.impacts.typical(params)
        return model

    def _bind_volatility(self, volatility: Volatility | None) -> None:
        self.volatility, self.scaling = volatility, None
        if volatility is None:
            return
        if not isinstance(volatility, Volatility):
            raise InputError(
                f"volatility must be an object such as bstvar.GARCH(), not {volatility!r}."
            )
        self.scaling = volatility._bind(self.observations)
        if self.scaling.follows_weights and not self.mixing.recovers_shocks:
            raise InputError(
                f"{volatility} needs each date's error, which a mixture does not reveal: its "
                "regime is not observed. Use an STVAR or a GSTVAR."
            )
        if self.scaling.follows_weights:
            self.transition = self.transition.for_whole_paths()

    def _own_parts(self) -> list[Part]:
        """The parts with a state, other than those of the weights."""
        return [] if self.scaling is None else [self.scaling]

    def _bind_restrictions(self) -> None:
        rules, own = self.restrictions, {p.name: p for p in self.auxiliary_parameters}
        if self.impacts and (held := {"impact", "variance_ratio"} & set(rules.fixed)):
            raise InputError(
                f"{held.pop()} cannot be fixed. Restrict it with Restrictions(impact=)."
            )
        for name in rules.fixed:
            if name not in own:
                raise InputError(
                    f"Cannot fix {name!r}: this model's own parameters are {list(own)}."
                )
        self.fixed = {name: own[name].checked(value) for name, value in rules.fixed.items()}
        if self.scaling is not None and "garch" in self.fixed and "arch" not in self.fixed:
            raise InputError("garch can be fixed only together with arch, which bounds it.")
        self.zeros: dict[str, np.ndarray] = {}
        for name, selectors in (("ar", rules.zero_ar), ("intercept", rules.zero_intercept)):
            mask = selection(selectors, {dim: self.coords[dim] for dim in self.dims[name]})
            self.zeros[name] = mask | (mask.any(axis=0) & (name in rules.common))
        self.linear = linear_rows(rules.linear, {dim: self.coords[dim] for dim in self.dims["ar"]})
        alike = all((mask == mask[0]).all() for mask in self.zeros.values())
        tied = "intercept" in rules.common or bool(rules.zero_intercept)
        free = alike and not (tied or self.linear or "ar" in rules.common)
        if self.prior.pooling and (self.regimes == 1 or not free):
            raise InputError(
                "Minnesota(pooling=True) needs two or more regimes with free intercepts, AR "
                "matrices of their own and the same zeros. Drop the pooling or the restriction."
            )
        self.levels_are_means = "mean" in rules.common or (self.signal.needs_densities and not tied)
        alike = alike and ("ar" in rules.common or treats_regimes_alike(self.linear))
        for p in (p for p in self.transition.parameters if p.name in self.fixed):
            value = self.fixed[p.name]
            # Logits are differences from the last regime's, which are zero.
            alike = alike and not (value.any() if "logit_regime" in p.coords else np.ptp(value))
        self.exchangeable = self.regimes > 1 and self.weights.exchangeable and alike

    def _constants(self) -> dict[str, np.ndarray]:
        """Every array that the equations read. They are inputs of the graph, which is reused."""
        sample = self.observations
        return {
            "design": sample.design,
            "target": sample.target,
            "regression": np.vstack([sample.design, sample.regressors]),
            "scale": sample.scale,
            "regressor_units": self.regressors.units,
            "signal": self.signal.observed,
            "included": self.included,
            "not_excluded": sample.included.astype(float),
            "log_units": np.asarray(np.log(sample.scale).sum()),
            "total_log_units": np.asarray(np.log(sample.scale).sum() * self.included.sum()),
            **minnesota.constants(self.prior, sample),
            **self.transition.constants(self.fixed, maximize=False),
        }

    @property
    def data(self) -> pd.DataFrame:
        """A copy of the data."""
        return self.observations.frame

    @property
    def _has_estimated_weights(self) -> bool:
        """Whether the weights depend on parameters that are not fixed."""
        free = [p for p in self.transition.parameters if p.name not in self.fixed]
        return self.signal.needs_densities or bool(free)

    @property
    def _follows_calendar(self) -> bool:
        """Whether a simulated path depends on the dates at which it runs."""
        return self.signal.follows_calendar or len(self.regressors) > 0

    @property
    def _explained_data(self) -> pd.DataFrame:
        """The rows that have a term in the likelihood."""
        return self.data.iloc[self.observations.explained[self.observations.included]]

    @property
    def _observation_count(self) -> int:
        """The number of terms in the likelihood."""
        return int(self.observations.included.sum())

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that made this model, other than the data."""
        names = ("lags", "regimes", "weights", "errors", "prior", "restrictions", "allow_unstable")
        optional = {
            name: getattr(self, name)
            for name in ("exog", "trend", "seasonal", "exclude", "volatility")
        }
        return {name: getattr(self, name) for name in names} | {
            name: value
            for name, value in optional.items()
            if value is not None and value is not False
        }

    def _replace(self, changes: Mapping[str, Any], data: Any = None) -> Self:
        """A model of the same class with other settings, or other data."""
        return self._from_settings(
            self.data if data is None else data, {**self.settings, **changes}
        )

    def _from_row(self, row: int) -> Self:
        """The same model without the rows before this one."""
        timeline, changes = self.observations.timeline, dict[str, Any]()
        if self.exog is not None:
            changes["exog"] = self.regressors.outside.set_axis(
                timeline.index_at(self.regressors.outside.index)
            )
        if self.exclude:
            changes["exclude"] = [d for d in self.exclude if timeline.span(d).start >= row] or None
        return self._replace(changes, self.data.iloc[row:])

    @classmethod
    def _from_settings(cls, data: Any, settings: Mapping[str, Any]) -> Self:
        model = object.__new__(cls)
        Specification.__init__(model, data, **settings)
        return model

    def _including(self, included: np.ndarray) -> Self:
        """The same model and prior, with each term of the likelihood multiplied by a factor."""
        model = copy(self)
        model.included = self.included * included
        model.constants = model._constants()
        return model

    def _with_regime_labels(self, labels: Sequence[str | int]) -> Self:
        """The same model, with names for its regimes or with their numbers again."""
        model = copy(self)
        model.coords = self.coords | {
            dim: list(labels[: len(own)]) for dim, own in self.coords.items() if is_by_regime(dim)
        }
        model.responses = (*self.names, *(f"weight_{label}" for label in labels))
        return model

    def _unlabelled(self) -> Self:
        """The same model, without what one fit has settled about its regimes and shocks."""
        model = self._with_regime_labels(range(1, self.regimes + 1))
        if self.impacts is None:
            return model
        model.impacts = copy(self.impacts)
        model.impacts.reference = None
        return model._with_shock_names(self.impacts.shock_names)

    def _with_shock_names(self, names: Sequence[str]) -> Self:
        model = copy(self)
        model.coords = self.coords | {"shock": list(names)}
        return model

    @property
    def _shock_names(self) -> list[str] | None:
        """Those that a fit was given after its estimation."""
        renamed = self.impacts is not None and self.coords["shock"] != self.impacts.shock_names
        return self.coords["shock"] if renamed else None

    @property
    def _regime_names(self) -> list[str] | None:
        labels = self.coords["regime"]
        return labels if isinstance(labels[0], str) else None

    def _regime_position(self, regime: Name) -> int:
        """The place of a regime, from its name or its number."""
        if self._regime_names is None and isinstance(regime, str):
            raise InputError(
                f"The regimes have no names, so {regime!r} is unknown. Give a number from 1 to "
                f"{self.regimes}, or name them with fit.name_regimes()."
            )
        if isinstance(regime, str):
            return check.position(regime, self.coords["regime"], "regime")
        return check.integer("regime", regime, 1, self.regimes) - 1

    def __repr__(self) -> str:
        dates = self.observations.timeline.index
        parts = [f"lags={self.lags}", f"regimes={self.regimes}"]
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
