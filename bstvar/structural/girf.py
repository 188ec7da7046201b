"""Generalized impulse response functions, averaged over histories, and comparisons between them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self, TypeVar

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError, warn
from bstvar.kernels.responses import add_by_history
from bstvar.model.draws import coordinate, labels
from bstvar.model.specification import Specification
from bstvar.plots.types import Figure
from bstvar.results import Result, stacked
from bstvar.structural.contrast import Contrast, paired, select, two_regimes
from bstvar.structural.multiplier import ImpulseResponses
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.responses import Responses
from bstvar.support import checks as check
from bstvar.support.types import Name

DIMS = ("shock", "horizon", "response")
Averaged = tuple[Responses, np.ndarray, np.ndarray, np.ndarray]
"""A draw's responses, then their average, its variance, and their values by history."""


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
        """The part at some labels, such as ``regime=1`` or ``shock=["GDP"]``."""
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


def sampling_variance(values: np.ndarray, available: int) -> np.ndarray | float:
    """The variance of a mean over histories (first axis) from using only some of them."""
    count = len(values)
    return (
        values.var(axis=0, ddof=1) * (1 / count - 1 / available) if 1 < count < available else 0.0
    )


@dataclass(frozen=True, eq=False)
class Scaling:
    """For each shock, the variable whose impact or peak response is set, and its value."""

    model: Specification
    shock_names: list[str]
    variables: list[int]
    targets: np.ndarray
    peak: bool

    @classmethod
    def of(
        cls,
        model: Specification,
        shock_names: list[str],
        scale: Mapping[Name, float] | None,
        scale_to: str,
    ) -> "Scaling":
        peak = check.choice("scale_to", scale_to, ["impact", "peak"]) == "peak"
        if scale is None:
            if peak:
                warn("scale_to has no effect without scale=. Give both, or leave it out.")
            return cls(model, shock_names, [], np.empty(0), peak)
        if not isinstance(scale, Mapping) or len(scale) not in (1, len(shock_names)):
            raise InputError(
                f"scale maps a variable to its response, such as {{{model.names[0]!r}: 1.0}}. Give "
                "one entry for all shocks, or one for each."
            )
        given = {check.label(name): target for name, target in scale.items()}
        # A variable that names one of the shocks scales that shock. The rest go in their order.
        others = iter(name for name in given if name not in shock_names)
        keys = list(given) * len(shock_names)
        if len(given) > 1:
            keys = [name if name in given else next(others) for name in shock_names]
        targets = np.array([check.number("A value in scale", given[key]) for key in keys])
        if not targets.all():
            raise InputError("A value in scale must not be 0.")
        return cls(
            model, shock_names, [check.position(key, model.names) for key in keys], targets, peak
        )

    def unit(self, size: float | str) -> float | str | xr.DataArray:
        """What one unit of a result answers: each shock's target, or else the size."""
        return xr.DataArray(self.targets, {"shock": self.shock_names}) if self.variables else size

    def _factors(self, responses: np.ndarray) -> np.ndarray:
        """What scales each of (n, shocks, horizons, responses) to the target: (n, shocks, 1, 1)."""
        reach = None if self.peak else 1
        paths = np.stack([responses[:, s, :reach, v] for s, v in enumerate(self.variables)], axis=1)
        anchor = np.take_along_axis(paths, np.abs(paths).argmax(axis=2, keepdims=True), 2)[..., 0]
        sample = self.model.observations
        zero = np.abs(anchor) < 1e-13 * (sample.scale + np.abs(sample.center))[self.variables]
        for s in np.flatnonzero(zero.all(axis=0)):
            raise InputError(
                f"Cannot scale by {self.model.names[self.variables[s]]!r}: its "
                f"{'peak' if self.peak else 'impact'} response to the {self.shock_names[s]} shock "
                "is zero. Scale by a variable that this shock moves, or use scale_to='peak'."
            )
        return (self.targets / np.where(zero, np.inf, anchor))[..., None, None]

    def _common_factors(self, responses: Responses) -> np.ndarray:
        """The `_factors` of the histories' mean response, with every shock turned positive."""
        signs, mean = np.sign(responses.chosen.sizes), responses.mean
        return self._factors(np.einsum("ns,ns...->s...", signs, mean)[None] / len(mean))

    def warn_if_flipped(self, signs: np.ndarray) -> None:
        """``signs`` (draws, shocks) are those of the factors that scaled each draw."""
        flipped = np.minimum((signs > 0).mean(axis=0), (signs < 0).mean(axis=0))
        for s in np.flatnonzero(flipped > 0.05):
            warn(
                f"The {self.shock_names[s]} shock raises {self.model.names[self.variables[s]]} in "
                f"some draws and lowers it in others, so scaling turns {flipped[s]:.0%} of them "
                "upside down. Scale by a variable whose response has a clear sign."
            )

    def of_paths(self, responses: np.ndarray) -> np.ndarray:
        """Scale responses that have no history, (draws, shocks, horizons, responses)."""
        if not self.variables:
            return responses
        factors = self._factors(responses)
        self.warn_if_flipped(np.sign(factors[..., 0, 0]))
        return factors * responses

    def of_all(self, parts: Iterable[Responses]) -> Iterator[Averaged]:
        """Scale each draw's responses."""
        signs = []
        for responses in parts:
            yield self(responses)
            if self.variables:
                signs.append(np.sign(self._common_factors(responses).ravel()))
        if signs:
            self.warn_if_flipped(np.array(signs))

    def __call__(self, responses: Responses) -> Averaged:
        """One draw's average response, its variance, and the responses by history."""
        mean, sizes = responses.mean, responses.chosen.sizes[..., None, None]
        own = self._factors(mean) if self.variables else np.ones_like(sizes)
        # Scaling a response to a near-zero data shock blows up its nonlinear part, and a plain
        # mean of such ratios has no finite variance. So histories count by their shock's size.
        factor = own * np.abs(sizes) / np.abs(sizes).mean(axis=0) if self.variables else own
        if self.variables and self.peak:
            factor = np.sign(sizes) * self._common_factors(responses)
        factor, count = factor[..., 0, 0], len(mean)
        variance = np.einsum("ns,ns...->s...", factor**2, responses.variance) / count**2
        if count < (available := responses.chosen.available):
            variance += sampling_variance(factor[..., None, None] * mean, available)
        each = own * mean if self.variables else mean
        return responses, np.einsum("ns,ns...->s...", factor, mean) / count, variance, each


