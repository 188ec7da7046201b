"""What `local_projections` returns, with its multipliers and differences."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import xarray as xr

from bstvar.data.timeline import PERIODS
from bstvar.exceptions import InputError, warn
from bstvar.plots.axis import Units, measure, with_units
from bstvar.plots.differences import Words
from bstvar.plots.projections import Legend, projection_panels
from bstvar.plots.types import Figure, OwnAxes
from bstvar.projections.inference import STRONG, Ratios
from bstvar.projections.overlay import per_unit
from bstvar.projections.regression import Effects, effects
from bstvar.projections.sample import Sample
from bstvar.structural.girf import SizedResponses
from bstvar.support import checks as check
from bstvar.support.tables import Table
from bstvar.support.types import Name, Names

_DIMS = ("regime", "horizon", "response")
_BIASED = 10.0  # Staiger and Stock's (1997) rule of thumb
_FEWEST_EVENTS = 4.0


@dataclass(frozen=True, eq=False, repr=False)
class Estimates:
    """Regression coefficients over the horizons, with bands that allow for a short sample.

    Attributes
    ----------
    notes : tuple of str
        What else you should know to read them.
    """

    title: str
    notes: tuple[str, ...]
    _ratios: Ratios
    _responses: tuple[str, ...]
    _periods: str = field(kw_only=True)
    _labels: tuple[int | str, ...] = field(default=(1,), kw_only=True)
    _per: tuple[str, float] | None = field(default=None, kw_only=True)
    """For a multiplier, the variable below the line and the ratio."""

    def _labelled(self, values: np.ndarray) -> xr.DataArray:
        _, horizons, _ = shape = self._ratios.estimate.shape
        horizon = xr.Variable("horizon", np.arange(horizons), {PERIODS: self._periods})
        labels = list(self._labels), horizon, list(self._responses)
        return xr.DataArray(
            np.broadcast_to(values, shape).copy(), dict(zip(_DIMS, labels, strict=True)), _DIMS
        )

    def _ends(self, values: np.ndarray) -> xr.DataArray:
        ends = xr.concat([self._labelled(values[..., side]) for side in (0, 1)], "bound")
        return ends.assign_coords(bound=["lower", "upper"]).transpose(..., "bound")

    @property
    def estimate(self) -> xr.DataArray:
        return self._labelled(self._ratios.estimate)

    @property
    def standard_error(self) -> xr.DataArray:
        """Newey and West's, with h + 1 lags. It is often too small: `interval` does not use it."""
        return self._labelled(np.sqrt(self._ratios.newey_west))

    @property
    def p_value(self) -> xr.DataArray:
        """Of the test that a value is zero, at each horizon alone. It agrees with `interval`."""
        return self._labelled(self._ratios.p_value)

    def interval(self, prob: float = 0.9, *, joint: bool = False) -> xr.DataArray:
        """The confidence interval, along a last dimension ``bound``.

        It has HC3 errors, Student's quantile for the dates that carry the estimate, and room for
        its bias on one side.
        Where the first stage's F is below 23.1 it is the Anderson–Rubin set, and runs from -inf to
        inf if that is unbounded. With ``joint``, it is widened to hold everywhere at once.

        Parameters
        ----------
        prob : float
            The mass of the band.
        joint : bool
            Hold all estimates at once.

        Returns
        -------
        DataArray
            Like ``estimate``, with a last dimension ``bound``.
        """
        return self._ends(self._ratios.sets(prob, joint)[0])

    def gap(self, prob: float = 0.9, *, joint: bool = False) -> xr.DataArray:
        """The stretch of values that an unbounded set rejects, or NaN where there is none.

        Parameters
        ----------
        prob, joint
            As in `interval`.

        Returns
        -------
        DataArray
            Like `interval`.
        """
        return self._ends(self._ratios.sets(prob, joint)[1])

    def _more_columns(self) -> dict[str, xr.DataArray]:
        return {}

    def summary(self, prob: float = 0.9, *, joint: bool = False) -> Table:
        """A tidy table. With a weak instrument it says which sets are Anderson and Rubin's.

        Parameters
        ----------
        prob, joint
            As in `interval`.

        Returns
        -------
        DataFrame
            A row for each estimate.
        """
        ends, gaps = self._ratios.sets(prob, joint)
        arrays = {"lower": ends[..., 0], "upper": ends[..., 1], "p_value": self._ratios.p_value}
        if self._ratios.weak.any():
            arrays["anderson_rubin"] = self._ratios.weak
        if not np.isnan(gaps).all():
            arrays |= {"gap_lower": gaps[..., 0], "gap_upper": gaps[..., 1]}
        columns = {"estimate": self.estimate, "standard_error": self.standard_error}
        columns |= {name: self._labelled(values) for name, values in arrays.items()}
        table = xr.Dataset(columns | self._more_columns()).to_dataframe(list(self.estimate.dims))
        return Table(table.reset_index())

    def _dataset(self, prob: float, joint: bool) -> xr.Dataset:
        ends, error = self.interval(prob, joint=joint), self._labelled(self._ratios.variance**0.5)
        return xr.Dataset({"estimate": self.estimate, "error": error, "ends": ends})

    def _figure(
        self,
        prob: float,
        joint: bool,
        responses: Names | None,
        ax: OwnAxes,
        units: Units,
        model: xr.DataArray | None = None,
        difference: xr.Dataset | None = None,
        legend: Legend | None = None,
    ) -> Figure:
        known, per = self._responses, self._per[0] if self._per else ""
        names = [known[at] for at in check.positions(responses, known, "response")]
        rows = dict(zip(names, with_units(names, units, known), strict=True))
        words, curves = Words(self.title, rows, measure(per), prob), self._dataset(prob, joint)
        return projection_panels(curves, words, joint, bool(per), ax, model, difference, legend)

    def __repr__(self) -> str:
        sizes = ", ".join(f"{dim}: {size}" for dim, size in self.estimate.sizes.items())
        line = f"<{self.title} ({sizes}); see .estimate, .interval(), .summary(), .plot()>"
        return "\n".join([line, *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class Difference(Estimates):
    """One regime less another, over ``horizon`` and ``response``. `p_value` tests equality."""

    def _labelled(self, values: np.ndarray) -> xr.DataArray:
        return super()._labelled(values).isel(regime=0, drop=True)

    def plot(
        self,
        prob: float = 0.9,
        *,
        responses: Names | None = None,
        joint: bool = False,
        ax: OwnAxes = None,
        units: Units = None,
    ) -> Figure:
        """Draw the difference and its band.

        Parameters
        ----------
        prob, responses, joint, ax, units
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        return self._figure(prob, joint, responses, ax, units)


@dataclass(frozen=True, eq=False, repr=False)
class Projections(Estimates):
    """Responses or multipliers, over ``regime``, ``horizon`` and ``response``."""

    _sample: Sample
    _cumulative: tuple[str, ...] = field(default=(), kw_only=True)

    @classmethod
    def _of(
        cls,
        title: str,
        sample: Sample,
        each: Sequence[Effects],
        responses: tuple[str, ...],
        *,
        cumulative: tuple[str, ...] = (),
        per: tuple[str, float] | None = None,
    ) -> "Projections":
        ratios = Ratios.of(sample, each, per[1] if per else None)
        cautions = _cautions(sample, ratios, per[0] if per else sample.shock.name)
        for caution in cautions:
            warn(caution)
        if ratios.weak.any():
            cautions.append(
                f"Where the first stage's F is below {STRONG}, intervals and p-values are Anderson "
                "and Rubin's. See .first_stage."
            )
        if sample.is_split:
            cautions.append(_about_the_split(sample))
        return cls(
            title,
            tuple(cautions),
            ratios,
            responses,
            sample,
            _labels=sample.labels,
            _cumulative=cumulative,
            _periods=sample.data.timeline.periods,
            _per=per,
        )

    @property
    def first_stage(self) -> xr.DataArray:
        """The first stage's Newey–West F, over ``regime`` and ``horizon``; inf if there is none."""
        return self._labelled(self._ratios.strength).isel(response=0, drop=True)

    @property
    def observations(self) -> xr.DataArray:
        """The dates used, over ``regime`` and ``horizon``. A date counts by the regime's weight."""
        sample, horizons = self._sample, range(self._ratios.estimate.shape[1])
        dates = [sample.weights[sample.rows(h)].sum(axis=0) for h in horizons]
        return self._labelled(np.transpose(dates)[..., None]).isel(response=0, drop=True)

    def _more_columns(self) -> dict[str, xr.DataArray]:
        instrumented = self._sample.instrument is not None or self._per is not None
        columns = {"first_stage_F": self.first_stage} if instrumented else {}
        return columns | {"observations": self.observations}

    def compare(self, regimes: Sequence[Name] = (1, 2)) -> Difference:
        """The first of two regimes less the second, with the test that they are equal.

        With ``between=``, it is a rise less a cut, or a large shock less a small one, per unit.

        Parameters
        ----------
        regimes : list, optional
            The two regimes by name or number, in the order to subtract them.

        Returns
        -------
        Difference
            Over ``horizon`` and ``response``, with ``p_value``.
        """
        labels = list(self._labels)
        if len(labels) < 2:
            raise InputError(
                "A linear projection has nothing to compare. Give it state= or between=."
            )
        places = check.positions(regimes, [str(label) for label in labels], "regime")
        if len(places) != 2:
            raise InputError(f"Name two regimes to compare, as in {labels[:2]}; got {regimes!r}.")
        ratios = self._ratios.difference(*places)
        title = f"{self.title}: {' less '.join(map(self._sample.called, places))}"
        return Difference(
            title, self.notes, ratios, self._responses, _periods=self._periods, _per=self._per
        )

    def multiplier(self, response: Name, per: Name, ratio: float = 1.0) -> "Projections":
        """One variable summed from impact, for each unit of another summed alike.

        It is two-stage least squares on the sums, with the shock or its instrument as the
        instrument, as in Ramey and Zubairy (2018).

        Parameters
        ----------
        response, per : str
            The variables above and below the line, such as output and public spending.
        ratio : float
            For variables in logarithms, the typical ratio of their levels, such as GDP / spending.

        Returns
        -------
        Projections
            With one response, the multiplier.
        """
        if self._per is not None:
            raise InputError("This is a multiplier already. Take another from the projections.")
        if self._sample.is_split:
            raise InputError(
                "A multiplier by sign or size is not estimated here. Compare the responses with "
                "cumulative=True, or leave out between=."
            )
        sample, names, ratio = self._sample, self._responses, check.number("ratio", ratio)
        above, below = (check.position(name, names) for name in (response, per))
        if summed := [names[at] for at in (above, below) if names[at] in self._cumulative]:
            raise InputError(
                f"The response of {summed[0]} is cumulative already, and a multiplier sums levels. "
                "Put its level in the data, and leave out cumulative=."
            )
        each = []
        for h in range(self._ratios.estimate.shape[1]):
            sums = sample.ahead(h, np.ones(len(names), dtype=bool))
            words = f"sum of {names[below]!r}"
            each.append(effects(sample, h, sums[:, [above]], sums[:, below], words))
        title = f"Cumulative multiplier of {names[above]} per {names[below]}"
        return self._of(title, sample, each, (names[above],), per=(names[below], ratio))

    def plot(
        self,
        prob: float = 0.9,
        *,
        girf: SizedResponses | None = None,
        responses: Names | None = None,
        joint: bool = False,
        difference: bool = False,
        ax: OwnAxes = None,
        units: Units = None,
    ) -> Figure:
        """Draw both regimes in one panel for each response. An unbounded set is hatched.

        ``girf`` is a result of a fit's ``girf`` or ``linear_irf``. It is rescaled to raise the
        shock's series by one unit on impact, as the projection does, and drawn on top. If it is the
        response to another shock, a warning says how to match them. With ``difference``, the
        regimes' difference and its joint band stand beside each panel.

        Parameters
        ----------
        prob, responses, joint, ax, units
            As in `Result.plot`.
        girf : Girf or LinearResponses, optional
            A model's responses to draw on top.
        difference : bool
            Put the regimes in one panel, beside their difference with its joint band.

        Returns
        -------
        Figure
            matplotlib's.
        """
        model = None if girf is None else per_unit(girf, self._sample, self._cumulative)
        if model is not None and self._per is not None:
            (per, ratio), sums = self._per, model.cumsum("horizon").assign_coords(model.coords)
            for name in (*self._responses, per):
                check.position(name, model["response"].values.tolist(), "variable of the fit:")
            model = ratio * sums / sums.sel(response=per, drop=True)
        beside = self.compare()._dataset(prob, True) if difference else None
        names = [self._sample.called(at).removeprefix("the ") for at in range(len(self._labels))]
        legend = Legend(names, len(names) > 1 and not self._sample.is_split)
        return self._figure(prob, joint, responses, ax, units, model, beside, legend)


def _about_the_split(sample: Sample) -> str:
    surprise = f"The surprise in {sample.shock.name} is what the controls leave of it."
    if sample.between == "signs":
        return f"{surprise} Both slopes are per unit, so they are equal if a cut mirrors a rise."
    limit = f"{sample.typical_surprise:.3g}, its standard deviation"
    return f"{surprise} It is large beyond {limit}. Both slopes are per unit."


def _cautions(sample: Sample, ratios: Ratios, moved: str) -> list[str]:
    cautions, last = [], ratios.estimate.shape[1] - 1
    places = [sample.where(at) for at in range(len(ratios.estimate))]
    weak = [
        f"at {(own < _BIASED).sum()} of {own.size} horizons{place} (down to {own.min():.1f})"
        for own, place in zip(ratios.strength, places, strict=True)
        if own.min() < _BIASED
    ]
    if weak:
        cautions.append(
            f"The {sample.source_in_words} is weak for {moved}: the first stage's F is below "
            f"{_BIASED:g} {' and '.join(weak)}. Estimates and standard errors there may mislead. "
            "Read interval(), which allows for that."
        )
    if (dates := sample.dates(last)).min() < 2 * sample.coefficients:
        where = places[dates.argmin()] if len(dates) > 1 else ""
        cautions.append(
            f"Horizon {last} has {dates.min():.0f} dates{where} for {sample.coefficients} "
            "coefficients, so the estimates are erratic and the bands unreliable. Use fewer lags "
            "or columns."
        )
    elif (events := ratios.events.min(axis=(1, 2))).min() < _FEWEST_EVENTS:
        cautions.append(
            f"Too few events carry the estimate{places[events.argmin()]}: the variation of the "
            f"{sample.source_in_words} is worth {events.min():.1f} equal ones, so the bands are "
            "unreliable. Use a series with more events, or see the result without the largest."
        )
    return cautions
