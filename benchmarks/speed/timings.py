"""Time the package's main work on the paper's model, beside sstvars. Use two idle cores.

Each part runs in a process of its own, so that its peak memory is its own.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import timeit
import tracemalloc
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

import bstvar
from benchmarks.paper_models import placeholder
from benchmarks.speed import ordinary_models, peer
from benchmarks.speed.measuring import peak_gigabytes, timed
from bstvar.graph.compiled import LogDensity
from bstvar.model.coordinates.free import Coordinates

RUN: dict[str, Any] = {"random_seed": 1, "progressbar": False}
FIGURE: dict[str, Any] = {
    "shock": "ACI",
    "horizon": 36,
    "size": "data",
    "scale": {"ACI": 0.3},
    **RUN,
}
SMALL = "import bstvar; bstvar.GSTVAR(bstvar.datasets.us_macro(), 1, 2).fit_ml(random_seed=1)"
Lines = Iterator[str]


def paper_model(path: str | None) -> bstvar.GSTVAR:
    """The paper's model, with everything compiled or loaded from the cache."""
    model = bstvar.GSTVAR(bstvar.datasets.severe_weather(path), 4, 2)
    model.fit_ml(starts=32, **RUN).gfevd(1, repetitions=2, **RUN)
    return model


def gradient(path: str | None) -> Lines:
    fit = paper_model(path).fit_ml(**RUN)
    coordinates = Coordinates(fit.model, flat=True)
    call = partial(LogDensity.of(coordinates), coordinates.theta(fit._draws.values(0)))
    seconds = float(np.median(timeit.repeat(call, number=200, repeat=15))) / 200
    yield f"value and gradient: {1e3 * seconds:.3f} ms (target 0.2)"
    yield from peer.beside(fit, seconds)


def search(path: str | None) -> Lines:
    model = paper_model(path)
    runs = [timed(partial(model.fit_ml, random_seed=seed, progressbar=False)) for seed in range(20)]
    hits, seconds = sum(abs(fit.loglik + 88.4215) < 1e-3 for fit, _ in runs), [s for _, s in runs]
    yield (
        f"fit_ml: optimum for {hits} of 20 seeds; median {np.median(seconds):.1f} s, slowest "
        f"{max(seconds):.1f} s (target 10)"
    )


def structural(path: str | None) -> Lines:
    fit = paper_model(path).fit_ml(**RUN)
    seconds = min(
        timed(lambda: fit.girf(regime=[1, 2], repetitions=2500, **FIGURE))[1] for _ in range(3)
    )
    yield f"the paper's GIRF figure: {seconds:.1f} s, best of 3 (target 5)"
    yield (
        f"  each step takes {2e9 * seconds / (718 * 2500 * 37 * 2):.0f} ns of a core; sstvars "
        f"{peer.STEP * 1e9:,.0f} ns (stated)"
    )
    yield (
        f"the GFEVD table: {timed(lambda: fit.gfevd(36, size='data', **RUN))[1]:.1f} s (target 30)"
    )
    yield f"joint spectral radius: {timed(fit.stationarity)[1]:.1f} s (target 10)"


def posterior(path: str | None) -> Lines:
    model = paper_model(path)
    for seed in (1, 2, 3):
        fit, seconds = timed(partial(model.sample, random_seed=seed, progressbar=False))
        value = fit.diagnose().table["value"]
        yield (
            f"sample, seed {seed}: {seconds:.0f} s, {value['bulk ESS'] / seconds:.0f} bulk ESS/s "
            f"(target 30); {value.head(4).round(4).to_dict()}"
        )


def bands(path: str | None) -> Lines:
    fit = paper_model(path).sample(**RUN)
    runs = [timed(partial(fit.girf, "ACI", random_seed=s, progressbar=False)) for s in range(4)]
    yield f"posterior girf('ACI'): {np.median([s for _, s in runs]):.0f} s (target 30)"
    first = runs[0][0]
    spread = first.draws.std("draw").where(lambda sd: sd > 1e-9)
    errors = {
        "the bands' ends, over 4 seeds": xr.concat([g.interval() for g, _ in runs], "seed")
        .var("seed", ddof=1)
        .mean("bound")
        ** 0.5,
        "a single draw": first.mcse,
    }
    for name, error in errors.items():
        ratio = error / spread
        yield f"  Monte Carlo error of {name}, in posterior standard deviations (target 0.1):"
        yield f"    median {float(ratio.median()):.3f}, largest {float(ratio.max()):.3f}"


