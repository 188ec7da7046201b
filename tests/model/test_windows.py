"""Estimates that move to another window of the same data."""

import pytest
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import QUIET, TRUTH


@pytest.mark.parametrize("rows", [slice(41, None), slice(None)], ids=["later", "earlier"])
@pytest.mark.parametrize("dated", [True, False])
def test_a_trend_and_seasons_go_on_by_date(us, rows, dated):
    levels = us[["GDP", "CPI"]].cumsum()
    levels = levels if dated else levels.reset_index(drop=True)
    options = {"lags": 1, "regimes": 1, "trend": True, "seasonal": 4, "allow_unstable": True}
    fit = bstvar.STVAR(levels.iloc[14:], **options).fit_ml(**QUIET)
    moved = bstvar.STVAR(levels.iloc[rows], **options).fix(**fit.params)
    assert_allclose(moved.residuals()[-50:], fit.residuals()[-50:], atol=1e-9)


def test_weights_that_change_with_the_window_are_pointed_out_with_a_cure(us):
    def model(data, standardize):
        average = bstvar.MovingAverage("GDP", 4, standardize=standardize)
        return bstvar.STVAR(data[["GDP", "CPI"]], 1, weights=bstvar.Logistic(average))

    fit = model(us, True).fix(**TRUTH, location=0.0, slope=1.5)
    with pytest.warns(bstvar.BstvarWarning, match="get other weights") as caught:
        model(us["1985":], True).fix(**fit.params)
    pair = str(caught[0].message).partition("standardize=(")[2].partition(")")[0]
    moved = model(us["1985":], tuple(map(float, pair.split(",")))).fix(**fit.params)
    assert_allclose(moved.transition_weights()[-50:], fit.transition_weights()[-50:], atol=1e-7)

    trend = bstvar.STVAR(us[["GDP", "CPI"]], weights=bstvar.TimeTrend()).fix(**TRUTH)
    with pytest.warns(bstvar.BstvarWarning, match="time from 1959Q3 to 2009Q3"):
        bstvar.STVAR(us[["GDP", "CPI"]][:"1999"], weights=bstvar.TimeTrend()).fix(**trend.params)
