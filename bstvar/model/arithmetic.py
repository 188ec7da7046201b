"""The operations from which the model's equations are written.

Each equation is written once, against a ``math`` object. `NumpyMath` evaluates it on arrays;
the classes in `bstvar.graph` turn the same code into a PyTensor graph.
"""

from types import ModuleType
from typing import Any

import numpy as np
from scipy import special

from bstvar.kernels import (
    conditional,
    coordinates,
    densities,
    errors,
    means,
    partition,
    softmax,
    stationary,
)
from bstvar.kernels.forecast_variance import forecast_variance
from bstvar.kernels.garch import garch_factors
from bstvar.kernels.hamilton import hamilton_filter
from bstvar.kernels.jit import Kernel
from bstvar.kernels.joint_prior import joint_log_prior
from bstvar.kernels.shocks import shock_terms
from bstvar.support.types import Tensor


class Math:
    """The heavy operations as calls of kernels. Other names are those of ``module``."""

    module: ModuleType

    def call(self, kernel: Kernel, *arrays: Tensor) -> Tensor:
        raise NotImplementedError

    def __getattr__(self, name: str) -> Any:
        return getattr(self.module, name)

    def affine(self, x: Tensor, offset: Tensor, matrix: Tensor) -> Tensor:
        """offset + matrix · x."""
        return self.call(coordinates.affine, x, offset, matrix)

    def regime_parameters(self, full: Tensor, layout: Tensor) -> tuple[Tensor, ...]:
        """coef, the covariances, the levels and the regimes' spread, from the coordinates."""
        return tuple(self.call(coordinates.regime_parameters, full, layout)[:4])

    def regime_mean(self, coef: Tensor) -> Tensor:
        """Each regime's mean, (M, d)."""
        return self.call(means.regime_mean, coef)

    def log_prior(self, *arrays: Tensor) -> Tensor:
        """The log prior from the coordinates, Σ, the layout, and its constants."""
        return self.only(self.call(coordinates.log_prior, *arrays)[0])

    def joint_log_prior(self, *arrays: Tensor) -> Tensor:
        """That of a `JointNormal`, from the coordinates, the places and its own arrays."""
        return self.only(self.call(joint_log_prior, *arrays)[0])

    def softmax(self, logits: Tensor) -> Tensor:
        """Softmax over the first axis."""
        if logits.ndim == 2:
            return self.call(softmax.softmax, logits)
        return self.softmax(logits.reshape((logits.shape[0], -1))).reshape(logits.shape)

    def stationary_covariance(self, coef: Tensor, covariance: Tensor) -> tuple[Tensor, Tensor]:
        """Σ_m (M, k, k), and the wall (M,): 0 for a stable regime and -inf for another."""
        return tuple(self.call(stationary.stationary_covariance, coef, covariance)[:2])

    def forecast_variance(self, coef: Tensor, covariance: Tensor, periods: Tensor) -> Tensor:
        """Each regime's variances so many periods ahead, on the diagonals of (M, d, d)."""
        return self.call(forecast_variance, coef, covariance, periods)[0]

    def relative_log_density(self, mean: Tensor, sigma: Tensor, design: Tensor) -> Tensor:
        """Each regime's stationary log-density of each history, less the last regime's: (M, T)."""
        forms = self.call(densities.density_forms, mean, sigma)[0]
        values = self.call(densities.quadratic_forms, forms[None], design[None])
        return self.only(values, axis=1)

    def blended_errors(self, *arrays: Tensor) -> Tensor:
        """u_t (K, d, T) from coef, weights, design and target."""
        return self.call(errors.blended_errors, *arrays)[0]

    def error_terms(self, *arrays: Tensor) -> tuple[Tensor, Tensor]:
        """log|Ω_t| and u_t′Ω_t⁻¹u_t from covariance, weights and errors."""
        return tuple(self.call(conditional.error_terms, *arrays)[:2])

    def shock_terms(self, *arrays: Tensor) -> tuple[Tensor, Tensor]:
        """log|det B_t| and B_t⁻¹u_t from the impact matrices, weights and errors."""
        return tuple(self.call(shock_terms, *arrays)[:2])

    def garch_factors(self, news: Tensor, arch: Tensor, garch: Tensor) -> Tensor:
        """h (K, d, T + 1) from the squared errors over their unconditional variances."""
        return self.call(garch_factors, news, arch, garch)

    def partition(self, *arrays: Tensor) -> Tensor:
        """The log-likelihood summed or maximized over thresholds."""
        return self.only(self.call(partition.partition, *arrays)[0])

    def hamilton_filter(self, *arrays: Tensor) -> tuple[Tensor, ...]:
        """log f(y_t | past), and the predicted and filtered probabilities of a Markov chain."""
        return tuple(self.call(hamilton_filter, *arrays)[:3])

    def only(self, values: Tensor, axis: int = 0) -> Tensor:
        """Drop an axis of length one."""
        return self.module.squeeze(values, axis=axis)


class NumpyMath(Math):
    """Evaluates equations on NumPy arrays."""

    module = np
    sigmoid = staticmethod(special.expit)
    gammaln = staticmethod(special.gammaln)

    def call(self, kernel: Kernel, *arrays: Tensor) -> Tensor:
        return kernel(*arrays)


NUMPY = NumpyMath()
