"""The weights of the GSTVAR and the GMVAR."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy

from bstvar.data.observations import Observations
from bstvar.kernels.densities import density_forms
from bstvar.kernels.path_weights import SOFTMAX
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Parameter, Params, Regimes, Simplex
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.signals import Densities
from bstvar.model.parts.weights.transition import Indices, Start, Transition
from bstvar.support.types import Tensor


def _score(sample: Observations, kind: int, rng: np.random.Generator) -> np.ndarray:
    """A smooth series whose high and low stretches might be regimes."""
    d, periods = sample.target.shape
    if kind == 0:
        squares = (sample.linear_whitener @ sample.linear_residuals) ** 2
        score = rng.dirichlet(np.ones(d)) @ np.minimum(squares, 9.0)
    elif kind == 1:
        score = rng.standard_normal(d) @ sample.design[1 : d + 1]
    elif kind == 2:
        score = rng.dirichlet(np.ones(d)) @ np.minimum(sample.design[1 : d + 1] ** 2, 9.0)
    else:
        score = rng.standard_normal(periods)
    return scipy.ndimage.gaussian_filter1d(
        score * sample.included, np.exp(rng.uniform(np.log(0.5), np.log(16)))
    )


@dataclass(frozen=True)
class RelativeDensity(Weights):
    """Weights proportional to α_m times regime m's stationary density of the last p observations.

    The parameter is ``alpha``, one share for each regime. Every regime must be stable.
    """

    exchangeable = True

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        return [Simplex.over("alpha", regimes)]

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        return math.softmax(math.log(params["alpha"]) + signal)

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        return _DensityTransition(self, Densities(), observations, regimes)


class _DensityTransition(Transition):
    def indices(self, regimes: Regimes) -> Indices | None:
        if type(self.function) is not RelativeDensity:  # a subclass may have other weights
            return None
        forms = density_forms(regimes.mean, regimes.stationary)[0]
        alpha = regimes.auxiliary["alpha"]
        forms[:, 0, 0] += np.log(alpha[:-1] / alpha[-1])
        return Indices(SOFTMAX, forms)

    def start(
        self, parameters: Sequence[Parameter], fixed: Params, number: int, rng: np.random.Generator
    ) -> Start:
        """Split the largest regime by a score, until there are enough regimes."""
        regime = np.zeros(len(self.observations.explained), dtype=int)
        for new in range(1, self.regimes):
            members = np.flatnonzero(regime == np.bincount(regime).argmax())
            kind = number % 4 if new == 1 else int(rng.integers(4))
            score = _score(self.observations, kind, rng)[members]
            regime[members[score > np.quantile(score, rng.uniform(0.15, 0.85))]] = new
        split = np.eye(self.regimes)[rng.permutation(self.regimes)][:, regime] + 1e-3
        split /= split.sum(axis=0)
        return Start(split, {"alpha": split.mean(axis=1)})
