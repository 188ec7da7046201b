"""Regressors, and dates that are left out."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import bstvar
from tests.helpers import FAMILIES, OWN, QUIET, TRUTH, family, noise, short_run

LATER = pd.period_range("2009Q4", periods=8, freq="Q")


def oil(index):
    return pd.Series(400 + 30 * np.sin(index.asi8 / 3), index, name="oil")


def seasons(index):
    return np.column_stack([index.quarter == quarter for quarter in (2, 3, 4)])


@pytest.fixture(scope="module")
def linear(us):
    levels = us.cumsum().assign(RATE=us["RATE"])
    settings = {"exog": oil(us.index).iloc[::-1], "trend": True, "seasonal": True}
    fit = bstvar.STVAR(levels, 2, 1, allow_unstable=True, **settings).fit_ml(**QUIET)
    exog = np.column_stack([oil(us.index), seasons(us.index)])
    return fit, VAR(levels.values, exog).fit(2, trend="ct")


@pytest.fixture(scope="module")
def covid(us):
    data = us.copy()
    data.loc["2005Q2", "GDP"], data.loc["2005Q3", "GDP"] = -30.0, 28.0
    return data


def test_one_regime_is_statsmodels_var(linear):
    fit, theirs = linear
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-6)
    order = ["trend", "oil", "season_2", "season_3", "season_4"]
    assert_allclose(fit.params["exog_coef"].sel(regressor=order).T, theirs.params[1:6], atol=1e-6)
    assert_allclose(fit.params["ar"][0], theirs.coefs, atol=1e-6)
    assert_allclose(fit.residuals(), theirs.resid, atol=1e-6)
    errors = fit.standard_errors()["exog_coef"].sel(regressor=order).T
    assert_allclose(errors, theirs.stderr[1:6] * np.sqrt(theirs.df_resid / theirs.nobs), rtol=1e-4)


def test_a_forecast_continues_trend_and_seasons_and_asks_for_the_rest(linear):
    fit, theirs = linear
    future = np.column_stack([oil(LATER), seasons(LATER)])
    expected = theirs.forecast(fit.model.data.values[-2:], 8, future)
    assert_allclose(
        fit.forecast(8, future=oil(LATER), paths=2, **QUIET).estimate[:, :3], expected, atol=1e-5
    )
    given = fit.forecast(8, future=oil(LATER), given={"GDP": [np.nan, expected[1, 0]]}, **QUIET)
    assert_allclose(given.estimate[:, :3], expected, atol=1e-5)
    with pytest.raises(bstvar.InputError, match="'oil' is missing from 2009Q4") as refusal:
        fit.forecast(8)
    cure = eval(str(refusal.value).rpartition("future=")[2].removesuffix("."))
    assert np.isfinite(fit.forecast(8, future=cure, **QUIET).estimate).all()


def test_responses_do_not_depend_on_regressors_with_one_regime(linear):
    fit, theirs = linear
    girf = fit.girf(horizon=6, repetitions=2, **QUIET).estimate.sel(response=list(fit.model.names))
    expected = theirs.orth_ma_rep(6, P=np.linalg.cholesky(theirs.sigma_u_mle))
    assert_allclose(girf.transpose("horizon", "response", "shock"), expected, atol=1e-5)


def test_leaving_dates_out_is_a_dummy_for_each(covid):
    dates = pd.period_range("2005Q2", "2006Q1", freq="Q")
    dummies = pd.DataFrame({str(date): covid.index == date for date in dates}, covid.index)
    with_dummies = bstvar.GSTVAR(covid, 2, 1, exog=dummies).fit_ml(**QUIET)
    for exclude in ([("2005Q2", "2006Q1")], dates, dummies.any(axis=1).iloc[::-1]):
        fit = bstvar.GSTVAR(covid, 2, 1, exclude=exclude).fit_ml(**QUIET)
        for name in ("intercept", "ar"):
            assert_allclose(fit.params[name], with_dummies.params[name], atol=1e-6)
        assert_allclose(
            196 * fit.params["covariance"], 200 * with_dummies.params["covariance"], 1e-6
        )
    log_det = np.linalg.slogdet(fit.params["covariance"][0])[1]
    assert fit.loglik == pytest.approx(-98 * (3 * np.log(2 * np.pi) + log_det + 3))
    assert fit.information_criteria()["aic"] == pytest.approx((2 * 27 - 2 * fit.loglik) / 196)


def test_an_outlier_that_is_left_out_with_its_lags_touches_nothing(us, covid):
    settings = {"weights": bstvar.Logistic("CPI"), "exclude": [("2005Q2", "2005Q4")]}
    fits = [bstvar.STVAR(data, **settings).find_MAP(starts=24, **QUIET) for data in (us, covid)]
    assert_allclose(*(fit.params["ar"] for fit in fits), atol=1e-6)
    for check in (
        lambda fit: fit.portmanteau(8).estimate,
        lambda fit: fit.residual_quantiles().estimate,
        lambda fit: fit.girf("GDP", 2, size="data", repetitions=4, **QUIET).estimate,
    ):
        assert_allclose(*map(check, fits), atol=1e-5)


def with_a_regressor(name):
    """The true fit of a family's model with a regressor, on data simulated from it."""
    settings = {"exog": pd.DataFrame({"x": noise(700, 1, seed=1)[:, 0]}), "exclude": [(300, 305)]}
    params = TRUTH | OWN.get(name, {}) | {"exog_coef": [[0.5], [-0.3]]}
    path = family(name, noise(601, 2), **settings).fix(**params).simulate(600, **QUIET).frame()
    return family(name, path, **settings).fix(**params)


