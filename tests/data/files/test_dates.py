import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bstvar.data.files.reader import read_data
from bstvar.exceptions import BstvarWarning, InputError

pytestmark = pytest.mark.quick


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("dates") / "data.csv"

    def read(dates, name="date", **options):
        path.write_text(f"{name},x\n" + "".join(f"{d},{n}.5\n" for n, d in enumerate(dates)))
        return read_data(path, **options)

    return read


def check(frame, index):
    assert frame.index.equals(index)
    assert frame.to_dict("list") == {"x": [n + 0.5 for n in range(len(index))]}


DAYS = [
    *("{0:%Y-%m-%d}", "{0:%d/%m/%Y}", "{0:%m/%d/%Y}", "{0:%d.%m.%Y}", "{0:%Y/%m/%d}"),
    *("{0:%d %b %Y}", '"{0:%B %d, %Y}"', "{0:%Y%m%d}", "{0:%Y-%m-%d} 00:00:00", "{1}"),
]
MONTHS = [
    *("{y}:{m}", "{y}:{m:02}", "{y}M{m:02}", "{y}m{m}", "{y}-{m:02}", "{y} {b}", "{b}-{y}"),
    *("{y}{m:02}", "{m}/{y}", "{y}.{m:02}", "{t:.3f}"),
]
QUARTERS = [
    *("{y}:{q}", "{y}:{q:02}", "{y}Q{q}", "{y}-Q{q}", "{y} Q{q}", "Q{q} {y}", "{q}Q{y}"),
    "{y}-T{q}",
    *("{y}.{q}", "{y}{q}", "{t}"),
]


@pytest.mark.parametrize("form", DAYS)
@given(st.sampled_from("MQY"), st.sampled_from(["start", "end"]), st.integers(0, 30))
def test_days_give_the_periods_that_they_start_or_end(read, form, frequency, side, shift):
    index = pd.period_range("1961", periods=14, freq=frequency) + shift
    days = index.to_timestamp(how=side)
    check(read(form.format(day, (day - pd.Timestamp("1899-12-30")).days) for day in days), index)


@pytest.mark.parametrize(
    ("frequency", "form"),
    [*(("M", f) for f in MONTHS), *(("Q", f) for f in QUARTERS), ("Y", "{y}")],
)
@pytest.mark.parametrize("name", ["date", "Zeit"])
def test_labels_of_periods_are_read_under_any_name(read, frequency, form, name):
    index = pd.period_range("1961-08", periods=14, freq=frequency)
    labels = [
        form.format(
            y=d.year, m=d.month, q=d.quarter, b=f"{d:%b}".upper(), t=d.year + (d.month - 1) / 12
        )
        for d in index.to_timestamp()
    ]
    check(read(labels, name), index)


@pytest.mark.parametrize(
    ("name", "dates", "first"),
    [
        ("Year,Month", ["1961,11", "1961,12", "1962,1"], "1961-11"),
        ("year,month", ["1961,November", ",December", "1962,January"], "1961-11"),
        ("year,quarter", ["1961,3", "1961,4", "1962,1"], "1961Q3"),
        ("q,year", ["Q3,1961", "Q4,1961", "Q1,1962"], "1961Q3"),
        ("Year,Period", ["1961,M11", "1961,M12", "1962,M01"], "1961-11"),
        ("year,quarter,month", ["1961,4,11", "1961,4,12", "1962,1,1"], "1961-11"),
    ],
)
def test_a_year_column_joins_a_month_or_quarter_column(read, name, dates, first):
    check(read(dates, name), pd.period_range(pd.Period(first), periods=3))


def test_date_columns_with_other_names_can_be_named(read):
    frame = read(["1961,11", "1961,12", "1962,1"], "Jahr,Monat", date_column="jahr, monat")
    check(frame, pd.period_range("1961-11", periods=3, freq="M"))


def test_repeated_years_under_an_unknown_name_are_not_taken_for_a_variable(read):
    with pytest.raises(InputError, match="date_column="):
        read(["1961,11", "1961,12", "1962,1", "1962,2"], "Jahr,Monat")


def test_dates_that_are_regular_in_both_orders_need_dayfirst(read):
    dates = ["01/01/1961", "01/02/1961", "01/03/1961"]
    with pytest.raises(InputError, match="dayfirst=True"):
        read(dates)
    check(read(dates, dayfirst=True), pd.period_range("1961-01", periods=3, freq="M"))
    check(read(dates, dayfirst=False), pd.period_range("1961-01-01", periods=3, freq="D"))


