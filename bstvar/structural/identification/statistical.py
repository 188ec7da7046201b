"""Shocks that the likelihood identifies, and how well it does."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import stats

from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw, Draws
from bstvar.model.independent import IndependentStudent
from bstvar.results import Result, stacked
from bstvar.structural.identification.impact import Impact
from bstvar.structural.identification.structure import Structure

_LEAST_GAIN = 4.0  # in log-likelihood; the rotation and the tails are both fitted to the data


@dataclass(frozen=True, eq=False)
class BlendedImpact(Impact):
    """B_t = Σ α_mt B_m. ``left`` is empty, which tells the kernel that `inner` holds the B_m."""

    matrices: np.ndarray

    @property
    def inner(self) -> np.ndarray:
        return self.matrices

    def factor(self, weights: np.ndarray) -> np.ndarray:
        return np.tensordot(weights, self.matrices, axes=1)


def own_structure(draws: Draws, count: int | None) -> Structure:
    """The shocks of a model whose parameters are impact matrices."""
    model, some, impacts = draws.model, draws.thin(count), list[Impact]()
    identity = np.eye(len(model.names))
    for draw in some:
        covariance, matrices = draw.regimes.covariance, draw.impact_matrices()
        if model.distribution.is_spherical:
            impacts.append(Impact(covariance, matrices[0], identity))
        else:
            impacts.append(BlendedImpact(covariance, np.empty((0, 0)), identity, matrices))
    return Structure(some, list(model.coords["shock"]), impacts, tuple(doubts(draws)))


def close_ratios(ratios: np.ndarray, observations: np.ndarray, names: list[str]) -> list[str]:
    """Warnings about shocks whose variances (M, d) change alike across the regimes.

    It is the large-sample test that two shocks' ratios are equal, had the regimes been observed.
    """
    counts, found = np.maximum(observations, 1e-9), []
    for i, j in combinations(range(len(names)), 2):
        gaps = np.log(ratios[:, i] / ratios[:, j])
        statistic = counts @ (gaps - np.average(gaps, weights=counts)) ** 2 / 4
        if statistic < stats.chi2.ppf(0.95, 2 * (len(ratios) - 1)):
            first, second = (", ".join(f"{r:.3g}" for r in ratios[1:, k]) for k in (i, j))
            found.append(
                "Identification by heteroskedasticity is weak: the variance ratios of "
                f"{names[i]} and {names[j]} ({first} and {second}) cannot be told apart, so "
                "neither can these two shocks."
            )
    return found


def _gains(draw: Draw) -> np.ndarray:
    """By how much each shock's own distribution fits it better than a normal one."""
    distribution = draw.model.distribution
    assert isinstance(distribution, IndependentStudent)
    shocks = draw.identified_shocks()[draw.model.observations.included]
    own = distribution.log_densities(NUMPY, draw.regimes.auxiliary, shocks)
    return (own - stats.norm.logpdf(shocks, shocks.mean(axis=0), shocks.std(axis=0))).sum(axis=0)


def doubts(draws: Draws) -> list[str]:
    """Warnings that the likelihood does not tell some of the shocks apart."""
    model, some = draws.model, draws.thin(50)
    if model.impacts is None:
        return []
    names, zeros = model.coords["shock"], model.impacts.pattern == 0

    def typical(values: np.ndarray, *dims: str) -> np.ndarray:
        return Result(stacked(some, values, (*dims, "shock")), "").estimate.values

    def unsettled(i: int, j: int) -> bool:
        return bool((zeros[:, i] == zeros[:, j]).all())  # else a zero tells them apart

    if model.distribution.is_spherical:
        observations = (some.map(Draw.weights) @ model.included).mean(axis=0)
        ratios = typical(some.params["variance_ratio"], "regime")
        pairs = [list(pair) for pair in combinations(range(len(names)), 2) if unsettled(*pair)]
        return [
            m
            for p in pairs
            for m in close_ratios(ratios[:, p], observations, [names[i] for i in p])
        ]
    normal = np.flatnonzero(typical(some.map(_gains)) < _LEAST_GAIN).tolist()
    mixed = [names[i] for i in normal if any(unsettled(i, j) for j in normal if j != i)]
    if not mixed:
        return []
    return [
        f"The shocks {', '.join(mixed)} are so near Gaussian that they are not identified: a "
        "rotation of them fits about as well. Restrict their impact, or use Gaussian errors with "
        "another identification."
    ]
