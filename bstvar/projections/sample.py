"""The series of a local projection on the data's dates, and the rows of each horizon."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
import pandas as pd
import scipy

from bstvar.data.alignment import as_table, numbers
from bstvar.data.observations import Observations
from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draw, Draws
from bstvar.support import checks as check
from bstvar.support.types import Name, Values

_SPARE = 3  # dates beyond the number of coefficients, for the errors to be measured at all
_SPLITS = {"signs": ("rise", "cut"), "sizes": ("large", "small")}
_SERIAL_LAGS, _SERIAL_LEVEL = 4, 0.01


def _before(values: np.ndarray, lag: int) -> np.ndarray:
    return np.r_[np.full(lag, np.nan), values][: len(values)]


def span(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of their span. A control that repeats others does no harm."""
    lengths = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), False)
    return left[:, values > 1e-11 * values[0]]


@dataclass(frozen=True, eq=False)
class Series:
    """A column of the data or an outside series: (1 + reach, N), at lags 0 to ``reach``."""

    name: str
    lagged: np.ndarray
    is_column: bool

    @classmethod
    def of(cls, what: str, given: Name | Values, data: Observations, reach: int) -> "Series":
        rows, lags = np.arange(len(data.values)), range(reach + 1)
        if isinstance(given, str | int | np.integer) or (
            isinstance(given, tuple) and check.label(given) in data.names
        ):
            at = check.position(given, data.names, f"column for the {what}:")
            return cls(
                data.names[at], np.array([_before(data.values[:, at], k) for k in lags]), True
            )
        table = as_table(f"The {what}", given)
        values = numbers(f"The {what}", given if table is None else table)
        if values.ndim == 0 or values.shape[1:] not in ((), (1,)):
            raise InputError(
                f"The {what} must be a column's name or one series, but it has the shape "
                f"{values.shape}. Pass one column."
            )
        if table is None:
            if len(values) != len(rows):
                raise InputError(
                    f"The {what} has {len(values)} values and no dates, and the data have "
                    f"{len(rows)} rows. Pass a Series with dates, or pad it with NaN."
                )
            name, lagged = None, np.array([_before(values.ravel(), k) for k in lags])
        else:
            name = table.name if isinstance(table, pd.Series) else table.columns[0]
            frame, wider = pd.DataFrame(values, table.index), np.arange(-reach, len(rows))
            lagged = data.timeline.align(frame, wider, what)[rows + reach - np.c_[lags], 0]
        if np.isnan(lagged).all():
            raise InputError(
                f"The {what} has no overlap with the data: it has no value from "
                f"{data.timeline.index[0]} to {data.timeline.index[-1]}. Check its index, and its "
                "NaNs."
            )
        return cls(what if name is None else check.label(name), lagged, False)


@runtime_checkable
class Fitted(Protocol):
    """A fit, whose weights may serve as the state."""

    _draws: Draws


class State(NamedTuple):
    weights: np.ndarray
    """(N, M): each regime's weight at each date, and NaN where it is not known."""
    labels: tuple[int | str, ...]


def _state_of_fit(draws: Draws, data: Observations) -> State:
    """A model's weight of date t is known before t, so it needs no lag."""
    model, some = draws.model, draws.thin(1 if draws.starts_with_estimate else 1000)
    dates = model.observations.timeline.index_at(model.observations.explained)
    weights = [
        Series.of("state", pd.Series(own, dates), data, 0).lagged[0]
        for own in some.map(Draw.weights).mean(axis=0)
    ]
    return State(np.transpose(weights), tuple(model.coords["regime"]))


def read_state(state: Name | Values | Fitted | None, data: Observations, lag: int) -> State:
    """The weights that ``state=`` and ``state_lag=`` ask for."""
    if lag != 1 and (state is None or isinstance(state, Fitted)):
        warn("state_lag has no effect unless state= is a series. Leave it out.")
    if state is None:
        return State(np.ones((len(data.values), 1)), (1,))
    if isinstance(state, Fitted):
        return _state_of_fit(state._draws, data)
    lagged = Series.of("state", state, data, lag).lagged
    if (outside := lagged[(lagged < 0) | (lagged > 1)]).size:
        raise InputError(
            f"The state is regime 2's weight, so it must lie between 0 and 1, but it has the value "
            f"{outside[0]:g}. Give booleans, as in state=series > 6.5, or a logistic function of "
            "the series."
        )
    return State(np.column_stack([1 - lagged[lag], lagged[lag]]), (1, 2))


