"""How often `linearity_test` rejects at 5%: on linear data, and on the paper's Model 1.

A full bootstrap of every sample would take hours. So each sample gets one bootstrap sample, and
the critical value comes from all of those together (Giacomini, Politis and White 2013).
"""

from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks import replications
from benchmarks.linear_truths import linear_sample
from benchmarks.paper_models import simulate
from benchmarks.replications import QUIET

PERIODS = 200
LOGISTIC, DENSITY = {"weights": bstvar.Logistic("y1")}, {"weights": bstvar.RelativeDensity()}
LM_TESTS: dict[str, dict[str, Any]] = {"LM": {}, "LM, classical": {"robust": False}}
ANY_KIND = "LR, GSTVAR"  # to which moving volatility is a regime too
LR_TESTS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "LR, logistic": (LOGISTIC, {}),
    "LR, GSTVAR, dynamics": (DENSITY, {"dynamics_only": True}),
    ANY_KIND: (DENSITY, {}),
}


def replication(test: str, truth: str, seed: int) -> dict[str, Any]:
    data = simulate(1, PERIODS, seed) if truth == "Model 1" else linear_sample(truth, PERIODS, seed)
    row = {"test": test, "truth": truth}
    if test in LM_TESTS:
        found = bstvar.STVAR(data, **LOGISTIC).linearity_test("lm", **LM_TESTS[test])
        return row | {"p_value": found.p_value}
    settings, options = LR_TESTS[test]
    model = bstvar.STVAR(data, **settings)
    try:
        found = model.linearity_test(replications=1, random_seed=seed, **options, **QUIET)
    except bstvar.EstimationError:
        return row
    return row | {"own": found.ranked, "simulated": found.simulated[0]}


def rate(rows: pd.DataFrame) -> pd.Series:
    """The share that rejects. For an LR test, its error includes that of the critical value."""
    by_rank = rows.name[0] in LR_TESTS
    values = rows[["own", "simulated"] if by_rank else ["p_value"]].dropna().to_numpy()

    def share(some: np.ndarray) -> float:
        return np.mean(some[:, 0] > np.quantile(some[:, 1], 0.95) if by_rank else some <= 0.05)

    again = np.random.default_rng(0).choice(values, (500, len(values)))
    counts = {"samples": len(values), "failed": len(rows) - len(values)}
    return pd.Series({"rejected": share(values), "se": np.std(list(map(share, again))), **counts})


def main() -> None:
    args = replications.arguments(__doc__, 200)
    truths, seeds = ("Gaussian", "GARCH", "Model 1"), range(args.replications)
    tasks = [
        (test, truth, s) for s in range(3 * len(seeds)) for test in LM_TESTS for truth in truths
    ]
    few = seeds[: len(seeds) // 10]
    tasks += [
        (test, "GARCH", s) for s in seeds for test in LR_TESTS if test != ANY_KIND or s in few
    ]
    tasks += [(test, "Model 1", s) for s in few for test in LR_TESTS]
    results = replications.run(replication, tasks, "linearity", args)
    print(results.groupby(["test", "truth"]).apply(rate).round(3).to_string())


if __name__ == "__main__":
    main()
