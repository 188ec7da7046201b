"""Tests of restrictions: Wald's, Granger's, the likelihood ratio and the score."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.data.alignment import by_label, only_counts
from bstvar.exceptions import InputError, warn
from bstvar.inference.search.curvature import scores
from bstvar.inference.search.starts import rough_axes
from bstvar.model.admissible import checked_params
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws, parameter_position
from bstvar.model.parts.regressors import COEF
from bstvar.model.specification import REGIME_DIMS, Specification
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread
from bstvar.support.types import Names, Values

_Row: TypeAlias = str | Mapping[str, float] | Values
Restriction: TypeAlias = _Row | Sequence[_Row]
"""Blocks that the regimes share, or coefficients on the parameters by name or by position."""


def _embedded(estimate: Draws, wider: Specification) -> dict[str, np.ndarray]:
    """The estimate as parameters of the wider model: its further lags and regressors have zeros."""
    params = estimate.dataset().assign_coords(regime=wider.coords["regime"])
    params = params.reindex(lag=wider.coords["lag"], fill_value=0.0)
    given: dict[str, Values] = {name: params[name] for name in wider.dims if name in params}
    if COEF in params:
        given[COEF] = params[COEF].reindex(regressor=wider.coords["regressor"], fill_value=0.0)
    elif COEF in wider.dims:
        given[COEF] = np.zeros((len(wider.names), len(wider.regressors)))
    if "shock" in params.dims:  # names of shocks come with their restrictions, so they differ
        given |= {
            name: value.drop_vars("shock")
            for name, value in given.items()
            if isinstance(value, xr.DataArray) and "shock" in value.dims
        }
    try:
        return checked_params(wider, given)
    except InputError as error:
        raise InputError(f"The wider model does not nest this one: {error}") from None


def score_test(estimate: Draws, wider: Specification) -> ChiSquaredTest:
    """The score of the wider model at the estimate, over the outer product of its dates' scores."""
    if not isinstance(wider, Specification):
        raise InputError("score_test takes the wider model itself, such as fit.model, not a fit.")
    model, coordinates = estimate.model, Coordinates(wider, flat=True)
    own = Coordinates(model, flat=True)
    require_comparable((model, own.parameter_count), (wider, coordinates.parameter_count))
    if coordinates.size - own.size != coordinates.parameter_count - own.parameter_count:
        raise InputError("The likelihood has no slope in a threshold, so it has no score test.")
    embedded = Draws.of(wider, [checked := _embedded(estimate, wider)])[0]
    if abs(embedded.loglik() - estimate[0].loglik()) > 1e-6:
        raise InputError(
            "The wider model does not nest this one: it has other weights or regressors."
        )
    theta = coordinates.theta(checked)
    with one_blas_thread():
        slopes = scores(coordinates, theta, rough_axes(coordinates, theta, embedded.weights()))
    if len(slopes) <= 2 * slopes.shape[1]:
        raise InputError(
            f"The wider model has {slopes.shape[1]} parameters for {len(slopes)} dates, too many "
            "for the outer product of the scores. Fit it, and use lr_test."
        )
    statistic = slopes.sum(axis=0) @ np.linalg.lstsq(slopes, np.ones(len(slopes)))[0]
    return ChiSquaredTest.of("Score test", [statistic], coordinates.size - own.size)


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


def _equalities(model: Specification, names: list[str], blocks: list[str]) -> np.ndarray:
    """Rows that say that each regime's block equals the next regime's."""
    if model.regimes == 1:
        raise InputError("Equality across regimes needs two or more regimes.")
    rows = []
    for block in blocks:
        check.choice("What the regimes are tested to share", block, REGIME_DIMS)
        own = np.eye(len(names))[[name.startswith(f"{block}[") for name in names]]
        rows.append(
            np.diff(own.reshape(model.regimes, -1, len(names)), axis=0).reshape(-1, len(names))
        )
    return np.vstack(rows)


def _entries(restriction: Restriction) -> list[Any]:
    """One entry for each restriction. A row that is labelled by parameters becomes a mapping."""
    if isinstance(restriction, xr.DataArray):
        restriction = restriction.to_pandas()
    if isinstance(restriction, pd.DataFrame):
        restriction = [row for _, row in restriction.fillna(0).iterrows()]
    if isinstance(restriction, Mapping | pd.Series):
        restriction = [restriction]
    entries = []
    for entry in check.listed(restriction):
        entry = entry.to_series() if isinstance(entry, xr.DataArray) else entry
        if isinstance(entry, pd.Series):
            entry = entry.to_numpy() if only_counts(entry.index) else entry.to_dict()
        entries.append(entry)
    return entries


def _restriction_rows(
    model: Specification, names: list[str], restriction: Restriction
) -> tuple[str, np.ndarray]:
    given = _entries(restriction)
    if given and all(isinstance(entry, str) for entry in given):
        return f"equal {' and '.join(given)}", _equalities(model, names, given)
    if given and all(isinstance(entry, Mapping) for entry in given):
        rows = np.zeros((len(given), len(names)))
        for row, entry in zip(rows, given, strict=True):
            for name, factor in entry.items():
                row[parameter_position(model, name)] = check.number("A coefficient", factor)
    else:
        rows = np.atleast_2d(check.array("restriction", given))
        if rows.ndim != 2 or rows.shape[1] != len(names):
            raise InputError(
                f"A restriction matrix needs a column for each of the {len(names)} rows of "
                "fit.summary()['parameters']."
            )
    return f"{len(rows)} linear restriction(s)", rows


