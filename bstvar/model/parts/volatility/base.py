"""What ``volatility=`` takes, and what the likelihood needs from it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

import numpy as np

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Data, Parameter, Regimes
from bstvar.model.parts.errors import Gaussian
from bstvar.model.parts.state import Part
from bstvar.support.types import Tensor, Values

_RANGE = 12.0  # of a logit: a share that runs off to 0 meets a plateau


class Share(Parameter):
    """A share between 0 and 1, whose coordinate is its logit."""

    def link(self, math: Math, shift: Tensor, center: Tensor) -> Tensor:
        return math.sigmoid(math.log(center / (1 - center)) + math.clip(shift, -_RANGE, _RANGE))

    def coordinates(self, value: np.ndarray) -> np.ndarray:
        logits = np.log(np.clip(value, 1e-12, None) / (1 - value)) - np.log(
            self.center / (1 - self.center)
        )
        return np.clip(logits, -_RANGE, _RANGE) / self.scale

    def checked(self, value: Values) -> np.ndarray:
        value = super().checked(value)
        if ((value < 0) | (value >= 1)).any():
            raise InputError(f"{self.name} must be at least 0 and below 1, not {value}.")
        return value


class VolatilityPart(Part):
    """A volatility process bound to the data."""

    typical = "the typical volatility (h = 1)"
    follows_weights: ClassVar[bool] = False
    """Whether h_t depends on the regimes of earlier dates, so that a date's term does too."""

    def factors(
        self, math: Math, regimes: Regimes, weights: Tensor, errors: Tensor, data: Data
    ) -> Tensor:
        """h_t (K or 1, d, T), for K paths of weights (K, M, T) and their errors (K, d, T)."""
        raise NotImplementedError

    def check(self, params: Mapping[str, np.ndarray]) -> None:
        """Refuse given parameters that do not go together."""

    def cautions(self, params: Mapping[str, np.ndarray]) -> list[str]:
        """Warnings about a point estimate."""
        return []


class Volatility(ABC):
    """A process for each variable's variance factor h_it, whose typical value is 1."""

    @abstractmethod
    def _bind(self, observations: Observations, distribution: Gaussian) -> VolatilityPart: ...
