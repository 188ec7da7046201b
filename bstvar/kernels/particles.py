"""One-step-ahead densities with the volatilities and any drifting coefficients integrated out.

Each particle is a path of log h. Given that path the coefficients are normal, so a particle
carries their Kalman filter and they need no sampling.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel
from bstvar.kernels.kalman import factor_and_whiten, predict, set_loadings, update


@helper
def _shift(squares: ndarray, root: ndarray, reach: ndarray, shift: ndarray) -> None:
    """About where squared standardized errors move the mode of the normals behind a step of log h.

    Proposals are centred there, or none would reach an outlier. A step is ``root`` times those
    normals, and ``reach`` sums each row of its covariance. Lambert's W damps the large slopes.
    """
    for i in range(len(shift)):
        shift[i] = 0.0
    for i in range(len(shift)):
        size = 0.5 * reach[i] * squares[i]
        damping = 1.0 / (1.0 + size)
        if size > 0.3:
            rough = np.log(1.0 + size)
            damping = rough * (1.0 - np.log(1.0 + rough) / (2.0 + rough)) / size
        for j in range(i + 1):
            shift[j] += root[i, j] * 0.5 * (damping * squares[i] - 1.0) / (1.0 + 0.5 * reach[i])


@helper
def _resample(log_weights: ndarray, uniform: float, parents: ndarray) -> float:
    """Choose parents systematically, in order, and return the log of the mean weight."""
    count, top, total = len(parents), -np.inf, 0.0
    for p in range(count):
        top = max(top, log_weights[p])
    for p in range(count):
        total += np.exp(log_weights[p] - top)
        log_weights[p] = total
    at = 0
    for p in range(count):
        while at < count - 1 and log_weights[at] < (p + uniform) * total / count:
            at += 1
        parents[p] = at
    return top + np.log(total / count)


@helper
def _copy(source: ndarray, target: ndarray) -> None:
    for a in range(source.size):
        target.flat[a] = source.flat[a]


@kernel("f3 f4 f2 f1 f1 f2 f1 f1 f2 f1 f3 f1")
def particle_filter(
    errors: ndarray,
    covariances: ndarray,
    log_shares: ndarray,
    df: ndarray,
    persistence: ndarray,
    root: ndarray,
    reach: ndarray,
    steps: ndarray,
    design: ndarray,
    included: ndarray,
    normals: ndarray,
    uniforms: ndarray,
) -> ndarray:
    """log f(y_t | past), (T,), less the constant of the errors' density.

    y_t is a mixture of K parts, with errors (T, K, d), covariances (T, K, d, d) and log shares
    (T, K), largest first. They are Student if ``df`` is finite. Without drift ``steps`` is empty;
    with it, K is 1. ``root`` and ``reach`` are those of `_shift`. The random numbers are
    (T, particles, d) and (T,).
    """
    periods, count, d = normals.shape
    n, nu = len(steps), df[0]
    terms, log_weights, parents = np.empty(periods), np.empty(count), np.arange(count)
    log_h, earlier, scales = np.zeros((count, d)), np.zeros((count, d)), np.empty(d)
    white, factors = np.empty((count, d)), np.empty((count, d, d))
    means, spreads = np.zeros((count, n)), np.zeros((count, n, n))
    next_means, next_spreads = np.zeros((count, n)), np.zeros((count, n, n))
    crosses, loadings, work = np.empty((count, d, n)), np.zeros((d, n)), np.empty((n, n))
    gap, added, v, f = np.zeros(d), np.zeros((d, d)), np.empty(d), np.empty((d, d))
    squares, moved, turned = np.empty(d), np.empty(d), np.empty((n, d))
    for t in range(periods):
        if n:
            set_loadings(design, t, loadings)
        for p in range(count):
            if n:
                gap[:], added[:] = 0.0, 0.0
                predict(loadings, means[p], spreads[p], crosses[p], gap, added)
            log_ratio = 0.0
            for i in range(d):
                log_h[p, i] = persistence[i] * earlier[p, i]
                own = covariances[t, 0, i, i] * np.exp(log_h[p, i])
                squares[i] = (errors[t, 0, i] + gap[i]) ** 2 * own / (own + added[i, i]) ** 2
                if nu < np.inf:
                    squares[i] *= (nu + d) / (nu - 2.0 + squares[i])
                moved[i] = 0.0
            if t and included[t] > 0:
                _shift(squares, root, reach, moved)
            for i in range(d):
                moved[i] += normals[t, p, i]
                log_ratio += 0.5 * (normals[t, p, i] ** 2 - moved[i] ** 2)
                for j in range(i + 1):
                    log_h[p, i] += root[i, j] * moved[j]
                if not t:
                    log_h[p, i] /= np.sqrt(1.0 - persistence[i] ** 2)
                scales[i] = np.exp(0.5 * log_h[p, i])
            for m in range(errors.shape[1]):
                for i in range(d):
                    v[i] = errors[t, m, i] + gap[i]
                    for j in range(i + 1):
                        f[i, j] = scales[i] * covariances[t, m, i, j] * scales[j] + added[i, j]
                log_det, distance = factor_and_whiten(f, v)
                if nu < np.inf:
                    distance = (nu + d) * np.log1p(distance / (nu - 2.0))
                term = log_ratio + log_shares[t, m] - 0.5 * (log_det + distance)
                log_weights[p] = np.logaddexp(log_weights[p], term) if m else term
            if n:
                _copy(v, white[p])
                _copy(f, factors[p])
        terms[t] = _resample(log_weights, uniforms[t], parents)
        last = -1
        for p in range(count):
            parent = parents[p] if included[t] > 0 else p
            for i in range(d):
                earlier[p, i] = log_h[parent, i]
            if not n:
                continue
            mean, spread = means[parent], spreads[parent]
            if parent != last:
                if included[t] > 0:
                    update(
                        factors[parent], white[parent], crosses[parent], mean, spread, turned, work
                    )
                for a in range(n):
                    spread[a, a] += steps[a]
            _copy(mean, next_means[p])
            _copy(spread, next_spreads[p])
            last = parent
        means, next_means, spreads, next_spreads = next_means, means, next_spreads, spreads
    return terms
