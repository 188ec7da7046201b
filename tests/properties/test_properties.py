"""What holds for every model of the table."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.model.draws import Draws
from tests.properties.analyses import ANALYSES, RUN, differences, outcome_of
from tests.properties.table import (
    LAGS,
    MODELS,
    NAMES,
    OUTLIERS,
    Case,
    Inputs,
    densities,
    fit_at,
    fit_of,
    inputs,
    over_the_table,
    prior_draws,
)

ALWAYS_WORK = {"pacf", "weights", "shares", "residuals", "quantiles", "girf", "forecast"}


def with_outliers():
    data, outside = inputs().data.copy(), inputs().outside.copy()
    data.iloc[OUTLIERS] += np.array([[-30, 40, 25], [35, -20, 50]])
    outside.iloc[OUTLIERS] += 15
    return Inputs(data, outside)


def test_the_table_has_every_public_part():
    models = [Case(row, False, False).model() for row in MODELS]
    used = {type(part) for m in models for part in (m, m.weights, m.volatility, m.prior)}
    kinds = (bstvar.STVAR, bstvar.Weights, bstvar.GARCH.__base__, bstvar.Minnesota)
    public = [getattr(bstvar, name) for name in bstvar.__all__]
    parts = {one for one in public if isinstance(one, type) and issubclass(one, kinds)}
    assert parts - used == {bstvar.Weights}


@pytest.mark.slow
@over_the_table()
def test_each_analysis_gives_finite_numbers_or_says_why_not(case):
    for name in ANALYSES:
        values, refusal, _ = outcome_of(case, name)
        if refusal is None:
            assert values.size and np.isfinite(values).all(), name
        else:
            assert name not in ALWAYS_WORK, refusal
            assert len(refusal.split()) >= 8 and refusal.endswith("."), refusal


@pytest.mark.slow
@over_the_table((False, True), (True, True))
def test_values_at_left_out_dates_change_nothing(case):
    given = with_outliers()
    model = case.model(given)
    assert_allclose(densities(model), densities(fit_of(case).model), rtol=1e-9)
    fit = fit_at(prior_draws(model))
    xr.testing.assert_allclose(fit.params, fit_of(case).params, rtol=1e-7)
    assert (
        differences(case, fit, given, lambda one: not (one.retells_history or one.simulates)) == {}
    )
    # A path from an earlier date is given the outside series as they were, also on those dates.
    given = replace(given, outside=inputs().outside)
    fit = fit_at(replace(fit._draws, model=case.model(given)))
    assert (
        differences(case, fit, given, lambda one: one.simulates and not one.retells_history) == {}
    )


@pytest.mark.slow
@over_the_table()
def test_units_change_nothing_but_units(case):
    unit, origin = pd.Series([1e-3, 7.0, 1e4], NAMES), pd.Series([0.02, -30.0, 0.0], NAMES)
    outside = inputs().outside * [50.0, 1e-2, 3.0] + [9.0, 0.0, 0.0]
    given = Inputs(inputs().data * unit + origin, outside)
    model = case.model(given)
    jacobian = [[0.0], [model.observations.count * np.log(unit).sum()]]
    assert_allclose(densities(model) + jacobian, densities(fit_of(case).model), rtol=1e-8)

    def restore(values, analysis):
        if analysis.units == "none":
            return values
        (dim,) = {"response", "variable"} & set(values.dims)

        def along(series, fill):
            return xr.DataArray(
                series.reindex(values[dim].values, fill_value=fill).values, dims=dim
            )

        return (values - (analysis.units == "level") * along(origin, 0.0)) / along(unit, 1.0)

    assert differences(case, fit_at(prior_draws(model)), given, restore=restore) == {}


@pytest.mark.slow
@over_the_table()
def test_the_order_of_the_columns_changes_nothing_but_a_recursive_scheme(case):
    own, order = fit_of(case), [2, 0, 1]
    given = replace(inputs(), data=inputs().data.iloc[:, order])
    model, params = case.model(given), own.params

    def moved(values, dim, places):
        return values.isel({dim: places}).assign_coords({dim: values[dim].values})

    if model.impacts is not None:  # independent shocks are numbered like their variables
        params = moved(params, "shock", order)
    draws = Draws.from_dataset(model, params)
    assert_allclose([d.loglik() for d in draws], [d.loglik() for d in own._draws], rtol=1e-10)

    def restore(values, analysis):
        for dim, labels in values.indexes.items():
            if set(NAMES) <= set(labels):
                values = values.sel({dim: [*NAMES, *labels.drop(NAMES)]})
            elif model.impacts is not None and dim in ("shock", "component"):
                values = moved(values, dim, np.argsort(order))
        return values

    fit = fit_at(draws)
    assert differences(case, fit, given, lambda analysis: not analysis.simulates, restore) == {}
    if model.impacts is None:  # the default scheme goes by the columns
        impact = fit.linear_irf("GDP", 0).estimate
        assert (impact.sel(response="RATE") == 0).all() and impact.sel(response="CPI").all()


@pytest.mark.slow
@over_the_table()
def test_saving_and_loading_change_nothing(case, tmp_path):
    given = with_outliers() if case.left_out else inputs()  # so that a forgotten date shows
    fit = fit_at(prior_draws(case.model(given)))
    fit.save(tmp_path / "fit.nc")
    loaded = bstvar.load(tmp_path / "fit.nc")
    assert type(loaded) is type(fit) and type(loaded.model) is type(fit.model)
    assert repr(loaded.model.settings) == repr(fit.model.settings)
    assert loaded.model.data.equals(fit.model.data) and loaded.params.identical(fit.params)
    assert_allclose(densities(loaded.model), densities(fit.model), rtol=1e-12)
    assert repr(loaded.summary()) == repr(fit.summary())
    for name in ("weights", "residuals", "girf", "forecast"):
        run = ANALYSES[name].run
        xr.testing.assert_identical(run(loaded, given), run(fit, given))


def in_one_regime(fit):
    """The fit with the first regime's parameters in all regimes, and coefficients that stay put."""
    params = fit.params
    for name in {"intercept", "ar", "covariance", "impact"} & set(params):
        params[name] = params[name].isel(regime=0, drop=True).broadcast_like(params[name])
    for name in {"drift", "drift_sd"} & set(params):
        params[name] = 1e-12 * params[name]
    return fit_at(Draws.from_dataset(fit.model, params))


