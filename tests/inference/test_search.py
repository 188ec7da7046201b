import numpy as np
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import bstvar
from bstvar.inference import labels
from bstvar.inference.target import Target
from tests.helpers import FAMILIES, QUIET, TRUTH, family, noise, peer_fit, simulated


@pytest.mark.slow
def test_the_search_finds_the_papers_optimum(weather):
    fit = bstvar.GSTVAR(weather, 4, 2).fit_ml(**QUIET)
    assert fit.loglik == pytest.approx(-88.4215, abs=1e-4)
    assert_allclose(fit.params["alpha"], [0.8026, 0.1974], atol=1e-3)
    assert_allclose(fit.information_criteria(), [0.671468, 1.052144, 1.658230], atol=1e-5)
    assert (fit.transition_weights() > 0.75).sum("time").values.tolist() == [115, 603]
    sd = fit.stationarity(time_limit=0.01).sd.estimate.round(2)
    assert sd.values.tolist() == [[0.59, 1.17, 0.47, 9.57], [0.52, 0.29, 0.26, 3.46]]
    assert fit.solutions["starts"].sum() % 96 == 0
    assert ((fit.solutions["reason"] == "") == fit.solutions["sound"]).all()
    assert fit.solution(2).loglik == pytest.approx(fit.solutions["loglik"][2])


def test_one_regime_is_statsmodels_var(us):
    fit, theirs = bstvar.GSTVAR(us, 3, 1).fit_ml(**QUIET), VAR(us.values).fit(3)
    assert fit.loglik == pytest.approx(theirs.llf, abs=1e-8)
    assert_allclose(fit.params["ar"][0], theirs.coefs, atol=1e-7)
    assert_allclose(fit.params["covariance"][0], theirs.sigma_u_mle, atol=1e-7)
    assert_allclose(fit.residuals(), theirs.resid, atol=1e-6)
    errors = theirs.stderr * np.sqrt(theirs.df_resid / theirs.nobs)
    assert_allclose(fit.standard_errors()["intercept"][0], errors[0], rtol=1e-5)
    assert_allclose(fit.standard_errors()["ar"][0], errors[1:].reshape(3, 3, 3).mT, rtol=1e-5)


@pytest.mark.parametrize("method", ["fit_ml", "find_MAP"])
@pytest.mark.slow
def test_units_change_no_weight(us, method):
    moved = us.assign(GDP=1000 * us["GDP"], RATE=us["RATE"] + 100)
    fits = [getattr(bstvar.GSTVAR(data, 2, 2), method)(**QUIET) for data in (us, moved)]
    assert_allclose(*(fit.transition_weights() for fit in fits), atol=1e-6)


@pytest.mark.slow
def test_a_seed_gives_the_same_result_on_any_number_of_cores(us):
    one, two = (bstvar.GSTVAR(us, 1, 2).fit_ml(cores=cores, **QUIET) for cores in (1, 2))
    assert one.params.identical(two.params)
    assert one.solutions.equals(two.solutions)


def test_a_best_solution_that_was_reached_once_is_a_warning(us):
    with pytest.warns(bstvar.BstvarWarning, match="reached only once"):
        bstvar.GSTVAR(us, 1, 1).fit_ml(starts=1, **QUIET)


def test_when_nothing_is_sound_the_error_says_what_to_try():
    with pytest.raises(
        bstvar.EstimationError, match=r"too few observations.*fewer regimes"
    ) as error:
        bstvar.GSTVAR(noise(20, 2), 2, 2).fit_ml(starts=8, **QUIET)
    assert not error.value.solutions["sound"].any()
    assert "was rejected" in repr(error.value.fit._checks())


def test_an_unstable_regime_is_held_back_or_allowed(us):
    with pytest.warns(bstvar.BstvarWarning, match="maximum among stable ones"):
        held = family("trend", us).fit_ml(**QUIET)
    free = family("trend", us, allow_unstable=True).fit_ml(**QUIET)
    assert held.solutions["largest_root"][1] < 1 < free.solutions["largest_root"][1]
    assert held.loglik < free.loglik
    explosive = free.model.fix(**free.params.assign(ar=1.3 * free.params["ar"]))
    with pytest.warns(bstvar.BstvarWarning, match="paths explode"):
        explosive.forecast(40, paths=200, **QUIET)


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_ml_recovers_the_parameters_of_a_long_sample(name):
    truth = simulated(name, 5000)
    fit = truth.model.fit_ml(starts=16, **QUIET)
    assert 0 < 2 * (fit.loglik - truth.loglik) < 55  # χ² with about 20 degrees of freedom
    errors = fit.standard_errors().fillna(0.005)  # thresholds have none
    assert all(
        bool(within) for within in (abs(fit.params - truth.params) < 4 * errors).all().values()
    )


