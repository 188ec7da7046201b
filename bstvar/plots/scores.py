"""Scores of forecasts, cumulated over time."""

import xarray as xr

from bstvar.plots.axis import finish_x
from bstvar.plots.sheet import Sheet
from bstvar.plots.style import GREY, line_style, styled
from bstvar.plots.types import Figure, OwnAxes
from bstvar.support.types import Recessions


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
