"""What every analysis returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, TypedDict, Unpack

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draws, labels
from bstvar.plots.axis import Units
from bstvar.plots.curves import Curves, curve_grid
from bstvar.plots.types import Figure, OwnAxes
from bstvar.support import checks as check
from bstvar.support.tables import Table
from bstvar.support.types import Names, Recessions
from bstvar.support.words import percent

REFIT = "refit"
"""The coordinate that numbers a bootstrap's draws: 0 is the estimate."""
ROTATION = "rotation"
"""The coordinate that numbers the draws of a point fit's identified set."""
_ROUNDING = 1e-10
_MOST_SHORTFALL = 0.05


class PlotOptions(TypedDict, total=False):
    """What a figure may be asked for."""

    responses: Names | None
    recessions: Recessions
    joint: bool
    ax: OwnAxes
    units: Units


def only_options(options: Mapping[str, object], *offered: str) -> None:
    """Refuse an option that no figure has, and warn of one that this figure has no use for."""
    offered = (*offered, "ax")
    takes = ", ".join(f"{one}=" for one in offered)
    for name, value in options.items():
        if name not in PlotOptions.__annotations__:
            raise InputError(f"This figure takes {takes}, so leave out {name}=.")
        if name not in offered and value is not None and value is not False:
            warn(f"This figure takes {takes}, so {name}= has no effect.")


class IdentifiedSet(Draws):
    """A point fit, repeated once for each of the impact matrices that its restrictions allow."""


def quantiles(values: xr.DataArray, levels: list[float], dim: str = "draw") -> xr.DataArray:
    """Quantiles that ignore the draws in which a value is undefined, on a new first axis."""
    ordered = np.sort(values.transpose(dim, ...).values, axis=0)  # NaN sorts last
    last = np.maximum((~np.isnan(ordered)).sum(axis=0) - 1, 0)
    place = np.multiply.outer(levels, last)
    below, above = (
        np.take_along_axis(ordered, edge(place).astype(int), 0) for edge in (np.floor, np.ceil)
    )
    template = values.isel({dim: 0}, drop=True).expand_dims(bound=len(levels))
    return template.copy(data=below + (place % 1) * (above - below))


def centre_of(values: xr.DataArray) -> xr.DataArray:
    """A point fit's value, a posterior's median, or the estimate that a bootstrap surrounds."""
    if REFIT in values.coords:
        return values.isel(draw=0, drop=True)
    return quantiles(values, [0.5]).isel(bound=0)


def spread_of(values: xr.DataArray) -> xr.DataArray:
    """The draws that measure uncertainty: a bootstrap's estimate is not one of them."""
    return values.isel(draw=slice(1, None)) if REFIT in values.coords else values


def _varies(values: xr.DataArray, dim: str) -> np.ndarray:
    """Whether each cell's draws differ by more than rounding, beside its variable's other cells."""
    known = values.fillna(0)
    size = abs(known).where(np.isfinite(known), 0)
    size = size.max([name for name in values.dims if name not in ("response", "variable")])
    width = values.fillna(-np.inf).max(dim) - values.fillna(np.inf).min(dim)
    return (width > _ROUNDING * size).values


def _depths(cells: np.ndarray) -> np.ndarray:
    """For each draw of (draws, cells), the largest tail whose quantiles hold it in every cell."""
    depths = np.ones(len(cells))
    for cell in cells.T:
        known = ~np.isnan(cell)
        ordered, last = np.sort(cell[known]), known.sum() - 1
        at_most = np.searchsorted(ordered, cell[known], "right") - 1
        at_least = last - np.searchsorted(ordered, cell[known], "left")
        depths[known] = np.minimum(depths[known], np.minimum(at_most, at_least) / last)
    return depths[~np.isnan(cells).all(axis=1)]


def _stretch(cells: np.ndarray, prob: float) -> float:
    """The factor on the way from the median to the extremes that holds ``prob`` of new draws.

    Each draw of (draws, cells) stands in for a new one, against the extremes of the others.
    """
    gaps, needed = cells - np.nanmedian(cells, axis=0), np.zeros(len(cells))
    for side in (np.fmax(gaps, 0), np.fmax(-gaps, 0)):
        second, first = np.sort(side, axis=0)[-2:]
        others = np.where((side == first) & (second > 0), second, first)
        with np.errstate(invalid="ignore"):  # 0/0, where no draw lies on this side
            needed = np.fmax(needed, np.fmax.reduce(side / others, axis=1))
    return float(np.quantile(needed[~np.isnan(cells).all(axis=1)], prob, method="higher"))


def _joint_ends(values: xr.DataArray, prob: float, dim: str) -> xr.DataArray:
    """The narrowest equal-tailed quantiles that hold ``prob`` of the draws in all cells at once.

    It is the sup-t band of Montiel Olea and Plagborg-Møller (2019). Where the draws are too few for
    those quantiles, their range is stretched instead.
    """
    values = values.transpose(dim, ...)
    varies, whole = _varies(values, dim), quantiles(values, [0.0, 1.0], dim)
    if not varies.any():
        return whole
    cells = values.values.reshape(len(values), -1)[:, varies.ravel()]
    depths = np.sort(_depths(cells))
    tail = min(depths[int(len(depths) * (1 - prob) + 1e-9) % len(depths)], (1 - prob) / 2)
    # A draw that lies on the band's edge would be outside the band of the others.
    if (depths > tail).mean() < prob - _MOST_SHORTFALL:
        warn(
            f"{len(depths):,} {dim}s are too few for the tails of a joint {percent(prob)} band "
            f"over {varies.sum():,} values, so its edges are rough. Use more {dim}s, or fewer "
            "shocks, responses or horizons."
        )
        middle = quantiles(values, [0.5], dim).values
        ends = middle + _stretch(cells, prob) * (whole - middle)
    else:
        tail = max(tail - 1e-12, 0.0)  # so that rounding drops no draw on the edge
        ends = quantiles(values, [tail, 1 - tail], dim)
    return ends.copy(data=np.where(varies, ends.values, whole.values))


