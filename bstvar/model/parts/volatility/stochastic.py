"""Stochastic volatility, by variable."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.kernels.path_parts import LOG_VARIANCE
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Data, Parameter, Regimes
from bstvar.model.parts.errors import Gaussian
from bstvar.model.parts.state import Fitted, Period, Recursion, StatePath
from bstvar.model.parts.volatility.base import Share, Volatility, VolatilityPart
from bstvar.support import checks as check
from bstvar.support.types import Tensor

PERSISTENCE, SD, LOG_H = "volatility_persistence", "volatility_sd", "log_h"
CORRELATION = "volatility_correlation"
_SPREAD = 0.7  # of log σ, and of logit ρ


@dataclass(frozen=True, kw_only=True)
class StochasticVolatility(Volatility):
    """The logarithm of each variable's variance factor is a stationary AR(1) with mean 0.

    log h_it = φ_i·log h_i,t-1 + σ_i·η_it, where the η_it are standard normal and any two of one
    date have the correlation ρ. These are the parameters ``volatility_persistence``,
    ``volatility_sd`` and ``volatility_correlation``. Only `STVAR.sample` fits it.

    Parameters
    ----------
    persistence : float
        The prior median of φ, between 0 and 1. Its logit has a standard deviation of 1.
    sd : float
        The prior median of σ. Its logarithm has a standard deviation of 0.7.
    correlation : float
        The prior median of ρ, below 1. Its logit has a standard deviation of 0.7. With 0 the
        volatilities are independent, and there is no such parameter.
    """

    persistence: float = 0.95
    sd: float = 0.2
    correlation: float = 0.5

    def __post_init__(self) -> None:
        check.number("persistence", self.persistence, 0, 1)
        check.number("sd", self.sd, 0)
        if not 0 <= check.number("correlation", self.correlation) < 1:
            raise InputError(f"correlation must be at least 0 and below 1, not {self.correlation}.")

    def _bind(self, observations: Observations, distribution: Gaussian) -> VolatilityPart:
        return _StochasticPart(self, observations)


def path_precision(
    math: Math, params: Mapping[str, Tensor], identity: Tensor, dates: Tensor
) -> tuple[Tensor, Tensor]:
    """The blocks of the prior precision of log h, for `volatility_path`, and half its log|·|.

    The first date has the stationary variances, with the correlation ρ.
    """
    phi, sd, rho, d = params[PERSISTENCE], params[SD], params.get(CORRELATION, 0.0), identity.sum()
    common = 1 + (d - 1) * rho
    inverse = (identity - rho / common) / ((1 - rho) * sd[:, None] * sd[None, :])
    start = math.sqrt(1 - phi**2)
    carried = inverse * phi[:, None] * phi[None, :]
    first = inverse * start[:, None] * start[None, :]
    blocks = math.stack([first + carried, inverse + carried, inverse, -inverse * phi[None, :]])
    each = math.log(sd).sum() + 0.5 * ((d - 1) * math.log(1 - rho) + math.log(common))
    return blocks, math.log(start).sum() - dates * each


class _StochasticPart(VolatilityPart):
    """Its state is log h."""

    is_latent = True
    note = "Errors have their typical size, at h = 1; fit.volatility() has each date's."
    exact_rival = "volatility=bstvar.GARCH(), whose likelihood is exact"

    def __init__(self, prior: StochasticVolatility, observations: Observations) -> None:
        coords, self.noise = {"variable": observations.names}, len(observations.names)
        related = prior.correlation > 0 and self.noise > 1
        self.parameters = (
            Share(PERSISTENCE, np.full(self.noise, prior.persistence), 1.0, coords=coords),
            Parameter(SD, np.full(self.noise, prior.sd), _SPREAD, 0.0, coords),
            *([Share(CORRELATION, prior.correlation, _SPREAD)] if related else []),
            StatePath.over(LOG_H, coords, len(observations.explained)),
        )

    def factors(
        self, math: Math, regimes: Regimes, weights: Tensor, errors: Tensor, data: Data
    ) -> Tensor:
        return math.exp(regimes.auxiliary[LOG_H][None, :, :-1])

    def filter(self, draw: Fitted) -> np.ndarray:
        return draw.regimes.auxiliary[LOG_H]

    def start(self, draw: Fitted, rows: np.ndarray) -> np.ndarray:
        return np.zeros((self.noise, len(rows)))

    def _loadings(self, params: Mapping[str, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
        """The factors on a variable's own random number, and on the sum of all of them.

        The symmetric root of the correlations stretches the mean apart from the deviations.
        """
        rho, d = params.get(CORRELATION, 0.0), self.noise
        own = np.sqrt(1 - rho)
        return params[SD] * own, params[SD] * (np.sqrt(1 + (d - 1) * rho) - own) / d

    def step(self, state: np.ndarray, period: Period) -> np.ndarray:
        own, common = self._loadings(period.params)
        news = own * period.noise + common * period.noise.sum(axis=0)
        return period.params[PERSISTENCE] * state + news

    def recursion(self, draw: Fitted) -> Recursion:
        own = draw.regimes.auxiliary
        return Recursion(LOG_VARIANCE, np.column_stack([own[PERSISTENCE], *self._loadings(own)]))

    def scales(self, state: np.ndarray) -> np.ndarray:
        return np.exp(state / 2)
