"""Confidence bands for a point estimate."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import FAMILIES, QUIET, simulated


@pytest.fixture(scope="module")
def ml():
    return simulated("gstvar", 600).model.fit_ml(starts=24, **QUIET)


@pytest.fixture(scope="module")
def boot(ml):
    return ml.bootstrap(100, **QUIET)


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


@pytest.mark.parametrize("name", ANALYSES)
def test_every_analysis_has_the_estimate_and_a_band(ml, boot, name):
    result = ANALYSES[name](boot)
    xr.testing.assert_allclose(result.estimate, ANALYSES[name](ml).estimate)
    assert result.interval(0.9).diff("bound").max() > 0
    assert {"estimate", "lower", "upper"} <= set(result.summary())


def test_the_band_is_the_percentiles_of_the_refits(boot):
    impact = boot.linear_irf("0", 0).interval(0.8).sel(regime=1, response="0").squeeze()
    assert_allclose(
        impact, np.quantile(np.sqrt(boot.params["covariance"][0, :, 0, 0, 0]), [0.1, 0.9])
    )


def test_an_executor_gives_the_same_refits(ml, boot):
    with ThreadPoolExecutor(1) as pool:
        some = ml.bootstrap(5, executor=pool, **QUIET)
    assert some.params.identical(boot.params.head(draw=5))


def test_a_bootstrap_is_saved_whole_with_its_names(boot, tmp_path):
    named = boot.name_regimes(["wild", "calm"], by="variance")
    named.save(tmp_path / "fit.nc")
    loaded = bstvar.load(tmp_path / "fit.nc")
    assert loaded.params.identical(named.params)
    assert loaded.point.params.identical(named.point.params)
    assert repr(loaded.summary()) == repr(named.summary())


def test_failed_refits_are_counted(us):
    ml = bstvar.GSTVAR(us, 1, 2).fit_ml(**QUIET)  # one regime is rare, and some samples lack it
    with pytest.warns(bstvar.BstvarWarning, match="may be too narrow"):
        boot = ml.bootstrap(30, **QUIET)
    assert boot.params.sizes["draw"] + sum(boot.failures.values()) == 30


def test_given_parameters_have_no_bootstrap(point):
    with pytest.raises(bstvar.InputError, match="given, not estimated"):
        point.bootstrap()
