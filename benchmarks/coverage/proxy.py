"""How often 90% bands of a proxy-identified shock cover the truth, in each of two regimes.

The weights are logistic in lagged y, with a known slope and location. The impact
vectors differ in the sign of y, and half of the instrument's variance is noise. The responses
are each regime's own, A_m^h b_m, and the data are simulated here, not by bstvar.

In the design "common", the impact vectors are proportional, and `Proxy(common=True)` pools them.
"""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

import bstvar
from benchmarks import replications
from benchmarks.replications import QUIET

PERIODS, BURN, HORIZON, SLOPE = 400, 50, 4, 3.0
AR = np.array([[[0.6, 0.1], [-0.2, 0.5]], [[0.4, 0.2], [0.1, 0.6]]])
IMPACT = np.array([[[1.0, 0.3], [-0.7, 0.9]], [[0.6, -0.2], [0.4, 0.8]]])
COMMON = np.array([IMPACT[0], [[0.6, -0.2], [-0.42, 0.8]]])


def simulate(seed: int, impact: np.ndarray = IMPACT) -> tuple[pd.DataFrame, pd.Series]:
    """The data, and an instrument for the shock whose impact vectors are the first columns."""
    rng = np.random.default_rng(seed)
    rows, shocks = np.zeros((BURN + PERIODS, 2)), np.zeros(BURN + PERIODS)
    for t in range(1, len(rows)):
        high = expit(SLOPE * rows[t - 1, 1])
        weights = np.array([1 - high, high])
        factor = np.linalg.cholesky(np.tensordot(weights, impact @ impact.mT, axes=1))
        direction = np.linalg.solve(factor, weights @ impact[:, :, 0])
        white = rng.standard_normal(2)
        rows[t] = weights @ (AR @ rows[t - 1]) + factor @ white
        shocks[t] = direction @ white / np.linalg.norm(direction)
    instrument = shocks[BURN:] + rng.standard_normal(PERIODS)
    return pd.DataFrame(rows[BURN:], columns=["r", "y"]), pd.Series(instrument, name="news")


def replication(method: str, seed: int) -> dict[str, Any]:
    common = method == "common"
    impact = COMMON if common else IMPACT
    data, instrument = simulate(seed, impact)
    known = bstvar.Restrictions(fixed={"slope": SLOPE, "location": 0.0})
    model = bstvar.STVAR(data, 1, 2, weights=bstvar.Logistic("y"), restrictions=known)
    options = {"random_seed": seed, **QUIET}
    if method != "bootstrap":
        fit = model.sample(200, tune=100, chains=1, starts=4, target_accept=0.8, **options)
    else:
        fit = model.fit_ml(starts=8, **options).bootstrap(99, **options)
    proxy = bstvar.Proxy(instrument, "r", common=common)
    band = fit.linear_irf(horizon=HORIZON, identification=proxy).interval()
    lower, upper = band.sel(shock="news").transpose("bound", "regime", "horizon", "response").values
    powers = [np.linalg.matrix_power(AR, h) for h in range(HORIZON + 1)]
    true = np.stack([(power @ impact)[:, :, 0] for power in powers], axis=1)
    return {"covered": ((lower <= true) & (true <= upper)).mean(axis=2)}


def main() -> None:
    args = replications.arguments(__doc__, 150)
    rows = {}
    # A bootstrap takes about three times as long as a short posterior.
    counts = {"posterior": args.replications, "bootstrap": max(args.replications // 3, 1)}
    counts["common"] = args.replications
    for method, count in counts.items():
        tasks = [(method, seed) for seed in range(count)]
        results = replications.run(replication, tasks, "proxy_coverage", args)
        warned = (results["warnings"] > 0).sum()
        print(f"{method}: {len(results)} replications, all kept; {warned} had a warning")
        for m, covered in enumerate(np.array(results["covered"].tolist()).swapaxes(0, 1), 1):
            error = covered.mean(axis=1).std() / np.sqrt(len(covered))
            by_horizon = dict(enumerate(covered.mean(axis=0)))
            rows[method, f"regime {m}"] = {**by_horizon, "mean": covered.mean(), "se": error}
    print(pd.DataFrame(rows).T.rename_axis(columns="horizon").round(3).to_string())


if __name__ == "__main__":
    main()
