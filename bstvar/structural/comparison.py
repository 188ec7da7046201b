"""One shock's effects in several states, and the differences between each pair of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError
from bstvar.plots.axis import with_units
from bstvar.plots.curves import heading, shown_rows
from bstvar.plots.differences import Banded, Difference, Words, answer_grid
from bstvar.plots.types import Figure
from bstvar.results import Result, bounds, centre_of, only_options, spread_of

_ROUNDING = 1e-6  # some paths are simulated in single precision


@dataclass(frozen=True, eq=False)
class Comparison:
    """``curves`` run over ``draw``, ``state``, ``horizon`` and ``response``."""

    curves: xr.DataArray
    measure: str
    """What is compared: the "sum" or the "mean" over the horizons, or the "last" value."""
    has_band: bool
    """False at a point estimate, whose draws are at most an identified set."""
    notes: tuple[str, ...] = ()
    responses: xr.DataArray | None = None
    """The responses of all variables and weights, from which the curves were taken."""

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations(self.curves["state"].values.tolist(), 2))

    @property
    def totals(self) -> xr.DataArray:
        if self.measure == "last":
            return self.curves.isel(horizon=-1, drop=True)
        total = self.curves.sum("horizon", skipna=False)
        return total / self.curves.sizes["horizon"] if self.measure == "mean" else total

    @property
    def count(self) -> int:
        """The draws that a band rests on."""
        return spread_of(self.totals).dropna("draw", how="all").sizes["draw"]

    def _subtracted(self, values: xr.DataArray) -> xr.DataArray:
        """Over ``pair`` in place of ``state``. What differs only by rounding is exactly zero."""
        first, second = (
            values.sel(state=[pair[side] for pair in self.pairs])
            .drop_vars("state")
            .rename(state="pair")
            for side in (0, 1)
        )
        size = abs(self.curves).max(["state", "horizon"])
        gap = first - second
        noise = (abs(gap) <= _ROUNDING * size) | np.isnan(gap)
        return gap.where(~noise.all("draw") | np.isnan(gap), 0.0)

    @cached_property
    def differences(self) -> xr.DataArray:
        """Of the totals."""
        return self._subtracted(self.totals)

    @property
    def differences_by_horizon(self) -> xr.DataArray:
        return self._subtracted(self.curves)

    def banded(self, values: xr.DataArray, prob: float, joint: bool) -> Banded:
        band = bounds(values, prob, joint=joint) if self.has_band else None
        return Banded(centre_of(values), band)


def state_name(regime: object) -> str:
    return heading("regime", regime).replace("Regime", "regime", 1)


def with_article(state: str) -> str:
    """A state's name inside a sentence: "regime 1", but "the calm regime"."""
    return f"the {state}" if state.endswith(" regime") else state


def difference_figure(
    result: Result, prob: float, is_ratio: bool, options: Mapping[str, Any]
) -> Figure:
    """The figure of an answer, for a result that has several regimes."""
    only_options(options, "responses", "units", "joint")  # the differences' band is joint anyway
    values, title = result.draws, result.title
    if values.sizes.get("regime", 0) < 2 or "horizon" not in values.dims:
        raise InputError(
            "difference=True compares regimes over the horizons. Ask for two or more, as in "
            "fit.girf('RATE', regime=[1, 2])."
        )
    values = values.expand_dims([dim for dim in ("shock", "response") if dim not in values.dims])
    rows = shown_rows(centre_of(values), options.get("responses"))
    labels = with_units(rows, options.get("units"), values["response"].values.tolist())
    shocks = [heading("shock", shock) for shock in values["shock"].values.tolist()]
    if len(shocks) == 1:
        title = f"{title}: {shocks[0]}"
    else:
        labels = [f"{label}\nto {shock}" for shock in shocks for label in labels]
    each = [values.isel(shock=at, drop=True).sel(response=rows) for at in range(len(shocks))]
    states = [state_name(regime) for regime in values["regime"].values.tolist()]
    curves = xr.concat(each, "response").rename(regime="state")
    curves = curves.assign_coords(state=states, response=labels)
    own = Comparison(curves, "sum", result._has_band)
    differences = {"": Difference(own.banded(own.differences_by_horizon, prob, True))}
    words = Words(title, dict(zip(labels, labels, strict=True)), result._measure, prob)
    by_state = own.banded(curves, prob, options.get("joint", False))
    return answer_grid(by_state, differences, own.pairs, words, is_ratio, options.get("ax"))
