"""Example data."""

import os
from pathlib import Path

import numpy as np
import pandas as pd

from bstvar.data.files.reader import read_data
from bstvar.exceptions import InputError

_URL = (
    "https://raw.githubusercontent.com/saviviro/sstvars/"
    "8703b55a01d56cfaf8664c00000af6cc86a1110d/data/acidata.rda"
)
_SHA256 = "93c63a90bf0be02ec2528dd0c763da8ad138baf8c66f7db58c13f2f32c76f3c9"


def us_macro() -> pd.DataFrame:
    """Quarterly US data, 1959Q2 to 2009Q3, built from statsmodels' public-domain ``macrodata``.

    Returns
    -------
    DataFrame
        ``GDP`` and ``CPI`` are 100 times the log change of real GDP and of consumer prices.
        ``RATE`` is the three-month Treasury bill rate, in per cent.
    """
    from statsmodels.datasets import macrodata

    raw = macrodata.load_pandas().data
    frame = pd.DataFrame(
        {
            "GDP": 100 * np.log(raw["realgdp"]).diff(),
            "CPI": 100 * np.log(raw["cpi"]).diff(),
            "RATE": raw["tbilrate"],
        }
    )
    frame.index = pd.period_range("1959Q1", periods=len(frame), freq="Q", name="date")
    return frame.iloc[1:]


def severe_weather(path: str | os.PathLike[str] | None = None) -> pd.DataFrame:
    """The monthly US data of Lanne and Virolainen (2025), January 1961 to March 2022.

    The data are not part of bstvar. The first call downloads them from the repository of the R
    package sstvars, checks their SHA-256, and keeps them in the user's cache folder, or in the
    folder that the environment variable ``BSTVAR_DATA`` names.

    Parameters
    ----------
    path : str or path, optional
        A copy of ``acidata.rda``, or any file with the same columns, to read instead.

    Returns
    -------
    DataFrame
        Shape (735, 4), with a monthly ``PeriodIndex``. ``ACI`` is the Actuaries Climate Index,
        ``MGDP`` is monthly GDP growth, ``CPI`` is consumer price inflation, and ``RATE`` is the
        interest rate.

    Raises
    ------
    InputError
        If the download fails. The message says where to get the file and where to put it.

    Notes
    -----
    Lanne and Virolainen assembled the data from the Actuaries Climate Index, the Federal Reserve
    Banks of Chicago, St. Louis and Atlanta, and Wu and Xia (2016).
    """
    return read_data(_download() if path is None else path, ["ACI", "MGDP", "CPI", "RATE"])


def _download() -> Path:
    import pooch

    folder = Path(os.environ.get("BSTVAR_DATA") or pooch.os_cache("bstvar")).expanduser()
    target = folder / "acidata.rda"
    by_hand = f"Get {_URL} and save it as {target}, or pass its path to severe_weather()."
    try:
        pooch.retrieve(
            _URL,
            known_hash=f"sha256:{_SHA256}",
            fname=target.name,
            path=folder,
            downloader=pooch.HTTPDownloader(timeout=30),
        )
    except OSError as error:  # the errors of requests are among these
        raise InputError(
            "The severe weather data could not be downloaded: there is no connection, the server "
            f"refused, or the cache folder cannot be written. {by_hand}"
        ) from error
    except ValueError as error:
        raise InputError(
            "The download of the severe weather data has the wrong checksum and was discarded. "
            f"A proxy or a login page may have replaced it. {by_hand}"
        ) from error
    return target
