"""GARCH volatility, by variable."""

import warnings

import numpy as np
import pytest
from arch import arch_model
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.inference.target import Target
from tests.helpers import OWN, QUIET, TRUTH, family, noise

VOLATILITY = {"arch": [0.25, 0.1], "garch": [0.6, 0.8]}


def with_garch(name, periods, **settings):
    params = TRUTH | OWN.get(name, {}) | VOLATILITY
    settings["volatility"] = bstvar.GARCH()
    path = family(name, noise(periods + 1, 2), **settings).fix(**params).simulate(periods, **QUIET)
    return family(name, path.frame().values, **settings).fix(**params)


@pytest.mark.parametrize("name", ["gstvar", "logistic", "threshold", "trend"])
def test_the_likelihood_is_that_of_a_plain_recursion(name):
    fit = with_garch(name, 120)
    errors, h, total, sds = fit.residuals().values, np.ones(2), 0.0, []
    arch, garch = map(np.array, VOLATILITY.values())
    for error, weights in zip(errors, fit.transition_weights().values, strict=True):
        covariance = np.tensordot(weights, TRUTH["covariance"], axes=1)
        total += stats.multivariate_normal.logpdf(error, cov=covariance * np.sqrt(np.outer(h, h)))
        sds.append(np.sqrt(h * np.diag(covariance)))
        h = 1 - arch - garch + arch * error**2 / np.diag(covariance) + garch * h
    assert fit.loglik == pytest.approx(total, abs=1e-8)
    assert_allclose(fit.volatility().estimate, sds)
    assert_allclose(fit.counterfactual().effect.estimate, 0, atol=1e-8)
    assert_allclose(fit.historical_decomposition().estimate.sum("component"), fit.model.data[1:])


@pytest.mark.parametrize("name", ["gstvar", "threshold"])
@pytest.mark.slow
def test_the_gradient_is_that_of_finite_differences(name):
    fit = with_garch(name, 120, exclude=[50])
    target = Target.posterior(fit.model)
    theta = (
        target.coordinates.theta(fit._draws.values(0)) + 0.1 * noise(1, target.coordinates.size)[0]
    )
    steps = 1e-6 * np.eye(len(theta))
    slopes = [(target.density(theta + s)[0] - target.density(theta - s)[0]) / 2e-6 for s in steps]
    assert_allclose(target.density(theta)[1], slopes, rtol=1e-5, atol=1e-5)
    assert_allclose(fit.counterfactual().effect.estimate, 0, atol=1e-8)


@pytest.mark.parametrize("name", ["gstvar", "threshold"])
@pytest.mark.slow
def test_the_parameters_are_recovered_and_saved(name, tmp_path):
    truth = with_garch(name, 1500)
    fit = truth.model.fit_ml(starts=6, **QUIET)
    assert fit.loglik > truth.loglik
    for parameter in VOLATILITY:
        error = fit.params[parameter] - truth.params[parameter]
        assert (abs(error) < 3 * fit.standard_errors()[parameter]).all()
    fit.save(tmp_path / "fit.nc")
    assert bstvar.load(tmp_path / "fit.nc").loglik == fit.loglik


@pytest.mark.slow
def test_one_variable_is_the_package_arch(us):
    fit = bstvar.GSTVAR(us["GDP"], 1, 1, volatility=bstvar.GARCH()).fit_ml(**QUIET)
    mean, ar, variance, arch, garch = (value.item() for value in fit.params.values())
    theirs = arch_model(us["GDP"].to_numpy(), mean="AR", lags=1)
    theirs.volatility.backcast = lambda _: variance  # so that h is 1 at the first date
    at_ours = theirs.fix([mean, ar, variance * (1 - arch - garch), arch, garch])
    assert fit.loglik == pytest.approx(at_ours.loglikelihood, abs=1e-8)
    assert_allclose(fit.volatility().estimate.squeeze(), at_ours.conditional_volatility[1:])
    forecast = fit.forecast(6, paths=200_000, **QUIET).paths.var("path").sel(response="GDP")
    assert_allclose(forecast, at_ours.forecast(horizon=6).variance.iloc[-1], rtol=0.03)


