"""Simulation-based calibration of a GSTVAR with GARCH, with d=2, p=1 and M=2.

The truth must rank uniformly among the posterior draws, and must not under a
broken likelihood.
"""

from typing import Any

import numpy as np

import bstvar
from benchmarks.calibration.harness import PRIOR, Params, ranks_of_truth, study


def _model(data: np.ndarray) -> bstvar.GSTVAR:
    return bstvar.GSTVAR(data, prior=PRIOR, volatility=bstvar.GARCH())


def _quantities(model: bstvar.GSTVAR, params: Params) -> dict[str, float]:
    """Functions of a parameter value that ignore the regimes' labels."""
    fit = model.fix(**params)
    return {
        "log-likelihood": fit.loglik,
        "last residual": float(fit.residuals()[-1, 0]),
        "last volatility": float(fit.volatility().draws[0, -1, 1]),
        "arch": params["arch"][0],
        "garch": params["garch"][1],
    }


def replication(broken: bool, seed: int) -> dict[str, Any]:
    return ranks_of_truth(_model, _quantities, broken, seed)


if __name__ == "__main__":
    study(replication, "calibration_garch", __doc__)
