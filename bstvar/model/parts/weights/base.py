"""The interface of a weight function."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import fields, is_dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.observations import Observations
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Parameter, Params
from bstvar.model.parts.weights.signals import Observed, Switching
from bstvar.model.parts.weights.transition import Transition
from bstvar.support.types import Tensor


class Weights(ABC):
    """Base class of weight functions.

    Subclass it as a dataclass, and define `switching`, `parameters` and `weights`. Estimation,
    simulation and saving then work without more code.
    """

    exchangeable: ClassVar[bool] = False
    """Whether permuting the regimes' parameters gives the same model."""

    def switching(self) -> Switching:
        """What moves the weights: a column's name, a `MovingAverage` or a Series, with its lag.

        Returns
        -------
        list of pairs
            Each series with its lag, as in ``[("CPI", 1)]``.
        """
        return []

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        """Declare the parameters, given the switching series at the dates that count.

        Parameters
        ----------
        signal : array
            The switching series, (series, dates).
        regimes : int
            The number of regimes M.

        Returns
        -------
        list of Parameter
            Each with its prior.
        """
        return []

    @abstractmethod
    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        """The weights, with the regimes on the first axis.

        Parameters
        ----------
        math : namespace
            Use its functions (``exp``, ``log``, ``sigmoid``, ``softmax``, ``stack``, ...). They
            build a PyTensor graph in estimation and are NumPy's in simulation.
        params : mapping
            The parameters in the user's units. Each has extra last axes, so that it
            broadcasts against ``signal[i]``.
        signal : array
            ``signal[i]`` is the i-th switching series, over dates or over simulated paths.

        Returns
        -------
        array or tensor
            (M, ...), which sum to one over the first axis.
        """

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        return Transition(self, Observed(observations, self.switching()), observations, regimes)

    def __str__(self) -> str:
        def short(value: object) -> str:
            if isinstance(value, pd.Series | pd.DataFrame | xr.DataArray | np.ndarray):
                return f"<{getattr(value, 'name', None) or 'outside series'}>"
            if isinstance(value, list | tuple):
                return f"[{', '.join(map(short, value))}]"
            return repr(value)

        named: Sequence[Any] = fields(self) if is_dataclass(self) else ()
        given = {f.name: getattr(self, f.name) for f in named}
        shown = ", ".join(f"{k}={short(v)}" for k, v in given.items() if v is not None)
        return f"{type(self).__name__}({shown})"
