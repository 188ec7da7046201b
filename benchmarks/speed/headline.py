"""Time what users wait for.

It uses the public interface alone, so it runs on any release. against.py calls it: each
line on standard input starts a step, whose figures come back as a line of JSON.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bstvar
from bstvar import GSTVAR, STVAR, Logistic

RUN: dict[str, Any] = {"random_seed": 1, "progressbar": False}
START = (
    "import bstvar; bstvar.GSTVAR(bstvar.datasets.us_macro(), 1, 2)"
    ".fit_ml(starts=8, random_seed=1, progressbar=False)"
)
RESPONSES: dict[str, Any] = {"regime": [1, 2], "scale": {"ACI": 0.3}, **RUN}


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def start(**environment: str) -> float:
    """A new process, up to a small model's estimate."""
    command, variables = (
        [sys.executable, "-P", "-W", "ignore", "-c", START],
        os.environ | environment,
    )
    return seconds(partial(subprocess.run, command, check=True, env=variables))


def paths() -> Iterator[dict[str, float]]:
    """The same number of steps in each kind of model, and a linear model's posterior responses."""
    us = bstvar.datasets.us_macro()
    models = {
        "density": GSTVAR(us, 2),
        "threshold": STVAR(us, 2, weights=bstvar.Threshold("CPI")),
        "moving average": STVAR(us, 2, weights=Logistic(bstvar.MovingAverage("GDP", 4))),
        "trend": STVAR(us, 2, weights=Logistic("CPI"), trend=True),
        "GARCH": GSTVAR(us, 2, volatility=bstvar.GARCH()),
        "Markov": bstvar.MSVAR(us, 2),
    }
    for name, model in models.items():
        girf = partial(model.find_MAP(starts=12, **RUN).girf, "RATE", 24, repetitions=4000, **RUN)
        yield {f"paths, {name}": min(seconds(girf) for _ in range(2))}
    yield {"linear girf": seconds(partial(GSTVAR(us, 4, 1).sample(250, **RUN).girf, **RUN))}


def paper(data: str | None, seeds: int) -> Iterator[dict[str, float]]:
    model = GSTVAR(bstvar.datasets.severe_weather(data), 4, 2)
    model.sample(20, tune=20, chains=2, starts=4, **RUN).girf("ACI", 2, **RUN)  # fills the caches
    yield {}
    for seed in range(1, seeds + 1):
        began = time.perf_counter()
        fit = model.sample(random_seed=seed, progressbar=False)
        taken, diagnosis = time.perf_counter() - began, fit.diagnose()
        least = diagnosis.table["value"]["bulk ESS"]
        yield {"sample": taken, "share that pass": diagnosis.ok, "least bulk ESS": least}

    began = time.perf_counter()
    girf = fit.girf("ACI", 36, **RESPONSES)
    found = {"bands": time.perf_counter() - began}
    noise = (girf.mcse / girf.draws.std("draw")).sel(horizon=slice(1, None))
    yield found | {
        f"noise of {name}": float(noise.sel(response=name).median())
        for name in ("MGDP", "CPI", "weight_1")
    }
    options = RUN | ({"challenge": False} if hasattr(fit, "answer") else {})
    with tempfile.TemporaryDirectory() as folder:
        yield {"report": seconds(partial(fit.report, Path(folder) / "report.html", **options))}


def steps(data: str | None, seeds: int) -> Iterator[dict[str, float]]:
    warnings.simplefilter("ignore", bstvar.BstvarWarning)  # the figures say what passes
    yield from paper(data, seeds)
    yield from paths()
    yield {"start": min(start() for _ in range(3))}
    with tempfile.TemporaryDirectory() as empty:
        yield {"first run": start(NUMBA_CACHE_DIR=empty, PYTENSOR_FLAGS=f"base_compiledir={empty}")}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    for _, figures in zip(sys.stdin, steps(args.data, args.seeds), strict=False):
        print(json.dumps(figures), flush=True)