@pytest.mark.slow
def test_reordering_logit_regimes_changes_neither_likelihood_nor_prior():
    fit = peer_fit("multinomial_logit")
    target, params = Target.posterior(fit.model), fit._draws.values(0)
    moved = labels.permuted(fit.model, params, np.array([2, 0, 1]))
    assert_allclose(
        fit.model.fix(**moved).transition_weights(),
        fit.transition_weights()[:, [2, 0, 1]],
        atol=1e-12,
    )
    before, after = (target.density(target.coordinates.theta(p))[0] for p in (params, moved))
    assert after == pytest.approx(before, abs=1e-8)


def test_a_slope_that_runs_off_is_a_warning():
    """The regimes are so far apart that any blend of them fits badly."""
    params = TRUTH | {"intercept": [[-20, 0], [20, 0]], "ar": np.zeros((2, 1, 2, 2))}
    path = family("threshold", noise(50, 2)).fix(**params, thresholds=[0.1]).simulate(300, **QUIET)
    with pytest.warns(bstvar.BstvarWarning, match="running off to a threshold"):
        family("logistic", path.frame()).fit_ml(starts=24, **QUIET)


def test_the_threshold_is_that_of_a_search_of_its_whole_grid(us):
    fit, lagged = family("threshold", us[["GDP", "CPI"]]).fit_ml(**QUIET), us[["GDP", "CPI"]].values
    design, target, best = np.c_[np.ones(201), lagged[:-1]], lagged[1:], -np.inf
    for cut in np.sort(design[:, 2])[30:-31]:
        total = 0.0
        for rows in (design[:, 2] <= cut, design[:, 2] > cut):
            errors = target[rows] - design[rows] @ np.linalg.lstsq(design[rows], target[rows])[0]
            log_det = np.linalg.slogdet(errors.T @ errors / rows.sum())[1]
            total -= 0.5 * rows.sum() * (log_det + 2 + 2 * np.log(2 * np.pi))
        best = max(best, total)
    assert fit.loglik == pytest.approx(best, abs=1e-6)


def test_the_logistic_model_reaches_the_peers_optimum(outside_data):
    data = bstvar.read_data(outside_data / "more" / "gdpdef.csv")
    assert (
        bstvar.STVAR(data, 1, weights=bstvar.Logistic("GDPDEF", 1)).fit_ml(**QUIET).loglik
        >= -257.093
    )


@pytest.mark.slow
def test_the_gmvar_has_the_gstvars_regimes(paper):
    weights = bstvar.GMVAR(paper.model.data, 4, 2).fit_ml(**QUIET).transition_weights()
    assert abs(np.corrcoef(weights[:, 0], paper.transition_weights()[:, 0])[0, 1]) > 0.9


@pytest.mark.parametrize(
    ("restrictions", "fewer", "holds"),
    [
        ({"common": "ar"}, 4, lambda f: f.params["ar"].diff("regime")),
        ({"common": "covariance"}, 3, lambda f: f.params["covariance"].diff("regime")),
        ({"common": "intercept"}, 2, lambda f: f.params["intercept"].diff("regime")),
        ({"common": "mean"}, 2, lambda f: f.stationarity().mean.estimate.diff("regime")),
        (
            {"zero_ar": {"equation": "CPI", "variable": "GDP"}},
            2,
            lambda f: f.params["ar"][..., 1, 0],
        ),
        ({"zero_intercept": {"regime": 1}}, 2, lambda f: f.params["intercept"][0]),
        ({"fixed": {"slope": 2.0}}, 1, lambda f: f.params["slope"] - 2),
    ],
)
def test_restrictions_hold_and_are_counted(us, restrictions, fewer, holds):
    model = family("logistic", us[["GDP", "CPI"]], restrictions=bstvar.Restrictions(**restrictions))
    fit = model.find_MAP(starts=24, **QUIET)
    assert_allclose(holds(fit), 0, atol=1e-9)
    assert fit.parameter_count == 20 - fewer
