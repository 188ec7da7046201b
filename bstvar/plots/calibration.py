"""How far probabilities are from uniform."""

import numpy as np
import xarray as xr

from bstvar.plots.sheet import Sheet
from bstvar.plots.style import GREY, line_style, styled
from bstvar.plots.types import Figure, OwnAxes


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
