"""Rare layouts and calendars are read rightly, or refused with a cure that works."""

import warnings

import numpy as np
import pandas as pd
import pytest

import bstvar
from bstvar import BstvarWarning, InputError

MONTHS = pd.period_range("2001-01", periods=24, freq="M")


@pytest.fixture
def read(tmp_path):
    def read(rows, *arguments, **options):
        (path := tmp_path / "d.csv").write_text("\n".join(rows))
        return bstvar.read_data(path, *arguments, **options)

    return read


def dated(dates, values):
    return ["date,x", *(f"{date},{value}" for date, value in zip(dates, values, strict=True))]


@pytest.mark.parametrize("days", [(1, 15), (1, 11, 21), (10, 25)])
def test_a_calendar_of_several_days_a_month_counts_whole_periods_only(read, days):
    dates = [f"{month}-{day:02}" for month in MONTHS[2:-2] for day in days]
    with pytest.warns(BstvarWarning, match="ends were dropped: 2001Q1, 2002Q4"):
        found = read(dated(dates, [1.5] * len(dates)), frequency="Q", aggregate="sum")
    assert found["x"].tolist() == [4.5 * len(days)] * 6


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 1, 0], [2, 0, 1]])
def test_a_days_events_go_by_their_time(read, order):
    first = np.array(["2001-01-03 13:13,1", "2001-03-20 09:00,2", "2001-03-20 14:15,3"])[order]
    later = [
        f"{day:%Y-%m-%d} 14:00,4" for day in pd.date_range("2001-04-18", periods=9, freq="41D")
    ]
    rows = [*later[::-1], *first] if order[0] else [*first, *later]
    with np.errstate(all="raise"):
        assert read(["date,x", *rows], frequency="Q", aggregate="last")["x"].iloc[0] == 3


def test_an_event_without_a_value_matters_only_inside_the_sample(tmp_path):
    days = pd.date_range("1998-01-12", periods=52, freq="45D")
    (tmp_path / "b.csv").write_text("\n".join(dated(MONTHS, range(24))).replace(",x", ",y"))
    paths, options = (
        [tmp_path / "a.csv", tmp_path / "b.csv"],
        {"frequency": "M", "aggregate": "sum"},
    )
    paths[0].write_text("\n".join(dated(days.date, ["" if n == 4 else 0.5 for n in range(52)])))
    with pytest.warns(BstvarWarning, match="Trimmed"):
        assert bstvar.read_data(paths, **options).shape == (24, 2)
    paths[0].write_text("\n".join(dated(days.date, ["" if n == 30 else 0.5 for n in range(52)])))
    with pytest.raises(InputError, match="no value for the event of 2001-09"):
        bstvar.read_data(paths, **options)


@pytest.mark.parametrize(
    "is_open",
    [
        lambda d: (d.day_of_week < 5) | ((d.day_of_week == 5) & (d.year == 1988)),
        lambda d: ~d.day_of_week.isin([4, 5]),
    ],
    ids=["on Saturdays at first", "Sunday to Thursday"],
)
def test_a_market_has_its_own_days_of_rest(read, is_open):
    days = pd.date_range("1988-01-01", "1990-12-31")
    rate = pd.Series(np.arange(len(days)) % 11 / 10, days)[is_open(days)]
    found = read(dated(rate.index.date, rate), frequency="M", aggregate="mean")["x"]
    np.testing.assert_allclose(found, rate.groupby(rate.index.to_period("M")).mean())


def test_a_survey_with_gaps_gets_a_cure_that_invents_nothing(read):
    months = [
        m
        for m in pd.period_range("1960-02", "1979-12", freq="M")
        if m.year > 1969 or m.month in (2, 5, 11)
    ]
    with pytest.raises(InputError, match=r"with gaps.*coarser frequency="):
        read(dated(months, [90] * len(months)), frequency="Q", aggregate="mean")
    assert (read(dated(months, [90] * len(months)), frequency="Y", aggregate="mean") == 90).all(
        axis=None
    )


@pytest.mark.parametrize(
    "below",
    [
        [",", "Mean of all,1.4", "2001:1-2001:6,1.3"],
        ["", "REVISIONS", "date,x", "2002-11,R", "2002-12,R"],
    ],
)
def test_a_block_below_the_table_is_left_out(read, below):
    with pytest.warns(BstvarWarning, match="left out"):
        assert read([*dated(MONTHS, np.arange(24) / 4), *below]).index.equals(MONTHS)


def test_codes_and_weights_under_the_names_are_no_observations(read):
    rows = [f"{month.strftime('%Y%m')},{90 + n % 7}" for n, month in enumerate(MONTHS)]
    with pytest.warns(BstvarWarning, match="description of the series"):
        assert read(["Item,x", "Code,0001", "Weight,5000", *rows], header=1).index.equals(MONTHS)
    with pytest.raises(InputError, match="Weight 2015"):
        read(["Item,x", "Weight 2015,5000", *rows], header=1)


def test_months_may_run_across_as_digits(read):
    rows = [
        "name,weight," + ",".join(MONTHS.strftime("%Y%m")),
        "Steel,4.5," + ",".join("123456" * 4),
    ]
    assert read(rows)["Steel"].tolist() == [1, 2, 3, 4, 5, 6] * 4


@pytest.mark.parametrize("joint", ["", "-"])
def test_seasons_of_two_months_are_one_monthly_series(read, joint):
    names = ["Dec", *MONTHS[:12].strftime("%b")]
    top = ",".join(["Year", *(names[n] + joint + names[n + 1] for n in range(12))])
    rows = [",".join(map(str, [2001 + year, *np.arange(12) / 2 + 6 * year])) for year in (0, 1)]
    with warnings.catch_warnings(record=True, action="always"):
        found = read([top, *rows])
    assert found.index.equals(MONTHS) and found["value"].tolist() == list(np.arange(24) / 2)


@pytest.mark.parametrize(
    "dates",
    [
        {"when": MONTHS.to_timestamp()[::-1]},
        {"date": MONTHS.astype(str).repeat(2)[:24]},
        {"year": range(2024, 2000, -1)},
    ],
)
def test_transform_checks_dates_in_a_column(dates):
    with pytest.raises(InputError, match="olumn"):
        bstvar.transform(pd.DataFrame(dates | {"x": np.arange(1.0, 25)}), growth="x")
