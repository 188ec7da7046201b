"""The series that weights respond to, in the sample and along simulated paths."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.alignment import as_table
from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import Math
from bstvar.model.mixing import Density
from bstvar.model.parameters import Data, Regimes
from bstvar.model.parts.state import Part
from bstvar.model.parts.weights.averages import AveragePart, MovingAverage, source_variables
from bstvar.support import checks as check
from bstvar.support.types import Name, Tensor


class PathState(Protocol):
    """What a signal may read from simulated paths. Arrays end in (blocks, lanes)."""

    def lagged(self, variable: int, lag: int) -> np.ndarray: ...
    def outside(self, row: int) -> np.ndarray: ...
    def state(self, part: Part) -> np.ndarray: ...
    def relative_log_density(self) -> np.ndarray: ...


class Signal:
    """What the weights follow. By default it is not observed, and has nothing from outside."""

    needs_densities = False
    is_observed = False
    """Whether it is data, the same under any parameters."""
    reads_errors = False
    """Whether it is inferred from the errors of earlier dates."""
    responds = True
    """Whether a shock can move it."""
    follows_calendar = False
    """Whether a path's weights depend on its dates."""
    observed = np.empty((0, 0))
    """Its values at the explained dates, (series, T)."""
    parts: Sequence[Part] = ()
    series: Sequence[pd.Series] = ()
    """The distinct outside series."""
    frozen: Sequence[str] = ()
    """Warnings about those that look as if they should respond to shocks."""
    yardstick = ""
    """In words, what it is measured against, if that depends on the window of the data."""

    def in_sample(self, math: Math, regimes: Regimes, data: Data, density: Density) -> Tensor:
        raise NotImplementedError

    def on_paths(self, paths: PathState) -> np.ndarray:
        raise NotImplementedError

    def rows_of(self, variables: Sequence[int]) -> list[int]:
        """The rows that follow any of these variables. One that is not observed follows all."""
        return [0]

    def outside(self, periods: int, ahead: np.ndarray) -> np.ndarray:
        """The rows that do not respond to shocks, from position 0; NaN where they are not known.

        ``ahead`` continues each of `series` past the end of the data.
        """
        return np.empty((0, periods))


class Densities(Signal):
    """The regimes' stationary log-densities of the last p observations, one row a regime."""

    needs_densities = True

    def in_sample(self, math: Math, regimes: Regimes, data: Data, density: Density) -> Tensor:
        return math.relative_log_density(regimes.mean, regimes.stationary, data["design"])

    def on_paths(self, paths: PathState) -> np.ndarray:
        return paths.relative_log_density()


@dataclass(frozen=True)
class _Column:
    variable: int
    lag: int


@dataclass(frozen=True, eq=False)
class _Series:
    series: pd.Series
    lag: int


@dataclass(frozen=True)
class Ramp:
    """A signal that rises evenly from ``start`` to 1 over the sample, and then stays at 1."""

    start: float


Switch: TypeAlias = Name | pd.Series | xr.DataArray | MovingAverage | Ramp
Switching: TypeAlias = Sequence[tuple[Switch, int]]
"""Switching variables, each with its lag."""


def reach(switching: Switching) -> int:
    """The rows before a date that its moving averages need."""
    averages = [one._reach(lag) for one, lag in switching if isinstance(one, MovingAverage)]
    return max(averages, default=0)


def _same(one: pd.Series, other: pd.Series) -> bool:
    return one.name == other.name and one.equals(other)


