"""Figures for checking a model: correlations, residuals, profiles, tests, roots and scores."""

from itertools import product

import numpy as np
import xarray as xr

from bstvar.plots.axis import finish_x
from bstvar.plots.curves import heading
from bstvar.plots.sheet import Sheet
from bstvar.plots.style import GREY, line_style, styled
from bstvar.plots.types import Axes, Figure, OwnAxes
from bstvar.support.types import Recessions

_COLOUR = line_style(0)["color"]


@styled
def cumulated_scores(
    scores: xr.DataArray, title: str, recessions: Recessions, ax: OwnAxes
) -> Figure:
    """A panel for each ``response`` and a line for each ``model``, broken where a score is NaN."""
    names, time = scores["response"].values.tolist(), scores["time"].values
    totals = scores.fillna(0.0).cumsum("time").where(scores.notnull())
    sheet = Sheet.of(title, len(names), 1, ax, sharex=True)
    grid = sheet.grid
    lines = {}
    for (axes,), name in zip(grid, names, strict=True):
        axes.axhline(0, color=GREY, linewidth=0.6)
        for at, model in enumerate(scores["model"].values.tolist()):
            own = totals.sel(response=name, model=model).values
            (lines[model],) = axes.plot(time, own, **line_style(at))
        axes.set_ylabel(name)
        finish_x(axes, time, recessions)
    return sheet.finish(lines, "Log points")


@styled
def uniformity(values: xr.DataArray, limit: float, band: str, title: str, ax: OwnAxes) -> Figure:
    """Each variable's empirical distribution function less the uniform one, and ± ``limit``."""
    names = values["variable"].values.tolist()
    sheet = Sheet.of(title, len(names), 1, ax, sharex=True, sharey=True)
    grid = sheet.grid
    for (axes,), name in zip(grid, names, strict=True):
        ordered = np.sort(values.sel(variable=name).values)
        patch = axes.axhspan(-limit, limit, color="0.9", linewidth=0)
        axes.axhline(0, color=GREY, linewidth=0.6)
        axes.plot(
            ordered, (np.arange(len(ordered)) + 0.5) / len(ordered) - ordered, **line_style(0)
        )
        axes.set(ylabel=name, xlim=(0, 1))
    grid[-1, 0].set_xlabel("Predictive probability of a lower value")
    return sheet.finish({band: patch}, "Share of dates, less the uniform share")


def _band(axes: Axes, x: np.ndarray, interval: xr.DataArray | None, **where: str) -> None:
    if interval is not None:
        lower, upper = interval.sel(where).transpose("bound", ...).values
        axes.fill_between(x, lower, upper, color=_COLOUR, alpha=0.25, linewidth=0)


@styled
def correlogram(
    values: xr.DataArray, interval: xr.DataArray | None, limit: float, title: str, ax: OwnAxes
) -> Figure:
    """Correlations of each ``equation`` with the lags of each ``variable``, and ± ``limit``."""
    names, others = (values[dim].values.tolist() for dim in ("equation", "variable"))
    lags = values["lag"].values
    sheet = Sheet.of(title, len(names), len(others), ax, sharex=True, sharey=True)
    grid = sheet.grid
    for (i, now), (j, lagged) in product(enumerate(names), enumerate(others)):
        axes, heights = grid[i, j], values.sel(equation=now, variable=lagged).values
        shown = (lags > 0) | (i != j)  # a series' own correlation at lag 0 is 1
        axes.vlines(lags[shown], 0, heights[shown], color=_COLOUR)
        if interval is not None:
            band = interval.isel(lag=shown)
            _band(axes, lags[shown], band, equation=now, variable=lagged)
        axes.axhline(0, color=GREY, linewidth=0.6)
        bound = [
            axes.axhline(side * limit, color="k", linestyle="--", linewidth=0.7) for side in (-1, 1)
        ]
        axes.set_xlim(lags[0] - 0.7, lags[-1] + 0.7)
        finish_x(axes, lags, None, len(others))
        grid[0, j].set_title(f"lagged {lagged}")
        grid[i, 0].set_ylabel(now)
        grid[-1, j].set_xlabel("Lag")
    return sheet.finish({"95% bounds for white noise": bound[0]}, "Correlation")


