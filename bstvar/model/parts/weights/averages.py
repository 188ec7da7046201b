"""A moving average as a switching variable, which responds to shocks along simulated paths."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.kernels.path_parts import RECALL
from bstvar.model.parts.state import Fitted, Part, Period, Recursion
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
    standardize : bool or pair of floats
        Subtract the average's mean in the data, and divide by its standard deviation there. Both
        are of the windows that hold no date that is left out. A pair gives the two instead.
    """

    variable: Name
    window: int
    difference: bool = False
    standardize: bool | tuple[float, float] = False

    def __post_init__(self) -> None:
        check.integer("The window of a moving average", self.window, 1, _LONGEST)
        if np.ndim(self.standardize):
            mean, sd = check.array("standardize", self.standardize, (2,), "a mean and a spread")
            given = (float(mean), check.number("The spread in standardize", float(sd), 0))
            object.__setattr__(self, "standardize", given)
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
        self._center, self._scale, self.yardstick = 0.0, 1.0, ""
        if isinstance(average.standardize, tuple):
            self._center, self._scale = average.standardize
        elif average.standardize:
            taps = self._taps[lag - 1 :]
            touched = np.convolve(~observations.kept, taps != 0, "valid")
            series = np.convolve(self._column, taps, "valid")[~touched]
            if len(series) < 2 or not series.std() > 1e-12 * np.abs(series).max():
                raise InputError("The moving average is constant in the sample. Choose another.")
            self._center, self._scale = float(series.mean()), float(series.std(ddof=1))
        if average.standardize:
            self.yardstick = f"an average with standardize=({self._center:.9g}, {self._scale:.9g})"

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

    def recursion(self, draw: Fitted) -> Recursion:
        sample, at = draw.model.observations, self.variable
        return Recursion(RECALL, np.array([1 + at, sample.center[at], sample.scale[at]]))


def _is_filter_of(values: np.ndarray, windows: np.ndarray) -> bool:
    """Whether standardized values (n,) are an exact combination of these columns (n, k)."""
    if len(values) < 2 * (windows.shape[1] + 1):
        return False
    windows = windows - windows.mean(axis=0)
    return bool(np.std(values - windows @ np.linalg.lstsq(windows, values)[0]) < 1e-3)


def source_variables(series: np.ndarray, observations: Observations) -> list[str]:
    """The columns that a series, given at each row, is made of, if it is linear in them.

    That is one column, with any lags or leads, or several at their last few dates.
    """
    rows = len(series)
    back, ahead = min(25, rows // 6), min(12, rows // 12)
    own = pd.Series(series[back : rows - ahead])
    if not own.std() > 0:
        return []
    known, columns = own.notna().to_numpy(), observations.values / observations.values.std(axis=0)
    values = ((own - own.mean()) / own.std()).to_numpy()[known]
    windows = sliding_window_view(columns, back + ahead + 1, axis=0)[known]  # (n, d, window)
    for at, name in enumerate(observations.names):
        if _is_filter_of(values, windows[:, at]):
            return [name]
    recent = windows[:, :, max(back - 2, 0) : back + 1]
    if not _is_filter_of(values, recent.reshape(len(values), -1)):
        return []
    return [
        name
        for at, name in enumerate(observations.names)
        if not _is_filter_of(values, np.delete(recent, at, axis=1).reshape(len(values), -1))
    ]