@dataclass(frozen=True, eq=False, repr=False)
class SizedResponses(ImpulseResponses):
    """Responses that know what they answer, and so can be compared."""

    unit: float | str | xr.DataArray = field(kw_only=True)
    """What one unit of the result answers: the shock's size, or each shock's scaling target."""
    source: object = field(kw_only=True)
    """The draws that it was computed from, by which two results are known to pair up."""
    _pulses: tuple[str, ...] = field(default=(), kw_only=True)
    """The shocks that are pulses in a regressor."""

    def sel(self, **indexers: object) -> Self:
        """The part at some labels, such as ``regime=1`` or ``shock=["GDP"]``."""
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
        return Contrast(
            first - second, "Difference between the responses", first, second, notes=self.notes
        )


@dataclass(frozen=True, eq=False, repr=False)
class Girf(Simulated, SizedResponses):
    """Generalized impulse responses, over ``shock``, ``horizon`` and ``response``."""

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

        A posterior shows its band. A point fit shows a faint line for each history (the shotgun
        plot), which is variation across states and not uncertainty. ``shotgun`` switches between
        the two, ``responses`` selects rows, and ``joint`` is that of `interval`.

        With ``difference``, the regimes share a panel, and their difference with its joint band
        stands beside it.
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

        With no argument, the first of two regimes is compared with the second. A response to a
        shock of another sign or size is first rescaled to this one's, so that a linear model
        gives a difference of zero.
        """
        return self._compare(other, "fit.girf()")
