from datetime import date
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat

from bstvar.data import cells
from bstvar.data.files import workbooks
from bstvar.data.files.reader import read_data
from bstvar.exceptions import BstvarWarning, InputError

pytestmark = pytest.mark.quick

SAMPLES = Path(__file__).parent / "samples"
MONTHS = pd.period_range("1961-11", periods=3, freq="M")
VALUES = {"GDP": [1.5, -2.25, 3], "CPI": [4, 5, 6]}
TABLE = [
    ["date", "GDP", "CPI"],
    [date(1961, 11, 1), 1.5, 4],
    [date(1961, 12, 1), -2.25, "5"],
    [date(1962, 1, 1), 3, 6],
]


def workbook(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.xlsx")
    return folder / "book.xlsx"


def check(frame, index=MONTHS, values=VALUES):
    assert frame.index.equals(index)
    assert frame.to_dict("list") == values


def test_the_table_is_found_past_a_cover_sheet_a_title_and_a_margin(tmp_path):
    data = [["US data"], [], *([None, *row] for row in TABLE)]
    check(read_data(workbook(tmp_path, README=[["Notes"], ["Version", 2]], Data=data)))


def test_of_two_tables_one_is_chosen_by_sheet_or_by_columns(tmp_path):
    path = workbook(tmp_path, US=TABLE, Other=[["year", "M2"], [1961, 1], [1962, 2]])
    with pytest.raises(InputError, match=r"'US', 'Other'\. Choose one, as in sheet='US'"):
        read_data(path)
    with pytest.raises(InputError, match="nothing named 'UK'"):
        read_data(path, sheet="UK")
    check(read_data(path, sheet="us"))
    check(read_data(path, ["GDP", "CPI"]))


def test_a_formula_without_a_result_is_a_name_but_never_a_missing_value(tmp_path):
    assert list(read_data(workbook(tmp_path, A=[["date", "=1+1", "$x"], *TABLE[1:]]))) == [
        "=1+1",
        "$x",
    ]
    with pytest.raises(InputError, match="'=B4' in row 5"):
        read_data(workbook(tmp_path, A=[*TABLE, [date(1962, 2, 1), "=B4", 7]]))


def test_an_empty_row_in_a_sheet_without_dates_is_a_hole(tmp_path):
    with pytest.raises(InputError, match="no value in row 3"):
        read_data(workbook(tmp_path, A=[["A", "B"], [1.5, 2], [], [3.5, 4]]))


def test_the_content_and_not_the_extension_tells_the_format(tmp_path):
    check(read_data(workbook(tmp_path, A=TABLE).rename(tmp_path / "book.csv")))


def test_an_old_workbook_is_read_and_its_error_cells_are_not_numbers():
    check(read_data(SAMPLES / "legacy.xls", ["GDP"]), values={"GDP": VALUES["GDP"]})
    with pytest.raises(InputError, match="'#DIV/0!' in row 3"):
        read_data(SAMPLES / "legacy.xls")


def test_a_file_cut_short_is_refused(tmp_path):
    for whole in (workbook(tmp_path, A=TABLE), SAMPLES / "legacy.xls", SAMPLES / "objects.rda"):
        content = whole.read_bytes()
        (tmp_path / "cut").write_bytes(content[: len(content) // 2])
        with pytest.raises(InputError, match="cut short"):
            read_data(tmp_path / "cut")


@pytest.mark.parametrize(
    "name", ["monthly", "dates", "factors", "tokyo", "rownamed", "labelled", "zoo", "xts"]
)
def test_r_objects_keep_their_dates(name):
    check(read_data(SAMPLES / "objects.rda", sheet=name))


def test_r_series_keep_their_frequency():
    path = SAMPLES / "objects.rda"
    quarters = pd.period_range("1961Q4", periods=3, freq="Q")
    check(read_data(SAMPLES / "series.rds"))
    check(read_data(path, sheet="quarterly"), quarters, {"quarterly": VALUES["GDP"]})
    check(read_data(path, sheet="yearly"), pd.period_range("1961", periods=3, freq="Y"))
    check(read_data(path, sheet="undated"), pd.RangeIndex(3))
    check(read_data(path, sheet="values"), pd.RangeIndex(3))
    check(read_data(path, sheet="weekly"), pd.RangeIndex(3))


def test_an_r_file_with_several_objects_needs_sheet():
    with pytest.raises(InputError, match=r"several tables.*sheet="):
        read_data(SAMPLES / "objects.rda")


def test_an_integer_na_of_r_is_a_missing_value():
    with pytest.warns(BstvarWarning, match="'CPI' has no value in 1961-12"):
        check(read_data(SAMPLES / "objects.rda", sheet="holed", interpolate=True))


def test_a_sheet_over_the_limit_is_refused_unread_and_bars_no_other(tmp_path, monkeypatch):
    path = workbook(tmp_path, Large=[list(range(10))] * 10, Small=TABLE)
    monkeypatch.setattr(cells, "MAX_CELLS", 50)
    check(read_data(path, sheet="Small"))
    monkeypatch.setattr(workbooks, "_xlsx_rows", lambda *sheets: pytest.fail("It was parsed."))
    with pytest.raises(InputError, match="more than 50 cells"):
        read_data(path, sheet="Large")


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize(
    ("form", "frequency"), [("ty", "Y"), ("tq", "Q"), ("tm", "M"), ("td", "D"), ("td", "M")]
)
def test_stata_dates_are_read_by_their_format(tmp_path, form, frequency, version):
    index = pd.period_range("1959-11-30", periods=3, freq=frequency)
    frame = pd.DataFrame({"x": np.float32([4.21, 0.1, 3]), "when": index.to_timestamp()})
    frame.to_stata(
        tmp_path / "a.dta", convert_dates={"when": form}, write_index=False, version=version
    )
    check(read_data(tmp_path / "a.dta"), index, {"x": [4.21, 0.1, 3]})


@pytest.mark.parametrize(
    "dates",
    [
        np.array([716_546.0, 716_576.0, 716_607.0]),
        np.array(["1961M11", "1961M12", "1962M01"], dtype=object),
        1961 + np.arange(10, 13) / 12,
    ],
)
def test_matlab_vectors_of_one_length_make_a_table(tmp_path, dates):
    savemat(tmp_path / "a.mat", {"lags": 4, "dates": dates, "series": VALUES})
    check(read_data(tmp_path / "a.mat"))


def test_a_matlab_matrix_gives_numbered_columns(tmp_path):
    savemat(tmp_path / "a.mat", {"Y": [[1.5, 4], [2.5, 5], [3.5, 6]], "z": [1.5, 2.5]})
    with pytest.raises(InputError, match="sheet='Y'"):
        read_data(tmp_path / "a.mat")
    frame = read_data(tmp_path / "a.mat", sheet="Y")
    check(frame, pd.RangeIndex(3), {"Y1": [1.5, 2.5, 3.5], "Y2": [4, 5, 6]})


def test_a_matlab_file_that_cannot_be_read_is_refused_with_the_way_out(tmp_path):
    (tmp_path / "a.mat").write_bytes(b"MATLAB 7.3 MAT-file" + bytes(200))
    with pytest.raises(InputError, match=r"MATLAB.*writetable"):
        read_data(tmp_path / "a.mat")


def test_statas_days_without_a_format_are_not_taken_for_a_spreadsheets(tmp_path):
    frame = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=40), "x": range(40)})
    days = (frame["date"] - pd.Timestamp("1960-01-01")).dt.days
    frame.assign(date=days).to_stata(tmp_path / "a.dta", write_index=False)
    with pytest.raises(InputError, match="format date %td"):
        read_data(tmp_path / "a.dta")
    frame.to_stata(tmp_path / "a.dta", write_index=False, convert_dates={"date": "td"})
    assert str(read_data(tmp_path / "a.dta").index[0]) == "2001-01-01"
