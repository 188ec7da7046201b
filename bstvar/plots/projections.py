"""Local projections: both regimes in one panel, and a model's responses over them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from bstvar.plots.axis import calm_view, finish_x, horizon_label
from bstvar.plots.differences import Words
from bstvar.plots.sheet import Sheet
from bstvar.plots.style import GREY, band_key, line_style, styled
from bstvar.plots.types import Artist, Axes, Figure, OwnAxes
from bstvar.support.words import percent

_HATCHES, _MARKERS = ("///", "\\\\\\"), "os^vDP*X"
_WIDEST = 6.0  # standard errors in view: a set that is barely bounded would flatten the rest


class Legend(NamedTuple):
    names: Sequence[str]
    """Of the curves."""
    is_paired: bool
    """Whether a model's regimes are those curves'."""


def _capital(text: str) -> str:
    return text[0].upper() + text[1:]


def _view(curves: xr.Dataset, model: xr.DataArray | None) -> tuple[float, float]:
    reach = _WIDEST * curves["error"]
    ends = curves["ends"].where(abs(curves["ends"]).max(["regime", "bound"]) < np.inf)
    shown = [ends.clip(curves["estimate"] - reach, curves["estimate"] + reach), curves["estimate"]]
    values = np.concatenate([[0.0], *(np.ravel(one) for one in [*shown, model] if one is not None)])
    low, high = values[np.isfinite(values)].min(), values[np.isfinite(values)].max()
    margin = 0.06 * (high - low) or 1.0
    return low - margin, high + margin


def _panel(
    axes: Axes,
    curves: xr.Dataset,
    model: xr.DataArray | None,
    legend: Legend | None,
    is_difference: bool = False,
) -> dict[str, Artist]:
    """Draw one response, and return its entries for the legend."""
    if "regime" not in curves.dims:
        curves = curves.expand_dims("regime")
    x, entries, view = curves["horizon"].values, dict[str, Artist](), _view(curves, model)
    axes.axhline(0, color=GREY, linewidth=0.6)
    for at in range(regimes := curves.sizes["regime"]):
        own, style = curves.isel(regime=at), line_style(at)
        if is_difference:
            style["color"] = "black"
        colour, (lower, upper) = style["color"], own["ends"].transpose("bound", ...).values
        bounded = np.isfinite(lower)
        axes.fill_between(x, lower, upper, bounded, color=colour, alpha=0.14, linewidth=0)
        for edge in (lower, upper):  # in grey print, the dashes tell whose band it is
            axes.plot(x, np.where(bounded, edge, np.nan), linewidth=0.5, **style)
        beside = np.pad(bounded, 1)
        alone = bounded & ~beside[:-2] & ~beside[2:]
        axes.vlines(x[alone], lower[alone], upper[alone], color=colour, alpha=0.3, linewidth=4)
        for h in x[~bounded]:
            hatched: dict[str, Any] = {
                "fill": False,
                "hatch": _HATCHES[at % 2],
                "linewidth": 0,
                "alpha": 0.35,
            }
            axes.axvspan(
                max(h - 0.5, 0), min(h + 0.5, max(x[-1], 0.5)), edgecolor=colour, **hatched
            )
        name = "difference" if is_difference else "estimate"
        if legend and regimes > 1:
            name = _capital(legend.names[at])
        marker = "o" if len(x) == 1 else None
        entries[name] = axes.plot(x, own["estimate"], linewidth=1.8, marker=marker, **style)[0]
    for number in [] if model is None else model["regime"].values.tolist():
        assert model is not None
        matched = legend and legend.is_paired and 0 < number <= regimes
        regime = legend.names[number - 1] if legend and matched else f"regime {number}"
        entries[f"model, {regime}" if number else "model"] = axes.plot(
            model["horizon"],
            model.sel(regime=number),
            color=line_style(number - 1)["color"] if matched else "black",
            linewidth=0.7,
            marker=_MARKERS[max(number - 1, 0)],
            markersize=3.5,
            markerfacecolor="white",
            markevery=max(1, len(x) // 16),
        )[0]
    axes.set_ylim(view)
    finish_x(axes, x)
    return entries


@styled
def projection_panels(
    curves: xr.Dataset,
    words: Words,
    joint: bool,
    is_ratio: bool,
    ax: OwnAxes,
    model: xr.DataArray | None = None,
    difference: xr.Dataset | None = None,
    legend: Legend | None = None,
) -> Figure:
    """A panel for each response of ``estimate``, its ``error`` and the ``ends`` of its set.

    Any ``difference`` is such a data set too, and is drawn beside each.
    """
    count, horizon, entries = len(words.rows), curves["horizon"], dict[str, Artist]()
    if difference is None:
        sheet = Sheet.in_columns(words.title, count, 1 if count < 4 else 2, ax, 2.0)
    else:
        sheet = Sheet.of(words.title, count, 2, ax, 1.7)
        sheet.grid[0, 0].set_title("Multiplier" if is_ratio else "Response")
        assert legend is not None
        sheet.grid[0, 1].set_title(_capital(" less ".join(legend.names[:2])))
    for row, (name, label) in zip(sheet.by_row(count), words.rows.items(), strict=True):
        lines = None
        if model is not None and name in model["response"]:
            lines = model.sel(response=name, horizon=slice(0, len(horizon) - 1))
        entries |= _panel(row[0], curves.sel(response=name), lines, legend)
        row[0].set_ylabel(label)
        if difference is not None:
            entries |= _panel(row[1], difference.sel(response=name), None, None, is_difference=True)
        for axes in row if is_ratio else []:
            calm_view([axes], horizon.values[-1])
    for axes in sheet.lowest:
        axes.set_xlabel(horizon_label(horizon))
    band = ", joint" if joint else "" if difference is None else ", joint for differences"
    entries[f"{percent(words.prob)} band{band}"] = band_key(color=GREY, alpha=0.25, linewidth=0)
    if any(np.isinf(one["ends"]).any() for one in (curves, difference) if one is not None):
        entries["unbounded"] = band_key(fill=False, hatch="///", edgecolor=GREY, linewidth=0)
    return sheet.finish(entries, words.measure)
