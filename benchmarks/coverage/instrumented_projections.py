"""How often the 90% sets of instrumented local projections cover the truth.

x_t = π z_t + v_t and y_t = 0.6 y_t-1 + x_t + u_t, where u and v have a correlation of 0.8. The
effect on y at horizon h is 0.6^h in every state, so the true difference between states is zero.
"""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import bstvar
from benchmarks import replications

PERIODS, HORIZON, CORRELATION, NORMAL = 400, 2, 0.8, special.ndtri(0.95)
# The mean F is about 1 + π² times a regime's dates.
DESIGNS = {
    "linear, weak": (np.sqrt(2 / PERIODS), None),
    "two states, weak": (np.sqrt(4 / PERIODS), np.inf),
    "smooth state, weak": (np.sqrt(8 / PERIODS), 3.0),
    "two states, strong": (1.0, np.inf),
}


def _inside(ends: np.ndarray, truth: np.ndarray) -> np.ndarray:
    return (ends[..., 0] <= truth) & (truth <= ends[..., 1])


def replication(design: str, seed: int) -> dict[str, Any]:
    relevance, slope = DESIGNS[design]
    z, v, noise, s = np.random.default_rng(seed).standard_normal((4, PERIODS))
    x, u = relevance * z + v, CORRELATION * v + np.sqrt(1 - CORRELATION**2) * noise
    data = pd.DataFrame({"x": x, "y": signal.lfilter([1], [1, -0.6], x + u)})
    state = None if slope is None else special.expit(slope * signal.lfilter([1], [1, -0.8], s))
    with warnings.catch_warnings(action="ignore", category=bstvar.BstvarWarning):  # weak by design
        lp = bstvar.local_projections(data, "x", HORIZON, 1, state=state, instrument=z)
    truth, ends = 0.6 ** np.arange(HORIZON + 1), lp.interval().values[:, :, 1]
    errors = (lp.estimate.values[..., 1] - truth) / lp.standard_error.values[..., 1]
    return {
        "F": lp.first_stage.values.mean(),
        "sets": (_inside(ends, truth) & ~_inside(lp.gap().values[:, :, 1], truth)).mean(),
        "gaps filled": _inside(ends, truth).mean(),
        "usual bands": (np.abs(errors) <= NORMAL).mean(),
        "unbounded": np.isinf(ends).mean(),
        "joint": _inside(lp.interval(joint=True).values[:, :, 1], truth).all(),
        "false differences": np.nan
        if state is None
        else (lp.compare().p_value[:, 1] < 0.1).values.mean(),
    }


def main() -> None:
    args = replications.arguments(__doc__, 500)
    tasks = [(design, seed) for design in DESIGNS for seed in range(args.replications)]
    results = replications.run(replication, tasks, "projection_coverage", args)
    groups = results.drop(columns=["task", "warnings"]).groupby(results["task"].str[0], sort=False)
    print(groups.mean().assign(se=groups["sets"].sem()).round(3).to_string())


if __name__ == "__main__":
    main()
