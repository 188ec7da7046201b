"""Time the five things that users wait for longest.

It uses the public interface alone, so it runs on any release. `benchmarks.against` calls it: each
line on standard input starts a step, whose figures come back as a line of JSON.
"""

import argparse
import json
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import bstvar

RUN: dict[str, Any] = {"random_seed": 1, "progressbar": False}
RESPONSES: dict[str, Any] = {"regime": [1, 2], "scale": {"ACI": 0.3}, **RUN}


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def warm_up(model: bstvar.GSTVAR) -> None:
    """Compile, or load from the cache, all that is timed."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bstvar.BstvarWarning)  # so short a run must fail its checks
        fit = model.sample(20, tune=20, chains=2, starts=4, **RUN)
        with tempfile.TemporaryDirectory() as folder:
            fit.report(Path(folder) / "report.html", shock="ACI", horizon=2, **RUN)


def small_sample(cores: int, seed: int) -> float:
    model = bstvar.GSTVAR(bstvar.datasets.us_macro(), 2, 2)
    options = RUN | {"cores": cores, "random_seed": seed, "retries": 0}  # retries add unequal work
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bstvar.BstvarWarning)
        return seconds(partial(model.sample, **options))


def steps(data: str | None, seeds: int) -> Iterator[dict[str, float]]:
    model = bstvar.GSTVAR(bstvar.datasets.severe_weather(data), 4, 2)
    warm_up(model)
    yield {}
    for seed in range(1, seeds + 1):
        start = time.perf_counter()
        posterior = model.sample(random_seed=seed, progressbar=False)
        taken, diagnosis = time.perf_counter() - start, posterior.diagnose()
        least = diagnosis.table["value"]["bulk ESS"]
        yield {"sample": taken, "share that pass": diagnosis.ok, "least bulk ESS": least}
        yield {"one core": small_sample(1, seed), "two cores": small_sample(2, seed)}

    start = time.perf_counter()
    girf = posterior.girf("ACI", 36, **RESPONSES)
    taken, spread = time.perf_counter() - start, girf.draws.std("draw")
    error = float((girf.mcse / spread.where(spread > 1e-9)).median())
    yield {"posterior girf": taken, "median error of a draw": error}

    figure = partial(model.fit_ml(**RUN).girf, "ACI", 36, size="data", repetitions=2500)
    for _ in range(3):
        yield {"figure": seconds(partial(figure, **RESPONSES))}
    with tempfile.TemporaryDirectory() as folder:
        yield {"report": seconds(partial(posterior.report, Path(folder) / "report.html", **RUN))}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    for _, figures in zip(sys.stdin, steps(args.data, args.seeds), strict=False):
        print(json.dumps(figures), flush=True)
