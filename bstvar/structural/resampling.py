"""New samples from a fit, driven by its own shocks. The weights respond."""

from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from scipy import linalg

from bstvar.model.draws import Draws
from bstvar.structural.clustering import ClusteredDates, Clustering
from bstvar.structural.identification import identify
from bstvar.structural.scenarios.forecast import Noise, Origin, start_paths, unroll
from bstvar.support.parallel import one_blas_thread

_AT_ONCE = 64
_MOST_TRIES = 16

Shocks = Callable[[np.random.Generator, int, int], np.ndarray]
"""Draws shocks (periods, d, lanes), given the numbers of periods and of lanes."""

_MOST_LEVERAGE = 0.5  # a date that a dummy fits exactly has no residual to enlarge


def _recovers_shocks(estimate: Draws) -> bool:
    return estimate.model.mixing.recovers_shocks or estimate.model.regimes == 1


def _matches_moments(estimate: Draws) -> bool:
    """Whether the likelihood aims at the shocks' mean and covariance, as only a Gaussian does."""
    return not estimate.model.distribution.parameters


def _pool(estimate: Draws) -> np.ndarray:
    """The shocks (T, d) of the dates that count, such that the estimate is their samples' truth."""
    shocks = identify(estimate, None).shocks()[0, estimate.model.observations.included]
    if not _matches_moments(estimate):
        return shocks
    centred = shocks - shocks.mean(axis=0)
    return np.linalg.solve(np.linalg.cholesky(centred.T @ centred / len(centred)), centred.T).T


def shuffled(estimate: Draws) -> Shocks:
    """Dates drawn with replacement. Where shocks are hidden, as in a GMVAR, their distribution."""
    if _recovers_shocks(estimate):
        pool = _pool(estimate)
        return lambda rng, periods, lanes: rng.choice(pool, (periods, lanes)).mT
    model, values = estimate.model, estimate.values(0)
    return lambda rng, periods, lanes: model.distribution.draw(
        rng, values, (len(model.names), periods, lanes)
    ).swapaxes(0, 1)


def clustered(estimate: Draws) -> Shocks:
    """The same, with any clusters of volatility for which the model has no part of its own."""
    if estimate.model.scaling is not None or not _recovers_shocks(estimate):
        return shuffled(estimate)
    return (Clustering if _matches_moments(estimate) else ClusteredDates)(_pool(estimate)).draw


def flipped(estimate: Draws) -> Shocks:
    """Each date's own shocks with a random sign, which keeps any path of volatility in place.

    The fit has taken most off the residuals at dates of high leverage, which follow large errors.
    So they are enlarged by what leaving the date out would add (Davidson and Flachaire 2008).
    """
    sample = estimate.model.observations
    basis = linalg.orth(sample.counted(np.vstack([sample.design, sample.regressors])).T)
    leverage = np.minimum((basis**2).sum(axis=1, keepdims=True), _MOST_LEVERAGE)
    included, pool = sample.included, _pool(estimate) / (1 - leverage)

    def draw(rng: np.random.Generator, periods: int, lanes: int) -> np.ndarray:
        shocks = rng.choice(pool, (periods, lanes)).mT  # for the dates that are left out
        shocks[included] = pool[..., None]
        return shocks * rng.choice([-1.0, 1.0], (periods, 1, lanes))

    return draw


def resampled_data(
    truth: Draws,
    shocks: Shocks,
    count: int,
    rng: np.random.Generator,
    least: np.ndarray | None = None,
) -> Iterator[pd.DataFrame]:
    """``count`` data sets with the dates and the initial values of the model's.

    A sample is drawn again, a few times, while a regime has less weight in it than ``least`` (M,).
    """
    model, structure = truth.model, identify(truth, None)
    observations, d = model.observations, len(model.names)
    explained, data = observations.explained, model.data
    origin = Origin.at(model, range(explained[0], explained[-1] + 1))

    def batch() -> tuple[np.ndarray, np.ndarray]:
        """Paths (lanes, T, d), and the share of ``least`` that their thinnest regime has."""
        drawn = np.ascontiguousarray(shocks(rng, len(explained), _AT_ONCE))
        with one_blas_thread():
            values = unroll(
                start_paths(structure, origin, [0], _AT_ONCE),
                len(explained),
                lambda step: Noise(drawn[step, :, None], model.mixing.dice(rng, (1, _AT_ONCE))),
            )[0]
        if least is None:
            return values[..., :d], np.ones(_AT_ONCE)
        totals = values[:, observations.included, d:].sum(axis=1)
        return values[..., :d], np.nan_to_num((totals / least).min(axis=1))

    for first in range(0, count, _AT_ONCE):
        paths, filled = (part[: count - first] for part in batch())
        for _ in range(_MOST_TRIES):
            if not len(short := np.flatnonzero(filled < 1)):
                break
            others, theirs = batch()
            best = np.argsort(-np.minimum(theirs, 1), kind="stable")[: len(short)]
            better = theirs[best] > filled[short]
            paths[short[better]], filled[short[better]] = others[best[better]], theirs[best[better]]
        for path in paths:
            rows = np.vstack([observations.values[: explained[0]], path])
            yield pd.DataFrame(rows, data.index, data.columns)
