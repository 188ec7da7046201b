"""GARCH, stochastic volatility, the MS-VAR and the TVP-VAR on real data, on one core.

BSTVAR_TEST_DATA names the folder of the outside data. Times are CPU seconds, after compiling.
"""

import argparse
import os
import time
import timeit
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import bstvar
from benchmarks.measuring import peak_gigabytes, timed
from benchmarks.replications import QUIET
from bstvar.graph.compiled import LogDensity
from bstvar.inference.latent import posterior_target
from bstvar.model.coordinates.free import Coordinates

RUN: dict[str, Any] = {"random_seed": 1, **QUIET}
# The posterior means of the R package bvarsv 1.1 (Fabian Krüger), with its defaults and p=2.
BVARSV = Path(__file__).parents[1] / "tests" / "reference" / "bvarsv_residual_sd.csv"
Lines = Iterator[str]


def _outside(name: str) -> Path:
    return Path(os.environ["BSTVAR_TEST_DATA"]) / name


_timed = partial(timed, clock=time.process_time)


def _sampled(model: bstvar.STVAR) -> tuple[Any, str]:
    """A posterior with the defaults, and how it went."""
    model.sample_prior_predictive(1, **RUN)
    posterior_target(model)
    fit, seconds = _timed(partial(model.sample, **RUN))
    diagnosis = fit.diagnose()
    return fit, (
        f"{model}: {seconds:.0f} s; {'passes' if diagnosis.ok else 'FAILS'} its diagnosis; "
        f"{diagnosis.table['value'].head(5).round(4).to_dict()}; {fit._posterior.settings}"
    )


def garch() -> Lines:
    model = bstvar.GSTVAR(
        bstvar.read_data(_outside("acidata.csv")), 4, 2, volatility=bstvar.GARCH()
    )
    LogDensity.of(Coordinates(model, True, maximize=True))
    fit, seconds = _timed(partial(model.fit_ml, **RUN))
    yield f"GARCH in the paper's model: {fit.loglik:.2f} (target 142.4) in {seconds:.0f} s (60)"


def markov() -> Lines:
    rate = pd.read_csv(_outside("studies/stata_fedfunds.csv"), index_col=0)[["fedfunds"]]
    model = bstvar.MSVAR(rate, restrictions=bstvar.Restrictions(common="covariance"))
    found = [model.fit_ml(random_seed=seed, **QUIET).loglik for seed in range(5)]
    yield f"Stata's example, five seeds: {np.round(found, 5)} (target -264.71069)"
    calls = []
    for family in (bstvar.MSVAR, bstvar.GSTVAR):
        fit = family(bstvar.read_data(_outside("acidata.csv")), 4, 2).fit_ml(starts=8, **RUN)
        coordinates = Coordinates(fit.model, flat=True)
        calls.append(partial(LogDensity.of(coordinates), coordinates.theta(fit._draws.values(0))))
    rounds = [
        [timeit.timeit(call, timer=time.process_time, number=200) / 200 for call in calls]
        for _ in range(15)
    ]
    ours, papers = 1e3 * np.median(rounds, axis=0)
    yield f"gradient: MS-VAR {ours:.3f} ms, GSTVAR {papers:.3f} ms; {ours / papers:.2f} times (2)"


def stochastic() -> Lines:
    volatility = bstvar.StochasticVolatility()
    yield _sampled(bstvar.GSTVAR(bstvar.datasets.us_macro(), 2, 1, volatility=volatility))[1]


def drift() -> Lines:
    """bvarsv spends its first 40 rows on its prior, so both explain 1963Q3 to 2001Q3."""
    data = bstvar.read_data(_outside("studies/primiceri_2005.csv")).loc["1963Q1":]
    fit, how = _sampled(bstvar.TVPVAR(data, 2))
    yield how
    ours, theirs = fit.volatility(None).draws.mean("draw"), pd.read_csv(BVARSV)
    for name in data:
        correlation = np.corrcoef(ours.sel(response=name), theirs[f"{name}_mean"])[0, 1]
        yield f"  correlation with bvarsv's standard deviation of {name}: {correlation:.3f} (0.95)"


PARTS = {part.__name__: part for part in (garch, markov, stochastic, drift)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    for name in parser.parse_args().only:
        for line in PARTS[name]():
            print(line, flush=True)
        print(f"  (peak so far: {peak_gigabytes():.2f} GB)")


if __name__ == "__main__":
    main()
