"""Simulation-based calibration of MSVAR.sample(), with d=2, p=1 and M=2.

The truth must rank uniformly among the posterior draws, and must not under a
broken likelihood. Regimes may be explosive, as by default.
"""

from functools import partial
from typing import Any

import numpy as np

import bstvar
from benchmarks.calibration.harness import PRIOR, Params, ranks_of_truth, study


def _quantities(model: bstvar.MSVAR, params: Params) -> dict[str, float]:
    """Functions of a parameter value that ignore the regimes' labels."""
    fit = model.fix(**params)
    transition, ar, covariance = params["transition"], params["ar"][:, 0], params["covariance"]
    ahead = fit.regime_probabilities("filtered").values[-1] @ transition
    means = params["intercept"] + ar @ model.observations.values[-1]
    impacts = ahead[:, None] * np.linalg.cholesky(covariance)[:, :, 0]
    volatile = np.linalg.det(covariance).argmax()
    return {
        "log-likelihood": fit.loglik,
        "forecast": float(ahead @ means[:, 0]),
        "GIRF": float(np.einsum("jb,ij,ib->", ar[:, 1], transition, impacts)),
        "volatile regime stays": float(transition[volatile, volatile]),
        "calm regime stays": float(transition[1 - volatile, 1 - volatile]),
    }


def replication(broken: bool, seed: int) -> dict[str, Any]:
    return ranks_of_truth(partial(bstvar.MSVAR, prior=PRIOR), _quantities, broken, seed)


if __name__ == "__main__":
    study(replication, "calibration_markov", __doc__)
