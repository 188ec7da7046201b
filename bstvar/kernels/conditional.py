"""The conditional distribution of y_t: its likelihood terms and their gradient.

Time, or the simulated path, is the last and contiguous axis. The d × d factorizations run
across it, so they vectorize.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.elementary import log_positive
from bstvar.kernels.jit import helper, kernel
from bstvar.kernels.products import FULL, cross_product, product


@helper
def mix(
    means: ndarray, covariance: ndarray, weights: ndarray, mean: ndarray, factor: ndarray
) -> None:
    """Write Σ α_m μ_m to ``mean``, and the Cholesky factor of Σ α_m Ω_m to ``factor``.

    ``factor`` is (d, d + 1, n); its last column gets the reciprocals of the diagonal.
    """
    regimes, n = weights.shape
    d = len(mean)
    for j in range(d):
        scale = factor[j, d]
        for t in range(n):
            mean[j, t] = weights[0, t] * means[j, t]
        for m in range(1, regimes):
            for t in range(n):
                mean[j, t] += weights[m, t] * means[m * d + j, t]
        for i in range(j, d):
            row, entry = factor[i, j], covariance[0, i, j]
            for t in range(n):
                row[t] = weights[0, t] * entry
            for m in range(1, regimes):
                entry = covariance[m, i, j]
                for t in range(n):
                    row[t] += weights[m, t] * entry
            for c in range(j):
                for t in range(n):
                    row[t] -= factor[i, c, t] * factor[j, c, t]
            if i == j:
                for t in range(n):
                    scale[t] = 1.0 / np.sqrt(row[t])
            for t in range(n):
                row[t] *= scale[t]


@helper
def whiten(factor: ndarray, errors: ndarray, log_det: ndarray, distance: ndarray) -> None:
    """Solve for the whitened errors in place. ``log_det`` starts at 1, and ``distance`` at 0."""
    d, n = errors.shape
    for i in range(d):
        row = errors[i]
        for c in range(i):
            for t in range(n):
                row[t] -= factor[i, c, t] * errors[c, t]
        for t in range(n):
            row[t] *= factor[i, d, t]
            distance[t] += row[t] * row[t]
        for t in range(n):
            log_det[t] *= factor[i, i, t]
    for t in range(n):
        log_det[t] = 2.0 * log_positive(log_det[t])


@kernel(
    "f3 f3 f3 f2 f2",
    lambda math, x, y, g: math.call(conditional_terms_gradient, *x[1:4], *y[2:], *g[:2]),
)
def conditional_terms(
    coef: ndarray, covariance: ndarray, weights: ndarray, design: ndarray, target: ndarray
) -> tuple:
    """log|Ω_t| and u_t′Ω_t⁻¹u_t, each (K, T), for K paths of weights (K, M, T).

    ``coef`` is (M, d, 1 + k). Also returns, for the gradient, the regimes' means, the Cholesky
    factors and the whitened residuals.
    """
    paths, regimes, n = weights.shape
    d = len(target)
    means = np.empty((regimes * d, n))
    product(coef.reshape(regimes * d, len(design)), design, means, FULL)
    factor, white = np.empty((paths, d, d + 1, n)), np.empty((paths, d, n))
    log_det, distance = np.ones((paths, n)), np.zeros((paths, n))
    for q in range(paths):
        mix(means, covariance, weights[q], white[q], factor[q])
        for i in range(d):
            for t in range(n):
                white[q, i, t] = target[i, t] - white[q, i, t]
        whiten(factor[q], white[q], log_det[q], distance[q])
    return log_det, distance, means, factor, white


@helper
def invert_lower(factor: ndarray, inverse: ndarray) -> None:
    d, _, n = factor.shape
    for i in range(d):
        for t in range(n):
            inverse[i, i, t] = factor[i, d, t]
        for j in range(i):
            row = inverse[i, j]
            for t in range(n):
                row[t] = factor[i, j, t] * inverse[j, j, t]
            for c in range(j + 1, i):
                for t in range(n):
                    row[t] += factor[i, c, t] * inverse[c, j, t]
            for t in range(n):
                row[t] *= -inverse[i, i, t]


@helper
def solve_row(inverse: ndarray, white: ndarray, i: int, out: ndarray) -> None:
    """Row i of Ω⁻¹u, from the inverse factor and the whitened errors."""
    d, n = white.shape
    for t in range(n):
        out[t] = inverse[i, i, t] * white[i, t]
    for c in range(i + 1, d):
        for t in range(n):
            out[t] += inverse[c, i, t] * white[c, t]


@helper
def add_covariance_row(
    covariance: ndarray,
    weights: ndarray,
    inverse: ndarray,
    solved: ndarray,
    i: int,
    d_log_det: ndarray,
    d_distance: ndarray,
    row: ndarray,
    d_covariance: ndarray,
    d_weights: ndarray,
) -> None:
    """Pass the cotangent of row i of Ω_t on to the regimes' covariances and to the weights."""
    d, n = solved.shape
    for j in range(i + 1):
        for t in range(n):
            row[t] = inverse[i, i, t] * inverse[i, j, t]
        for c in range(i + 1, d):
            for t in range(n):
                row[t] += inverse[c, i, t] * inverse[c, j, t]
        for t in range(n):
            row[t] = d_log_det[t] * row[t] - d_distance[t] * solved[i, t] * solved[j, t]
        for m in range(len(weights)):
            entry, total = covariance[m, i, j] * (1.0 if i == j else 2.0), 0.0
            for t in range(n):
                d_weights[m, t] += entry * row[t]
                total += weights[m, t] * row[t]
            d_covariance[m, i, j] += total
            d_covariance[m, j, i] = d_covariance[m, i, j]


@kernel("f3 f3 f2 f2 f4 f3 f2 f2")
def conditional_terms_gradient(
    covariance: ndarray,
    weights: ndarray,
    design: ndarray,
    means: ndarray,
    factor: ndarray,
    white: ndarray,
    d_log_det: ndarray,
    d_distance: ndarray,
) -> tuple:
    """The adjoint of `conditional_terms` in the coefficients, covariances and weights."""
    paths, regimes, n = weights.shape
    d = covariance.shape[1]
    d_covariance, d_weights = np.zeros((regimes, d, d)), np.zeros((paths, regimes, n))
    d_means = np.zeros((regimes * d, n))
    inverse, solved, row = np.empty((d, d, n)), np.empty((d, n)), np.empty(n)
    for q in range(paths):
        invert_lower(factor[q], inverse)
        for i in range(d):
            own = solved[i]
            solve_row(inverse, white[q], i, own)
            for m in range(regimes):
                for t in range(n):
                    d_mean = -2.0 * d_distance[q, t] * own[t]
                    d_means[m * d + i, t] += weights[q, m, t] * d_mean
                    d_weights[q, m, t] += means[m * d + i, t] * d_mean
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
    d_coef = np.empty((regimes * d, len(design)))
    cross_product(d_means, design, d_coef, FULL)
    return d_coef.reshape(regimes, d, len(design)), d_covariance, d_weights
