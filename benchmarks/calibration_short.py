"""What the calibration studies on short samples share."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

import bstvar
from benchmarks import replications
from benchmarks.calibration import BINS, RANKED
from benchmarks.paper_models import placeholder
from benchmarks.replications import QUIET
from bstvar.inference.posterior.wall import IMPORTANCE
from bstvar.model.variants import including

PERIODS = 100
SHORT = {"draws": 250, "tune": 200, "chains": 2, "target_accept": 0.9}
Params = dict[str, np.ndarray]


def ranks_of_truth(
    make: Callable[[np.ndarray], bstvar.STVAR],
    quantities: Callable[[Any, Params], dict[str, float]],
    broken: bool,
    seed: int,
    run: Mapping[str, Any] = SHORT,
) -> dict[str, Any]:
    """Draw a truth from the prior, simulate from it, and rank it among the posterior draws."""
    empty = make(placeholder(2))
    prior = empty.sample_prior_predictive(1, random_seed=seed, **QUIET)["prior"]
    truth = {name: prior[name].values[0, 0] for name in empty.dims}
    path = empty.fix(**truth).simulate(PERIODS, initial=[[0, 0]], random_seed=seed, **QUIET)
    model = make(np.vstack([[0, 0], path.frame()]))
    # The broken likelihood counts each observation twice.
    fitted = including(model, np.full(PERIODS, 2.0)) if broken else model
    fit = fitted.sample(**run, starts=12, random_seed=seed, **QUIET)
    draws = fit._draws.thin(RANKED).params
    drawn = pd.DataFrame(
        [quantities(model, {name: draws[name][i] for name in truth}) for i in range(RANKED)]
    )
    ranks = (drawn < pd.Series(quantities(model, truth))).sum()
    failed = fit.diagnose().table.query("verdict != 'ok'").index
    found = {"broken": broken, "failed checks": list(failed), "ranks": ranks.to_dict()}
    is_extended = fit._repeatable().thin > 1
    return found | {"resampled": IMPORTANCE in fit._posterior.stats, "extended": is_extended}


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
        for quantity, ranks in pd.DataFrame(list(group["ranks"])).items():
            counts = np.bincount(ranks * BINS // (RANKED + 1), minlength=BINS)
            print(
                f"{quantity:22} ranks by tenth {counts}  uniformity p = "
                f"{stats.chisquare(counts).pvalue:.2g}"
            )