def test_a_shock_is_as_large_as_the_volatility_of_its_date():
    fit = with_garch("logistic", 60)
    impact = fit.girf("0", 0, repetitions=2, **QUIET).by_history.sel(response="0").squeeze()
    assert_allclose(impact, fit.volatility().estimate.sel(response="0"))


def test_the_portmanteau_test_does_not_take_volatility_for_autocorrelation():
    def model(data):
        return bstvar.GSTVAR(data, 1, 1, volatility=bstvar.GARCH())

    params = {"intercept": [[0, 0]], "ar": np.zeros((1, 1, 2, 2)), "covariance": [np.eye(2)]}
    params |= {"arch": [0.35, 0.35], "garch": [0.64, 0.64]}
    paths = model(noise(50, 2)).fix(**params).simulate(12_000, **QUIET).frame().values
    tests = [model(rows).fix(**params).portmanteau() for rows in np.split(paths, 30)]
    # Nothing is estimated, so the statistic is a χ² with 12·2² degrees of freedom.
    mean = np.mean([test.statistic for test in tests])
    assert mean == pytest.approx(48, abs=3 * np.sqrt(2 * 48 / len(tests)))


@pytest.mark.slow
def test_garch_takes_the_heteroskedasticity_out_of_the_papers_model(weather):
    with pytest.warns(bstvar.BstvarWarning):
        fit = bstvar.GSTVAR(weather, 4, 2, volatility=bstvar.GARCH()).fit_ml(starts=16, **QUIET)
    assert fit.loglik > 142.4


def test_what_garch_cannot_be_is_refused(us):
    with pytest.raises(bstvar.InputError, match="regime is not observed"):
        bstvar.GMVAR(us, volatility=bstvar.GARCH())
    with pytest.raises(bstvar.InputError, match=r"bstvar\.GARCH"):
        bstvar.GSTVAR(us, volatility="garch")
    fit = with_garch("trend", 40)
    with pytest.raises(bstvar.InputError, match=r"must be below 1, and is 1\.05 for '0'"):
        fit.model.fix(**fit.params.assign(garch=("variable", [0.8, 0.8])))


def test_independent_shocks_are_measured_against_their_blended_impact():
    impact = np.array([np.eye(2), [[0.0, -1.0], [2.0, 0.0]]])
    params = {"intercept": np.zeros((2, 2)), "ar": np.zeros((2, 1, 2, 2)), "df": [30.0, 30.0]}
    settings = {"errors": "independent_student", "volatility": bstvar.GARCH()}
    model = family("exogenous", noise(80, 2) * [1, 3], **settings)
    fit = model.fix(**params, impact=impact, **VOLATILITY)
    blends = np.tensordot(fit.transition_weights().values, impact, axes=1)
    (arch, garch), h, sds = map(np.array, VOLATILITY.values()), np.ones(2), []
    for error, variances in zip(fit.residuals().values, (blends**2).sum(axis=2), strict=True):
        sds.append(np.sqrt(h * variances))
        h = 1 - arch - garch + arch * error**2 / variances + garch * h
    assert_allclose(fit.volatility().estimate, sds)
    assert_allclose(fit.counterfactual().effect.estimate, 0, atol=1e-8)  # the paths' recursion


@pytest.mark.slow
def test_a_free_threshold_is_as_good_as_any_fixed_one(us, tmp_path):
    def fitted(starts, **fixed):
        settings = {"volatility": bstvar.GARCH(), "restrictions": bstvar.Restrictions(fixed=fixed)}
        model = bstvar.STVAR(us[["GDP", "CPI"]], 1, weights=bstvar.Threshold("CPI"), **settings)
        with warnings.catch_warnings(action="ignore", category=bstvar.BstvarWarning):
            return model.fit_ml(starts=starts, **QUIET)

    free = fitted(12)
    cuts = us["CPI"].quantile(np.linspace(0.16, 0.3, 15))
    assert free.loglik > max(fitted(2, thresholds=[cut]).loglik for cut in cuts) - 1e-3
    free.save(tmp_path / "fit.nc")
    held = fitted(2, thresholds=free.params["thresholds"].values).standard_errors()["ar"]
    for fit in (free, bstvar.load(tmp_path / "fit.nc")):
        assert_allclose(fit.standard_errors()["ar"], held, rtol=1e-3)
