"""What a backtest returns."""

from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from bstvar.plots.checks import cumulated_scores
from bstvar.plots.types import Figure, OwnAxes
from bstvar.support import checks as check
from bstvar.support.tables import Summary, Table
from bstvar.support.types import Names, Recessions


def diebold_mariano(gains: np.ndarray, horizon: int) -> tuple[float, float]:
    """The statistic for a mean of zero, and its two-sided p-value.

    ``gains`` are differences in loss at consecutive dates, NaN where a date is not scored. Their
    long-run variance has ``horizon - 1`` autocovariances (Diebold and Mariano 1995), with
    Bartlett's weights if it is not positive without. The small-sample factor and the t distribution
    are those of Harvey, Leybourne and Newbold (1997). Too few dates, or no variance, give NaN.
    """
    n = int(np.isfinite(gains).sum())
    if n <= horizon:
        return np.nan, np.nan
    mean, lags = np.nanmean(gains), np.arange(horizon)
    gaps = np.nan_to_num(gains - mean)
    terms = np.array([gaps[lag:] @ gaps[: len(gaps) - lag] for lag in lags]) / n
    terms[1:] *= 2
    variance = terms.sum() if terms.sum() > 0 else terms @ (1 - lags / horizon)
    if not variance > 0:
        return np.nan, np.nan
    factor = (n + 1 - 2 * horizon + horizon * (horizon - 1) / n) / n
    statistic = float(mean * np.sqrt(factor * n / variance))
    return statistic, float(2 * scipy.stats.t.sf(abs(statistic), n - 1))


@dataclass(frozen=True, eq=False, repr=False)
class Backtest:
    """Forecasts out of sample, and their scores.

    ``time`` is the date that is forecast, and ``horizon`` counts from 1: the forecast of a date at
    horizon h uses the rows up to h periods before it. Entries with no forecast are NaN.

    Attributes
    ----------
    forecasts : DataArray
        The predictive means, over ``model``, ``time``, ``horizon`` and ``response``.
    intervals : DataArray
        The equal-tailed predictive intervals of probability ``prob``, with a last ``bound``.
    log_densities : DataArray
        Each variable's own log predictive density at its outcome.
    outcomes : DataArray
        The data, over ``time`` and ``response``.
    scored : DataArray
        Over ``time`` and ``horizon``: whether all models have a forecast, and keep the date.
    refits : DataFrame
        A row for each model and refit, by the first date that it forecasts. ``failure`` is the
        reason if it failed, and ``warnings`` has those of the refit and of its forecasts.
    random_seed : int
        The seed that repeats the backtest, also if none was given.
    """

    forecasts: xr.DataArray
    intervals: xr.DataArray
    log_densities: xr.DataArray
    outcomes: xr.DataArray
    scored: xr.DataArray
    refits: Table
    prob: float
    random_seed: int
    notes: tuple[str, ...]

    def _mean(self, values: xr.DataArray, name: str) -> xr.DataArray:
        count = self.scored.sum("time")
        total = values.where(self.scored, 0.0).sum("time", skipna=False)
        return (
            (total / count.where(count > 0)).transpose("model", "horizon", "response").rename(name)
        )

    @property
    def _squared_errors(self) -> xr.DataArray:
        return (self.forecasts - self.outcomes) ** 2

    @property
    def rmse(self) -> xr.DataArray:
        """The root mean squared error, over ``model``, ``horizon`` and ``response``."""
        return self._mean(self._squared_errors, "rmse") ** 0.5

    @property
    def log_score(self) -> xr.DataArray:
        """The mean log predictive density, over the same. Higher is better."""
        return self._mean(self.log_densities, "log_score")

    @property
    def coverage(self) -> xr.DataArray:
        """The share of the outcomes inside their intervals, over the same."""
        lower, upper = (self.intervals.isel(bound=at, drop=True) for at in (0, 1))
        return self._mean(1.0 * ((lower <= self.outcomes) & (self.outcomes <= upper)), "coverage")

    def _gains(self, scores: xr.DataArray) -> xr.DataArray:
        """Scores less the first model's, at the dates that are scored."""
        gains, size = scores - scores.isel(model=0, drop=True), abs(scores).where(self.scored)
        is_rounding = abs(gains) <= 1e-8 * size.where(np.isfinite(size)).mean("time")
        return gains.where(~is_rounding, 0.0).where(self.scored)

    def _tests(self, scores: xr.DataArray) -> np.ndarray:
        """The statistics and the p-values, each (model, horizon, response)."""
        gains = self._gains(scores).transpose("model", "horizon", "response", "time").values
        found = [diebold_mariano(gains[at], at[1] + 1) for at in np.ndindex(gains.shape[:3])]
        return np.transpose(found).reshape(2, *gains.shape[:3])

    def summary(self) -> Summary:
        """The tables ``refits`` and ``scores``, with Diebold–Mariano tests against the first model.

        ``dm_rmse`` tests squared errors and ``dm_score`` log scores. Each is positive if the model
        beats the first, and ``p_rmse`` and ``p_score`` are two-sided.

        Returns
        -------
        Summary
            With the two tables by name.
        """
        rmse, notes = self.rmse, list(self.notes)
        columns = {
            "dates": self.scored.sum("time").broadcast_like(rmse).transpose(*rmse.dims).values,
            "rmse": rmse.values,
            "log_score": self.log_score.values,
            "coverage": self.coverage.values,
        }
        models = rmse["model"].values.tolist()
        if len(models) > 1:
            columns["rmse_ratio"] = rmse.values / rmse.values[0]
            columns["dm_rmse"], columns["p_rmse"] = self._tests(-self._squared_errors)
            columns["dm_score"], columns["p_score"] = self._tests(self.log_densities)
            notes.append(
                f"A positive Diebold–Mariano statistic (dm) favours the model over {models[0]!r}. "
                "The p-values are two-sided, and only a guide if one model nests the other."
            )
        levels = ["response", "horizon", "model"]
        rows = product(*(rmse[level].values.tolist() for level in levels))
        index = pd.MultiIndex.from_tuples(list(rows), names=levels)
        scores = Table({name: values.T.ravel() for name, values in columns.items()}, index)
        events = {"refits": True, "failed": self.refits["failure"] != ""}
        events["warned"] = self.refits["warnings"] != ""
        refits = Table(pd.DataFrame(events).groupby("model", sort=False).sum())
        return Summary("Forecasts out of sample", notes, {"refits": refits, "scores": scores})

    def plot(
        self,
        horizon: int = 1,
        responses: Names | None = None,
        recessions: Recessions = None,
        *,
        ax: OwnAxes = None,
    ) -> Figure:
        """Draw each model's log scores less the first's, cumulated: it gains where its line rises.

        A single model's own scores are cumulated.

        Parameters
        ----------
        horizon : int
            That of the forecasts that are scored.
        responses, recessions, ax
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        horizon = check.integer("horizon", horizon, 1, self.scored.sizes["horizon"])
        chosen = check.positions(responses, self.outcomes["response"].values.tolist())
        first, *others = self.forecasts["model"].values.tolist()
        scores, what = self.log_densities.where(self.scored), "log score"
        if others:
            scores, what = self._gains(scores)[1:], f"log score less that of {first}"
        shown = scores.sel(horizon=horizon).isel(response=chosen)
        return cumulated_scores(shown, f"Cumulated {what}, at horizon {horizon}", recessions, ax)

    def __repr__(self) -> str:
        return repr(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()
