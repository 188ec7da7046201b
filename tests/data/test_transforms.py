import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from bstvar import InputError, transform


@pytest.fixture
def data():
    index = pd.period_range("2000Q1", periods=4, freq="Q", name="date")
    return pd.DataFrame({"A": [1, 2, 4, 5], "B": [3.0, 2, 1, 7], "C": [1, 0, -2, 3], "D": 9}, index)


def test_transforms_match_pandas_and_lose_the_first_row(data):
    before = data.copy()
    expected = data.assign(A=100 * np.log(data.A / data.A.shift()), B=100 * np.log(data.B))
    expected = expected.assign(C=data.C.diff()).iloc[1:]
    assert_frame_equal(transform(data, growth=["A"], log="B", difference=["C"]), expected)
    assert_frame_equal(data, before)


def test_a_log_loses_no_row(data):
    assert transform(data, log=["A"], growth=[]).index.equals(data.index)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"log": "C"}, "'C' is 0 in 2000Q2"),
        ({"growth": "C"}, "'C' is 0 in 2000Q2"),
        ({"log": "A", "difference": "A"}, "Name it once"),
        ({"log": "E"}, "Unknown column 'E'"),
    ],
)
def test_what_cannot_be_done_is_named(data, options, cause):
    with pytest.raises(InputError, match=cause):
        transform(data, **options)


def test_no_change_is_taken_across_a_gap_or_backwards(data):
    for faulty, cause in [(data.drop(data.index[1]), "gap"), (data.iloc[::-1], "out of order")]:
        with pytest.raises(InputError, match=cause):
            transform(faulty, difference="A")


def test_preparing_data_imports_no_compiler():
    code = "import sys, bstvar; bstvar.read_data, bstvar.transform; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not {"numba", "pytensor"} & set(run.stdout.split())
