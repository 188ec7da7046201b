"""Layouts that could pass for a plain table, and then give wrong series."""

import calendar
import io
import warnings
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from bstvar.data.files.reader import read_data
from bstvar.exceptions import BstvarWarning, InputError

MONTHS = pd.period_range("1990-01", periods=36, freq="M")
VALUES = np.round(20 + np.sin(np.arange(36.0)), 2)
YEARS = [[1990 + n, *VALUES[12 * n : 12 * n + 12].tolist()] for n in range(3)]
ENGLISH = list(calendar.month_abbr)[1:]
GERMAN = ["Jan.", "Feb.", "März", "Apr.", "Mai", "Juni", "Juli", "Aug", "Sep", "Okt", "Nov", "Dez"]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell == "" else cell for cell in row])
    book.save(content := io.BytesIO())
    return content.getvalue()


def noting(path, *args, **options):
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always", BstvarWarning)
        frame = read_data(path, *args, **options)
    return frame, " ".join(str(notice.message) for notice in notices)


@pytest.fixture(params=["commas", "continental", "tabs", "workbook"])
def read(request, tmp_path):
    """Reads rows of cells, saved in each of four ways."""
    separator, mark, encoding = {
        "continental": (";", ",", "utf-8-sig"),
        "tabs": ("\t", ".", "utf-16"),
    }.get(request.param, (",", ".", "utf-8"))

    def typed(cell):
        return str(cell).replace(".", mark) if isinstance(cell, float) else str(cell)

    def read(rows, *args, **options):
        content = "".join(separator.join(map(typed, row)) + "\r\n" for row in rows).encode(encoding)
        (tmp_path / "x").write_bytes(workbook(S=rows) if request.param == "workbook" else content)
        return noting(tmp_path / "x", *args, **options)

    return read


def check(frame, name, index=MONTHS):
    assert frame.to_dict("list") == {name: VALUES[: len(index)].tolist()}
    assert frame.index.equals(index)


def dated(*more):
    return [[str(month), float(value), *more] for month, value in zip(MONTHS, VALUES, strict=True)]


BY_YEAR = {
    "plain": [["Jobless rate"], [], ["Year", *ENGLISH], *YEARS],
    "annual means": [["", *ENGLISH, "Annual"], *([*row, 1.5] for row in YEARS), ["Source: none"]],
    "German, newest first": [["Jahr", *GERMAN], *YEARS[::-1]],
    "years last": [[*ENGLISH, "Year"], *([*row[1:], row[0]] for row in YEARS)],
    "seasons": [["Year", *("DJFMAMJJASONDJ"[n : n + 3] for n in range(12))], *YEARS],
    "Roman": [
        ["Rok", "I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII"],
        *YEARS,
    ],
    "numbered": [["year", *range(1, 13)], *YEARS],
    "names again": [["Year", *ENGLISH], *YEARS[:2], [], ["Year", *ENGLISH], YEARS[2]],
    "on its side": list(zip(["Month", *ENGLISH], *YEARS, strict=True)),
    "no names": [[1989, 1992], [1989, *[-99.9] * 12], *YEARS, [-99.9], ["An index"]],
}


@pytest.mark.parametrize("rows", BY_YEAR.values(), ids=BY_YEAR)
def test_years_by_months_are_one_series(read, rows):
    check(read(rows)[0], "value")


@pytest.mark.parametrize("names", ["Q1 Q2 Q3 Q4", "I II III IV", "Jan-Mar Apr-Jun Jul-Sep Oct-Dec"])
def test_years_by_quarters_are_one_series_unless_a_column_is_named(read, names):
    rows = [["Year", *names.split()], [1990, *YEARS[0][1:5]], [1991, *YEARS[0][5:9]]]
    frame, said = read(rows)
    check(frame, "value", pd.period_range("1990Q1", periods=8, freq="Q"))
    assert "name them in columns=" in said
    assert read(rows, [rows[0][2]])[0].iloc[:, 0].tolist() == VALUES[[1, 5]].tolist()


def test_years_by_months_with_a_month_lost_have_gaps(read):
    with pytest.raises(InputError, match="no row for 1990-12"):
        read([["Year", *ENGLISH[:11]], *(row[:12] for row in YEARS)])


def test_a_fiscal_year_by_months_is_refused(read):
    with pytest.raises(InputError, match="their years are unclear"):
        read([["Year", *ENGLISH[6:], *ENGLISH[:6]], *YEARS])


def test_spaces_do_not_let_a_short_year_slip(tmp_path):
    rows = [["Year", *ENGLISH], [1989, 1.5, 2.5], *YEARS]
    (tmp_path / "x").write_text("\n".join(" ".join(map(str, row)) for row in rows))
    with pytest.raises(InputError, match="Row 2 has 3 fields"):
        read_data(tmp_path / "x")


def test_a_part_of_a_stacked_name_does_not_pass_for_another_series(read):
    rows = [["", "Real", "Wage", ""], ["Date", "Wage", "W", "Hours"], *dated(1.5, 2.5)]
    check(read(rows, ["Real Wage"])[0], "Real Wage")
    assert list(read(rows)[0]) == ["Real Wage", "W", "Hours"]
    with pytest.raises(InputError, match="fits 2 series"):
        read(rows, ["Wage"])


