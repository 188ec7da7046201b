"""One period of many simulated paths."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel
from bstvar.kernels.products import FULL, product


@helper
def _mix(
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
def _errors(factor: ndarray, left: ndarray, shocks: ndarray, noise: ndarray, out: ndarray) -> None:
    """Add left · factor · shocks to ``out``, for a lower triangular factor in each lane."""
    d, n = out.shape
    for j in range(d):
        for t in range(n):
            noise[t] = factor[j, 0, t] * shocks[0, t]
        for c in range(1, j + 1):
            for t in range(n):
                noise[t] += factor[j, c, t] * shocks[c, t]
        for i in range(d):
            entry = left[i, j]
            if entry != 0.0:
                for t in range(n):
                    out[i, t] += entry * noise[t]


@helper
def _blend(
    means: ndarray, impact: ndarray, weights: ndarray, shocks: ndarray, mean: ndarray, out: ndarray
) -> None:
    """Write Σ α_m μ_m to ``mean``, and add Σ α_m B_m · shocks to ``out``."""
    d, n = mean.shape
    mean[:] = 0.0
    for m in range(len(weights)):
        for i in range(d):
            for t in range(n):
                mean[i, t] += weights[m, t] * means[m * d + i, t]
            for j in range(d):
                entry = impact[m, i, j]
                for t in range(n):
                    out[i, t] += weights[m, t] * entry * shocks[j, t]


@kernel("w3 f3 f4 f3 f3 f3 f3 f3 w3 f2")
def advance(
    design: ndarray,
    coef: ndarray,
    covariance: ndarray,
    left: ndarray,
    weights: ndarray,
    shocks: ndarray,
    scales: ndarray,
    shifts: ndarray,
    errors: ndarray,
    units: ndarray,
) -> ndarray:
    """Step on: y = Σ α_m μ_m + shift + u, with u = scale · left · chol(Σ α_m Ω_m) · e.

    ``design`` (blocks, 1 + k, n) is updated in place; ``weights`` is (M, blocks, n). The first
    axis of ``coef`` (·, Md, 1 + k), ``covariance`` and ``left``, and the second of ``shocks``
    (d, ·, n), are cycled over the blocks. ``scales``, ``shifts`` and ``errors``, which gets u,
    are (d, blocks, n) or empty. If ``left`` is empty, ``covariance`` holds impact matrices B_m,
    and u = scale · Σ α_m B_m · e. Returns units[0] + units[1] · y, (d, blocks, n).
    """
    blocks, rows, n = design.shape
    regimes, d = len(weights), len(shocks)
    values = np.empty((d, blocks, n))
    means, local, own = np.empty((regimes * d, n)), np.empty((regimes, n)), np.empty((d, n))
    mean, factor, noise = np.empty((d, n)), np.empty((d, d + 1, n)), np.empty(n)
    apart = len(scales) > 0 or len(errors) > 0
    error = np.empty((d, n)) if apart else mean
    for b in range(blocks):
        draw, source, state = b % len(coef), b % shocks.shape[1], design[b]
        product(coef[draw], state, means, FULL)
        for m in range(regimes):
            for t in range(n):
                local[m, t] = weights[m, b, t]
        for i in range(d):
            for t in range(n):
                own[i, t] = shocks[i, source, t]
        if apart:
            error[:] = 0.0
        if left.shape[1]:
            _mix(means, covariance[draw], local, mean, factor)
            _errors(factor, left[draw], own, noise, error)
        else:
            _blend(means, covariance[draw], local, own, mean, error)
        for i in range(d):
            for t in range(n if len(scales) else 0):
                error[i, t] *= scales[i, b, t]
            for t in range(n if len(errors) else 0):
                errors[i, b, t] = error[i, t]
            for t in range(n if apart else 0):
                mean[i, t] += error[i, t]
            for t in range(n if len(shifts) else 0):
                mean[i, t] += shifts[i, b, t]
        for i in range(rows - 1, d, -1):
            for t in range(n):
                state[i, t] = state[i - d, t]
        for i in range(d):
            center, scale = units[0, i], units[1, i]
            for t in range(n):
                state[i + 1, t] = mean[i, t]
                values[i, b, t] = center + scale * mean[i, t]
    return values
