"""How often the 90% bands of local projections hold, and what their correction costs in power.

Three variables are AR(1) with a root of 0.9, and the shock moves the last by 1. It is an outside
series, or the surprise in that variable. The state is persistent and has no effect, except where
power is measured: there the shock has 1.6 times its effects in regime 2.
"""

import itertools
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import signal, special

import bstvar
from benchmarks import replications

HORIZON, ROOT, BURN_IN, EXTRA = 16, 0.9, 50, 0.6
DATES, LAGS, SHARES = (120, 200, 500), (2, 4), (0.5, 0.25)
DESIGNS = list(
    itertools.product(DATES, LAGS, SHARES, ("constant", "moving"), ("outside", "column"))
)
NORMAL = special.ndtri(0.95)


def _ar(root: float, noise: np.ndarray) -> np.ndarray:
    return signal.lfilter([1], [1, -root], noise, axis=0)


def _projection(design: tuple[Any, ...], seed: int, extra: float) -> Any:
    (dates, lags, share, volatility, kind), rng = design, np.random.default_rng(seed)
    noise, (slack, steps) = (
        rng.normal(size=(dates + BURN_IN, 4)),
        rng.normal(size=(2, dates + BURN_IN)),
    )
    if volatility == "moving":
        noise *= np.exp(_ar(0.95, 0.35 * steps) / 2)[:, None]
    slack = _ar(0.8, slack)
    state, shock = slack > np.quantile(slack[BURN_IN:], 1 - share), noise[:, 3]
    noise[:, 2] = (kind == "outside") * noise[:, 2] + shock * (1 + extra * np.roll(state, 1))
    data = pd.DataFrame(_ar(ROOT, noise[:, :3])[BURN_IN:], columns=["a", "b", "c"])
    given = shock[BURN_IN:] if kind == "outside" else "c"
    return bstvar.local_projections(data, given, HORIZON, lags, state=state[BURN_IN:])


def replication(number: int, seed: int) -> dict[str, Any]:
    design, truth = DESIGNS[number], np.outer(ROOT ** np.arange(HORIZON + 1), [0, 0, 1])
    try:
        lp = _projection(design, seed, 0.0)
    except bstvar.InputError:  # too few dates in the rare state
        return {"refused": True}
    ends, gaps = lp.interval().values, lp.compare().interval(joint=True).values
    row = {
        "holds": ((ends[..., 0] - 1e-9 <= truth) & (truth <= ends[..., 1] + 1e-9)).ravel(),
        "Newey-West": (
            abs(lp.estimate - truth) <= NORMAL * lp.standard_error + 1e-9
        ).values.ravel(),
        "false": (gaps.prod(axis=-1) > 1e-18).any(),
    }
    if design[-1] == "outside":
        with warnings.catch_warnings(action="ignore"):  # the first projection has counted them
            real = _projection(design, seed, EXTRA).compare()
        row["power"] = real.p_value.values[0, 2] < 0.1
        row["power, Newey-West"] = (abs(real.estimate) > NORMAL * real.standard_error).values[0, 2]
    return row


def _cell(rows: pd.DataFrame) -> dict[str, float]:
    """Coverage is that of the worst regime, horizon and response."""
    rows = rows.dropna(subset="holds")
    quiet = rows[rows["warnings"] == 0]
    found = {"warned": 1 - len(quiet) / len(rows)}
    for name in ("holds", "Newey-West"):
        found[name] = np.mean(rows[name].tolist(), axis=0).min()
    found["holds, mean"] = np.mean(rows["holds"].tolist())
    return found | rows[["false", "power", "power, Newey-West"]].astype(float).mean().to_dict()


def main() -> None:
    args = replications.arguments(__doc__, 300)
    tasks = [(number, seed) for number in range(len(DESIGNS)) for seed in range(args.replications)]
    results = replications.run(replication, tasks, "projection_bands", args)
    cells = {DESIGNS[at]: _cell(rows) for at, rows in results.groupby(results["task"].str[0])}
    table = pd.DataFrame(cells).T.rename_axis(["dates", "lags", "share", "volatility", "shock"])
    print(table.round(2).to_string(), table.describe().round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
