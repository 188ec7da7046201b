"""Shocks that the likelihood identifies, and how well it does."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy

from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw, Draws
from bstvar.model.parts.independent import IndependentStudent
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
        if statistic < scipy.stats.chi2.ppf(0.95, 2 * (len(ratios) - 1)):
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
    return (own - scipy.stats.norm.logpdf(shocks, shocks.mean(axis=0), shocks.std(axis=0))).sum(
        axis=0
    )


def doubts(draws: Draws) -> list[str]:
    """Warnings that the likelihood and the restrictions do not tell some of the shocks apart."""
    if draws.model.impacts is None:
        return []
    some = draws.thin(50)
    return [*_weakly_identified(some), *_ambiguous_names(some)]


def _ambiguous_names(some: Draws) -> list[str]:
    """Warnings about shocks that meet each other's restrictions, in most of the draws."""
    model = some.model
    assert model.impacts is not None
    pattern, names = model.impacts.pattern, model.coords["shock"]
    impact = some.params["impact"].reshape(len(some), -1, *pattern.shape)
    restricted = ~np.isnan(pattern)

    def meets(shock: int, place: int) -> np.ndarray:
        rows = restricted[:, place]
        signs, wanted = np.sign(impact[:, :, rows, shock]), pattern[rows, place]
        return (signs == wanted).all(axis=(1, 2)) | (signs == -wanted).all(axis=(1, 2))

    def held_alike(i: int, j: int) -> bool:
        held = (model.fixed[p.name] for p in model.distribution.parameters if p.name in model.fixed)
        return all(abs(value[i]) == abs(value[j]) for value in held if value.ndim)

    return [
        f"The restrictions do not say which shock is {names[i]}: it and {names[j]} could change "
        "places, with the same likelihood. Add a sign or a zero that only one of them meets."
        for i, j in combinations(range(len(names)), 2)
        if restricted[:, [i, j]].any() and held_alike(i, j)
        if (meets(i, j) & meets(j, i)).mean() > 0.5
    ]


def _weakly_identified(some: Draws) -> list[str]:
    model = some.model
    assert model.impacts is not None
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
