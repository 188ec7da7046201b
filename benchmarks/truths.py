"""Samples like ``us_macro()`` in which the effects of a RATE shock are known.

Each comes from the VAR(2) that least squares fits to those data, so a shock of a given size has
the same effects in every state, however the volatility moves. With ``real``, the rate also lowers
GDP by more while inflation is high.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
import pandas as pd
from scipy.special import expit

import bstvar

VOLATILITIES = ("constant", "common", "each", "garch", "state", "pandemic")
_ROWS = 250  # the first 48 are dropped
_PANDEMIC = {235: 100, 236: 100, 237: 9, 238: 9, 239: 9}  # factors on the variance


@cache
def _var() -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The data, the coefficients on (1, y_{t-1}, y_{t-2}), and the impact matrix."""
    us = bstvar.datasets.us_macro()
    design = np.column_stack([np.ones(len(us) - 2), us.values[1:-1], us.values[:-2]])
    coef = np.linalg.lstsq(design, us.values[2:], rcond=None)[0]
    return us, coef, np.linalg.cholesky(np.cov((us.values[2:] - design @ coef).T))


def _inflation_is_high(rows: np.ndarray) -> np.ndarray:
    return expit(5 * (rows[..., 1] - 1))


def _mean(last: np.ndarray, before: np.ndarray, real: bool) -> np.ndarray:
    coef = _var()[1]
    mean = coef[0] + last @ coef[1:4] + before @ coef[4:]
    if real:
        mean[..., 0] -= 0.3 * _inflation_is_high(last) * (last[..., 2] - 5)
    return mean


def _shocks(kind: str, rows: list[np.ndarray], rng: np.random.Generator) -> Iterator[np.ndarray]:
    """The structural shocks of each date in turn. ``rows`` grows between them."""
    variances = np.ones(3)
    for date in range(_ROWS):
        if kind in ("common", "each"):
            step = 0.35 * rng.normal() if kind == "common" else 0.3 * rng.normal(size=3)
            variances = variances**0.95 * np.exp(step)
        elif kind == "state":
            variances = 0.4 + np.array([1, 1, 3]) * _inflation_is_high(rows[-1])
        elif kind == "pandemic":
            variances = np.full(3, _PANDEMIC.get(date, 1))
        if kind == "garch":
            yield (shocks := np.sqrt(0.75 * variances) * rng.standard_t(8, 3))
            variances = 0.05 + 0.2 * shocks**2 + 0.75 * variances
        else:
            yield np.sqrt(variances) * rng.normal(size=3)


def sample(seed: int, volatility: str = "common", real: bool = False) -> pd.DataFrame:
    """202 quarters of GDP, CPI and RATE, with one of `VOLATILITIES`."""
    us, _, impact = _var()
    rows = list(us.values[:2])
    for shocks in _shocks(volatility, rows, np.random.default_rng(seed)):
        rows.append(_mean(rows[-1], rows[-2], real) + impact @ shocks)
    return pd.DataFrame(rows[-len(us) :], us.index, us.columns)


def real_effect(data: pd.DataFrame, positions: np.ndarray, by: float, horizon: int) -> np.ndarray:
    """The true summed responses (3,) to a rise of RATE by ``by`` at these rows, with ``real``.

    The later errors have their usual size.
    """
    starts, rng, total = np.resize(positions, 20_000), np.random.default_rng(0), np.zeros(3)
    last, before = (np.stack([data.values[starts - lag]] * 2) for lag in (1, 2))
    for step in range(horizon + 1):
        errors = rng.normal(size=last.shape[1:]) @ _var()[2].T
        last, before = _mean(last, before, True) + errors, last
        last[1, :, 2] += by * (step == 0)
        total += (last[1] - last[0]).mean(axis=0)
    return total


def kinked(seed: int, slope: float) -> pd.DataFrame:
    """200 dates in which a positive ``e`` lowers the next ``y``, and a negative one does not."""
    (e, noise), y = np.random.default_rng(seed).normal(size=(2, 200)), np.zeros(200)
    for t in range(1, 200):
        y[t] = 0.5 * y[t - 1] - slope * max(e[t - 1], 0) + 0.5 * noise[t]
    return pd.DataFrame({"e": e, "y": y})
