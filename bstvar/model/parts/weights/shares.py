"""Keep a least share of the sample in each regime, for weights that are smooth in their parameters.

A regime's share is its mean weight. A wall at ``min_share`` would stall BFGS and make NUTS
diverge, so the density is multiplied by a factor that fades from 1 to 0 just before it.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Parameter, Params
from bstvar.model.parts.weights.signals import Observed
from bstvar.model.parts.weights.transition import Start, Transition, WeightFunction
from bstvar.support import checks as check
from bstvar.support.types import Tensor

BY_DEFAULT = 0.15
_MOST_BY_DEFAULT = 0.6  # of the sample, over all regimes, so that the default suits any number
_TRIES = 200
_FLOOR = 1e-3


def least_share(given: float | None, regimes: int) -> float:
    """The share of the sample that each regime must keep, from the weights' ``min_share``."""
    if given is None:
        return min(BY_DEFAULT, _MOST_BY_DEFAULT / regimes)
    if not 0 <= check.number("min_share", given) < 1 / regimes:
        raise InputError(
            f"With {regimes} regimes, min_share must be at least 0 and under 1/{regimes}, not "
            f"{given}. 0 switches it off."
        )
    return float(given)


class Fade(NamedTuple):
    """The factor is (r·e^(1-r))^power, as r goes from 0 at the bound to 1 at ``width`` above it."""

    width: float
    """As a multiple of the bound."""
    power: float


# The sampler needs a slope that it can feel in time. An ML estimate must not move unless it is at
# the bound, and then loses about ``power`` of log-likelihood.
IN_PRIOR, IN_ML = Fade(1 / 3, 6.0), Fade(0.01, 0.01)


def log_fade(math: Math, r: Tensor) -> Tensor:
    """log r + 1 - r, and 0 from r = 1 on. Next to 0 a parabola takes over, to stay finite."""
    inside = math.clip(r, _FLOOR, 1.0)
    beyond = math.minimum(r - _FLOOR, 0.0) / _FLOOR
    return math.log(inside) + 1 - inside + beyond * (1 - _FLOOR) - beyond**2 / 2


class BoundedTransition(Transition):
    """A transition whose estimates leave ``min_share`` in each regime."""

    can_be_mirrored = True
    placed_by: str | None = None
    """The parameter that, when it is fixed, leaves the shares to the user."""

    def __init__(
        self,
        function: WeightFunction,
        signal: Observed,
        observations: Observations,
        regimes: int,
        min_share: float | None,
    ) -> None:
        super().__init__(function, signal, observations, regimes)
        self.min_share, self._is_default = least_share(min_share, regimes), min_share is None
        self.least_share = self.min_share

    def constants(self, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        self.least_share = self.min_share if self._can_be_kept(fixed) else 0.0
        return {
            "fades": np.array([self._fade(IN_ML), self._fade(IN_PRIOR)]),
            "date_shares": self.observations.included / self.observations.count,
        }

    def share_constants(self, least: float, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        return self._fading_to(least) if self._is_default and 0 < self.least_share < least else {}

    def _smallest(self, start: Start) -> float:
        return float(self.observations.shares(start.split).min())

    def _can_be_kept(self, fixed: Params) -> bool:
        """What the user fixed comes before the bound."""
        held = [p.name for p in self.parameters if p.name in fixed]
        if not held:
            return True
        if self.placed_by in held or len(held) == len(self.parameters):
            return False
        start = self._start_above(self.min_share, self.parameters, fixed, np.random.default_rng(0))
        return self._smallest(start) > self.min_share

    def _fade(self, fade: Fade) -> tuple[float, float, float]:
        """The bound, the width above it, and the power. Equal shares are never faded."""
        if not self.least_share:
            return 0.0, 1.0, 0.0
        room = 1 / self.regimes - self.least_share
        return self.least_share, min(fade.width * self.least_share, room / 2), fade.power

    def log_share_factor(self, math: Math, weights: Callable[[], Tensor], data: Params) -> Tensor:
        has_prior = data["dirichlet"] > 0  # a flat prior has the same graph, with factors of zero
        fade = math.where(has_prior, data["fades"][1], data["fades"][0])
        shares = (weights() * data["date_shares"]).sum(axis=1)
        return fade[2] * log_fade(math, (shares - fade[0]) / fade[1]).sum()

    def prior_factor(self, values: Params) -> float:
        least, width, power = self._fade(IN_PRIOR)
        shares = self.observations.shares(self.sample_weights(values))
        return float(np.exp(power * log_fade(NUMPY, (shares - least) / width).sum()))

    def sample_weights(self, values: Params) -> np.ndarray:
        params = {name: np.asarray(value)[..., None] for name, value in values.items()}
        return self.weights(NUMPY, params, self.signal.observed)

    def _start_above(
        self, share: float, parameters: Sequence[Parameter], fixed: Params, rng: np.random.Generator
    ) -> Start:
        """The first random start whose shares are all above this one, or else the nearest."""
        starts = []
        for _ in range(_TRIES):
            starts.append(super().start(parameters, fixed, 0, rng))
            if self._smallest(starts[-1]) >= share:
                return starts[-1]
        centre = {p.name: p.center for p in parameters} | dict(fixed)
        starts.append(Start(self.sample_weights(centre), centre))
        return max(starts, key=self._smallest)

    def start(
        self, parameters: Sequence[Parameter], fixed: Params, number: int, rng: np.random.Generator
    ) -> Start:
        return self._start_above(self.least_share * (1 + IN_ML.width), parameters, fixed, rng)

    def held_up(self, shares: np.ndarray, fade: Fade) -> np.ndarray:
        """Which shares lie where the factor fades."""
        least, width, power = self._fade(fade)
        return (shares < least + width) & (power > 0)

    def cautions(self, weights: np.ndarray) -> list[str]:
        shares = self.observations.shares(weights)
        if not self.held_up(shares, IN_ML).any():
            return []
        return [
            f"The estimate sits on the bound min_share={self.least_share:g}: the likelihood rises "
            f"as the smallest regime shrinks below {shares.min():.1%} of the sample, and standard "
            "errors do not hold. For a rarer regime, lower min_share in the weights; 0 switches it "
            "off."
        ]
