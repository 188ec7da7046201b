"""How often 90% bootstrap bands cover the true response, in an AR(1) and in the paper's Model 1."""

from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks import replications
from benchmarks.coverage.posterior import STARTS, coverage
from benchmarks.linear_truths import linear_sample
from benchmarks.paper_models import simulate
from benchmarks.replications import QUIET

HORIZON, REFITS = 12, 59
LINEAR: dict[str, tuple[str, float, int, dict[str, Any]]] = {
    # The errors, the root, the periods, and the model's settings.
    "root of 0.95": ("Gaussian", 0.95, 120, {}),
    "GARCH errors": ("GARCH", 0.5, 300, {}),
    "Student errors": ("Student", 0.5, 200, {"errors": "student"}),
}


def replication(truth: str, seed: int) -> dict[str, Any]:
    options = {"random_seed": seed, **QUIET}
    if truth == "Model 1":
        ml = bstvar.GSTVAR(simulate(1, 500, seed)).fit_ml(starts=24, **options)
        by_start = coverage(ml.bootstrap(REFITS, **options), seed)
        return {"truth": truth, "covered": np.mean([by_start[name] for name in STARTS], axis=0)}
    errors, root, periods, settings = LINEAR[truth]
    model = bstvar.STVAR(linear_sample(errors, periods, seed, root, 1), 1, 1, **settings)
    boot = model.fit_ml(**options).bootstrap(REFITS, **options)
    lower, upper = boot.linear_irf("y1", HORIZON).interval(0.9).squeeze().values.T
    true = root ** np.arange(HORIZON + 1)
    return {"truth": truth, "covered": (lower <= true) & (true <= upper)}


def main() -> None:
    args = replications.arguments(__doc__, 100)
    tasks = [(truth, seed) for seed in range(args.replications) for truth in LINEAR]
    tasks += [("Model 1", seed) for seed in range(args.replications // 5)]
    rows = {}
    for truth, own in replications.run(replication, tasks, "bootstrap", args).groupby("truth"):
        covered = np.array(own["covered"].tolist(), dtype=float)
        shown = {"impact": covered[:, 0], "last": covered[:, -1], "all": covered.mean(axis=1)}
        rows[truth] = {"samples": len(own), "warned": (own["warnings"] > 0).sum()} | {
            name: f"{x.mean():.1%} ({100 * x.std() / np.sqrt(len(x)):.1f})"
            for name, x in shown.items()
        }
    print(pd.DataFrame(rows).T.to_string())


if __name__ == "__main__":
    main()