CLOCKS = {
    "decimal year": MONTHS.year + (MONTHS.month - 1) / 12,
    "mid-month": np.round(MONTHS.year + (MONTHS.month - 0.5) / 12, 2),
    "packed": 100 * MONTHS.year + MONTHS.month,
    "year": MONTHS.year,
    "month": MONTHS.month,
    "serial": MONTHS.asfreq("D", "start").asi8 + 25569,
}


@pytest.mark.parametrize("clock", CLOCKS.values(), ids=CLOCKS)
def test_a_second_time_column_is_no_variable(read, clock):
    rows = [
        ["date", "x", "z"],
        *([*row, z] for row, z in zip(dated(), clock.tolist(), strict=True)),
    ]
    frame, said = read(rows)
    check(frame, "x")
    assert "tell the time again were left out: 'z'" in said
    np.testing.assert_allclose(read(rows, ["z"])[0].z, clock)


def test_a_decimal_year_dates_a_matlab_file_wherever_it_stands(tmp_path):
    savemat(tmp_path / "x.mat", {"x": VALUES, "datesDecimal": np.array(CLOCKS["decimal year"])})
    check(read_data(tmp_path / "x.mat"), "x")


@pytest.mark.parametrize("mark", [".....", "---", "……", "(NA)", "n.a", "***"])
def test_marks_of_missing_values(read, mark):
    check(read([["date", "x"], ["1989-12", mark], *dated()])[0], "x")


@pytest.mark.parametrize("code", [-9.99, -99.9, 99.99])
def test_a_small_code_for_missing_values_is_pointed_out(read, code):
    assert f"holds {code}" in read([["date", "x"], ["1989-12", code], *dated()])[1]


def test_each_of_stacked_tables_can_be_read(read):
    rows = [["", "x"], *dated(), [], ["Yearly"], ["", "x", "y"], [1990, 1.5, 3], [1991, 2.5, 4]]
    frame, said = read(rows)
    check(frame, "x")
    assert "header=40" in said
    assert read(rows, header=40)[0].to_dict("list") == {"x": [1.5, 2.5], "y": [3, 4]}


def test_scratch_numbers_below_the_table_are_left_out(read):
    frame, said = read([["when", "x", "y"], *dated(1.5), ["", "", 7.5], [], ["", 2.5, 0.5]], ["x"])
    check(frame, "x")
    assert "without a date below the table were left out: 38, 40" in said


@pytest.mark.parametrize("form", ["%g", "%.7e"])
def test_a_matrix_may_start_with_years_and_quarters(tmp_path, form):
    index = pd.period_range("1990Q2", periods=36, freq="Q")
    np.savetxt(tmp_path / "x", np.column_stack([index.year, index.quarter, VALUES]), form)
    check(noting(tmp_path / "x")[0], "y3", index)


def test_four_numbered_countries_are_not_quarters(read):
    rows = [[year, n, year / 8 + n] for year in (1990, 1991, 1992) for n in (1, 2, 3, 4)]
    assert read([["year", "id", "x"], *rows])[0].shape == (3, 4)


def test_years_months_and_days_in_three_columns(read):
    days = pd.period_range("1990-01-20", periods=36, freq="D")
    rows = [[d.year, d.month, d.day, float(x)] for d, x in zip(days, VALUES, strict=True)]
    check(read([["Year", "Month", "Day", "x"], *rows])[0], "x", days)
    check(read([["J", "M", "T", "x"], *rows], date_column="J,M,T")[0], "x", days)


def test_running_seasons_are_dated_by_their_middle_month(read):
    rows = [["DJFMAMJJASONDJ"[m.month - 1 :][:3], m.year] for m in MONTHS]
    rows = [[*row, float(x)] for row, x in zip(rows, VALUES, strict=True)]
    check(read([["SEAS", "YR", "x"], *rows])[0], "x")


def test_a_list_of_contents_does_not_compete_with_the_data(tmp_path):
    contents = [["Series", "Unit", "Start", "Count"], *([x, "%", "1990-01", 36] for x in "xy")]
    data = [["date", "x"], *dated()]
    (tmp_path / "x").write_bytes(workbook(Index=contents, Data=data))
    check(noting(tmp_path / "x")[0], "x")
    (tmp_path / "x").write_bytes(workbook(Index=contents, One=data, Two=data))
    with pytest.raises(InputError, match="sheet='One'"):
        read_data(tmp_path / "x")


def test_a_faulty_time_stamp_does_not_bar_a_workbook(tmp_path):
    source = zipfile.ZipFile(io.BytesIO(workbook(S=[["date", "x"], *dated()])))
    with zipfile.ZipFile(tmp_path / "x", "w") as copy:
        for name in source.namelist():
            stamp = b'W3CDTF">2020-01-01T 9:00:00' if name == "docProps/core.xml" else b'W3CDTF">'
            copy.writestr(name, source.read(name).replace(b'W3CDTF">', stamp))
    check(read_data(tmp_path / "x"), "x")
