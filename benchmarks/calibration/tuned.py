"""Simulation-based calibration of sample() under TunedMinnesota, with d=2, p=1 and M=2.

The prior takes its scales and centres from one sample, and is then held for all the others.
"""

import numpy as np

import bstvar
from benchmarks.calibration.harness import Params, ranks_of_truth, study
from benchmarks.paper_models import placeholder
from bstvar.model.variants import on_new_data

CHOICES = {"tightness": 0.2, "lag_decay": 1, "sum_of_coefficients": 0.5, "regime_spread": 0.15}


def _first() -> bstvar.STVAR:
    prior = bstvar.TunedMinnesota(**CHOICES, initial_observation=0.5, own_lag=0.5, persistent="y2")
    weights = bstvar.Logistic("y1", min_share=0)
    return bstvar.STVAR(placeholder(2), weights=weights, prior=prior, restrictions=_RULES)


# The prior of the weights' own parameters would follow each sample.
_RULES = bstvar.Restrictions(fixed={"location": 0.0, "slope": 2.0})


def _quantities(model: bstvar.STVAR, params: Params) -> dict[str, float]:
    return {
        "log-likelihood": model.fix(**params).loglik,
        "common own lag": params["ar"][:, 0, 1, 1].mean(),
        "difference of a lag": np.diff(params["ar"][:, 0, 0, 1]).item(),
        "intercept": params["intercept"][0, 0],
        "ratio of variances": np.divide(*params["covariance"][:, 0, 0]),
    }


def replication(broken: bool, seed: int) -> dict[str, object]:
    return ranks_of_truth(lambda data: on_new_data(_first(), data), _quantities, broken, seed)


if __name__ == "__main__":
    study(replication, "calibration_tuned", __doc__)
