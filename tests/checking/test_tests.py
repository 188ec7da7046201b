"""Correlations, Wald and likelihood-ratio tests, and profiles."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.api import OLS
from statsmodels.tsa.api import VAR, pacf

import bstvar
from tests.helpers import QUIET, family, simulated


@pytest.fixture(scope="module")
def linear(us):
    return bstvar.GSTVAR(us, 2, 1).fit_ml(**QUIET), VAR(us.values).fit(2)


def test_the_papers_wald_tests(paper):
    for equal, statistic, df in (("ar", 131.18, 64), (["ar", "intercept"], 149.07, 68)):
        with pytest.warns(bstvar.BstvarWarning, match="linearity_test"):
            test = paper.wald_test(equal)
        assert (test.statistic, test.df) == (pytest.approx(statistic, rel=0.01), df)


def test_a_wald_test_of_granger_causality_is_statsmodels(linear):
    fit, theirs = linear
    test = fit.wald_test([{f"ar[1, {lag}, GDP, RATE]": 1} for lag in (1, 2)])
    expected = (
        theirs.test_causality(0, 2, kind="wald").test_statistic * theirs.nobs / theirs.df_resid
    )
    assert (test.statistic, test.df) == (pytest.approx(expected, rel=1e-5), 2)
    assert fit.granger_test("RATE", "GDP").statistic == pytest.approx(test.statistic)


@pytest.mark.parametrize("name", ["threshold", "logit"])
@pytest.mark.slow
def test_granger_causality_can_run_through_the_weights_alone(name):
    # y2 has no coefficient in the equation of y1, but it sets the regime, and so the intercept.
    truth = simulated(name, 1500)
    ar = truth.params["ar"].copy()
    ar[:, 0, 0, 1] = 0.0
    data = truth.model.fix(**truth.params.assign(ar=ar)).simulate(1500, **QUIET).frame()
    weights = {"threshold": bstvar.Threshold("1"), "logit": bstvar.MultinomialLogit(["0", "1"])}
    fit = bstvar.STVAR(data, weights=weights[name]).fit_ml(starts=12, **QUIET)
    assert fit.wald_test([{f"ar[{m}, 1, 0, 1]": 1} for m in (1, 2)]).p_value > 0.01
    test = fit.granger_test("1", "0")
    assert (test.df, test.p_value < 1e-6) == ({"threshold": 4, "logit": 3}[name], True)
    assert fit.granger_test("0", "1").df == {"threshold": 2, "logit": 3}[name]


def test_a_wald_test_of_equal_regimes_warns_only_if_the_weights_are_estimated(us):
    data = us[["GDP"]]
    fit = family("threshold", data).fit_ml(starts=8, **QUIET)
    with pytest.warns(bstvar.BstvarWarning, match="no test of linearity"):
        written_out = fit.wald_test({"ar[1, 1, GDP, GDP]": 2, "ar[2, 1, GDP, GDP]": -2})
    assert written_out.df == family("exogenous", data).fit_ml(**QUIET).wald_test("ar").df == 1


def test_correlations_are_statsmodels(linear, us):
    fit, theirs = linear
    assert_allclose(fit.residual_correlations(6).estimate, theirs.resid_acorr(6), atol=1e-6)
    expected = theirs.test_whiteness(12, adjusted=True)
    assert fit.portmanteau(12).p_value == pytest.approx(expected.pvalue, rel=1e-3)
    ours = bstvar.GSTVAR(us[["CPI"]]).pacf(8).estimate.squeeze()
    assert_allclose(ours, pacf(us["CPI"], 8, method="ywm")[1:], atol=1e-10)


def test_partial_correlations_beyond_the_order_have_the_spread_that_the_bounds_assume(linear):
    data = linear[0].simulate(4000, **QUIET).frame()
    beyond = bstvar.GSTVAR(data).pacf(42).estimate.sel(lag=slice(3, None))
    assert_allclose(beyond.std("lag") * np.sqrt(4000), 1, atol=0.4)


@pytest.mark.slow
def test_the_likelihood_ratio_counts_restrictions_and_refuses_regimes(linear, us):
    fit, theirs = linear
    shorter = bstvar.GSTVAR(us.iloc[1:], 1, 1).fit_ml(**QUIET)
    test, expected = fit.lr_test(shorter), 2 * (theirs.llf - VAR(us.values[1:]).fit(1).llf)
    assert (test.statistic, test.df) == (pytest.approx(expected), 9)
    with pytest.raises(bstvar.InputError, match="same observations"):
        fit.lr_test(bstvar.GSTVAR(us, 1, 1).fit_ml(**QUIET))
    with pytest.raises(bstvar.InputError, match="cannot compare numbers of regimes"):
        fit.lr_test(bstvar.GSTVAR(us, 2, 2).fit_ml(**QUIET))


def test_a_coefficients_profile_is_its_closed_form(linear):
    fit, name = linear[0], "ar[1, 1, GDP, CPI]"
    profile, (estimate, error) = (
        fit.profile(name).estimate[0],
        fit.summary()["parameters"].loc[name],
    )
    t = (profile["value"] - estimate) / error
    assert_allclose(profile, fit.loglik - 100 * np.log1p(t**2 / 200), atol=1e-4)
    assert_allclose(t[[0, -1]], [-3, 3], atol=1e-3)


def test_a_thresholds_profile_peaks_at_its_estimate(us):
    fit = family("threshold", us[["GDP", "CPI"]]).fit_ml(**QUIET)
    profile = fit.profile().estimate[0]
    assert float(profile.max()) == pytest.approx(fit.loglik, abs=1e-5)
    assert profile["value"][np.argmax(profile.values)] == fit.params["thresholds"].item()


@pytest.mark.slow
def test_the_score_test_is_sstvars(outside_data):
    data = bstvar.read_data(outside_data / "more" / "gdpdef.csv")
    settings = {"weights": bstvar.Logistic("GDPDEF"), "errors": "student"}
    rules = bstvar.Restrictions(fixed={"location": 1.0})
    fit = bstvar.STVAR(data, restrictions=rules, **settings).fit_ml(starts=24, **QUIET)
    test = fit.score_test(bstvar.STVAR(data, **settings))
    assert (fit.loglik, test.statistic, test.df) == pytest.approx((-251.4093, 1.649, 1), abs=1e-3)


def test_the_score_test_of_a_further_lag_is_its_closed_form(us):
    fit = bstvar.GSTVAR(us[["CPI"]][1:], 1, 1).fit_ml(**QUIET)
    errors, y = fit.residuals().values, us["CPI"].to_numpy()
    slopes = np.c_[errors * np.c_[np.ones(200), y[1:-1], y[:-2]], errors**2 - errors.var()]
    expected = slopes.sum(axis=0) @ np.linalg.solve(slopes.T @ slopes, slopes.sum(axis=0))
    assert fit.score_test(bstvar.GSTVAR(us[["CPI"]], 2, 1)).statistic == pytest.approx(
        expected, 1e-5
    )
    with pytest.raises(bstvar.InputError, match="numbers of regimes"):
        fit.score_test(bstvar.GSTVAR(us[["CPI"]], 2, 2))


def test_robust_standard_errors_are_whites(linear, us):
    fit, theirs = linear
    expected = OLS(theirs.endog[2:, 2], theirs.endog_lagged).fit(cov_type="HC0").bse
    errors = fit.standard_errors(robust=True).sel(regime=1, equation="RATE")
    assert_allclose([errors["intercept"], *errors["ar"].values.ravel()], expected, rtol=1e-4)
    t = fit.params["ar"].sel(equation="RATE")[0, 0, 0].item() / expected[1]
    assert fit.wald_test({"ar[1, 1, RATE, GDP]": 1}, robust=True).statistic == pytest.approx(
        t**2, 1e-3
    )


def test_linear_restrictions_give_restricted_least_squares(us):
    y = us["RATE"].to_numpy() * 100
    rules = [
        ({"ar[1,1,y,y]": 1, "ar[1, 2, y, y]": 1}, 0.9),
        {"ar[1, 3, y, y]": 2, "ar[1, 2, y, y]": 1},
    ]
    model = bstvar.GSTVAR(
        us["RATE"].rename("y") * 100, 3, 1, restrictions=bstvar.Restrictions(linear=rules)
    )
    fit = model.fit_ml(**QUIET)
    theirs = OLS(y[3:] - 0.9 * y[2:-1], np.c_[np.ones(199), y[1:-2] - y[2:-1] - y[:-3] / 2]).fit()
    second = theirs.params[1]
    assert_allclose(fit.params["ar"].squeeze(), [0.9 - second, second, -second / 2], atol=1e-7)
    assert (fit.loglik, fit.parameter_count) == (pytest.approx(theirs.llf), 3)


def test_linear_restrictions_hold_across_variables_and_regimes(us):
    rule = {"ar[1, 1, GDP, RATE]": 1, "ar[2, 1, RATE, CPI]": -3}
    model = family("exogenous", us, restrictions=bstvar.Restrictions(linear=(rule, 0.2)))
    estimate = model.fit_ml(**QUIET).summary()["parameters"]["estimate"]
    assert sum(estimate[name] * factor for name, factor in rule.items()) == pytest.approx(0.2)
    with pytest.raises(bstvar.InputError, match="contradict"):
        family(
            "exogenous", us, restrictions=bstvar.Restrictions(linear=[(rule, 0.2), rule])
        ).fit_ml()
    with pytest.raises(bstvar.InputError, match="not an AR coefficient"):
        bstvar.GSTVAR(us, 1, 1, restrictions=bstvar.Restrictions(linear=rule))