def bounds(
    values: xr.DataArray, prob: float, dim: str = "draw", joint: bool = False
) -> xr.DataArray:
    """The equal-tailed interval, along a last dimension ``bound``."""
    tail = (1 - check.number("prob", prob, 0, 1)) / 2
    values = spread_of(values) if dim == "draw" else values
    ends = _joint_ends(values, prob, dim) if joint else quantiles(values, [tail, 1 - tail], dim)
    return ends.assign_coords(bound=["lower", "upper"]).transpose(..., "bound")


def stacked(
    draws: Draws, values: np.ndarray, dims: tuple[str, ...], **coords: object
) -> xr.DataArray:
    """Label an array whose first axis runs over the draws."""
    array = xr.DataArray(values, labels(draws.model, dims, **coords), ("draw", *dims))
    if draws.starts_with_estimate and len(array) == len(draws):
        return array.assign_coords({REFIT: ("draw", np.arange(len(array)))})
    if isinstance(draws, IdentifiedSet) and len(array) == len(draws):
        return array.assign_coords({ROTATION: ("draw", np.arange(len(array)))})
    return array


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """A labelled quantity, for each posterior draw or for the one value of a point fit.

    Attributes
    ----------
    draws : DataArray
        The quantity along a first dimension ``draw``, of length one for a point fit. For a
        bootstrap the first is the estimate, and the refits follow. For a point fit with `Signs`
        they run over the identified set.
    notes : tuple of str
        What else you should know to read it, such as what is left unidentified.
    """

    draws: xr.DataArray
    title: str
    notes: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def _measure(self) -> str:
        """What the y axes of its figure show, if the variables' names do not say it."""
        return ""

    @property
    def _has_band(self) -> bool:
        return self.draws.sizes["draw"] > 1

    @property
    def estimate(self) -> xr.DataArray:
        """The value at a point estimate, with or without a bootstrap, or the posterior median."""
        return centre_of(self.draws)

    def interval(self, prob: float = 0.9, *, joint: bool = False) -> xr.DataArray:
        """The equal-tailed credible or bootstrap interval.

        For a point fit with `Signs`, it holds that share of the identified set.

        Parameters
        ----------
        prob : float
            The mass of the band.
        joint : bool
            Widen it until ``prob`` of the draws lie inside it everywhere: at all the result's
            horizons, responses, shocks and regimes at once.

        Returns
        -------
        DataArray
            Like `estimate`, with a last dimension ``bound``: ``"lower"`` and ``"upper"``.
        """
        ends = bounds(self.draws, prob, joint=joint)
        if not self._has_band:
            warn(
                "A point fit has no posterior, so this interval has no width. Use "
                "fit.bootstrap() or model.sample()."
            )
        return ends

    def _band(self, prob: float, joint: bool = False) -> xr.DataArray | None:
        if joint and not self._has_band:
            warn("A point fit has no band, so joint= has no effect. Use fit.bootstrap().")
        return self.interval(prob, joint=joint) if self._has_band else None

    def _columns(self, prob: float, joint: bool) -> dict[str, xr.DataArray]:
        columns = {"estimate": self.estimate}
        if (ends := self._band(prob, joint)) is not None:
            columns |= {side: ends.sel(bound=side, drop=True) for side in ("lower", "upper")}
        return columns

    def summary(self, prob: float = 0.9, *, joint: bool = False) -> Table:
        """The result as a tidy table.

        Parameters
        ----------
        prob, joint
            As in `interval`.

        Returns
        -------
        DataFrame
            A column for each dimension, then ``estimate`` and any ``lower`` and ``upper``.
        """
        columns = self._columns(prob, joint)
        return Table(xr.Dataset(columns).to_dataframe(list(columns["estimate"].dims)).reset_index())

    def _curves(self, prob: float, joint: bool = False, **more: Any) -> Curves:
        band = self._band(prob, joint)
        if ROTATION in self.draws.coords:
            more = {"band_name": "of the identified set", "line_name": "median"} | more
        more.setdefault("bands", {} if band is None else {prob: band})
        return Curves(self.estimate, joint=joint, measure=self._measure, **more)

    def _grid(self, curves: Curves, options: Mapping[str, Any]) -> Figure:
        only_options(options, "responses", "joint", "recessions", "units")
        others = {name: value for name, value in options.items() if name != "joint"}
        return curve_grid(curves, self.title, **others)

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw the estimate and any band.

        Parameters
        ----------
        prob : float
            The mass of the band. With ``joint=True`` it is a joint one, as in `interval`.
        **options
            ``responses`` selects rows. ``recessions`` shades dates: True for the NBER's, or pairs
            of dates. ``units`` maps variables to words for their axes. ``ax`` is your own axes,
            one for each panel, row by row.

        Returns
        -------
        Figure
            matplotlib's.
        """
        return self._grid(self._curves(prob, options.get("joint", False)), options)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.draws.sizes.items())
        line = f"<{self.title} ({sizes}); see .estimate, .interval(), .summary(), .plot()>"
        return "\n".join([line, *self.notes])