def startup(path: str | None) -> Lines:
    with tempfile.TemporaryDirectory() as cache:
        empty = {"NUMBA_CACHE_DIR": f"{cache}/numba", "PYTENSOR_FLAGS": f"base_compiledir={cache}"}
        start = partial(
            subprocess.run,
            [sys.executable, "-c", SMALL],
            env=os.environ | empty,
            check=True,
            capture_output=True,
        )
        yield f"first run ever, to a small model's ML result: {timed(start)[1]:.0f} s (target 90)"
        yield f"the same in a new process with a warm cache: {timed(start)[1]:.1f} s (target 15)"


def _cost(work: Callable[[], Any]) -> tuple[float, float]:
    """Seconds, and then in a second run the peak of allocated megabytes."""
    seconds = timed(work)[1]
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1] / 2**20
    tracemalloc.stop()
    return seconds, peak


def scaling(path: str | None) -> Lines:
    fit = paper_model(path).fit_ml(**RUN)
    rows = {
        n: bstvar.GSTVAR(fit.simulate(1500 * n, burn=100, **RUN).frame(), 4, 2) for n in (1, 10)
    }
    model = bstvar.GSTVAR(fit.model.data, 2, 2)
    work: dict[str, Callable[[int], Any]] = {
        "1,500 rows, fit_ml(starts=16)": lambda n: rows[n].fit_ml(starts=16, **RUN),
        "500 repetitions, girf": lambda n: fit.girf(regime=1, repetitions=500 * n, **FIGURE),
        "4 x 250 draws, sample with p=2": lambda n: model.sample(250 * n, retries=0, **RUN),
    }
    for name, call in work.items():
        (short, small), (long, large) = (_cost(partial(call, n)) for n in (1, 10))
        yield (
            f"ten times {name}: {long / short:.1f} times as long (target 12); {small:.0f} MB, "
            f"then {large:.0f} MB"
        )


def large(path: str | None) -> Lines:
    rng, d, lags = np.random.default_rng(0), 8, 6
    ar = rng.normal(0, 0.06, (2, lags, d, d)) / np.arange(1, lags + 1)[:, None, None]
    ar[:, 0] += np.multiply.outer([0.5, 0.2], np.eye(d))
    truth = bstvar.GSTVAR(placeholder(d, 200), lags, 2).fix(
        intercept=[np.zeros(d), np.full(d, 0.3)],
        ar=ar,
        covariance=[0.7 * np.eye(d) + 0.3, 1.2 * np.eye(d) + 0.2],
        alpha=[0.6, 0.4],
    )
    model = bstvar.GSTVAR(truth.simulate(2006, burn=200, **RUN).frame(), lags, 2)
    fit, seconds = timed(lambda: model.fit_ml(**RUN))
    gain, sizes = (
        fit.loglik - model.fix(**truth.params).loglik,
        fit.transition_weights().sum("time").values,
    )
    yield (
        f"d=8, p=6, T=2,000, ML: {seconds:.0f} s (target 900); {gain:.0f} above the truth, with "
        f"{fit.parameter_count} parameters and regimes of {sizes.round()}"
    )
    sampled, seconds = timed(lambda: model.sample(**RUN))
    yield (
        f"the same by NUTS: {seconds:.0f} s (target 900); "
        f"{sampled.diagnose().table['value'].round(4).to_dict()}"
    )


def levels(path: str | None) -> Lines:
    """It needs the outside data of `benchmarks.speed.ordinary_models`."""
    model = ordinary_models.models()["twelve lags in levels"][0](prior=bstvar.TunedMinnesota())
    fit, sampling = timed(lambda: model.sample(**RUN))
    with tempfile.TemporaryDirectory() as folder:
        report = timed(lambda: fit.report(f"{folder}/report.html", **RUN))[1]
    yield f"twelve lags of six levels: the posterior {sampling:.0f} s, its report {report:.0f} s"


PARTS = {
    part.__name__: part
    for part in (gradient, search, structural, posterior, bands, startup, scaling, large, levels)
}


def _report(name: str, path: str | None) -> None:
    for line in PARTS[name](path):
        print(line, flush=True)
    print(f"  ({name}: the process peaked at {peak_gigabytes():.2f} GB)", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--data", help="the paper's data file (default: download it)")
    args = parser.parse_args()
    for name in args.only:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            pool.submit(_report, name, args.data).result()


if __name__ == "__main__":
    main()
