"""What ``volatility=`` takes, and what the likelihood needs from it."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from bstvar._types import Tensor
from bstvar.data.observations import Observations
from bstvar.model.arithmetic import Math
from bstvar.model.parts import Part


class VolatilityPart(Part):
    """A volatility process bound to the data."""

    follows_weights: ClassVar[bool] = False
    """Whether h_t depends on the regimes of earlier dates, so that a date's term does too."""

    def factors(
        self, math: Math, regimes: Any, weights: Tensor, errors: Tensor, data: Mapping[str, Any]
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
    def _bind(self, observations: Observations) -> VolatilityPart: ...
