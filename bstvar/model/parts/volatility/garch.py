"""GARCH(1, 1), by variable."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.kernels import path_parts
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Data, Regimes
from bstvar.model.parts.errors import Gaussian
from bstvar.model.parts.state import Fitted, Period, Recursion
from bstvar.model.parts.volatility.base import Share, Volatility, VolatilityPart
from bstvar.support.types import Tensor

_EDGE = 1e-3


@dataclass(frozen=True)
class GARCH(Volatility):
    """Each variable's variance factor follows a GARCH(1, 1) with mean 1, from h = 1.

    h_it = 1 - a_i - b_i + a_i·u²_i,t-1 / Ω_t-1[i, i] + b_i·h_i,t-1, where a is the parameter
    ``arch`` and b is ``garch``. Both are at least 0, and their sum is below 1.
    """

    def _bind(self, observations: Observations, distribution: Gaussian) -> VolatilityPart:
        return _GarchPart(observations, blends_impacts=not distribution.is_spherical)


class _Garch(Share):
    """b is a share of 1 - a, so that a + b stays below 1."""

    def _given(self, math: Math, value: Tensor, earlier: Mapping[str, Tensor]) -> Tensor:
        return value * (1 - earlier["arch"])

    def _allows(self, math: Math, value: Tensor, others: Mapping[str, Tensor]) -> Tensor:
        return math.all((value >= 0) & (others["arch"] >= 0) & (value + others["arch"] < 1))

    def _apart_from(self, value: np.ndarray, others: Mapping[str, np.ndarray]) -> np.ndarray:
        return value / (1 - others["arch"])


class _GarchPart(VolatilityPart):
    """Its state is h."""

    follows_weights = True

    def __init__(self, observations: Observations, blends_impacts: bool) -> None:
        self._scale, self._blends_impacts = observations.scale, blends_impacts
        self._names, coords = observations.names, {"variable": observations.names}
        d = len(self._names)
        self.parameters = (
            Share("arch", np.full(d, 0.15), 1.0, coords=coords),
            _Garch("garch", np.full(d, 0.8), 1.5, coords=coords),
        )

    def _variances(self, math: Math, regimes: Regimes, weights: Tensor, data: Data) -> Tensor:
        """The diagonals of Ω_t (K, d, T). For independent shocks Ω_t = B_tB_t′, not Σ α_mt Ω_m."""
        if self._blends_impacts:
            impact = regimes.auxiliary["impact"] / data["scale"][:, None]
            blend = (weights[:, :, None, None, :] * impact[None, :, :, :, None]).sum(axis=1)
            return (blend**2).sum(axis=2)
        diagonal = math.diagonal(regimes.covariance, axis1=1, axis2=2)
        return (weights[:, :, None, :] * diagonal[None, :, :, None]).sum(axis=1)

    def _recursion(
        self, math: Math, regimes: Regimes, weights: Tensor, errors: Tensor, data: Data
    ) -> Tensor:
        news, variances = data["not_excluded"], self._variances(math, regimes, weights, data)
        # A date that is left out brings no news, or one outlier would set h for years.
        squares = news * errors**2 / variances + (1 - news)
        return math.garch_factors(squares, regimes.auxiliary["arch"], regimes.auxiliary["garch"])

    def factors(
        self, math: Math, regimes: Regimes, weights: Tensor, errors: Tensor, data: Data
    ) -> Tensor:
        return self._recursion(math, regimes, weights, errors, data)[:, :, :-1]

    def filter(self, draw: Fitted) -> np.ndarray:
        weights, errors = draw.weights()[None], draw.errors().T[None]
        return self._recursion(NUMPY, draw.regimes, weights, errors, draw.model.constants)[0]

    def start(self, draw: Fitted, rows: np.ndarray) -> np.ndarray:
        return np.ones((len(self._names), len(rows)))

    def step(self, state: np.ndarray, period: Period) -> np.ndarray:
        if self._blends_impacts:
            blend = (period.weights[:, None, None] * period.params["impact"]).sum(axis=0)
            variances = (blend**2).sum(axis=1) / self._scale[:, None, None] ** 2
        else:
            variances = (period.weights[:, None] * period.params["variances"]).sum(axis=0)
        squares = np.where(period.excluded, 1.0, period.errors**2 / variances)
        return 1 + period.params["arch"] * (squares - 1) + period.params["garch"] * (state - 1)

    def recursion(self, draw: Fitted) -> Recursion | None:
        if self._blends_impacts:
            return None
        own, variances = draw.regimes.auxiliary, np.diagonal(draw.regimes.covariance, 0, 1, 2)
        return Recursion(path_parts.GARCH, np.column_stack([own["arch"], own["garch"], *variances]))

    def scales(self, state: np.ndarray) -> np.ndarray:
        return np.sqrt(state)

    def check(self, params: Mapping[str, np.ndarray]) -> None:
        if (total := params["arch"] + params["garch"]).max() >= 1:
            raise InputError(
                f"arch + garch must be below 1, and is {total.max():g} for "
                f"{self._names[total.argmax()]!r}."
            )

    def cautions(self, params: Mapping[str, np.ndarray]) -> list[str]:
        found = []
        for name, arch, garch in zip(self._names, params["arch"], params["garch"], strict=True):
            if arch + garch > 1 - _EDGE:
                found.append(
                    f"For {name}, arch + garch is {arch + garch:.4f}: its volatility is nearly "
                    "integrated, so the level of its variance is poorly determined."
                )
            elif arch < _EDGE:
                found.append(f"For {name}, arch is nearly 0, so garch is not identified.")
        return found
