"""The stationary distribution of each regime's p consecutive observations.

Shapes: M regimes, d variables, k = dp. A design matrix is (1 + k, T): a row of ones, then the
variables at lag 1, at lag 2 and so on.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.codegen import Lanes
from bstvar.kernels.jit import helper, inlined, kernel
from bstvar.kernels.products import load, repeat
from bstvar.kernels.vectors import across, store

_DOUBLINGS = 32  # enough for a root of 1 - 1e-8

# A workspace is a stack of square matrices, padded with zeros to a multiple of 8: the sum so far, a
# half-finished term, a power of F, and then the transposes of F, F², F⁴, ...
_SUM, _HALF, _POWER, _TRANSPOSES = np.arange(4)


@helper
def _workspaces(count: int, k: int) -> ndarray:
    width = (k + 7) // 8 * 8
    return np.empty((count, _TRANSPOSES + _DOUBLINGS + 1, width, width))


@inlined
def _put(work: ndarray, out: int, i: int, j: int, value: Lanes) -> Lanes:
    if out == _SUM:
        value += load(work, (out, i, j))
    store(work, (out, i, j), value)
    return value * value


@helper
def _multiply(work: ndarray, a: int, b: int, out: int) -> float:
    """Write a′ · b to ``out``, or add it if that is the sum. Returns the sum of its squares."""
    width, squares = work.shape[1], repeat(0.0)
    for j in range(0, width, 8):
        for i in range(0, width, 4):
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = repeat(0.0)
            for c in range(width):
                u, v = load(work, (b, c, j)), load(work, (b, c, j + 4))
                x = repeat(work[a, c, i])
                s0, t0 = s0 + x * u, t0 + x * v
                x = repeat(work[a, c, i + 1])
                s1, t1 = s1 + x * u, t1 + x * v
                x = repeat(work[a, c, i + 2])
                s2, t2 = s2 + x * u, t2 + x * v
                x = repeat(work[a, c, i + 3])
                s3, t3 = s3 + x * u, t3 + x * v
            squares += _put(work, out, i, j, s0) + _put(work, out, i, j + 4, t0)
            squares += _put(work, out, i + 1, j, s1) + _put(work, out, i + 1, j + 4, t1)
            squares += _put(work, out, i + 2, j, s2) + _put(work, out, i + 2, j + 4, t2)
            squares += _put(work, out, i + 3, j, s3) + _put(work, out, i + 3, j + 4, t3)
    return across(squares)


@helper
def _take_power(source: ndarray, step: int, work: ndarray) -> None:
    """Put the power of F after so many doublings in its place in ``work``."""
    for i in range(work.shape[1]):
        for j in range(work.shape[1]):
            work[_POWER, i, j] = source[_TRANSPOSES + step, j, i]


@helper
def _double(coef: ndarray, covariance: ndarray, work: ndarray, ceiling: float) -> int:
    """Sum FⁿQF′ⁿ by doubling.

    Returns the number of doublings, or -1 if the sum diverges or the trace of its first
    block passes ``ceiling``.
    """
    d, k, size = len(coef), coef.shape[1] - 1, 1.0
    for i in range(work.shape[1]):
        for j in range(work.shape[1]):
            work[_SUM, i, j] = covariance[i, j] if i < d and j < d else 0.0
            shift = 1.0 if j == i - d and i < k else 0.0
            work[_TRANSPOSES, j, i] = coef[i, j + 1] if i < d and j < k else shift
    for step in range(_DOUBLINGS):
        trace, transposed = 0.0, _TRANSPOSES + step
        for i in range(d):
            trace += work[_SUM, i, i]
        if not (size < 1e30 and trace < ceiling):
            return -1
        if size < 1e-14:
            return step
        _multiply(work, _SUM, transposed, _HALF)
        _multiply(work, transposed, _HALF, _SUM)
        if size < 1e-7:
            return step + 1
        _take_power(work, step, work)
        size = _multiply(work, _POWER, transposed, transposed + 1)
    return -1


@kernel(
    "f3 f3",
    lambda math, x, y, g: math.call(stationary_covariance_gradient, x[0], y[2], y[3], g[0]),
)
def stationary_covariance(coef: ndarray, covariance: ndarray) -> tuple:
    """Solve Σ = FΣF′ + Q for each regime's companion matrix F. ``coef`` is (M, d, 1 + k).

    Returns Σ (M, k, k), the wall (M,), and two workspaces for the gradient. An unstable regime
    has a wall of -inf and Σ = I, so that what follows stays finite; a stable one has 0.
    """
    regimes, k = len(coef), coef.shape[2] - 1
    sigma, work = np.empty((regimes, k, k)), _workspaces(regimes, k)
    wall, steps = np.empty(regimes), np.empty(regimes)
    for m in range(regimes):
        steps[m] = _double(coef[m], covariance[m], work[m], np.inf)
        is_stable = steps[m] >= 0
        wall[m] = 0.0 if is_stable else -np.inf
        for i in range(k):
            for j in range(i + 1):
                entry = work[m, _SUM, i, j] if is_stable else (1.0 if i == j else 0.0)
                sigma[m, i, j] = sigma[m, j, i] = entry
    return sigma, wall, work, steps


@kernel("f3 f4 f1 f3")
def stationary_covariance_gradient(
    coef: ndarray, forward: ndarray, steps: ndarray, d_sigma: ndarray
) -> tuple:
    """The adjoint of `stationary_covariance`: the same recursion on F′."""
    regimes, d, k = len(coef), coef.shape[1], d_sigma.shape[1]
    d_coef, d_covariance = np.zeros((regimes, d, k + 1)), np.zeros((regimes, d, d))
    work, left = np.zeros((_TRANSPOSES, *forward.shape[2:])), np.empty(k)
    for m in range(regimes):
        if steps[m] < 0:
            continue
        own = forward[m]
        for i in range(k):
            for j in range(k):
                work[_SUM, i, j] = 0.5 * (d_sigma[m, i, j] + d_sigma[m, j, i])
        for step in range(int(steps[m])):
            _take_power(own, step, work)
            _multiply(work, _SUM, _POWER, _HALF)
            _multiply(work, _POWER, _HALF, _SUM)
        for i in range(d):
            for j in range(k):
                left[j] = work[_SUM, i, j + d] if j + d < k else 0.0
                for c in range(d):
                    left[j] += work[_SUM, i, c] * coef[m, c, j + 1]
            for j in range(k):
                total = 0.0
                for c in range(k):
                    total += left[c] * own[_SUM, j, c]
                d_coef[m, i, j + 1] = 2.0 * total
            for j in range(d):
                d_covariance[m, i, j] = work[_SUM, i, j]
    return d_coef, d_covariance


@kernel("f3 f3 f1")
def variance_below(coef: ndarray, covariance: ndarray, ceiling: ndarray) -> ndarray:
    """1 for each VAR that is stable with stationary variances summing to below its ceiling."""
    below, work = np.empty(len(coef)), _workspaces(1, coef.shape[2] - 1)[0]
    for n in range(len(coef)):
        below[n] = 1.0 if _double(coef[n], covariance[n], work, ceiling[n]) >= 0 else 0.0
    return below
