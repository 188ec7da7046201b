"""Scores of forecasts, cumulated over time."""

import xarray as xr

from bstvar.plots.style import GREY, Figure, finish_x, legend, line_style, panels, styled
from bstvar.support.types import Recessions


@styled
def cumulated_scores(scores: xr.DataArray, title: str, recessions: Recessions) -> Figure:
    """A panel for each ``response`` and a line for each ``model``, broken where a score is NaN."""
    names, time = scores["response"].values.tolist(), scores["time"].values
    totals = scores.fillna(0.0).cumsum("time").where(scores.notnull())
    figure, grid = panels(title, len(names), 1, sharex=True)
    lines = {}
    for (axes,), name in zip(grid, names, strict=True):
        axes.axhline(0, color=GREY, linewidth=0.6)
        for at, model in enumerate(scores["model"].values.tolist()):
            own = totals.sel(response=name, model=model).values
            (lines[model],) = axes.plot(time, own, **line_style(at))
        axes.set_ylabel(name)
        finish_x(axes, time, recessions)
    legend(figure, lines)
    return figure
