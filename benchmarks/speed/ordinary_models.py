"""Twelve ordinary models: whether sample() passes its diagnosis, and in how many CPU seconds.

Each is sampled as it is written, or with the tuned prior. Where a run fails and its diagnosis names
a change, the changed model is sampled too. Last comes the largest gap between two seeds' posterior
means, in Monte Carlo standard errors.
"""

import time
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks import replications
from benchmarks.ordinary_data import MONTHLY, QUARTERLY, monthly_levels, quarterly_levels, series
from benchmarks.replications import QUIET
from bstvar import GSTVAR, STVAR, Logistic
from bstvar.inference.latent import posterior_target
from bstvar.model.variants import rebuilt

AS_WRITTEN, TUNED = "as written", "tuned prior"


def models() -> dict[str, tuple[Callable[..., STVAR], str]]:
    """Each model, less its prior, and the way in which it is first sampled."""
    us, levels = bstvar.datasets.us_macro(), {"allow_unstable": True}
    months = series(MONTHLY, growth=["INDPRO", "CPIAUCSL"], plain=["FEDFUNDS"])
    five = series(QUARTERLY, ["GDPC1", "GPDIC1", "GDPCTPI"], plain=["FEDFUNDS", "BAA10YM"])
    fiscal = series("studies/ramey_zubairy_2018.csv", plain=["news", "g", "y", "unemp"])
    weather = series("acidata.csv", plain=["ACI", "MGDP", "CPI", "RATE"])
    inflation = Logistic(bstvar.MovingAverage("CPIAUCSL", 12, difference=True))
    slack, pandemic = bstvar.Threshold("UNRATE"), [("2020-03", "2020-12")]
    independent = {"weights": Logistic("CPI"), "errors": "independent_student"}
    stochastic = bstvar.StochasticVolatility()
    return {
        "the paper's": (partial(GSTVAR, weather, 4), AS_WRITTEN),
        "monthly, without 2020": (partial(GSTVAR, months, 4, exclude=pandemic), AS_WRITTEN),
        "monthly, Student errors": (partial(GSTVAR, months, 4, errors="student"), AS_WRITTEN),
        "five quarterly": (partial(GSTVAR, five[:"2019"], 2), AS_WRITTEN),
        "fiscal slack": (partial(STVAR, fiscal, 4, weights=Logistic("unemp")), AS_WRITTEN),
        "twelve lags in levels": (
            partial(STVAR, monthly_levels(), 12, weights=inflation, **levels),
            TUNED,
        ),
        "seven in levels": (partial(STVAR, quarterly_levels(), 4, weights=slack, **levels), TUNED),
        "independent shocks": (partial(STVAR, us, 2, **independent), TUNED),
        "GARCH": (partial(GSTVAR, us, 2, volatility=bstvar.GARCH()), TUNED),
        "stochastic volatility": (partial(GSTVAR, us, 2, volatility=stochastic), AS_WRITTEN),
        "three regimes": (partial(GSTVAR, weather, 2, 3), TUNED),
        "three Markov regimes": (partial(bstvar.MSVAR, us, 2, 3), TUNED),
        "drift": (partial(bstvar.TVPVAR, us, 2), AS_WRITTEN),
    }


def _timed(model: STVAR, seed: int) -> tuple[Any, float]:
    posterior_target(model)  # compiling is not counted
    start = time.process_time()
    return model.sample(random_seed=seed, **QUIET), time.process_time() - start


def replication(name: str, seed: int) -> dict[str, Any]:
    build, way = models()[name]
    model = build(prior=bstvar.TunedMinnesota() if way == TUNED else None)
    (fit, seconds), before = _timed(model, seed), 0.0
    if not fit.diagnose().ok and (cure := fit.diagnose().cure):
        way += ", then " + ", ".join(f"{key}={value}" for key, value in cure.items())
        before, (fit, seconds) = seconds, _timed(rebuilt(model, **cure), seed)
    table, checks = fit.summary()["parameters"].dropna(), fit.diagnose().table
    found = {"model": name, "way": way, "seconds": seconds, "before the cure": before}
    found["failed"] = list(checks.index[checks["verdict"] != "ok"])
    found["means"] = fit._draws.frame()[table.index].mean().to_numpy()
    found["errors"] = (table["sd"] / np.sqrt(table["ess_bulk"])).to_numpy()
    if name == "GARCH":
        found["elpd"] = bstvar.compare([fit, fit], refits=0, **QUIET)["elpd"].iloc[0]
    return found


def _largest_gap(runs: pd.DataFrame) -> float:
    gaps = [
        np.abs(np.subtract(one.means, other.means) / np.hypot(one.errors, other.errors)).max()
        for one, other in combinations(runs.itertuples(), 2)
        if one.way == other.way
    ]
    return max(gaps, default=np.nan)


def main() -> None:
    args = replications.arguments(__doc__, 3)
    tasks = [(name, seed + 1) for seed in range(args.replications) for name in models()]
    results, rows = replications.run(replication, tasks, "ordinary_models", args), {}
    for name, runs in results.groupby("model", sort=False):
        rows[name] = {
            "sampled": "; ".join(runs["way"].unique()),
            "pass": f"{(runs['failed'].map(len) == 0).sum()} of {len(runs)}",
            "CPU seconds": ", ".join(f"{seconds:.0f}" for seconds in runs["seconds"]),
            "before the cure": f"{runs['before the cure'].max():.0f}",
            "largest gap": f"{_largest_gap(runs):.1f}",
            "failed checks": ", ".join(sorted(set(runs["failed"].sum()))),
        }
    print(pd.DataFrame(rows).T.to_markdown())
    print("The GARCH model's elpd:", results["elpd"].dropna().round(1).tolist())


if __name__ == "__main__":
    main()
