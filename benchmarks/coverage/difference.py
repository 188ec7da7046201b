"""How often 90% bands under TunedMinnesota cover the true difference between the regimes' GIRFs.

The data are the paper's Model 1 with T=250, where the prior still counts. The responses start from
the two regimes' means.
"""

import numpy as np

import bstvar
from benchmarks import replications
from benchmarks.coverage.posterior import HORIZON, STARTS
from benchmarks.paper_models import MODELS, simulate
from benchmarks.replications import QUIET


def replication(seed: int) -> dict[str, float]:
    model = bstvar.GSTVAR(simulate(1, 250, seed), prior=bstvar.TunedMinnesota())
    fit = model.sample(250, tune=200, chains=2, starts=12, random_seed=seed, **QUIET)
    common = {"horizon": HORIZON, "random_seed": seed, **QUIET}
    starts = [STARTS["regime 1's mean"], STARTS["regime 2's mean"]]
    truths = [model.fix(**MODELS[1]).girf(**common, **at, repetitions=100_000) for at in starts]
    first, second = (fit.girf(**common, **at, draws=100, repetitions=2000) for at in starts)
    true, band = truths[0].estimate - truths[1].estimate, first.compare(second).interval(0.9)
    inside = (band.sel(bound="lower") <= true) & (true <= band.sel(bound="upper"))
    # The response that the recursive order sets to zero is covered by construction.
    inside = inside.where(abs(true) > 1e-12).sel(response=list(model.names))
    return {"covered": float(inside.mean())}


if __name__ == "__main__":
    args = replications.arguments(__doc__, 100)
    tasks = [(seed,) for seed in range(args.replications)]
    covered = replications.run(replication, tasks, "difference_coverage", args)["covered"]
    error = covered.std() / np.sqrt(len(covered))
    print(f"{covered.mean():.1%} ± {error:.1%} in {len(covered)} samples")
