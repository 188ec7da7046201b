"""Whether sample() converges with its defaults: on real data sets, and for every family."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks import replications
from benchmarks.replications import QUIET

# acidata.csv, and sstvars' other data sets under more/. Without them only us_macro() is used.
FOLDER = os.environ.get("BSTVAR_TEST_DATA")
OUTSIDE = {
    "acidata, p=1": ("acidata.csv", 1, 2),
    "acidata, p=2": ("acidata.csv", 2, 2),
    "acidata, p=4": ("acidata.csv", 4, 2),
    "acidata 1963:4-2019:5, p=4": ("acidata.csv", 4, 2),
    "gdpdef, p=2": ("more/gdpdef.csv", 2, 2),
    "usacpu, p=2": ("more/usacpu.csv", 2, 2),
    "usamone, p=2": ("more/usamone.csv", 2, 2),
    "acidata, p=2, M=3": ("acidata.csv", 2, 3),
}


def _families() -> dict[str, bstvar.STVAR]:
    data = bstvar.datasets.us_macro()
    early = 1 / (1 + np.exp((data.index.year - 1984) / 2))
    weights = {
        "Logistic": bstvar.Logistic("CPI"),
        "Exponential": bstvar.Exponential("CPI"),
        "Threshold": bstvar.Threshold("CPI"),
        "MultinomialLogit": bstvar.MultinomialLogit(["GDP", "CPI"]),
        "Exogenous": bstvar.Exogenous(pd.DataFrame({1: early, 2: 1 - early}, data.index)),
        "TimeTrend": bstvar.TimeTrend(),
    }
    models: dict[str, bstvar.STVAR] = {
        "GSTVAR": bstvar.GSTVAR(data, 2),
        "Student": bstvar.GSTVAR(data, 2, errors="student"),
        "GMVAR": bstvar.GMVAR(data, 2),
    }
    models |= {name: bstvar.STVAR(data, 2, weights=w) for name, w in weights.items()}
    return {f"us_macro, p=2, {name}": model for name, model in models.items()}


def _model(name: str) -> bstvar.STVAR:
    if name not in OUTSIDE:
        return _families()[name]
    file, lags, regimes = OUTSIDE[name]
    data = bstvar.read_data(Path(str(FOLDER)) / file)
    return bstvar.GSTVAR(data.loc["1963-04":"2019-05"] if "1963" in name else data, lags, regimes)


def replication(name: str, seed: int) -> dict[str, Any]:
    fit = _model(name).sample(random_seed=seed, **QUIET)
    table, settings = fit.diagnose().table, fit._posterior.settings
    return {
        "model": name,
        "seed": seed,
        **table["value"][["R-hat", "bulk ESS", "tail ESS", "divergent share"]],
        "thin": settings.thin,
        "target_accept": settings.target_accept,
        "shares of modes": fit.modes["share"].dropna().round(2).tolist(),
        "failed checks": ", ".join(table.index[table["verdict"] != "ok"]),
    }


def main() -> None:
    args = replications.arguments(__doc__, 1)
    names = [*_families(), *(OUTSIDE if FOLDER else [])]
    tasks = [(name, seed + 1) for seed in range(args.replications) for name in names]
    results = replications.run(replication, tasks, "convergence", args)
    print(results.drop(columns=["task", "warnings"]).round(4).to_string(index=False))


if __name__ == "__main__":
    main()
