"""Curves over horizons or dates: responses, variance shares, fan charts, data and weights."""

import re
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from itertools import product

import numpy as np
import xarray as xr

from bstvar.data.alignment import with_numbers
from bstvar.exceptions import InputError, warn
from bstvar.plots.axis import Units, calm_view, finish_x, horizon_label, with_units
from bstvar.plots.sheet import Sheet
from bstvar.plots.style import GREY, line_style, styled
from bstvar.plots.types import Artist, Axes, Figure, OwnAxes
from bstvar.support import checks as check
from bstvar.support.types import Names, Recessions
from bstvar.support.words import percent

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
    measure: str = ""
    """What the y axes show."""
    is_ratio: bool = False


def heading(dim: Hashable, label: object) -> str:
    if dim == "regime" and isinstance(label, str):
        return f"{label} regime"
    if str(label).startswith("shock_") or label in ("regime switches", "coefficient drift"):
        return str(label)
    return _HEADINGS.get(dim, "{}").format(label)


def _at(values: xr.DataArray, where: Mapping[Hashable, object]) -> xr.DataArray:
    return values.sel({dim: label for dim, label in where.items() if dim in values.dims})


def _stands_still(values: xr.DataArray) -> bool:
    """Whether it is the same at all horizons at which it is defined."""
    if "horizon" not in values.dims:
        return False
    return not (values.fillna(-np.inf).max("horizon") > values.fillna(np.inf).min("horizon")).any()


def shown_rows(estimate: xr.DataArray, responses: Names | None) -> list[str]:
    """Those asked for. By default, the variables and the weights that say something."""
    names, numbered = (
        np.atleast_1d(estimate["response"]).tolist(),
        with_numbers(estimate["response"]),
    )
    if responses is not None:
        named = dict(zip(numbered, names, strict=True))
        if isinstance(responses, str | list):
            responses = [named.get(one, one) for one in check.listed(responses)]
        return [names[i] for i in check.positions(responses, names, "response")]
    pairs = zip(names, numbered, strict=True)
    weights = [name for name, number in pairs if re.fullmatch(r"weight_\d+", number)]
    # With one or two regimes, the last weight says nothing more.
    needless = weights[-1:] if "weight_3" not in numbered else []
    if len(names) > 1:
        needless += [name for name in weights if _stands_still(estimate.sel(response=name))]
    return [name for name in names if name not in needless] or names


def _draw(
    axes: Axes, curves: Curves, along: str, where: dict[Hashable, object]
) -> dict[str, Artist]:
    """Fill one panel, and return its entries for the legend."""
    x, entries, overlay = curves.estimate[along].values, dict[str, Artist](), curves.overlay
    marker = "o" if len(x) == 1 else None
    if along == "horizon":
        axes.axhline(0, color=GREY, linewidth=0.6)
    if curves.cloud is not None:
        from matplotlib.collections import LineCollection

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
            if overlay and len(curves.estimate[overlay]) <= 3:  # in grey, dashes tell whose it is
                axes.plot(x, np.column_stack([lower, upper]), linewidth=0.4, **style)
            entries.setdefault(
                f"{percent(prob)} {curves.band_name}" + ", joint" * curves.joint, patch
            )
        width = 0.9 if len(x) > 150 else None
        line = axes.plot(x, _at(curves.estimate, own), marker=marker, linewidth=width, **style)[0]
        entries[heading(overlay, label) if overlay else curves.line_name] = line
    if curves.limits:
        axes.set_ylim(curves.limits[0] - 0.02, curves.limits[1] + 0.02)
    return entries


@styled
def curve_grid(
    curves: Curves,
    title: str,
    responses: Names | None = None,
    recessions: Recessions = None,
    ax: OwnAxes = None,
    units: Units = None,
) -> Figure:
    """A row for each response, and a column for each shock and regime."""
    estimate = curves.estimate
    along = "horizon" if "horizon" in estimate.dims else "time"
    if along not in estimate.dims:
        raise InputError("A single horizon has no curve to draw. Select a list of horizons.")
    if along != "time" and recessions is not None and recessions is not False:
        warn("This figure runs over horizons, not dates, so recessions= has no effect.")
        recessions = None
    rows = shown_rows(estimate, responses)
    names = with_units(rows, units, np.atleast_1d(estimate["response"]).tolist())
    across = [dim for dim in estimate.dims if dim not in (along, "response", curves.overlay)]
    columns = list(product(*(estimate[dim].values.tolist() for dim in across)))
    headings = [", ".join(map(heading, across, labels)) for labels in columns]
    if is_folded := len(columns) == 1 and along == "horizon" and len(rows) > 3:
        sheet = Sheet.in_columns(": ".join(filter(None, [title, *headings])), len(rows), 2, ax)
    else:
        sheet = Sheet.of(title, len(rows), len(columns), ax, sharex=True, sharey="row")
    grid, entries = sheet.by_row(len(rows)), dict[str, Artist]()
    for row, response, name in zip(grid, rows, names, strict=True):
        for axes, labels in zip(row, columns, strict=True):
            where = dict(zip([*across, "response"], [*labels, response], strict=True))
            entries |= _draw(axes, curves, along, where)
            finish_x(axes, estimate[along].values, recessions, sheet.grid.shape[1])
        row[0].set_ylabel(name)
        if curves.is_ratio:
            calm_view(row, estimate[along].values[-1])
    for axes, text in zip(grid[0], [] if is_folded else headings, strict=False):
        axes.set_title(text)
    for axes in sheet.lowest if along == "horizon" else []:
        axes.set_xlabel(horizon_label(estimate[along]))
    return sheet.finish(entries if len(entries) > 1 else {}, curves.measure)
