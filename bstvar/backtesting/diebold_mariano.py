"""The test of equal accuracy of two series of forecasts."""

import numpy as np
import scipy


def diebold_mariano(gains: np.ndarray, horizon: int) -> tuple[float, float]:
    """The statistic for a mean of zero, and its two-sided p-value.

    ``gains`` are differences in loss at consecutive dates, NaN where a date is not scored. Their
    long-run variance has ``horizon - 1`` autocovariances (Diebold and Mariano 1995), with
    Bartlett's weights if it is not positive without. The small-sample factor and the t distribution
    are those of Harvey, Leybourne and Newbold (1997). Too few dates, or no variance, give NaN.
    """
    n = int(np.isfinite(gains).sum())
    if n <= horizon:
        return np.nan, np.nan
    mean, lags = np.nanmean(gains), np.arange(horizon)
    gaps = np.nan_to_num(gains - mean)
    terms = np.array([gaps[lag:] @ gaps[: len(gaps) - lag] for lag in lags]) / n
    terms[1:] *= 2
    variance = terms.sum() if terms.sum() > 0 else terms @ (1 - lags / horizon)
    if not variance > 0:
        return np.nan, np.nan
    factor = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(mean * np.sqrt(factor * n / variance))
    return statistic, float(2 * scipy.stats.t.sf(abs(statistic), n - 1))
