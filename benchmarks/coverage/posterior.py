"""How often 90% GIRF bands cover the true GIRF, on data from the paper's Model 1 with T=500."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks import replications
from benchmarks.paper_models import MODELS, simulate
from benchmarks.replications import QUIET

HORIZON = 8
STARTS: dict[str, dict[str, Any]] = {
    "all histories": {},
    "regime 1's mean": {"histories": [[-1.43, 2.38]]},
    "regime 2's mean": {"histories": [[0.57, 4.34]]},
}


def replication(seed: int) -> dict[str, Any]:
    model = bstvar.GSTVAR(simulate(1, 500, seed))
    # From 400, tuning has the pilot run of the default.
    fit = model.sample(500, tune=400, chains=2, starts=24, random_seed=seed, **QUIET)
    return coverage(fit, seed)


def coverage(fit: Any, seed: int) -> dict[str, Any]:
    """For each kind of history, the share of the fit's bands that cover, by horizon."""
    model = fit.model
    truth, covered = model.fix(**MODELS[1]), {}
    for name, start in STARTS.items():
        options = {"horizon": HORIZON, "random_seed": seed, **start, **QUIET}
        true = truth.girf(**options, repetitions=200_000 if start else 400).estimate
        band = fit.girf(**options, draws=200, repetitions=4000 if start else 8).interval(0.9)
        inside = (band.sel(bound="lower") <= true) & (true <= band.sel(bound="upper"))
        # The response that the recursive order sets to zero is covered by construction.
        inside = inside.where(abs(true) > 1e-12).sel(response=list(model.names))
        covered[name] = inside.mean(["shock", "response"]).values
    return covered


def study(replication: Callable[[int], dict[str, Any]], name: str, description: str | None) -> None:
    args = replications.arguments(description, 200)
    results = replications.run(replication, [(s,) for s in range(args.replications)], name, args)
    print(f"{len(results)} replications, all kept; {(results['warnings'] > 0).sum()} had a warning")
    rows = {}
    for start in STARTS:
        covered = np.array(results[start].tolist())
        error = covered.mean(axis=1).std() / np.sqrt(len(covered))
        rows[start] = {**dict(enumerate(covered.mean(axis=0))), "mean": covered.mean(), "se": error}
    print(pd.DataFrame(rows).T.rename_axis(columns="horizon").round(3).to_string())


if __name__ == "__main__":
    study(replication, "coverage", __doc__)
