"""Simulation-based calibration (Talts et al. 2018), as every study of it runs it.

If the posterior is right, a parameter drawn from the prior ranks uniformly among the posterior
draws given data simulated from it. The same check on a broken likelihood must fail.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bstvar
from benchmarks import replications
from benchmarks.paper_models import placeholder
from benchmarks.replications import QUIET
from bstvar.inference.posterior.wall import IMPORTANCE
from bstvar.model.variants import including

PRIOR = bstvar.Minnesota(own_lag=0.4, center=0.0, scale=1.0, shock_spread=0.5)
PERIODS, RANKED = 100, 99
SHORT = {"draws": 250, "tune": 200, "chains": 2, "target_accept": 0.9}
Params = dict[str, np.ndarray]


def ranks_of_truth(
    make: Callable[[np.ndarray], bstvar.STVAR],
    quantities: Callable[[Any, Params], dict[str, float]],
    broken: bool,
    seed: int,
    run: Mapping[str, Any] = SHORT,
    periods: int = PERIODS,
) -> dict[str, Any]:
    """Draw a truth from the prior, simulate from it, and rank it among the posterior draws."""
    empty = make(placeholder(2))
    prior = empty.sample_prior_predictive(1, random_seed=seed, **QUIET)["prior"]
    truth = {name: prior[name].values[0, 0] for name in empty.dims}
    path = empty.fix(**truth).simulate(periods, initial=[[0, 0]], random_seed=seed, **QUIET)
    model = make(np.vstack([[0, 0], path.frame()]))
    # The broken likelihood counts each observation twice.
    fitted = including(model, np.full(periods, 2.0)) if broken else model
    fit = fitted.sample(**{"starts": 12, **run}, random_seed=seed, **QUIET)
    draws = fit._draws.thin(RANKED).params
    drawn = pd.DataFrame(
        [quantities(model, {name: draws[name][i] for name in truth}) for i in range(RANKED)]
    )
    ranks = (drawn < pd.Series(quantities(model, truth))).sum()
    failed = fit.diagnose().table.query("verdict != 'ok'").index
    found = {"broken": broken, "failed checks": list(failed), "ranks": ranks.to_dict()}
    is_extended = fit._repeatable().thin > 1
    return found | {"resampled": IMPORTANCE in fit._posterior.stats, "extended": is_extended}


def show_ranks(results: pd.DataFrame, bins: int = 10) -> None:
    """Print each quantity's histogram of ranks, and a χ² test that it is flat."""
    for quantity, ranks in pd.DataFrame(list(results["ranks"])).items():
        counts = np.bincount(ranks * bins // (RANKED + 1), minlength=bins)
        print(f"{quantity:22} ranks {counts}  uniformity p = {stats.chisquare(counts).pvalue:.2g}")


def study(replication: Callable[[bool, int], dict[str, Any]], name: str, about: str | None) -> None:
    """Run as the command line asks, and print the ranks."""
    args = replications.arguments(about, 100)
    tasks = [(False, seed) for seed in range(args.replications)]
    tasks += [(True, seed) for seed in range(args.replications // 4)]
    results = replications.run(replication, tasks, name, args)
    for broken, group in results.groupby("broken"):
        print(
            f"\n{'Broken' if broken else 'Right'} likelihood: {len(group)} replications, all kept"
        )
        print(f"Sampled past the stable region's edge: {group['resampled'].sum()}")
        print(f"Extended: {group['extended'].sum()}")
        print("Failed checks:", group["failed checks"].explode().value_counts().to_dict())
        show_ranks(group)
