"""Forecasts given the future values of some variables."""

from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR

import bstvar
from bstvar.fit.scenarios import Scenarios
from bstvar.model.draws import Draws
from tests.helpers import QUIET, noise, simulated

LATER = pd.period_range("2009Q4", periods=6, freq="Q")


def least_squares(data):
    theirs = VAR(data.values).fit(2)
    params = {"intercept": theirs.intercept, "ar": theirs.coefs, "covariance": theirs.sigma_u}
    return bstvar.GSTVAR(data, 2, 1).fix(**params), theirs


def test_one_regime_matches_the_kalman_smoother(outside_data):
    # The reference is from statsmodels' smoother, on the data of Primiceri (2005).
    expected = pd.read_csv(Path(__file__).parents[1] / "reference" / "conditional_forecast.csv")
    data = bstvar.read_data(outside_data / "studies" / "primiceri_2005.csv")
    given = pd.DataFrame({"tbi": 2.0}, pd.period_range(data.index[-1] + 1, periods=4))
    forecast = least_squares(data)[0].forecast(len(expected), given=given, **QUIET)
    assert_allclose(forecast.estimate[:, :3], expected.filter(like="_mean"), atol=1e-7)
    assert_allclose(forecast.paths.std("path")[:, :3], expected.filter(like="_sd"), 0.02, 1e-7)
    assert forecast.effective_paths == pytest.approx(20_000)


def test_scattered_conditions_give_the_conditional_normal(us):
    fit, theirs = least_squares(us)
    given = pd.DataFrame({"RATE": [np.nan, 3.0, 4.0], "GDP": [-1.0, np.nan, 2.0]}, LATER[[1, 3, 4]])
    moving = theirs.orth_ma_rep(6)
    loadings = np.block([[moving[t - s] * (s <= t) for s in range(6)] for t in range(6)])
    mean, covariance = theirs.forecast(us.values[-2:], 6).ravel(), loadings @ loadings.T
    values = given.reindex(index=LATER, columns=us.columns).to_numpy().ravel()
    known = ~np.isnan(values)
    gain = covariance[:, known] @ np.linalg.inv(covariance[np.ix_(known, known)])
    forecast = fit.forecast(6, given=given.iloc[::-1], **QUIET)
    assert_allclose(
        forecast.estimate[:5, :3].values.ravel(),
        (mean + gain @ (values - mean)[known])[:15],
        atol=1e-8,
    )
    assert_allclose(
        forecast.estimate[5, :3], (mean + gain @ (values - mean)[known])[15:], atol=1e-8
    )
    variances = np.diag(covariance - gain @ covariance[known])
    assert_allclose(forecast.paths.var("path")[:, :3].values.ravel(), variances, 0.05, 1e-9)


@pytest.mark.parametrize("name", ["gstvar", "student", "gmvar", "threshold"])
def test_with_regimes_it_is_what_the_paths_that_happen_to_fit_do(name):
    fit = simulated(name, 50)
    free = fit.forecast(3, paths=600_000, **QUIET).paths.values
    near = free[abs(free[:, 2, 1] - 1.5) < 0.04]
    forecast = fit.forecast(3, given={"1": [np.nan, np.nan, 1.5]}, **QUIET)
    errors = near.std(axis=0) * np.sqrt(1 / len(near) + 1 / forecast.effective_paths)
    assert (abs(forecast.estimate - near.mean(axis=0)) <= 4 * errors + 0.002).all()
    assert_allclose(forecast.paths.std("path"), near.std(axis=0), rtol=0.08, atol=0.03)
    assert 2000 < forecast.effective_paths < 20_000


CHAIN, SDS = np.array([[0.97, 0.03], [0.2, 0.8]]), np.array([0.3, 2.0])
JUMP = {"y1": [np.nan, 0.0, 0.0, 3.0, 3.0]}


def calm_or_wild(draws=None):
    """A random walk whose steps switch in size: as a point fit, or repeated as a posterior."""
    fit = bstvar.MSVAR(0.05 * noise(30, 1) + np.linspace(-3, 0, 30)[:, None], 1, 2).fix(
        intercept=np.zeros((2, 1)),
        ar=np.ones((2, 1, 1, 1)),
        covariance=SDS[:, None, None] ** 2,
        transition=CHAIN,
    )
    if draws is None:
        return fit
    repeated = Scenarios()
    repeated._draws = Draws.of(fit._draws.model, [fit._draws.values(0)] * draws, (1, draws))
    return repeated


def test_few_paths_for_each_draw_do_not_bias_a_change_of_regime():
    fit, paths = calm_or_wild(), np.array(list(product(range(2), repeat=5)))
    chances = (fit.regime_probabilities().values[-1] @ CHAIN)[paths[:, 0]]
    chances *= CHAIN[paths[:, :-1], paths[:, 1:]].prod(axis=1)
    sds = np.c_[np.hypot(*SDS[paths[:, :2]].T), SDS[paths[:, 2:]]]
    chances *= stats.norm.pdf([-fit.model.data.iloc[-1, 0], 0, 3, 0], scale=sds).prod(axis=1)
    expected = chances @ CHAIN[paths[:, :-1], 0] / chances.sum()
    forecast = calm_or_wild(100).forecast(5, given=JUMP, paths=200, cores=1, **QUIET)
    found = forecast.draws.sel(response="weight_1")[:, 1:]
    # A ratio of means over 32 effective paths keeps a bias of the order of 0.25 / 32.
    assert (abs(found.mean("draw") - expected) <= 4 * found.std("draw") / 10 + 0.25 / 32).all()


@pytest.mark.slow
def test_more_paths_end_the_warning_about_few():
    fit, given = simulated("student", 50), {"1": [np.nan, 4.0]}
    with pytest.warns(bstvar.BstvarWarning, match="Raise paths"):
        fit.forecast(2, given=given, paths=5000, **QUIET)
    assert fit.forecast(2, given=given, paths=600_000, **QUIET).effective_paths < 0.05 * 600_000


def test_a_posterior_meets_the_conditions_in_every_path(posterior):
    given = pd.DataFrame({"RATE": 1.0, "CPI": 0.5}, LATER[:4])
    forecast = posterior.forecast(6, given=given, draws=50, paths=500, **QUIET)
    assert_allclose(forecast.paths.sel(response=["RATE", "CPI"])[:, :4] - [1.0, 0.5], 0, atol=1e-9)
    assert "effective sample" in repr(forecast)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"given": pd.DataFrame({"rate": 1.0}, LATER[:2])}, "Did you mean 'RATE'"),
        ({"given": pd.DataFrame({"RATE": 1.0}, LATER)}, "has a value for 2010Q4"),
        ({"given": {"RATE": np.nan}}, "only missing"),
        ({"given": np.ones((4, 3))}, "must be a DataFrame"),
        ({"given": {"RATE": 1.0}, "hold": {"CPI": 1.0}}, "leave out hold"),
    ],
)
def test_bad_conditions_are_refused(point, options, message):
    with pytest.raises(bstvar.InputError, match=message):
        point.forecast(4, **options)
