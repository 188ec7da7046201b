"""Sampling past the edge of the stable region, where the weights allow it.

A regime's stationary variance, which the prior holds down, grows without bound at that edge. To
NUTS that is a wall. So it samples a density that has the variance of a few years ahead in its
place, and the draws are then resampled by their importance: an unstable one has none.
"""

from collections.abc import Mapping

import numpy as np

from bstvar.exceptions import EstimationError
from bstvar.inference.posterior import nuts
from bstvar.inference.posterior.modes import Mode
from bstvar.inference.target import Target
from bstvar.support.parallel import checkpoint

IMPORTANCE = "log_importance"  # the sampler's statistic that marks resampled draws
DIVERGED_IN_RUN = "diverging_before_resampling"  # in the order of the run, not of the draws
_PROBES = 200


def divergences(stats: Mapping[str, np.ndarray]) -> np.ndarray:
    """Which transitions diverged. One counts also if the resampling did not take its draw."""
    return stats.get(DIVERGED_IN_RUN, stats["diverging"])


def share_outside(target: Target, mode: Mode, spread: float, rng: np.random.Generator) -> float:
    """How much of a normal law, so many times as wide as the mode's, has an unstable regime."""
    steps = spread * rng.standard_normal((_PROBES, len(mode.theta))) @ mode.axes.T
    return float(np.mean([target.density(theta)[0] == -np.inf for theta in mode.theta + steps]))


def log_importance(exact: Target, smooth: Target, run: nuts.Run) -> np.ndarray:
    """The log of one density over the other at each draw, (chains, draws). It is at most 0."""
    found = np.empty(run.theta.shape[:2])
    for at in np.ndindex(found.shape):
        checkpoint()
        point = run.theta[at] if run.states is None else np.r_[run.theta[at], run.states[at]]
        found[at] = exact.density(point)[0] - smooth.density(point)[0]
    return found


def efficiency(log_weights: np.ndarray) -> float:
    """The share of the draws that these weights leave in effect (Kish)."""
    if log_weights.max() == -np.inf:
        return 0.0
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.mean() ** 2 / (weights**2).mean())


def resampled(log_weights: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, ...]:
    """The chain and the draw that takes each place, by systematic resampling.

    The order is kept, so R-hat and the ESS see a repeated draw as a chain that stood still.
    """
    if not efficiency(log_weights):
        raise EstimationError(
            "Every draw has an unstable regime. Build the model with allow_unstable=True."
        )
    totals = np.exp(log_weights - log_weights.max()).cumsum()
    evenly = (rng.random() + np.arange(totals.size)) / totals.size * totals[-1]
    places = np.searchsorted(totals, evenly).reshape(log_weights.shape)
    return np.unravel_index(places, log_weights.shape)


def marks_are_misplaced(stats: Mapping[str, np.ndarray]) -> bool:
    """Whether these come from a file of format 3, whose divergences were not resampled."""
    return IMPORTANCE in stats and DIVERGED_IN_RUN not in stats and bool(stats["diverging"].any())
