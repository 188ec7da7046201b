"""A moving average that switches the regimes, and responds to shocks."""

from dataclasses import dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import QUIET, TRUTH

LOGISTIC = {"location": 0.0, "slope": 1.5}


@pytest.fixture(scope="module")
def data(us):
    return us[["GDP", "CPI"]]


@pytest.fixture(scope="module")
def fit(data):
    weights = bstvar.Logistic(bstvar.MovingAverage("GDP", 7, standardize=True))
    return bstvar.STVAR(data, 1, weights=weights).fix(**TRUTH, **LOGISTIC)


@pytest.fixture(scope="module")
def written_out(data):
    """The same model with seven lags, of which six are zero, and weights that add them up."""
    average = data["GDP"].rolling(7).mean()

    @dataclass(frozen=True)
    class Average(bstvar.Weights):
        def switching(self):
            return [("GDP", lag) for lag in range(1, 8)]

        def weights(self, math, params, signal):
            high = math.sigmoid(1.5 * (signal.mean(axis=0) - average.mean()) / average.std())
            return math.stack([1 - high, high])

    ar = np.pad(TRUTH["ar"], [(0, 0), (0, 6), (0, 0), (0, 0)])
    return bstvar.STVAR(data, 7, weights=Average()).fix(**TRUTH | {"ar": ar})


ANALYSES = {
    "weights": lambda f: f.transition_weights(),
    "girf": lambda f: f.girf(horizon=10, regime=1, repetitions=20, **QUIET).estimate,
    "histories": lambda f: f.girf(histories=f.model.data[:30], repetitions=20, **QUIET).estimate,
    "gfevd": lambda f: f.gfevd(9, repetitions=4, **QUIET).estimate,
    "forecast": lambda f: f.forecast(12, paths=20, **QUIET).paths,
    "simulate": lambda f: f.simulate(30, burn=5, **QUIET).paths,
    "counterfactual": lambda f: f.counterfactual(switch_off="GDP", start="1980").estimate,
    "decomposition": lambda f: f.historical_decomposition().estimate,
}


@pytest.mark.parametrize("name", ANALYSES)
def test_it_is_the_model_with_its_lags_written_out(fit, written_out, name):
    assert_allclose(ANALYSES[name](fit), ANALYSES[name](written_out), atol=1e-9)


@pytest.mark.parametrize("weights", [bstvar.Threshold, bstvar.Exponential, bstvar.MultinomialLogit])
def test_growth_from_levels_is_pandas_rolling_mean(data, weights, tmp_path):
    levels = data.cumsum()
    model = bstvar.STVAR(
        levels, 2, weights=weights(bstvar.MovingAverage("GDP", 4, True), 2), allow_unstable=True
    )
    expected = levels["GDP"].diff().rolling(4).mean().shift(2).dropna()
    assert_allclose(model.signal.observed[-1], expected)
    model.find_MAP(starts=24, **QUIET).save(tmp_path / "fit.nc")
    loaded = bstvar.load(tmp_path / "fit.nc")
    assert loaded.residuals()["time"][0] == expected.index[0].start_time
    assert_allclose(loaded.model.signal.observed, model.signal.observed)


def test_histories_need_the_rows_of_the_average(fit, data):
    with pytest.raises(bstvar.InputError, match="needs 7 row"):
        fit.girf(histories=data[:3])
    girf = fit.girf("GDP", 3, regime=1, histories="stationary", repetitions=4, **QUIET)
    assert (girf.estimate.sel(response="weight_1", horizon=[1, 2, 3]) < 0).all()


def test_an_average_that_is_passed_as_a_series_is_said_to_stay_frozen(data):
    average = data["GDP"].rolling(7).mean().rename("average")
    fit = bstvar.STVAR(data[6:], weights=bstvar.Logistic(average)).fix(**TRUTH, **LOGISTIC)
    with pytest.warns(bstvar.BstvarWarning, match=r"frozen.*MovingAverage\('GDP'"):
        fit.girf("GDP", 4, dates="1990", repetitions=4, **QUIET)


def test_auerbach_and_gorodnichenko(outside_data):
    path = outside_data / "studies" / "auerbach_gorodnichenko_2012.csv"
    average = bstvar.MovingAverage("GDP", 7, difference=True, standardize=True)
    model = bstvar.STVAR(
        100 * bstvar.read_data(path, ["Gov", "Tax", "GDP"]),
        lags=3,
        weights=bstvar.Logistic(average, lag=1),
        restrictions=bstvar.Restrictions(fixed=LOGISTIC),
        allow_unstable=True,
    )
    fit = model.fit_ml(**QUIET)
    assert fit.loglik == pytest.approx(-1247.874, abs=0.05)
    assert fit.residuals()["time"][0] == np.datetime64("1949-01-01")


@pytest.mark.parametrize(
    "series, source",
    [
        (lambda us: us["CPI"], "'CPI' in"),
        (lambda us: 4 * us["CPI"].shift(2) - 1, "'CPI' in"),
        (lambda us: us["RATE"] - 4 * us["CPI"], "'CPI' and 'RATE' in"),
    ],
)
def test_a_series_that_is_made_of_columns_is_said_to_stay_frozen(us, series, source):
    model = bstvar.STVAR(us.iloc[2:], 1, weights=bstvar.Logistic(series(us)))
    (message,) = model.signal.frozen
    assert f"is made of {source}" in message
    assert not bstvar.STVAR(us[["GDP"]], 1, weights=bstvar.Logistic(us["CPI"])).signal.frozen
