"""Set the speed of the working tree beside that of any commit. Use two idle cores."""

import argparse
import io
import json
import os
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path
from subprocess import PIPE, CalledProcessError, Popen, check_output

import pandas as pd

ROOT = Path(__file__).parents[2]
TIMES = ("sample", "bands", "report", "paths", "linear", "start", "first")


def measured(folder: Path, options: list[str]) -> Iterator[dict[str, float]]:
    """The steps of headline.py for the package in this folder, each when asked for."""
    command = [sys.executable, str(Path(__file__).with_name("headline.py")), *options]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    with Popen(command, stdin=PIPE, stdout=PIPE, env=environment, text=True) as process:
        assert process.stdin and process.stdout
        while True:
            print(file=process.stdin, flush=True)
            if not (line := process.stdout.readline()):
                break
            yield json.loads(line)
    if process.returncode:
        raise CalledProcessError(process.returncode, command)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--data", help="the paper's data file (default: download it)")
    parser.add_argument("--seeds", default="3", help="the runs of sample() to average")
    args = parser.parse_args()
    options = ["--seeds", args.seeds, *(["--data", args.data] if args.data else [])]
    archive = check_output(["git", "archive", args.commit, "bstvar"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        # The two take turns, since the speed of a shared machine drifts from minute to minute.
        turns = list(zip(measured(Path(folder), options), measured(ROOT, options), strict=True))
    then, now = (pd.DataFrame(steps, dtype=float).mean() for steps in zip(*turns, strict=True))

    print(f"{'Means of the runs':24}{args.commit:>10}{'now':>10}")
    for name in now.index:
        line = f"{name:24}{then[name]:10.4g}{now[name]:10.4g}"
        if name.startswith(TIMES):
            line += f" s: {then[name] / now[name]:.1f} times as fast"
        print(line)


if __name__ == "__main__":
    main()
