"""The same model with something changed. Each variant keeps the class of the original."""

from collections.abc import Mapping
from copy import copy
from dataclasses import fields, replace
from typing import cast

import numpy as np

from bstvar.model.binding import specify, term_constants
from bstvar.model.parts.weights.averages import AveragePart, MovingAverage
from bstvar.model.parts.weights.base import Weights
from bstvar.model.specification import Choices, Model, Specification, changed
from bstvar.support.types import Values


def _choices(model: Specification) -> dict[str, object]:
    return {field.name: getattr(model, field.name) for field in fields(Choices)}


def rebuilt(model: Model, data: Values | None = None, **changes: object) -> Model:
    """The model with other data or other `Choices`, bound and checked anew."""
    data = model.data if data is None else data
    return changed(model, **vars(specify(data, None, **_choices(model) | changes)))


def _in_same_units(model: Specification) -> Weights:
    """The weights, with any standardized average held at the mean and spread that it has now."""
    switching, parts = list(model.weights.switching()), iter(model.signal.parts)
    if model.regimes == 1 or not model.signal.yardstick:
        return model.weights
    for at, (variable, lag) in enumerate(switching):
        if isinstance(variable, MovingAverage):
            part = cast(AveragePart, next(parts))
            switching[at] = replace(variable, standardize=(part._center, part._scale)), lag
    # A user's own weights may keep their averages anywhere, so what is replaced is the method.
    weights = copy(model.weights)
    object.__setattr__(weights, "switching", switching.copy)
    return weights


def on_new_data(model: Model, data: Values) -> Model:
    """The model on another sample, standardized alike and with the same prior on the regimes."""
    choices = _choices(model) | {"weights": _in_same_units(model)}
    return changed(model, **vars(specify(data, model, **choices)))


def from_row(model: Model, row: int) -> Model:
    """The model without the rows before this one."""
    timeline, outside = model.observations.timeline, model.regressors.outside
    exog = None if model.exog is None else outside.set_axis(timeline.index_at(outside.index))
    exclude = ~model.observations.kept[row:]
    return rebuilt(model, model.data.iloc[row:], exog=exog, exclude=exclude)


def including(model: Model, factors: np.ndarray) -> Model:
    """The same model and prior, with each term of the likelihood multiplied by a factor."""
    included = model.included * factors
    constants = {**model.constants, **term_constants(model.observations, included)}
    return changed(model, included=included, constants=constants)


def also_trying(model: Model, values: Mapping[str, np.ndarray]) -> Model:
    """The model whose point estimates may have these thresholds, though they are off its grid."""
    transition = model.transition.also_trying(values)
    return model if transition is model.transition else changed(model, transition=transition)


def _linear_in_one_regime(model: Specification) -> list[tuple[dict[str, float], float]]:
    """The linear restrictions where all regimes are equal. Those that then say 0 = 0 are gone."""
    names, equations = model.names, []
    for by_regime, value in model.linear:
        factors = by_regime.sum(axis=0)
        terms = {
            f"ar[1, {lag + 1}, {names[row]}, {names[column]}]": factors[lag, row, column]
            for lag, row, column in np.argwhere(np.abs(factors) > 1e-12)
        }
        if terms or value:
            equations.append((terms or {f"ar[1, 1, {names[0]}, {names[0]}]": 0.0}, value))
    return equations


def with_one_regime(model: Specification) -> Specification:
    """The linear model that this one nests: a restriction on any regime holds in it."""
    names, of_weights = model.names, {p.name for p in model.transition.parameters}
    rules = replace(
        model.restrictions,
        common=(),
        zero_ar=[
            {"lag": int(lag) + 1, "equation": names[row], "variable": names[column]}
            for lag, row, column in np.argwhere(model.zeros["ar"].any(axis=0))
        ],
        zero_intercept=[
            {"equation": names[row]} for row in np.flatnonzero(model.zeros["intercept"].any(axis=0))
        ],
        fixed={name: value for name, value in model.fixed.items() if name not in of_weights},
        linear=_linear_in_one_regime(model),
        # With one regime, only independent shocks have an impact matrix.
        impact={} if model.distribution.is_spherical else model.restrictions.impact,
    )
    prior = model.prior._for_one_regime()
    return rebuilt(model, regimes=1, restrictions=rules, prior=prior)
