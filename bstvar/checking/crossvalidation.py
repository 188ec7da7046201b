"""Out-of-sample log predictive densities of a posterior, by importance sampling and refits."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from bstvar.inference.particles import one_step_terms
from bstvar.inference.posterior.sampling import resample
from bstvar.model.draws import Draws
from bstvar.support import checks as check
from bstvar.support.compat import pareto_smooth
from bstvar.support.parallel import Workers

MOST_K = 0.7


class Scores(NamedTuple):
    """Arrays over the scored dates."""

    elpd: np.ndarray
    pareto_k: np.ndarray
    """Before any refit."""
    refitted: np.ndarray
    refits: int


class Refitter(NamedTuple):
    """Samples the posterior again with some terms of the likelihood left out."""

    start: Callable[[], Draws]
    seed: int
    workers: Workers

    def pointwise(self, included: np.ndarray, number: int) -> np.ndarray:
        """The log-density of every date under each new draw, (T, draws)."""
        seed = check.entropy(check.stream(self.seed, 5, number))
        draws = resample(self.start(), included, seed, self.workers)
        return one_step_terms(draws, seed, self.workers, for_loo=False).T  # f is averaged, not 1/f


def _log_mean(terms: np.ndarray) -> np.ndarray:
    return logsumexp(terms, axis=-1) - np.log(terms.shape[-1])


def leave_one_out(
    terms: np.ndarray, efficiency: float, scored: np.ndarray, refitter: Refitter, most: int
) -> Scores:
    """PSIS-LOO from terms (T, draws). The dates that fail it are dealt into ``most`` refits.

    ``efficiency`` is the draws' `relative_efficiency`. Dealing keeps neighbouring failures, such as
    the months of one crisis, in different refits.
    """
    log_weights, k = pareto_smooth(-terms[scored], efficiency)
    elpd = logsumexp(log_weights + terms[scored], axis=1)
    failed = ~(k <= MOST_K)
    refits = min(most, int(failed.sum()))
    for number in range(refits):
        fold = np.flatnonzero(failed)[number::refits]
        included = np.ones(len(terms))
        included[scored[fold]] = 0.0
        elpd[fold] = _log_mean(refitter.pointwise(included, number)[scored[fold]])
    return Scores(elpd, k, failed & (refits > 0), refits)


def leave_future_out(count: int, scored: np.ndarray, refitter: Refitter, most: int) -> Scores:
    """One-step-ahead scores from the past alone (Bürkner, Gabry and Vehtari 2020).

    A posterior is carried forward by importance weights, and sampled anew when they fail.
    """
    elpd, k, refitted = np.empty(len(scored)), np.zeros(len(scored)), np.zeros(len(scored), bool)
    terms, since, refits = np.empty((count, 0)), 0, 0
    for at, t in enumerate(scored):
        if at:
            log_weights, (k[at],) = pareto_smooth(terms[scored[since:at]].sum(axis=0)[None])
        if not at or (not k[at] <= MOST_K and refits <= most):
            terms, since = refitter.pointwise(np.arange(count) < t, refits), at
            refits, refitted[at], elpd[at] = refits + 1, True, _log_mean(terms[t])
        else:
            elpd[at] = logsumexp(log_weights[0] + terms[t])
    return Scores(elpd, k, refitted, refits)
