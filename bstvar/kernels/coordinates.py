"""From the full vector of coordinates to the regimes' parameters, and the prior on it.

`bstvar.model.coordinates.free` describes the vector. ``layout`` is (M, d, k, whether the levels are
means, whether the AR matrices are pooled).
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel

POOLING_SD = 1.5
"""The prior standard deviation of the logit of the regimes' spread."""


@kernel("f1 f1 f2", lambda math, x, y, g: [math.call(affine_gradient, x[2], g[0])])
def affine(x: ndarray, offset: ndarray, matrix: ndarray) -> ndarray:
    """offset + matrix · x."""
    result = np.empty(len(offset))
    for i in range(len(offset)):
        total = offset[i]
        for j in range(len(x)):
            total += matrix[i, j] * x[j]
        result[i] = total
    return result


@kernel("f2 f1")
def affine_gradient(matrix: ndarray, d_result: ndarray) -> ndarray:
    """The adjoint of `affine` in x."""
    d_x = np.zeros(matrix.shape[1])
    for i in range(len(d_result)):
        factor = d_result[i]
        for j in range(len(d_x)):
            d_x[j] += factor * matrix[i, j]
    return d_x


@helper
def _starts(layout: ndarray) -> tuple:
    """Where the AR matrices, log scales, tilts and the spread begin."""
    rows = layout[0] * layout[1]
    scales = rows + rows * layout[2]
    return rows, scales, scales + rows, scales + rows + rows * layout[1]


@kernel(
    "f1 i1", lambda math, x, y, g: [math.call(regime_parameters_gradient, *x, y[0], *y[3:], *g[:3])]
)
def regime_parameters(full: ndarray, layout: ndarray) -> tuple:
    """coef (M, d, 1 + k), Ω (M, d, d), the levels (M, d), the spread (1,), and L with Ω = LL′."""
    regimes, d, k = layout[0], layout[1], layout[2]
    ars, scales, tilts, last = _starts(layout)
    coef, level = np.empty((regimes, d, k + 1)), np.empty((regimes, d))
    covariance, factor = np.empty((regimes, d, d)), np.empty((regimes, d, d))
    spread = np.ones(1)
    if layout[4]:
        spread[0] = 1.0 / (1.0 + np.exp(-POOLING_SD * full[last]))
    for m in range(regimes):
        for i in range(d):
            row = m * d + i
            coef[m, i, 0] = level[m, i] = full[row]
            for j in range(k):
                entry = spread[0] * full[ars + row * k + j]
                for n in range(regimes if layout[4] else 0):
                    entry += (1.0 - spread[0]) * full[ars + (n * d + i) * k + j] / regimes
                coef[m, i, j + 1] = entry
            for lag in range(0, k if layout[3] else 0, d):
                for j in range(d):
                    coef[m, i, 0] -= coef[m, i, 1 + lag + j] * full[m * d + j]
            scale = np.exp(full[scales + row])
            for j in range(d):
                factor[m, i, j] = scale * (full[tilts + row * d + j] + (1.0 if i == j else 0.0))
            for j in range(i + 1):
                total = 0.0
                for c in range(d):
                    total += factor[m, i, c] * factor[m, j, c]
                covariance[m, i, j] = covariance[m, j, i] = total
    return coef, covariance, level, spread, factor


@kernel("f1 i1 f3 f1 f3 f3 f3 f2")
def regime_parameters_gradient(
    full: ndarray,
    layout: ndarray,
    coef: ndarray,
    spread: ndarray,
    factor: ndarray,
    d_coef: ndarray,
    d_covariance: ndarray,
    d_level: ndarray,
) -> ndarray:
    """The adjoint of `regime_parameters`."""
    regimes, d, k = layout[0], layout[1], layout[2]
    ars, scales, tilts, last = _starts(layout)
    d_full, share = np.zeros(len(full)), (1.0 - spread[0]) / regimes
    for m in range(regimes):
        for i in range(d):
            row = m * d + i
            d_full[row] += d_coef[m, i, 0] + d_level[m, i]
            through_mean = d_coef[m, i, 0] * layout[3]
            for lag in range(0, k, d):
                for j in range(d):
                    at = ars + row * k + lag + j
                    d_entry = d_coef[m, i, 1 + lag + j] - through_mean * full[m * d + j]
                    d_full[m * d + j] -= through_mean * coef[m, i, 1 + lag + j]
                    d_full[at] += spread[0] * d_entry
                    for n in range(regimes if layout[4] else 0):
                        other = at + (n - m) * d * k
                        d_full[other] += share * d_entry
                        gap = full[at] - full[other]
                        d_full[last] += POOLING_SD * spread[0] * share * gap * d_entry
            scale = np.exp(full[scales + row])
            for c in range(d):
                d_factor = 0.0
                for j in range(d):
                    d_factor += (d_covariance[m, i, j] + d_covariance[m, j, i]) * factor[m, j, c]
                d_full[scales + row] += d_factor * factor[m, i, c]
                d_full[tilts + row * d + c] = d_factor * scale
    return d_full


@kernel("f1 f3 i1 f2 f1", lambda math, x, y, g: [math.only(g[0]) * y[1], math.only(g[0]) * y[2]])
def log_prior(
    full: ndarray, sigma: ndarray, layout: ndarray, normal: ndarray, rates: ndarray
) -> tuple:
    """The log prior (1,), and its gradients in ``full`` and in the stationary covariances.

    ``normal`` (2, n) holds centres and precisions. Where ``full`` has a log scale, they apply
    to the log standard deviation. ``rates`` holds the factors on log|R| and on the variances.
    """
    d = layout[1]
    rows, scales, tilts, _ = _starts(layout)
    value, d_full = np.zeros(1), np.empty(len(full))
    d_sigma = np.zeros(sigma.shape)
    for at in range(len(full)):
        d_full[at] = -normal[1, at] * (full[at] - normal[0, at])
        if not scales <= at < tilts:
            value[0] += 0.5 * d_full[at] * (full[at] - normal[0, at])
    for row in range(rows):
        at, widening = scales + row, 1.0
        for j in range(d):
            widening += full[tilts + row * d + j] ** 2
        gap = full[at] + 0.5 * np.log(widening) - normal[0, at]
        rate = rates[0] if normal[1, at] > 0 else 0.0
        value[0] -= 0.5 * normal[1, at] * gap * gap + rate * np.log(widening)
        d_full[at] = -normal[1, at] * gap
        for j in range(tilts + row * d, tilts + (row + 1) * d):
            d_full[j] += (d_full[at] - 2.0 * rate) * full[j] / widening
    for m in range(len(sigma)):
        for i in range(d):
            value[0] -= rates[1] * sigma[m, i, i]
            d_sigma[m, i, i] = -rates[1]
    return value, d_full, d_sigma
