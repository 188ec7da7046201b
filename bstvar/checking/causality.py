"""Granger causality, which in these models can also run through the weights."""

import numpy as np
import pandas as pd

from bstvar.checking.hypotheses import wald_statistic
from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.exceptions import InputError
from bstvar.model.specification import Specification
from bstvar.support import checks as check
from bstvar.support.types import Names


def _places(model: Specification) -> dict[str, np.ndarray]:
    """Where each entry of each parameter stands among all of them."""
    places, start = {}, 0
    for name, dims in model.dims.items():
        shape = [len(model.coords[dim]) for dim in dims]
        places[name] = start + np.arange(np.prod(shape, dtype=int)).reshape(shape)
        start += places[name].size
    return places


def granger(
    model: Specification, estimate: pd.Series, covariance: np.ndarray, cause: Names, effect: Names
) -> ChiSquaredTest:
    """The Wald test that the past of ``cause`` leaves the conditional mean of ``effect`` alone."""
    causes, effects = (check.positions(names, model.names) for names in (cause, effect))
    if set(causes) & set(effects):
        raise InputError("A variable cannot be both a cause and an effect. Name each once.")
    places, unit = _places(model), np.eye(len(estimate))
    equations = places["ar"][:, :, effects]
    rows, route = [unit[equations[..., causes].ravel()]], "the lags"

    signal = model.signal
    moved = signal.rows_of(causes)
    some_terms = "logit_coef" in places and len(moved) < len(signal.observed)
    if moved and some_terms and "logit_coef" not in model.fixed:
        rows.append(unit[places["logit_coef"][:, 1 + np.array(moved)].ravel()])
        route = "the lags or the weights"
    elif moved:
        # The cause moves the weights whatever the parameters, so they must not matter here.
        for block in (equations, places["intercept"][:, effects]):
            rows.append(np.diff(unit[block], axis=0).reshape(-1, len(unit)))
        route = "the lags or the weights"

    matrix = np.vstack(rows)
    named = (", ".join(model.names[i] for i in side) for side in (causes, effects))
    title = "Wald test that {} does not Granger-cause {}, through {}".format(*named, route)
    return wald_statistic(title, matrix, matrix @ estimate.to_numpy(), covariance)
