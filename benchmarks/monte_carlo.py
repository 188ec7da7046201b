"""The paper's Monte Carlo study of the ML estimator: 2 models, 5 sample sizes, 500 samples each."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks import replications
from benchmarks.paper_models import MODELS, simulate
from benchmarks.replications import QUIET

SIZES = (250, 500, 1000, 2000, 10000)
PAPER = pd.read_csv(
    Path(__file__).with_name("paper_monte_carlo.csv"), comment="#", index_col=[0, 1]
)
STARTS = 8  # the paper has eight estimation rounds


def replication(number: int, periods: int, index: int) -> dict[str, Any]:
    seed = int(np.random.SeedSequence([number, periods, index]).generate_state(1)[0])
    model = bstvar.GSTVAR(simulate(number, periods, seed))
    truth, row = model.fix(**MODELS[number]), {"model": number, "T": periods}
    try:
        fit = model.fit_ml(starts=STARTS, random_seed=seed, **QUIET)
    except bstvar.EstimationError as failure:
        fit = failure.fit  # kept: leaving out the hard samples would flatter the estimator
    error = (fit._draws.frame() - truth._draws.frame()).iloc[0][PAPER.loc[number].index]
    return {
        **row,
        "rejected": fit.solutions["reason"].iloc[0],
        "gain": fit.loglik - truth.loglik,
        **error,
    }


def compared(results: pd.DataFrame) -> pd.DataFrame:
    """Our bias and spread beside the paper's, whose figures are rounded to two decimals."""
    parts = {}
    for (number, periods), group in results.groupby(["model", "T"]):
        paper = PAPER.loc[number]
        errors, printed = group[paper.index], paper[f"sd_{periods}"]
        table = pd.DataFrame({"bias": errors.mean(), "paper's bias": paper[f"bias_{periods}"]})
        table["sd"], table["paper's sd"] = errors.std(), printed
        table["within 20%"] = table["sd"].between(0.8 * (printed - 0.005), 1.2 * (printed + 0.005))
        parts[number, periods] = table
    return pd.concat(parts, names=["model", "T", "parameter"])


def main() -> None:
    args = replications.arguments(__doc__, 500)
    tasks = [(m, size, i) for i in range(args.replications) for m in MODELS for size in SIZES]
    results = replications.run(replication, tasks, "monte_carlo", args)
    table = compared(results)
    table.to_csv(args.results / "monte_carlo.csv", float_format="%.4f")
    print(table.round(3).to_string())
    cells, samples = table.groupby(["model", "T"]), results.groupby(["model", "T"])
    overview = {
        "spreads within 20% (of 19)": cells["within 20%"].sum(),
        "median ratio": cells.apply(lambda t: (t["sd"] / t["paper's sd"]).median()),
        "no sound fit": samples["rejected"].apply(lambda reason: (reason != "").sum()),
        "below the truth's likelihood": samples["gain"].apply(lambda gain: (gain < 0).sum()),
    }
    print(pd.DataFrame(overview).round(2).to_string())


if __name__ == "__main__":
    main()
