"""Parts of a response, and the difference between two responses."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import xarray as xr

from bstvar.data.alignment import NUMBERED, with_numbers
from bstvar.exceptions import InputError
from bstvar.plots.axis import measure
from bstvar.plots.curves import Curves
from bstvar.results import Result, spread_of
from bstvar.support import checks as check


def _by_label_or_number(coordinate: xr.DataArray, chosen: object) -> object:
    """Named regimes can still be chosen by their numbers."""
    if NUMBERED not in coordinate.attrs or isinstance(chosen, slice):
        return chosen
    named = dict(zip(with_numbers(coordinate), coordinate.values.tolist(), strict=True))
    labels = [named.get(label, label) for label in check.listed(chosen)]
    return labels if np.asarray(chosen).ndim else labels[0]


def select(values: xr.DataArray, indexers: Mapping[str, object]) -> xr.DataArray:
    """The part at some labels."""
    known = {dim: labels.tolist() for dim, labels in values.indexes.items() if dim != "horizon"}
    try:
        return values.sel(
            {dim: _by_label_or_number(values[dim], at) for dim, at in indexers.items()}
        )
    except KeyError:
        raise InputError(f"There is nothing at {indexers}. The labels are {known}.") from None


def two_regimes(values: xr.DataArray) -> list[str | int]:
    regimes = values["regime"].values.tolist() if "regime" in values.dims else []
    if len(regimes) != 2:
        raise InputError("Pass the response to compare with, or use girf(regime=[1, 2]).")
    return regimes


def paired(first: xr.DataArray, second: xr.DataArray, same_fit: bool) -> list[xr.DataArray]:
    """Two sets of draws that can be subtracted, without the labels that were selected on."""
    pair = [_without_scalar_labels(values) for values in (first, second)]
    if not (same_fit and pair[0].sizes == pair[1].sizes and pair[0].coords.equals(pair[1].coords)):
        raise InputError(
            "Compare responses of the same fit, with the same shocks, horizon and draws."
        )
    if "response" in first.coords and "response" not in first.dims:
        pair = [values.assign_coords(response=first["response"].item()) for values in pair]
    return pair


def _without_scalar_labels(values: xr.DataArray) -> xr.DataArray:
    return values.drop_vars([name for name, labels in values.coords.items() if not labels.ndim])


@dataclass(frozen=True, eq=False, repr=False)
class Contrast(Result):
    """The difference between two responses, draw by draw.

    Attributes
    ----------
    probability_stronger : DataArray
        The posterior probability that the first response is larger in absolute value, at each
        horizon; for a bootstrap, the share of such refits. NaN where the two are always the same.
    """

    first: xr.DataArray
    second: xr.DataArray
    _per: str = field(default="", kw_only=True)
    """For multipliers, the variable below the line."""

    @property
    def _measure(self) -> str:
        return measure(self._per)

    def _curves(self, prob: float, joint: bool = False, **more: Any) -> Curves:
        return super()._curves(prob, joint, is_ratio=bool(self._per), **more)

    def sel(self, **indexers: object) -> "Contrast":
        """The part at some labels, such as ``response="GDP"``.

        Parameters
        ----------
        **indexers
            A label, a list or a slice for each dimension, as in xarray.

        Returns
        -------
        Contrast
            That part.
        """
        draws, first, second = (select(a, indexers) for a in (self.draws, self.first, self.second))
        return replace(self, draws=draws, first=first, second=second)

    def _probability(self, first: xr.DataArray, second: xr.DataArray) -> xr.DataArray:
        if not self._has_band:
            raise InputError("A probability needs a posterior: model.sample(), or fit.bootstrap().")
        gap = spread_of(abs(first) - abs(second))
        tied = abs(gap) <= 1e-9 * abs(self.first).max(["draw", "horizon"])
        counted = gap.notnull().sum("draw").where((~tied & gap.notnull()).any("draw"))
        return ((gap > 0) & ~tied).sum("draw") / counted

    @property
    def probability_stronger(self) -> xr.DataArray:
        return self._probability(self.first, self.second)

    def probability_stronger_over(self, horizon: int | None = None) -> xr.DataArray:
        """The probability that the first summed response is the larger in absolute value.

        Parameters
        ----------
        horizon : int, optional
            The responses are summed from impact to this horizon. By default, the last.

        Returns
        -------
        DataArray
            Over the other dimensions, such as ``shock`` and ``response``.
        """
        last = self.draws.sizes["horizon"] - 1
        span = slice(0, last if horizon is None else check.integer("horizon", horizon, 0, last))
        first, second = (
            a.sel(horizon=span).sum("horizon", skipna=False) for a in (self.first, self.second)
        )
        return self._probability(first, second)

    def _columns(self, prob: float, joint: bool) -> dict[str, xr.DataArray]:
        more = {"probability_stronger": self.probability_stronger} if self._has_band else {}
        return super()._columns(prob, joint) | more
