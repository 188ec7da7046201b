"""The regimes' means, μ_m = (I - Σ_i A_mi)⁻¹ φ_m, where they are not coordinates themselves."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel


@helper
def _solve(coef: ndarray, vector: ndarray, transposed: int) -> None:
    """Solve I - Σ_i A_i, or its transpose, in place: Gauss-Jordan with row pivoting."""
    d = len(coef)
    rows = np.empty((d, d + 1))
    for i in range(d):
        rows[i, d] = vector[i]
        for j in range(d):
            rows[i, j] = 1.0 if i == j else 0.0
            for lag in range(1, coef.shape[1], d):
                rows[i, j] -= coef[j, lag + i] if transposed else coef[i, lag + j]
    for c in range(d):
        pivot = c
        for i in range(c + 1, d):
            pivot = i if abs(rows[i, c]) > abs(rows[pivot, c]) else pivot
        for j in range(d + 1):
            rows[c, j], rows[pivot, j] = rows[pivot, j], rows[c, j]
        for i in range(d):
            factor = rows[i, c] / rows[c, c] if i != c else 0.0
            for j in range(d + 1):
                rows[i, j] -= factor * rows[c, j]
    for i in range(d):
        vector[i] = rows[i, d] / rows[i, i]


@kernel("f3", lambda math, x, y, g: [math.call(regime_mean_gradient, x[0], y[0], g[0])])
def regime_mean(coef: ndarray) -> ndarray:
    """μ (M, d) from ``coef`` (M, d, 1 + k). It is not finite at a unit root."""
    mean = np.empty((coef.shape[0], coef.shape[1]))
    for m in range(len(coef)):
        for i in range(coef.shape[1]):
            mean[m, i] = coef[m, i, 0]
        _solve(coef[m], mean[m], np.int64(0))
    return mean


@kernel("f3 f2 f2")
def regime_mean_gradient(coef: ndarray, mean: ndarray, d_mean: ndarray) -> ndarray:
    """The adjoint of `regime_mean`."""
    regimes, d, columns = coef.shape
    d_coef, pulled = np.empty((regimes, d, columns)), np.empty(d)
    for m in range(regimes):
        for i in range(d):
            pulled[i] = d_mean[m, i]
        _solve(coef[m], pulled, np.int64(1))
        for i in range(d):
            d_coef[m, i, 0] = pulled[i]
            for j in range(1, columns):
                d_coef[m, i, j] = pulled[i] * mean[m, (j - 1) % d]
    return d_coef
