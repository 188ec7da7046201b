"""The CPU seconds of ``sample()`` for one small model, on samples with a real difference."""

import time
from typing import Any

import bstvar
from benchmarks import replications, truths
from benchmarks.replications import QUIET


def replication(seed: int) -> dict[str, Any]:
    options: dict[str, Any] = {"errors": "student", "prior": bstvar.TunedMinnesota()}
    data, weights = truths.sample(seed, real=True), bstvar.Logistic("CPI")
    model = bstvar.STVAR(data, 2, weights=weights, allow_unstable=True, **options)
    start = time.process_time()
    passed = model.sample(random_seed=1, **QUIET).diagnose().ok
    return {"seconds": time.process_time() - start, "passed": passed}


if __name__ == "__main__":
    args = replications.arguments(__doc__, 24)
    replication(0)  # loads what is compiled
    tasks = [(seed,) for seed in range(args.replications)]
    args.cores = 1
    print(
        replications.run(replication, tasks, "waits", args)[["seconds", "passed"]].agg(
            ["mean", "max"]
        )
    )
