"""Time the five things that users wait for longest, and print them as JSON.

It uses the public interface alone, so it runs on any release. `benchmarks.against` calls it.
"""

import argparse
import json
import tempfile
import time
import warnings
from collections.abc import Callable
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


def sampling(model: bstvar.GSTVAR, seeds: int) -> tuple[Any, dict[str, Any]]:
    """The last posterior, and the mean time and the diagnoses of them all."""
    start = time.perf_counter()
    fits = [model.sample(random_seed=seed + 1, progressbar=False) for seed in range(seeds)]
    return fits[-1], {
        "sample": (time.perf_counter() - start) / seeds,
        "diagnoses passed": sum(fit.diagnose().ok for fit in fits),
        "least bulk ESS": min(fit.diagnose().table["value"]["bulk ESS"] for fit in fits),
    }


def two_cores() -> float:
    """How many times as fast sampling is on two cores as on one."""
    model = bstvar.GSTVAR(bstvar.datasets.us_macro(), 2, 2)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", bstvar.BstvarWarning)  # retries would add unequal work
        one, two = (seconds(partial(model.sample, cores=n, retries=0, **RUN)) for n in (1, 2))
    return one / two


def measure(data: str | None, seeds: int) -> dict[str, Any]:
    model = bstvar.GSTVAR(bstvar.datasets.severe_weather(data), 4, 2)
    warm_up(model)
    posterior, found = sampling(model, seeds)
    found["two cores"] = two_cores()

    start = time.perf_counter()
    girf = posterior.girf("ACI", 36, **RESPONSES)
    found["posterior girf"] = time.perf_counter() - start
    spread = girf.draws.std("draw")
    found["median error of a draw"] = float((girf.mcse / spread.where(spread > 1e-9)).median())

    figure = partial(model.fit_ml(**RUN).girf, "ACI", 36, size="data", repetitions=2500)
    found["figure"] = seconds(partial(figure, **RESPONSES))
    with tempfile.TemporaryDirectory() as folder:
        found["report"] = seconds(partial(posterior.report, Path(folder) / "report.html", **RUN))
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data")
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    print(json.dumps(measure(args.data, args.seeds)))
