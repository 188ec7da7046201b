"""A model's parameters, and the unconstrained coordinates of those of its parts."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.alignment import Axes, by_label
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.support.types import Tensor, Values

_LOG_RANGE = 12.0  # a parameter that runs off to 0 or infinity meets a plateau, not an overflow

Params = Mapping[str, Tensor]
"""Values of parameters, by name."""
Data = Mapping[str, Tensor]
"""The arrays that the equations read: a model's ``constants``, or the inputs of its graph."""


class Regimes(NamedTuple):
    """One value of all parameters."""

    coef: Tensor
    """(M, d, 1 + dp): the intercept, then the AR matrices side by side."""
    covariance: Tensor
    """(M, d, d)."""
    auxiliary: dict[str, Tensor]
    """The parameters of the weights and the errors, in the user's units."""
    mean: Tensor = None
    """(M, d), where the weights need it."""
    stationary: Tensor = None
    """(M, dp, dp), where regimes must be stable."""
    wall: Tensor = 0.0
    """-inf if a regime that must be stable is not, and otherwise 0."""


@dataclass(frozen=True, eq=False)
class Parameter:
    """A parameter of a weight function, with its prior.

    The search and the sampler move a coordinate ``u``, whose prior is standard normal. The
    parameter is ``center + scale * u``, or ``lower + (center - lower) * exp(scale * u)`` if it
    has a lower bound. Take ``center`` and ``scale`` from the data, so that units do not matter.

    Parameters
    ----------
    name : str
        Its name in ``fit.params`` and in ``model.fix``.
    center : float or array
        The prior median, in the user's units. Its shape is the parameter's.
    scale : float or array
        The prior standard deviation: of the parameter, or of its logarithm if it is bounded.
        A matrix maps the coordinates to the flattened parameter.
    lower : float, optional
        A bound that the parameter stays above.
    coords : mapping, optional
        For an array, the name and the labels of each axis.
    """

    name: str
    center: Any = 0.0
    scale: Any = 1.0
    lower: float | None = None
    coords: Axes = field(default_factory=dict)
    precision: ClassVar[float] = 1.0

    def __post_init__(self) -> None:
        shape = tuple(len(labels) for labels in self.coords.values())
        if not self.name.isidentifier() or np.shape(self.center) != shape:
            raise InputError(
                f"Parameter {self.name!r} needs a plain name, and coords for each axis of center."
            )
        center = self.checked(self.center)
        if shape:
            object.__setattr__(self, "center", center)  # it may have had labels in another order
        if isinstance(self.scale, pd.Series | xr.DataArray) and np.shape(self.scale) == shape:
            object.__setattr__(self, "scale", by_label("scale", self.scale, self.coords).ravel())

    @property
    def matrix(self) -> np.ndarray:
        """The linear map from the coordinates to the flattened parameter."""
        scale = np.array(self.scale, dtype=float)
        return scale if scale.ndim == 2 else np.eye(np.size(self.center)) * scale

    @property
    def size(self) -> int:
        """The number of coordinates."""
        return self.matrix.shape[1]

    @property
    def degrees_of_freedom(self) -> int:
        return self.size

    def link(self, math: Math, shift: Tensor, center: Tensor) -> Tensor:
        """The flattened parameter, from ``matrix · u``.

        Constants are arguments: graphs are reused.
        """
        if self.lower is None:
            return center + shift
        return self.lower + (center - self.lower) * math.exp(
            math.clip(shift, -_LOG_RANGE, _LOG_RANGE)
        )

    def value(self, u: np.ndarray) -> np.ndarray:
        """The parameter at coordinates ``u``."""
        return self.link(NUMPY, self.matrix @ u, np.ravel(self.center)).reshape(
            np.shape(self.center)
        )

    def coordinates(self, value: np.ndarray) -> np.ndarray:
        """The inverse of `value`."""
        center = np.asarray(self.center)
        if self.lower is None:
            return np.linalg.solve(self.matrix, np.ravel(value - center))
        ratio = (value - self.lower) / (center - self.lower)
        return np.linalg.solve(self.matrix, np.log(ratio).ravel())

    def _given(self, math: Math, value: Tensor, earlier: Mapping[str, Tensor]) -> Tensor:
        """The parameter from what `link` gives, if its range depends on earlier parameters."""
        return value

    def _allows(self, math: Math, value: Tensor, others: Mapping[str, Tensor]) -> Tensor:
        """Whether a value that a user's own prior gave is in the parameter's range."""
        return math.all(value > (-np.inf if self.lower is None else self.lower))

    def _apart_from(self, value: np.ndarray, others: Mapping[str, np.ndarray]) -> np.ndarray:
        """The inverse of `_given`."""
        return value

    def extra_log_prior(self, math: Math, value: Tensor, data: Data) -> Tensor:
        """The log prior density of the coordinates, beyond the normal one of `precision`."""
        return 0.0

    def draw(self, rng: np.random.Generator, data: Data) -> np.ndarray:
        """Coordinates drawn from the prior."""
        return rng.standard_normal(self.size)

    def checked(self, value: Values) -> np.ndarray:
        """A user's value, as an array of the right shape."""
        value = by_label(self.name, value, self.coords)
        if self.lower is not None and (value <= self.lower).any():
            raise InputError(f"{self.name} must be above {self.lower:g}, not {value}.")
        return value


class Simplex(Parameter):
    """Positive shares that sum to one. The coordinates are logits against the last share."""

    precision = 0.0

    @classmethod
    def over(cls, name: str, regimes: int) -> "Simplex":
        coords = {"regime": range(1, regimes + 1)}
        return cls(name, np.full(regimes, 1 / regimes), np.eye(regimes)[:, :-1], 0.0, coords)

    def link(self, math: Math, shift: Tensor, center: Tensor) -> Tensor:
        return math.only(math.softmax(shift[:, None]), axis=1)

    def coordinates(self, value: np.ndarray) -> np.ndarray:
        return np.log(value[:-1] / value[-1])

    def extra_log_prior(self, math: Math, value: Tensor, data: Data) -> Tensor:
        # A symmetric Dirichlet density, times the Jacobian of the logits.
        return data["dirichlet"] * math.log(value).sum()

    def _allows(self, math: Math, value: Tensor, others: Mapping[str, Tensor]) -> Tensor:
        return math.all(value > 0) & (abs(value.sum() - 1) < 1e-6)

    def draw(self, rng: np.random.Generator, data: Data) -> np.ndarray:
        return self.coordinates(rng.dirichlet(np.full(self.size + 1, data["concentration"])))

    def checked(self, value: Values) -> np.ndarray:
        value = super().checked(value)
        if abs(value.sum() - 1) > 1e-6:
            raise InputError(f"{self.name} must sum to 1, not to {value.sum():g}.")
        return value / value.sum()


class Cuts(Parameter):
    """Increasing thresholds, with no coordinates: the likelihood sums or maximizes them out."""

    @property
    def size(self) -> int:
        return 0

    @property
    def degrees_of_freedom(self) -> int:
        return int(np.size(self.center))

    def checked(self, value: Values) -> np.ndarray:
        value = super().checked(value)
        if (np.diff(value) <= 0).any():
            raise InputError(f"{self.name} must be strictly increasing, not {value}.")
        return value

    def _allows(self, math: Math, value: Tensor, others: Mapping[str, Tensor]) -> Tensor:
        return math.all(value[1:] > value[:-1])
