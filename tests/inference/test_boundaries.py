"""Maxima at the unit circle or at a singular covariance, and samples with few rows."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from tests.helpers import QUIET, noise, short_run


@pytest.mark.slow
@pytest.mark.parametrize("kind", [bstvar.Logistic, bstvar.Threshold])
def test_the_best_stable_solution_is_returned_with_what_it_loses(us, kind):
    with pytest.warns(bstvar.BstvarWarning, match="allow_unstable=True: the log-lik") as caught:
        held = bstvar.STVAR(us, 2, weights=kind("GDP")).fit_ml(starts=32, **QUIET)
    free = bstvar.STVAR(us, 2, weights=kind("GDP"), allow_unstable=True).fit_ml(starts=32, **QUIET)
    assert -561.8 < held.loglik < free.loglik
    assert held.solutions["largest_root"][1] < 1 < free.solutions["largest_root"][1]
    assert any(f"to {free.loglik:.2f}" in str(warning.message) for warning in caught)
    assert held.model.fix(**held.params).loglik == pytest.approx(held.loglik)
    with pytest.warns(bstvar.BstvarWarning, match="edge of the stable region"):
        held.standard_errors()


def test_allow_unstable_is_not_advised_where_it_leads_to_a_degenerate_solution(outside_data):
    data = pd.read_csv(outside_data / "studies" / "auerbach_gorodnichenko_2012.csv")
    model = bstvar.STVAR(
        data[["Gov", "Tax", "GDP"]], 3, weights=bstvar.Logistic("GDP", min_share=0)
    )
    with pytest.warns(bstvar.BstvarWarning) as caught:
        model.fit_ml(starts=8, **QUIET)
    assert any("no sound maximum. Try find_MAP" in str(warning.message) for warning in caught)


def test_an_explosive_autoregression_ends_at_the_random_walk():
    series = 1.02 ** np.arange(150) + 0.1 * noise(150, 1)[:, 0].cumsum()
    with pytest.warns(bstvar.BstvarWarning, match="among stable ones|close to a unit root"):
        fit = bstvar.STVAR(series[:, None], 1, 1).fit_ml(**QUIET)
    assert fit.solutions["constrained"][1]
    steps = np.diff(series)
    walk = stats.norm.logpdf(steps, steps.mean(), steps.std()).sum()
    assert walk - 0.1 < fit.loglik < walk


def test_a_singular_regime_that_never_holds_alone_is_a_maximum(us):
    def model(**more):
        rules = bstvar.Restrictions(fixed={"slope": 0.5, "location": 5}, **more)
        return bstvar.STVAR(us, 2, weights=bstvar.Logistic("RATE"), restrictions=rules)

    with pytest.warns(bstvar.BstvarWarning, match="on a boundary.*regime 1 is singular"):
        fit = model().fit_ml(**QUIET)
    assert fit.solutions["starts"].tolist() == [12]
    blended = np.tensordot(fit.transition_weights().values, fit.params["covariance"].values, 1)
    assert np.linalg.eigvalsh(fit.params["covariance"]).min() < 1e-6
    assert np.linalg.eigvalsh(blended).min() > 0.01
    pairs = zip(np.asarray(fit.residuals()), blended, strict=True)
    direct = sum(stats.multivariate_normal.logpdf(u, cov=omega) for u, omega in pairs)
    assert_allclose([fit.loglik, model().fix(**fit.params).loglik], direct)
    assert np.isfinite(fit.simulate(200, **QUIET).frame()).all(axis=None)
    assert np.isfinite(fit.linear_irf().estimate).all()
    with pytest.warns(bstvar.BstvarWarning, match="no standard errors"):
        assert fit.standard_errors()["ar"].isnull().all()
    assert model(common="covariance").fit_ml(**QUIET).loglik < fit.loglik


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_a_climb_that_stalls_near_a_singular_covariance_is_no_maximum(us, seed):
    model = bstvar.GSTVAR(us, 1, 2)
    fit = model.fit_ml(random_seed=seed, progressbar=False)
    # Some starts creep up to -544.36, where the likelihood has no peak.
    assert fit.loglik == pytest.approx(-547.405, abs=1e-3)
    for regime, (variances, ways) in enumerate(
        map(np.linalg.eigh, fit.params["covariance"].values)
    ):
        thinner = fit.params["covariance"].values.copy()
        thinner[regime] -= variances[0] / 2 * np.outer(ways[:, 0], ways[:, 0])
        assert model.fix(**dict(fit.params) | {"covariance": thinner}).loglik < fit.loglik - 0.1


@pytest.mark.parametrize("regimes", [1, 2])
def test_only_maximum_likelihood_refuses_more_coefficients_than_rows(regimes):
    data = noise(36, 4)
    weights = bstvar.Threshold("y1", min_share=0.3)
    model = bstvar.STVAR(data, 8, regimes, weights=weights, prior=bstvar.Minnesota(tightness=0.1))
    mode = model.find_MAP(starts=6, **QUIET)
    assert np.abs(mode.params["ar"][:, 1:]).max() < 0.1
    assert np.linalg.eigvalsh(mode.params["covariance"]).min() > 0.05
    with pytest.raises(bstvar.InputError, match=r"Too few rows.*find_MAP"):
        model.fit_ml(**QUIET)
    with pytest.raises(bstvar.InputError, match="Too few rows"):
        bstvar.select_order(data, [1, 8], regimes, **QUIET)


@pytest.mark.slow
def test_a_posterior_with_no_regular_mode_is_sampled_all_the_same():
    model = bstvar.GSTVAR(noise(30, 4), 6, 1, prior=bstvar.Minnesota(tightness=1.5))
    with pytest.raises(bstvar.EstimationError, match="a tighter prior"):
        model.find_MAP(**QUIET)
    assert (
        np.linalg.eigvalsh(
            short_run(model, cores=1).params["covariance"].median(["chain", "draw"])
        ).min()
        > 0.01
    )


def test_a_short_sample_is_still_checked_for_copies():
    data = noise(20, 4)
    with pytest.raises(bstvar.InputError, match="exactly collinear"):
        bstvar.GSTVAR(np.c_[data, data[:, 0] - data[:, 1]], 6, 1)
