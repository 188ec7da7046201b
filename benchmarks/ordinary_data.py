"""Data that the benchmarks read from the folder BSTVAR_TEST_DATA.

``current/`` holds series of FRED-MD and FRED-QD (McCracken and Ng 2016, 2021), and ``studies/``
the data of published studies. The project may not redistribute them.
"""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

import bstvar

MONTHLY, QUARTERLY = "current/fred_monthly.csv", "current/fred_quarterly.csv"


def series(
    file: str, growth: Sequence[str] = (), logs: Sequence[str] = (), plain: Sequence[str] = ()
) -> pd.DataFrame:
    """Growth rates, then log levels, both times 100, then columns as they are."""
    data = bstvar.read_data(Path(os.environ["BSTVAR_TEST_DATA"], file), [*growth, *logs, *plain])
    data[[*growth, *logs]] = 100 * np.log(data[[*growth, *logs]])
    data[list(growth)] = data[list(growth)].diff()
    return data.dropna()


def monthly_levels() -> pd.DataFrame:
    logs, plain = ["INDPRO", "CPIAUCSL", "OILPRICEx"], ["UNRATE", "FEDFUNDS", "GS10"]
    return series(MONTHLY, logs=logs, plain=plain)[:"2019"]


def quarterly_levels() -> pd.DataFrame:
    logs = ["GDPC1", "PCECC96", "GPDIC1", "GDPCTPI", "COMPRNFB"]
    return series(QUARTERLY, logs=logs, plain=["UNRATE", "FEDFUNDS"])[:"2019"]
