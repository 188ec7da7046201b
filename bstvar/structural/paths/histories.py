"""The histories from which impulse responses start, and the shocks that hit them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.alignment import as_table
from bstvar.data.indexes import read_index
from bstvar.exceptions import InputError, warn
from bstvar.model import naming, units
from bstvar.model.draws import Draw
from bstvar.model.specification import Specification
from bstvar.structural.identification.absorbed import absorbed_dates
from bstvar.structural.identification.impact import Impact
from bstvar.structural.paths.engine import History
from bstvar.structural.paths.outside import Outside, follows_calendar
from bstvar.support import checks as check
from bstvar.support.types import Date, Dates, Future, Name, Values

THRESHOLD = 0.75
_STATIONARY_DRAWS = 500


def explained_span(model: Specification, date: Date, beyond: int = 0) -> range:
    """The explained positions that a date covers, or one up to ``beyond`` periods after them."""
    sample = model.observations
    span, stop = sample.timeline.span(date), len(sample.values)
    if len(span) == 1:
        stop += beyond
    if not (inside := range(max(span.start, model.observations.first), min(span.stop, stop))):
        first, last = sample.timeline.labels([model.observations.first, stop - 1])
        raise InputError(
            f"The date {date} is outside the sample. Choose one from {first} to {last}: "
            f"the first {model.observations.first} row(s) serve only as lags."
        )
    return inside


def explained_positions(model: Specification, dates: Dates, beyond: int = 0) -> np.ndarray:
    """The positions that some dates cover. A pair among them is a stretch, as in ``exclude=``."""
    positions: list[int] = []
    for entry in check.listed(dates):
        ends = list(entry) if isinstance(entry, tuple | list) else [entry, entry]
        if len(ends) != 2:
            raise InputError(f"A stretch in dates is a first and a last date, not {entry!r}.")
        first, last = (explained_span(model, date, beyond) for date in ends)
        if last.stop <= first.start:
            raise InputError(f"In dates, {ends[1]} comes before {ends[0]}. Swap them.")
        stretch = np.arange(first.start, last.stop)
        if isinstance(entry, tuple | list):  # dates that the model leaves out stay out
            stretch = stretch[np.append(model.observations.kept, True)[stretch]]
        positions.extend(stretch)
    if not positions:
        raise InputError("dates is empty. Give at least one date that the model uses.")
    return np.unique(positions)


def _dated_rows(
    model: Specification, table: pd.DataFrame, name: str
) -> tuple[pd.DataFrame, int | None]:
    """The rows oldest first, and the position that follows them if their dates tell."""
    timeline, labels = model.observations.timeline, table.index
    numbered = labels.inferred_type == "integer"
    if numbered and (labels.max() < 10_000 if timeline.dated else labels.min() == 0):
        return table.sort_index(), None
    if read_index(labels, timeline.frequency) is None:
        return table, None
    positions = timeline.positions(labels, f"table in {name}")
    order = np.argsort(positions)
    if (np.diff(positions[order][-model.observations.first :]) != 1).any() or np.isnan(
        positions
    ).any():
        raise InputError(
            f"The last {model.observations.first} dates of {name} must follow each other."
        )
    return table.iloc[order], int(positions.max()) + 1


def _tables(values: Values, name: str) -> list[Values]:
    """One table for each history, with its labels if it has any."""
    if isinstance(values, xr.DataArray) and values.ndim == 3:
        stack = next((d for d in values.dims if d not in ("time", "variable", "response")), None)
        values = list(values.transpose(stack or values.dims[0], ...))
    if isinstance(values, list | tuple) and any(np.ndim(part) == 2 for part in values):
        return [part if (table := as_table(name, part)) is None else table for part in values]
    if (table := as_table(name, values)) is not None:
        return [table]
    array = check.array(name, values)
    return list(array) if array.ndim == 3 else [array]


def given_histories(
    model: Specification, values: Values, name: str, default: int
) -> tuple[np.ndarray, np.ndarray]:
    """A user's rows as histories (n, p, d), newest first, and the position that follows each.

    That is ``default``, unless the rows have dates and the model follows the calendar.
    """
    histories, positions = [], []
    for table in _tables(values, name):
        position = None
        if isinstance(table, pd.DataFrame):
            columns = [check.label(column) for column in table.columns]
            wanted = [check.position(variable, columns, "column") for variable in model.names]
            table, position = _dated_rows(model, table.iloc[:, wanted], name)
        rows = check.array(name, table)
        if (
            rows.ndim != 2
            or rows.shape[1] != len(model.names)
            or len(rows) < model.observations.first
        ):
            raise InputError(
                f"{name} needs {model.observations.first} row(s), oldest first, of the "
                f"{len(model.names)} variable(s), or a stack of such; got shape {rows.shape}."
            )
        if position is None or not follows_calendar(model):
            position = default
        elif position < model.observations.first:
            raise InputError(
                f"{name} ends before the sample starts, and this model follows the calendar. Give "
                "later rows, or pass their .values to leave the dates out."
            )
        histories.append(rows[::-1][: model.observations.first])
        positions.append(position)
    if not histories:
        raise InputError(
            f"{name} is empty. Give at least one table of {model.observations.first} row(s)."
        )
    return np.array(histories), np.array(positions)


def _warn_of_bare_pair(dates: tuple[object, ...]) -> None:
    if not any(isinstance(entry, tuple | list) for entry in dates):
        warn(
            f"dates={dates!r} is read as two dates. Write {list(dates)!r} to say so, or "
            f"{[dates]!r} for the stretch between them."
        )


def _with_shocks(model: Specification, positions: np.ndarray) -> tuple[np.ndarray, tuple[str, ...]]:
    """The positions whose shocks can be recovered, and a note on the others."""
    sample = model.observations
    absorbed = absorbed_dates(model)[positions - sample.first]
    if not absorbed.any():
        return positions, ()
    dates = ", ".join(map(str, sample.timeline.labels(positions[absorbed])))
    problem = f"A dummy among the regressors absorbs the residual of {dates}"
    if absorbed.all():
        raise InputError(
            f"{problem}, so size='data' finds no shock there. Give a number, or drop the dummy."
        )
    return positions[~absorbed], (f"{problem}: with no shock to recover, it is left out.",)


def _regressors_part(draw: Draw, regime: int) -> np.ndarray:
    """What the regressors have added to a regime's mean by the end of the data.

    It is (first, d), standardized and newest first. Before the sample they keep their first values.
    """
    sample, ar = draw.model.observations, draw.regimes.coef[regime, :, 1:]
    effects, d = draw.model.regressors.effect(draw.regimes.auxiliary).T, len(ar)
    start = np.linalg.solve(np.eye(d) - ar.reshape(d, -1, d).sum(axis=1), effects[0])
    recent = np.tile(start, sample.first)
    for effect in effects:
        recent = np.r_[ar @ recent[: ar.shape[1]] + effect, recent[:-d]]
    return recent.reshape(-1, d)


class Starts(NamedTuple):
    """Where a user asks responses to start, and with what shock. `girf` documents the fields."""

    threshold: float
    dates: Dates | None
    histories: Values | None
    history_count: int | None
    size: float | str
    future: Future


class Chosen(NamedTuple):
    """One draw's histories."""

    places: np.ndarray
    """(n,): their places in `Histories.labels`."""
    sizes: np.ndarray
    """(n, shocks)."""
    values: np.ndarray | None
    """(n, p, d) if they were drawn for this draw, and otherwise None."""
    available: int
    """How many they were sampled from."""

    def take(self, index: np.ndarray) -> "Chosen":
        values = None if self.values is None else self.values[index]
        return Chosen(self.places[index], self.sizes[index], values, self.available)

    def repeated(self, times: int) -> "Chosen":
        index = np.tile(np.arange(len(self.places)), times)
        return self.take(index)._replace(available=times * self.available)


