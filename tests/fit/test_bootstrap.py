"""Confidence bands for a point estimate."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

import bstvar
from bstvar.fit.bootstrap import BootstrapFit
from bstvar.inference.search.curvature import curvature
from bstvar.inference.search.multistart import ascend_to_edge, step_off_grid
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.variants import on_new_data
from bstvar.structural.identification import identify
from bstvar.structural.resampling import clustered
from tests.helpers import FAMILIES, QUIET, family, noise, simulated

ALONE = {**QUIET, "cores": 1}


@pytest.fixture(scope="module")
def ml():
    return simulated("gstvar", 600).model.fit_ml(starts=24, **QUIET)


@pytest.fixture(scope="module")
def boot(ml):
    return ml.bootstrap(100, **QUIET)


@pytest.mark.slow
def test_the_spread_of_the_refits_is_the_hessians(ml, boot):
    ratio = boot.standard_errors() / ml.standard_errors()
    assert all(((values > 0.7) & (values < 1.5)).all() for values in ratio.values())


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_every_family_is_refitted_around_its_estimate(name):
    ml = simulated(name, 600).model.fit_ml(starts=12, **QUIET)
    refits = ml.bootstrap(10, **QUIET).params["covariance"]
    assert_allclose(refits.mean(["chain", "draw"]), ml.params["covariance"], atol=0.25)
    assert refits.std("draw").min() > 0.005


ANALYSES = {
    "girf": lambda f: f.girf(horizon=2, regime=[1, 2], repetitions=8, **QUIET),
    "contrast": lambda f: f.girf(horizon=2, regime=[1, 2], repetitions=8, **QUIET).compare(),
    "gfevd": lambda f: f.gfevd(2, repetitions=4, draws=10, **QUIET),
    "forecast": lambda f: f.forecast(3, **QUIET),
    "linear_irf": lambda f: f.linear_irf(horizon=2),
    "decomposition": lambda f: f.historical_decomposition(),
    "counterfactual": lambda f: f.counterfactual(switch_off=1, start=590).effect,
    "weights": lambda f: f.weight_path(),
    "portmanteau": lambda f: f.portmanteau(),
    "moments": lambda f: f.stationarity(time_limit=0.2).mean,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_has_the_estimate_and_a_band(ml, boot, name):
    result = ANALYSES[name](boot)
    xr.testing.assert_allclose(result.estimate, ANALYSES[name](ml).estimate)
    assert result.interval(0.9).diff("bound").max() > 0
    assert {"estimate", "lower", "upper"} <= set(result.summary())


@pytest.mark.slow
def test_the_band_is_the_percentiles_of_the_refits(boot):
    impact = boot.linear_irf("0", 0).interval(0.8).sel(regime=1, response="0").squeeze()
    assert_allclose(
        impact, np.quantile(np.sqrt(boot.params["covariance"][0, :, 0, 0, 0]), [0.1, 0.9])
    )


def test_an_executor_gives_the_same_refits(ml):
    with ThreadPoolExecutor(1) as pool:
        some = ml.bootstrap(5, executor=pool, **QUIET)
    assert some.params.identical(ml.bootstrap(5, cores=1, **QUIET).params)


def test_a_bootstrap_is_saved_whole_with_its_names(boot, tmp_path):
    named = boot.name_regimes(["wild", "calm"], by="variance")
    named.save(tmp_path / "fit.nc")
    loaded = bstvar.load(tmp_path / "fit.nc")
    assert loaded.params.identical(named.params)
    assert loaded.point.params.identical(named.point.params)
    assert repr(loaded.summary()) == repr(named.summary())


@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_a_rare_regime_loses_no_refits(us, seed):
    boot = bstvar.GSTVAR(us, 1, 2).fit_ml(**QUIET).bootstrap(30, **ALONE | {"random_seed": seed})
    assert not boot.failures
    assert "stopped by a pull" in repr(boot.summary())


def test_failed_refits_are_counted(ml, boot):
    lossy = BootstrapFit(ml, Draws.from_dataset(ml.model, boot.params), {"it exploded": 25}, 1)
    with pytest.warns(bstvar.BstvarWarning, match=r"100 of 125 .* it exploded \(25\)"):
        lossy._warned()


def autoregression(shocks, root):
    return pd.DataFrame(lfilter([1], [1, -root], shocks, axis=0)).rename(columns=str)


@pytest.mark.slow
@pytest.mark.parametrize(("trend", "terms"), [(False, (1, 3)), (True, (2, 4))])
def test_the_refits_make_up_for_the_bias_of_a_root(trend, terms):
    data = autoregression(noise(100, 1), 0.7)
    ml = bstvar.STVAR(data, 1, 1, trend=trend).fit_ml(**ALONE)
    boot, root = ml.bootstrap(200, **ALONE), ml.params["ar"].item()
    # Kendall's bias is -(1 + 3ρ)/T, and -(2 + 4ρ)/T with a trend. The noise is 0.08/√200.
    expected = root + (terms[0] + terms[1] * root) / 99
    assert boot.params["ar"].mean() == pytest.approx(expected, abs=0.015)
    assert boot.point.params["ar"].item() == root


def test_the_correction_keeps_restrictions_and_stability():
    rules = bstvar.Restrictions(
        common=["ar", "covariance"],
        zero_ar={"equation": "1", "variable": "0"},
        zero_intercept={"equation": "1"},
    )
    model = family("threshold", autoregression(noise(120, 2), 0.99), restrictions=rules)
    refits = model.fit_ml(starts=4, **ALONE).bootstrap(20, **ALONE).params
    ar = refits["ar"].values[0, :, :, 0]
    assert np.abs(np.linalg.eigvals(ar)).max() < 1
    assert not ar[:, :, 1, 0].any()
    assert not refits["intercept"].sel(equation="1").any()
    assert_allclose(ar[:, 0], ar[:, 1])
    assert_allclose(refits["covariance"].sel(regime=1), refits["covariance"].sel(regime=2))


@pytest.mark.slow
def test_the_spread_of_a_variance_allows_for_clusters_of_volatility():
    arch, shocks, variance = 0.3, noise(3000, 1), 1.0
    for shock in shocks:
        shock *= np.sqrt(variance)
        variance = 1 - arch + arch * shock**2
    boot = bstvar.STVAR(shocks, 1, 1).fit_ml(**ALONE).bootstrap(100, **ALONE)
    of_squares = 3 * (1 - arch**2) / (1 - 3 * arch**2) - 1
    expected = np.sqrt(of_squares * (1 + arch) / (1 - arch) / 3000)  # 1.36 times a shuffle's
    assert boot.standard_errors()["covariance"].item() == pytest.approx(expected, rel=0.2)


def test_student_shocks_are_resampled_as_they_are(us):
    estimate = bstvar.GSTVAR(us, 1, 1, errors="student").fit_ml(**ALONE)._draws
    own = identify(estimate).shocks()[0]
    drawn = clustered(estimate)(np.random.default_rng(0), len(own), 200).mT.reshape(-1, 3)
    rows, counts = np.unique(drawn, axis=0, return_counts=True)
    assert np.array_equal(rows, np.unique(own, axis=0))
    assert stats.chisquare(counts).pvalue > 0.001


def test_a_standardized_average_keeps_its_units_on_new_data(us):
    weights = bstvar.Logistic(bstvar.MovingAverage("CPI", 4, standardize=True))
    model = bstvar.STVAR(us, weights=weights)
    shift = on_new_data(model, us + 1).signal.observed - model.signal.observed
    assert_allclose(shift, 1 / us["CPI"].rolling(4).mean().std())


@pytest.mark.slow
def test_a_threshold_with_garch_is_refitted_off_its_coarse_grid():
    rules = bstvar.Restrictions(fixed={"arch": [0.05, 0.05], "garch": [0.5, 0.5]})
    data = simulated("threshold", 400).model.data
    model = family("threshold", data, volatility=bstvar.GARCH(), restrictions=rules)
    ml = model.fit_ml(starts=4, **ALONE)
    target = Target(Coordinates(model, flat=True))
    theta = target.coordinates.theta(ml._draws.values(0))
    axes = curvature(target.coordinates, target.density, theta).axes
    coarse = ascend_to_edge(target, theta, axes)
    assert coarse.value < ml.loglik - 0.1
    assert step_off_grid(target, coarse, axes)[1].value == pytest.approx(ml.loglik, abs=1e-3)


def test_given_parameters_have_no_bootstrap(point):
    with pytest.raises(bstvar.InputError, match="given, not estimated"):
        point.bootstrap()
