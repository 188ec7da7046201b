"""Each regime's variance some periods ahead. Unlike the stationary one, it is finite at any root.

The moving-average matrices Ψ_h stand on top of each other, latest first, over the zeros of the
periods before the shock. Their columns are padded to a multiple of four.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel
from bstvar.kernels.products import load, repeat
from bstvar.kernels.vectors import across, store, store_within


@kernel("f3 f3 i1", lambda math, x, y, g: math.call(forecast_variance_gradient, x[0], *y[1:], g[0]))
def forecast_variance(coef: ndarray, covariance: ndarray, periods: ndarray) -> tuple:
    """The diagonal of Σ_h Ψ_h Ω Ψ_h′ over h < ``periods`` (1,), as matrices (M, d, d).

    Then each Ψ_h and each Ψ_h Ω, for the gradient.
    """
    regimes, d, k = len(coef), coef.shape[1], coef.shape[2] - 1
    impact, width = (periods[0] - 1) * d, (d + 3) // 4 * 4
    variance = np.zeros((regimes, d, d))
    psi, scaled = np.zeros((regimes, impact + k, width)), np.zeros((regimes, impact + k, width))
    for m in range(regimes):
        for i in range(d):
            psi[m, impact + i, i] = 1.0
            for j in range(d):
                scaled[m, impact + i, j] = covariance[m, i, j]
            variance[m, i, i] = covariance[m, i, i]
        for j in range(0, width, 4):
            for at in range(impact - d, -1, -d):
                for i in range(d):
                    row = scaled_row = repeat(0.0)
                    for c in range(k):
                        row += coef[m, i, 1 + c] * load(psi, (m, at + d + c, j))
                        scaled_row += coef[m, i, 1 + c] * load(scaled, (m, at + d + c, j))
                    store(psi, (m, at + i, j), row)
                    store(scaled, (m, at + i, j), scaled_row)
                    variance[m, i, i] += across(row * scaled_row)
    return variance, psi, scaled


@kernel("f3 f3 f3 f3")
def forecast_variance_gradient(
    coef: ndarray, psi: ndarray, scaled: ndarray, d_variance: ndarray
) -> tuple:
    """The adjoint of `forecast_variance`."""
    regimes, d, k = len(coef), coef.shape[1], coef.shape[2] - 1
    d_coef, d_covariance = np.zeros(coef.shape), np.empty((regimes, d, d))
    impact, pulled = psi.shape[1] - k, np.zeros((psi.shape[1], 4))
    for m in range(regimes):
        for j in range(0, psi.shape[2], 4):
            # What each row of each Ψ_h does to the variances, itself and through the later ones.
            for at in range(0, impact + 1, d):
                for i in range(d):
                    row = load(psi, (m, at + i, j)) * d_variance[m, i, i]
                    for lag in range(0, min(k, at), d):
                        for c in range(d):
                            row += coef[m, c, 1 + lag + i] * load(pulled, at - d - lag + c)
                    store(pulled, at + i, row)
            for i in range(d):
                store_within(d_covariance, (m, i, j), load(pulled, impact + i))
                for c in range(k):
                    total = repeat(0.0)
                    for at in range(0, impact, d):
                        total += load(pulled, at + i) * load(scaled, (m, at + d + c, j))
                    d_coef[m, i, 1 + c] += 2.0 * across(total)
    return d_coef, d_covariance
