"""The figure of an answer: responses by regime, and beside them their differences."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from bstvar.plots.style import GREY, Figure, finish_x, legend, line_style, panels, styled

_MODELS: tuple[dict[str, Any], ...] = (
    {"color": "black", "linestyle": "-"},
    {"color": "#AA3377", "linestyle": "-."},
)


class Banded(NamedTuple):
    centre: xr.DataArray
    band: xr.DataArray | None

    def at(self, **labels: object) -> "Banded":
        return Banded(self.centre.sel(labels), None if self.band is None else self.band.sel(labels))


class Difference(NamedTuple):
    """One model's, over ``pair`` and ``response``."""

    by_horizon: Banded
    total: Banded


def _curve(axes: Axes, curve: Banded, style: dict[str, Any], fill: float, edges: bool) -> Artist:
    """A band's edges have its line's dashes, so that bands can be told apart in grey."""
    x = curve.centre["horizon"].values
    if curve.band is not None:
        ends = curve.band.transpose("bound", "horizon").values
        axes.fill_between(x, *ends, color=style["color"], alpha=fill, linewidth=0)
        if edges or len(x) == 1:
            axes.plot(x, ends.T, linewidth=0.6, marker="_" if len(x) == 1 else None, **style)
    return axes.plot(x, curve.centre, linewidth=1.6, marker="o" if len(x) == 1 else None, **style)[
        0
    ]


def _total(axes: Axes, total: Banded, place: int) -> None:
    if total.band is not None:
        axes.plot([place, place], total.band, marker="_", **_MODELS[place])
    axes.plot(place, total.centre, marker="oD"[place], markersize=4, **_MODELS[place])


@styled
def answer_grid(
    title: str,
    curves: Banded,
    differences: Mapping[str, Difference],
    pairs: Sequence[tuple[str, str]],
    rows: Sequence[str],
    prob: float,
    is_summed: bool,
) -> Figure:
    """A row for each response: all states in one panel, then two panels for each pair of them."""
    widths, horizons = [3, *[3, 0.8] * len(pairs)], curves.centre["horizon"].values
    figure, grid = panels(title, len(rows), len(widths), 1.8, sharex="col", width_ratios=widths)
    figure.set_figwidth(max(7.0, 1.2 * sum(widths)))
    entries: dict[str, Artist] = {}
    for row, response in zip(grid, rows, strict=True):
        for axes in row:
            axes.axhline(0, color=GREY, linewidth=0.6)
        row[0].set_ylabel(response)
        for index, state in enumerate(curves.centre["state"].values.tolist()):
            curve = curves.at(response=response, state=state)
            entries[state] = _curve(row[0], curve, line_style(index), 0.15, index > 0)
        for place, (name, (by_horizon, total)) in enumerate(differences.items()):
            for pair in range(len(pairs)):
                curve, fill = by_horizon.at(response=response, pair=pair), 0.0 if place else 0.13
                line = _curve(row[1 + 2 * pair], curve, _MODELS[place], fill, place > 0)
                entries[f"difference in the {name}" if place else "difference"] = line
                _total(row[2 + 2 * pair], total.at(response=response, pair=pair), place)
    grid[0, 0].set_title("Response" if is_summed else "Multiplier")
    for pair, names in enumerate(pairs):
        heading = "{} less {}".format(*names)
        grid[0, 1 + 2 * pair].set_title(heading[0].upper() + heading[1:])
        grid[0, 2 + 2 * pair].set_title("Summed" if is_summed else f"At {horizons[-1]}")
        grid[-1, 2 + 2 * pair].set(xticks=[], xlim=(-0.7, len(differences) - 0.3))
    for axes in (grid[-1, 0], *grid[-1, 1::2]):
        axes.set_xlabel("Horizon")
        finish_x(axes, horizons)
    if curves.band is not None:
        entries[f"{prob:.0%} bands" + ", joint for differences" * bool(pairs)] = Patch(color="0.87")
    figure.align_ylabels()
    legend(figure, entries, most=3)
    return figure
