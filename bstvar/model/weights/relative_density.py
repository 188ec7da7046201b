"""The weights of the GSTVAR and the GMVAR."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from scipy.ndimage import gaussian_filter1d

from bstvar._types import Tensor
from bstvar.data.observations import Observations
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Parameter, Simplex
from bstvar.model.signals import Densities
from bstvar.model.weights.base import Params, Weights

if TYPE_CHECKING:
    from bstvar.model.specification import Specification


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
    return gaussian_filter1d(score, np.exp(rng.uniform(np.log(0.5), np.log(16))))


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

    def _source(self, sample: Observations) -> Densities:
        return Densities()

    def _start(
        self, model: "Specification", index: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, dict[str, np.ndarray]]:
        periods = len(model.observations.explained)
        regime = np.zeros(periods, dtype=int)
        for new in range(1, model.regimes):
            members = np.flatnonzero(regime == np.bincount(regime).argmax())
            score = _score(
                model.observations, index % 4 if new == 1 else int(rng.integers(4)), rng
            )[members]
            regime[members[score > np.quantile(score, rng.uniform(0.15, 0.85))]] = new
        split = np.eye(model.regimes)[rng.permutation(model.regimes)][:, regime] + 1e-3
        split /= split.sum(axis=0)
        return split, {"alpha": split.mean(axis=1)}
