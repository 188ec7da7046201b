"""Each regime's stationary moments."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import bstvar
from bstvar.checking.stationarity import regime_moments
from bstvar.model.draws import Draws
from tests.helpers import QUIET, noise


@pytest.mark.parametrize("zero_intercept", [(), {"equation": "y1"}])
def test_a_regimes_mean_is_that_at_the_regressors_sample_means(zero_intercept):
    x = 7 + noise(60, 1, seed=1)[:, 0]
    rules = bstvar.Restrictions(zero_intercept=zero_intercept)
    weights = bstvar.Logistic(bstvar.MovingAverage("y1", 3))
    model = bstvar.STVAR(noise(60, 1), 1, weights=weights, exog=x, restrictions=rules, exclude=[9])
    fit = model.fix(
        intercept=np.zeros((2, 1)),
        ar=np.reshape([0.2, 0.6], (2, 1, 1, 1)),
        covariance=np.full((2, 1, 1), 1e-8),
        exog_coef=[[0.4]],
        location=5.0,
        slope=0.5,
    )
    means = 0.4 * np.delete(x, [0, 1, 2, 9]).mean() / np.array([0.8, 0.4])
    assert_allclose(fit.stationarity().mean.estimate[:, 0], means)
    assert_allclose(fit.summary()["moments"].xs("mean", level="quantity")["estimate"], means)
    # With next to no noise, a stationary history is what the regressors alone have made.
    path = lfilter([0.4], [1, -0.6], x)
    drawn, given = (
        fit.girf(horizon=1, impulse={"y1": 1.0}, repetitions=2, **where, **QUIET).estimate
        for where in (
            {"histories": "stationary", "regime": 2, "history_count": 3},
            {"histories": path[-3:, None]},
        )
    )
    assert_allclose(drawn.sel(response="y1").squeeze(), given.sel(response="y1").squeeze(), 1e-3)


@pytest.mark.parametrize("common", [(), "mean"])
def test_explosive_draws_have_no_moments_and_are_counted(common):
    rules, weights = bstvar.Restrictions(common=common), bstvar.TimeTrend()
    model = bstvar.STVAR(noise(60, 1), 1, weights=weights, restrictions=rules, allow_unstable=True)
    roots = np.array([[0.5, 0.9], [0.6, 1.1], [0.8, 1.2], [1.1, 1.3]])
    params = {
        "intercept": 2 * (1 - roots)[..., None],
        "ar": roots[..., None, None, None],
        "covariance": np.ones((4, 2, 1, 1)),
    }
    moments = regime_moments(Draws(model, params, (1, 4)))
    assert_allclose(moments["mean"].draws[:, 0, 0], [2, 2, 2, np.nan])
    assert_allclose(moments["sd"].estimate[:, 0], [(1 - 0.6**2) ** -0.5, np.nan])
    some, none = moments["mean"].notes
    assert "25% of the draws" in some and "75% of the draws, so it has no stationary" in none
    summary = model.fix(**{name: values[1] for name, values in params.items()}).summary()
    assert np.isnan(summary["moments"].loc[(2, "mean", "y1"), "estimate"])
    assert any("Regime 2 has a root of 1 or more, so" in note for note in summary.notes)