def _equate_regimes(model: Specification, names: list[str], rows: np.ndarray) -> bool:
    """Whether the restrictions tie a whole block across the regimes, however they are written."""
    span = linalg.orth(rows.T)
    for block in REGIME_DIMS:
        equal = _equalities(model, names, [block])
        if np.allclose(equal @ span @ span.T, equal):
            return True
    return False


def wald(
    model: Specification,
    estimate: pd.Series,
    covariance: np.ndarray,
    restriction: Restriction,
    value: Values,
) -> ChiSquaredTest:
    """Test R·parameters = value.

    Rows that repeat others, or that the model imposes, do not count.
    """
    title, rows = _restriction_rows(model, list(estimate.index), restriction)
    labels = restriction.index if isinstance(restriction, pd.DataFrame) else range(len(rows))
    axes = {"restriction": labels} if np.ndim(value) else {}
    gap = rows @ estimate.to_numpy() - by_label("value", value, axes)
    test = wald_statistic(f"Wald test of {title}", rows, gap, covariance)
    if model.transition.is_estimated(model.fixed) and _equate_regimes(
        model, list(estimate.index), rows
    ):
        warn(
            "This is no test of linearity. It takes for granted that the regimes exist: if they do "
            "not, their weights are not identified, and it rejects far too often. Use "
            "model.linearity_test() to ask whether they do."
        )
    return test


def wald_statistic(
    title: str, rows: np.ndarray, gap: np.ndarray, covariance: np.ndarray
) -> ChiSquaredTest:
    """The test that rows · parameters has the value that it misses by ``gap``."""
    used = rows.any(axis=0)
    rows, covariance = rows[:, used], covariance[np.ix_(used, used)]
    if np.isnan(covariance).any():
        raise InputError("The restriction involves a parameter that has no standard error.")
    scale = np.sqrt(rows**2 @ np.diag(covariance))
    scale[scale == 0] = 1.0
    values, vectors = np.linalg.eigh(rows @ covariance @ rows.T / np.outer(scale, scale))
    along, free = vectors.T @ (gap / scale), values > 1e-10
    if not free.any() or (np.abs(along[~free]) > 1e-4).any():
        raise InputError(
            "The model already imposes this restriction or contradicts it: there is nothing to "
            "test."
        )
    return ChiSquaredTest.of(title, [(along[free] ** 2 / values[free]).sum()], int(free.sum()))


def require_comparable(narrow: tuple[Specification, int], wide: tuple[Specification, int]) -> None:
    """Refuse two models, each with its parameter count, if the second cannot nest the first."""
    (small, fewer), (large, more) = narrow, wide
    if small.regimes != large.regimes:
        raise InputError(
            "This test cannot compare numbers of regimes: under the null some "
            "parameters are not identified, so the statistic is not χ². Use "
            "model.linearity_test, information criteria or bstvar.compare."
        )
    first, second = (model.observations.counted_frame for model in (small, large))
    if set(first) == set(second):
        second = second[first.columns]
    if first.shape != second.shape or not np.array_equal(first, second):
        raise InputError(
            "The two fits must explain the same observations. With fewer lags, drop as many rows "
            "from the start of the data."
        )
    families = {
        (type(model.mixing), type(model.transition.function), model.errors, model.volatility)
        for model in (small, large)
    }
    if (
        len(families) > 1
        or fewer >= more
        or small.lags > large.lags
        or not set(small.regressors.names) <= set(large.regressors.names)
    ):
        raise InputError(
            "The models are not nested: one must be the other with restrictions or fewer lags. "
            "Use information criteria or bstvar.compare."
        )


def _signs(estimate: Draws) -> tuple[int, int]:
    """How many signs of the impact matrices are restricted, and how many of those bind."""
    if (form := estimate.model.impacts) is None:
        return 0, 0
    impact = estimate.params["impact"][0]
    shares = np.abs(impact) / np.linalg.norm(impact, axis=-1, keepdims=True)
    signed = np.broadcast_to(np.abs(form.pattern) == 1, shares.shape)
    if shares.ndim == 3 and "impact" in estimate.model.restrictions.common:
        shares, signed = shares[0], signed[0]
    return int(signed.sum()), int((shares[signed] < 1e-3).sum())


def likelihood_ratio(*fits: tuple[Draws, int]) -> ChiSquaredTest:
    """Test the smaller of two estimates, each with its number of parameters.

    A sign restriction counts as a degree of freedom if it binds (Cox and Shi 2023).
    """
    (narrow, fewer), (wide, more) = sorted(fits, key=lambda fit: (fit[1], -_signs(fit[0])[0]))
    signs, binding = np.subtract(_signs(narrow), _signs(wide))
    require_comparable((narrow.model, fewer - max(signs, 0)), (wide.model, more))
    low, high = narrow[0].loglik(), wide[0].loglik()
    if low > high + 1e-4:
        raise InputError(
            "The restricted model has the higher likelihood, so the other fit missed its maximum "
            "or does not nest it. Fit it again with more starts."
        )
    statistic, df = 2 * max(high - low, 0), more - fewer + max(binding, 0)
    if not df and statistic > 1e-2:
        df = signs  # no sign binds, but together they rule the higher maximum out
    return ChiSquaredTest.of("Likelihood-ratio test", [statistic if df else 0.0], df)
