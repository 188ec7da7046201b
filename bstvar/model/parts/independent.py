"""Mutually independent shocks with heavy tails.

If at most one is Gaussian, the likelihood identifies them up to their order and signs (Lanne, Meitz
and Saikkonen 2017).

Priors: an entry of `impact` is normal, with twice the prior median of that equation's error as its
standard deviation, or lognormal if it has one sign. log(df − 2) is N(log 6, 1), and artanh(skew) is
N(0, 0.5²). Under common impacts, the log of a variance ratio is N(0, 2²).
"""

from collections.abc import Sequence

import numpy as np
import scipy

from bstvar.exceptions import InputError
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Parameter, Params
from bstvar.model.parts.errors import Gaussian, Student
from bstvar.support.types import Tensor

_SKEW_RANGE = 4.0  # of its coordinate: beyond 0.9993 it meets a plateau


class _Skew(Parameter):
    def link(self, math: Math, shift: Tensor, center: Tensor) -> Tensor:
        return math.tanh(math.clip(shift, -_SKEW_RANGE, _SKEW_RANGE))

    def coordinates(self, value: np.ndarray) -> np.ndarray:
        return np.arctanh(value) / self.scale

    def _allows(self, math: Math, value: Tensor, others: Params) -> Tensor:
        return math.all(abs(value) < 1)

    def checked(self, value: Tensor) -> np.ndarray:
        if (np.abs(value := super().checked(value)) >= 1).any():
            raise InputError(f"skew must lie between -1 and 1, not {value}.")
        return value


def _by_shock(value: np.ndarray, like: tuple[int, ...]) -> np.ndarray:
    """A parameter (d, ...) with axes added, to go with shocks of this shape."""
    return np.reshape(value, np.shape(value) + (1,) * (len(like) - np.ndim(value)))


def _log_constant(math: Math, df: Tensor) -> Tensor:
    """The logarithm of the density at 0 of a t with unit variance."""
    return math.gammaln(0.5 * (df + 1)) - math.gammaln(0.5 * df) - 0.5 * math.log(np.pi * (df - 2))


class IndependentStudent(Gaussian):
    """Each shock is a Student t of its own, scaled to unit variance."""

    label = "independent Student t"
    is_spherical = False

    def for_shocks(self, names: Sequence[str]) -> "IndependentStudent":
        bound = type(self)()
        bound.parameters = self._parameters({"shock": list(names)})
        return bound

    def _parameters(self, coords: dict[str, list[str]]) -> tuple[Parameter, ...]:
        return (Parameter("df", np.full(len(coords["shock"]), 8.0), 1.0, 2.0, coords),)

    def log_densities(self, math: Math, values: Params, shocks: Tensor) -> Tensor:
        """Each shock's log-density. The parameters broadcast against the shocks."""
        df = values["df"]
        return _log_constant(math, df) - 0.5 * (df + 1) * math.log1p(shocks**2 / (df - 2))

    def mixing_scales(
        self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]
    ) -> np.ndarray:
        df = _by_shock(values["df"], shape)
        return np.sqrt((df - 2) / rng.chisquare(df, shape))

    def draw(self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]) -> np.ndarray:
        return rng.standard_normal(shape) * self.mixing_scales(rng, values, shape)

    def _probabilities(self, values: Params, shocks: np.ndarray) -> np.ndarray:
        df = values["df"]
        return scipy.stats.t.cdf(shocks * np.sqrt(df / (df - 2)), df)

    def on_one_scale(self, values: Params, shocks: np.ndarray) -> np.ndarray:
        return scipy.stats.norm.ppf(np.clip(self._probabilities(values, shocks), 1e-15, 1 - 1e-15))


def _standardizers(math: Math, df: Tensor, skew: Tensor) -> tuple[Tensor, Tensor]:
    """Hansen's a and b: the mean and standard deviation of a t whose halves are stretched."""
    mean = 4 * skew * math.exp(_log_constant(math, df)) * (df - 2) / (df - 1)
    return mean, math.sqrt(1 + 3 * skew**2 - mean**2)


class IndependentSkewedT(IndependentStudent):
    """Hansen's (1994) skewed t: a t whose halves are stretched by 1 ± ``skew``, standardized."""

    label = "independent skewed t"

    def _parameters(self, coords: dict[str, list[str]]) -> tuple[Parameter, ...]:
        skew = _Skew("skew", np.zeros(len(coords["shock"])), 0.5, coords=coords)
        return (*super()._parameters(coords), skew)

    def _unstretched(self, math: Math, values: Params, shocks: Tensor) -> tuple[Tensor, Tensor]:
        """The t behind each shock, and the standard deviation b."""
        mean, sd = _standardizers(math, values["df"], values["skew"])
        stretched = sd * shocks + mean
        return stretched / (1 + math.where(stretched < 0, -values["skew"], values["skew"])), sd

    def _stretched(self, values: Params, sizes: np.ndarray, upper: np.ndarray) -> np.ndarray:
        mean, sd = _standardizers(NUMPY, values["df"], values["skew"])
        return (sizes * (values["skew"] + np.where(upper, 1.0, -1.0)) - mean) / sd

    def _aligned(self, values: Params, shape: tuple[int, ...]) -> Params:
        return {name: _by_shock(values[name], shape) for name in ("df", "skew")}

    def log_densities(self, math: Math, values: Params, shocks: Tensor) -> Tensor:
        plain, sd = self._unstretched(math, values, shocks)
        return math.log(sd) + super().log_densities(math, values, plain)

    def draw(self, rng: np.random.Generator, values: Params, shape: tuple[int, ...]) -> np.ndarray:
        own, sizes = self._aligned(values, shape), np.abs(super().draw(rng, values, shape))
        return self._stretched(own, sizes, rng.random(shape) < (1 + own["skew"]) / 2)

    def mirrored(self, rng: np.random.Generator, values: Params, shocks: np.ndarray) -> np.ndarray:
        # The likelier half changes sides only as often as the other can make up for.
        own = self._aligned(values, shocks.shape)
        plain = self._unstretched(NUMPY, own, shocks)[0]
        lean = np.where(plain > 0, own["skew"], -own["skew"])
        changes = rng.random(shocks.shape) < (1 - lean) / (1 + lean)
        return self._stretched(own, np.abs(plain), (plain > 0) != changes)

    def log_tilt(self, values: Params, shocks: np.ndarray) -> np.ndarray:
        own = self._aligned(values, shocks.shape)
        symmetric = super().log_densities(NUMPY, own, shocks)
        return (self.log_densities(NUMPY, own, shocks) - symmetric).sum(axis=0)

    def _probabilities(self, values: Params, shocks: np.ndarray) -> np.ndarray:
        plain, skew = self._unstretched(NUMPY, values, shocks)[0], values["skew"]
        below = super()._probabilities(values, plain)
        return np.where(plain < 0, (1 - skew) * below, 1 - (1 + skew) * (1 - below))


ERRORS: dict[str, Gaussian] = {
    "gaussian": Gaussian(),
    "student": Student(),
    "independent_student": IndependentStudent(),
    "independent_skewed_t": IndependentSkewedT(),
}
