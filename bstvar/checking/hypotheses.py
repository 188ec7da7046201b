"""Wald and likelihood-ratio tests."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr
from scipy import linalg

from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.data.alignment import by_label, only_counts
from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draws, parameter_position
from bstvar.model.specification import REGIME_DIMS, Specification
from bstvar.support import checks as check
from bstvar.support.types import Values

_Row: TypeAlias = str | Mapping[str, float] | Values
Restriction: TypeAlias = _Row | Sequence[_Row]
"""Blocks that the regimes share, or coefficients on the parameters by name or by position."""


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
