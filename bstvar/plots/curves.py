"""Curves over horizons or dates: responses, variance shares, fan charts, data and weights."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import xarray as xr
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bstvar.data.alignment import with_numbers
from bstvar.exceptions import InputError, warn
from bstvar.plots.style import GREY, Figure, finish_x, legend, line_style, panels, styled
from bstvar.support import checks as check
from bstvar.support.types import Names, Recessions

_HEADINGS: dict[Hashable, str] = {
    "shock": "{} shock",
    "regime": "Regime {}",
    "tightness": "tightness {:g}",
}


@dataclass(frozen=True, eq=False)
class Curves:
    """What to draw. Each array has ``response``, and ``horizon`` or ``time``."""

    estimate: xr.DataArray
    bands: Mapping[float, xr.DataArray] = field(default_factory=dict)
    cloud: xr.DataArray | None = None
    """Faint lines, along ``history``."""
    observed: xr.DataArray | None = None
    overlay: str | None = None
    """The dimension whose curves share a panel. Any other has a column for each label."""
    limits: tuple[float, float] | None = None
    band_name: str = "band"
    """What follows a band's probability in the legend."""
    line_name: str = "estimate"
    joint: bool = False


def heading(dim: Hashable, label: object) -> str:
    if dim == "regime" and isinstance(label, str):
        return f"{label} regime"
    if str(label).startswith("shock_") or label in ("regime switches", "coefficient drift"):
        return str(label)
    return _HEADINGS.get(dim, "{}").format(label)


def _at(values: xr.DataArray, where: Mapping[Hashable, object]) -> xr.DataArray:
    return values.sel({dim: label for dim, label in where.items() if dim in values.dims})


def _rows(estimate: xr.DataArray, responses: Names | None) -> list[str]:
    names, numbered = (
        np.atleast_1d(estimate["response"]).tolist(),
        with_numbers(estimate["response"]),
    )
    if responses is not None:
        named = dict(zip(numbered, names, strict=True))
        if isinstance(responses, str | list):
            responses = [named.get(one, one) for one in check.listed(responses)]
        return [names[i] for i in check.positions(responses, names, "response")]
    if "weight_3" in numbered or len(names) == 1:
        return names
    # With one or two regimes, the last weight says nothing more.
    redundant = "weight_2" if "weight_2" in numbered else "weight_1"
    return [name for name, number in zip(names, numbered, strict=True) if number != redundant]


def _draw(
    axes: Axes, curves: Curves, along: str, where: dict[Hashable, object]
) -> dict[str, Artist]:
    """Fill one panel, and return its entries for the legend."""
    x, entries, overlay = curves.estimate[along].values, dict[str, Artist](), curves.overlay
    marker = "o" if len(x) == 1 else None
    if along == "horizon":
        axes.axhline(0, color=GREY, linewidth=0.6)
    if curves.cloud is not None:
        lines = (
            _at(curves.cloud, where).dropna("history", how="all").transpose("history", along).values
        )
        opacity = float(np.clip(12 / max(len(lines), 1), 0.04, 0.4))
        segments = list(np.stack(np.broadcast_arrays(x, lines), axis=-1))
        cloud = LineCollection(segments, colors="0.25", linewidths=0.6, alpha=opacity)
        # The view spans the middle 95%: a few rescaled near-zero shocks would flatten the rest.
        axes.add_collection(cloud, autolim=False)
        spare = len(lines) // 40
        for edge in np.sort(lines, axis=0)[[spare, -1 - spare]]:
            axes.update_datalim(np.column_stack([x, edge]))
        entries["each history"] = axes.plot([], [], color="0.6", linewidth=0.6)[0]
    if curves.observed is not None:
        past = _at(curves.observed, where)
        entries["observed"] = axes.plot(past[along].values, past, color=GREY, linewidth=0.9)[0]
    for index, label in enumerate(curves.estimate[overlay].values.tolist() if overlay else [None]):
        own, style = where | {overlay: label}, line_style(index)
        for order, (prob, band) in enumerate(curves.bands.items()):
            lower, upper = _at(band, own).transpose("bound", along).values
            opacity = 0.12 if overlay else 0.2 + 0.1 * order
            patch = axes.fill_between(
                x, lower, upper, color=style["color"], alpha=opacity, linewidth=0
            )
            entries.setdefault(f"{prob:.0%} {curves.band_name}" + ", joint" * curves.joint, patch)
        width = 0.9 if len(x) > 150 else None
        line = axes.plot(x, _at(curves.estimate, own), marker=marker, linewidth=width, **style)[0]
        entries[heading(overlay, label) if overlay else curves.line_name] = line
    if curves.limits:
        axes.set_ylim(curves.limits[0] - 0.02, curves.limits[1] + 0.02)
    return entries


@styled
def curve_grid(
    curves: Curves, title: str, responses: Names | None = None, recessions: Recessions = None
) -> Figure:
    """A row for each response, and a column for each shock and regime."""
    estimate = curves.estimate
    along = "horizon" if "horizon" in estimate.dims else "time"
    if along not in estimate.dims:
        raise InputError("A single horizon has no curve to draw. Select a list of horizons.")
    if along != "time" and recessions is not None and recessions is not False:
        warn("This figure runs over horizons, not dates, so recessions= has no effect.")
        recessions = None
    rows = _rows(estimate, responses)
    across = [dim for dim in estimate.dims if dim not in (along, "response", curves.overlay)]
    columns = list(product(*(estimate[dim].values.tolist() for dim in across)))
    figure, grid = panels(title, len(rows), len(columns), sharex=True, sharey="row")
    entries: dict[str, Artist] = {}
    for (i, response), (j, labels) in product(enumerate(rows), enumerate(columns)):
        where = dict(zip(across, labels, strict=True))
        entries |= _draw(grid[i, j], curves, along, where | {"response": response})
        grid[0, j].set_title(", ".join(heading(dim, label) for dim, label in where.items()))
        grid[i, 0].set_ylabel(response)
        grid[-1, j].set_xlabel("Horizon" if along == "horizon" else "")
    for axes in grid.flat:
        finish_x(axes, estimate[along].values, recessions, len(columns))
    figure.align_ylabels()
    legend(figure, entries if len(entries) > 1 else {})
    return figure
