"""The table of models. A new part or prior joins every property by one row of `MODELS`.

Nothing is estimated, for that would compile a graph for each row. A fit is a seeded draw from the
model's prior, so whatever should leave the prior alone must leave the fit alone too.
"""

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import bstvar
from bstvar import GARCH, GMVAR, GSTVAR, MSVAR, STVAR, TVPVAR, Logistic, MovingAverage
from bstvar.fit.posterior import PosteriorFit
from bstvar.inference.posterior.diagnosis import convergence_table
from bstvar.inference.posterior.sampling import Posterior
from bstvar.inference.prior import sample_prior
from bstvar.model.arithmetic import NUMPY
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.coordinates.latent import LatentCoordinates
from bstvar.model.latent import has_latent_states
from bstvar.support.parallel import Workers
from tests.helpers import noise, wave

NAMES, LAGS = ["GDP", "CPI", "RATE"], 2
PRIOR = bstvar.Minnesota(tightness=0.05, mean_sd=0.2, shock_spread=0.2, correlation=8.0)
"""Narrow, so that its draws are parameters that the data could have come from."""

# Each row is a class and its settings, given the outside switching series.
MODELS = {
    "linear": lambda s: (STVAR, {"regimes": 1}),
    "gstvar": lambda s: (GSTVAR, {}),
    "gstvar_student_garch": lambda s: (GSTVAR, {"errors": "student", "volatility": GARCH()}),
    "gmvar": lambda s: (GMVAR, {}),
    "msvar": lambda s: (MSVAR, {"prior_duration": 8.0}),
    "tvpvar": lambda s: (TVPVAR, {"drift": 0.002}),
    "logistic_pooled": lambda s: (
        STVAR,
        {"weights": Logistic("CPI"), "prior": replace(PRIOR, pooling=True)},
    ),
    "logistic_tuned": lambda s: (
        STVAR,
        {"weights": Logistic("CPI"), "prior": bstvar.TunedMinnesota()},
    ),
    "gstvar_tuned": lambda s: (GSTVAR, {"prior": bstvar.TunedMinnesota(tightness=0.05)}),
    "logistic_average": lambda s: (
        STVAR,
        {"weights": Logistic(MovingAverage("GDP", 3, standardize=True))},
    ),
    "logistic_outside_stochastic": lambda s: (
        STVAR,
        {"weights": Logistic(s), "volatility": bstvar.StochasticVolatility()},
    ),
    "exponential_skewed": lambda s: (
        STVAR,
        {"weights": bstvar.Exponential("CPI"), "errors": "independent_skewed_t"},
    ),
    "threshold": lambda s: (STVAR, {"weights": bstvar.Threshold("CPI", 2, min_share=0.3)}),
    "threshold_garch": lambda s: (STVAR, {"weights": bstvar.Threshold(s), "volatility": GARCH()}),
    "logit_three_regimes": lambda s: (
        STVAR,
        {"weights": bstvar.MultinomialLogit(["GDP", "CPI"]), "regimes": 3},
    ),
    "time_trend_common_ar": lambda s: (
        STVAR,
        {"weights": bstvar.TimeTrend(), "restrictions": bstvar.Restrictions(common="ar")},
    ),
    "exogenous_independent_garch": lambda s: (
        STVAR,
        {
            "weights": bstvar.Exogenous(wave(s.index)),
            "errors": "independent_student",
            "volatility": GARCH(),
        },
    ),
}

OUTLIERS = [0, 40]
"""Rows that are left out with the three dates that they reach. One is an initial value."""


@dataclass(frozen=True, eq=False)
class Inputs:
    """The data, and the outside series, which go on past their end."""

    data: pd.DataFrame
    outside: pd.DataFrame


@cache
def inputs():
    us = bstvar.datasets.us_macro()[NAMES].iloc[:110]
    outside = pd.DataFrame(noise(len(us), 3), us.index, ["switch", "oil", "proxy"])
    outside["oil"] += 0.5
    outside["proxy"] = 0.2 * outside["proxy"] + us["RATE"].diff().fillna(0)
    return Inputs(us.iloc[:100], outside)


class Case(NamedTuple):
    """A row of the table, with or without regressors and left-out dates."""

    row: str
    regressors: bool
    left_out: bool

    def __str__(self):
        return self.row + "-regressors" * self.regressors + "-left_out" * self.left_out

    def model(self, given=None):
        given = given or inputs()
        kind, own = MODELS[self.row](given.outside["switch"])
        settings = {"prior": PRIOR}
        if self.regressors:  # relative-density weights refuse a trend
            trend = not issubclass(kind, GSTVAR)
            settings |= {"exog": given.outside[["oil"]], "seasonal": True, "trend": trend}
        if self.left_out:
            settings["exclude"] = [tuple(given.data.index[[at, at + 3]]) for at in OUTLIERS]
        return kind(given.data, LAGS, **settings | own)


def over_the_table(*variants):
    """Decorator: run a test on each row, in these variants of (regressors, left-out dates)."""
    variants = variants or [(False, False), (True, True)]
    cases = [Case(row, *variant) for row in MODELS for variant in variants]
    return pytest.mark.parametrize("case", cases, ids=str)


def prior_draws(model):
    """Four draws of the parameters, or one if a point fit can hold it."""
    return sample_prior(model, 4 if has_latent_states(model) else 1, 1, Workers(1, False))


def fit_at(draws):
    """A point fit, or a posterior for a model with latent states, which has no other kind."""
    if not has_latent_states(draws.model):
        return draws.model.fix(**{name: draws.values(0)[name] for name in draws.model.dims})
    return posterior_at(draws)


def posterior_at(draws):
    never = np.zeros(draws.shape, dtype=bool)
    stats = {"diverging": never, "relabelled": never, "energy": noise(*draws.shape)}
    modes = pd.DataFrame({"share": 1.0, "bfmi": 1.0}, pd.RangeIndex(1, 2, name="mode"))
    return PosteriorFit(Posterior(draws, stats, modes, None, convergence_table(draws)), 1)


@cache
def fit_of(case):
    return fit_at(prior_draws(case.model()))


def densities(model):
    """The log prior and the log-likelihood that the sampler sees, at three seeded points."""
    latent = has_latent_states(model)
    space = LatentCoordinates(model) if latent else Coordinates(model, flat=False)
    found = []
    for theta in 0.03 * noise(3, space.size):
        full = space.expand(theta)
        prior = space.log_prior(NUMPY, full, space.regimes(NUMPY, full, space.data), space.data)
        found.append([prior, space.log_density(NUMPY, full, space.data) - prior])
    assert np.isfinite(found).all()
    return np.transpose(found)
