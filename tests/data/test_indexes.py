"""A date means the same in a file, in an index and in an argument."""

import datetime

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import PEER_CASES, QUIET

pytestmark = pytest.mark.quick

PARAMS = PEER_CASES["gstvar_p1"]["parameters"]
QUARTERS = {
    "ISO": lambda q: q.strftime("%Y-%m-%d"),
    "month first": lambda q: q.strftime("%m/%d/%Y"),
    "day first": lambda q: q.to_timestamp().strftime("%d/%m/%Y"),
    "1959 Q2": lambda q: q.strftime("%Y Q%q"),
    "1959q2": lambda q: q.strftime("%Yq%q"),
    "1959:2": lambda q: q.strftime("%Y:%q"),
    "1959.25": lambda q: q.year + (q.quarter - 1) / 4,
    "1959.2": lambda q: q.year + q.quarter / 10,
    "19592": lambda q: 10 * q.year + q.quarter,
    "19590630": lambda q: q.strftime("%Y%m%d").astype(int),
    "Jun 1959": lambda q: q.strftime("%b %Y"),
    "with a time": lambda q: q.strftime("%Y-%m-%d 00:00:00"),
    "dates": lambda q: pd.Index(q.to_timestamp().date),
    "zoned": lambda q: q.to_timestamp().tz_localize("Asia/Tokyo"),
    "categories": lambda q: pd.CategoricalIndex(q.astype(str)),
}
LEVELS = {
    "year, quarter": lambda q: pd.MultiIndex.from_arrays([q.year, q.quarter]),
    "quarter, year": lambda q: pd.MultiIndex.from_arrays([q.strftime("Q%q"), q.year]),
    "country, date": lambda q: pd.MultiIndex.from_arrays([["US"] * len(q), q]),
}


def fixed(data):
    return bstvar.GSTVAR(data, 1, 2).fix(**PARAMS)


def hit(fit, dates):
    return fit.girf(1, 0, dates=dates, repetitions=2, **QUIET).by_history["history"].to_index()


@pytest.mark.parametrize("name", [*QUARTERS, *LEVELS])
def test_every_spelling_of_an_index_is_read_and_checked(us, name):
    data = us.set_axis((QUARTERS | LEVELS)[name](us.index))
    assert bstvar.GSTVAR(data).data.index.equals(us.index)
    with pytest.raises(bstvar.InputError, match="out of order") as refusal:
        bstvar.GSTVAR(data.iloc[::-1])
    cure = str(refusal.value).rpartition(" with ")[2].removesuffix(".")
    assert bstvar.GSTVAR(eval(cure, {"data": data.iloc[::-1]})).data.equals(us)
    with pytest.raises(bstvar.InputError, match="1984Q2 is missing"):
        bstvar.GSTVAR(data.iloc[np.r_[:100, 104 : len(us)]])


@pytest.mark.parametrize("name", QUARTERS)
def test_a_spelling_means_the_same_as_an_argument_and_on_an_outside_series(us, name):
    labels = QUARTERS[name](us.index)
    assert hit(fixed(us), [labels[101]]).tolist() == [pd.Timestamp("1984-07-01")]
    weights = bstvar.Logistic(us["CPI"].set_axis(labels).iloc[::-1], 2)
    fit = bstvar.STVAR(us, 2, weights=weights).fix(**PEER_CASES["logistic"]["parameters"])
    assert fit.loglik == pytest.approx(PEER_CASES["logistic"]["expected"]["loglik"])


def test_stacked_countries_are_refused(us):
    with pytest.raises(bstvar.InputError, match="stacked"):
        bstvar.GSTVAR(pd.concat({"A": us, "B": us + 5}))


def test_an_index_that_tells_no_time_is_ignored_with_a_warning(us):
    data = us.set_axis([f"row {n}" for n in range(len(us))])
    with pytest.warns(bstvar.BstvarWarning, match="is ignored"):
        model = bstvar.STVAR(data, weights=bstvar.Logistic(data["CPI"]))
    assert model.data.index.equals(pd.RangeIndex(len(us)))
    with pytest.warns(bstvar.BstvarWarning), pytest.raises(bstvar.InputError, match="data's index"):
        bstvar.STVAR(data, weights=bstvar.Logistic(data["CPI"].iloc[::-1]))


