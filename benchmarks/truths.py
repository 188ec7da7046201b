"""Samples like ``us_macro()`` in which the effects of a RATE shock are known.

Each comes from the VAR(2) that least squares fits to those data. In the three linear truths a
shock of a given size has the same effects in every state, however the volatility moves. In
``"real"`` the rate also lowers GDP by more while inflation is high.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit

import bstvar

LINEAR = ("constant", "stochastic", "garch")
_BURN_IN = 47
_PERSISTENCE, _STEP = 0.95, 0.35  # of the log variance that all errors share
_ARCH, _GARCH, _DF = 0.15, 0.8, 5


class Sample(NamedTuple):
    data: pd.DataFrame
    log_variance: np.ndarray
    """At each date, where the volatility is stochastic."""


@cache
def _var() -> tuple[pd.DataFrame, np.ndarray, np.ndarray]:
    """The data, the coefficients on (1, y_{t-1}, y_{t-2}), and the impact matrix."""
    us = bstvar.datasets.us_macro()
    design = np.column_stack([np.ones(len(us) - 2), us.values[1:-1], us.values[:-2]])
    coef = np.linalg.lstsq(design, us.values[2:], rcond=None)[0]
    return us, coef, np.linalg.cholesky(np.cov((us.values[2:] - design @ coef).T))


def _mean(last: np.ndarray, before: np.ndarray, real: bool) -> np.ndarray:
    coef = _var()[1]
    mean = coef[0] + last @ coef[1:4] + before @ coef[4:]
    if real:
        mean[..., 0] -= 0.3 * expit(5 * (last[..., 1] - 1)) * (last[..., 2] - 5)
    return mean


def simulate(truth: str, seed: int) -> Sample:
    """A sample from one of `LINEAR`, or from ``"real"``, whose volatility is stochastic."""
    (us, _, impact), rng = _var(), np.random.default_rng(seed)
    step = {"constant": 0.0, "garch": 0.0, "stochastic": _STEP, "real": _STEP}[truth]
    rows, logs, variances = list(us.values[:2]), [0.0], np.ones(3)
    for _ in range(len(us) + _BURN_IN):
        logs.append(_PERSISTENCE * logs[-1] + step * rng.normal())
        if truth == "garch":
            shocks = np.sqrt(variances * (_DF - 2) / _DF) * rng.standard_t(_DF, size=3)
            variances = 1 - _ARCH - _GARCH + _ARCH * shocks**2 + _GARCH * variances
        else:
            shocks = np.exp(logs[-1] / 2) * rng.normal(size=3)
        rows.append(_mean(rows[-1], rows[-2], truth == "real") + impact @ shocks)
    return Sample(pd.DataFrame(rows[-len(us) :], us.index, us.columns), np.array(logs[-len(us) :]))


def real_responses(sample: Sample, horizon: int, size: float, paths: int = 400) -> np.ndarray:
    """The true responses in ``"real"`` to a shock that moves RATE by ``size`` on impact.

    They are (dates, horizons, variables), for each date from the third as the one that is hit.
    """
    impact, rng, values = _var()[2], np.random.default_rng(0), sample.data.values
    shape = (2, paths, len(values) - 2, 3)  # without the shock, and with it
    last, before = np.broadcast_to(values[1:-1], shape), np.broadcast_to(values[:-2], shape)
    logs, responses = sample.log_variance[1:-1, None], []
    for h in range(horizon + 1):
        logs = _PERSISTENCE * logs + _STEP * rng.normal(size=(*shape[1:3], 1))
        shocks = np.exp(logs / 2) * rng.normal(size=shape)[0] + np.zeros(shape)
        if h == 0:
            shocks[1, ..., 2] = size / impact[2, 2]
        last, before = _mean(last, before, True) + shocks @ impact.T, last
        responses.append((last[1] - last[0]).mean(axis=0))
    return np.stack(responses, axis=1)
