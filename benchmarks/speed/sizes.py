"""Time and memory of each kind of model on us_macro(), and on its rows repeated ten times.

The work is fixed, so that only the rows differ: a search from 96 starts or, for a model that only
NUTS fits, one chain of 100 draws after 100 of tuning. Each runs on one core, in its own process.
"""

import argparse
import multiprocessing
import time
import timeit
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd

import bstvar
from benchmarks.replications import QUIET
from benchmarks.speed.measuring import peak_gigabytes, timed
from bstvar.inference.latent import posterior_target

AVERAGE = bstvar.Logistic(bstvar.MovingAverage("GDP", 4))
MODELS: dict[str, Callable[[pd.DataFrame], bstvar.STVAR]] = {
    "GSTVAR": partial(bstvar.GSTVAR, lags=2),
    "average": partial(bstvar.STVAR, lags=2, weights=AVERAGE, trend=True, seasonal=4),
    "independent": partial(
        bstvar.STVAR, lags=2, weights=bstvar.Logistic("RATE"), errors="independent_student"
    ),
    "GARCH": partial(bstvar.GSTVAR, lags=2, volatility=bstvar.GARCH()),
    "MSVAR": partial(bstvar.MSVAR, lags=2),
    "stochastic": partial(
        bstvar.GSTVAR, lags=2, regimes=1, volatility=bstvar.StochasticVolatility()
    ),
    "TVPVAR": partial(bstvar.TVPVAR, lags=2),
}


def measure(name: str, times: int) -> str:
    rows = pd.concat([bstvar.datasets.us_macro()] * times, ignore_index=True)
    model = MODELS[name](rows)
    density = posterior_target(model).density
    gradient = partial(density, np.full(density.basis.shape[1] + density.state_count, 0.01))
    each = min(timeit.repeat(gradient, timer=time.process_time, number=10, repeat=10)) / 10
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bstvar.BstvarWarning)  # so little work is no final answer
        if density.state_count:
            work = partial(model.sample, 100, tune=100, chains=1, starts=2)
            MODELS[name](rows[:40]).sample(10, tune=10, chains=1, starts=1, **QUIET)  # compiles
        else:
            work = partial(model.find_MAP, starts=96)
            model.find_MAP(starts=32, random_seed=1, **QUIET)  # compiles
        seconds = timed(partial(work, random_seed=1, **QUIET), time.process_time)[1]
    return (
        f"{name:12}{len(rows):6} rows: gradient {1e3 * each:6.2f} ms; fit "
        f"{seconds:6.1f} s; peak {peak_gigabytes():.2f} GB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=MODELS, default=list(MODELS))
    for name in parser.parse_args().only:
        for times in (1, 10):
            with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
                print(pool.submit(measure, name, times).result(), flush=True)


if __name__ == "__main__":
    main()