@pytest.mark.parametrize(
    "make",
    [
        lambda n: pd.bdate_range("2020-01-01", periods=n),
        lambda n: pd.date_range("2020-01-03", periods=n, freq="W-FRI"),
        lambda n: pd.date_range("1900-01-01", periods=n, freq="6MS"),
        lambda n: pd.date_range("2020-03-25", periods=n, freq="90min"),
        lambda n: pd.date_range("2020-03-25", periods=n, freq="D", tz="Europe/London"),
        lambda n: pd.date_range("2020-03-25", periods=n, freq="h", tz="Europe/London"),
        lambda n: pd.date_range("2020-10-22", periods=n, freq="h", tz="Europe/London"),
        lambda n: pd.period_range("2000-01", periods=n, freq="M").strftime("%Y%m").astype(int),
        lambda n: pd.period_range("1960Q1", periods=n, freq="Q-MAR"),
        lambda n: pd.Index(np.arange(1800, 1800 + n)),
    ],
)
def test_regular_dates_run_on_into_a_forecast_and_through_a_file(us, tmp_path, make):
    index = make(len(us) + 8)
    data, later = us.set_axis(index[:-8]), index[-8:]
    fixed(data).save(tmp_path / "fit.nc")
    for fit in (fixed(data), bstvar.load(tmp_path / "fit.nc")):
        path = pd.Series([7.0, 8.0, 9.0], later[[4, 5, 6]])
        rate = fit.forecast(8, hold={"RATE": path}, paths=2, **QUIET).frame()["RATE"]
        assert_allclose(rate.iloc[4:7], path)
        dates = fit.transition_weights()["time"].values
        for label in (index[150], str(index[150]), dates[149]):
            assert hit(fit, [label]).tolist() == [dates[149]]


def test_a_time_of_day_is_on_the_datas_clock(us):
    index = pd.date_range("2020-03-25", periods=len(us), freq="h", tz="Europe/London")
    assert hit(fixed(us.set_axis(index)), "2020-03-30 10:00")[0] == pd.Timestamp("2020-03-30 09:00")


def test_a_year_stands_for_all_its_periods(us):
    fit = fixed(us)
    for year in ("2008", 2008, pd.Period("2008")):
        assert hit(fit, year).equals(pd.date_range("2008", periods=4, freq="QS"))
    assert len(hit(fit, "2009")) == 3
    assert hit(fit, datetime.date(2008, 5, 17)).tolist() == [pd.Timestamp("2008-04-01")]
    effects = [
        fit.counterfactual(switch_off="RATE", start=start, end=end).effect.estimate
        for start, end in (("1980", "1982"), ("1980Q1", "1982Q4"))
    ]
    assert effects[0].identical(effects[1])
    monthly = fixed(us.set_axis(pd.period_range("2000-01", periods=len(us), freq="M")))
    assert hit(monthly, "2008Q2").month.tolist() == [4, 5, 6]


def test_a_fiscal_quarter_goes_by_its_label(us):
    fit = fixed(us.set_axis(pd.period_range("1960Q1", periods=len(us), freq="Q-MAR")))
    assert hit(fit, "1980Q1").tolist() == [pd.Timestamp("1979-04-01")]


@pytest.mark.parametrize("date", ["soon", True, 17, None, "1940", "05/07/1980", pd.NaT])
def test_what_is_not_a_date_in_the_sample_is_refused(us, date):
    with pytest.raises(bstvar.InputError, match=r"Cannot read|outside the sample"):
        hit(fixed(us), [date])


@pytest.mark.parametrize("date", [True, 2.5, "1980Q1"])
def test_numbered_rows_take_only_their_numbers(us, date):
    with pytest.raises(bstvar.InputError, match="rows are numbered"):
        hit(fixed(us.values), date)
