"""Generalized impulse response functions, averaged over histories, and comparisons between them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError
from bstvar.kernels.responses import add_by_history
from bstvar.model.draws import coordinate, labels
from bstvar.model.specification import Specification
from bstvar.plots.types import Figure
from bstvar.results import Result, stacked
from bstvar.structural.contrast import Contrast, paired, select, two_regimes
from bstvar.structural.multiplier import ImpulseResponses
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.scaling import Averaged

DIMS = ("shock", "horizon", "response")
LINEAR_IMPACT = (
    "In this model the impact is proportional to the shock by construction, so another sign or "
    "size can change only what comes after. To see asymmetry on impact, use "
    "bstvar.local_projections with between='signs' or 'sizes'."
)


@dataclass(frozen=True, eq=False, repr=False)
class Simulated(Result):
    """A result that is an average over simulated histories.

    Attributes
    ----------
    mcse : DataArray
        The Monte Carlo standard error of one draw's value. For a posterior it widens the band a
        little, so it should be small beside the band.
    by_history : DataArray
        The value for each history. For a posterior, its mean over the draws that use the history.
    """

    mcse: xr.DataArray
    by_history: xr.DataArray

    def _columns(self, prob: float, joint: bool) -> dict[str, xr.DataArray]:
        return super()._columns(prob, joint) | {"mcse": self.mcse}

    def sel(self, **indexers: object) -> Self:
        """The part at some labels, such as ``regime=1`` or ``shock=["GDP"]``.

        Parameters
        ----------
        **indexers
            A label, a list or a slice for each dimension, as in xarray.

        Returns
        -------
        Simulated
            The same kind of result.
        """
        draws, mcse, by_history = (
            select(a, indexers) for a in (self.draws, self.mcse, self.by_history)
        )
        return replace(
            self, draws=draws, mcse=mcse, by_history=by_history.dropna("history", how="all")
        )


Kind = TypeVar("Kind", bound=Simulated)
Label = TypeVar("Label")


def by_regime(model: Specification, parts: Mapping[int, Kind]) -> Kind:
    """Results for the regimes in these places, side by side under their labels."""
    names = [model.coords["regime"][place] for place in parts]
    return side_by_side(parts, "regime", coordinate(model, "regime", names))


def side_by_side(parts: Mapping[Label, Kind], dim: str, labels: object = None) -> Kind:
    """Results of the same kind, joined along a new dimension."""
    joined = {
        name: xr.concat(
            [getattr(part, name) for part in parts.values()], dim, join="outer"
        ).assign_coords({dim: list(parts) if labels is None else labels})
        for name in ("draws", "mcse", "by_history")
    }
    joined["draws"] = joined["draws"].transpose("draw", ...)
    notes = tuple(dict.fromkeys(note for part in parts.values() for note in part.notes))
    return replace(next(iter(parts.values())), notes=notes, **joined)


def average(
    experiment: Experiment,
    parts: Iterable[Averaged],
    more: Sequence[str] = (),
) -> tuple[xr.DataArray, xr.DataArray, xr.DataArray]:
    """Collect the draws' averages, variances and values by history, for `Simulated`.

    ``more`` names any rows that follow those of the shocks.
    """
    structure, histories = experiment.structure, experiment.histories
    draws, shocks, horizon = structure.draws, experiment.shocks, experiment.horizon
    names = structure.impulses
    shape = (len(shocks) + len(more), horizon + 1, len(draws.model.responses))
    values, variance, used = np.full((len(draws), *shape), np.nan), np.zeros(shape), np.zeros(shape)
    totals, counts = np.zeros((2, len(histories.labels), *shape))
    for responses, mean, noise, by_history in parts:
        values[responses.draw] = mean
        variance += np.where(np.isnan(mean), 0, noise)
        used += ~np.isnan(mean)
        rows = (array.reshape(len(array), -1) for array in (by_history, totals, counts))
        add_by_history(responses.chosen.places, *rows)
    coords = {
        "shock": [*(names[j] for j in shocks), *more],
        "horizon": np.arange(horizon + 1),
    }
    seen = counts.any(axis=(1, 2, 3))
    named = labels(draws.model, DIMS, **coords)
    with np.errstate(invalid="ignore"):  # 0/0 where a value is undefined
        mcse = xr.DataArray(np.sqrt(variance / used), named, DIMS)
        each = xr.DataArray(
            totals[seen] / counts[seen],
            named | {"history": histories.labels[seen]},
            ("history", *DIMS),
        )
    return stacked(draws, values, DIMS, **coords), mcse, each


@dataclass(frozen=True, eq=False, repr=False)
class SizedResponses(ImpulseResponses):
    """Responses that know what they answer, and so can be compared."""

    unit: float | str | xr.DataArray = field(kw_only=True)
    """What one unit of the result answers: the shock's size, or each shock's scaling target."""
    source: object = field(kw_only=True)
    """The draws that it was computed from, by which two results are known to pair up."""
    _pulses: tuple[str, ...] = field(default=(), kw_only=True)
    """The shocks that are pulses in a regressor."""
    _order: tuple[str, ...] = field(default=(), kw_only=True)
    """The variables in their causal order, if the shocks are recursive."""

    def sel(self, **indexers: object) -> Self:
        """The part at some labels, such as ``regime=1`` or ``shock=["GDP"]``.

        Parameters
        ----------
        **indexers
            A label, a list or a slice for each dimension, as in xarray.

        Returns
        -------
        SizedResponses
            The same kind of result.
        """
        return replace(self, draws=select(self.draws, indexers), unit=self._unit_at(indexers))

    def _unit_at(self, indexers: Mapping[str, object]) -> float | str | xr.DataArray:
        if isinstance(self.unit, xr.DataArray) and "shock" in indexers:
            return self.unit.sel(shock=indexers["shock"], drop=True)
        return self.unit

    def _compare(self, other: "SizedResponses | None", maker: str) -> Contrast:
        if other is None:
            regimes = two_regimes(self.draws)
            contrast = self.sel(regime=regimes[0])._compare(self.sel(regime=regimes[1]), maker)
            return replace(contrast, title="Response in regime {} less regime {}".format(*regimes))
        if not isinstance(other, type(self)):
            raise InputError(f"compare takes another result of {maker}.")
        notes = self.notes
        first, second = paired(self.draws, other.draws, self.source is other.source)
        if set(self._cumulative) != set(other._cumulative):
            raise InputError("Give both responses the same cumulative=.")
        if isinstance(self.unit, xr.DataArray) != isinstance(other.unit, xr.DataArray):
            raise InputError("Scale both responses or neither.")
        if isinstance(self.unit, str) or isinstance(other.unit, str):
            if self.unit != other.unit:
                raise InputError(
                    "Responses to size='data' and to a given size need scale= to compare."
                )
        elif not np.all(other.unit):
            raise InputError("A response to a shock of size 0 cannot be compared. Give it a size.")
        else:
            second = second * (self.unit / other.unit)
            if np.any(self.unit != other.unit):
                notes += (LINEAR_IMPACT,)
        title = "Difference between the responses"
        return Contrast(first - second, title, first, second, notes=notes)


@dataclass(frozen=True, eq=False, repr=False)
class Girf(Simulated, SizedResponses):
    """Generalized impulse responses, over ``shock``, ``horizon`` and ``response``."""

    _noise_notes: tuple[str, ...] = field(default=(), kw_only=True)
    """The notes that are about Monte Carlo error."""

    def sel(self, **indexers: object) -> "Girf":
        return replace(super().sel(**indexers), unit=self._unit_at(indexers))

    def plot(
        self,
        prob: float = 0.9,
        shotgun: bool | None = None,
        *,
        joint: bool = False,
        difference: bool = False,
        **options: Any,
    ) -> Figure:
        """Draw the responses, with shocks and regimes side by side.

        Parameters
        ----------
        prob, joint
            As in `Result.interval`.
        shotgun : bool, optional
            Draw a faint line for each history in place of the band, as a point fit does by default.
            That is variation across states, and not uncertainty.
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
            if shotgun:
                raise InputError("A shotgun plot has no difference. Leave out one of the two.")
            return super().plot(prob, difference=True, joint=joint, **options)
        if shotgun is None:
            shotgun = not self._has_band
        elif shotgun and joint:
            raise InputError("A shotgun plot has no band. Leave out joint= or shotgun=.")
        lines: dict[str, object] = {"bands": {}, "cloud": self.by_history} if shotgun else {}
        if "tightness" in self.draws.dims:
            lines = {"overlay": "tightness"}
        return self._grid(self._curves(prob, joint, **lines), options)

    def compare(self, other: "Girf | None" = None) -> Contrast:
        """This response less another from the same fit, draw by draw.

        A response to a shock of another sign or size is first rescaled to this one's, so that a
        linear model gives a difference of zero.

        Parameters
        ----------
        other : Girf, optional
            By default, the first of two regimes is compared with the second.

        Returns
        -------
        Contrast
            The difference in each draw, with the methods of any result.
        """
        return self._compare(other, "fit.girf()")
