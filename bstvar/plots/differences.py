"""The figure of an answer: responses by regime, and beside them their differences."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import xarray as xr

from bstvar.plots.axis import calm_view, finish_x, horizon_label
from bstvar.plots.sheet import Sheet
from bstvar.plots.style import GREY, band_key, line_style, styled
from bstvar.plots.types import Artist, Axes, Figure, OwnAxes
from bstvar.support.words import percent

_MODELS: tuple[dict[str, Any], ...] = (
    {"color": "black", "linestyle": "-"},
    {"color": "#AA3377", "linestyle": "-."},
    {"color": "#228833", "linestyle": ":"},
)
_KEYS = {
    "": "difference",
    "pooled": "pooled difference",
    "challenge": "difference in the challenge",
}


class Banded(NamedTuple):
    centre: xr.DataArray
    band: xr.DataArray | None

    def at(self, **labels: object) -> "Banded":
        return Banded(self.centre.sel(labels), None if self.band is None else self.band.sel(labels))


class Difference(NamedTuple):
    """One model's, over ``pair`` and ``response``."""

    by_horizon: Banded
    total: Banded | None = None


class Words(NamedTuple):
    title: str
    rows: Mapping[str, str]
    """The label of each response that is drawn."""
    measure: str
    prob: float
    total: str = ""
    """The heading of the narrow panels."""


def _curve(axes: Axes, curve: Banded, style: dict[str, Any], fill: float, edges: bool) -> Artist:
    """A band's edges have its line's dashes, so that bands can be told apart in grey."""
    x = curve.centre["horizon"].values
    if curve.band is not None:
        ends = curve.band.transpose("bound", "horizon").values
        axes.fill_between(x, *ends, color=style["color"], alpha=fill, linewidth=0)
        if edges or len(x) == 1:
            axes.plot(x, ends.T, linewidth=0.6, marker="_" if len(x) == 1 else None, **style)
    marker = "o" if len(x) == 1 else None
    return axes.plot(x, curve.centre, linewidth=1.6, marker=marker, **style)[0]


def _total(axes: Axes, total: Banded, place: int) -> None:
    if total.band is not None:
        axes.plot([place, place], total.band, marker="_", **_MODELS[place])
    axes.plot(place, total.centre, marker="oDs"[place], markersize=4, **_MODELS[place])


@styled
def answer_grid(
    curves: Banded,
    differences: Mapping[str, Difference],
    pairs: Sequence[tuple[str, str]],
    words: Words,
    is_ratio: bool,
    ax: OwnAxes,
) -> Figure:
    """A row for each response: all states in one panel, then each pair's difference.

    Where the differences have totals, each has a narrow panel beside it.
    """
    has_totals = any(one.total is not None for one in differences.values())
    each, horizon = [3, 0.9][: 1 + has_totals], curves.centre["horizon"]
    widths = [3, *each * len(pairs)]
    layout: dict[str, Any] = {"sharex": "col", "width_ratios": widths}
    sheet = Sheet.of(words.title, len(words.rows), len(widths), ax, 1.7, **layout)
    grid, entries = sheet.grid, dict[str, Artist]()
    wide = [0, *range(1, len(widths), len(each))]
    for row, (response, label) in zip(grid, words.rows.items(), strict=True):
        for axes in row:
            axes.axhline(0, color=GREY, linewidth=0.6)
        row[0].set_ylabel(label)
        for index, state in enumerate(curves.centre["state"].values.tolist()):
            curve = curves.at(response=response, state=state)
            entries[state] = _curve(row[0], curve, line_style(index), 0.15, index > 0)
        for place, (name, (by_horizon, total)) in enumerate(differences.items()):
            for pair, column in enumerate(wide[1:]):
                curve, fill = by_horizon.at(response=response, pair=pair), 0.0 if place else 0.13
                line = _curve(row[column], curve, _MODELS[place], fill, place > 0)
                entries[_KEYS[name]] = line
                if total is not None:
                    _total(row[column + 1], total.at(response=response, pair=pair), place)
                    row[column + 1].set(xticks=[], xlim=(-0.7, len(differences) - 0.3))
        for axes in row[wide]:
            finish_x(axes, horizon.values, None, len(wide))
            if is_ratio:
                calm_view([axes], horizon.values[-1])
    grid[0, 0].set_title("Multiplier" if is_ratio else "Response")
    for column, names in zip(wide[1:], pairs, strict=True):
        heading = "{} less {}".format(*names)
        grid[0, column].set_title(heading[0].upper() + heading[1:])
        if has_totals:
            grid[0, column + 1].set_title(words.total)
    for axes in grid[-1, wide]:
        axes.set_xlabel(horizon_label(horizon))
    if curves.band is not None:
        name = f"{percent(words.prob)} bands" + ", joint for differences" * bool(pairs)
        entries[name] = band_key(color="0.87")
    return sheet.finish(entries, words.measure)
