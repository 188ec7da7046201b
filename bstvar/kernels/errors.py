"""The errors u_t = y_t - Σ α_mt μ_mt, and their gradient.

K paths of weights are (K, M, T), and their errors (K, d, T).
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.date_vectors import STRIP, load_padded, repeat
from bstvar.kernels.jit import kernel
from bstvar.kernels.products import FULL, cross_product, product
from bstvar.kernels.vectors import store_within


@kernel(
    "f3 f3 f2 f2", lambda math, x, y, g: math.call(blended_errors_gradient, *x[1:3], y[1], g[0])
)
def blended_errors(coef: ndarray, weights: ndarray, design: ndarray, target: ndarray) -> tuple:
    """u_t from ``coef`` (M, d, 1 + k), and the regimes' means (Md, T) for the gradient."""
    paths, regimes, n = weights.shape
    d = len(target)
    means, errors = np.empty((regimes * d, n)), np.empty((paths, d, n))
    product(coef.reshape(regimes * d, len(design)), design, means, FULL)
    for q in range(paths):
        for t in range(0, n, STRIP):
            for i in range(d):
                error = load_padded(target, (i, t), 0.0)
                for m in range(regimes):
                    weight = load_padded(weights, (q, m, t), 0.0)
                    error -= weight * load_padded(means, (m * d + i, t), 0.0)
                store_within(errors, (q, i, t), error)
    return errors, means


@kernel("f3 f2 f2 f3")
def blended_errors_gradient(
    weights: ndarray, design: ndarray, means: ndarray, d_errors: ndarray
) -> tuple:
    """The adjoint of `blended_errors` in the coefficients and the weights."""
    paths, regimes, n = weights.shape
    d = d_errors.shape[1]
    d_means, d_weights = np.empty((regimes * d, n)), np.empty((paths, regimes, n))
    for q in range(paths):
        for t in range(0, n, STRIP):
            for m in range(regimes):
                weight, d_weight = load_padded(weights, (q, m, t), 0.0), repeat(0.0)
                for i in range(d):
                    at, d_error = (m * d + i, t), load_padded(d_errors, (q, i, t), 0.0)
                    so_far = load_padded(d_means, at, 0.0) if q else repeat(0.0)
                    store_within(d_means, at, so_far - weight * d_error)
                    d_weight -= load_padded(means, at, 0.0) * d_error
                store_within(d_weights, (q, m, t), d_weight)
    d_coef = np.empty((regimes * d, len(design)))
    cross_product(d_means, design, d_coef, FULL)
    return d_coef.reshape(regimes, d, len(design)), d_weights
