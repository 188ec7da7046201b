"""Simulation-based calibration of the whole loop, with the jumps of the weights and extensions.

Logistic, exponential and threshold weights take turns. They follow an outside series that is the
same in every sample, so that their prior is too.
"""

from functools import partial

import numpy as np
import pandas as pd

import bstvar
from benchmarks.calibration.harness import PERIODS, PRIOR, Params, ranks_of_truth, study

KINDS = (bstvar.Logistic, bstvar.Exponential, bstvar.Threshold)
# It repeats, so that a path simulated after the data has the weights of the data's own dates.
SIGNAL = pd.Series(np.tile(np.random.default_rng(0).normal(size=PERIODS), 3), name="s")


def _model(kind: type, data: np.ndarray) -> bstvar.STVAR:
    rows = np.resize(np.asarray(data), (PERIODS + 1, 2))
    return bstvar.STVAR(rows, weights=kind(SIGNAL, lag=0), prior=PRIOR)


def _quantities(model: bstvar.STVAR, params: Params) -> dict[str, float]:
    return {
        "log-likelihood": model.fix(**params).loglik,
        "location or threshold": np.ravel(params.get("location", params.get("thresholds")))[0],
        "slope or intercept": np.ravel(params.get("slope", params["intercept"]))[0],
        "difference of a lag": np.diff(params["ar"][:, 0, 0, 1]).item(),
        "covariance": params["covariance"][0, 0, 1],
        "ratio of variances": np.divide(*params["covariance"][:, 1, 1]),
    }


def replication(broken: bool, seed: int) -> dict[str, object]:
    make = partial(_model, KINDS[seed % len(KINDS)])
    return ranks_of_truth(make, _quantities, broken, seed, run={})


if __name__ == "__main__":
    study(replication, "calibration_jumps", __doc__)
