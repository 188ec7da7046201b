"""Simulation-based calibration of MSVAR.sample(), with d=2, p=1 and M=2.

As in calibration.py, the truth must rank uniformly among the posterior draws, and must not under a
broken likelihood. Regimes may be explosive, as by default.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bstvar
from benchmarks import replications
from benchmarks.calibration import BINS, PRIOR, RANKED
from benchmarks.paper_models import placeholder
from benchmarks.replications import QUIET

PERIODS = 100


def _quantities(model: bstvar.MSVAR, params: dict[str, np.ndarray]) -> dict[str, float]:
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
    empty = bstvar.MSVAR(placeholder(2), prior=PRIOR)
    prior = empty.sample_prior_predictive(1, random_seed=seed, **QUIET)["prior"]
    truth = {name: prior[name].values[0, 0] for name in empty.dims}
    path = empty.fix(**truth).simulate(PERIODS, initial=[[0, 0]], random_seed=seed, **QUIET)
    model = bstvar.MSVAR(np.vstack([[0, 0], path.frame()]), prior=PRIOR)
    # The broken likelihood counts each observation twice.
    fitted = model._including(np.full(PERIODS, 2.0)) if broken else model
    fit = fitted.sample(
        250, tune=200, chains=2, target_accept=0.9, starts=12, random_seed=seed, **QUIET
    )
    draws = {name: np.concatenate(value.values)[4::5] for name, value in fit.params.items()}
    drawn = pd.DataFrame(
        [_quantities(model, {name: draws[name][i] for name in truth}) for i in range(RANKED)]
    )
    ranks = (drawn < pd.Series(_quantities(model, truth))).sum()
    failed = fit.diagnose().table.query("verdict != 'ok'").index
    return {"broken": broken, "failed checks": list(failed), "ranks": ranks.to_dict()}


def main() -> None:
    args = replications.arguments(__doc__, 100)
    tasks = [(False, seed) for seed in range(args.replications)]
    tasks += [(True, seed) for seed in range(args.replications // 2)]
    results = replications.run(replication, tasks, "calibration_markov", args)
    for broken, group in results.groupby("broken"):
        print(
            f"\n{'Broken' if broken else 'Right'} likelihood: {len(group)} replications, all kept"
        )
        print("Failed checks:", group["failed checks"].explode().value_counts().to_dict())
        for name, ranks in pd.DataFrame(list(group["ranks"])).items():
            counts = np.bincount(ranks * BINS // (RANKED + 1), minlength=BINS)
            print(
                f"{name:22} ranks by tenth {counts}  uniformity p = "
                f"{stats.chisquare(counts).pvalue:.2g}"
            )


if __name__ == "__main__":
    main()
