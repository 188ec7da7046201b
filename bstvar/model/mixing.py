"""What the weights mean: shares in a blend of the regimes, or probabilities of one regime."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Data, Regimes
from bstvar.model.parts.state import Fitted
from bstvar.support.types import Tensor

Density = Callable[[Tensor], Tensor]
"""Maps K paths of weights (K, M, T) to the conditional log-densities (K, T)."""

# What must be below 1 for a process to be stationary.
JOINT_RADIUS, LARGEST_ROOT = "joint spectral radius", "largest root"
MEAN_SQUARE_RADIUS = "mean-square radius"


def by_regime(math: Math, density: Density, regimes: Tensor, periods: Tensor) -> Tensor:
    """The log-density of every observation under every regime alone, (M, T)."""
    return density(math.eye(regimes)[:, :, None] * math.ones((periods,)))


class Hindsight(NamedTuple):
    """What the whole sample says of the weights that generated each date: one of K candidates.

    A blend has one, its own weights. Where a regime is drawn, each regime is a candidate.
    """

    weights: np.ndarray
    """(T, K, M)."""
    probabilities: np.ndarray
    """(T, K)."""
    before: np.ndarray
    """(T, K, K): given a date's candidate (row), the probabilities of the date before it."""

    def paths(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Paths of candidates (T, count), drawn from the last date backward."""
        periods = len(self.weights)
        strata = rng.permuted(np.tile(np.arange(count), (periods, 1)), axis=1)
        dice = (strata + rng.random(strata.shape)) / count
        paths, chances = np.empty_like(strata), self.probabilities[-1:]
        for t in reversed(range(periods)):
            paths[t] = (dice[t, :, None] > chances.cumsum(axis=1)[:, :-1]).sum(axis=1)
            chances = self.before[t, paths[t]]
        return paths


class Blend:
    """The STVAR: conditional means and covariances are weighted averages of the regimes'."""

    recovers_shocks, radius = True, JOINT_RADIUS
    is_chain = False
    """Whether a hidden regime carries over from one date to the next."""
    rows_note = regime_note = ""
    """What to know about paths that start from the user's own rows, and from a regime."""
    rerun_note = ""
    """What a counterfactual history keeps, beside the shocks."""

    def log_density(self, math: Math, density: Density, weights: Tensor) -> Tensor:
        """log f(y_t | past), (T,)."""
        return math.only(density(weights[None]))

    def filtered_terms(self, math: Math, regimes: Regimes, data: Data, density: Density) -> Tensor:
        """The same terms, if a filter yields them along with the weights; otherwise None."""
        return None

    def dice(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray | None:
        """The random numbers that `realize` needs, one for each path."""
        return None

    def realize(self, weights: np.ndarray, dice: np.ndarray | None) -> np.ndarray:
        """The weights under which the next observation is generated."""
        return weights

    def candidates(self, weights: np.ndarray) -> np.ndarray:
        """All that `realize` may make of weights (M, ...): (K, M, ...)."""
        return weights[None]

    def hindsight(self, draw: Fitted, density: Density) -> Hindsight:
        """Which of those generated each date of the sample."""
        weights = draw.weights().T[:, None]
        return Hindsight(weights, np.ones((len(weights), 1)), np.ones((len(weights), 1, 1)))

    def rerun(
        self, rng: np.random.Generator, weights: np.ndarray, actual: np.ndarray, drawn: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A date's weights in another history, and those that then generate it: each (M, ...).

        That history implies ``weights``. In the sample they were ``actual``, and realized as
        ``drawn``.
        """
        return weights, weights

    def extra_covariance(self, weights: np.ndarray, gaps: np.ndarray) -> np.ndarray | float:
        """What regime uncertainty adds to Ω_t, from the gaps μ_mt - μ_t (M, d, T)."""
        return 0.0

    def require_shocks(self, purpose: str) -> None:
        """Refuse, if shocks cannot be recovered from the data."""

    def probabilities(self, draw: Fitted, density: Density, smoothed: bool) -> np.ndarray:
        """That each regime generated y_t, given the data up to t or all the data: (M, T)."""
        if draw.model.regimes == 1:
            return draw.weights()
        raise InputError(
            "This model blends its regimes, so none of them generates a date alone and they have "
            "no probabilities. Use transition_weights() for their shares, or fit an MSVAR."
        )

    def transition_matrix(self, draw: Fitted) -> np.ndarray:
        """The probability of each regime (column) after each regime (row)."""
        raise InputError(
            "Expected durations need a Markov chain, and this model's weights follow the data. "
            "See transition_weights(), or fit an MSVAR."
        )

    def starts_in_regime(self, draw: Fitted, regime: int, threshold: float) -> np.ndarray:
        """Whether each date's history counts as one of the regime in this place, (T,)."""
        return draw.weights()[regime] > threshold

    def states_in_regime(
        self, draw: Fitted, states: Sequence[np.ndarray], regime: int
    ) -> list[np.ndarray]:
        """The parts' states after rows that are known to come from the regime in this place."""
        return list(states)


class Mixture(Blend):
    """The GMVAR: one regime, drawn with the weights as probabilities, generates each y_t."""

    recovers_shocks, radius, name = False, LARGEST_ROOT, "a GMVAR"
    rerun_note = (
        "The regimes' probabilities respond to the intervention. The random numbers that drew each "
        "date's regime are kept, so it changes only if another has become relatively likelier."
    )

    def log_density(self, math: Math, density: Density, weights: Tensor) -> Tensor:
        terms = by_regime(math, density, weights.shape[0], weights.shape[1])
        terms = terms + math.log(weights + 1e-300)
        top = terms.max(axis=0)
        return top + math.log(math.exp(terms - top).sum(axis=0))

    def dice(self, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray | None:
        return rng.random(shape)

    def realize(self, weights: np.ndarray, dice: np.ndarray | None) -> np.ndarray:
        assert dice is not None
        regime = (np.resize(dice, weights.shape[1:]) > weights.cumsum(axis=0)[:-1]).sum(axis=0)
        return 1.0 * (regime == np.arange(len(weights))[:, None, None])

    def candidates(self, weights: np.ndarray) -> np.ndarray:
        return np.multiply.outer(np.eye(len(weights)), np.ones(weights.shape[1:]))

    def hindsight(self, draw: Fitted, density: Density) -> Hindsight:
        smoothed = self.probabilities(draw, density, smoothed=True)
        # Given the data, one date's regime says nothing about another's.
        before = np.repeat(np.roll(smoothed.T, 1, axis=0)[:, None], len(smoothed), axis=1)
        return Hindsight(self.candidates(smoothed).transpose(2, 0, 1), smoothed.T, before)

    def rerun(
        self, rng: np.random.Generator, weights: np.ndarray, actual: np.ndarray, drawn: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        # Drawing a regime is a race, won by the least E_m / α_m for standard exponential E_m. Draw
        # those given who won, and run it again. Unlike one uniform number, that ignores the
        # regimes' order; with two regimes it is the same.
        winning_time = rng.standard_exponential(drawn.shape[1:])
        behind = (1 - drawn) * rng.standard_exponential(drawn.shape)
        speeds = (weights + 1e-300) / ((actual + 1e-300) * winning_time + behind)
        return weights, np.moveaxis(np.eye(len(weights))[speeds.argmax(axis=0)], -1, 0)

    def extra_covariance(self, weights: np.ndarray, gaps: np.ndarray) -> np.ndarray | float:
        return np.einsum("mt,mit,mjt->tij", weights, gaps, gaps)

    def require_shocks(self, purpose: str) -> None:
        raise InputError(
            f"{purpose} needs the shocks in the data, and {self.name}'s shocks cannot be "
            "recovered: the regime that generated each observation is not observed. Give a shock "
            "size, or fit a GSTVAR."
        )

    def probabilities(self, draw: Fitted, density: Density, smoothed: bool) -> np.ndarray:
        # The weights depend on the data alone, so later dates say no more about the regime.
        weights = draw.weights()
        terms = by_regime(NUMPY, density, len(weights), weights.shape[1]) + np.log(weights + 1e-300)
        return np.where(draw.model.observations.included, NUMPY.softmax(terms), weights)
