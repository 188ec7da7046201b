"""The mass of a density, from draws of it: bridge sampling (Meng and Wong 1996)."""

import numpy as np
import scipy
from scipy.special import expit

from bstvar.inference.search.ascent import Objective
from bstvar.support.compat import convergence
from bstvar.support.parallel import Workers, checkpoint

_MOST_DRAWS, _MOST_CROSSING, _PROPOSALS_PER_DRAW = 2000, 1000, 3
_TASK = 200  # points


def _power(matrix: np.ndarray, exponent: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values, 1e-14 * values[-1])  # rounding may leave one below zero
    return (vectors * values**exponent) @ vectors.T


def _at_each(density: Objective, points: np.ndarray, workers: Workers) -> list[np.ndarray]:
    """The values and the gradients at these rows."""

    def evaluate(rows: np.ndarray) -> list[tuple[float, np.ndarray]]:
        checkpoint()
        return [density(row) for row in rows]

    tasks = [points[at : at + _TASK] for at in range(0, len(points), _TASK)]
    found = [pair for pairs in workers.on_threads(evaluate, tasks) for pair in pairs]
    return [np.array(column) for column in zip(*found, strict=True)]


def matched_root(z: np.ndarray, gradients: np.ndarray) -> np.ndarray:
    """A square root of the covariance of a normal law near roughly whitened draws.

    The covariance is the geometric mean of that of the draws and the inverse of that of their
    gradients. Their sampling errors cancel, so it needs far fewer draws than either alone.
    """
    ridge = 5 / len(z) * np.eye(z.shape[1])
    root = _power(np.cov(z, rowvar=False) + ridge, 0.5)
    return root @ _power(root @ (np.cov(gradients, rowvar=False) + ridge) @ root, -0.25)


def normal_fit(
    density: Objective, z: np.ndarray, workers: Workers
) -> tuple[np.ndarray, np.ndarray]:
    """The mean of draws of a density, and their `matched_root`."""
    z = z[:: -(-len(z) // _MOST_DRAWS)]
    return z.mean(axis=0), matched_root(z, _at_each(density, z, workers)[1])


def log_mass(
    density: Objective, z: np.ndarray, rng: np.random.Generator, workers: Workers
) -> tuple[float, float]:
    """log ∫ exp(density) and its standard error, from chains (chains, draws, n).

    The first half of each chain shapes the proposal, and the second half crosses the bridge.
    """
    chains, draws, n = z.shape
    mean, axes = normal_fit(density, z[:, : draws // 2].reshape(-1, n), workers)
    later = z[:, draws // 2 :: -(-chains * draws // (2 * _MOST_CROSSING))].reshape(-1, n)

    def log_ratios(u: np.ndarray) -> np.ndarray:
        """log p/q for a standard normal q, with p made symmetric, which removes its skewness."""
        both = _at_each(density, mean + np.vstack([u, -u]) @ axes.T, workers)[0]
        symmetric = np.logaddexp(*both.reshape(2, -1)) - np.log(2)
        return symmetric + 0.5 * (u**2 + np.log(2 * np.pi)).sum(axis=1)

    own = log_ratios(np.linalg.solve(axes, (later - mean).T).T)
    proposed = log_ratios(rng.standard_normal((_PROPOSALS_PER_DRAW * len(own), n)))
    shift = np.log(_PROPOSALS_PER_DRAW)

    def sides(estimate: float) -> tuple[np.ndarray, np.ndarray]:
        return expit(estimate + shift - own), expit(proposed - estimate - shift)

    def imbalance(estimate: float) -> float:
        first, second = sides(estimate)
        return first.sum() - second.sum()

    estimate = scipy.optimize.brentq(
        imbalance, own.min() - 800, max(own.max(), proposed.max()) + 50
    )
    first, second = sides(estimate)
    effective = convergence(first.reshape(chains, -1, 1))["ess_bulk"][0]
    with np.errstate(invalid="ignore", divide="ignore"):  # no overlap: the error is not finite
        variance = first.var() / first.mean() ** 2 / effective
        variance += second.var() / second.mean() ** 2 / len(second)
    return estimate + np.linalg.slogdet(axes)[1], float(np.sqrt(variance))
