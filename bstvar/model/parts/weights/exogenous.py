"""Weights with no parameters."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bstvar.data.alignment import as_table
from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Parameter, Params
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.signals import Observed, Ramp, Switching
from bstvar.model.parts.weights.smooth import require_two_regimes
from bstvar.model.parts.weights.transition import Transition
from bstvar.support.types import Tensor


@dataclass(frozen=True)
class OneRegime(Weights):
    """The linear VAR: the only weight is always 1."""

    def switching(self) -> Switching:
        return [(Ramp(start=1.0), 0)]

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        return signal


@dataclass(frozen=True)
class TimeTrend(Weights):
    """Regime 2 has weight t/T. After the end of the sample it stays at 1."""

    def switching(self) -> Switching:
        return [(Ramp(start=0.0), 0)]

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        require_two_regimes(self, regimes)
        return []

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        return math.stack([1 - signal[0], signal[0]])


@dataclass(frozen=True, eq=False)
class Exogenous(Weights):
    """Weights that you supply.

    Parameters
    ----------
    frame : DataFrame
        A column for each regime, with rows that sum to one, aligned with the data by date. Rows
        after the end of the data serve forecasts and impulse responses. An array is read from
        the first row of the data, or from the first explained row if it has exactly T rows.
        Columns named 1, 2, ... or ``weight_1``, ``weight_2``, ... go to those regimes.
    """

    frame: Any

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        if len(signal) != regimes:
            raise InputError(
                f"Exogenous weights need a column for each of the {regimes} regimes, and have "
                f"{len(signal)}."
            )
        return []

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        return signal

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        table = as_table("The frame of Exogenous weights", self.frame)
        frame = pd.DataFrame(self.frame if table is None else table)
        if table is None:
            first = observations.first if len(frame) == len(observations.explained) else 0
            frame.index = observations.timeline.labels(first + np.arange(len(frame)))
        if frame.columns.has_duplicates:
            raise InputError("The columns of Exogenous weights need different names.")
        signal = Observed(observations, [(frame[name], 0) for name in regime_order(frame.columns)])
        transition = _ExogenousTransition(self, signal, observations, regimes)
        transition.check_outside(signal.observed)
        return transition


def regime_order(columns: Sequence[Any]) -> list[Any]:
    """The columns in the order of the regimes: as given, unless their labels number them."""
    numbers = [re.sub(r"^(weight|regime)[_ ]?", "", str(name).lower()) for name in columns]
    for first in (0, 1):
        if sorted(numbers) == [str(first + m) for m in range(len(numbers))]:
            return [columns[at] for at in np.argsort(numbers)]
    return list(columns)


class _ExogenousTransition(Transition):
    def check_outside(self, outside: np.ndarray) -> None:
        _check_shares(outside)


def _check_shares(shares: np.ndarray) -> None:
    bad = (shares < 0).any(axis=0) | (np.abs(shares.sum(axis=0) - 1) > 1e-6)
    if bad.any():
        raise InputError(
            "Exogenous weights must be at least 0 and sum to 1 in each row, but one row is "
            f"{shares[:, np.argmax(bad)]}."
        )
