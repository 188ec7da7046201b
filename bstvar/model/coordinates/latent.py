"""The coordinates of a model with latent states.

Beside θ there are the ``states``: a number for each variable and date, which
`kernels.volatility_path` turns into log h. Its *guide* is a normal approximation of what each date
says about its own log variance. With a good guide the states are nearly standard normal and
independent of θ, so the density of θ at states of 0 is nearly θ's marginal posterior: the search
and the whitening use that. Drifting coefficients have no coordinates: they are integrated out.
"""

import numpy as np

from bstvar.kernels.volatility_path import volatility_path
from bstvar.model import likelihood
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.parameters import Data, Regimes
from bstvar.model.parts.drift import DRIFT
from bstvar.model.parts.volatility.stochastic import LOG_H, path_precision
from bstvar.model.specification import Specification
from bstvar.support.types import Tensor

STATES, PULL, PRECISION = "states", "guide_pull", "guide_precision"


class LatentCoordinates(Coordinates):
    """At first the states are 0 and the guide is silent, which suits draws from the prior."""

    def __init__(self, model: Specification) -> None:
        self.drift = model.drifting
        super().__init__(model, flat=False)
        d, periods = model.observations.target.shape
        self.data |= {STATES: np.zeros((d, periods + 1)), "identity": np.eye(d)}
        self.data |= {name: np.zeros((d, periods)) for name in (PULL, PRECISION)}
        if self.drift is not None:
            self.data |= self.drift.constants

    def _restricted(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Drifting coefficients leave θ, and the full vector holds their prior mean."""
        offset, basis, free = super()._restricted(size)
        if self.drift is None:
            return offset, basis, free
        ar, kept = self.index["ar"], free.copy()
        offset[ar] = np.where(free[ar], self.model.constants["ar_center"], 0.0)
        kept[ar] = kept[self.index["level"]] = False
        return offset, np.ascontiguousarray(basis[:, kept[free]]), kept

    def _log_variances(self, math: Math, regimes: Regimes, data: Data) -> Tensor:
        """log Ω_t[i, i], (d, T or 1). The data speak of its sum with log h."""
        model, variances = self.model, math.diagonal(regimes.covariance, axis1=1, axis2=2)
        known = not model.signal.reads_errors and all(p.size for p in model.transition.parameters)
        if model.regimes == 1 or not known:
            return math.log(variances).mean(axis=0)[:, None]
        weights = likelihood.transition_weights(model, math, regimes, data)
        return math.log((variances[:, :, None] * weights[:, None, :]).sum(axis=0))

    def _with_path(self, math: Math, full: Tensor, data: Data) -> tuple[Regimes, Tensor, Tensor]:
        """The parameters with log h, its log prior density, and the band of the kernel's L."""
        regimes = super().regimes(math, full, data)
        own = regimes.auxiliary
        pull = data[PULL] - data[PRECISION] * self._log_variances(math, regimes, data)
        blocks, constant = path_precision(math, own, data["identity"], data[STATES].shape[1])
        path, rest, band, _ = math.call(
            volatility_path, data[STATES], blocks, pull, data[PRECISION]
        )
        return regimes._replace(auxiliary=own | {LOG_H: path}), constant + math.only(rest), band

    def regimes(self, math: Math, full: Tensor, data: Data) -> Regimes:
        return self._with_path(math, full, data)[0]

    def log_density(self, math: Math, full: Tensor, data: Data) -> Tensor:
        regimes, total, _ = self._with_path(math, full, data)
        if self.drift is None:
            total += likelihood.log_likelihood(self.model, math, regimes, data)
        else:
            total += self.drift.log_likelihood(math, regimes, data)
        return total + self.log_prior(math, full, regimes, data)

    def better_guide(self, theta: np.ndarray, slopes: np.ndarray) -> dict[str, np.ndarray]:
        """The guide after a Newton step for log h, from the density's slopes in states of 0."""
        regimes, _, band = self._with_path(NUMPY, self.expand(theta), self.data)
        log_variances = regimes.auxiliary[LOG_H][:, :-1] + self._log_variances(
            NUMPY, regimes, self.data
        )
        # The likelihood's slope in log h is the guide's own, plus L times the slopes in the states.
        rest = sum(entries * np.roll(slopes.T.ravel(), c) for c, entries in enumerate(band.T))
        rest = np.reshape(rest, slopes.T.shape)[:-1].T
        score = self.data[PULL] - self.data[PRECISION] * log_variances + rest
        covariance = regimes.covariance.mean(axis=0)
        inflation = np.diag(covariance) * np.diag(np.linalg.inv(covariance))
        # The observed information, averaged with the expected one to keep it away from zero.
        precision = 0.5 * np.abs(score + 0.5) + 0.25 * inflation[:, None]
        precision = precision * self.model.included
        return {PRECISION: precision, PULL: precision * log_variances + score}

    def at(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> Regimes:
        """The parameters and paths at θ and these states. Drifting coefficients need ``rng``."""
        regimes = super().at(theta, rng)
        if self.drift is None:
            return regimes
        if rng is not None:
            return self.drift.drawn(regimes, self.data, rng)
        return regimes._replace(
            auxiliary=regimes.auxiliary | {DRIFT: self.drift.parameters[-1].center}
        )
