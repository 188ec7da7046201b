"""Impulse responses over a whole horizon, on 32 paths at a time that stay in the fastest cache.

This is `advance` and `difference_moments` in one pass and in single precision, for weights that
are a softmax of quadratic forms. A *state* is a column of the design matrix for each of 32 paths.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.codegen import Lanes
from bstvar.kernels.jit import helper, inlined, kernel
from bstvar.kernels.path_vectors import WIDTH, exp_negative, load, reciprocal_root, repeat
from bstvar.kernels.vectors import if_positive, larger, store


@inlined
def _two_rows(
    matrix: ndarray, first: int, second: int, columns: int, states: ndarray, path: int
) -> tuple[Lanes, Lanes]:
    """Two rows of the matrix times a state. One row alone would leave the processor waiting."""
    a, b = repeat(matrix[first, 0]), repeat(matrix[second, 0])
    for c in range(np.uint64(1), np.uint64(columns)):
        x = load(states, (path, np.int64(c)))
        a += x * matrix[np.uint64(first), c]
        b += x * matrix[np.uint64(second), c]
    return a, b


@inlined
def _weigh(forms: ndarray, curved: bool, states: ndarray, path: int, weights: ndarray) -> None:
    """Write the softmax of the forms, stacked (·, 1 + k), and of a last one that is zero."""
    rows, last = forms.shape[1], weights.shape[1] - 1
    top = repeat(0.0)
    store(weights, (path, last), top)
    for m in range(last):
        at = m * rows
        index = repeat(forms[at, 0])
        if curved:
            for i in range(rows - 1, 0, -2):
                a, b = _two_rows(forms, at + i, at + i - 1, i + 1, states, path)
                index += a * load(states, (path, i))
                if i > 1:
                    index += b * load(states, (path, i - 1))
        else:
            for i in range(1, rows):
                index += load(states, (path, i)) * forms[at + i, 0]
        store(weights, (path, m), index)
        top = larger(top, index)
    if last == 1:  # the larger of two has exp(0), so one exponential serves both
        index = load(weights, (path, 0))
        lesser = exp_negative(index - top - top)
        share = 1.0 / (1.0 + lesser)
        store(weights, (path, 0), if_positive(index, share, lesser * share))
        store(weights, (path, 1), if_positive(index, lesser * share, share))
        return
    total = repeat(0.0)
    for m in range(last + 1):
        weight = exp_negative(load(weights, (path, m)) - top)
        store(weights, (path, m), weight)
        total += weight
    share = 1.0 / total
    for m in range(last + 1):
        store(weights, (path, m), load(weights, (path, m)) * share)


@inlined
def _blend(covariance: ndarray, i: int, j: int, weights: ndarray, path: int) -> Lanes:
    """An entry of Σ α_m Ω_m, for two regimes or more."""
    entry = load(weights, (path, 0)) * covariance[0, i, j]
    entry += load(weights, (path, 1)) * covariance[1, i, j]
    for m in range(2, len(covariance)):
        entry += load(weights, (path, m)) * covariance[m, i, j]
    return entry


@inlined
def _errors(
    covariance: ndarray, weights: ndarray, shocks: ndarray, path: int, factor: ndarray, out: ndarray
) -> None:
    """Write chol(Σ α_m Ω_m) · e to ``out``. The diagonal of ``factor`` holds reciprocals."""
    for i in range(len(out)):
        total, variance = repeat(0.0), _blend(covariance, i, i, weights, path)
        for j in range(i):
            entry = _blend(covariance, i, j, weights, path)
            for c in range(j):
                entry -= load(factor, (i, c)) * load(factor, (j, c))
            entry *= load(factor, (j, j))
            store(factor, (i, j), entry)
            variance -= entry * entry
            total += entry * load(shocks, (path, j))
        reciprocal = reciprocal_root(variance)
        store(factor, (i, i), reciprocal)
        store(out, i, total + variance * reciprocal * load(shocks, (path, i)))


@inlined
def _means_and_shift(coef: ndarray, d: int, states: ndarray, path: int, means: ndarray) -> None:
    """Write each regime's means, and make the state's lags one period older."""
    rows = coef.shape[1]
    for i in range(len(coef) - 1, 1, -2):
        a, b = _two_rows(coef, i, i - 1, rows, states, path)
        store(means, i, a)
        store(means, i - 1, b)
    # The lags move as they are read for the last time, while the processor is busy multiplying.
    a, b = repeat(coef[0, 0]), repeat(coef[1, 0])
    for c in range(rows - 1, 0, -1):
        x = load(states, (path, c))
        a += x * coef[0, np.uint64(c)]
        b += x * coef[1, np.uint64(c)]
        if c + d < rows:
            store(states, (path, c + d), x)
    store(means, 0, a)
    store(means, 1, b)


@inlined
def _advance(
    means: ndarray, left: ndarray, weights: ndarray, errors: ndarray, states: ndarray, path: int
) -> None:
    """Put y = Σ α_m μ_m + left · errors at the head of the state."""
    d = len(left)
    for i in range(d):
        value = load(weights, (path, 0)) * load(means, i)
        for m in range(1, weights.shape[1]):
            value += load(weights, (path, m)) * load(means, m * d + i)
        for j in range(d):
            if left[i, j] != 0.0:
                value += load(errors, j) * left[i, j]
        store(states, (path, i + 1), value)


@inlined
def _differences(states: ndarray, weights: ndarray, keep: ndarray, running: ndarray) -> None:
    """Twice each pair's response, (shocks, responses, 32), plus ``keep`` times the last one."""
    shocks, responses, _ = running.shape
    regimes = weights.shape[1]
    d = responses - regimes
    for s in range(shocks):
        hit = 2 * s + 2
        for i in range(d):
            total = load(running, (s, i)) * keep[i]
            for half in range(2):
                total += load(states, (hit + half, i + 1)) - load(states, (half, i + 1))
            store(running, (s, i), total)
        for m in range(regimes):
            # Written with the other weights, it keeps its digits where this one is near 1.
            total = repeat(0.0)
            for half in range(2):
                own = load(weights, (half, m))
                gain = load(weights, (hit + half, m)) - own
                for n in range(regimes):
                    if n != m:
                        other = load(weights, (half, n))
                        total += gain * other - own * (load(weights, (hit + half, n)) - other)
            store(running, (s, d + m), total)


