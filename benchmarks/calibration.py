"""Simulation-based calibration (Talts et al. 2018) of sample(), with d=2, p=1 and M=2.

If the posterior is right, a parameter drawn from the prior ranks uniformly among the posterior
draws given data simulated from it. The same check on a broken likelihood must fail.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bstvar
from benchmarks import replications
from benchmarks.paper_models import placeholder
from benchmarks.replications import QUIET
from bstvar.model.variants import including

PRIOR = bstvar.Minnesota(own_lag=0.4, center=0.0, scale=1.0, shock_spread=0.5)
PERIODS, RANKED, BINS = 200, 99, 10
HISTORY = [[0.5, -0.5]]


def _quantities(fit: Any, seed: int) -> dict[str, float]:
    """Three functions of a parameter value that ignore the regimes' labels."""
    step = (
        fit.simulate(1, initial=HISTORY, **QUIET).paths[0, 0].sel(response=["weight_1", "weight_2"])
    )
    means = fit.params["intercept"].values + fit.params["ar"].values[:, 0] @ HISTORY[0]
    girf = fit.girf("y1", 2, histories=HISTORY, repetitions=2000, random_seed=seed, **QUIET)
    return {
        "log-likelihood": fit.loglik,
        "conditional mean": float(step.values @ means[:, 0]),
        "GIRF": float(girf.draws[0].sel(shock="y1", horizon=2, response="y2")),
    }


def replication(broken: bool, seed: int) -> dict[str, Any]:
    empty = bstvar.GSTVAR(placeholder(2), prior=PRIOR)
    prior = empty.sample_prior_predictive(1, random_seed=seed, **QUIET)["prior"]
    truth = {name: prior[name].values[0, 0] for name in empty.dims}
    path = empty.fix(**truth).simulate(PERIODS, initial=[[0, 0]], random_seed=seed, **QUIET)
    model = bstvar.GSTVAR(np.vstack([[0, 0], path.frame()]), prior=PRIOR)
    # The broken likelihood counts each observation twice.
    fitted = including(model, np.full(PERIODS, 2.0)) if broken else model
    fit = fitted.sample(500, tune=300, chains=2, starts=24, random_seed=seed, **QUIET)
    draws = fit.params.stack(sample=("chain", "draw")).isel(sample=np.arange(RANKED) * 10 + 9)
    drawn = pd.DataFrame(
        [_quantities(model.fix(**draws.isel(sample=i)), seed) for i in range(RANKED)]
    )
    ranks = (drawn < pd.Series(_quantities(model.fix(**truth), seed))).sum()
    failed = fit.diagnose().table.query("verdict != 'ok'").index
    return {"broken": broken, "failed checks": list(failed), **ranks.to_dict()}


def main() -> None:
    args = replications.arguments(__doc__, 200)
    tasks = [(False, seed) for seed in range(args.replications)]
    tasks += [(True, seed) for seed in range(args.replications // 2)]
    results = replications.run(replication, tasks, "calibration", args)
    for broken, group in results.groupby("broken"):
        print(
            f"\n{'Broken' if broken else 'Right'} likelihood: {len(group)} replications, all kept"
        )
        print("Failed checks:", group["failed checks"].explode().value_counts().to_dict())
        for name in ("log-likelihood", "conditional mean", "GIRF"):
            counts = np.bincount(group[name] * BINS // (RANKED + 1), minlength=BINS)
            print(
                f"{name:17} ranks by tenth {counts}  uniformity p = "
                f"{stats.chisquare(counts).pvalue:.2g}"
            )


if __name__ == "__main__":
    main()
