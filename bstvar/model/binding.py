"""Bind a model's choices to the data, and check the parts against each other."""

from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bstvar.data.alignment import Axes
from bstvar.data.observations import MAX_LAGS, MAX_REGIMES, Observations, as_frame
from bstvar.exceptions import InputError, warn
from bstvar.model.parameters import Parameter
from bstvar.model.parts.drift import DriftPart
from bstvar.model.parts.errors import Gaussian
from bstvar.model.parts.impacts import BlendedImpacts, CommonImpact, ImpactForm, impact_pattern
from bstvar.model.parts.independent import ERRORS
from bstvar.model.parts.regressors import Regressors
from bstvar.model.parts.volatility.base import Volatility, VolatilityPart
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.exogenous import OneRegime
from bstvar.model.parts.weights.relative_density import RelativeDensity
from bstvar.model.parts.weights.signals import reach
from bstvar.model.parts.weights.threshold import Threshold
from bstvar.model.parts.weights.transition import Transition
from bstvar.model.priors.base import BoundPrior, Prior, Setting
from bstvar.model.priors.minnesota import Minnesota
from bstvar.model.restrictions import (
    Restrictions,
    least_observations,
    linear_rows,
    selection,
    treats_regimes_alike,
)
from bstvar.model.specification import REGIME_DIMS, Choices, Specification
from bstvar.support import checks as check
from bstvar.support.types import Values


def _instance(name: str, value: object, kind: type, default: object) -> object:
    """An argument that is an object of this kind, or the default in place of None."""
    if value is not None and not isinstance(value, kind):
        example = type(default).__name__
        raise InputError(f"{name} must be an object such as bstvar.{example}(), not {value!r}.")
    return default if value is None else value


def _checked(given: Mapping[str, Any]) -> Choices:
    checked: dict[str, Any] = {
        "lags": check.integer("lags", given["lags"], 1, MAX_LAGS),
        "regimes": check.integer("regimes", given["regimes"], 1, MAX_REGIMES),
        "errors": check.choice("errors", given["errors"], ERRORS),
        "weights": _instance("weights", given["weights"], Weights, RelativeDensity()),
        "prior": _instance("prior", given["prior"], Prior, Minnesota()),
        "restrictions": _instance(
            "restrictions", given["restrictions"], Restrictions, Restrictions()
        ),
        "allow_unstable": bool(given["allow_unstable"]),
        "exog": deepcopy(given["exog"]),
    }
    return Choices(**{**given, **checked})


def _regressors(choices: Choices, sample: Observations) -> Regressors:
    by_densities = choices.regimes > 1 and isinstance(choices.weights, RelativeDensity)
    # Where the intercept itself matters, it is the one at which the regressors are zero.
    centred = not (by_densities or choices.restrictions.zero_intercept)
    regressors = Regressors(sample, choices.exog, choices.trend, choices.seasonal, centred)
    if by_densities and choices.trend:
        raise InputError(
            "Relative-density weights compare the data with each regime's stationary "
            "distribution, which trending data do not have. Difference or detrend the data, "
            "or use trend=True in an STVAR with other weights, such as Logistic."
        )
    far = np.abs(regressors.mean) > 2 * regressors.scale
    if by_densities and far.any():
        warn(
            f"Regressor {regressors.names[far.argmax()]!r} lies far from zero, but "
            "relative-density weights use the regimes' distributions with the regressors at "
            "zero. Subtract its mean."
        )
    return regressors


def _impacts(
    choices: Choices, sample: Observations, distribution: Gaussian, prior: BoundPrior
) -> ImpactForm | None:
    rules, regimes = choices.restrictions, choices.regimes
    shared, spherical = "impact" in rules.common, distribution.is_spherical
    if spherical and not (shared and regimes > 1):
        if rules.impact:
            raise InputError(
                "Restrictions on the impact matrix need shocks that the likelihood identifies: "
                "independent errors, or common='impact' with two or more regimes. Otherwise "
                "pass bstvar.Signs to an analysis."
            )
        return None
    if "covariance" in rules.common:
        raise InputError(
            "Here the covariances follow from the impact matrices, so leave out "
            "common='covariance'. Independent shocks can share theirs with common='impact'."
        )
    if not (spherical or choices.mixing.recovers_shocks):
        raise InputError(
            "A mixture does not reveal its shocks, so they cannot be independent ones. "
            "Use an STVAR."
        )
    if held := {"impact", "variance_ratio"} & set(rules.fixed):
        raise InputError(f"{held.pop()} cannot be fixed. Restrict it with Restrictions(impact=).")
    sd = 2 * prior.constants["shock_spread"] * np.exp(prior.constants["shock_center"])
    if spherical:
        return CommonImpact(sample, regimes, rules.impact, sd)
    apart = isinstance(choices.weights, Threshold) and choices.errors == "independent_student"
    return BlendedImpacts(
        sample,
        regimes,
        rules.impact,
        sd,
        spread=0.0 if shared else prior.impact_spread,
        signs_by_regime=apart,
    )


