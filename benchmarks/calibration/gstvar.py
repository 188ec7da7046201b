"""Simulation-based calibration of a GSTVAR, with d=2, p=1 and M=2."""

from functools import partial
from typing import Any

import bstvar
from benchmarks.calibration.harness import PRIOR, Params, ranks_of_truth, study
from benchmarks.replications import QUIET

HISTORY = [[0.5, -0.5]]
RUN = {"draws": 500, "tune": 300, "chains": 2, "starts": 24}


def _quantities(model: bstvar.GSTVAR, params: Params, seed: int) -> dict[str, float]:
    """Three functions of a parameter value that ignore the regimes' labels."""
    fit = model.fix(**params)
    step = fit.simulate(1, initial=HISTORY, **QUIET).paths[0, 0]
    means = params["intercept"] + params["ar"][:, 0] @ HISTORY[0]
    girf = fit.girf("y1", 2, histories=HISTORY, repetitions=2000, random_seed=seed, **QUIET)
    return {
        "log-likelihood": fit.loglik,
        "conditional mean": float(step.sel(response=["weight_1", "weight_2"]).values @ means[:, 0]),
        "GIRF": float(girf.draws[0].sel(shock="y1", horizon=2, response="y2")),
    }


def replication(broken: bool, seed: int) -> dict[str, Any]:
    make, quantities = partial(bstvar.GSTVAR, prior=PRIOR), partial(_quantities, seed=seed)
    return ranks_of_truth(make, quantities, broken, seed, RUN, periods=200)


if __name__ == "__main__":
    study(replication, "calibration_gstvar", __doc__)