@pytest.mark.parametrize("name", ["gstvar", "threshold"])
def test_a_regressors_effect_is_recovered(name):
    truth = with_a_regressor(name)
    fit = truth.model.fit_ml(starts=24, **QUIET)
    error = (fit.params - truth.params)["exog_coef"]
    assert (abs(error) < 3 * fit.standard_errors()["exog_coef"]).all()


@pytest.mark.parametrize("name", FAMILIES)
def test_every_family_simulates_the_model_that_its_likelihood_describes(name, tmp_path):
    fit = with_a_regressor(name)
    for wrong in (0.7, 1.3):
        other = fit.model.fix(**fit.params.assign(exog_coef=wrong * fit.params["exog_coef"]))
        assert other.loglik < fit.loglik
    fit.save(tmp_path / "fit.nc")
    assert bstvar.load(tmp_path / "fit.nc").loglik == fit.loglik
    if name != "gmvar":
        assert_allclose(fit.counterfactual().effect.estimate, 0, atol=1e-8)
        assert_allclose(
            fit.historical_decomposition().estimate.sum("component"), fit.model.data[1:]
        )


def test_the_prior_does_not_depend_on_a_regressors_level_or_units(us):
    fits = [
        bstvar.GSTVAR(us, 1, 1, exog=series).find_MAP(**QUIET)
        for series in (oil(us.index), (oil(us.index) - 400) / 1000)
    ]
    assert_allclose(1000 * fits[0].params["exog_coef"], fits[1].params["exog_coef"], rtol=1e-5)


def test_a_posterior_scores_only_the_dates_that_it_explains(covid):
    fits = [
        short_run(bstvar.GSTVAR(covid, p, 1, trend=True, exclude="2005"), draws=200) for p in (1, 2)
    ]
    assert fits[0].idata["log_likelihood"].sizes["time"] == 197
    with pytest.warns(bstvar.BstvarWarning, match="Pareto k"):
        assert len(bstvar.compare(fits, refits=0).pointwise) == 196


def test_a_common_sample_keeps_regressors_and_left_out_dates_in_place(covid):
    settings = {"exog": oil(covid.index).to_numpy(), "exclude": ["1959Q3", "2005"]}
    table = bstvar.select_order(covid, [1, 3], 1, common_sample=True, **settings, **QUIET)
    same = bstvar.GSTVAR(covid[2:], 1, 1, exog=oil(covid.index), exclude="2005").fit_ml(**QUIET)
    assert table["observations"].tolist() == [195, 195]
    assert table.fits[1, 1].loglik == pytest.approx(same.loglik)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (lambda d: {"exog": oil(d.index)[5:]}, "'oil' does not cover the sample.*1959Q3"),
        (lambda d: {"exog": pd.Series(1.0, d.index)}, "collinear with the intercept"),
        (lambda d: {"exog": 2 * d["CPI"].shift()}, "collinear.*lagged 'CPI'"),
        (
            lambda d: {"exog": d["CPI"].rename("x")},
            "collinear: 'CPI' is an exact combination of .*'x'",
        ),
        (
            lambda d: {"exog": pd.Series(d.index.quarter == 1, d.index), "seasonal": True},
            "collinear",
        ),
        (lambda d: {"exog": pd.Series("a", d.index, name="x")}, "'x' must be"),
        (lambda d: {"exog": np.ones(10)}, "a row for each"),
        (lambda d: {"trend": True}, "Difference or detrend"),
        (lambda d: {"exclude": [("2020-03", "2020-09")]}, "outside the data"),
        (lambda d: {"exclude": [("2001", "2000")]}, "comes before"),
        (lambda d: {"exclude": ("2000", "2001")}, "two dates or a stretch"),
        (lambda d: {"exclude": [("1959", "2009")]}, "leaves only 0"),
    ],
)
def test_bad_regressors_are_refused(us, settings, message):
    with pytest.raises(bstvar.InputError, match=message):
        bstvar.GSTVAR(us, **settings(us))


def test_relative_densities_warn_of_a_regressor_far_from_zero(us):
    with pytest.warns(bstvar.BstvarWarning, match="Subtract its mean"):
        bstvar.GSTVAR(us, exog=oil(us.index))
    assert bstvar.GSTVAR(us, exog=oil(us.index) - 400).dims["exog_coef"] == (
        "equation",
        "regressor",
    )
