"""Forecasts, simulation, the historical decomposition and counterfactuals."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR

import bstvar
from bstvar.model.variants import rebuilt
from tests.helpers import PEER_CASES, QUIET, peer_fit

NAMES = ["GDP", "CPI", "RATE"]
BLENDS = [name for name in PEER_CASES if name != "gmvar_p2"]


def linear(us, shrink=1.0):
    theirs = VAR(us.values).fit(2)
    params = {
        "intercept": theirs.intercept,
        "ar": theirs.coefs,
        "covariance": shrink * theirs.sigma_u,
    }
    return bstvar.GSTVAR(us, 2, 1).fix(**params), theirs


def test_linear_forecast_moments_are_statsmodels(us):
    fit, theirs = linear(us)
    forecast = fit.forecast(8, paths=200_000, **QUIET)
    mean, lower, upper = theirs.forecast_interval(us.values[-2:], 8, alpha=0.1)
    assert_allclose(forecast.estimate[:, :3], mean, atol=1e-10)
    assert_allclose(
        forecast.paths.var("path")[:, :3], np.diagonal(theirs.mse(8), axis1=1, axis2=2), rtol=0.02
    )
    assert_allclose(forecast.interval(0.9)[:, :3], np.stack([lower, upper], axis=-1), atol=0.05)
    assert forecast.estimate["time"][0] == np.datetime64("2009-10-01")


def test_a_nearly_noise_free_var_follows_its_recursion(us):
    fit, theirs = linear(us, 1e-14)
    assert_allclose(
        fit.forecast(24, paths=2, **QUIET).frame(), theirs.forecast(us.values[-2:], 24), atol=1e-5
    )


@pytest.mark.parametrize("name", ["gstvar_p3", "logistic_student", "gmvar_p2"])
@pytest.mark.slow
def test_one_step_bands_cover_ninety_percent(name):
    fit = peer_fit(name)
    path, covered = fit.simulate(280, burn=50, **QUIET).frame(), []
    for end in range(40, 280):
        past = rebuilt(fit.model, path.iloc[:end]).fix(**fit.params)
        band = past.forecast(1, paths=1000, **QUIET).interval(0.9).values[0, :3]
        covered += list((band[:, 0] < path.iloc[end]) & (path.iloc[end] < band[:, 1]))
    assert np.mean(covered) == pytest.approx(0.9, abs=0.04)


@pytest.mark.parametrize("name", BLENDS)
def test_the_decomposition_adds_up_and_history_reruns_as_itself(name):
    fit = peer_fit(name)
    data = fit.model.data.iloc[fit.model.lags :]
    assert_allclose(fit.historical_decomposition().estimate.sum("component"), data, atol=1e-9)
    assert_allclose(fit.counterfactual(start="2005Q1").effect.estimate, 0, atol=1e-8)


def test_in_a_linear_model_a_shocks_part_is_the_effect_of_switching_it_off(us):
    fit = linear(us)[0]
    part = fit.historical_decomposition().estimate.sel(component="CPI")
    assert_allclose(fit.counterfactual(switch_off="CPI").effect.estimate[:, :3], -part, atol=1e-9)


def test_a_posteriors_decomposition_adds_up(posterior):
    parts = posterior.historical_decomposition(draws=20)
    assert_allclose(parts.estimate.sum("component"), posterior.model.data.iloc[2:], atol=1e-9)
    assert parts.interval().sizes["bound"] == 2


def test_a_held_variable_follows_its_path(point):
    forecast = point.forecast(6, hold={"RATE": [1.0, 2.0, 3.0]}, paths=50, **QUIET)
    rate = forecast.paths.sel(response="RATE")
    assert_allclose(rate[:, :3], np.tile([1, 2, 3], (50, 1)), atol=1e-9)
    assert rate[:, 3].std() > 0.1
    rerun = point.counterfactual(hold={"RATE": 5.0}, start="2000Q1", end="2001Q4").estimate
    assert_allclose(rerun.sel(response="RATE")[:8], 5.0, atol=1e-9)
    assert_allclose(rerun.sel(response="GDP")[0], point.model.data.loc["2000Q1", "GDP"])


def test_outside_weights_need_their_future(us):
    outside = pd.Series(np.sin(np.arange(len(us))), us.index, name="cycle")
    fit = bstvar.STVAR(us, 2, weights=bstvar.Logistic(outside, 2)).fix(
        **PEER_CASES["logistic"]["parameters"]
    )
    with pytest.raises(bstvar.InputError, match="future path is missing: the weights of 2010Q2"):
        fit.forecast(4, **QUIET)
    future = pd.Series([50.0, -50.0], pd.period_range("2009Q4", periods=2, freq="Q"))
    weights = fit.forecast(4, future=future, paths=2, **QUIET).estimate.sel(response="weight_2")
    assert_allclose(weights[2:], [1, 0], atol=1e-9)
    with pytest.warns(bstvar.BstvarWarning, match="histories are left out"):
        fit.girf("GDP", 8, repetitions=2, **QUIET)
