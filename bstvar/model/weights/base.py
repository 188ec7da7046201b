"""The interface of a weight function."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from bstvar._types import Tensor
from bstvar.data.observations import Observations
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.mixing import Density
from bstvar.model.parameters import Parameter
from bstvar.model.signals import Densities, Observed

if TYPE_CHECKING:
    from bstvar.model.specification import Specification

Params = Mapping[str, Any]


class Weights(ABC):
    """Base class of weight functions.

    Subclass it as a dataclass, and define `switching`, `parameters` and `weights`. Estimation,
    simulation and saving then work without more code.
    """

    exchangeable: ClassVar[bool] = False
    """Whether permuting the regimes' parameters gives the same model."""

    def switching(self) -> Sequence[tuple[Any, int]]:
        """The series that move the weights: pairs of a column name or a dated Series, and a lag."""
        return []

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        """Declare the parameters, given the switching series in the sample, (series, T)."""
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
        """

    def _source(self, sample: Observations) -> Observed | Densities:
        return Observed(sample, self.switching())

    def _constants(self, model: "Specification", maximize: bool) -> dict[str, np.ndarray]:
        """Further arrays that `_log_likelihood` reads from its data."""
        return {}

    def _log_likelihood(self, math: Math, pointwise: Any, density: Density, data: Params) -> Tensor:
        """The log-likelihood, with any parameter that has no coordinates taken out."""
        return (data["included"] * pointwise()).sum()

    def _recover(
        self, density: Density, data: Params, rng: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """The parameters that `_log_likelihood` took out: drawn, or the best if rng is None."""
        return {}

    def _start(
        self, model: "Specification", index: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        """A split of the sample (M, T) and parameter values from which to start a search."""
        values = {
            p.name: p.value(rng.standard_normal(p.size)) for p in model.auxiliary_parameters
        } | model.fixed
        params = {name: np.asarray(value)[..., None] for name, value in values.items()}
        return self.weights(NUMPY, params, model.signal.observed), values

    def _permuted(self, params: Params, order: np.ndarray) -> dict[str, np.ndarray]:
        """Parameters that a reordering of the regimes changes, beyond their axis ``regime``."""
        return {}

    def _cautions(self, weights: np.ndarray) -> list[str]:
        """Warnings about a maximum likelihood estimate whose weights are (M, T)."""
        return []

    def _check_outside(self, outside: np.ndarray) -> None:
        """Refuse a path of the outside series (series, periods) that these weights cannot use."""
        return None

    def __str__(self) -> str:
        def short(value: Any) -> str:
            if isinstance(value, pd.Series | pd.DataFrame | np.ndarray):
                return f"<{getattr(value, 'name', None) or 'outside series'}>"
            if isinstance(value, list | tuple):
                return f"[{', '.join(map(short, value))}]"
            return repr(value)

        named: Sequence[Any] = fields(self) if is_dataclass(self) else ()
        shown = ", ".join(f"{f.name}={short(getattr(self, f.name))}" for f in named)
        return f"{type(self).__name__}({shown})"
