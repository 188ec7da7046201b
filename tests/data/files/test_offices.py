"""Invented numbers in the layouts that statistical offices publish."""

import csv
import io
import json
import random
import warnings
from pathlib import Path

import pandas as pd
import pytest

from bstvar.data.files.reader import read_data
from bstvar.exceptions import BstvarWarning, InputError

SAMPLES = Path(__file__).parent / "samples"
CASES = json.loads((SAMPLES / "expected.json").read_text())


def read_noting(path, *args, **options):
    """The frame, and what the reader said about it."""
    with warnings.catch_warnings(record=True) as notices:
        warnings.simplefilter("always", BstvarWarning)
        frame = read_data(path, *args, **options)
    return frame, " ".join(str(notice.message) for notice in notices)


@pytest.fixture
def read(tmp_path):
    def read(content, *args, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_noting(path, *args, **options)

    return read


def check(frame, first, values):
    assert frame.to_dict("list") == values
    assert list(frame) == list(values)
    assert frame.index.equals(pd.period_range(pd.Period(first), periods=len(frame)))


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["kind"])
def test_each_sample_gives_what_is_expected(case):
    path, options = SAMPLES / case["file"], case["args"]
    if case["kind"] == "thousands-point":
        with pytest.raises(InputError, match="decimal=','"):
            read_noting(path)
        options = {"decimal": ","}
    frame, _ = read_noting(path, **options)
    assert list(frame) == case["columns"]
    assert len(frame) == case["rows"]
    assert [str(frame.index[0]), str(frame.index[-1])] == [str(case["first"]), str(case["last"])]
    assert getattr(frame.index, "freqstr", [None])[0] == case["frequency"]
    assert frame.iloc[[0, -1]].to_numpy().tolist() == [case["first_row"], case["last_row"]]


