"""Distributions of the shocks. Each has mean zero and the identity as covariance."""

from collections.abc import Sequence

import numpy as np
import scipy

from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Parameter, Params
from bstvar.support.types import Tensor


class Gaussian:
    """Standard normal shocks."""

    label = "Gaussian"
    parameters: tuple[Parameter, ...] = ()
    is_spherical = True
    """Whether any rotation of the shocks has the same distribution, so none is identified."""

    def for_shocks(self, names: Sequence[str]) -> "Gaussian":
        """The distribution of shocks of these names."""
        return self

    def log_density(
        self, math: Math, values: Params, log_det: Tensor, distance: Tensor, d: Tensor
    ) -> Tensor:
        """The log-density of u_t, from log|Ω_t| and u_t′Ω_t⁻¹u_t."""
        return -0.5 * (d * np.log(2 * np.pi) + log_det + distance)

    def draw(self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]) -> np.ndarray:
        """Shocks, with the d components on the first axis."""
        return rng.standard_normal(shape)

    def mirrored(self, rng: np.random.Generator, values: Params, shocks: np.ndarray) -> np.ndarray:
        """The antithetic shocks: as likely as these, and on the other side."""
        return -shocks

    def antithetic(
        self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]
    ) -> np.ndarray:
        """Shocks of this shape, and then their mirror images along the last axis."""
        shocks = self.draw(rng, values, shape)
        return np.concatenate([shocks, self.mirrored(rng, values, shocks)], axis=-1)

    def given(
        self, values: Params, shocks: np.ndarray, index: int, size: np.ndarray | float
    ) -> np.ndarray:
        """Turn draws of e into draws of e given that one component equals ``size``."""
        shocks = shocks.copy()
        shocks[index] = size
        return shocks

    def given_along(
        self, values: Params, shocks: np.ndarray, direction: np.ndarray, size: np.ndarray
    ) -> np.ndarray:
        """The same for the component along a unit vector."""
        along = (direction * shocks).sum(axis=0)
        others = self.given(
            values, np.concatenate([along[None], shocks - along * direction]), 0, size
        )
        return size * direction + others[1:]

    def mixing_scales(
        self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]
    ) -> np.ndarray:
        """Standard deviations (d, ...) given which the shocks are normal."""
        return np.ones(shape)

    def log_tilt(self, values: Params, shocks: np.ndarray) -> np.ndarray | float:
        """The log ratio of the shocks' density to that of this mixture of normals."""
        return 0.0

    def on_one_scale(self, values: Params, shocks: np.ndarray) -> np.ndarray:
        """Shocks (T, d), transformed so that each has the distribution of `quantile`."""
        return shocks

    def quantile(self, values: Params, probability: np.ndarray) -> np.ndarray:
        """Quantiles of one component."""
        return scipy.stats.norm.ppf(probability)


class Student(Gaussian):
    """Multivariate Student t shocks, scaled to unit variance."""

    label = "Student t"
    parameters = (Parameter("df", center=8.0, scale=1.0, lower=2.0),)

    def log_density(
        self, math: Math, values: Params, log_det: Tensor, distance: Tensor, d: Tensor
    ) -> Tensor:
        df = values["df"]
        constant = math.gammaln(0.5 * (df + d)) - math.gammaln(0.5 * df)
        constant = constant - 0.5 * d * math.log(np.pi * (df - 2))
        return constant - 0.5 * (log_det + (df + d) * math.log1p(distance / (df - 2)))

    def draw(self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal(shape) * self.mixing_scales(rng, values, shape)

    def mixing_scales(
        self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]
    ) -> np.ndarray:
        df = values["df"]
        return np.broadcast_to(np.sqrt((df - 2) / rng.chisquare(df, shape[1:])), shape)

    def given(
        self, values: Params, shocks: np.ndarray, index: int, size: np.ndarray | float
    ) -> np.ndarray:
        # Given e_j, the others are t with df + 1 and a squared scale proportional to
        # df - 2 + e_j². Rescaling moves a draw from one such conditional to another.
        spare = values["df"] - 2
        rescaled = shocks * np.sqrt((spare + size**2) / (spare + shocks[index] ** 2))
        return super().given(values, rescaled, index, size)

    def quantile(self, values: Params, probability: np.ndarray) -> np.ndarray:
        df = values["df"]
        return scipy.stats.t.ppf(probability, df) * np.sqrt((df - 2) / df)
