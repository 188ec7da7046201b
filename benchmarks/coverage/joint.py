"""How often 90% joint bands hold a shock's whole true GIRF: the paper's Model 1 with T=1,000."""

from typing import Any

import pandas as pd

import bstvar
from benchmarks import replications
from benchmarks.paper_models import MODELS, simulate
from benchmarks.replications import QUIET

HORIZON = 8


def replication(seed: int) -> dict[str, Any]:
    """For each kind of band, the share of the two shocks whose response it holds everywhere."""
    model = bstvar.GSTVAR(simulate(1, 1000, seed))
    fit = model.sample(
        500, tune=200, chains=2, target_accept=0.8, starts=8, random_seed=seed, **QUIET
    )
    options = {"horizon": HORIZON, "random_seed": seed, **QUIET}
    true = model.fix(**MODELS[1]).girf(**options, repetitions=400).estimate
    girf, covered = fit.girf(**options, repetitions=8), {"joint": 0.0, "pointwise": 0.0}
    for shock in model.names:
        at = {"shock": shock, "response": list(model.names)}
        for name in covered:
            band = girf.sel(**at).interval(0.9, joint=name == "joint")
            lower, upper = band.transpose("bound", ...).values
            truth = true.sel(at).values
            covered[name] += ((lower - 1e-9 <= truth) & (truth <= upper + 1e-9)).all() / 2
    return covered


def show(results: pd.DataFrame) -> None:
    print(f"{len(results)} replications, all kept")
    print(results[["joint", "pointwise"]].agg(["mean", "sem"]).round(3).to_string())


if __name__ == "__main__":
    args = replications.arguments(__doc__, 200)
    seeds = [(seed,) for seed in range(args.replications)]
    show(replications.run(replication, seeds, "joint_coverage", args))
