"""The series that weights respond to, in the sample and along simulated paths."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pandas as pd
import xarray as xr

from bstvar import _checks as check
from bstvar._types import Future, Tensor
from bstvar.data.alignment import as_table, future_paths
from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import Math


class PathState(Protocol):
    """What a signal may read from simulated paths. Arrays end in (blocks, lanes)."""

    def lagged(self, variable: int, lag: int) -> np.ndarray: ...
    def outside(self, row: int) -> np.ndarray: ...
    def relative_log_density(self) -> np.ndarray: ...


class Densities:
    """The regimes' stationary log-densities of the last p observations, one row a regime."""

    needs_densities = True
    follows_calendar = has_outside_series = False
    observed = np.empty((0, 0))

    def in_sample(self, math: Math, regimes: Any, data: Mapping[str, Any]) -> Tensor:
        return math.relative_log_density(regimes.mean, regimes.stationary, data["design"])

    def on_paths(self, paths: PathState) -> np.ndarray:
        return paths.relative_log_density()

    def outside(self, periods: int, future: Future = None) -> np.ndarray:
        return Observed.nothing_outside(periods, future)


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


class Observed:
    """Lagged columns of the data, outside series and ramps: one row each, in the user's units."""

    needs_densities = False

    def __init__(self, sample: Observations, switching: Sequence[tuple[Any, int]]) -> None:
        self.sample = sample
        self.rows = [self._row(variable, lag) for variable, lag in switching]
        self._outside = [row for row in self.rows if not isinstance(row, _Column)]
        explained = sample.explained
        outside = iter(self.outside(len(sample.values))[:, explained])
        self.observed = np.array(
            [
                sample.values[explained - row.lag, row.variable]
                if isinstance(row, _Column)
                else next(outside)
                for row in self.rows
            ]
        )
        for row, values in zip(self.rows, self.observed, strict=True):
            if isinstance(row, _Series) and not np.isfinite(values).all():
                at = explained[np.argmax(~np.isfinite(values))] - row.lag
                raise InputError(
                    f"The outside series {row.series.name!r} is missing or infinite at "
                    f"{sample.timeline.labels([at])[0]}. Extend it, or shorten the data."
                )

    def _row(self, variable: Any, lag: int) -> _Column | _Series | Ramp:
        if isinstance(variable, Ramp):
            return variable
        if isinstance(variable, xr.DataArray):
            variable = as_table("A switching variable", variable)
        if isinstance(variable, pd.Series):
            if not pd.api.types.is_numeric_dtype(variable):
                raise InputError(f"The outside series {variable.name!r} must hold numbers.")
            return _Series(variable.copy(), check.integer("The lag of an outside series", lag, 0))
        if variable is None or isinstance(variable, np.ndarray | list | pd.DataFrame):
            raise InputError("A switching variable is a column's name or a dated pandas Series.")
        name = f"The switching variable's lag (the model has lags={self.sample.lags})"
        lag = check.integer(name, lag, 1, self.sample.lags)
        return _Column(check.position(variable, self.sample.names), lag)

    def in_sample(self, math: Math, regimes: Any, data: Mapping[str, Any]) -> Tensor:
        return data["signal"]

    def on_paths(self, paths: PathState) -> np.ndarray:
        outside = iter(range(len(self._outside)))
        return np.stack(
            [
                paths.lagged(row.variable, row.lag)
                if isinstance(row, _Column)
                else paths.outside(next(outside))
                for row in self.rows
            ]
        )

    @staticmethod
    def nothing_outside(periods: int, future: Future) -> np.ndarray:
        if future is not None:
            raise InputError("These weights use no outside series, so leave out future=.")
        return np.empty((0, periods))

    def outside(self, periods: int, future: Future = None) -> np.ndarray:
        """The outside signals at positions 0 to ``periods`` - 1, NaN where they are not known.

        ``future`` continues the outside series past the sample's end, a column for each.
        """
        sample, positions = self.sample, np.arange(periods)
        series = self._distinct_series()
        if not series:
            self.nothing_outside(periods, future)
        end = len(sample.values)
        window = range(end, max(periods, end))
        ahead = future_paths(sample.timeline, future, [one.name for one in series], window)
        result = np.empty((len(self._outside), periods))
        for values, row in zip(result, self._outside, strict=True):
            if isinstance(row, Ramp):
                elapsed = (positions - sample.lags + 1) / len(sample.explained)
                values[:] = row.start + (1 - row.start) * np.minimum(elapsed, 1)
                continue
            frame = row.series.to_frame()
            values[:] = sample.timeline.align(frame, positions - row.lag, "outside series")[:, 0]
            later = values[end + row.lag :]
            given = ahead[[_same(row.series, one) for one in series].index(True), : len(later)]
            np.copyto(later, given, where=~np.isnan(given))
        return result

    def _distinct_series(self) -> list[pd.Series]:
        distinct: list[pd.Series] = []
        for row in self._outside:
            if isinstance(row, _Series) and not any(_same(row.series, one) for one in distinct):
                distinct.append(row.series)
        return distinct

    @property
    def follows_calendar(self) -> bool:
        """Whether a path's weights depend on its dates."""
        return any(not isinstance(row, Ramp) or row.start < 1 for row in self._outside)

    def rows_of(self, variables: Sequence[int]) -> list[int]:
        """The rows that follow any of these variables."""
        columns = [(n, row) for n, row in enumerate(self.rows) if isinstance(row, _Column)]
        return [n for n, row in columns if row.variable in variables]

    @property
    def has_outside_series(self) -> bool:
        return bool(self._distinct_series())


def _same(one: pd.Series, other: pd.Series) -> bool:
    return one.name == other.name and one.equals(other)