@dataclass(frozen=True, eq=False)
class Histories:
    """The candidates, and the rule by which each draw chooses among them."""

    model: Specification
    positions: np.ndarray
    values: np.ndarray | None
    """(n, ·, d), newest first, if they are the user's own."""
    labels: np.ndarray
    outside: Outside
    regime: int | None
    threshold: float
    most: int | None
    size: float | None
    stationary: bool
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, model: Specification, horizon: int, starts: Starts, regime: Name | None
    ) -> "Histories":
        threshold, dates, histories, count, size, future = starts
        sample, end = model.observations, len(model.observations.values)
        number = None if regime is None else naming.regime_position(model, regime) + 1
        if count is not None:
            count = check.integer("history_count", count, 1, 10 * check.MOST_RUNS)
        if isinstance(size, str):
            check.choice("size, if it is not a number,", size, ["data"])
            model.mixing.require_shocks("size='data'")
            if histories is not None:
                raise InputError("size='data' needs histories from the data. Give a number.")
        elif check.number("size", size) == 0:
            raise InputError("size must not be 0. Give the shock in standard deviations.")
        stationary = isinstance(histories, str)
        ways = [way for way in (dates, histories, regime) if way is not None]
        if (stationary and dates is not None) or (not stationary and len(ways) > 1):
            raise InputError(
                "Choose the histories in one way: by regime, by dates or by histories."
            )

        threshold = check.number("threshold", threshold, 0, 1)
        if threshold != THRESHOLD and (regime is None or stationary):
            warn(
                "threshold has no effect here: it chooses the data's histories of a regime. Use "
                "it with regime= alone, or leave it out."
            )

        values, notes = None, tuple[str, ...]()
        if histories is None:
            positions = sample.explained[sample.included]
            if dates is not None:
                positions = explained_positions(model, dates, 0 if isinstance(size, str) else 1)
            if isinstance(dates, tuple) and len(dates) == 2 and len(positions) > 1:
                _warn_of_bare_pair(dates)
            if isinstance(size, str):
                positions, notes = _with_shocks(model, positions)
        elif stationary:
            check.choice("histories, if it is not an array,", histories, ["stationary"])
            if regime is None and model.regimes > 1:
                raise InputError("histories='stationary' needs a regime to draw them from.")
            positions, number, count = np.full(count or _STATIONARY_DRAWS, end), number or 1, None
            if len(model.regressors):
                notes = ("The histories are drawn given the regressors, at the end of the data.",)
        else:
            values, positions = given_histories(model, histories, "histories", end)

        outside = Outside.of(model, positions.max() + horizon + 1, future)
        if model.regimes > 1 and np.isnan(outside.regressors[:, positions.min() :]).any():
            notes += ("After the data end, regressors stay at their last values; see future=.",)
        if model.regimes > 1 and values is not None and model.mixing.rows_note:
            notes += (model.mixing.rows_note,)
        if model.regimes > 1 and regime is not None and model.mixing.regime_note:
            notes += (model.mixing.regime_note,)
        # They move the paths with and without the shock alike, so only the weights feel them.
        outside = outside.with_last_regressors()
        unknown = ~np.isfinite(outside.signals).all(axis=0)
        short = np.lib.stride_tricks.sliding_window_view(unknown, horizon + 1).any(axis=1)[
            positions
        ]
        if short.any() and not short.all() and dates is None and histories is None:
            warn(
                f"The last {short.sum()} histories are left out: the future path of the weights' "
                "outside series is missing after the data end. Pass it as future= to keep them."
            )
            positions = positions[~short]
        outside.checked(model, positions.min(), positions.max() + horizon)
        labels = np.arange(1, len(positions) + 1)
        if histories is None:
            labels = sample.timeline.coordinate(positions)
        fixed_size = None if isinstance(size, str) else float(size)
        return cls(
            model,
            positions,
            values,
            labels,
            outside,
            number,
            threshold,
            count,
            fixed_size,
            stationary,
            notes,
        )

    def _stationary(self, draw: Draw, regime: int, rng: np.random.Generator) -> np.ndarray:
        model, regimes = self.model, units.with_moments(self.model, draw.regimes)
        if np.isnan(regimes.stationary[regime]).any():
            raise InputError(
                f"Regime {model.coords['regime'][regime]} is unstable, so it has no stationary "
                "distribution."
            )
        observations, count, d = model.observations, len(self.positions), len(model.names)
        mean = np.tile(regimes.mean[regime], model.lags)
        drawn = rng.multivariate_normal(mean, regimes.stationary[regime], count, method="cholesky")
        coef, covariance = regimes.coef[regime], regimes.covariance[regime]
        for _ in range(observations.first - model.lags):  # a moving average needs more rows
            errors = rng.multivariate_normal(np.zeros(d), covariance, count, method="cholesky")
            newest = coef[:, 0] + drawn[:, : len(mean)] @ coef[:, 1:].T + errors
            drawn = np.hstack([newest, drawn])
        drawn = drawn.reshape(count, -1, d)
        if len(model.regressors):
            drawn = drawn + _regressors_part(draw, regime)
        return observations.center + observations.scale * drawn

    def of_draw(self, draw: Draw, chosen: Chosen) -> History:
        """The rows and states of a draw's histories."""
        positions = self.positions[chosen.places]
        rows = chosen.values if self.values is None else self.values[chosen.places]
        if rows is None:
            return History.in_data(draw, positions)
        history = History.after(draw, rows, positions)
        if self.regime is None:
            return history
        states = self.model.mixing.states_in_regime(draw, history.states, self.regime - 1)
        return history._replace(states=states)

    def choose(
        self, draw: Draw, impact: Impact, shocks: list[int], rng: np.random.Generator
    ) -> Chosen:
        """The histories and shock sizes of one draw: both are recovered anew for each."""
        index, values, rows = (
            np.arange(len(self.positions)),
            None,
            self.positions - self.model.observations.first,
        )
        if self.regime is not None and self.stationary:
            values = self._stationary(draw, self.regime - 1, rng)
        elif self.regime is not None:
            inside = self.model.mixing.starts_in_regime(draw, self.regime - 1, self.threshold)
            index = index[inside[rows]]
        available = len(index)
        if self.most is not None and available > self.most:
            index = index[
                ((rng.random() + np.arange(self.most)) * available / self.most).astype(int)
            ]
        if self.size is None:
            return Chosen(index, impact.shocks(draw)[rows[index]][:, shocks], values, available)
        return Chosen(
            index, np.broadcast_to(self.size, (len(index), len(shocks))), values, available
        )
