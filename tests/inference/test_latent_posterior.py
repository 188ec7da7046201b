"""Posteriors with latent states, as users meet them."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import QUIET

pytestmark = pytest.mark.slow

PERIODS = 240
INDEX = pd.period_range("1960Q1", periods=PERIODS, freq="Q")
SLOPE = np.linspace(-0.3, 0.8, PERIODS)
SD = np.column_stack([np.exp(np.sin(np.arange(PERIODS) / 25)), np.full(PERIODS, 20.0)])


def quick(model):
    """A run too short for the diagnosis' effective sample, but for no other check."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Do not rely on this posterior yet")
        fit = model.sample(100, tune=120, chains=2, target_accept=0.85, **QUIET)
    assert fit.diagnose().table.loc["R-hat", "value"] < 1.15
    assert fit.diagnose().table.loc["divergent share", "value"] < 0.02
    return fit


@pytest.fixture(scope="module")
def data():
    values = np.random.default_rng(0).standard_normal((PERIODS, 2)) * SD
    for t in range(1, PERIODS):
        values[t, 1] += 50 + SLOPE[t] * (values[t - 1, 1] - 50)
    return pd.DataFrame(values, INDEX, ["a", "b"])


@pytest.fixture(scope="module")
def drifting(data):
    volatility = bstvar.StochasticVolatility()
    return quick(bstvar.TVPVAR(data, volatility=volatility, exclude=["1990Q1"]))


@pytest.fixture(scope="module")
def constant(data):
    return quick(bstvar.STVAR(data, 1, 1, volatility=bstvar.StochasticVolatility()))


def test_a_volatility_path_is_recovered(constant, drifting):
    for fit in (constant, drifting):
        found = fit.volatility().estimate.sel(response="a")
        assert np.corrcoef(np.log(found), np.log(SD[1:, 0]))[0, 1] > 0.9
        assert np.abs(np.log(found / SD[1:, 0])).mean() < 0.25


def test_a_drifting_coefficient_is_recovered_and_two_dates_differ(drifting):
    found = drifting.coefficients().estimate.sel(response="b", term="b lag 1")
    assert np.abs(found - SLOPE[1:]).mean() < np.abs(SLOPE - SLOPE.mean()).mean() / 2
    options = {"scale": {"b": 1.0}, "repetitions": 200, **QUIET}
    late, early = (drifting.girf("b", 1, dates=date, **options) for date in ("2015Q1", "1965Q1"))
    assert late.compare(early).interval().sel(response="b", horizon=1).min() > 0
    # The coefficient walks on from that date, so each draw expects it to stay as it is.
    then = drifting.coefficients().draws.sel(response="b", term="b lag 1", time="2015-01-01")
    assert np.abs(late.draws.sel(response="b", horizon=1).squeeze() - then).mean() < 0.01


def test_history_adds_up(data, drifting):
    assert_allclose(drifting.counterfactual(draws=3).effect.estimate, 0, atol=1e-7)
    parts = drifting.historical_decomposition(draws=3).estimate
    assert_allclose(parts.sum("component"), data[1:], atol=1e-7)


def test_scores_integrate_the_states_out(constant, drifting):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The score of .* is too kind")
        table = bstvar.compare({"constant": constant, "drifting": drifting}, refits=0, **QUIET)
    assert list(table.index) == ["drifting", "constant"]
    terms = constant.idata["log_likelihood"]["y"].mean(["chain", "draw"]).sum()
    assert terms < np.mean([draw.loglik() for draw in constant._draws]) - 5


def test_tables_leave_the_states_out_and_a_saved_fit_keeps_them(drifting, tmp_path):
    assert len(drifting.summary()["parameters"]) == 21
    assert "log_h" not in drifting.idata["posterior"]
    drifting.save(tmp_path / "fit.nc")
    again = bstvar.load(tmp_path / "fit.nc")
    assert repr(again.model) == repr(drifting.model)
    assert again.params.identical(drifting.params)
    assert again.idata["log_likelihood"]["y"].equals(drifting.idata["log_likelihood"]["y"])
    assert again.diagnose().table.equals(drifting.diagnose().table)


def test_what_has_no_meaning_says_why(constant, drifting):
    with pytest.raises(bstvar.InputError, match="random walks"):
        drifting.stationarity()
    with pytest.raises(bstvar.InputError, match="TVPVAR"):
        constant.coefficients()
    long_run = drifting.girf("a", 0, identification=bstvar.LongRun(), draws=2, **QUIET)
    assert "hold at each date" in long_run.notes[-1]
