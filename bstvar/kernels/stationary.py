"""The stationary distribution of each regime's p consecutive observations.

Shapes: M regimes, d variables, k = dp. A design matrix is (1 + k, T): a row of ones, then the
variables at lag 1, at lag 2 and so on.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel
from bstvar.kernels.products import FULL, LOWER_RESULT, product

_DOUBLINGS = 32  # enough for a root of 1 - 1e-8


@helper
def _add_sandwich(outer: ndarray, transposed: ndarray, total: ndarray, work: ndarray) -> None:
    """total += outer · total · outer′, for a symmetric total."""
    left, term = work[0], work[1]
    product(outer, total, left, FULL)
    product(left, transposed, term, LOWER_RESULT)
    for i in range(len(total)):
        for j in range(i + 1):
            total[i, j] = total[j, i] = total[i, j] + term[i, j]


@helper
def _double(
    coef: ndarray, covariance: ndarray, total: ndarray, powers: ndarray, ceiling: float
) -> int:
    """Sum FⁿQF′ⁿ into ``total`` by doubling, keeping F, F², F⁴, ... and their transposes.

    Returns the number of doublings, or -1 if the sum diverges or the trace of its first
    block passes ``ceiling``.
    """
    d, k = len(coef), len(total)
    work = np.empty((2, k, k))
    for i in range(k):
        for j in range(k):
            total[i, j] = covariance[i, j] if i < d and j < d else 0.0
            shift = 1.0 if j == i - d else 0.0
            powers[0, 0, i, j] = coef[i, j + 1] if i < d else shift
    for step in range(_DOUBLINGS):
        power, transposed = powers[step, 0], powers[step, 1]
        size, trace = 0.0, 0.0
        for i in range(k):
            for j in range(k):
                transposed[j, i] = power[i, j]
                size += power[i, j] * power[i, j]
        for i in range(d):
            trace += total[i, i]
        if not (size < 1e30 and trace < ceiling):
            return -1
        if size < 1e-14:
            return step
        _add_sandwich(power, transposed, total, work)
        if size < 1e-7:
            return step + 1
        product(power, power, powers[step + 1, 0], FULL)
    return -1


@kernel(
    "f3 f3",
    lambda math, x, y, g: math.call(stationary_covariance_gradient, x[0], y[0], y[2], y[3], g[0]),
)
def stationary_covariance(coef: ndarray, covariance: ndarray) -> tuple:
    """Solve Σ = FΣF′ + Q for each regime's companion matrix F. ``coef`` is (M, d, 1 + k).

    Returns Σ (M, k, k), the wall (M,), and two workspaces for the gradient. An unstable regime
    has a wall of -inf and Σ = I, so that what follows stays finite; a stable one has 0.
    """
    regimes, k = len(coef), coef.shape[2] - 1
    sigma = np.empty((regimes, k, k))
    powers = np.empty((regimes, _DOUBLINGS + 1, 2, k, k))
    wall, steps = np.zeros(regimes), np.empty(regimes)
    for m in range(regimes):
        steps[m] = _double(coef[m], covariance[m], sigma[m], powers[m], np.inf)
        if steps[m] < 0:
            wall[m] = -np.inf
            for i in range(k):
                for j in range(k):
                    sigma[m, i, j] = 1.0 if i == j else 0.0
    return sigma, wall, powers, steps


@kernel("f3 f3 f5 f1 f3")
def stationary_covariance_gradient(
    coef: ndarray, sigma: ndarray, powers: ndarray, steps: ndarray, d_sigma: ndarray
) -> tuple:
    """The adjoint of `stationary_covariance`: the same recursion on F′."""
    regimes, d, k = len(coef), coef.shape[1], sigma.shape[1]
    d_coef, d_covariance = np.zeros((regimes, d, k + 1)), np.zeros((regimes, d, d))
    total, work, left, term = (
        np.empty((k, k)),
        np.empty((2, k, k)),
        np.empty((d, k)),
        np.empty((d, k)),
    )
    for m in range(regimes):
        if steps[m] < 0:
            continue
        for i in range(k):
            for j in range(k):
                total[i, j] = 0.5 * (d_sigma[m, i, j] + d_sigma[m, j, i])
        for step in range(int(steps[m])):
            _add_sandwich(powers[m, step, 1], powers[m, step, 0], total, work)
        product(total[:d], powers[m, 0, 0], left, FULL)
        product(left, sigma[m], term, FULL)
        for i in range(d):
            for j in range(k):
                d_coef[m, i, j + 1] = 2.0 * term[i, j]
            for j in range(d):
                d_covariance[m, i, j] = total[i, j]
    return d_coef, d_covariance


@kernel("f3 f3 f1")
def variance_below(coef: ndarray, covariance: ndarray, ceiling: ndarray) -> ndarray:
    """1 for each VAR that is stable with stationary variances summing to below its ceiling."""
    count, k = len(coef), coef.shape[2] - 1
    below = np.empty(count)
    total, powers = np.empty((k, k)), np.empty((_DOUBLINGS + 1, 2, k, k))
    for n in range(count):
        steps = _double(coef[n], covariance[n], total, powers, ceiling[n])
        below[n] = 1.0 if steps >= 0 else 0.0
    return below
