"""Set the speed of the working tree beside that of any commit. Use two idle cores."""

import argparse
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[1]
TARGETS = {"sample": 2.5, "posterior girf": 4.0, "figure": 2.2, "report": 4.0}
"""How many times as fast as release 0.1.0 each should be."""


def measured(folder: Path, options: list[str]) -> dict[str, float]:
    """The figures of `benchmarks.headline` for the package in this folder."""
    # -P keeps the script's folder off the path, where coverage.py would hide a library.
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "headline.py"), *options]
    environment = os.environ | {"PYTHONPATH": str(folder)}
    return json.loads(subprocess.check_output(command, env=environment))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("commit")
    parser.add_argument("--data", help="the paper's data file (default: download it)")
    parser.add_argument("--seeds", default="3", help="the runs of sample() to average")
    args = parser.parse_args()
    options = ["--seeds", args.seeds, *(["--data", args.data] if args.data else [])]
    archive = subprocess.check_output(["git", "archive", args.commit, "bstvar"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        then = measured(Path(folder), options)
    now = measured(ROOT, options)

    print(f"{'':24}{args.commit:>10}{'now':>10}")
    for name in now:
        line = f"{name:24}{then[name]:10.4g}{now[name]:10.4g}"
        if name in TARGETS:
            line += f" s: {then[name] / now[name]:.1f} times as fast (target {TARGETS[name]})"
        print(line + " times as fast as one (target 1.8)" * (name == "two cores"))


if __name__ == "__main__":
    main()
