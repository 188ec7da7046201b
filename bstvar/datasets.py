"""Example data."""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from bstvar.data.files.reader import read_data
from bstvar.exceptions import BstvarWarning, InputError

_URL = (
    "https://raw.githubusercontent.com/saviviro/sstvars/"
    "8703b55a01d56cfaf8664c00000af6cc86a1110d/data/acidata.rda"
)
_SHA256 = "93c63a90bf0be02ec2528dd0c763da8ad138baf8c66f7db58c13f2f32c76f3c9"
_SURPRISES_URL = (
    "https://raw.githubusercontent.com/ambropo/VAR-Toolbox/"
    "7695feb9c72812e6f6f08c1288ccc8b927af0aa7/v3dot0/Replic/GK2015/GK2015_Data.xlsx"
)
_SURPRISES_SHA256 = "7eaf61c64ec14c05897ac0265c9a4ce27a1fb5892ff6c502c34ed32e64d0a177"


def us_macro() -> pd.DataFrame:
    """Quarterly US data, 1959Q2 to 2009Q3, from the public-domain ``macrodata`` of statsmodels.

    Returns
    -------
    DataFrame
        ``GDP`` and ``CPI`` are 100 times the log change of real GDP and of consumer prices.
        ``RATE`` is the three-month Treasury bill rate, in per cent.

    Examples
    --------
    >>> import bstvar
    >>> data = bstvar.datasets.us_macro()
    >>> list(data), str(data.index[0]), str(data.index[-1])
    (['GDP', 'CPI', 'RATE'], '1959Q2', '2009Q3')
    """
    raw = pd.read_csv(Path(__file__).parent / "data" / "us_macro.csv", comment="#")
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
    if path is None:
        path = _download("severe_weather", _URL, _SHA256)
    return read_data(path, ["ACI", "MGDP", "CPI", "RATE"])


def monetary_surprises(
    path: str | os.PathLike[str] | None = None,
) -> tuple[pd.DataFrame, pd.Series]:
    """The monthly US data and the instrument of Gertler and Karadi (2015).

    The data are not part of bstvar. They are downloaded from the repository of Cesa-Bianchi's VAR
    Toolbox, checked and kept as those of `severe_weather` are.

    Parameters
    ----------
    path : str or path, optional
        A copy of ``GK2015_Data.xlsx``, or any file with the same columns, to read instead.

    Returns
    -------
    data : DataFrame
        July 1979 to June 2012. ``gs1`` is the one-year Treasury rate, ``logcpi`` and ``logip``
        are the logs of consumer prices and industrial production, and ``ebp`` is the
        excess bond premium.
    instrument : Series
        ``ff4_tc``, the surprise in three-month-ahead federal funds futures around the Fed's
        announcements, from January 1990. The paper uses it from January 1991.

    Raises
    ------
    InputError
        If the download fails. The message says where to get the file and where to put it.
    """
    if path is None:
        path = _download("monetary_surprises", _SURPRISES_URL, _SURPRISES_SHA256)
    data = read_data(path, ["gs1", "logcpi", "logip", "ebp"])
    with warnings.catch_warnings():
        # The instrument is known to start late, and the file has this code until then.
        warnings.filterwarnings("ignore", ".*123456789|Trimmed", BstvarWarning)
        return data, read_data(path, ["ff4_tc"])["ff4_tc"]


def _download(function: str, url: str, sha256: str) -> Path:
    """The cached copy of the file that this function reads."""
    import pooch

    folder = Path(os.environ.get("BSTVAR_DATA") or pooch.os_cache("bstvar")).expanduser()
    target, title = folder / url.rpartition("/")[2], function.replace("_", " ")
    by_hand = f"Get {url} and save it as {target}, or pass its path to {function}()."
    try:
        pooch.retrieve(
            url,
            known_hash=f"sha256:{sha256}",
            fname=target.name,
            path=folder,
            downloader=pooch.HTTPDownloader(timeout=30),
        )
    except OSError as error:  # the errors of requests are among these
        raise InputError(
            f"The {title} data could not be downloaded: there is no connection, the server "
            f"refused, or the cache folder cannot be written. {by_hand}"
        ) from error
    except ValueError as error:
        raise InputError(
            f"The download of the {title} data has the wrong checksum and was discarded. "
            f"A proxy or a login page may have replaced it. {by_hand}"
        ) from error
    return target
