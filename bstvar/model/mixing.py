"""What the weights mean: shares in a blend of the regimes, or probabilities of one regime."""

from collections.abc import Callable
from typing import Any

import numpy as np

from bstvar._types import Tensor
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import Math

Density = Callable[[Any], Any]
"""Maps K paths of weights (K, M, T) to the conditional log-densities (K, T)."""


def by_regime(math: Math, density: Density, regimes: Any, periods: Any) -> Tensor:
    """The log-density of every observation under every regime alone, (M, T)."""
    return density(math.eye(regimes)[:, :, None] * math.ones((periods,)))


class Blend:
    """The STVAR: conditional means and covariances are weighted averages of the regimes'."""

    needs_joint_radius = recovers_shocks = True

    def log_density(self, math: Math, density: Density, weights: Tensor) -> Tensor:
        """log f(y_t | past), (T,)."""
        return math.only(density(weights[None]))

    def dice(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        """The random numbers that `realize` needs, one for each path."""
        return None

    def realize(self, weights: np.ndarray, dice: Any) -> np.ndarray:
        """The weights under which the next observation is generated."""
        return weights

    def extra_covariance(self, weights: np.ndarray, gaps: np.ndarray) -> Any:
        """What regime uncertainty adds to Ω_t, from the gaps μ_mt - μ_t (M, d, T)."""
        return 0.0

    def require_shocks(self, purpose: str) -> None:
        """Refuse, if shocks cannot be recovered from the data."""


class Mixture(Blend):
    """The GMVAR: one regime, drawn with the weights as probabilities, generates each y_t."""

    needs_joint_radius = recovers_shocks = False

    def log_density(self, math: Math, density: Density, weights: Tensor) -> Tensor:
        terms = by_regime(math, density, weights.shape[0], weights.shape[1])
        terms = terms + math.log(weights + 1e-300)
        top = terms.max(axis=0)
        return top + math.log(math.exp(terms - top).sum(axis=0))

    def dice(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Any:
        return rng.random(shape)

    def realize(self, weights: np.ndarray, dice: Any) -> np.ndarray:
        regime = (np.resize(dice, weights.shape[1:]) > weights.cumsum(axis=0)[:-1]).sum(axis=0)
        return 1.0 * (regime == np.arange(len(weights))[:, None, None])

    def extra_covariance(self, weights: np.ndarray, gaps: np.ndarray) -> Any:
        return np.einsum("mt,mit,mjt->tij", weights, gaps, gaps)

    def require_shocks(self, purpose: str) -> None:
        raise InputError(
            f"{purpose} needs the shocks in the data, and a GMVAR's shocks cannot be recovered: "
            "the regime that generated each observation is not observed. Give a shock size, or "
            "fit a GSTVAR."
        )