@styled
def residual_panels(
    series: xr.DataArray,
    ordered: xr.DataArray,
    interval: xr.DataArray | None,
    expected: np.ndarray,
    title: str,
    recessions: Recessions,
    ax: OwnAxes,
) -> Figure:
    """Each residual series, and its quantiles against the expected ones."""
    names, dates = series["variable"].values.tolist(), series["time"].values
    sheet = Sheet.of(title, len(names), 2, ax, sharex="col", sharey="row", width_ratios=[3, 1])
    grid = sheet.grid
    for (left, right), name in zip(grid, names, strict=True):
        left.plot(dates, series.sel(variable=name), color=_COLOUR, linewidth=0.7)
        left.set_ylabel(name)
        finish_x(left, dates, recessions)
        _band(right, expected, interval, variable=name)
        right.plot(expected, ordered.sel(variable=name), ".", color=_COLOUR, markersize=3)
        right.axline((0, 0), slope=1, color=GREY, linewidth=0.8)
        right.margins(x=0.05)
    grid[-1, 1].set_xlabel("Expected quantile")
    return sheet.finish(measure="Standard deviations")


@styled
def profiles(
    heights: xr.DataArray, values: xr.DataArray, cutoff: float, title: str, ax: OwnAxes
) -> Figure:
    """A panel for each parameter, with the height at which a likelihood-ratio interval ends."""
    names = heights["parameter"].values.tolist()
    sheet = Sheet.in_columns(title, len(names), 3, ax, 2.2)
    for axes, name in zip(sheet.panels, names, strict=True):
        axes.plot(values.sel(parameter=name), heights.sel(parameter=name), ".-", color=_COLOUR)
        line = axes.axhline(cutoff, color="k", linestyle="--", linewidth=0.7)
        axes.set_xlabel(name)
        axes.margins(x=0.05)
    return sheet.finish({"end of the likelihood-ratio interval": line}, "Log-likelihood")


@styled
def null_distribution(
    x: np.ndarray, density: np.ndarray, statistics: np.ndarray, title: str, ax: OwnAxes
) -> Figure:
    """A test's statistic, or its posterior draws, against its density under the null."""
    sheet = Sheet.of(title, 1, 1, ax)
    (axes,) = sheet.panels
    entries = {"under the null": axes.plot(x, density, **line_style(0))[0]}
    if len(statistics) > 1:
        axes.hist(statistics, 30, density=True, color=line_style(1)["color"], alpha=0.3)
    entries["statistic"] = axes.axvline(np.median(statistics), **line_style(1))
    axes.margins(x=0.03)
    axes.set(xlabel="Statistic", ylabel="Density")
    return sheet.finish(entries)


@styled
def unit_circle(roots: np.ndarray, regimes: list[str | int], title: str, ax: OwnAxes) -> Figure:
    """The companion matrices' eigenvalues, (draws, regimes, dp)."""
    sheet = Sheet.of(title, 1, roots.shape[1], ax, 2.8, sharey=True)
    row = sheet.panels
    angle = np.linspace(0, 2 * np.pi, 200)
    for m, axes in enumerate(row):
        axes.plot(np.cos(angle), np.sin(angle), color=GREY, linewidth=0.8)
        own, opacity = roots[:, m].ravel(), 1.0 if len(roots) == 1 else 0.15
        axes.plot(own.real, own.imag, ".", color=_COLOUR, alpha=opacity)
        axes.set(title=heading("regime", regimes[m]), aspect="equal", xlabel="Real part")
        axes.margins(0.05)
    row[0].set_ylabel("Imaginary part")
    return sheet.finish()
