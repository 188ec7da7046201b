"""Simulation-based calibration of full runs near the edge of the stable region: d=2, p=1, M=2.

These are sampled past that edge and then resampled, and their pilot chooses the step size.
"""

import numpy as np

import bstvar
from benchmarks.calibration.harness import Params, ranks_of_truth, study

PRIOR = bstvar.Minnesota(own_lag=0.95, center=0.0, scale=1.0, mean_sd=0.1, shock_scale=0.2)
# The prior of the weights' own parameters would follow each sample.
RULES = bstvar.Restrictions(fixed={"location": 0.0, "slope": 2.0})


def _model(data: np.ndarray) -> bstvar.STVAR:
    return bstvar.STVAR(data, weights=bstvar.Logistic("y1"), prior=PRIOR, restrictions=RULES)


def _quantities(model: bstvar.STVAR, params: Params) -> dict[str, float]:
    return {
        "log-likelihood": model.fix(**params).loglik,
        "largest root": np.abs(np.linalg.eigvals(params["ar"][:, 0])).max(),
        "own lag": params["ar"][0, 0, 1, 1],
        "ratio of variances": np.divide(*params["covariance"][:, 0, 0]),
    }


def replication(broken: bool, seed: int) -> dict[str, object]:
    return ranks_of_truth(_model, _quantities, broken, seed, {"chains": 2, "retries": 0})


if __name__ == "__main__":
    study(replication, "calibration_wall", __doc__)
