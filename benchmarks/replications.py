"""Run a study's replications in parallel, and resume where an earlier run stopped."""

import argparse
import json
import warnings
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd

import bstvar
from bstvar.support.parallel import Workers

RESULTS = Path(__file__).parent / "results"
QUIET: dict[str, Any] = {"cores": 1, "progressbar": False}


def arguments(description: str | None, replications: int) -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--replications", type=int, default=replications)
    parser.add_argument("--cores", type=int, help="processes (default: one for each core)")
    parser.add_argument("--dask", metavar="ADDRESS", help="run on this Dask scheduler")
    parser.add_argument("--results", type=Path, default=RESULTS, help="where progress is kept")
    return parser.parse_args()


def _recorded(function: Callable[..., dict[str, Any]], task: Sequence[Any]) -> dict[str, Any]:
    """A replication with its warnings counted: none is dropped for having them."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", bstvar.BstvarWarning)
        result = function(*task)
    return {"task": list(task), "warnings": len(caught), **result}


def replicate(
    function: Callable[..., dict[str, Any]],
    tasks: Sequence[Sequence[Any]],
    path: Path,
    cores: int | None = None,
    executor: Executor | None = None,
) -> pd.DataFrame:
    """A row for each ``function(*task)``. Those that ``path`` already holds are not run again."""
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    whole = path.read_bytes().rpartition(b"\n")  # a crash may have cut the last line
    done = {tuple(row["task"]): row for row in map(json.loads, whole[0].splitlines())}
    pending = [task for task in tasks if tuple(task) not in done]
    workers = Workers(cores, True, executor)
    with path.open("a") as file, joblib.parallel_config(backend="loky"):
        file.truncate(len(whole[0] + whole[1]))
        for row in workers.map(partial(_recorded, function), pending, path.stem):
            line = json.dumps(row, default=lambda value: np.asarray(value).tolist())
            print(line, file=file, flush=True)
            done[tuple(row["task"])] = json.loads(line)
    return pd.DataFrame([done[tuple(task)] for task in tasks])


def run(
    function: Callable[..., dict[str, Any]],
    tasks: Sequence[Sequence[Any]],
    name: str,
    args: argparse.Namespace,
) -> pd.DataFrame:
    """`replicate`, as the command line asks."""
    path = args.results / f"{name}.jsonl"
    if args.dask is None:
        return replicate(function, tasks, path, args.cores)
    from distributed import Client

    with Client(args.dask) as client:
        return replicate(function, tasks, path, executor=client.get_executor())
