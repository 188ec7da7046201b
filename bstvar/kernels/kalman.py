"""The Kalman filter of coefficients that follow random walks.

The model is v_t = Z_t δ_t + u_t with Z_t = I ⊗ x_t′ and Var u_t = D_t Ω D_t. The n = dk entries of
δ_1 have mean 0 and the variances ``initial``, and their steps have the variances ``steps``. A date
that is not ``included`` is missing.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel
from bstvar.kernels.products import FULL, product


@helper
def set_loadings(design: ndarray, t: int, loadings: ndarray) -> None:
    """Write Z_t into the first d rows of an array whose other entries there are zero."""
    k = len(design)
    for i in range(loadings.shape[1] // k):
        for a in range(k):
            loadings[i, i * k + a] = design[a, t]


@helper
def predict(
    loadings: ndarray, mean: ndarray, spread: ndarray, cross: ndarray, v: ndarray, f: ndarray
) -> None:
    """With δ ~ N(mean, spread), set cross = Z·spread, take Z·mean from v, and add Z·cross′ to f."""
    d, n = loadings.shape
    k = n // d
    product(loadings, spread, cross, FULL)
    for i in range(d):
        for a in range(i * k, (i + 1) * k):
            v[i] -= loadings[i, a] * mean[a]
            for j in range(i + 1):
                f[i, j] += loadings[i, a] * cross[j, a]


@helper
def factor_and_whiten(f: ndarray, v: ndarray) -> tuple:
    """Overwrite f's lower triangle by its factor C, and v by C⁻¹v. Return log|f| and v′f⁻¹v."""
    volume, distance = 1.0, 0.0
    for i in range(len(v)):
        for j in range(i + 1):
            entry = f[i, j]
            for c in range(j):
                entry -= f[i, c] * f[j, c]
            if j < i:
                f[i, j] = entry / f[j, j]
                v[i] -= f[i, j] * v[j]
            else:
                f[i, i] = np.sqrt(entry)
        v[i] /= f[i, i]
        volume *= f[i, i]
        distance += v[i] * v[i]
    return 2.0 * np.log(volume), distance


@helper
def update(
    factor: ndarray,
    white: ndarray,
    cross: ndarray,
    mean: ndarray,
    spread: ndarray,
    turned: ndarray,
    work: ndarray,
) -> None:
    """Condition δ on a date, after `predict` and `factor_and_whiten`. cross becomes C⁻¹·cross.

    ``turned`` (n, d) and ``work`` (n, n) are workspaces.
    """
    d, n = cross.shape
    for i in range(d):
        for j in range(i):
            for a in range(n):
                cross[i, a] -= factor[i, j] * cross[j, a]
        inverse = 1.0 / factor[i, i]
        for a in range(n):
            cross[i, a] *= inverse
            mean[a] += cross[i, a] * white[i]
        for a in range(n):
            turned[a, i] = cross[i, a]
    product(turned, cross, work, FULL)
    _subtract(spread, work)


@helper
def _subtract(matrix: ndarray, other: ndarray) -> None:
    for a in range(matrix.size):
        matrix.flat[a] -= other.flat[a]


@kernel(
    "f2 f2 f2 f1 f1 f2 f1",
    lambda math, x, y, g: math.call(kalman_smoother, *x[1:3], *x[5:], *y[1:], g[0])[:4],
)
def kalman_filter(
    errors: ndarray,
    covariance: ndarray,
    scales: ndarray,
    steps: ndarray,
    initial: ndarray,
    design: ndarray,
    included: ndarray,
) -> tuple:
    """The log-likelihood of v (d, T), given Ω and D's diagonals (d, T); then what was computed."""
    d, periods = errors.shape
    n = len(steps)
    total, white = np.zeros(1), np.empty((periods, d))
    factors, crosses = np.empty((periods, d, d)), np.empty((periods, d, n))
    mean, spread, work, loadings = np.zeros(n), np.zeros((n, n)), np.empty((n, n)), np.zeros((d, n))
    turned = np.empty((n, d))
    for a in range(n):
        spread[a, a] = initial[a]
    for t in range(periods):
        if included[t] > 0:
            v, f, cross = white[t], factors[t], crosses[t]
            for i in range(d):
                v[i] = errors[i, t]
                for j in range(i + 1):
                    f[i, j] = scales[i, t] * covariance[i, j] * scales[j, t]
            set_loadings(design, t, loadings)
            predict(loadings, mean, spread, cross, v, f)
            log_det, distance = factor_and_whiten(f, v)
            total[0] -= 0.5 * (d * np.log(2 * np.pi) + log_det + distance)
            update(f, v, cross, mean, spread, turned, work)
        for a in range(n):
            spread[a, a] += steps[a]
    return total, white, factors, crosses