WDI = """"Data Source","World Development Indicators",

"Last Updated Date","2024-03-28",

"Country Name","Country Code","Indicator Name","Indicator Code","2000","2001","2002","2003",
"Arland","ARL","GDP (constant), US$","NY.GDP","","1.5","2.5","3.5",
"Borovia, Rep.","BOR","GDP (constant), US$","NY.GDP","","4","5","6",
"Not classified","INX","GDP (constant), US$","NY.GDP","","","","",
"""
DATABANK = """Series Name,Series Code,Country Name,Country Code,2001 [YR2001],2002 [YR2002]
GDP,NY.GDP,Arland,ARL,1.5,2.5
GDP,NY.GDP,Borovia,BOR,..,3.5
Prices,FP.CPI,Arland,ARL,4,5
Prices,FP.CPI,Borovia,BOR,6,7
,,,,,
Data from database: World Development Indicators,,,,,
Last Updated: 03/28/2024,,,,,
"""
DATABANK_LONG = """Time,Time Code,Country Name,Country Code,GDP [NY.GDP],Prices [FP.CPI]
2001,YR2001,Arland,ARL,1.5,4
2001,YR2001,Borovia,BOR,..,6
2002,YR2002,Arland,ARL,2.5,5
2002,YR2002,Borovia,BOR,3.5,7
,,,,,
Data from database: World Development Indicators,,,,,
"""
WEO = """WEO Country Code|ISO|WEO Subject Code|Country|Subject Notes|Scale|2001|2002|2003|\
Estimates Start After
911|ARL|NGDP_R|Arland|Base year 2015 since 1993, see 4.2|Billions|1,234.500|1,300.250|1,400.125|2002
911|ARL|LUR|Arland|Survey 7 of 12||n/a|5.125|6.5|2002
912|BOR|LUR|Borovia|Survey 7 of 12||--|7|8|2001

International Monetary Fund, World Economic Outlook Database, April 2024
""".replace("|", "\t")
IFS = """Country Name,Country Code,Indicator Name,Indicator Code,Attribute,2001,2001Q1,2001M1,\
2001M2,2001M3,2001Q2,2001M4,Base Year,
Arland,911,Prices,PCPI_IX,Value,9,8,1,2,3,7,4,2010=100,
Arland,911,Prices,PCPI_IX,Status,,,K,,,,,,
Arland,911,GDP,NGDP_XDC,Value,90,21,,,,22,,,
"""
IFS_LONG = """Country Name,Country Code,Indicator Name,Indicator Code,Time Period,Value,Status,
Arland,911,Prices,PCPI_IX,2001M2,2,,
Arland,911,Prices,PCPI_IX,2001M1,1,K,
Borovia,912,Prices,PCPI_IX,2001M1,3,,
Borovia,912,Prices,PCPI_IX,2001M2,4,,
"""
BIS = """Frequency,Reference area,Time Period,2001-Q1,2001-Q2,2001-Q3
Q:Quarterly,AA:Arland,Q:AA,1.5,2.5,3.5
Q:Quarterly,BB:Borovia,Q:BB,4,5,NaN
"""
BIS_FLAT = """STRUCTURE,FREQ:Frequency,REF_AREA:Reference area,TIME_PERIOD:Time period or range,\
OBS_VALUE:Observation Value,UNIT_MULT:Unit Multiplier,OBS_STATUS:Observation Status
dataflow,M: Monthly,AA: Arland,2001-01,1.5,0: Units,A: Normal value
dataflow,M: Monthly,AA: Arland,2001-02,2.5,0: Units,B: Break
dataflow,M: Monthly,BB: Borovia,2001-01,4,0: Units,A: Normal value
dataflow,M: Monthly,BB: Borovia,2001-02,5,0: Units,A: Normal value
"""
OECD = """STRUCTURE,REF_AREA,Reference area,FREQ,MEASURE,Measure,TIME_PERIOD,Time period,\
OBS_VALUE,Observation value,OBS_STATUS,Observation status,UNIT_MULT,DECIMALS
DATAFLOW,ARL,Arland,Q,GDP,Output,2001-Q3,,3.5,,P,Provisional,6,1
DATAFLOW,ARL,Arland,Q,GDP,Output,2001-Q1,,1.5,,A,Normal,6,1
DATAFLOW,ARL,Arland,Q,GDP,Output,2001-Q2,,2.5,,A,Normal,6,2
DATAFLOW,ARL,Arland,A,GDP,Output,2001,,10,,A,Normal,6,1
DATAFLOW,BOR,Borovia,Q,GDP,Output,2001-Q2,,5,,A,Normal,6,1
DATAFLOW,BOR,Borovia,Q,GDP,Output,2001-Q3,,6,,A,Normal,6,1
DATAFLOW,BOR,Borovia,M,CPI,Prices,2001-01,,7,,A,Normal,0,1
DATAFLOW,BOR,Borovia,M,CPI,Prices,2001-02,,8,,A,Normal,0,1
"""
OECD_OLD = """LOCATION,Country,FREQUENCY,TIME,Time,PowerCode Code,Value,Flag Codes,Flags
ARL,Arland,Q,2001-Q1,Q1-2001,0,1.5,,
ARL,Arland,Q,2001-Q2,Q2-2001,0,2.5,E,Estimated value
BOR,Borovia,Q,2001-Q1,Q1-2001,6,4,,
BOR,Borovia,Q,2001-Q2,Q2-2001,6,5,,
"""
EUROSTAT = """unit,s_adj,geo\\time|2001M04 |2001M03 |2001M02 |2001M01
I15,SA,EA19|: c|3.5 ep|2.5 |1.5 b
I15,NSA,EA19|: |6 p|5 |4 e
I15,SA,BB|: |: |: z|:
""".replace("|", "\t")
EUROSTAT_SDMX = """DATAFLOW,LAST UPDATE,freq,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG,CONF_STATUS
X:Y(1.0),11/02/24 23:00:00,A,AA,2001,1.5,,
X:Y(1.0),11/02/24 23:00:00,A,AA,2002,2.5,p,
X:Y(1.0),12/02/24 23:00:00,A,BB,2001,4,,
X:Y(1.0),12/02/24 23:00:00,A,BB,2002,5,,
X:Y(1.0),12/02/24 23:00:00,A,BB,2003,,,C
"""
ECB = """KEY,FREQ,TIME_PERIOD,OBS_VALUE,OBS_STATUS,DECIMALS,TITLE,UNIT_MULT
EXR.M.AAA,M,2001-01,1.5,A,4,Arland crown/Euro,0
EXR.M.AAA,M,2001-02,2.5,A,4,Arland crown/Euro,0
"""
ECB_PORTAL = """DATE,TIME PERIOD,Output (MNA.A.N.I9)
2001-12-31,2001,1.5
2002-12-31,2002,2.5
"""
ONS = """Title,Output: chained volume,Prices: all items
CDID,ABMI,D7BT
PreUnit,£,
Unit,m,Index
Release Date,14-02-2024,15-02-2024
Next release,20 March 2024,21 March 2024
Important Notes,,
2001,90,9
2002,91,9.5
2001 Q1,21,8
2001 Q2,22,7
2001 JAN,,1
2001 FEB,,2
"""
BUNDESBANK = """"";BBK01.SU0101;BBK01.SU0101_FLAGS;BBK01.SU0202;BBK01.SU0202_FLAGS
"";Geldmarktsätze / Tagesgeld, Monatsmittel;;Zinssatz / Stand am Ende;
Dezimalstellen;2;;2;
Dimension;Eins;;Eins;
Einheit;% p.a.;;% p.a.;
Kategorie;GKM;;LZ;
Stand vom;02.03.2011 10:11:12 Uhr;;03.03.2011 10:11:12 Uhr;
2000-12;.;Kein Wert vorhanden;3,00;
2001-01;1,50;;4,00;
2001-02;2,50;Vorläufiger Wert;5,00;
"";Bemerkung: ab 1999 neue Methode.
"""
INSEE = """Libellé;Indice des prix;Codes;Taux de chômage;Codes
idBank;001759970;;001688527;
Dernière mise à jour;07/09/2022 08:45;;12/08/2022 07:30;
Période;;;;
2001-T2;2.5;P;5.5;A
2001-T1;1.5;A;4.5;A
"""
PANEL = "id,year,gdp,cpi\n1,2001,1.5,4\n1,2002,2.5,5\n2,2001,3.5,6\n2,2002,4.5,7\n"
TIDY = """date,series,value
2001-01-01,GDP,1.5
2001-04-01,GDP,2.5
2001-07-01,GDP,3.5
2001-01-01,CPI,4
2001-02-01,CPI,5
2001-03-01,CPI,6
2001-04-01,CPI,7
"""

