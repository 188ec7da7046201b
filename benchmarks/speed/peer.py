"""sstvars' timings on the paper's model: measured now if R has the package, and else as stated."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

# Seconds, for sstvars 1.2.4 on one core of a 2.0 GHz Xeon.
GRADIENT, ROUND, STEP = 4.0, 580.0, 400e-6

_SCRIPT = """
data <- as.matrix(read.table("data.txt"))
fit <- sstvars::STVAR(data, p = 4, M = 2, params = scan("params.txt", quiet = TRUE),
                      weight_function = "relative_dens")
seconds <- system.time(sstvars::get_gradient(fit))[["elapsed"]]
cat(sprintf("%.8f %f", fit$loglik, seconds))
"""


def _measure(fit: Any) -> tuple[float, float] | None:
    """Its log-likelihood at our estimate, and the seconds that its gradient takes there."""
    installed = ["Rscript", "-e", "library(sstvars)"]
    if not shutil.which("Rscript") or subprocess.run(installed, capture_output=True).returncode:
        return None
    params = {name: value.values for name, value in fit.params.items()}
    lower = params["covariance"][:, *np.triu_indices(len(fit.model.names))]
    vector = [params["intercept"], params["ar"].mT, lower, params["alpha"][:-1]]
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(Path(folder, "data.txt"), fit.model.data)
        np.savetxt(Path(folder, "params.txt"), np.concatenate([part.ravel() for part in vector]))
        Path(folder, "time.R").write_text(_SCRIPT)
        run = subprocess.run(["Rscript", "time.R"], cwd=folder, capture_output=True, check=True)
    loglik, seconds = map(float, run.stdout.split()[-2:])
    return loglik, seconds


def beside(fit: Any, ours: float) -> Iterator[str]:
    """Lines that set sstvars beside our seconds for the value and gradient."""
    if (measured := _measure(fit)) is None:
        yield (
            f"  sstvars' gradient: {GRADIENT} s (stated; R does not have it), "
            f"{GRADIENT / ours:,.0f} times ours"
        )
    else:
        loglik, seconds = measured
        yield f"  sstvars' gradient: {seconds:.2f} s (measured), {seconds / ours:,.0f} times ours"
        yield f"  its log-likelihood at our estimate: {loglik:.6f}; ours: {fit.loglik:.6f}"
    yield f"  one of its estimation rounds: {ROUND:.0f} s (stated)"
