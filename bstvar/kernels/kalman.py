"""The Kalman filter of coefficients that follow random walks.

The model is v_t = Z_t δ_t + u_t with Z_t = I ⊗ x_t′ and Var u_t = D_t Ω D_t. The n = dk entries of
δ_1 have mean 0 and the variances ``initial``, and their steps have the variances ``steps``. A date
that is not ``included`` is missing.

The sampler spends most of its time here. So a row of n numbers is padded with zeros to whole
vectors, and a stack of d such rows to whole groups of three, which are held in registers.
"""

import numpy as np
from numba import types
from numpy import ndarray

from bstvar.kernels.jit import inlined, kernel
from bstvar.kernels.vectors import Vector, across, loader, repeater, store

_WIDTH, _GROUP = 8, 3
_EIGHT = Vector(types.float64, _WIDTH)
load, repeat = loader(_EIGHT), repeater(_EIGHT)


@inlined
def padded(count: int, rows: int, n: int) -> ndarray:
    """Zeros for so many matrices (rows, n), with their padding. No vector spans two cache lines."""
    rows, n = (rows + _GROUP - 1) // _GROUP * _GROUP, (n + _WIDTH - 1) // _WIDTH * _WIDTH
    room = np.zeros(count * rows * n + _WIDTH)
    start = -np.int64(room.ctypes.data // 8) % _WIDTH
    return room[start : start + count * rows * n].reshape((count, rows, n))


@inlined
def _dot(left: ndarray, i: int, right: ndarray, j: int) -> float:
    """Row i of one matrix times row j of another."""
    total = repeat(0.0)
    for c in range(0, left.shape[1], _WIDTH):
        total += load(left, (i, c)) * load(right, (j, c))
    return across(total)


@inlined
def _add_row(target: ndarray, i: int, factor: float, source: ndarray, j: int) -> None:
    """Add ``factor`` times row j of one matrix to row i of another."""
    for c in range(0, target.shape[1], _WIDTH):
        store(target, (i, c), load(target, (i, c)) + factor * load(source, (j, c)))


@inlined
def set_row(target: ndarray, i: int, factor: float, source: ndarray, j: int) -> None:
    for c in range(0, target.shape[1], _WIDTH):
        store(target, (i, c), factor * load(source, (j, c)))


@inlined
def _subtract_product(matrix: ndarray, left: ndarray, right: ndarray) -> None:
    """Take left′·right from the matrix."""
    rows = min(len(matrix), left.shape[1])
    for i in range(0, len(left), _GROUP):
        for c in range(0, matrix.shape[1], _WIDTH):
            u, v, w = load(right, (i, c)), load(right, (i + 1, c)), load(right, (i + 2, c))
            for a in range(rows):
                rest = load(matrix, (a, c)) - left[i, a] * u
                store(matrix, (a, c), rest - left[i + 1, a] * v - left[i + 2, a] * w)


@inlined
def _multiply(left: ndarray, matrix: ndarray, out: ndarray) -> None:
    """Write left·matrix into the first rows of ``out``."""
    rows = min(len(matrix), left.shape[1])
    for i in range(0, len(left), _GROUP):
        for c in range(0, matrix.shape[1], _WIDTH):
            u = v = w = repeat(0.0)
            for a in range(rows):
                row = load(matrix, (a, c))
                u, v, w = u + left[i, a] * row, v + left[i + 1, a] * row, w + left[i + 2, a] * row
            store(out, (i, c), u)
            store(out, (i + 1, c), v)
            store(out, (i + 2, c), w)


@inlined
def set_loadings(design: ndarray, t: int, d: int, loadings: ndarray) -> None:
    """Write Z_t into the first d rows of an array whose other entries there are zero."""
    k = len(design)
    for a in range(k):
        for i in range(d):
            loadings[i, i * k + a] = design[a, t]


@inlined
def predict(
    loadings: ndarray,
    k: int,
    mean: ndarray,
    spread: ndarray,
    cross: ndarray,
    v: ndarray,
    f: ndarray,
) -> None:
    """With δ ~ N(mean[0], spread), set cross = Z·spread, take Zδ's mean from v, and add its
    variance to f."""
    for i in range(len(v)):
        for c in range(0, spread.shape[1], _WIDTH):
            total = repeat(0.0)
            for a in range(k):
                total += loadings[0, a] * load(spread, (i * k + a, c))
            store(cross, (i, c), total)
        v[i] -= _dot(loadings, i, mean, 0)
        for j in range(i + 1):
            f[i, j] += _dot(loadings, i, cross, j)


@inlined
def factor_and_whiten(f: ndarray, v: ndarray) -> tuple:
    """Overwrite f's lower triangle by its factor C, and v by C⁻¹v. Return log|f| and v′f⁻¹v."""
    volume, distance = 1.0, 0.0
    for j in range(len(v)):
        volume *= f[j, j]
        inverse, root = 1.0 / f[j, j], np.sqrt(f[j, j])
        for i in range(len(v) - 1, j, -1):
            share = f[i, j] * inverse
            v[i] -= share * v[j]
            for c in range(j + 1, i + 1):
                f[i, c] -= share * f[c, j]
            f[i, j] = share * root
        f[j, j] = root
        v[j] *= root * inverse
        distance += v[j] * v[j]
    return np.log(volume), distance


@inlined
def update(factor: ndarray, white: ndarray, cross: ndarray, mean: ndarray, spread: ndarray) -> None:
    """Condition δ on a date, after `predict` and `factor_and_whiten`. cross becomes C⁻¹·cross."""
    for i in range(len(white)):
        for j in range(i):
            _add_row(cross, i, -factor[i, j], cross, j)
        set_row(cross, i, 1.0 / factor[i, i], cross, i)
        _add_row(mean, 0, white[i], cross, i)
    _subtract_product(spread, cross, cross)


@inlined
def _filter(d: int, system: tuple) -> tuple:
    errors, covariance, scales, steps, initial, design, included = system
    n, periods = len(steps), len(included)
    mean, spread = padded(1, 1, n)[0], padded(1, n, n)[0]
    loadings, cross = padded(1, d, n)[0], padded(1, d, n)[0]
    total, v, f = np.zeros(1), np.empty(d), np.empty((d, d))
    white, factors = np.empty((periods, d)), np.empty((periods, d, d))
    crosses = np.empty((periods * d, cross.shape[1]))
    for a in range(n):
        spread[a, a] = initial[a]
    for t in range(periods):
        if included[t] > 0:
            set_loadings(design, t, d, loadings)
            for i in range(d):
                v[i] = errors[i, t]
                for j in range(i + 1):
                    f[i, j] = scales[i, t] * covariance[i, j] * scales[j, t]
            predict(loadings, len(design), mean, spread, cross, v, f)
            log_det, distance = factor_and_whiten(f, v)
            total[0] -= 0.5 * (d * np.log(2 * np.pi) + log_det + distance)
            update(f, v, cross, mean, spread)
            for i in range(d):
                white[t, i] = v[i]
                set_row(crosses, t * d + i, 1.0, cross, i)
                for j in range(i + 1):
                    factors[t, i, j] = f[i, j]
        for a in range(n):
            spread[a, a] += steps[a]
    return total, white, factors, crosses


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
    system = errors, covariance, scales, steps, initial, design, included
    # With the commonest d known to the compiler, the short loops are unrolled.
    return _filter(3, system) if len(errors) == 3 else _filter(len(errors), system)


@inlined
def _gain(factors: ndarray, crosses: ndarray, t: int, inverse: ndarray, gain: ndarray) -> None:
    """Set inverse = C⁻ᵀ, and the Kalman gain's transpose K′ = C⁻ᵀ·cross."""
    d = len(inverse)
    for i in range(d):
        inverse[i, i] = 1.0 / factors[t, i, i]
        set_row(gain, i, inverse[i, i], crosses, t * d + i)
        for j in range(i):
            entry = 0.0
            for c in range(j, i):
                entry -= factors[t, i, c] * inverse[j, c]
            inverse[j, i] = entry * inverse[i, i]
            _add_row(gain, j, inverse[j, i], crosses, t * d + i)


@inlined
def _smoother(d: int, g: float, system: tuple) -> tuple:
    covariance, scales, design, included, white, factors, crosses = system
    n, periods = d * len(design), len(included)
    d_errors, d_scales = np.zeros((d, periods)), np.zeros((d, periods))
    d_covariance, d_steps, pulls = np.zeros((d, d)), np.zeros(n), np.empty((periods + 1, n))
    r, variance = padded(1, 1, n)[0], padded(1, n, n)[0]
    inverse, u, u_variance = np.zeros((d, d)), np.empty(d), np.empty((d, d))
    # N loses Z′B + B′Z, with B = K′N - Var(u)·Z/2.
    loadings, gain, b = padded(1, d, n)[0], padded(1, d, n)[0], padded(1, d, n)[0]
    for t in range(periods - 1, -1, -1):
        for a in range(n):
            pulls[t + 1, a] = r[0, a]
            d_steps[a] += 0.5 * g * (r[0, a] * r[0, a] - variance[a, a])
        if not included[t] > 0:
            continue
        set_loadings(design, t, d, loadings)
        _gain(factors, crosses, t, inverse, gain)
        _multiply(gain, variance, b)
        for i in range(d):
            entry = -_dot(gain, i, r, 0)
            for c in range(i, d):
                entry += inverse[i, c] * white[t, c]
            u[i] = entry
            for j in range(i + 1):
                entry = _dot(b, i, gain, j)
                for c in range(i, d):
                    entry += inverse[i, c] * inverse[j, c]
                u_variance[i, j] = u_variance[j, i] = entry
        for i in range(d):
            d_errors[i, t] = -g * u[i]
            _add_row(r, 0, u[i], loadings, i)
            for j in range(d):
                slope = 0.5 * g * (u[i] * u[j] - u_variance[i, j])
                d_covariance[i, j] += slope * scales[i, t] * scales[j, t]
                d_scales[i, t] += 2.0 * slope * covariance[i, j] * scales[j, t]
                _add_row(b, i, -0.5 * u_variance[i, j], loadings, j)
        _subtract_product(variance, loadings, b)
        _subtract_product(variance, b, loadings)
    for a in range(n):
        pulls[0, a] = r[0, a]
    return d_errors, d_covariance, d_scales, d_steps, pulls


@kernel("f2 f2 f2 f1 f2 f3 f2 f1")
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
    system, g = (covariance, scales, design, included, white, factors, crosses), d_total[0]
    return _smoother(3, g, system) if len(scales) == 3 else _smoother(len(scales), g, system)
