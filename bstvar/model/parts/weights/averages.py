"""A moving average as a switching variable, which responds to shocks along simulated paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.parts.state import Fitted, Part, Period
from bstvar.support import checks as check
from bstvar.support.types import Name

_LONGEST = 600


@dataclass(frozen=True)
class MovingAverage:
    """The trailing mean of a variable, as the switching variable of any weights.

    It reaches further back than the lags, so the first explained date comes later.

    Parameters
    ----------
    variable : str
        A column of the data.
    window : int
        The number of periods in the mean. The newest is at the weights' ``lag``.
    difference : bool
        Average the variable's changes, as for growth from data in logarithms.
    standardize : bool
        Subtract the average's mean in the data, and divide by its standard deviation there.
    """

    variable: Name
    window: int
    difference: bool = False
    standardize: bool = False

    def __post_init__(self) -> None:
        check.integer("The window of a moving average", self.window, 1, _LONGEST)
        if np.ndim(self.variable) > 0 and not isinstance(self.variable, tuple):
            raise InputError(
                "MovingAverage takes the name of a column. An outside series cannot respond to "
                "shocks, so average it yourself with series.rolling(window).mean()."
            )

    def _reach(self, lag: int) -> int:
        """The rows before a date that its value at this lag needs."""
        lag = check.integer("The lag of a moving average", lag, 1, _LONGEST)
        return lag + self.window - (0 if self.difference else 1)


class AveragePart(Part):
    """Its state is the variable's last values, newest first."""

    def __init__(self, average: MovingAverage, lag: int, observations: Observations) -> None:
        self.variable = check.position(average.variable, observations.names)
        self._column, self._first = observations.values[:, self.variable], observations.first
        self._taps = np.zeros(average._reach(lag))
        if average.difference:
            self._taps[[lag - 1, -1]] = 1 / average.window, -1 / average.window
        else:
            self._taps[lag - 1 :] = 1 / average.window
        self._center, self._scale = 0.0, 1.0
        if average.standardize:
            series = np.convolve(self._column, self._taps[lag - 1 :], "valid")
            self._center, self._scale = series.mean(), series.std(ddof=1)
            if not self._scale > 1e-12 * np.abs(series).max():
                raise InputError("The moving average is constant in the sample. Choose another.")

    def value(self, state: np.ndarray) -> np.ndarray:
        """The switching variable, from a state (k, ...)."""
        return (np.tensordot(self._taps, state, axes=1) - self._center) / self._scale

    def filter(self, draw: Fitted | None = None) -> np.ndarray:
        reach = len(self._taps)
        return sliding_window_view(self._column[self._first - reach :], reach).T[::-1]

    def start(self, draw: Fitted, rows: np.ndarray) -> np.ndarray:
        return rows[:, : len(self._taps), self.variable].T

    def step(self, state: np.ndarray, period: Period) -> np.ndarray:
        return np.concatenate([period.values[None, self.variable], state[:-1]])


def averaged_variable(series: np.ndarray, observations: Observations) -> str | None:
    """The column of which a series, given at each row, is a moving average or a filter, if any."""
    rows = len(series)
    back, ahead = min(25, rows // 6), min(12, rows // 12)
    own = pd.Series(series[back : rows - ahead])
    known = own.notna().to_numpy()
    if known.sum() < 2 * (back + ahead + 2) or not own.std() > 0:
        return None
    values = ((own - own.mean()) / own.std()).to_numpy()[known]
    for name, column in zip(observations.names, observations.values.T, strict=True):
        windows = sliding_window_view(column / column.std(), back + ahead + 1)[known]
        windows = windows - windows.mean(axis=0)
        taps = np.linalg.lstsq(windows, values)[0]
        several = (np.abs(taps) > 1e-3 * np.abs(taps).max()).sum() > 1
        if several and np.std(values - windows @ taps) < 1e-3:
            return name
    return None