@helper
def _gain(factor: ndarray, cross: ndarray, inverse: ndarray, gain: ndarray) -> None:
    """Set inverse = C⁻ᵀ, and the Kalman gain's transpose K′ = C⁻ᵀ·cross."""
    for i in range(len(factor)):
        for j in range(i + 1):
            entry = 1.0 if i == j else 0.0
            for c in range(j, i):
                entry -= factor[i, c] * inverse[j, c]
            inverse[j, i] = entry / factor[i, i]
    product(inverse, cross, gain, FULL)


@kernel("f2 f2 f2 f1 f2 f3 f3 f1")
def kalman_smoother(
    covariance: ndarray,
    scales: ndarray,
    design: ndarray,
    included: ndarray,
    white: ndarray,
    factors: ndarray,
    crosses: ndarray,
    d_total: ndarray,
) -> tuple:
    """The adjoint of `kalman_filter`, which is the disturbance smoother; then its r, (T + 1, n).

    With r_t's variance N_t, the slope in the steps' variances is Σ(r_t² - diag N_t)/2, and the
    expected step after date t is ``steps``·r_t. The expected δ_1 is ``initial``·r_0.
    """
    periods, d, n = crosses.shape
    k, g = len(design), d_total[0]
    d_errors, d_scales = np.zeros((d, periods)), np.zeros((d, periods))
    d_covariance, d_steps, pulls = np.zeros((d, d)), np.zeros(n), np.empty((periods + 1, n))
    r, variance, work = np.zeros(n), np.zeros((n, n)), np.empty((n, n))
    inverse, gain, u, u_variance = np.zeros((d, d)), np.empty((d, n)), np.empty(d), np.empty((d, d))
    # N loses Z′B + B′Z, with B = K′N - Var(u)·Z/2: one product of these two stacks.
    z_then_b, b_then_z = np.zeros((n, 2 * d)), np.zeros((2 * d, n))
    b = b_then_z[:d]
    for t in range(periods - 1, -1, -1):
        for a in range(n):
            pulls[t + 1, a] = r[a]
            d_steps[a] += 0.5 * g * (r[a] * r[a] - variance[a, a])
        if not included[t] > 0:
            continue
        _gain(factors[t], crosses[t], inverse, gain)
        product(gain, variance, b, FULL)
        for i in range(d):
            entry = 0.0
            for a in range(n):
                entry -= gain[i, a] * r[a]
            for c in range(i, d):
                entry += inverse[i, c] * white[t, c]
            u[i] = entry
            for j in range(i + 1):
                entry = 0.0
                for a in range(n):
                    entry += b[i, a] * gain[j, a]
                for c in range(i, d):
                    entry += inverse[i, c] * inverse[j, c]
                u_variance[i, j] = u_variance[j, i] = entry
        for i in range(d):
            d_errors[i, t] = -g * u[i]
            for j in range(d):
                slope = 0.5 * g * (u[i] * u[j] - u_variance[i, j])
                d_covariance[i, j] += slope * scales[i, t] * scales[j, t]
                d_scales[i, t] += 2.0 * slope * covariance[i, j] * scales[j, t]
                for a in range(k):
                    b[i, j * k + a] -= 0.5 * u_variance[i, j] * design[a, t]
            for a in range(k):
                r[i * k + a] += u[i] * design[a, t]
                z_then_b[i * k + a, i] = b_then_z[d + i, i * k + a] = design[a, t]
            for a in range(n):
                z_then_b[a, d + i] = b[i, a]
        product(z_then_b, b_then_z, work, FULL)
        _subtract(variance, work)
    for a in range(n):
        pulls[0, a] = r[a]
    return d_errors, d_covariance, d_scales, d_steps, pulls
