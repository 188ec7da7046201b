"""Whether one regime describes the data as well, and what holds whatever the regimes' labels."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import logsumexp

from bstvar.inference.particles import one_step_terms
from bstvar.model.draws import Draw, Draws
from bstvar.support.compat import convergence, pareto_smooth
from bstvar.support.parallel import Workers

_SCORED_DRAWS, _WATCHED_DATES = 400, 24
_GAIN, _ERROR = "gain_over_one_regime", "gain_over_one_regime_se"


class Gain(NamedTuple):
    """The model's leave-one-out log score less that of one regime, with its standard error."""

    value: float
    error: float

    @classmethod
    def of(cls, draws: Draws, linear: Draws, seed: int, workers: Workers) -> "Gain":
        scores = []
        for own in (draws, linear):
            terms = one_step_terms(own.thin(_SCORED_DRAWS), seed, workers).T
            terms = terms[own.model.included > 0]
            scores.append(logsumexp(pareto_smooth(-terms)[0] + terms, axis=1))
        gaps = scores[0] - scores[1]
        return cls(float(gaps.sum()), float(gaps.std() * np.sqrt(len(gaps))))

    @classmethod
    def kept_in(cls, stats: Mapping[str, np.ndarray]) -> "Gain | None":
        if _GAIN not in stats:
            return None
        return cls(float(stats[_GAIN].flat[0]), float(stats[_ERROR].flat[0]))

    def as_stats(self, shape: tuple[int, ...]) -> dict[str, np.ndarray]:
        """Return the gain as statistics of every draw, so that it is saved with them."""
        return {_GAIN: np.full(shape, self.value), _ERROR: np.full(shape, self.error)}

    @property
    def is_none(self) -> bool:
        return self.value <= self.error


def convergence_without_labels(draws: Draws) -> pd.DataFrame:
    """R-hat and ESS of the log-likelihood, and of its terms at evenly spaced dates."""
    terms = draws.map(Draw.pointwise)[:, draws.model.included > 0]
    watched = np.linspace(0, terms.shape[1] - 1, _WATCHED_DATES).astype(int)
    values = np.c_[terms.sum(axis=1), terms[:, watched]]
    return pd.DataFrame(convergence(values.reshape(*draws.shape, -1)))
