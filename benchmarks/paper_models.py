"""The two models of the Monte Carlo study in Lanne and Virolainen (2025), Appendix D."""

from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks.replications import QUIET

_SHARED = {
    "covariance": [[[0.5, 0.2], [0.2, 0.3]], [[0.8, -0.2], [-0.2, 0.5]]],
    "alpha": [0.7, 0.3],
}
MODELS: dict[int, dict[str, Any]] = {
    1: {
        "intercept": [[0, 1], [1.5, 2]],
        "ar": [[[[0.5, -0.3], [0.2, 0.7]]], [[[-0.1, -0.2], [0.3, 0.5]]]],
        **_SHARED,
    },
    2: {
        "intercept": [[0, 1], [0.5, 0.5]],
        "ar": [[[[0.8, -0.55], [0.4, 0.9]]], [[[-0.99, -0.2], [0.3, 0.9]]]],
        **_SHARED,
    },
}


def placeholder(variables: int, rows: int = 50) -> np.ndarray:
    """Data for a model that is only simulated from."""
    return np.random.default_rng(0).standard_normal((rows, variables))


def simulate(model: int, periods: int, seed: int) -> pd.DataFrame:
    """One initial value and ``periods`` observations, after a burn-in."""
    truth = bstvar.GSTVAR(placeholder(2)).fix(**MODELS[model])
    return truth.simulate(periods + 1, burn=500, random_seed=seed, **QUIET).frame()
