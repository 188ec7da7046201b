"""How often `linearity_test` rejects at 5%: on linear data, and on the paper's Model 1."""

from typing import Any

import numpy as np

import bstvar
from benchmarks import replications
from benchmarks.paper_models import simulate
from benchmarks.replications import QUIET

PERIODS = 200
REPLICATIONS = 19  # the fewest that give a test at exactly 5%; more raise only the power
WEIGHTS = {
    "relative density": bstvar.RelativeDensity(),
    "logistic": bstvar.Logistic("y1"),
    "threshold": bstvar.Threshold("y1"),
}


def linear_sample(seed: int) -> np.ndarray:
    shocks = np.random.default_rng(seed).standard_normal((PERIODS + 50, 2))
    data = np.zeros_like(shocks)
    for t in range(1, len(data)):
        data[t] = 0.5 * data[t - 1] + shocks[t]
    return data[50:]


def replication(truth: str, weights: str, seed: int) -> dict[str, Any]:
    data = linear_sample(seed) if truth == "linear" else simulate(1, PERIODS, seed)
    model = bstvar.STVAR(data, weights=WEIGHTS[weights])
    test = model.linearity_test(replications=REPLICATIONS, random_seed=seed, **QUIET)
    result = {"truth": truth, "weights": weights, "bootstrap": test.p_value <= 0.05}
    if weights != "relative density":
        result["lm"] = model.linearity_test("lm").p_value <= 0.05
    return result


def main() -> None:
    args = replications.arguments(__doc__, 200)
    tasks = [("linear", name, seed) for seed in range(args.replications) for name in WEIGHTS]
    tasks += [("Model 1", name, seed) for seed in range(args.replications // 5) for name in WEIGHTS]
    results = replications.run(replication, tasks, "linearity", args)
    groups = results.astype({"lm": float}).groupby(["truth", "weights"])
    print(groups[["bootstrap", "lm"]].mean().assign(samples=groups.size()).round(3).to_string())


if __name__ == "__main__":
    main()
