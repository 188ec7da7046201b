"""Structural shocks e_t = B_t⁻¹u_t for an impact matrix B_t = Σ α_mt B_m, along K paths."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel


@helper
def _invert(matrix: ndarray, inverse: ndarray) -> float:
    """Gauss-Jordan with row pivoting, which overwrites ``matrix``. Returns log|det|."""
    d, size = len(matrix), 1.0
    for i in range(d):
        for j in range(d):
            inverse[i, j] = 1.0 if i == j else 0.0
    for c in range(d):
        pivot = c
        for i in range(c + 1, d):
            if abs(matrix[i, c]) > abs(matrix[pivot, c]):
                pivot = i
        size *= abs(matrix[pivot, c])
        scale = 1.0 / matrix[pivot, c]
        for j in range(d):
            matrix[pivot, j], matrix[c, j] = matrix[c, j], matrix[pivot, j] * scale
            inverse[pivot, j], inverse[c, j] = inverse[c, j], inverse[pivot, j] * scale
        for i in range(d):
            if i != c:
                factor = matrix[i, c]
                for j in range(d):
                    matrix[i, j] -= factor * matrix[c, j]
                    inverse[i, j] -= factor * inverse[c, j]
    return np.log(size)


@kernel("f3 f3 f3", lambda math, x, y, g: math.call(shock_terms_gradient, *x[:2], *y[1:], *g[:2]))
def shock_terms(impact: ndarray, weights: ndarray, errors: ndarray) -> tuple:
    """log|det B_t| (K, T) and e_t (K, d, T); then each B_t⁻¹, for the gradient."""
    paths, d, n = errors.shape
    log_det, shocks = np.empty((paths, n)), np.empty((paths, d, n))
    inverses, blend = np.empty((paths, n, d, d)), np.empty((d, d))
    for q in range(paths):
        for t in range(n):
            for i in range(d):
                for j in range(d):
                    total = 0.0
                    for m in range(len(impact)):
                        total += weights[q, m, t] * impact[m, i, j]
                    blend[i, j] = total
            log_det[q, t] = _invert(blend, inverses[q, t])
            for i in range(d):
                total = 0.0
                for j in range(d):
                    total += inverses[q, t, i, j] * errors[q, j, t]
                shocks[q, i, t] = total
    return log_det, shocks, inverses


@kernel("f3 f3 f3 f4 f2 f3")
def shock_terms_gradient(
    impact: ndarray,
    weights: ndarray,
    shocks: ndarray,
    inverses: ndarray,
    d_log_det: ndarray,
    d_shocks: ndarray,
) -> tuple:
    """The adjoint of `shock_terms`."""
    paths, d, n = shocks.shape
    d_impact, d_weights = np.zeros(impact.shape), np.zeros(weights.shape)
    d_errors = np.empty((paths, d, n))
    for q in range(paths):
        for t in range(n):
            for i in range(d):
                pulled = 0.0
                for c in range(d):
                    pulled += inverses[q, t, c, i] * d_shocks[q, c, t]
                d_errors[q, i, t] = pulled
                for j in range(d):
                    d_entry = d_log_det[q, t] * inverses[q, t, j, i] - pulled * shocks[q, j, t]
                    for m in range(len(impact)):
                        d_impact[m, i, j] += weights[q, m, t] * d_entry
                        d_weights[q, m, t] += impact[m, i, j] * d_entry
    return d_impact, d_weights, d_errors
