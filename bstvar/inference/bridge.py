"""The mass of a density, from draws of it: bridge sampling (Meng and Wong 1996)."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import brentq
from scipy.special import expit

from bstvar._compat import convergence
from bstvar._parallel import checkpoint
from bstvar.inference.ascent import Objective

_MOST_DRAWS, _PROPOSALS_PER_DRAW = 2000, 3


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values**exponent) @ vectors.T


def normal_fit(density: Objective, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and a square root of the covariance of a normal law near roughly whitened draws.

    The covariance is the geometric mean of that of the draws and the inverse of that of their
    gradients. Their sampling errors cancel, so it needs far fewer draws than either alone.
    """
    z = z[:: -(-len(z) // _MOST_DRAWS)]
    gradients = np.array([density(row)[1] for row in z])
    ridge = 5 / len(z) * np.eye(z.shape[1])
    root = _power(np.cov(z, rowvar=False) + ridge, 0.5)
    inner = root @ (np.cov(gradients, rowvar=False) + ridge) @ root
    return z.mean(axis=0), root @ _power(inner, -0.25)


def _log_ratios(log_density: Callable[[np.ndarray], float], u: np.ndarray) -> np.ndarray:
    """log p/q for a standard normal q, with p made symmetric, which removes its skewness."""
    checkpoint()
    both = np.array([[log_density(row), log_density(-row)] for row in u])
    symmetric = np.logaddexp(both[:, 0], both[:, 1]) - np.log(2)
    return symmetric + 0.5 * (u**2 + np.log(2 * np.pi)).sum(axis=1)


def log_mass(density: Objective, z: np.ndarray, rng: np.random.Generator) -> tuple[float, float]:
    """log ∫ exp(density) and its standard error, from chains (chains, draws, n).

    The first half of each chain shapes the proposal, and the second half crosses the bridge.
    """
    chains, draws, n = z.shape
    mean, axes = normal_fit(density, z[:, : draws // 2].reshape(-1, n))
    later = z[:, draws // 2 :: -(-chains * draws // (2 * _MOST_DRAWS))].reshape(-1, n)

    def log_density(u: np.ndarray) -> float:
        return density(mean + axes @ u)[0]

    own = _log_ratios(log_density, np.linalg.solve(axes, (later - mean).T).T)
    proposed = _log_ratios(log_density, rng.standard_normal((_PROPOSALS_PER_DRAW * len(own), n)))
    shift = np.log(_PROPOSALS_PER_DRAW)

    def sides(estimate: float) -> tuple[np.ndarray, np.ndarray]:
        return expit(estimate + shift - own), expit(proposed - estimate - shift)

    def imbalance(estimate: float) -> float:
        first, second = sides(estimate)
        return first.sum() - second.sum()

    estimate = brentq(imbalance, own.min() - 800, max(own.max(), proposed.max()) + 50)
    first, second = sides(estimate)
    effective = convergence(first.reshape(chains, -1, 1))["ess_bulk"][0]
    with np.errstate(invalid="ignore", divide="ignore"):  # no overlap: the error is not finite
        variance = first.var() / first.mean() ** 2 / effective
        variance += second.var() / second.mean() ** 2 / len(second)
    return estimate + np.linalg.slogdet(axes)[1], float(np.sqrt(variance))