@inlined
def _add(running: ndarray, factor: ndarray, units: ndarray, step: int, sums: ndarray) -> None:
    """Add each lane's responses and their squares to its sums, in double precision."""
    shocks, responses, _ = running.shape
    for s in range(shocks):
        for r in range(responses):
            cell, unit = np.uint64(s * (sums.shape[1] // shocks) + step * responses + r), units[r]
            for lane in range(WIDTH):
                response = unit * factor[lane] * running[s, r, lane]
                sums[0, cell, lane] += response
                sums[1, cell, lane] += response * response


@helper
def _collect(sums: ndarray, owner: ndarray, moments: ndarray) -> None:
    """Move the lanes' sums to their histories."""
    for power in range(2):
        for cell in range(sums.shape[1]):
            for lane in range(WIDTH):
                moments[power, np.uint64(owner[lane]), cell] += sums[power, cell, lane]
                sums[power, cell, lane] = 0.0


@kernel("s2 s2 s3 s2 s3 s5 u5 s1 s4 s1 f1 i2 i2 i1")
def follow_pairs(
    coef: ndarray,
    forms: ndarray,
    covariance: ndarray,
    left: ndarray,
    starts: ndarray,
    impact: ndarray,
    dice: ndarray,
    quantiles: ndarray,
    scales: ndarray,
    keep: ndarray,
    units: ndarray,
    owner: ndarray,
    rounds: ndarray,
    layout: ndarray,
) -> tuple:
    """Sums and sums of squares of responses in ``units``, (2, histories, cells).

    Each lane of each tile runs ``rounds`` (tiles, 32) antithetic pairs from the history that is
    its ``owner``, and whose state is in ``starts`` (tiles, 1 + k, 32). ``impact`` (tiles, rounds,
    paths, d, 32) holds the first period's shocks: of the baseline, its mirror image, and then of
    such a pair for each shock. Later ones are ``quantiles`` at ``dice`` (tiles, rounds, horizon,
    d, 32), times any ``scales`` (tiles, rounds, horizon, 32). ``layout`` is the number of
    histories, and whether any form is more than linear.

    The cells run over shocks, horizons and responses. Also returns the largest entry of the final
    states in each lane.
    """
    tiles, most, paths, d, _ = impact.shape
    regimes, rows, horizon = len(covariance), coef.shape[1], dice.shape[2]
    count, responses, curved = paths // 2 - 1, d + regimes, layout[1] > 0
    states = np.empty((paths, rows, WIDTH), np.float32)
    weights = np.empty((paths, regimes, WIDTH), np.float32)
    shocks, factor = np.empty((paths, d, WIDTH), np.float32), np.empty((d, d, WIDTH), np.float32)
    errors, means = np.empty((d, WIDTH), np.float32), np.empty((len(coef), WIDTH), np.float32)
    running = np.empty((count, responses, WIDTH), np.float32)
    sums = np.zeros((2, count * (horizon + 1) * responses, WIDTH))
    moments = np.zeros((2, layout[0], sums.shape[1]))
    half, farthest = np.empty(WIDTH), repeat(0.0)
    for tile in range(tiles):
        for turn in range(most):
            for s in range(count):
                for r in range(responses):
                    store(running, (s, r), repeat(0.0))
            for lane in range(WIDTH):
                half[lane] = 0.5 if turn < rounds[tile, lane] else 0.0
            for path in range(paths):
                for i in range(rows):
                    store(states, (path, i), load(starts, (tile, i)))
                for i in range(d):
                    store(shocks, (path, i), load(impact, (tile, turn, path, i)))
            for step in range(horizon + 1):
                for path in range(paths):
                    _weigh(forms, curved, states, path, weights)
                for path in range(paths):
                    _errors(covariance, weights, shocks, path, factor, errors)
                    _means_and_shift(coef, d, states, path, means)
                    _advance(means, left, weights, errors, states, path)
                _differences(states, weights, keep, running)
                _add(running, half, units, step, sums)
                for i in range(d if step < horizon else 0):
                    for lane in range(WIDTH):
                        errors[i, lane] = quantiles[dice[tile, turn, step, i, lane]]
                for i in range(d if step < horizon else 0):
                    shock = load(errors, i)
                    if len(scales):
                        shock *= load(scales, (tile, turn, step))
                    for path in range(0, paths, 2):
                        store(shocks, (path, i), shock)
                        store(shocks, (path + 1, i), 0.0 - shock)
            for path in range(paths):
                for i in range(1, rows):
                    entry = load(states, (path, i))
                    farthest = larger(farthest, larger(entry, 0.0 - entry))
        _collect(sums, owner[tile], moments)
    store(errors, 0, farthest)
    return moments, errors[0]
