"""Example data."""

import numpy as np
import pandas as pd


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
