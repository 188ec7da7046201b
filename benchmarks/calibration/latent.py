"""Simulation-based calibration of stochastic volatility and of the TVP-VAR, with d=2 and p=1.

If the posterior is right, a parameter or a state drawn from the prior ranks uniformly among the
posterior draws given data simulated from it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import stats

import bstvar
from benchmarks import replications
from benchmarks.calibration.harness import RANKED, show_ranks
from benchmarks.replications import QUIET

PRIOR = bstvar.Minnesota(tightness=0.15, own_lag=0.4, center=0.0, scale=1.0, shock_spread=0.5)
VOLATILITY = bstvar.StochasticVolatility(persistence=0.85, sd=0.35)
MODELS = {
    "volatility": lambda data: bstvar.STVAR(data, 1, 1, prior=PRIOR, volatility=VOLATILITY),
    "drift": lambda data: bstvar.TVPVAR(data, drift=0.015, prior=PRIOR, volatility=VOLATILITY),
}
PERIODS, THIN = 40, 3
Params = Mapping[str, np.ndarray]


def _coefficients(params: Params) -> np.ndarray:
    """The intercepts and the AR matrix at each date, (2, 3, T + 1)."""
    mean = np.column_stack([params["intercept"][0], params["ar"][0, 0]])
    return mean[..., None] + params.get("drift", np.zeros((6, PERIODS + 1))).reshape(2, 3, -1)


def _simulated(params: Params, seed: int) -> np.ndarray:
    rng, rows, coef = np.random.default_rng([seed, 1]), [np.zeros(2)], _coefficients(params)
    for t in range(PERIODS):
        error = rng.multivariate_normal(np.zeros(2), params["covariance"][0])
        rows.append(coef[..., t] @ np.r_[1, rows[-1]] + np.exp(params["log_h"][:, t] / 2) * error)
    return np.array(rows)


def _quantities(params: Params, data: np.ndarray) -> dict[str, float]:
    coef, scales = _coefficients(params), np.exp(params["log_h"][:, :-1].T / 2)
    design = np.column_stack([np.ones(PERIODS), data[:-1]])
    errors = (data[1:] - np.einsum("ikt,tk->ti", coef[..., :-1], design)) / scales
    law = stats.multivariate_normal(cov=params["covariance"][0])
    found = {
        "log-likelihood": law.logpdf(errors).sum() - np.log(scales).sum(),
        "last AR coefficient": coef[0, 1, -1],
        "middle variance": params["covariance"][0, 1, 1] * scales[PERIODS // 2, 1] ** 2,
        "volatility_persistence": params["volatility_persistence"][0],
        "volatility_sd": params["volatility_sd"][1],
        "volatility_correlation": params["volatility_correlation"],
    }
    return found | ({"drift_sd": params["drift_sd"][0]} if "drift_sd" in params else {})


def replication(name: str, seed: int) -> dict[str, Any]:
    empty = MODELS[name](np.random.default_rng(0).standard_normal((PERIODS + 1, 2)))
    prior = empty.sample_prior_predictive(1, random_seed=seed, **QUIET)["prior"]
    truth = {key: prior[key].values[0, 0] for key in empty.dims}
    data = _simulated(truth, seed)
    fit = MODELS[name](data).sample(
        RANKED * THIN, tune=150, chains=1, target_accept=0.85, starts=1, random_seed=seed, **QUIET
    )
    kept = {key: values.values[0, ::THIN] for key, values in fit.params.items()}
    drawn = [_quantities({key: v[i] for key, v in kept.items()}, data) for i in range(RANKED)]
    ranks = {
        key: sum(draw[key] < value for draw in drawn)
        for key, value in _quantities(truth, data).items()
    }
    divergent = fit.diagnose().table["value"]["divergent share"]
    return {"model": name, "divergent": divergent, "ranks": ranks}


def main() -> None:
    args = replications.arguments(__doc__, 80)
    tasks = [(name, seed) for seed in range(args.replications) for name in MODELS]
    results = replications.run(replication, tasks, "calibration_latent", args)
    for name, group in results.groupby("model"):
        divergent = group["divergent"].mean()
        print(f"\n{name}: {len(group)} replications, all kept; {divergent:.2%} divergent")
        show_ranks(group, bins=5)


if __name__ == "__main__":
    main()
