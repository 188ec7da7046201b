"""The regimes' stationary log-densities, each less that of the last regime.

Weights depend on these differences alone, and each is one quadratic form in a column of the
design matrix. Shapes are those of `bstvar.kernels.stationary`.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.date_vectors import STRIP, load, load_padded, repeat
from bstvar.kernels.jit import helper, kernel
from bstvar.kernels.products import FULL, LOWER_RESULT, cross_product, product, read_only
from bstvar.kernels.vectors import store, store_within


@helper
def _invert(matrix: ndarray, inverse: ndarray) -> float:
    """Invert a positive definite matrix by sweeps. Returns its log-determinant, or NaN."""
    k = len(matrix)
    pivot_row = np.empty(k)
    for i in range(k):
        for j in range(k):
            inverse[i, j] = matrix[i, j]
    log_det = 0.0
    for c in range(k):
        pivot = inverse[c, c]
        log_det += np.log(pivot)
        inverse[c, c] = 1.0
        for j in range(k):
            pivot_row[j] = inverse[c, j] / pivot
        for i in range(k):
            factor = inverse[i, c]
            inverse[i, c] = 0.0
            for j in range(k):
                inverse[i, j] -= factor * pivot_row[j]
        for j in range(k):
            inverse[c, j] = pivot_row[j]
    return log_det


@kernel("f2 f3", lambda math, x, y, g: math.call(density_forms_gradient, x[0], y[1], g[0]))
def density_forms(mean: ndarray, sigma: ndarray) -> tuple:
    """Lower triangular Q (M - 1, 1 + k, 1 + k) with x′Qx = log n_m(x)/n_M(x), and each Σ⁻¹."""
    regimes, k, _ = sigma.shape
    d = mean.shape[1]
    precision, mu = np.empty((regimes, k, k)), np.empty(k)
    forms = np.zeros((regimes, k + 1, k + 1))
    for m in range(regimes):
        forms[m, 0, 0] = -0.5 * _invert(sigma[m], precision[m])
        for i in range(k):
            mu[i] = mean[m, i % d]
        for i in range(k):
            pulled = 0.0
            for j in range(k):
                pulled += precision[m, i, j] * mu[j]
            for j in range(i):
                forms[m, i + 1, j + 1] = -precision[m, i, j]
            forms[m, i + 1, i + 1] = -0.5 * precision[m, i, i]
            forms[m, i + 1, 0] = pulled
            forms[m, 0, 0] -= 0.5 * pulled * mu[i]
    for m in range(regimes - 1):
        for i in range(k + 1):
            for j in range(k + 1):
                forms[m, i, j] -= forms[regimes - 1, i, j]
    return forms[: regimes - 1], precision


@kernel("f2 f3 f3")
def density_forms_gradient(mean: ndarray, precision: ndarray, d_forms: ndarray) -> tuple:
    """The adjoint of `density_forms`."""
    regimes, k, _ = precision.shape
    d = mean.shape[1]
    d_mean, d_sigma = np.zeros((regimes, d)), np.empty((regimes, k, k))
    moments = np.zeros((regimes, k + 1, k + 1))
    for m in range(regimes - 1):
        for i in range(k + 1):
            for j in range(i + 1):
                moments[m, i, j] = moments[m, j, i] = d_forms[m, i, j]
                moments[regimes - 1, i, j] -= d_forms[m, i, j]
                moments[regimes - 1, j, i] = moments[regimes - 1, i, j]
    mu, centred, left = np.empty(k), np.empty((k, k)), np.empty((k, k))
    for m in range(regimes):
        mass = moments[m, 0, 0]
        for i in range(k):
            mu[i] = mean[m, i % d]
        for i in range(k):
            pulled = 0.0
            for j in range(k):
                gap = moments[m, 0, j + 1] - mass * mu[j]
                centred[i, j] = moments[m, i + 1, j + 1] - moments[m, 0, i + 1] * mu[j]
                centred[i, j] -= mu[i] * gap
                pulled += precision[m, i, j] * gap
            d_mean[m, i % d] += pulled
        product(precision[m], read_only(centred), left, FULL)
        product(read_only(left), precision[m], centred, FULL)
        for i in range(k):
            for j in range(k):
                d_sigma[m, i, j] = 0.5 * (centred[i, j] - mass * precision[m, i, j])
    return d_mean, d_sigma


@kernel("f4 f3", lambda math, x, y, g: [math.call(quadratic_forms_gradient, x[1], g[0])])
def quadratic_forms(forms: ndarray, design: ndarray) -> ndarray:
    """Evaluate forms (cycled over the blocks) on design (blocks, 1 + k, n): (M, blocks, n)."""
    blocks, rows, n = design.shape
    values, strip = np.zeros((forms.shape[1] + 1, blocks, n)), np.empty((rows, STRIP))
    for b in range(blocks):
        own = b % len(forms)
        for t in range(0, n, STRIP):
            for i in range(rows):
                store(strip, i, load_padded(design, (b, i, t), 0.0))
            for m in range(forms.shape[1]):
                total = repeat(forms[own, m, 0, 0])
                for i in range(rows - 1, 0, -2):  # one row alone would leave the processor waiting
                    row, above = repeat(forms[own, m, i, 0]), repeat(forms[own, m, i - 1, 0])
                    for c in range(1, i + 1):
                        row += load(strip, c) * forms[own, m, i, c]
                        above += load(strip, c) * forms[own, m, i - 1, c]
                    total += row * load(strip, i)
                    if i > 1:
                        total += above * load(strip, i - 1)
                store_within(values, (m, b, t), total)
    return values


@kernel("f3 f3")
def quadratic_forms_gradient(design: ndarray, d_values: ndarray) -> ndarray:
    """The adjoint of `quadratic_forms` in its forms, with one set of forms for each block."""
    blocks, rows, n = design.shape
    d_forms = np.zeros((blocks, len(d_values) - 1, rows, rows))
    weighted = np.empty((rows - 1, n))
    for b in range(blocks):
        for m in range(len(d_values) - 1):
            for i in range(1, rows):
                for t in range(n):
                    weighted[i - 1, t] = d_values[m, b, t] * design[b, i, t]
            cross_product(weighted, design[b], d_forms[b, m][1:], LOWER_RESULT)
            total = 0.0
            for t in range(n):
                total += d_values[m, b, t]
            d_forms[b, m, 0, 0] = total
    return d_forms
