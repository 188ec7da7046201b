"""Several files, several frequencies, and rows that are events."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bstvar.data.files.reader import read_data
from bstvar.exceptions import BstvarWarning, InputError


def series(name, start, periods, step):
    dates = pd.date_range(start, periods=periods, freq=step, name="observation_date")
    return pd.Series(np.round(5 + np.sin(np.arange(periods)), 3), dates, name=name)


GDP, CPI = series("GDP", "2000", 8, "QS"), series("CPI", "2000", 24, "MS")
QUARTERS = {"frequency": "Q", "aggregate": "mean"}


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("downloads")

    def read(*tables, **options):
        paths = [folder / f"{letter}.csv" for letter, _ in zip("abc", tables, strict=False)]
        for table, path in zip(tables, paths, strict=True):
            table.to_csv(path)
        with warnings.catch_warnings(record=True) as notices:
            warnings.simplefilter("always", BstvarWarning)
            frame = read_data(paths, **options)
        return frame, " ".join(str(notice.message) for notice in notices)

    return read


def by_pandas(values, frequency, how):
    return values.resample(f"{frequency}E").agg(how).to_period(frequency)


def check(found, expected):
    assert found.index.equals(expected.index)
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-12)


@given(
    st.sampled_from(
        [
            ("D", "M"),
            ("B", "M"),
            ("B", "Q"),
            ("W-FRI", "M"),
            ("W-MON", "Q"),
            ("MS", "Q"),
            ("ME", "Y"),
            ("QS", "Y"),
        ]
    ),
    st.sampled_from(["mean", "sum", "last"]),
    st.integers(2, 40),
    st.integers(1, 40),
)
def test_whole_periods_match_pandas_and_the_others_are_dropped(read, steps, how, start, end):
    step, frequency = steps
    full = series("x", "2003", 220, step)
    part = full.iloc[start:-end]
    counts = by_pandas(part, frequency, "count")
    whole = counts == by_pandas(series("x", "2003", 320, step), frequency, "count")[counts.index]
    if not whole.any():
        with pytest.raises(InputError, match="covers none"):
            read(part, frequency=frequency, aggregate=how)
        return
    frame, said = read(part, frequency=frequency, aggregate=how)
    check(frame.x, by_pandas(part, frequency, how)[whole])
    assert ("incomplete" in said) == (not whole.all())


def test_files_are_joined_by_date_in_the_order_asked_for(read):
    frame, said = read(CPI, series("RATE", "2000-03", 30, "ME"), columns=["rate", "CPI"])
    assert list(frame) == ["rate", "CPI"]
    check(frame.CPI, CPI.to_period("M").iloc[2:])
    assert "The sample is 2000-03 to 2001-12" in said


def test_each_column_may_have_its_own_aggregate(read):
    rules = {"CPI": "last", "flow": "sum"}
    frame, said = read(GDP, CPI, CPI.rename("flow"), frequency="Q", aggregate=rules)
    check(frame.GDP, GDP.to_period("Q"))
    check(frame.CPI, by_pandas(CPI, "Q", "last"))
    check(frame.flow, by_pandas(CPI, "Q", "sum"))
    assert (said, frame.index.name) == ("", "date")


def test_one_file_may_hold_two_frequencies(read):
    beside = pd.concat([GDP, CPI], axis=1, sort=True)
    long = beside.melt(ignore_index=False).dropna()
    spelled = pd.concat([GDP.to_period("Q").rename(str), CPI.to_period("M").rename(str)], axis=1)
    for table in (beside, long, spelled):
        frame, _ = read(table, **QUARTERS)
        check(frame.GDP, GDP.to_period("Q"))
        check(frame.CPI, by_pandas(CPI, "Q", "mean"))


def test_a_files_own_quarters_come_before_an_aggregate(read):
    both = pd.concat([GDP.to_period("Q").rename(str), CPI.to_period("M").rename(str)]).rename("x")
    check(read(both, **QUARTERS)[0].x, GDP.to_period("Q"))


MEETINGS = pd.Series(
    [0.5, -1.5, 0.25, 2.0, 1.0, -0.75],
    pd.to_datetime(
        ["2000-02-02", "2000-03-21", "2000-05-16", "2000-06-06", "2000-06-28", "2000-08-22"]
    ),
    name="shock",
)
# The files, the arguments, the refusal, and the arguments that it gives as the cure.
CURED = {
    "two frequencies": ([GDP, CPI], {}, "frequency='Q' and aggregate='mean'", QUARTERS),
    "no aggregate": ([GDP, CPI], {"frequency": "Q"}, "b.csv.*aggregate='mean'", QUARTERS),
    "no frequency": ([CPI], {"aggregate": "mean"}, "frequency='Q'", QUARTERS),
    "finer": ([GDP, CPI], QUARTERS | {"frequency": "M"}, "never split.*frequency='Q'", QUARTERS),
    "one name": ([CPI, CPI], {}, r"'a \| CPI', 'b \| CPI'", {"columns": ["a | CPI", "b | CPI"]}),
    "no rule": ([GDP, CPI], QUARTERS | {"aggregate": {"GDP": "sum"}}, "bring 'CPI'", QUARTERS),
    "odd rule": ([CPI], QUARTERS | {"aggregate": {"x": "sum"}}, "names 'x'", QUARTERS),
    "odd word": ([CPI], QUARTERS | {"aggregate": "median"}, "aggregate must be", QUARTERS),
    "no column": ([GDP, CPI], {"columns": ["x"]}, "from 'GDP', 'CPI'", {"columns": ["CPI"]}),
    "events": ([MEETINGS], {}, "events.*aggregate='sum'", {"frequency": "M", "aggregate": "sum"}),
    "mean of no event": (
        [MEETINGS],
        {"frequency": "M", "aggregate": "mean"},
        "2000-04 has none.*aggregate='sum'",
        {"frequency": "M", "aggregate": "sum"},
    ),
}


@pytest.mark.parametrize(("tables", "options", "cause", "cure"), CURED.values(), ids=CURED)
def test_a_refusal_gives_a_cure_that_works(read, tables, options, cause, cure):
    with pytest.raises(InputError, match=cause):
        read(*tables, **options)
    assert len(read(*tables, **cure)[0]) > 6


@pytest.mark.parametrize("step", ["MS", "W-WED", "D", "B"])
@pytest.mark.parametrize("how", ["mean", "sum"])
def test_a_gap_inside_a_period_is_refused_or_interpolated(read, step, how):
    full = series("x", "2001", 300, step)
    holed = full.mask(full.index.isin(full.index[100:106]))
    for table in (holed, holed.dropna()):
        with pytest.raises(InputError, match=r"incomplete.*interpolate=True"):
            read(table, frequency="Q", aggregate=how)
        frame, said = read(table, frequency="Q", aggregate=how, interpolate=True)
        check(frame.x, by_pandas(holed.interpolate(), "Q", how)[frame.index])
        assert "Interpolated 6 values" in said


def test_a_gap_outside_the_shared_sample_does_no_harm(read):
    frame, _ = read(GDP.iloc[:5], CPI.drop(CPI.index[19]), **QUARTERS)
    check(frame.CPI, by_pandas(CPI, "Q", "mean").iloc[:5])


def test_holidays_are_passed_over_with_a_warning(read):
    rate = series("x", "2001-01-02", 64, "B").drop(pd.Timestamp("2001-02-19"))
    frame, said = read(rate, frequency="M", aggregate="mean")
    check(frame.x, by_pandas(rate, "M", "mean"))
    assert "2001-02-19. These were taken for holidays" in said


@pytest.mark.parametrize("form", ["%Y-%m-%d %H:%M", "%d/%m/%Y", "%m/%d/%Y", "%Y%m%d", "%d %b %Y"])
@pytest.mark.parametrize("events", [MEETINGS, MEETINGS.drop(MEETINGS.index[3]).iloc[::-1]])
def test_events_are_summed_and_never_interpolated(read, events, form):
    table = events.set_axis(events.index.strftime(form)).rename_axis("date")
    for frequency in "MQ":
        frame, _ = read(table, frequency=frequency, aggregate="sum")
        check(frame.shock, by_pandas(events, frequency, "sum"))
    with pytest.raises(InputError, match="events") as refusal:
        read(table, interpolate=True)
    assert "interpolate" not in str(refusal.value)


def test_an_event_without_a_value_is_not_zero(read):
    with pytest.raises(InputError, match="no value for the event of 2000-05-16"):
        read(MEETINGS.replace(0.25, np.nan), frequency="M", aggregate="sum")


def test_an_absent_month_of_a_series_is_not_zero(read):
    with pytest.raises(InputError, match="no row for 2000-06"):
        read(CPI.drop(CPI.index[5]), frequency="M", aggregate="sum")


def test_an_argument_may_go_by_file(tmp_path):
    first, second = tmp_path / "a.csv", tmp_path / "b.csv"
    first.write_text("date;A\n2000;1.234\n2001;2.345\n")
    second.write_text("date,B\n2000,1.234\n2001,2.345\n")
    frame = read_data([first, second], decimal={first: ","})
    assert frame.to_dict("list") == {"A": [1234, 2345], "B": [1.234, 2.345]}
    with pytest.raises(InputError, match=r"names c\.csv"):
        read_data([first, second], decimal={"c.csv": ","})


@pytest.mark.parametrize("columns", [None, ["GDP", "CPI"]])
def test_a_table_of_keys_loses_no_finer_series(read, columns):
    parts = {"GDP": GDP.to_period("Q").rename(str), "CPI": CPI.to_period("M").rename(str)}
    long = pd.concat(parts, names=["MEASURE", "TIME_PERIOD"]).rename("OBS_VALUE")
    frame, _ = read(long, columns=columns, **QUARTERS)
    check(frame.GDP, GDP.to_period("Q"))
    check(frame.CPI, by_pandas(CPI, "Q", "mean"))