@dataclass(frozen=True, eq=False)
class Sample:
    """What the regressions of all horizons share. Row t is the date on which the shock hits."""

    data: Observations
    shock: Series
    instrument: Series | None
    state: State
    same_date: tuple[str, ...]
    common: np.ndarray
    """(N, q): the trend, seasons and outside regressors, whose effects the regimes share."""
    between: str

    @property
    def is_split(self) -> bool:
        """Whether the shock's signs or sizes take the regimes' place."""
        return self.between in _SPLITS

    @property
    def labels(self) -> tuple[int | str, ...]:
        return _SPLITS.get(self.between, self.state.labels)

    def called(self, place: int) -> str:
        """A regime, or a part of the shock, inside a sentence."""
        label = self.labels[place]
        if self.is_split:
            return f"{label} shocks" if self.between == "sizes" else f"{label}s"
        return f"the {label} regime" if isinstance(label, str) else f"regime {label}"

    def where(self, place: int) -> str:
        """As in " in regime 2", or nothing if there is only one."""
        word = "among" if self.is_split else "in"
        return f" {word} {self.called(place)}" if len(self.labels) > 1 else ""

    @property
    def source(self) -> Series:
        """The series whose surprises identify the effects."""
        return self.instrument or self.shock

    @property
    def source_in_words(self) -> str:
        return f"{'instrument' if self.instrument else 'shock'} {self.source.name!r}"

    @cached_property
    def controls(self) -> np.ndarray:
        """Those that each regime has for itself, (N, k): a constant, lags, and `same_date`."""
        data = self.data
        standard = ((data.values - data.center) / data.scale).T
        lags = [_before(column, k) for k in range(1, data.lags + 1) for column in standard]
        own = [] if self.shock.is_column else list(self.shock.lagged[1:])
        now = [standard[data.names.index(name)] for name in self.same_date]
        return np.column_stack([np.ones(len(data.values)), *lags, *own, *now])

    def design(self, rows: np.ndarray) -> np.ndarray:
        """All controls at these dates: (n, M k + q)."""
        by_regime = self.state.weights[rows, :, None] * self.controls[rows, None]
        return np.hstack([by_regime.reshape(len(rows), -1), self.common[rows]])

    @property
    def coefficients(self) -> int:
        """Their number in each regime, with its share of the common ones."""
        regimes = self.state.weights.shape[1]
        return self.controls.shape[1] + 1 + self.is_split + -(-self.common.shape[1] // regimes)

    @cached_property
    def _complete(self) -> np.ndarray:
        series = [self.shock.lagged[0], self.source.lagged[0]]
        needed = [self.controls, self.common, self.state.weights, *series]
        return ~np.isnan(np.column_stack(needed)).any(axis=1)

    @cached_property
    def surprise(self) -> np.ndarray:
        """What the controls leave of the source, (N,), and zero at the dates that are not used."""
        rows, surprise = self.rows(0), np.zeros(len(self._complete))
        basis, values = span(self.design(rows)), self.source.lagged[0, rows]
        surprise[rows] = values - basis @ (basis.T @ values)
        return surprise

    @cached_property
    def typical_surprise(self) -> float:
        """Its standard deviation. A series of events counts only the dates that have one."""
        rows = self.rows(0)
        events = rows[self.source.lagged[0, rows] != 0]
        return float(np.sqrt(np.mean(self.surprise[events if len(events) else rows] ** 2)))

    @cached_property
    def is_serial(self) -> bool:
        """Whether a regression's scores may be correlated over time.

        They are not if lags are controls and the surprise is unforeseeable (Montiel Olea and
        Plagborg-Møller 2021). An instrument's own lags are no controls, so that is tested.
        """
        if not self.data.lags or self.instrument is None or self.instrument.is_column:
            return not self.data.lags
        products = [self.surprise[k:] * self.surprise[:-k] for k in range(1, _SERIAL_LAGS + 1)]
        statistic = sum(one.sum() ** 2 / (one @ one) for one in products if one.any())
        return bool(scipy.special.chdtrc(_SERIAL_LAGS, statistic) < _SERIAL_LEVEL)

    @cached_property
    def weights(self) -> np.ndarray:
        """(N, M): how far each date belongs to each regime, or to each part of the shock."""
        if not self.is_split:
            return self.state.weights
        first = self.surprise > 0
        if self.between == "sizes":
            first = np.abs(self.surprise) > self.typical_surprise
        return 1.0 * np.column_stack([first, ~first])

    def terms(self, rows: np.ndarray, regressor: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A regressor (n,) at these dates and its instrument, each by regime: (n, M)."""
        source = self.source.lagged[0, rows]
        if self.is_split:
            regressor = source = self.surprise[rows]
        return self.weights[rows] * regressor[:, None], self.weights[rows] * source[:, None]

    def rows(self, horizon: int) -> np.ndarray:
        """The dates t with all their regressors, and with no date left out from t to t + h."""
        rows = np.flatnonzero(self._complete[: max(len(self._complete) - horizon, 0)])
        left_out = np.r_[0, np.cumsum(~self.data.kept)]
        return rows[left_out[rows + horizon + 1] == left_out[rows]]

    def dates(self, horizon: int) -> np.ndarray:
        """The observations of each of the state's regimes, (M,)."""
        return self.state.weights[self.rows(horizon)].sum(axis=0)

    def require_dates(self, horizon: int) -> None:
        needed = self.coefficients + _SPARE
        if self.dates(horizon).min() >= needed:
            return
        reached = next(h for h in range(horizon + 1) if self.dates(h).min() < needed)
        dates = self.dates(reached)
        need = f"{self.coefficients} coefficients need at least {needed}"
        if reached:
            where = self.where(int(dates.argmin())) if len(dates) > 1 else ""
            raise InputError(
                f"A horizon of {horizon} leaves too few rows{where}: "
                f"{self.dates(horizon).min():.0f}, where {need}. Use horizon={reached - 1} at "
                "most, or fewer lags."
            )
        if dates.sum() >= needed * len(dates):
            raise InputError(
                f"The state has too few dates{self.where(int(dates.argmin()))}: {dates.min():.0f}, "
                f"where {need}. Use a state that divides the sample more evenly, or fewer lags."
            )
        raise InputError(
            f"Too few rows: {dates.sum():.0f} have a value of every series and of its lags, where "
            f"{need}{' in each regime' * (len(dates) > 1)}. Use fewer lags or columns, or series "
            "that overlap the data more. If a series marks events, give the other dates 0, not NaN."
        )

    def ahead(self, horizon: int, summed: np.ndarray) -> np.ndarray:
        """The columns at t + h for `rows`, or where ``summed`` their sums from t on: (n, d)."""
        rows = self.rows(horizon)
        deviations = self.data.deviations  # the constant takes up the means
        totals = np.vstack([np.zeros(len(summed)), deviations.cumsum(axis=0)])
        return np.where(
            summed, totals[rows + horizon + 1] - totals[rows], deviations[rows + horizon]
        )