def regressors(fit, rows):
    """x_t for the first rows, as the manual defines it."""
    frame = inputs().outside.iloc[:rows].assign(trend=np.arange(1.0, rows + 1))
    for season in (2, 3, 4):
        frame[f"season_{season}"] = (frame.index.quarter == season) - 0.25
    return frame[fit.params["regressor"].values].to_numpy()


@over_the_table()
def test_one_regime_is_the_linear_var(case):
    fit, horizon = in_one_regime(fit_of(case)), 3
    model, params = fit.model, fit._draws.values(0)
    y, first, ar = model.data.to_numpy(), model.observations.first, params["ar"][0]
    shift = np.tile(params["intercept"][0], (len(y) + horizon, 1))
    if case.regressors:
        shift += regressors(fit, len(shift)) @ params["exog_coef"].T

    def following(rows):
        return sum(ar[lag] @ rows[-1 - lag] for lag in range(LAGS))

    errors = np.array([y[t] - shift[t] - following(y[:t]) for t in range(first, len(y))])
    assert_allclose(fit.residuals().values.reshape(-1, *errors.shape)[0], errors, atol=1e-8)
    if model.errors == "gaussian" and model.volatility is None:
        terms = stats.multivariate_normal(cov=params["covariance"][0]).logpdf(errors)
        assert fit.loglik == pytest.approx(terms[model.observations.included].sum())

    def propagated(impact):
        rows = [0 * impact] * LAGS + [impact]
        for _ in range(horizon):
            rows.append(following(rows))
        return rows[LAGS:]

    def first_draw(result):
        return result.draws.isel(draw=0).sel(response=NAMES).transpose(..., "response").values

    linear = first_draw(fit.linear_irf(1, horizon)).reshape(-1, horizon + 1, len(NAMES))[0]
    assert_allclose(linear, propagated(linear[0]), atol=1e-8)
    if model.impacts is None:
        assert_allclose(linear[0], np.linalg.cholesky(params["covariance"][0])[:, 0])

    # Symmetric errors cancel in antithetic pairs. Otherwise some Monte Carlo error remains.
    is_exact = model.volatility is None and model.errors != "independent_skewed_t"
    girf = first_draw(fit.girf(1, horizon, repetitions=2000, history_count=4, **RUN)).squeeze()
    assert_allclose(girf, propagated(girf[0]), atol=1e-4 if is_exact else 0.05)
    path = list(y)
    for t in range(len(y), len(y) + horizon):
        path.append(shift[t] + following(path))
    forecast = first_draw(fit.forecast(horizon, paths=8000, **RUN))
    assert_allclose(forecast, path[-horizon:], atol=1e-4 if is_exact else 0.1)
