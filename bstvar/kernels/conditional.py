"""The likelihood's terms in the conditional covariance Ω_t = Σ α_mt Ω_m, and their gradient.

K paths of weights are (K, M, T), and their errors (K, d, T). Each strip of dates has its own
*factor* (d, d + 1, 16). With Ω_t = LDL′, that holds L below the diagonal, D⁻¹ on it, DL′ above it,
and L⁻¹u_t in the last column.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.codegen import Lanes
from bstvar.kernels.date_vectors import STRIP, load, load_padded, repeat
from bstvar.kernels.elementary import log_positive
from bstvar.kernels.jit import inlined, kernel
from bstvar.kernels.vectors import across, larger, store, store_within


@inlined
def _factorize(covariance: ndarray, shares: ndarray, factors: ndarray, at: int) -> Lanes:
    """Fill the first d columns of ``factors[at]``. Returns |Ω_t|, or 0 unless it is definite."""
    regimes, d, _ = covariance.shape
    determinant = repeat(1.0)
    for j in range(d):
        reciprocal = repeat(0.0)
        for i in range(j, d):
            entry = load(shares, 0) * covariance[0, i, j]
            for m in range(1, regimes):
                entry += load(shares, m) * covariance[m, i, j]
            for c in range(j):
                entry -= load(factors, (at, i, c)) * load(factors, (at, c, j))
            if i == j:
                determinant *= larger(entry, 0.0)
                reciprocal = 1.0 / entry
                store(factors, (at, j, j), reciprocal)
            else:
                store(factors, (at, j, i), entry)
                store(factors, (at, i, j), entry * reciprocal)
    return determinant


@kernel("f3 f3 f3", lambda math, x, y, g: math.call(error_terms_gradient, *x[:2], y[2], *g[:2]))
def error_terms(covariance: ndarray, weights: ndarray, errors: ndarray) -> tuple:
    """log|Ω_t| and u_t′Ω_t⁻¹u_t, each (K, T), and the factors for the gradient."""
    paths, regimes, n = weights.shape
    d, strips = errors.shape[1], (n + STRIP - 1) // STRIP
    log_det, distance = np.empty((paths, n)), np.empty((paths, n))
    factors, shares = np.empty((paths * strips, d, d + 1, STRIP)), np.empty((regimes, STRIP))
    for q in range(paths):
        for strip in range(strips):
            t, at = strip * STRIP, q * strips + strip
            for m in range(regimes):
                store(shares, m, load_padded(weights, (q, m, t), 1.0))
            store_within(log_det, (q, t), _factorize(covariance, shares, factors, at))
            total = repeat(0.0)
            for i in range(d):
                error = load_padded(errors, (q, i, t), 0.0)
                for c in range(i):
                    error -= load(factors, (at, i, c)) * load(factors, (at, c, d))
                store(factors, (at, i, d), error)
                total += error * error * load(factors, (at, i, i))
            store_within(distance, (q, t), total)
        for t in range(n):
            log_det[q, t] = log_positive(log_det[q, t])
    return log_det, distance, factors


@inlined
def _invert(factors: ndarray, at: int, inverse: ndarray, solved: ndarray) -> None:
    """Write Ω_t⁻¹ and Ω_t⁻¹u_t, from the last row up (Takahashi's recursion)."""
    d = len(solved)
    for back in range(d):
        j = d - 1 - back
        diagonal = load(factors, (at, j, j))
        own = load(factors, (at, j, d)) * diagonal
        for i in range(j + 1, d):
            entry = repeat(0.0)
            for c in range(j + 1, d):
                entry -= load(factors, (at, c, j)) * load(inverse, (i, c))
            store(inverse, (i, j), entry)
            store(inverse, (j, i), entry)
            lower = load(factors, (at, i, j))
            diagonal -= lower * entry
            own -= lower * load(solved, i)
        store(inverse, (j, j), diagonal)
        store(solved, j, own)


@kernel("f3 f3 f4 f2 f2")
def error_terms_gradient(
    covariance: ndarray, weights: ndarray, factors: ndarray, d_log_det: ndarray, d_distance: ndarray
) -> tuple:
    """The adjoint of `error_terms`."""
    paths, regimes, n = weights.shape
    d, strips = covariance.shape[1], (n + STRIP - 1) // STRIP
    d_weights, d_errors = np.empty((paths, regimes, n)), np.empty((paths, d, n))
    d_blend, solved = np.empty((d, d, STRIP)), np.empty((d, STRIP))
    sums = np.zeros((regimes, d, d, STRIP))
    for q in range(paths):
        for strip in range(strips):
            t = strip * STRIP
            _invert(factors, q * strips + strip, d_blend, solved)
            for i in range(d):
                pulled = load_padded(d_distance, (q, t), 0.0) * load(solved, i)
                store_within(d_errors, (q, i, t), pulled + pulled)
                scale = load_padded(d_log_det, (q, t), 0.0)
                for j in range(i + 1):
                    entry = scale * load(d_blend, (i, j)) - pulled * load(solved, j)
                    store(d_blend, (i, j), entry)
            for m in range(regimes):
                weight, d_weight = load_padded(weights, (q, m, t), 0.0), repeat(0.0)
                for i in range(d):
                    for j in range(i + 1):
                        entry = load(d_blend, (i, j))
                        d_weight += entry * (covariance[m, i, j] * (1.0 if i == j else 2.0))
                        store(sums, (m, i, j), load(sums, (m, i, j)) + weight * entry)
                store_within(d_weights, (q, m, t), d_weight)
    d_covariance = np.empty((regimes, d, d))
    for m in range(regimes):
        for i in range(d):
            for j in range(i + 1):
                d_covariance[m, i, j] = d_covariance[m, j, i] = across(load(sums, (m, i, j)))
    return d_covariance, d_weights, d_errors
