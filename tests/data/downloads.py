"""Invented downloads in FRED's layout, for the command line and the manual."""

import numpy as np
import pandas as pd


def write_downloads(us):
    """Write quarterly GDP and two monthly series to the current folder, and return them."""
    quarters = us.to_timestamp()
    months = pd.date_range(quarters.index[0], periods=3 * len(us), freq="MS")
    monthly = quarters.reindex(months).interpolate()
    found = {
        "GDPC1": 3000 * np.exp(quarters.GDP.cumsum() / 400),
        "CPIAUCSL": 30 * np.exp(monthly.CPI.cumsum() / 1200),
        "FEDFUNDS": monthly.RATE,
    }
    for name, series in found.items():
        series.rename(name).rename_axis("observation_date").to_csv(f"{name}.csv")
    return tuple(found.values())