def test_two_digit_years_run_on_across_the_century(read):
    index = pd.period_range("1959-01", "2005-06", freq="M")
    with pytest.warns(BstvarWarning, match="1959-01 to 2005-06"):
        check(read(index.strftime("%b-%y")), index)


def test_weeks_end_on_the_day_in_the_file(read):
    frame = read(["2020-01-03", "2020-01-10", "2020-01-17"])
    check(frame, pd.period_range("2020-01-03", periods=3, freq="W-FRI"))


def test_working_days_keep_their_dates(read):
    days = pd.bdate_range("2020-01-01", periods=9)
    check(read(days.strftime("%Y-%m-%d")), days.to_period("D"))


def test_both_cures_for_a_holiday_work(read):
    days = pd.bdate_range("2020-01-01", periods=9)
    dates = days.delete(4).strftime("%Y-%m-%d")
    with pytest.raises(InputError, match=r"working days.*interpolate=True.*date_column='none'"):
        read(dates)
    check(read(dates, date_column="none", columns=["x"]), pd.RangeIndex(8))
    with pytest.warns(BstvarWarning, match="no row for 2020-01-07"):
        frame = read(dates, interpolate=True)
    assert frame.index.equals(days.to_period("D"))
    assert frame.x.tolist()[3:6] == [3.5, 4, 4.5]


@pytest.mark.parametrize(
    "dates",
    [
        "2021-03-26 2021-03-17 2021-03-16 2021-02-02",
        "02/04/2021 31/03/2021 30/03/2021 28/03/2021",
        "Feb-00 Jan-00 Dec-99 Oct-99",
        "2021-S2 2021-S1 2020-S2 2020-S1",
        "2021-W04 2021-W03 2021-W02 2021-W01",
        "févr.2021 janv.2021 déc.2020 nov.2020",
        "2020 2015 2010 2005",
    ],
)
def test_rows_taken_without_their_dates_still_run_oldest_first(read, dates):
    options = {"date_column": "none", "columns": ["x"]}
    with pytest.warns(BstvarWarning, match="newest first"):
        assert read(dates.split(), **options).x.tolist() == [3.5, 2.5, 1.5, 0.5]
    check(read(dates.split()[::-1], **options), pd.RangeIndex(4))


def test_shuffled_rows_taken_without_their_dates_are_pointed_out(read):
    with pytest.warns(BstvarWarning, match="not in order"):
        read([1961, 1965, 1962, 1966, 1963, 1967], date_column="none", columns=["x"])


def test_months_in_words_beside_years_are_not_series(read):
    dates = [f"{year},{month}" for year in (1961, 1962, 1963) for month in ("Januar", "März")]
    with pytest.raises(InputError, match="same period"):
        read(dates, "year,Monat")


@pytest.mark.parametrize(
    ("dates", "cause"),
    [
        ("1961Q1 1961Q2 1961Q2", "same period: '1961Q2' in row 3 and '1961Q2' in row 4"),
        ("1961Q1 1961Q2 1961M07", "mix quarters"),
        ("1961-01-31 1961-02-30 1961-03-31", "'1961-02-30' in row 3 is not a date"),
        ("1961-01 1961-04 1961-07 1961-08", "3 months apart"),
        ("1961-01 1961-07 1962-01", "6 months apart"),
        ("1961Q1 1961Q2 1991Q3", "jump from 1961Q2 to 1991Q3"),
        ("1961:1 1961:2 1961:3", "month or a quarter"),
        ("janv.1961 fevr.1961 mars.1961", "is not a date"),
        ("01/11/1961 01/12/1961 01/12/1961 01/01/1962", "same period"),
    ],
)
def test_faulty_dates_are_refused_even_with_interpolation(read, dates, cause):
    with pytest.raises(InputError, match=cause):
        read(dates.split(), interpolate=True)


@given(st.integers(1, 22), st.sampled_from(["%d/%m/%Y", "%m/%d/%Y", "%Y:%m", "%Y%m"]))
def test_any_month_absent_from_the_sample_is_named(read, position, form):
    index = pd.period_range("2024-01", periods=24, freq="M")
    with pytest.raises(InputError, match=f"no row for {index[position]}"):
        read(index.delete(position).to_timestamp().strftime(form))
