"""The series of a local projection on the data's dates, and the rows of each horizon."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bstvar.data.alignment import as_table, numbers
from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.support import checks as check
from bstvar.support.types import Name, Values

_SPARE = 3  # dates beyond the number of coefficients, for the errors to be measured at all


def _before(values: np.ndarray, lag: int) -> np.ndarray:
    return np.r_[np.full(lag, np.nan), values][: len(values)]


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


def state_weights(state: Name | Values | None, data: Observations, lag: int) -> np.ndarray:
    """Each regime's weight at each date, (N, M), and NaN where the state is not known."""
    if state is None:
        return np.ones((len(data.values), 1))
    lagged = Series.of("state", state, data, lag).lagged
    if (outside := lagged[(lagged < 0) | (lagged > 1)]).size:
        raise InputError(
            f"The state is regime 2's weight, so it must lie between 0 and 1, but it has the value "
            f"{outside[0]:g}. Give booleans, as in state=series > 6.5, or a logistic function of "
            "the series."
        )
    return np.column_stack([1 - lagged[lag], lagged[lag]])


@dataclass(frozen=True, eq=False)
class Sample:
    """What the regressions of all horizons share. Row t is the date on which the shock hits."""

    data: Observations
    shock: Series
    instrument: Series | None
    weights: np.ndarray

    @property
    def source(self) -> Series:
        """The series whose surprises identify the effects."""
        return self.instrument or self.shock

    @property
    def source_in_words(self) -> str:
        return f"{'instrument' if self.instrument else 'shock'} {self.source.name!r}"

    @cached_property
    def controls(self) -> np.ndarray:
        """A constant, and the lags of the data and of an outside shock: (N, k)."""
        data = self.data
        standard = ((data.values - data.center) / data.scale).T
        lags = [_before(column, k) for k in range(1, data.lags + 1) for column in standard]
        own = [] if self.shock.is_column else list(self.shock.lagged[1:])
        return np.column_stack([np.ones(len(data.values)), *lags, *own])

    @property
    def coefficients(self) -> int:
        """Their number in each regime."""
        return self.controls.shape[1] + 1

    @cached_property
    def _complete(self) -> np.ndarray:
        needed = [self.controls, self.weights, self.shock.lagged[0], self.source.lagged[0]]
        return ~np.isnan(np.column_stack(needed)).any(axis=1)

    def rows(self, horizon: int) -> np.ndarray:
        """The dates t with all their regressors, and with no date left out from t to t + h."""
        rows = np.flatnonzero(self._complete[: max(len(self._complete) - horizon, 0)])
        left_out = np.r_[0, np.cumsum(~self.data.kept)]
        return rows[left_out[rows + horizon + 1] == left_out[rows]]

    def dates(self, horizon: int) -> np.ndarray:
        """The observations of each regime, (M,)."""
        return self.weights[self.rows(horizon)].sum(axis=0)

    def require_dates(self, horizon: int) -> None:
        needed = self.coefficients + _SPARE
        if self.dates(horizon).min() >= needed:
            return
        reached = next(h for h in range(horizon + 1) if self.dates(h).min() < needed)
        dates = self.dates(reached)
        need = f"{self.coefficients} coefficients need at least {needed}"
        if reached:
            where = f" in regime {dates.argmin() + 1}" if len(dates) > 1 else ""
            raise InputError(
                f"A horizon of {horizon} leaves too few rows{where}: "
                f"{self.dates(horizon).min():.0f}, where {need}. Use horizon={reached - 1} at "
                "most, or fewer lags."
            )
        if dates.sum() >= needed * len(dates):
            raise InputError(
                f"The state has too few dates in regime {dates.argmin() + 1}: {dates.min():.0f}, "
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
