"""Errors out of sample under each prior, with two regimes over those with one.

Each model's posterior mode is found six times, on samples that grow from 45% of the data, and it
forecasts from every date until the next. A ratio is a geometric mean over the variables.
"""

import argparse
import warnings

import numpy as np
import pandas as pd

import bstvar
from benchmarks.ordinary_data import monthly_levels, quarterly_levels, series
from benchmarks.replications import QUIET
from bstvar import Logistic, MovingAverage

PRIORS = {"tuned": bstvar.TunedMinnesota(), "default": bstvar.Minnesota()}


def data_sets() -> dict[str, tuple[pd.DataFrame, int, int, bstvar.Weights]]:
    """The data, the lags, the periods in a year, and weights that follow a year's growth."""
    fiscal = 100 * series("studies/auerbach_gorodnichenko_2012.csv", plain=["Gov", "Tax", "GDP"])

    def growth(name: str, year: int) -> Logistic:
        return Logistic(MovingAverage(name, year, difference=True))

    return {
        "us_macro": (bstvar.datasets.us_macro(), 4, 4, Logistic(MovingAverage("GDP", 4))),
        "Auerbach–Gorodnichenko": (fiscal, 4, 4, growth("GDP", 4)),
        "seven quarterly levels": (quarterly_levels(), 5, 4, growth("GDPC1", 4)),
        "six monthly levels": (monthly_levels(), 12, 12, growth("INDPRO", 12)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--priors", nargs="+", choices=PRIORS, default=list(PRIORS))
    warnings.simplefilter("ignore", bstvar.BstvarWarning)  # the failed refits are printed
    for prior in parser.parse_args().priors:
        for name, (data, lags, year, weights) in data_sets().items():
            settings = {"weights": weights, "prior": PRIORS[prior], "allow_unstable": True}
            models = {str(m): bstvar.STVAR(data, lags, m, **settings) for m in (1, 2)}
            first = int(0.45 * len(data))
            options = {"refit_every": -(-(len(data) - first) // 6), "paths": 400, **QUIET}
            trial = bstvar.backtest(models, data.index[first], year, random_seed=1, **options)
            errors = trial.rmse.sel(horizon=[1, year])
            ratios = np.exp(np.log(errors[1] / errors[0]).mean("response")).values
            print(f"\n{name}, {prior} prior: RMSE of two regimes over one's", ratios.round(3))
            print(trial.summary()["refits"].to_string(), flush=True)


if __name__ == "__main__":
    main()
