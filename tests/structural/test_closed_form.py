"""Responses in closed form, and the control variate, against plain simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.structural.identification import identify
from bstvar.structural.paths import closed_form
from bstvar.structural.paths.engine import History, Paths
from bstvar.structural.paths.outside import Outside
from tests.helpers import QUIET, noise, wave
from tests.structural.test_single_precision import anywhere

DATA = pd.DataFrame(5 + 3 * noise(60, 2), columns=["a", "b"])
OUTSIDE = pd.Series(noise(90, 1, 5)[:, 0], name="oil")
MODELS = {
    "one regime": lambda: bstvar.STVAR(DATA, 2, 1, errors="student", trend=True),
    "GARCH": lambda: bstvar.STVAR(DATA, 2, 1, volatility=bstvar.GARCH()),
    "stochastic": lambda: bstvar.STVAR(DATA, 1, 1, volatility=bstvar.StochasticVolatility()),
    "skewed": lambda: bstvar.STVAR(DATA, 1, 1, errors="independent_skewed_t"),
    "Markov": lambda: bstvar.MSVAR(DATA, 2, 3, exog=OUTSIDE.to_frame()),
    "given weights": lambda: bstvar.STVAR(DATA, 2, weights=bstvar.Exogenous(wave(OUTSIDE.index))),
    "outside series": lambda: bstvar.STVAR(
        DATA, 2, weights=bstvar.Logistic(OUTSIDE), exog=(OUTSIDE**2).to_frame("square")
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_closed_form_is_the_mean_of_simulated_responses(name, monkeypatch):
    fit = anywhere(MODELS[name](), 2)
    shocks = [1, 2, *fit.model.regressors.outside_names]
    options = {"dates": [20, 41], "size": -1.5, "cumulative": "b", "repetitions": 20_000, **QUIET}
    if name == "Markov":
        options["identification"] = bstvar.LongRun()
    exact = fit.girf(shocks, 5, **options)
    monkeypatch.setattr(closed_form, "applies", lambda experiment: False)
    simulated = fit.girf(shocks, 5, **options)
    assert not exact.mcse.any()
    assert (abs(exact.estimate - simulated.estimate) <= 4 * simulated.mcse + 1e-9).all()
    assert_allclose(
        exact.by_history, simulated.by_history, atol=8 * float(simulated.mcse.max()) + 1e-9
    )


def test_the_control_variate_changes_the_noise_and_not_the_mean(point):
    """The plain difference of two forecasts, whose shocks on impact are given, has no control."""
    history = point.model.data.values[100 - point.model.lags : 100]
    girf = point.girf(1, 6, histories=history, size=2.0, repetitions=40_000, **QUIET)
    draw, rng = point._draws[0], np.random.default_rng(0)
    structure = identify(point._draws, None, None)
    start = History.after(draw, history[None, ::-1], np.array([100]))
    every = start.take(np.zeros((2, 40_000), dtype=int))
    paths = Paths([draw], structure.impacts, every, Outside.of(point.model, 200))
    for step in range(7):
        shocks = np.repeat(rng.standard_normal((3, 1, 40_000)), 2, axis=1)
        if step == 0:
            shocks[0, 1] = 2.0
        gaps = np.diff(paths.advance(paths.weights(), shocks), axis=1)[:, 0]
        error = gaps.std(axis=1) / 200
        assert (abs(girf.estimate.values[0, step, :3] - gaps.mean(axis=1)) < 4.5 * error).all()
        assert (girf.mcse.values[0, step, :3] < error).all()


def test_a_volatile_explosive_regime_does_not_make_the_control_variate_explode():
    model = bstvar.STVAR(noise(80, 1), weights=bstvar.Threshold("y1"), allow_unstable=True)
    fit = model.fix(
        intercept=[[0.0], [-9.0]],  # so that the paths themselves come back
        ar=[[[[0.4]]], [[[1.3]]]],
        covariance=[[[1.0]], [[4.0]]],
        thresholds=[1.0],
    )
    mcse = fit.girf(1, 40, repetitions=200, **QUIET).mcse.sel(response="y1").values[0]
    assert mcse[-1] < mcse[1:5].max()