def _scaling(
    choices: Choices, sample: Observations, distribution: Gaussian
) -> VolatilityPart | None:
    volatility, fixed = choices.volatility, choices.restrictions.fixed
    if volatility is None:
        return None
    if not isinstance(volatility, Volatility):
        raise InputError(
            f"volatility must be an object such as bstvar.GARCH(), not {volatility!r}."
        )
    scaling = volatility._bind(sample, distribution)
    if scaling.follows_weights and not choices.mixing.recovers_shocks:
        raise InputError(
            f"{volatility} needs each date's error, which a mixture does not reveal: its "
            "regime is not observed. Use an STVAR or a GSTVAR."
        )
    if "garch" in fixed and "arch" not in fixed:
        raise InputError("garch can be fixed only together with arch, which bounds it.")
    return scaling


def _transition(
    choices: Choices, sample: Observations, scaling: VolatilityPart | None
) -> Transition:
    function = choices.weights if choices.regimes > 1 else OneRegime()
    transition = function._bind(sample, choices.regimes)
    if choices.allow_unstable and transition.signal.needs_densities:
        raise InputError(
            "Relative-density weights use each regime's stationary distribution, so regimes "
            "must be stable. Drop allow_unstable, or choose other weights."
        )
    return transition.for_whole_paths() if scaling and scaling.follows_weights else transition


def _drifting(
    choices: Choices, regressors: Regressors, zero_ar: np.ndarray, prior: BoundPrior
) -> DriftPart | None:
    if choices.drift is None:
        return None
    rules = choices.restrictions
    if rules.zero_intercept or rules.common or rules.linear:
        raise InputError(
            "A TVPVAR has one regime, and coefficients that drift. Of Restrictions it takes "
            "only zero_ar and fixed."
        )
    free, constants = ~np.hstack(list(zero_ar[0])), prior.constants
    ones = np.ones(len(free))
    relative = np.column_stack([ones, free * prior.lag_shape])
    typical = choices.drift * np.exp(constants["shock_center"])[:, None] * relative
    first_sd = np.column_stack([constants["level_sd"] * ones, free * constants["ar_sd"]])
    return DriftPart(regressors, typical, first_sd)


class _Coefficients(NamedTuple):
    """The restrictions on the intercepts and AR matrices, placed on their entries."""

    zeros: dict[str, np.ndarray]
    linear: list[tuple[np.ndarray, float]]
    ties_intercepts: bool
    are_symmetric: bool
    """Whether they say the same in any order of the regimes."""
    are_free: bool
    """Whether they are no more than the same zeros in the AR matrices of every regime."""


def _coefficients(choices: Choices, coords: Axes) -> _Coefficients:
    rules, zeros = choices.restrictions, {}
    axes = {name: {dim: coords[dim] for dim in dims} for name, dims in REGIME_DIMS.items()}
    for name, selectors in (("ar", rules.zero_ar), ("intercept", rules.zero_intercept)):
        mask = selection(selectors, axes[name])
        zeros[name] = mask | (mask.any(axis=0) & (name in rules.common))
    linear = linear_rows(rules.linear, axes["ar"])
    alike = all((mask == mask[0]).all() for mask in zeros.values())
    tied = "intercept" in rules.common or bool(rules.zero_intercept)
    free = alike and not (tied or linear or "ar" in rules.common)
    symmetric = alike and ("ar" in rules.common or treats_regimes_alike(linear))
    return _Coefficients(zeros, linear, tied, symmetric, free)


def _fixed(rules: Restrictions, parameters: Sequence[Parameter]) -> dict[str, np.ndarray]:
    own = {p.name: p for p in parameters}
    for name in rules.fixed:
        if name not in own:
            raise InputError(f"Cannot fix {name!r}: this model's own parameters are {list(own)}.")
    return {name: own[name].checked(value) for name, value in rules.fixed.items()}


def _dims(parameters: Sequence[Parameter]) -> dict[str, tuple[str, ...]]:
    dims = REGIME_DIMS | {p.name: tuple(p.coords) for p in parameters}
    if len(dims) < len(REGIME_DIMS) + len(parameters):
        raise InputError(f"The parameters' names must all differ: {list(dims)}.")
    return dims


