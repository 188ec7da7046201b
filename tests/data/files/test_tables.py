import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from bstvar.data import cells
from bstvar.data.files import formats as files
from bstvar.data.files.reader import read_data
from bstvar.exceptions import BstvarWarning, InputError

HEAD = "date,GDP,CPI\n"
ROWS = "1961-11-01,1.5,4\n1961-12-01,-2.25,5\n1962-01-01,3,6\n"
CLEAN = HEAD + ROWS
EXPECTED = pd.DataFrame(
    {"GDP": [1.5, -2.25, 3.0], "CPI": [4.0, 5.0, 6.0]},
    index=pd.period_range("1961-11", periods=3, freq="M", name="date"),
)
UNDATED = "GDP,CPI\n1.5,4\n-2.25,5\n3,6\n"


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "data.csv"

    def read(content, *args, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_data(path, *args, **options)

    return read


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    **{repr(end): CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n \n", ",\n")},
    **{repr(mark): CLEAN.replace(",", mark) for mark in (";", "\t", "|", ", ", "   ")},
    "gzip": gzip.compress(CLEAN.encode(), mtime=0),
    "decimal comma": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal comma": CLEAN.replace("1.5", '"1,5"').replace("-2.25", '"-2,25"'),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "code fence": f"```csv\n{CLEAN}```\n",
    "title": "US data; 1961, monthly\n\n" + CLEAN,
    "metadata": "Date,2024-01-31\nRows,3\nSource,BEA,BLS\n" + CLEAN,
    "dashes for units": HEAD + ",-,-\n" + ROWS,
    "group names": ",Output,Prices\n" + CLEAN,
    "empty rows": CLEAN.replace(",4\n", ",4\n,,\n") + ",,\n,,\n",
    "empty columns": "".join(f",{x.replace(',', ',,')}\n" for x in CLEAN.splitlines()),
    "newest first": HEAD + "".join(reversed(ROWS.splitlines(keepends=True))),
    "dates last": "GDP,CPI,x\n1.5,4,1961M11\n-2.25,5,1961M12\n3,6,1962M01\n",
    "pandas index": CLEAN.removeprefix("date"),
    "R row names": CLEAN.removeprefix("date,").replace(",", " "),
    "row numbers": "," + HEAD + "".join(f"{n},{x}\n" for n, x in enumerate(ROWS.split(), 1)),
    **{typed: CLEAN.replace("-2.25", typed) for typed in ("−2.25", "(2.25)", "2.25-", "-225E-2")},
    "full-width digits": CLEAN.replace("1.5", "１.５"),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_file_as_people_save_it_gives_the_clean_frame(read, content):
    assert_frame_equal(read(content), EXPECTED)


NOTICED = {
    "units": (HEAD + ",%,%\n" + ROWS, "Row 2"),
    "units in words": (HEAD + ",growth,level\n" + ROWS, "Row 2"),
    "total": (CLEAN + "Total,2.25,15\n", "Row 5 .'Total'"),
    "note": (CLEAN + "\nSource: BEA, BLS, and others, too\n", "Row 6"),
    "dated note": (CLEAN + "Updated,2024-01-02\n", "Row 5"),
    "text column": (CLEAN.replace("\n", ",US\n"), "left out: 'US'"),
    "ragged start": (HEAD + "1961-10-01,.,1\n" + ROWS, r"1 row at the start \(no 'GDP'\)"),
    "ragged end": (CLEAN + "1962-02-01,1\n", r"end \(no 'CPI'\).*1961-11 to 1962-01"),
}


@pytest.mark.parametrize(("content", "notice"), NOTICED.values(), ids=NOTICED)
def test_what_is_left_out_is_announced(read, content, notice):
    with pytest.warns(BstvarWarning, match=notice):
        assert_frame_equal(read(content), EXPECTED)


REFUSED = {
    "empty": ("", "is empty"),
    "header only": (HEAD, "no rows of numbers"),
    "binary": (bytes(range(256)), "binary"),
    "web page": ("<!DOCTYPE html><p>Sign in", "web page"),
    "cut gzip": (gzip.compress(CLEAN.encode(), mtime=0)[:30], "damaged"),
    "infinity": (CLEAN.replace("1.5", "1e999"), "'GDP' has '1e999' in row 2"),
    "error cell": (CLEAN.replace("1.5", "#DIV/0!"), "'GDP' has '#DIV/0!' in row 2"),
    "word": (CLEAN.replace("1.5", "about 1.5"), "'about 1.5' in row 2"),
    "footnote": (CLEAN.replace("1.5", "1.5²"), "row 2"),
    "first date lost": (CLEAN.replace("1961-11-01", ""), "row 2 is not a date"),
    "last date lost": (CLEAN.replace("1962-01-01", ""), "row 4 is not a date"),
    "bare decimal comma": (CLEAN.replace(".", ","), "Row 2 has 4 fields"),
    "lost field": (CLEAN.replace("-2.25,", ""), "Row 3 has 2 fields"),
    "open quote": (CLEAN.replace(",4", ',"4'), "Row 2 opens a quotation"),
    "two marks": (CLEAN.replace(",", ";").replace("1.5", "1,5"), "mix decimal points"),
    "some per cent": (CLEAN.replace("1.5", "1.5%"), "per cent sign in row 2"),
    "same name": (CLEAN.replace("CPI", "GDP"), "all named 'GDP'"),
    "no name": (CLEAN.replace("CPI", ""), "Column 3 has numbers but no name"),
    "hole": (CLEAN.replace("-2.25", "."), "'GDP' has no value in 1961-12.*interpolate=True"),
    "absent month": (CLEAN.replace("1962-01", "1962-02"), "no row for 1962-01"),
    "undated hole": (UNDATED.replace("-2.25,5", ","), "'GDP' has no value in row 3"),
    "blank in one column": ("GDP\n1.5\n\n3\n", "'GDP' has no value in row 3"),
    "skipped number": ("t,GDP\n1,1.5\n2,2.5\n4,3\n", "'4' in row 4 follows '2'"),
    "dates on the right": (
        "A,date,B,date\n1,1961Q1,2,1961Q2\n3,1961Q2,4,1961Q3\n",
        "different dates",
    ),
    "two calendars": (
        "year,month,A,year,month,B\n1961,1,1,1961,2,5\n1961,2,2,1961,3,6\n1961,5,2,1961,6,6\n",
        "different dates",
    ),
    "no overlap": (HEAD + "1961,1,\n1962,,2\n", "No row has a value in every column"),
}


@pytest.mark.parametrize(("content", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_refusal_names_the_file_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=f"data.csv: .*{cause}"):
        read(content)


@pytest.mark.parametrize(
    "options",
    [
        {"columns": []},
        {"columns": [1]},
        {"columns": ["GDP", "gdp"]},
        {"columns": ["RATE"]},
        {"header": 0},
        {"header": 9},
        {"decimal": ";"},
        {"encoding": "nonsense"},
        {"sheet": "Data"},
        {"date_column": "when"},
        {"frequency": "monthly"},
        {"frequency": "Q"},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(read, options):
    with pytest.raises(InputError, match=next(iter(options))):
        read(CLEAN, **options)


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path, cause in [(tmp_path, "folder"), (tmp_path / "x", "no such file"), (3, "not int")]:
        with pytest.raises(InputError, match=cause):
            read_data(path)


def test_files_past_the_limits_are_refused(read, monkeypatch):
    with pytest.raises(InputError, match="limit of 20 MB"):
        read(b"1" * (files.MAX_BYTES + 1))
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 10**6)
    with pytest.raises(InputError, match=r"Unpacked.*1 MB"):
        read(gzip.compress(b"1" * 2 * 10**6))
    monkeypatch.setattr(cells, "MAX_CELLS", 11)
    with pytest.raises(InputError, match="more than 11 cells"):
        read(CLEAN)


def test_columns_come_in_the_order_and_spelling_asked_for(read):
    frame = read(CLEAN.replace("GDP", " REAL  GDP "), ["cpi", "Real GDP"])
    assert frame.to_dict("list") == {"cpi": [4, 5, 6], "Real GDP": [1.5, -2.25, 3]}


def test_faults_in_other_columns_do_not_matter(read):
    assert_frame_equal(read(CLEAN.replace(",5", ",#REF!"), "GDP"), EXPECTED[["GDP"]])


def test_an_empty_column_that_was_asked_for_is_refused(read):
    with pytest.raises(InputError, match="'RATE' has no values"):
        read(CLEAN.replace("CPI", "CPI,RATE").replace("\n", ",\n"), ["GDP", "RATE"])


def test_names_with_markup_stay_as_they_are(read):
    frame = read("date,<b>GDP</b>,R&D_%,$x,=1+1\n1961,1,2,3,4\n1962,5,6,7,8\n")
    assert frame.iloc[1].to_dict() == {"<b>GDP</b>": 5, "R&D_%": 6, "$x": 7, "=1+1": 8}


def test_a_code_page_is_announced_and_can_be_given(read):
    with pytest.warns(BstvarWarning, match="encoding="):
        assert list(read(CLEAN.replace("GDP", "Löhne").encode("cp1252"))) == ["Löhne", "CPI"]
    assert list(read(CLEAN.replace("GDP", "ВВП").encode("cp1251"), encoding="cp1251"))[:1] == [
        "ВВП"
    ]


@pytest.mark.parametrize(("mark", "point", "comma"), [(",", 1234, 1.234), (".", 1.234, 1234)])
def test_a_mark_before_three_digits_needs_the_decimal_argument(read, mark, point, comma):
    content = f"date;GDP\n1961;1{mark}234\n1962;987\n"
    with pytest.raises(InputError, match="decimal="):
        read(content)
    assert read(content, decimal=".").GDP.tolist() == [point, 987]
    assert read(content, decimal=",").GDP.tolist() == [comma, 987]


def test_a_decimal_comma_does_not_merge_two_named_columns(read):
    assert read("A,B\n1,2\n3,4\n", decimal=",").to_dict("list") == {"A": [1, 3], "B": [2, 4]}
    assert read("A\n1,2\n3,4\n", decimal=",").to_dict("list") == {"A": [1.2, 3.4]}


def test_another_column_can_prove_the_decimal_mark(read):
    assert read("date;A;B\n1961;1.234;0,5\n1962;2.000;1\n", ["A"]).A.tolist() == [1234, 2000]


def test_two_likely_headers_need_the_header_argument(read):
    with pytest.raises(InputError, match="header=2"):
        read("Output,Prices\n" + UNDATED)
    assert_frame_equal(read("Output,Prices\n" + UNDATED, header=2), read(UNDATED))


@pytest.mark.parametrize(
    "content",
    [UNDATED, ",GDP,CPI\n0,1.5,4\n1,-2.25,5\n2,3,6\n", "t,GDP,CPI\n3,3,6\n2,-2.25,5\n1,1.5,4\n"],
)
def test_a_file_without_dates_has_a_plain_index(read, content):
    assert_frame_equal(read(content), EXPECTED.reset_index(drop=True), check_index_type=True)


def test_a_code_for_missing_values_is_pointed_out(read):
    with pytest.warns(BstvarWarning, match="-999"):
        assert read(CLEAN.replace("-2.25", "-999")).GDP.iloc[1] == -999


def test_interpolation_fills_holes_and_absent_months_and_says_so(read):
    content = "observation_date,CPI\n2025-08-01,1\n2025-09-01,2\n2025-10-01,\n2025-12-01,8\n"
    with pytest.warns(BstvarWarning, match="2 values.*'CPI'.*2025-10.*no row for 2025-11"):
        frame = read(content, interpolate=True)
    assert frame.CPI.tolist() == [1, 2, 4, 6, 8]
    assert frame.index.equals(pd.period_range("2025-08", "2025-12", freq="M"))


@pytest.mark.parametrize(
    ("codes", "months", "first", "last"),
    [
        ("Transform:,5,2", [10, 11, 12, 13], "1959-10", "1959-12"),
        ("factors,1,0\ntransform,5,2", [3, 6, 9, 12], "1959Q1", "1959Q3"),
    ],
)
def test_fred_md_and_qd_are_read_without_their_codes(read, codes, months, first, last):
    rows = [f"{(m - 1) % 12 + 1}/1/{1959 + m // 13},{m}.5,{'7' * (m < months[-1])}" for m in months]
    with pytest.warns(BstvarWarning) as notices:
        frame = read("\n".join(["sasdate,RPI,S&P 500", codes, *rows, ",,"]))
    assert frame.RPI.tolist() == [month + 0.5 for month in months[:3]]
    assert [str(frame.index[0]), str(frame.index[-1])] == [first, last]
    assert "not applied" in str(notices[0].message)
    assert "1 row at the end" in str(notices[1].message)


# The codes for missing values rightly get a warning: from -99 down, nines, and 123456789.
NUMBERS = st.floats(-98, 1e12).filter(lambda x: not f"{x:.15g}".startswith(("999", "123456789")))


@given(
    st.lists(st.tuples(NUMBERS, NUMBERS), min_size=2, max_size=12),
    st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ",")]),
    st.booleans(),
)
def test_written_numbers_come_back_exactly(read, values, marks, dated):
    index = pd.period_range("1999Q3", periods=len(values), freq="Q", name="date")
    frame = pd.DataFrame(values, columns=["A", "B"], index=index if dated else None)
    content = frame.to_csv(sep=marks[0], decimal=marks[1], index=dated, float_format="%.17e")
    assert_frame_equal(read(content), frame, check_exact=True)


@given(st.integers(0, len(CLEAN)), st.integers(0, 5), st.text(',;"\n .-x09', max_size=3))
def test_a_damaged_file_is_refused_or_gives_an_unbroken_sample(read, at, cut, typed):
    try:
        with warnings.catch_warnings(action="ignore", category=BstvarWarning):
            frame = read(CLEAN[:at] + typed + CLEAN[at + cut :])
    except InputError:
        return
    assert np.isfinite(frame.to_numpy()).all()
    assert (frame.index[:-1] + 1 == frame.index[1:]).all()


def test_the_outside_data_sets_read_as_pandas_reads_them(outside_data):
    for path in outside_data.rglob("*.csv"):
        plain = pd.read_csv(path, index_col=0)
        if plain.isna().any(axis=None):
            with pytest.warns(BstvarWarning, match="Trimmed"):
                frame = read_data(path)
        else:
            frame = read_data(path)
        plain = plain.dropna()
        np.testing.assert_allclose(frame, plain, rtol=1e-12)
        assert list(frame.index) == [pd.Period(label, frame.index.freq) for label in plain.index]


def test_gertler_and_karadi_give_the_var_and_the_instrument_their_own_spans(outside_data):
    path = outside_data / "studies" / "GK2015_Data.xlsx"
    plain = pd.read_excel(path, header=1, index_col=0)
    variables = ["gs1", "logcpi", "logip", "ebp"]
    data = read_data(path, variables)
    assert data.index.equals(pd.period_range("1979-07", "2012-06", freq="M"))
    np.testing.assert_array_equal(data, plain[variables])
    for columns in (["ff4_tc"], None):
        with pytest.warns(BstvarWarning) as notices:
            instrument = read_data(path, columns).ff4_tc
        assert "123456789" in str(notices[0].message)
        assert instrument.index.equals(pd.period_range("1990-01", "2012-06", freq="M"))
        np.testing.assert_array_equal(instrument, plain.ff4_tc[plain.ff4_tc != 123456789])


@pytest.mark.parametrize("code", ["9999", "999.9", "-9999999", "1e+30"])
def test_nines_far_from_the_other_values_are_pointed_out(read, code):
    with pytest.warns(BstvarWarning, match="If it stands for a missing value"):
        assert read(CLEAN.replace("-2.25", code)).GDP.iloc[1] == float(code)


def test_numbers_like_a_code_among_their_like_are_data(read):
    with pytest.warns(BstvarWarning, match="'B' holds 123456789, which was read as a number"):
        frame = read("date,A,B\n1961,998,123456700\n1962,999,123456789\n")
    assert frame.iloc[1].tolist() == [999, 123456789]


@pytest.mark.parametrize("dates", [["1961Q4", "1962Q1", "1962Q2"], [1961.75, 1962, 1962.25]])
def test_a_matrix_without_names_keeps_its_first_row_and_its_dates(read, dates):
    with pytest.warns(BstvarWarning, match="no row of names"):
        frame = read("".join(f"{date} {n}.5 7\n" for n, date in enumerate(dates)))
    assert frame.to_dict("list") == {"y1": [0.5, 1.5, 2.5], "y2": [7, 7, 7]}
    assert str(frame.index[0]) == "1961Q4"


def test_a_title_over_a_matrix_is_not_its_names(read):
    with pytest.warns(BstvarWarning) as notices:
        frame = read("Monthly data\n\n1.5,2,3\n4.5,5,6\n")
    assert "no row of names" in str(notices[-1].message)
    assert frame.to_dict("list") == {"y1": [1.5, 4.5], "y2": [2, 5], "y3": [3, 6]}


def test_a_comment_sign_does_not_shift_the_names(read):
    assert read("# A B\n1.5 2\n4.5 5\n").to_dict("list") == {"A": [1.5, 4.5], "B": [2, 5]}


def test_years_and_quarters_in_a_matrix_without_names_can_be_named(read):
    content = "1990,2,1.5\n1990,3,2.5\n1990,4,3.5\n1991,1,4.5\n"
    with pytest.raises(InputError, match="date_column="):
        read(content)
    with pytest.warns(BstvarWarning, match="no row of names"):
        frame = read(content, date_column="y1,y2")
    assert frame.index.equals(pd.period_range("1990Q2", "1991Q1", freq="Q"))
    assert frame.to_dict("list") == {"y3": [1.5, 2.5, 3.5, 4.5]}


def test_a_row_of_data_does_not_become_names_in_silence(read):
    with pytest.warns(BstvarWarning, match="looks like data.*leave out header="):
        read("1.5,4.5\n2.5,5.5\n3.5,6.5\n", header=1)


def test_numbers_that_may_be_names_need_the_header_argument(read):
    content = "date,1,5\n" + ROWS
    with pytest.raises(InputError, match="header=1"):
        read(content)
    assert_frame_equal(read(content, header=1), EXPECTED.set_axis(["1", "5"], axis=1))
    with pytest.raises(InputError, match="header=1"):
        read(UNDATED.replace("GDP,CPI", "0,1"))


@pytest.mark.parametrize("date_column", [None, "date"])
@pytest.mark.parametrize("second", ["date", "date.1", "observation_date", ""])
def test_series_side_by_side_keep_their_own_dates(read, second, date_column):
    content = f"date,A,{second},B\n1961Q1,1,1961Q3,30\n1961Q2,2,1961Q2,20\n1961Q3,3,,\n"
    with pytest.warns(BstvarWarning) as notices:
        frame = read(content, date_column=date_column)
    assert "dates on its left" in str(notices[0].message)
    assert frame.to_dict("list") == {"A": [2, 3], "B": [20, 30]}
    assert str(frame.index[0]) == "1961Q2"


def test_series_side_by_side_may_have_numbers_for_dates(read):
    content = "date,A,observation_date,B\n196101,1,196102,20\n196102,2,196103,30\n196103,3,,\n"
    with pytest.warns(BstvarWarning):
        assert read(content).to_dict("list") == {"A": [2, 3], "B": [20, 30]}


def test_series_side_by_side_are_not_told_to_drop_their_dates(read):
    with pytest.raises(InputError, match="6 months apart") as refusal:
        read("date,A,date,B\n1961-01,1,1961-07,2\n1961-07,3,1962-01,4\n")
    assert "none" not in str(refusal.value)


def test_dates_of_unknown_meaning_before_a_series_are_pointed_out(read):
    content = "date,A,when,B\n1961Q1,1,1961Q2,20\n1961Q2,2,1961Q3,30\n1961Q3,3,1961Q4,40\n"
    with pytest.warns(BstvarWarning, match="different dates.*name those columns 'date'"):
        assert read(content, ["A", "B"], date_column="date").B.tolist() == [20, 30, 40]
