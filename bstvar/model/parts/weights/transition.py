"""A weight function bound to the data: all that the rest of the package needs from it."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from bstvar.data.observations import Observations
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.mixing import Density
from bstvar.model.parameters import Parameter, Params, Regimes
from bstvar.model.parts.weights.signals import Signal
from bstvar.support.types import Tensor

_LIKELY_SPLITS = 32
_WIDEST_FADE = 0.08  # of the sample


class WeightFunction(Protocol):
    """What `bstvar.Weights` documents."""

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]: ...
    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor: ...


class Start(NamedTuple):
    """Where a search starts."""

    split: np.ndarray
    """(M, T): the share of each observation that each regime is first fitted to."""
    values: dict[str, np.ndarray]
    """The parameters of the weights and the errors."""


class Indices(NamedTuple):
    """M - 1 indices, and the link of `bstvar.kernels.path_weights` that makes weights of them."""

    link: int
    forms: np.ndarray
    """The factors (M - 1, 1 + series) on 1 and an observed signal. For densities, lower triangular
    quadratic forms (M - 1, 1 + k, 1 + k) in a column of the design."""


class Transition:
    """The default suits any smooth function of observed series. Built-in weights refine it."""

    least_share = 0.0
    """The share of the sample that `log_share_factor` keeps in each regime."""

    can_be_mirrored = False
    """Whether a signal with the other sign gives the same splits of the sample."""

    def __init__(
        self,
        function: WeightFunction,
        signal: Signal,
        observations: Observations,
        regimes: int,
    ) -> None:
        self.function, self.signal = function, signal
        self.observations, self.regimes = observations, regimes
        self.parameters = tuple(function.parameters(self.counted_signal, regimes))

    @property
    def counted_signal(self) -> np.ndarray:
        """The observed signal at the dates that count, from which priors and grids are taken."""
        observed = self.signal.observed
        return self.observations.counted(observed) if observed.size else observed

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        return self.function.weights(math, params, signal)

    def indices(self, regimes: Regimes) -> Indices | None:
        """The weights as the quick kernel takes them, if it can."""
        return None

    def is_estimated(self, fixed: Params) -> bool:
        """Whether the weights depend on parameters that are not fixed."""
        return not self.signal.is_observed or any(p.name not in fixed for p in self.parameters)

    def treats_regimes_alike(self, fixed: Params) -> bool:
        """Whether the fixed parameters leave the regimes' labels as open as free ones would."""
        # Logits are differences from the last regime's, which are zero.
        return not any(
            fixed[p.name].any() if "logit_regime" in p.coords else np.ptp(fixed[p.name])
            for p in self.parameters
            if p.name in fixed
        )

    def for_whole_paths(self) -> "Transition":
        """The one to use if a date's term of the likelihood depends on earlier weights."""
        return self

    def off_grid(self, values: Params, fixed: Params) -> list[dict[str, np.ndarray]]:
        """Where `log_likelihood` runs over a coarse grid: constants for each other point near these
        values, alone."""
        return []

    def also_trying(self, values: Params) -> "Transition":
        """The one whose grid, in a point estimate, holds these values too."""
        return self

    def posterior_notes(self, fixed: Params) -> list[str]:
        """What a reader of a posterior should know of these weights."""
        return []

    def constants(self, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        """Further arrays that `log_likelihood` reads from its data."""
        return {}

    def share_constants(self, least: float, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        """Those by which a prior keeps this share in each regime, unless the user has said how."""
        return {} if self.signal.is_observed else self._fading_to(least)

    def _fading_to(self, least: float) -> dict[str, np.ndarray]:
        sample = self.observations
        fade = np.array([least, min(least, _WIDEST_FADE)])
        return {"share_fade": fade, "date_shares": sample.included / sample.count}

    def log_likelihood(
        self, math: Math, pointwise: Callable[[], Tensor], density: Density, data: Params
    ) -> Tensor:
        """The log-likelihood, with any parameter that has no coordinates taken out."""
        return (data["included"] * pointwise()).sum()

    def log_share_factor(self, math: Math, weights: Callable[[], Tensor], data: Params) -> Tensor:
        """What keeps a regime from vanishing: 0 unless its share of the sample is near a bound."""
        return 0.0

    def prior_factor(self, values: Params) -> float:
        """That factor of the prior at these parameters: at most 1."""
        return 1.0

    def recover(
        self, density: Density, data: Params, rng: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        """The parameters that `log_likelihood` took out: drawn, or the best if rng is None."""
        return {}

    def start(
        self, parameters: Sequence[Parameter], fixed: Params, number: int, rng: np.random.Generator
    ) -> Start:
        """The start of this number: ``parameters`` are drawn from their prior, unless fixed."""
        values = {p.name: p.value(rng.standard_normal(p.size)) for p in parameters} | dict(fixed)
        params = {name: np.asarray(value)[..., None] for name, value in values.items()}
        return Start(self.weights(NUMPY, params, self.signal.observed), values)

    def _skewed_upward(self, fixed: Params) -> "Transition":
        """The same on signals whose sign is set by their skewness, if it only swaps regimes."""
        held = {p.name for p in self.parameters} & set(fixed) - {"slope"}
        if held or not self.can_be_mirrored:
            return self
        gaps = self.counted_signal - self.counted_signal.mean(axis=1, keepdims=True)
        mirrored = copy(self)
        mirrored.signal = copy(self.signal)
        signs = np.where((gaps**3).sum(axis=1, keepdims=True) < 0, -1.0, 1.0)
        vars(mirrored.signal)["observed"] = signs * self.signal.observed
        mirrored.parameters = tuple(self.function.parameters(mirrored.counted_signal, self.regimes))
        return mirrored

    def likely_splits(self, fixed: Params) -> list[np.ndarray]:
        """Some paths of weights (M, T) that the model might have, before it is estimated.

        They are the same in any units, and in any order of the variables.
        """
        if self.signal.is_observed:
            count = _LIKELY_SPLITS if self.is_estimated(fixed) else 1
            own, rng = self._skewed_upward(fixed), np.random.default_rng(0)
            return [own.start(own.parameters, fixed, 1 + n, rng).split for n in range(count)]
        # Weights that are inferred tell dates apart by the levels or by the volatility of late.
        sample, d = self.observations, len(self.observations.names)
        squares = ((sample.linear_whitener @ sample.linear_residuals) ** 2).sum(axis=0)
        scores = np.vstack([sample.design[1 : 1 + d], np.r_[d, squares[:-1]]]) * sample.included
        scores = np.vstack([scores, pd.DataFrame(scores.T).ewm(alpha=0.25).mean().T])
        edges = np.arange(1, self.regimes) / self.regimes
        cuts = [(s, np.quantile(sample.counted(s), edges**k)) for s in scores for k in (0.4, 1, 2)]
        return [np.eye(self.regimes)[:, np.searchsorted(at, score)] for score, at in cuts]

    def permuted(self, params: Params, order: np.ndarray) -> dict[str, np.ndarray]:
        """Parameters that a reordering of the regimes changes, beyond their axis ``regime``."""
        return {}

    def cautions(self, weights: np.ndarray) -> list[str]:
        """Warnings about a maximum likelihood estimate whose weights are (M, T)."""
        return []

    def check_outside(self, outside: np.ndarray) -> None:
        """Refuse a path of the outside series (series, periods) that these weights cannot use."""
