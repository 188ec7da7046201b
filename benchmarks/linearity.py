"""How often `linearity_test` rejects at 5%: on linear data, and on the paper's Model 1.

A full bootstrap of every sample would take hours. So each sample gets one bootstrap sample, and
the critical value comes from all of those together (Giacomini, Politis and White 2013).
"""

from typing import Any

import numpy as np

import bstvar
from benchmarks import replications
from benchmarks.paper_models import simulate
from bstvar.checking.linearity import _maximum, _one_regime, ratios_of_samples
from bstvar.support.parallel import Workers

PERIODS = 200
STARTS = 8  # as in linearity_test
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
    alone = Workers(cores=1)
    linear = _maximum(_one_regime(model), 1, seed, alone)
    own, simulated = np.nan_to_num(ratios_of_samples(model, linear, 1, STARTS, seed, alone))
    result = {"truth": truth, "weights": weights, "own": own, "simulated": simulated}
    if weights != "relative density":
        result["lm"] = model.linearity_test("lm").p_value <= 0.05
    return result


def main() -> None:
    args = replications.arguments(__doc__, 200)
    tasks = [("linear", name, seed) for seed in range(args.replications) for name in WEIGHTS]
    tasks += [("Model 1", name, seed) for seed in range(args.replications // 5) for name in WEIGHTS]
    results = replications.run(replication, tasks, "linearity", args)
    critical = results.groupby(["truth", "weights"])["simulated"].transform("quantile", 0.95)
    results["bootstrap"] = results["own"] > critical
    groups = results.astype({"lm": float}).groupby(["truth", "weights"])
    print(groups[["bootstrap", "lm"]].mean().assign(samples=groups.size()).round(3).to_string())


if __name__ == "__main__":
    main()