A, B = [1.5, 2.5], [4, 5]
# The file, its separator, the arguments, the first period and the values.
DOWNLOADS = {
    "WDI": (WDI, ",", {}, "2001", {"Arland": [*A, 3.5], "Borovia, Rep.": [*B, 6]}),
    "DataBank": (
        DATABANK,
        ",",
        {"columns": ["GDP | Arland", "ARL | FP.CPI"]},
        "2001",
        {"GDP | Arland": A, "ARL | FP.CPI": B},
    ),
    "DataBank long": (
        DATABANK_LONG,
        ",",
        {"columns": ["ARL | NY.GDP", "Arland | Prices"]},
        "2001",
        {"ARL | NY.GDP": A, "Arland | Prices": B},
    ),
    "WEO": (
        WEO,
        "\t",
        {},
        "2002",
        {"ARL | NGDP_R": [1300.25, 1400.125], "ARL | LUR": [5.125, 6.5], "BOR | LUR": [7, 8]},
    ),
    "IFS": (IFS, ",", {}, "2001Q1", {"Prices": [8, 7], "GDP": [21, 22]}),
    "IFS months": (IFS, ",", {"columns": ["PCPI_IX"]}, "2001-01", {"PCPI_IX": [1, 2, 3, 4]}),
    "IFS long": (IFS_LONG, ",", {}, "2001-01", {"Arland": [1, 2], "Borovia": [3, 4]}),
    "BIS": (BIS, ",", {"columns": ["AA", "Borovia"]}, "2001Q1", {"AA": A, "Borovia": B}),
    "BIS flat": (BIS_FLAT, ",", {}, "2001-01", {"AA: Arland": A, "BB: Borovia": B}),
    "OECD": (OECD, ",", {"frequency": "Q"}, "2001Q2", {"ARL": [2.5, 3.5], "BOR": [5, 6]}),
    "OECD by label": (OECD, ",", {"columns": ["Prices"]}, "2001-01", {"Prices": [7, 8]}),
    "OECD old": (OECD_OLD, ",", {}, "2001Q1", {"ARL": A, "BOR": B}),
    "Eurostat": (EUROSTAT, "\t", {}, "2001-01", {"SA | EA19": [*A, 3.5], "NSA | EA19": [*B, 6]}),
    "Eurostat SDMX": (EUROSTAT_SDMX, ",", {}, "2001", {"AA": A, "BB": B}),
    "ECB": (ECB, ",", {}, "2001-01", {"OBS_VALUE": A}),
    "ECB by key": (ECB, ",", {"columns": ["EXR.M.AAA"]}, "2001-01", {"EXR.M.AAA": A}),
    "ECB portal": (ECB_PORTAL, ",", {}, "2001", {"Output (MNA.A.N.I9)": A}),
    "ONS": (ONS, ",", {}, "2001Q1", {"ABMI": [21, 22], "D7BT": [8, 7]}),
    "ONS years": (
        ONS,
        ",",
        {"columns": ["ABMI", "Prices: all items"], "frequency": "Y"},
        "2001",
        {"ABMI": [90, 91], "Prices: all items": [9, 9.5]},
    ),
    "Bundesbank": (BUNDESBANK, ";", {}, "2001-01", {"BBK01.SU0101": A, "BBK01.SU0202": B}),
    "INSEE": (INSEE, ";", {}, "2001Q1", {"Indice des prix": A, "Taux de chômage": [4.5, 5.5]}),
    "INSEE by code": (INSEE, ";", {"columns": ["001759970"]}, "2001Q1", {"001759970": A}),
    "panel": (
        PANEL,
        ",",
        {"columns": ["gdp | 1", "1 | cpi"]},
        "2001",
        {"gdp | 1": A, "1 | cpi": B},
    ),
    "tidy": (TIDY, ",", {"columns": ["GDP"]}, "2001Q1", {"GDP": [*A, 3.5]}),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_is_read(read, name):
    content, _, options, first, values = DOWNLOADS[name]
    check(read(content, **options)[0], first, values)


@pytest.mark.parametrize("name", DOWNLOADS)
def test_a_download_reads_the_same_however_it_is_saved(read, name):
    content, separator, options, first, values = DOWNLOADS[name]
    rows = list(csv.reader(io.StringIO(content), delimiter=separator))
    choose = random.Random(name).choice
    for _ in range(25):
        saved = io.StringIO()
        writer = csv.writer(
            saved,
            delimiter=choose(",;\t|"),
            lineterminator=choose(["\n", "\r\n", "\r"]),
            quoting=choose([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        )
        for row in rows:
            writer.writerows([row, *choose([[], [], [[]], [[""] * len(row)]])])
        encoding = choose(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
        check(read(saved.getvalue().encode(encoding), **options)[0], first, values)


@pytest.mark.parametrize("name", ["OECD", "OECD old", "IFS long", "BIS flat", "Eurostat SDMX"])
def test_the_order_of_the_rows_of_a_long_table_does_not_matter(read, name):
    content, _, options, first, values = DOWNLOADS[name]
    head, *rows = content.splitlines()
    for seed in range(10):
        random.Random(seed).shuffle(rows)
        shuffled = "\n".join([head, *rows, rows[0]])
        check(read(shuffled, list(values), **options)[0], first, values)


def test_what_a_download_hides_is_announced(read):
    assert "estimates and forecasts" in read(WEO)[1]
    assert "'Not classified'" in read(WDI)[1]
    assert "The quarters were read. For the others, pass frequency='M' or 'Y'" in read(ONS)[1]
    check(read(ONS, frequency="M")[0], "2001-01", {"D7BT": [1, 2]})


def test_a_wide_table_without_its_dates_still_runs_oldest_first(read):
    frame, _ = read(EUROSTAT, ["NSA"], date_column="none")
    assert frame.NSA.tolist() == [4, 5, 6]


def test_a_key_named_like_a_status_is_still_a_key(read):
    check(read(EUROSTAT_SDMX.replace("geo", "wstatus"))[0], "2001", {"AA": A, "BB": B})


def test_a_table_of_vintages_is_not_turned(read):
    frame, _ = read("date,2002-01,2002-02\n2001Q1,1.5,4\n2001Q2,2.5,5\n", header=1)
    check(frame, "2001Q1", {"2002-01": A, "2002-02": B})


def test_values_that_look_like_years_are_not_dates_across(read):
    frame, _ = read("date,A,B\n2001Q1,1990,1991\n2001Q2,1995,1996\n")
    check(frame, "2001Q1", {"A": [1990, 1995], "B": [1991, 1996]})


REFUSED = {
    "no frequency in common": (OECD, {}, "no frequency in common.*frequency='M' or 'Q' or 'Y'"),
    "absent frequency": (ONS, {"columns": ["ABMI"], "frequency": "M"}, "choose from 'Q', 'Y'"),
    "several fit": (DATABANK, {"columns": ["ARL"]}, r"fits 2 series.*'GDP \| Arland'"),
    "empty series": (WDI, {"columns": ["INX"]}, "'INX' has no values"),
    "two values": (ECB + "EXR.M.AAA,M,2001-02,9,A,4,Arland crown/Euro,0", {}, "Rows 3 and 4"),
    "change of unit": (
        ECB.removesuffix("0\n") + "3\n",
        {},
        "'0' ends in 2001-01, and '3' starts in 2001-02",
    ),
    "fault in a wide row": (WDI.replace('"5"', '"5 m"'), {}, "'5 m' in row 7"),
    "fault in a long row": (OECD_OLD.replace(",6,5,", ",6,x,"), {}, "'x' in row 5"),
    "lost field": (BIS.replace("1.5,", ""), {}, "Row 2 has 5 fields"),
    "period twice": (IFS.replace("2001M2", "2001M1"), {}, "same period twice"),
    "marked period": (BIS.replace("2001-Q3", "2001-Q3*"), {}, r"'2001-Q3\*' in column 6"),
    "weeks across": (BIS.replace("2001-Q", "2001-W0"), {}, "named like periods"),
    "names on the right": ("2001 [YR2001],2002 [YR2002],geo\n1,2,A\n3,4,B\n", {}, "like periods"),
    "two tables": (BIS + BIS.replace("2001", "2002"), {}, "Rows 1 and 4 both hold dates"),
    "hole": (WDI.replace('"2.5"', '""'), {}, "'Arland' has no value in 2002"),
}


@pytest.mark.parametrize(("content", "options", "cause"), REFUSED.values(), ids=REFUSED)
def test_a_faulty_or_ambiguous_download_is_refused(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)
