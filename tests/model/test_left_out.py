"""A date that is left out has no say in a prior, a grid or a share."""

import numpy as np
import pytest

import bstvar
from tests.helpers import QUIET

STRETCH = [("1973Q1", "1982Q4")]


@pytest.fixture(scope="module")
def data(us):
    return us[["GDP", "CPI"]]


def counted_lag(data, name):
    """A column's first lag, at the dates outside the stretch."""
    lagged = data[name].shift(1).iloc[1:]
    return lagged.drop(lagged["1973Q1":"1982Q4"].index)


def test_the_prior_of_the_weights_is_scaled_by_the_dates_that_count(data):
    model = bstvar.STVAR(data, 1, weights=bstvar.Logistic("CPI"), exclude=STRETCH)
    location, slope = model.transition.parameters
    signal = counted_lag(data, "CPI")
    assert (location.center, location.scale) == pytest.approx((signal.median(), signal.std(ddof=0)))
    assert slope.center == pytest.approx(3 / signal.std(ddof=0))


def test_a_first_row_that_is_left_out_stays_so_and_does_not_centre_the_prior(data, tmp_path):
    wild = data.copy()
    wild.iloc[0, 1] += 100
    model = bstvar.GSTVAR(wild, 1, 1, exclude=[("1959Q2", "1959Q3")])
    rest = (data - data.iloc[2:].mean()).iloc[2:]
    expected = (rest * rest.shift(1)).sum() / (rest**2).sum()
    assert np.diag(model.constants["ar_center"]) == pytest.approx(expected.to_numpy())
    model.find_MAP(**QUIET).save(tmp_path / "fit.nc")
    assert bstvar.load(tmp_path / "fit.nc").model.exclude == ["1959Q2", "1959Q3"]


@pytest.mark.parametrize("regimes, share", [(2, 0.3), (3, 0.25)])
def test_thresholds_leave_their_least_share_of_the_dates_that_count(data, regimes, share):
    weights = bstvar.Threshold("CPI", min_share=share)
    fit = bstvar.STVAR(data, 1, regimes, weights=weights, exclude=STRETCH).fit_ml(**QUIET)
    signal = counted_lag(data, "CPI")
    regime = np.searchsorted(fit.params["thresholds"].values, signal)
    assert np.bincount(regime).min() >= share * len(signal)


def test_the_threshold_is_that_of_least_squares_on_the_dates_that_count(data):
    weights = bstvar.Threshold("CPI", min_share=0.3)
    fit = bstvar.STVAR(data[["CPI"]], 1, weights=weights, exclude=STRETCH).fit_ml(**QUIET)
    x = counted_lag(data, "CPI").sort_values()
    y, least = data["CPI"][x.index].to_numpy(), int(np.ceil(0.3 * len(x)))

    def loglik(rows):
        errors = y[rows] - np.polyval(np.polyfit(x.iloc[rows], y[rows], 1), x.iloc[rows])
        return -0.5 * len(errors) * (np.log(2 * np.pi * np.mean(errors**2)) + 1)

    cuts = [n for n in range(least, len(x) - least + 1) if x.iloc[n] > x.iloc[n - 1]]
    assert fit.loglik == pytest.approx(max(loglik(slice(n)) + loglik(slice(n, None)) for n in cuts))


def test_smooth_weights_leave_their_least_share_of_the_dates_that_count(data):
    weights = bstvar.Logistic("CPI", min_share=0.3)
    fit = bstvar.STVAR(data, 1, weights=weights, exclude=STRETCH).find_MAP(starts=12, **QUIET)
    assert fit.summary()["regimes"]["share"].min() > 0.3


def test_an_average_is_standardized_by_the_windows_that_hold_no_such_date(data):
    weights = bstvar.Logistic(bstvar.MovingAverage("GDP", 4, standardize=True))
    model = bstvar.STVAR(data, 1, weights=weights, exclude=STRETCH)
    clean = data["GDP"].mask((data.index >= "1973Q1") & (data.index <= "1982Q4")).rolling(4).mean()
    expected = (data["GDP"].rolling(4).mean().shift(1).dropna() - clean.mean()) / clean.std()
    assert model.signal.observed[0] == pytest.approx(expected.to_numpy())
