"""The weights of the MS-VAR: a hidden Markov chain's probabilities, given the past."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.kernels.hamilton import smoothed_probabilities
from bstvar.model import likelihood
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.mixing import MEAN_SQUARE_RADIUS, Density, Hindsight, Mixture, by_regime
from bstvar.model.parameters import Data, Parameter, Regimes
from bstvar.model.parts.state import Fitted, Part, Period
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.relative_density import RelativeDensity
from bstvar.model.parts.weights.signals import PathState, Signal
from bstvar.model.parts.weights.transition import Params, Start, Transition
from bstvar.support import checks as check
from bstvar.support.types import Tensor, Values

TRANSITION = "transition"
_RANGE = 40.0  # of a logit: a probability that runs off to 0 stays positive, and meets a plateau
_SURE = 0.95  # a filtered probability
_KINDS_OF_START = 6  # the last two split by the sign of the residuals


class _Filtered(NamedTuple):
    terms: Tensor
    """log f(y_t | past), (T,)."""
    predicted: Tensor
    """(M, T + 1)."""
    filtered: Tensor
    """(M, T)."""


def _filter(math: Math, regimes: Regimes, data: Params, density: Density) -> _Filtered:
    """Hamilton's filter.

    A date that the user leaves out tells it nothing, or one outlier would set the regime. A date
    that cross-validation drops still does, as it still serves as a lag: only its own term goes,
    which is what the importance weights of PSIS assume.
    """
    transition = regimes.auxiliary[TRANSITION]
    each = by_regime(math, density, regimes.coef.shape[0], data["target"].shape[1])
    return _Filtered(*math.hamilton_filter(each, transition, data["not_excluded"]))


def _filter_of(draw: Fitted) -> _Filtered:
    data = draw.model.constants
    density = likelihood.conditional_density(draw.model, NUMPY, draw.regimes, data)
    return _filter(NUMPY, draw.regimes, data, density)


class _TransitionMatrix(Parameter):
    """Rows of probabilities, each with a Dirichlet prior. Coordinates: logits against staying."""

    precision = 0.0

    @property
    def _moves(self) -> np.ndarray:
        return ~np.eye(len(self.center), dtype=bool)

    def link(self, math: Math, shift: Tensor, center: Tensor) -> Tensor:
        logits = math.clip(shift, -_RANGE, _RANGE).reshape(np.shape(self.center))
        return math.softmax(logits.T).T.ravel()

    def coordinates(self, value: np.ndarray) -> np.ndarray:
        logs = np.log(np.maximum(value, 1e-300))
        # A row that never stays keeps the odds between its moves.
        staying = np.maximum(np.diag(logs), logs.max(axis=1) - _RANGE)
        return np.maximum(logs - staying[:, None], -_RANGE)[self._moves]

    def extra_log_prior(self, math: Math, value: Tensor, data: Data) -> Tensor:
        # The Dirichlet densities, times the Jacobian of the logits.
        return data["dirichlet"] * (data["transition_counts"] * math.log(value)).sum()

    def draw(self, rng: np.random.Generator, data: Data) -> np.ndarray:
        counts = data["concentration"] * data["transition_counts"]
        return self.coordinates(np.array([rng.dirichlet(row) for row in counts]))

    def checked(self, value: Values) -> np.ndarray:
        matrix = super().checked(value)
        totals = matrix.sum(axis=1)
        if (matrix < 0).any() or np.abs(totals - 1).max() > 1e-6:
            transposed = (matrix >= 0).all() and np.allclose(matrix.sum(axis=0), 1)
            raise InputError(
                "Each row of transition holds the probabilities of the next regime, so they must "
                f"be at least 0 and sum to 1; got {matrix.tolist()}."
                + (" Its columns do, so transpose it." if transposed else "")
            )
        if scipy.sparse.csgraph.connected_components(matrix > 0, connection="strong")[0] > 1:
            raise InputError(
                "In this transition matrix some regime is never reached from another, so the "
                "chain has no long-run distribution over all regimes to start from. Give that "
                "move a small probability or, for a lasting break, use an STVAR with TimeTrend."
            )
        return matrix / totals[:, None]


class _Chain(Part):
    """Its state is the coming period's probabilities. On a path, the last regime is known."""

    def filter(self, draw: Fitted) -> np.ndarray:
        return _filter_of(draw).predicted

    def start(self, draw: Fitted, rows: np.ndarray) -> np.ndarray:
        return np.repeat(draw.weights()[:, :1], len(rows), axis=1)  # the ergodic distribution

    def step(self, state: np.ndarray, period: Period) -> np.ndarray:
        return (period.weights[:, None] * period.params[TRANSITION]).sum(axis=0)


class _Predicted(Signal):
    """P(s_t = m | y_t-1, y_t-2, ...), one row a regime."""

    reads_errors, responds = True, False

    def __init__(self) -> None:
        self.parts = [_Chain()]

    def in_sample(self, math: Math, regimes: Regimes, data: Params, density: Density) -> Tensor:
        return _filter(math, regimes, data, density).predicted[:, :-1]

    def on_paths(self, paths: PathState) -> np.ndarray:
        return paths.state(self.parts[0])


