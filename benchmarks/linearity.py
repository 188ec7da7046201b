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
from bstvar.checking import linearity
from bstvar.support.parallel import Workers

PERIODS = 200
LOGISTIC, DENSITY = {"weights": bstvar.Logistic("y1")}, {"weights": bstvar.RelativeDensity()}
LM_TESTS: dict[str, dict[str, Any]] = {"LM": {}, "LM, classical": {"robust": False}}
ANY_KIND = "LR, GSTVAR"  # to which moving volatility is a regime too
# The weights, and the test's dynamics_only and robust, the latter at its default.
LR_TESTS: dict[str, tuple[dict[str, Any], bool, bool]] = {
    "LR, logistic": (LOGISTIC, False, True),
    "LR, logistic, dynamics": (LOGISTIC, True, True),
    "LR, GSTVAR, dynamics": (DENSITY, True, True),
    ANY_KIND: (DENSITY, False, False),
}
STARTS = 8  # the default


def replication(test: str, truth: str, seed: int) -> dict[str, Any]:
    data = simulate(1, PERIODS, seed) if truth == "Model 1" else linear_sample(truth, PERIODS, seed)
    row = {"test": test, "truth": truth}
    if test in LM_TESTS:
        found = bstvar.STVAR(data, **LOGISTIC).linearity_test("lm", **LM_TESTS[test])
        return row | {"p_value": found.p_value}
    # These two steps of the test give its ranks. Its long search only refines the printed LR.
    settings, dynamics_only, robust = LR_TESTS[test]
    model, alone = bstvar.STVAR(data, **settings), Workers(cores=1)
    null = linearity.linear_estimate(model, seed, alone)
    tested = linearity.with_one_covariance(model) if dynamics_only else model
    own, simulated = linearity.ratios_of_samples(tested, null, robust, 1, STARTS, seed, alone)
    return row | {"own": own, "simulated": simulated}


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
    args = replications.arguments(__doc__, 1200)
    truths, seeds = ("Gaussian", "GARCH", "Model 1"), range(args.replications)
    tasks = [
        (test, truth, s) for s in range(len(seeds) // 2) for test in LM_TESTS for truth in truths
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
