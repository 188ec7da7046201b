"""Multipliers: one variable's cumulative response for each unit of another's."""

from dataclasses import dataclass, field, replace
from typing import Unpack

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.plots.axis import measure
from bstvar.plots.types import Figure
from bstvar.results import PlotOptions, Result, spread_of
from bstvar.structural.comparison import difference_figure
from bstvar.structural.contrast import Contrast, paired, select, two_regimes
from bstvar.support import checks as check
from bstvar.support.types import Name

_MOST_FLIPPED = 0.05


@dataclass(frozen=True, eq=False, repr=False)
class Multiplier(Result):
    """A cumulative multiplier, over ``shock``, ``horizon`` and any ``regime``."""

    _source: object
    _per: str = field(default="", kw_only=True)

    @property
    def _measure(self) -> str:
        return measure(self._per)

    def plot(
        self, prob: float = 0.9, *, difference: bool = False, **options: Unpack[PlotOptions]
    ) -> Figure:
        """Draw the multiplier at each horizon.

        Parameters
        ----------
        prob : float
            The mass of the band.
        difference : bool
            Put the regimes in one panel, beside their difference with its joint band.
        **options
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        if difference:
            return difference_figure(self, prob, True, options)
        return self._grid(self._curves(prob, options.get("joint", False), is_ratio=True), options)

    def sel(self, **indexers: object) -> "Multiplier":
        """The part at some labels, such as ``regime=1`` or ``horizon=20``.

        Parameters
        ----------
        **indexers
            A label, a list or a slice for each dimension, as in xarray.

        Returns
        -------
        Multiplier
            That part.
        """
        return replace(self, draws=select(self.draws, indexers))

    def compare(self, other: "Multiplier | None" = None) -> Contrast:
        """This multiplier less another of the same fit.

        Parameters
        ----------
        other : Multiplier, optional
            By default, the first of two regimes is compared with the second.

        Returns
        -------
        Contrast
            The difference in each draw, with the methods of any result.
        """
        if other is None:
            regimes = two_regimes(self.draws)
            contrast = self.sel(regime=regimes[0]).compare(self.sel(regime=regimes[1]))
            return replace(
                contrast, title="Multiplier in regime {} less regime {}".format(*regimes)
            )
        if not isinstance(other, Multiplier):
            raise InputError("compare takes another multiplier.")
        first, second = paired(self.draws, other.draws, self._source is other._source)
        title = "Difference between the multipliers"
        return Contrast(first - second, title, first, second, notes=self.notes, _per=self._per)


@dataclass(frozen=True, eq=False, repr=False)
class ImpulseResponses(Result):
    """Responses over ``shock``, ``horizon`` and ``response``."""

    _cumulative: tuple[str, ...] = field(default=(), kw_only=True)

    @property
    def _measure(self) -> str:
        return measure()

    def plot(
        self, prob: float = 0.9, *, difference: bool = False, **options: Unpack[PlotOptions]
    ) -> Figure:
        """Draw the responses.

        Parameters
        ----------
        prob : float
            The mass of the band.
        difference : bool
            Put the regimes in one panel, beside their difference with its joint band.
        **options
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        if difference:
            return difference_figure(self, prob, False, options)
        return super().plot(prob, **options)

    def multiplier(self, response: Name, per: Name, ratio: float = 1.0) -> Multiplier:
        """``ratio`` times one response summed from impact, over another summed alike, in each draw.

        Parameters
        ----------
        response, per : str
            The variables above and below the line, such as output and public spending.
        ratio : float
            For variables in logarithms, the typical ratio of their levels, such as GDP / spending.

        Returns
        -------
        Multiplier
            Over the responses' other dimensions, such as ``regime`` and ``horizon``.
        """
        if "response" not in self.draws.dims or not np.array_equal(
            self.draws["horizon"], range(self.draws["horizon"].size)
        ):
            raise InputError("A multiplier needs whole responses. Take it first, then select.")
        known = self.draws["response"].values.tolist()
        response, per = (known[check.position(name, known)] for name in (response, per))
        if summed := [name for name in (response, per) if name in self._cumulative]:
            warn(
                f"The response of {summed[0]} is cumulative already, and the multiplier sums it "
                "again. That is right for a growth rate; for a level, leave out cumulative=."
            )
        sums = self.draws.cumsum("horizon", skipna=False).assign_coords(self.draws.coords)
        above, below = (sums.sel(response=name, drop=True) for name in (response, per))
        below = below.where(abs(below) > 1e-12 * abs(below).max())
        positive = (spread_of(below) > 0).sum("draw") / spread_of(below).notnull().sum("draw")
        if ((positive > _MOST_FLIPPED) & (positive < 1 - _MOST_FLIPPED)).any():
            warn(
                f"The cumulative response of {per} has no clear sign at some horizons, so the "
                "multiplier's band is erratic there. Use a shock that moves it, or fewer horizons."
            )
        values = (check.number("ratio", ratio) * above / below).assign_coords(response=response)
        title = f"Cumulative multiplier of {response} per {per}"
        return Multiplier(values, title, getattr(self, "source", self), notes=self.notes, _per=per)