class Observed(Signal):
    """Lagged columns, moving averages, outside series and ramps: a row each, in users' units."""

    is_observed = True

    def __init__(self, observations: Observations, switching: Switching) -> None:
        self._observations = observations
        self.rows = [self._row(variable, lag) for variable, lag in switching]
        self.parts = [row for row in self.rows if isinstance(row, AveragePart)]
        self._outside = [row for row in self.rows if isinstance(row, _Series | Ramp)]
        self.responds = len(self._outside) < len(self.rows)
        self.follows_calendar = any(row != Ramp(1.0) for row in self._outside)
        self.series = []
        for row in self._outside:
            if isinstance(row, _Series) and not any(_same(row.series, s) for s in self.series):
                self.series.append(row.series)
        self.observed = np.array([self._in_sample(row) for row in self.rows])
        yardsticks = [part.yardstick for part in self.parts if part.yardstick]
        if Ramp(0.0) in self._outside:
            ends = observations.timeline.labels(observations.explained[[0, -1]])
            yardsticks.append(f"time from {ends[0]} to {ends[1]}")
        self.yardstick = " and ".join(dict.fromkeys(yardsticks))

    def _row(self, variable: Switch, lag: int) -> _Column | AveragePart | _Series | Ramp:
        observations = self._observations
        if isinstance(variable, Ramp):
            return variable
        if isinstance(variable, MovingAverage):
            return AveragePart(variable, lag, observations)
        if isinstance(variable, xr.DataArray):
            variable = as_table("A switching variable", variable)
        if isinstance(variable, pd.Series):
            if not pd.api.types.is_numeric_dtype(variable):
                raise InputError(f"The outside series {variable.name!r} must hold numbers.")
            return _Series(
                variable.copy(),
                check.integer("The lag of an outside series", lag, 0, check.MOST_RUNS),
            )
        if variable is None or isinstance(variable, np.ndarray | list | pd.DataFrame):
            raise InputError(
                "A switching variable is a column's name, a MovingAverage or a dated pandas Series."
            )
        if check.integer("The switching variable's lag", lag) > observations.lags:
            raise InputError(
                f"The switching variable's lag is {lag}, and the model has lags={observations.lags}"
                f". To reach further back, switch on MovingAverage({variable!r}, window), whose "
                "window may be 1."
            )
        return _Column(check.position(variable, observations.names), lag)

    def _in_sample(self, row: _Column | AveragePart | _Series | Ramp) -> np.ndarray:
        observations, explained = self._observations, self._observations.explained
        if isinstance(row, _Column):
            return observations.values[explained - row.lag, row.variable]
        if isinstance(row, AveragePart):
            return row.value(row.filter())[:-1]
        values = self._at(row, explained)
        if isinstance(row, _Series) and not np.isfinite(values).all():
            at = explained[np.argmax(~np.isfinite(values))] - row.lag
            raise InputError(
                f"The outside series {row.series.name!r} is missing or infinite at "
                f"{observations.timeline.labels([at])[0]}. Extend it, or shorten the data."
            )
        return values

    def _at(self, row: _Series | Ramp, positions: np.ndarray) -> np.ndarray:
        observations = self._observations
        if isinstance(row, Ramp):
            elapsed = (positions - observations.first + 1) / len(observations.explained)
            return row.start + (1 - row.start) * np.minimum(elapsed, 1)
        frame = row.series.to_frame()
        return observations.timeline.align(frame, positions - row.lag, "outside series")[:, 0]

    def in_sample(self, math: Math, regimes: Regimes, data: Data, density: Density) -> Tensor:
        return data["signal"]

    def on_paths(self, paths: PathState) -> np.ndarray:
        outside, rows = iter(range(len(self._outside))), []
        for row in self.rows:
            if isinstance(row, _Column):
                rows.append(paths.lagged(row.variable, row.lag))
            elif isinstance(row, AveragePart):
                rows.append(row.value(paths.state(row)))
            else:
                rows.append(paths.outside(next(outside)))
        return np.stack(rows)

    def outside(self, periods: int, ahead: np.ndarray) -> np.ndarray:
        result = np.empty((len(self._outside), periods))
        for values, row in zip(result, self._outside, strict=True):
            values[:] = self._at(row, np.arange(periods))
            if isinstance(row, _Series):
                later = values[len(self._observations.values) + row.lag :]
                given = ahead[[_same(row.series, s) for s in self.series].index(True), : len(later)]
                np.copyto(later, given, where=~np.isnan(given))
        return result

    def rows_of(self, variables: Sequence[int]) -> list[int]:
        return [n for n, row in enumerate(self.rows) if getattr(row, "variable", None) in variables]

    @cached_property
    def frozen(self) -> Sequence[str]:  # type: ignore[override]
        rows, found = np.arange(len(self._observations.values)), []
        for series in self.series:
            names = source_variables(self._at(_Series(series, 0), rows), self._observations)
            if not names:
                continue
            cure = f"switch on {names[0]!r} or on bstvar.MovingAverage({names[0]!r}, window)"
            if len(names) > 1:
                cure = f"make it a column in place of {names[0]!r}, and switch on its name"
            found.append(
                f"The switching series {series.name!r} is made of {' and '.join(map(repr, names))} "
                "in the data, but as an outside series it stays frozen and does not respond to "
                f"shocks. To let it respond, {cure}."
            )
        return found
