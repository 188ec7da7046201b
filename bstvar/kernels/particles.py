"""One-step-ahead densities with the volatilities and any drifting coefficients integrated out.

Each particle is a path of log h. Given that path the coefficients are normal, so a particle
carries their Kalman filter and they need no sampling. Particles are resampled in the order of their
volatility, so that evenly spread normals reach every level of it (Gerber and Chopin 2015).
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, inlined, kernel
from bstvar.kernels.kalman import factor_and_whiten, padded, predict, set_loadings, set_row, update


@inlined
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
def _sort(log_h: ndarray, order: ndarray) -> None:
    """Order the particles by the sum of their log h, to within one of as many bins."""
    count, d = log_h.shape
    keys, starts, low, high = np.zeros(count), np.zeros(count + 1, np.int64), np.inf, -np.inf
    for p in range(count):
        for i in range(d):
            keys[p] += log_h[p, i]
        low, high = min(low, keys[p]), max(high, keys[p])
    for p in range(count):
        place = (keys[p] - low) / (high - low) * (count - 1)
        keys[p] = place if 0.0 < place < count else 0.0  # also if it is NaN
        starts[int(keys[p]) + 1] += 1
    for p in range(count):
        starts[p + 1] += starts[p]
    for p in range(count):
        order[starts[int(keys[p])]] = p
        starts[int(keys[p])] += 1


@helper
def _resample(log_weights: ndarray, order: ndarray, uniform: float, parents: ndarray) -> float:
    """Choose parents systematically, in this order, and return the log of the mean weight."""
    count, top, total = len(parents), -np.inf, 0.0
    for p in range(count):
        top = max(top, log_weights[p])
    for p in order:
        total += np.exp(log_weights[p] - top)
        log_weights[p] = total
    at = 0
    for p in range(count):
        while at < count - 1 and log_weights[order[at]] < (p + uniform) * total / count:
            at += 1
        parents[p] = order[at]
    return top + np.log(total / count)


@inlined
def _copy(source: ndarray, target: ndarray) -> None:
    for i in range(len(source)):
        set_row(target, i, 1.0, source, i)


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
    # Particles of one parent share a Kalman filter. ``slots`` says which.
    slots, next_slots, used = np.zeros(count, np.int64), np.zeros(count, np.int64), 1
    means, spreads, crosses = padded(count, 1, n), padded(count, n, n), padded(count, d, n)
    next_means, next_spreads = padded(count, 1, n), padded(count, n, n)
    loadings, cross = padded(1, d, n)[0], padded(1, d, n)[0]
    gaps, added, v, f = np.zeros((count, d)), np.zeros((count, d, d)), np.empty(d), np.empty((d, d))
    squares, moved, order = np.empty(d), np.empty(d), np.arange(count)
    for t in range(periods):
        if n:
            set_loadings(design, t, d, loadings)
            gaps[:], added[:] = 0.0, 0.0
            for s in range(used):
                predict(loadings, n // d, means[s], spreads[s], crosses[s], gaps[s], added[s])
        for p in range(count):
            s = slots[p]
            log_ratio = 0.0
            for i in range(d):
                log_h[p, i] = persistence[i] * earlier[p, i]
                own = covariances[t, 0, i, i] * np.exp(log_h[p, i])
                squares[i] = (errors[t, 0, i] + gaps[s, i]) ** 2 * own / (own + added[s, i, i]) ** 2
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
                    v[i] = errors[t, m, i] + gaps[s, i]
                    for j in range(i + 1):
                        f[i, j] = scales[i] * covariances[t, m, i, j] * scales[j] + added[s, i, j]
                log_det, distance = factor_and_whiten(f, v)
                if nu < np.inf:
                    distance = (nu + d) * np.log1p(distance / (nu - 2.0))
                term = log_ratio + log_shares[t, m] - 0.5 * (log_det + distance)
                log_weights[p] = np.logaddexp(log_weights[p], term) if m else term
            for i in range(d if n else 0):
                white[p, i] = v[i]
                for j in range(i + 1):
                    factors[p, i, j] = f[i, j]
        _sort(log_h, order)
        terms[t] = _resample(log_weights, order, uniforms[t], parents)
        last, used = -1, 0
        for p in range(count):
            parent = parents[p] if included[t] > 0 else order[p]
            for i in range(d):
                earlier[p, i] = log_h[parent, i]
            if n and parent != last:
                mean, spread = next_means[used], next_spreads[used]
                _copy(means[slots[parent]], mean)
                _copy(spreads[slots[parent]], spread)
                if included[t] > 0:
                    _copy(crosses[slots[parent]], cross)
                    update(factors[parent], white[parent], cross, mean, spread)
                for a in range(n):
                    spread[a, a] += steps[a]
                last, used = parent, used + 1
            next_slots[p] = max(used - 1, 0)
        means, next_means, spreads, next_spreads = next_means, means, next_spreads, spreads
        slots, next_slots = next_slots, slots
    return terms