def _responses(names: tuple[str, ...], regimes: int) -> tuple[str, ...]:
    weights = tuple(f"weight_{m + 1}" for m in range(regimes))
    if clash := set(names) & set(weights):
        raise InputError(f"The name {clash.pop()!r} is kept for a weight. Rename that column.")
    return names + weights


def term_constants(sample: Observations, included: np.ndarray) -> dict[str, np.ndarray]:
    """The arrays that depend on the factor on each term of the likelihood."""
    log_units = np.log(sample.scale).sum()
    return {
        "included": included,
        "log_units": np.asarray(log_units),
        "total_log_units": np.asarray(log_units * included.sum()),
    }


def specify(data: Values, like: Specification | None = None, **given: object) -> Specification:
    """The model of these `Choices` on these data. ``like`` lends its standardization and prior."""
    choices = _checked(given)
    lags, regimes, rules = choices.lags, choices.regimes, choices.restrictions
    rows_back = reach(choices.weights.switching())
    sample = Observations.of(as_frame(data), lags, regimes, rows_back, choices.exclude)
    sample = choices.prior._standardized(sample)
    if like is not None:
        sample = replace(sample, center=like.observations.center, scale=like.observations.scale)
    regressors = _regressors(choices, sample)
    sample = regressors.observations
    coords: dict[str, list[Any]] = {
        "regime": list(range(1, regimes + 1)),
        "lag": list(range(1, lags + 1)),
        "equation": list(sample.names),
        "variable": list(sample.names),
    }

    distribution = ERRORS[choices.errors].for_shocks(impact_pattern(rules.impact, sample.names)[0])
    scaling = _scaling(choices, sample, distribution)
    transition = _transition(choices, sample, scaling)
    coefficients = _coefficients(choices, coords)
    signal = transition.signal
    by_means = "mean" in rules.common or (
        signal.needs_densities and not coefficients.ties_intercepts
    )
    held = {
        p.name: p.checked(rules.fixed[p.name])
        for p in transition.parameters
        if p.name in rules.fixed
    }
    setting = Setting(
        transition,
        held,
        choices.allow_unstable,
        by_means,
        choices.drift is not None,
        least_observations(rules, coefficients.zeros["ar"]),
    )
    prior = choices.prior._bind(sample, setting) if like is None else like.bound_prior
    if prior.samples_spread and (regimes == 1 or not coefficients.are_free):
        raise InputError(
            "Minnesota(pooling=True) needs two or more regimes with free intercepts, AR "
            "matrices of their own and the same zeros. Drop the pooling or the restriction."
        )
    impacts = _impacts(choices, sample, distribution, prior)
    drifting = _drifting(choices, regressors, coefficients.zeros["ar"], prior)
    own_parts = [part for part in (scaling, drifting) if part is not None]
    parameters = (
        *transition.parameters,
        *(impacts.parameters if impacts else ()),
        *distribution.parameters,
        *regressors.parameters(float(prior.constants["level_sd"])),
        *(parameter for part in own_parts for parameter in part.parameters),
    )
    fixed = _fixed(rules, parameters)
    included = sample.included.astype(float)
    return Specification(
        **{name: value for name, value in vars(choices).items() if name != "exclude"},
        exclude=sample.left_out or None,
        observations=sample,
        bound_prior=prior,
        regressors=regressors,
        transition=transition,
        signal=signal,
        distribution=distribution,
        impacts=impacts,
        scaling=scaling,
        drifting=drifting,
        parts=(*signal.parts, *own_parts),
        auxiliary_parameters=parameters,
        dims=_dims(parameters),
        coords=coords | {dim: list(axis) for p in parameters for dim, axis in p.coords.items()},
        names=sample.names,
        responses=_responses(sample.names, regimes),
        fixed=fixed,
        zeros=coefficients.zeros,
        linear=coefficients.linear,
        levels_are_means=by_means,
        exchangeable=regimes > 1
        and choices.weights.exchangeable
        and coefficients.are_symmetric
        and transition.treats_regimes_alike(fixed),
        included=included,
        constants={
            "design": sample.design,
            "target": sample.target,
            "regression": np.vstack([sample.design, sample.regressors]),
            "scale": sample.scale,
            "regressor_units": regressors.units,
            "signal": signal.observed,
            "not_excluded": included,
            **term_constants(sample, included),
            **prior.constants,
            **transition.constants(fixed, maximize=False),
        },
    )
