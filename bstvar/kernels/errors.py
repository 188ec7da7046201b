"""The two halves of `conditional_terms`, for models that do something to the errors in between.

K paths of weights are (K, M, T), and their errors (K, d, T).
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.conditional import add_covariance_row, invert_lower, mix, solve_row, whiten
from bstvar.kernels.jit import kernel
from bstvar.kernels.products import FULL, cross_product, product


@kernel(
    "f3 f3 f2 f2", lambda math, x, y, g: math.call(blended_errors_gradient, *x[1:3], y[1], g[0])
)
def blended_errors(coef: ndarray, weights: ndarray, design: ndarray, target: ndarray) -> tuple:
    """u_t = y_t - Σ α_mt μ_mt, and the regimes' means (Md, T) for the gradient."""
    paths, regimes, n = weights.shape
    d = len(target)
    means, errors = np.empty((regimes * d, n)), np.empty((paths, d, n))
    product(coef.reshape(regimes * d, len(design)), design, means, FULL)
    for q in range(paths):
        for i in range(d):
            for t in range(n):
                errors[q, i, t] = target[i, t]
            for m in range(regimes):
                for t in range(n):
                    errors[q, i, t] -= weights[q, m, t] * means[m * d + i, t]
    return errors, means


@kernel("f3 f2 f2 f3")
def blended_errors_gradient(
    weights: ndarray, design: ndarray, means: ndarray, d_errors: ndarray
) -> tuple:
    """The adjoint of `blended_errors` in the coefficients and the weights."""
    paths, regimes, n = weights.shape
    d = d_errors.shape[1]
    d_means, d_weights = np.zeros((regimes * d, n)), np.zeros((paths, regimes, n))
    for q in range(paths):
        for m in range(regimes):
            for i in range(d):
                for t in range(n):
                    d_means[m * d + i, t] -= weights[q, m, t] * d_errors[q, i, t]
                    d_weights[q, m, t] -= means[m * d + i, t] * d_errors[q, i, t]
    d_coef = np.empty((regimes * d, len(design)))
    cross_product(d_means, design, d_coef, FULL)
    return d_coef.reshape(regimes, d, len(design)), d_weights


@kernel("f3 f3 f3", lambda math, x, y, g: math.call(error_terms_gradient, *x[:2], *y[2:], *g[:2]))
def error_terms(covariance: ndarray, weights: ndarray, errors: ndarray) -> tuple:
    """log|Ω_t| and u_t′Ω_t⁻¹u_t, each (K, T); then the factors and the whitened errors."""
    paths, regimes, n = weights.shape
    d = errors.shape[1]
    factor, white = np.empty((paths, d, d + 1, n)), np.empty((paths, d, n))
    log_det, distance = np.ones((paths, n)), np.zeros((paths, n))
    no_means = np.zeros((regimes * d, n))
    for q in range(paths):
        mix(no_means, covariance, weights[q], white[q], factor[q])
        for i in range(d):
            for t in range(n):
                white[q, i, t] = errors[q, i, t]
        whiten(factor[q], white[q], log_det[q], distance[q])
    return log_det, distance, factor, white


@kernel("f3 f3 f4 f3 f2 f2")
def error_terms_gradient(
    covariance: ndarray,
    weights: ndarray,
    factor: ndarray,
    white: ndarray,
    d_log_det: ndarray,
    d_distance: ndarray,
) -> tuple:
    """The adjoint of `error_terms`."""
    paths, regimes, n = weights.shape
    d = covariance.shape[1]
    d_covariance, d_weights = np.zeros((regimes, d, d)), np.zeros((paths, regimes, n))
    d_errors = np.empty((paths, d, n))
    inverse, solved, row = np.empty((d, d, n)), np.empty((d, n)), np.empty(n)
    for q in range(paths):
        invert_lower(factor[q], inverse)
        for i in range(d):
            solve_row(inverse, white[q], i, solved[i])
            for t in range(n):
                d_errors[q, i, t] = 2.0 * d_distance[q, t] * solved[i, t]
            add_covariance_row(
                covariance,
                weights[q],
                inverse,
                solved,
                i,
                d_log_det[q],
                d_distance[q],
                row,
                d_covariance,
                d_weights[q],
            )
    return d_covariance, d_weights, d_errors