@dataclass(frozen=True)
class MarkovChain(Weights):
    """The weights of `bstvar.MSVAR`, which need its mixing, `Switching`."""

    prior_duration: float = 5.0
    exchangeable = True

    def __post_init__(self) -> None:
        if not check.number("prior_duration", self.prior_duration) > 1:
            raise InputError(
                "prior_duration counts the periods that a regime lasts, so it must be above 1, "
                f"not {self.prior_duration}."
            )

    def counts(self, regimes: int) -> np.ndarray:
        """The Dirichlet parameters of the rows, in units of the prior's ``concentration``."""
        stays = np.eye(regimes, dtype=bool)
        return np.where(stays, self.prior_duration - 1.0, 1 / (regimes - 1))

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        labels, moves = range(1, regimes + 1), ~np.eye(regimes, dtype=bool).ravel()
        return [
            _TransitionMatrix(
                TRANSITION,
                center=self.counts(regimes) / self.prior_duration,
                scale=np.eye(regimes**2)[:, moves],
                coords={"regime": labels, "next_regime": labels},
            )
        ]

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        return signal

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        return _MarkovTransition(self, observations, regimes)

    def __str__(self) -> str:
        return "Markov-chain"


class _MarkovTransition(Transition):
    def __init__(self, chain: MarkovChain, observations: Observations, regimes: int) -> None:
        super().__init__(chain, _Predicted(), observations, regimes)
        self._counts = chain.counts(regimes)
        self._by_densities = RelativeDensity()._bind(observations, regimes)

    def constants(self, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        return {"transition_counts": self._counts}

    def treats_regimes_alike(self, fixed: Params) -> bool:
        if TRANSITION not in fixed:
            return True
        return bool(np.ptp(fixed[TRANSITION][~np.eye(self.regimes, dtype=bool)]) < 1e-12)

    def start(
        self, parameters: Sequence[Parameter], fixed: Params, number: int, rng: np.random.Generator
    ) -> Start:
        """Split the sample by volatility, by level or by the residuals, and count the moves."""
        kind = number % _KINDS_OF_START
        if kind < _KINDS_OF_START - 2:
            split = self._by_densities.start(parameters, fixed, kind, rng).split
        else:
            split = self._split_by_residuals(rng)
        moves = split[:, :-1] @ split[:, 1:].T + self._counts
        return Start(split, {TRANSITION: moves / moves.sum(axis=1, keepdims=True)})

    def _split_by_residuals(self, rng: np.random.Generator) -> np.ndarray:
        """Regimes that differ in their intercepts leave runs of high and low residuals."""
        white = self.observations.linear_whitener @ self.observations.linear_residuals
        score = rng.standard_normal(len(white)) @ np.clip(white, -3.0, 3.0)
        score = scipy.ndimage.gaussian_filter1d(score, np.exp(rng.uniform(np.log(0.3), np.log(8))))
        shares = 0.7 * rng.dirichlet(np.ones(self.regimes)) + 0.3 / self.regimes
        regime = np.searchsorted(np.quantile(score, shares.cumsum()[:-1]), score)
        split = np.eye(self.regimes)[rng.permutation(self.regimes)][:, regime] + 1e-3
        return split / split.sum(axis=0)


class Switching(Mixture):
    """The MS-VAR: the regime that generates y_t follows a Markov chain."""

    name, radius, is_chain = "an MS-VAR", MEAN_SQUARE_RADIUS, True
    rows_note = (
        "Your own rows do not tell the regime, so it is drawn from its long-run distribution. To "
        "start from what the data say about it, use dates= or regime=."
    )
    regime_note = (
        "A regime's histories are those that end in it. The chain may leave it as the shock hits, "
        "or later; linear_irf gives the responses if it never does."
    )
    rerun_note = "No shock moves the chain, so the regimes and the weights stay as they were."

    def filtered_terms(
        self, math: Math, regimes: Regimes, data: Params, density: Density
    ) -> Tensor:
        if TRANSITION not in regimes.auxiliary:  # one regime
            return None
        return _filter(math, regimes, data, density).terms

    def transition_matrix(self, draw: Fitted) -> np.ndarray:
        return draw.regimes.auxiliary.get(TRANSITION, np.ones((1, 1)))

    def probabilities(self, draw: Fitted, density: Density, smoothed: bool) -> np.ndarray:
        if draw.model.regimes == 1:
            return draw.weights()
        _, predicted, filtered = _filter(NUMPY, draw.regimes, draw.model.constants, density)
        if not smoothed:
            return filtered
        return smoothed_probabilities(self.transition_matrix(draw), predicted, filtered)

    def hindsight(self, draw: Fitted, density: Density) -> Hindsight:
        filtered = np.roll(self.probabilities(draw, density, smoothed=False).T, 1, axis=0)
        joint = filtered[:, None] * self.transition_matrix(draw).T + 1e-300
        before = joint / joint.sum(axis=2, keepdims=True)
        return super().hindsight(draw, density)._replace(before=before)

    def rerun(
        self, rng: np.random.Generator, weights: np.ndarray, actual: np.ndarray, drawn: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return np.broadcast_to(actual, weights.shape), drawn

    def starts_in_regime(self, draw: Fitted, regime: int, threshold: float) -> np.ndarray:
        # However sure the last regime is, its weight is only p_mm. By the weights alone, a
        # posterior's responses would leave out every draw in which the regime is short-lived.
        by_weight = super().starts_in_regime(draw, regime, threshold)
        if draw.model.regimes == 1:
            return by_weight
        is_sure = _filter_of(draw).filtered[regime] > max(threshold, _SURE)
        return by_weight | np.r_[False, is_sure[:-1]]

    def states_in_regime(
        self, draw: Fitted, states: Sequence[np.ndarray], regime: int
    ) -> list[np.ndarray]:
        row = self.transition_matrix(draw)[regime][:, None]
        return [
            np.repeat(row, state.shape[1], axis=1) if isinstance(part, _Chain) else state
            for part, state in zip(draw.model.parts, states, strict=True)
        ]
