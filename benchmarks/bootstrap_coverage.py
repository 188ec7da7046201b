"""How often 90% bootstrap bands cover the true GIRF, in the paper's Model 1 with T=500."""

from typing import Any

import bstvar
from benchmarks.coverage import coverage, study
from benchmarks.paper_models import simulate
from benchmarks.replications import QUIET


def replication(seed: int) -> dict[str, Any]:
    ml = bstvar.GSTVAR(simulate(1, 500, seed)).fit_ml(starts=24, random_seed=seed, **QUIET)
    return coverage(ml.bootstrap(99, random_seed=seed, **QUIET), seed)


if __name__ == "__main__":
    study(replication, "bootstrap_coverage", __doc__)
