"""Weights that are smooth functions of observed series."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bstvar.data.alignment import as_table
from bstvar.data.observations import MAX_LAGS, Observations
from bstvar.exceptions import InputError
from bstvar.kernels.path_weights import BELL, SOFTMAX
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Parameter, Params, Regimes
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.shares import BoundedTransition
from bstvar.model.parts.weights.signals import Observed, Switch, Switching
from bstvar.model.parts.weights.transition import Indices, Transition
from bstvar.support import checks as check
from bstvar.support.types import Tensor


def require_two_regimes(weights: Weights, regimes: int) -> None:
    if regimes != 2:
        raise InputError(
            f"{type(weights).__name__} weights have two regimes, not {regimes}. For more, use "
            "Threshold, MultinomialLogit or RelativeDensity."
        )


def spread(signal: np.ndarray) -> np.ndarray:
    """The standard deviation of each switching series."""
    if (np.ptp(signal, axis=-1) == 0).any():
        raise InputError("The switching variable is constant in the sample. Choose another.")
    return signal.std(axis=-1)


class _LogisticTransition(BoundedTransition):
    placed_by = "location"

    def _logit_coef(self, params: Params) -> np.ndarray:
        """The factors on 1 and on the signal, in each logit but the last."""
        return params["slope"] * np.array([[params["location"], -1.0]])

    def indices(self, regimes: Regimes) -> Indices | None:
        if type(self.function) not in (Logistic, MultinomialLogit):  # a subclass may differ
            return None
        return Indices(SOFTMAX, self._logit_coef(regimes.auxiliary))

    def cautions(self, weights: np.ndarray) -> list[str]:
        between = int(self.observations.totals(weights.max(axis=0) < 0.99))
        if between > max(4, 0.02 * self.observations.count):
            return super().cautions(weights)
        return [
            *super().cautions(weights),
            f"The logistic slope is running off to a threshold: only {between} observation(s) lie "
            "in the transition, so the slope and its standard error mean little. Use Threshold "
            "weights, fix the slope, or use the prior (find_MAP or sample).",
        ]


class _LogitTransition(_LogisticTransition):
    def _logit_coef(self, params: Params) -> np.ndarray:
        return params["logit_coef"]

    def permuted(self, params: Params, order: np.ndarray) -> dict[str, np.ndarray]:
        every = np.pad(params["logit_coef"], [(0, 1), (0, 0)])[order]
        return {"logit_coef": every[:-1] - every[-1]}


class _ExponentialTransition(BoundedTransition):
    def indices(self, regimes: Regimes) -> Indices | None:
        if type(self.function) is not Exponential:
            return None
        own = regimes.auxiliary
        return Indices(BELL, np.sqrt(own["slope"]) * np.array([[-own["location"], 1.0]]))


@dataclass(frozen=True, eq=False)
class OneVariable(Weights):
    """Weights that follow one switching variable."""

    variable: Switch
    lag: int = 1

    def switching(self) -> Switching:
        return [(self.variable, self.lag)]


@dataclass(frozen=True, eq=False)
class Logistic(OneVariable):
    """Regime 2 has weight ``expit(slope * (s - location))``.

    Parameters
    ----------
    variable : str or Series
        The switching variable s: a column of the data, or an outside series aligned by date.
    lag : int
        Its lag: 1 to p for a column, and 0 or more for an outside series.
    min_share : float, optional
        The least mean weight that an estimate leaves to each regime: by default 0.15, or more if
        `TunedMinnesota` asks for it. 0 switches it off, and so does a fixed ``location``.
    """

    min_share: float | None = None

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        require_two_regimes(self, regimes)
        sd = spread(signal[0])
        return [
            Parameter("location", np.median(signal), sd),
            Parameter("slope", 3 / sd, 1.0, lower=0.0),
        ]

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        index = params["slope"] * (signal[0] - params["location"])
        return math.softmax(math.stack([math.zeros_like(index), index]))

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        signal = Observed(observations, self.switching())
        return _LogisticTransition(self, signal, observations, regimes, self.min_share)


@dataclass(frozen=True, eq=False)
class Exponential(OneVariable):
    """Regime 2 has weight ``1 - exp(-slope * (s - location)**2)``: regime 1 is the middle one.

    Parameters
    ----------
    variable, lag, min_share
        As for `Logistic`.
    """

    min_share: float | None = None

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        require_two_regimes(self, regimes)
        sd = spread(signal[0])
        return [
            Parameter("location", np.median(signal), sd),
            Parameter("slope", 1 / sd**2, 1.0, lower=0.0),
        ]

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        middle = math.exp(-params["slope"] * (signal[0] - params["location"]) ** 2)
        return math.stack([middle, 1 - middle])

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        signal = Observed(observations, self.switching())
        return _ExponentialTransition(self, signal, observations, regimes, self.min_share)


@dataclass(frozen=True, eq=False)
class MultinomialLogit(Weights):
    """Weights that are a softmax of linear indices, for any number of regimes.

    ``logit_coef[m]`` multiplies 1, the variables at lag 1, the same at lag 2, and so on. The
    last regime's index is zero. A point fit orders the regimes by decreasing total weight.

    Parameters
    ----------
    variables : sequence of str or Series
        The switching variables.
    lags : int
        Lags 1 to ``lags`` of each are used.
    min_share : float, optional
        As for `Logistic`. With more than four regimes, the default is 0.6 / regimes.
    """

    variables: Any
    lags: int = 1
    min_share: float | None = None
    exchangeable = True

    def switching(self) -> Switching:
        table = as_table("MultinomialLogit's variables", self.variables)
        if table is None:
            variables = check.listed(self.variables)
        else:
            variables = [table] if table.ndim == 1 else [table[name] for name in table]
        if not variables:
            raise InputError("MultinomialLogit needs at least one switching variable.")
        lags = range(1, check.integer("MultinomialLogit's lags", self.lags, 1, MAX_LAGS) + 1)
        return [(variable, lag) for lag in lags for variable in variables]

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        # The coordinates are the coefficients on standardized series.
        sd = spread(signal)
        block = np.diag(np.r_[1.0, 1 / sd])
        block[0, 1:] = -signal.mean(axis=1) / sd
        terms = [f"{getattr(v, 'name', v)} lag {lag}" for v, lag in self.switching()]
        coords = {"logit_regime": range(1, regimes), "logit_term": ["constant", *terms]}
        # Each index is a difference from the last regime's. Correlating them as such differences
        # makes the prior the same under any order of the regimes.
        differences = np.linalg.cholesky((np.eye(regimes - 1) + 1) / 2)
        center, matrix = np.zeros((regimes - 1, len(block))), np.kron(differences, 2 * block)
        return [Parameter("logit_coef", center, matrix, coords=coords)]

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        coef = params["logit_coef"]
        index = coef[:, 0] + (coef[:, 1:] * signal[None]).sum(axis=1)
        return math.softmax(math.concatenate([index, math.zeros_like(signal[0])[None]]))

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        signal = Observed(observations, self.switching())
        return _LogitTransition(self, signal, observations, regimes, self.min_share)
