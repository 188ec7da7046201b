"""LOO-PIT: where each observation falls in its leave-one-out predictive distribution."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import scipy
import xarray as xr

from bstvar.checking.crossvalidation import MOST_K
from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draw, Draws, labels
from bstvar.plots.checks import uniformity
from bstvar.plots.types import Figure
from bstvar.results import PlotOptions, Result, only_options
from bstvar.structural.replicates import one_step
from bstvar.support import checks as check
from bstvar.support.compat import pareto_smooth
from bstvar.support.tables import Table
from bstvar.support.words import percent


@dataclass(frozen=True, eq=False, repr=False)
class LooPit(Result):
    """Probabilities over ``time`` and ``variable``, which are uniform if the model is right."""

    def summary(self, prob: float = 0.9, *, joint: bool = False) -> Table:
        """For each variable, how often the central intervals cover, and a test of uniformity.

        Parameters
        ----------
        prob : float
            The mass of the central interval.
        joint : bool
            Must be False: these are shares of dates, not a band.

        Returns
        -------
        DataFrame
            A row for each variable.
        """
        if joint:
            raise InputError("These are shares of dates, not a band, so leave out joint=.")
        values, half = self.estimate.to_pandas(), check.number("prob", prob, 0, 1) / 2
        return Table(
            {
                f"inside {percent(prob)}": ((values - 0.5).abs() <= half).mean(),
                "inside 50%": ((values - 0.5).abs() <= 0.25).mean(),
                "p_value": values.apply(
                    lambda column: scipy.stats.kstest(column, "uniform").pvalue
                ),
            }
        )

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw each variable's distribution less the uniform one, inside a simultaneous band.

        Parameters
        ----------
        prob : float
            The mass of the band.
        **options
            ``ax``, your own axes.

        Returns
        -------
        Figure
            matplotlib's.
        """
        only_options(options)
        limit = scipy.stats.kstwo.ppf(check.number("prob", prob, 0, 1), self.draws.sizes["time"])
        return uniformity(
            self.estimate, limit, f"{percent(prob)} band if uniform", self.title, options.get("ax")
        )


def loo_pit(draws: Draws, seed: int) -> LooPit:
    model, observations = draws.model, draws.model.observations
    included, dims = observations.included, ("time", "variable")
    log_weights, k = pareto_smooth(-draws.map(Draw.pointwise).T[included])
    below = one_step(draws, check.stream(seed, 4)) <= observations.values[observations.explained]
    values = np.einsum("ts,sti->ti", np.exp(log_weights), below[:, included]).clip(0, 1)
    if (high := ~(k <= MOST_K)).mean() > 0.05:
        warn(
            f"{high.sum()} dates have a Pareto k above {MOST_K}, so their values are only a guide."
        )
    time = observations.timeline.coordinate(observations.explained[included])
    return LooPit(
        xr.DataArray(values[None], labels(model, dims, time=time), ("draw", *dims)), "LOO-PIT"
    )
