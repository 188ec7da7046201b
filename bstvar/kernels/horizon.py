"""Impulse responses over a whole horizon, on 32 paths at a time that stay in the fastest cache.

This is `advance` and `difference_moments` in one pass and in single precision. The weights come
from `path_weights`, and the model's parts move on by `path_parts`.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.codegen import Lanes
from bstvar.kernels.jit import helper, inlined, kernel
from bstvar.kernels.path_parts import RECALL, scale, step_parts
from bstvar.kernels.path_vectors import WIDTH, load, reciprocal_root, repeat, rows_of_paths
from bstvar.kernels.path_weights import draw_regime, two_rows, weigh
from bstvar.kernels.vectors import if_positive, larger, store

SLICES = 2**16
"""The values that one of the ``dice`` can take."""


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
        a, b = two_rows(coef, i, i - 1, rows, states, path)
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
def _scale_errors(
    white: ndarray, left: ndarray, parts: ndarray, states: ndarray, path: int, errors: ndarray
) -> None:
    """Write u = D · left · white, where D is the volatility of any part that has one."""
    for i in range(len(left)):
        error = repeat(0.0)
        for j in range(len(left)):
            if left[i, j] != 0.0:
                error += load(white, j) * left[i, j]
        for n in range(len(parts)):
            if parts[n, 0] != RECALL:
                error *= scale(parts[n, 0], states, path, parts[n, 1] + i)
        store(errors, (path, i), error)


@inlined
def _advance(means: ndarray, weights: ndarray, errors: ndarray, states: ndarray, path: int) -> None:
    """Put y = Σ α_m μ_m + u at the head of the state."""
    d = errors.shape[1]
    for i in range(d):
        value = load(errors, (path, i))
        for m in range(weights.shape[1]):
            value += load(weights, (path, m)) * load(means, m * d + i)
        store(states, (path, i + 1), value)


@inlined
def _follow_errors(control_ar: ndarray, errors: ndarray, controls: ndarray, means: ndarray) -> None:
    """Step each shock's control: a linear VAR driven by the difference that it makes to u."""
    d = errors.shape[1]
    for s in range(len(controls)):
        _means_and_shift(control_ar, d, controls, s, means)
        for i in range(d):
            total = load(means, i)
            for half in range(2):
                total += load(errors, (2 * s + 2 + half, i)) - load(errors, (half, i))
            store(controls, (s, i + 1), total)


@inlined
def _differences(
    states: ndarray, weights: ndarray, controls: ndarray, keep: ndarray, running: ndarray
) -> None:
    """Twice each pair's response, (shocks, responses, 32), plus ``keep`` times the last one."""
    shocks, responses, _ = running.shape
    regimes = weights.shape[1]
    d = responses - regimes
    for s in range(shocks):
        hit = 2 * s + 2
        for i in range(d):
            total = load(running, (s, i)) * keep[i] - load(controls, (s, i + 1))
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


@inlined
def _roll(
    dice: ndarray, tile: int, turn: int, step: int, quantiles: ndarray, uniform: int, noise: ndarray
) -> None:
    """Write a period's random numbers: normal ones, and then so many uniform ones."""
    normal = len(noise) - uniform
    for i in range(normal):
        for lane in range(WIDTH):
            noise[i, lane] = quantiles[dice[tile, turn, step, i, lane]]
    for i in range(normal, len(noise)):
        for lane in range(WIDTH):
            noise[i, lane] = (dice[tile, turn, step, i, lane] + 0.5) / SLICES


@helper
def _collect(sums: ndarray, owner: ndarray, moments: ndarray) -> None:
    """Move the lanes' sums to their histories."""
    for power in range(2):
        for cell in range(sums.shape[1]):
            for lane in range(WIDTH):
                moments[power, np.uint64(owner[lane]), cell] += sums[power, cell, lane]
                sums[power, cell, lane] = 0.0


@kernel("s2 s2 s2 s3 s2 i2 s1 s3 s4 s5 s4 s3 u5 s1 s4 s1 f1 s1 i2 i2 i1")
def follow_pairs(
    coef: ndarray,
    control_ar: ndarray,
    forms: ndarray,
    covariance: ndarray,
    left: ndarray,
    parts: ndarray,
    numbers: ndarray,
    starts: ndarray,
    first_weights: ndarray,
    impact: ndarray,
    shifts: ndarray,
    pulses: ndarray,
    dice: ndarray,
    quantiles: ndarray,
    scales: ndarray,
    keep: ndarray,
    units: ndarray,
    far: ndarray,
    owner: ndarray,
    rounds: ndarray,
    layout: ndarray,
) -> tuple:
    """Sums and sums of squares of responses in ``units``, (2, histories, cells).

    Each lane of each tile runs ``rounds`` (tiles, 32) antithetic pairs from the history that is
    its ``owner``, and whose state is in ``starts`` (tiles, rows, 32). The first period has
    ``first_weights`` (tiles, rounds, M, 32) and the shocks ``impact`` (tiles, rounds, paths, d,
    32): of the baseline, its mirror image, and then of such a pair for each shock.

    Later shocks are ``quantiles`` at ``dice`` (tiles, rounds, horizon, ·, 32), times any ``scales``
    (tiles, rounds, horizon, 32). Further dice serve the parts, and the last draws the regime of a
    mixture. Any ``shifts`` (tiles, horizons, d, 32) and ``pulses`` (horizons, paths, d) are added
    to the mean. ``control_ar`` is the control variate's VAR, with at least two rows. ``layout``
    is the number of histories, the link of the weights, and whether the model is a mixture.

    The cells run over shocks, horizons and responses. Also returns, for each lane, the largest
    entry of the final lags, and the number of paths in which one is beyond ``far`` (1,).
    """
    tiles, most, paths, d, _ = impact.shape
    regimes, rows, horizon = len(covariance), starts.shape[1], dice.shape[2]
    count, responses, is_mixture = paths // 2 - 1, d + regimes, layout[2]
    states, weights = rows_of_paths(paths, rows), rows_of_paths(paths, regimes)
    realized = rows_of_paths(paths, regimes) if is_mixture else weights
    shocks, errors, factor = rows_of_paths(paths, d), rows_of_paths(paths, d), rows_of_paths(d, d)
    white, means = rows_of_paths(1, d)[0], rows_of_paths(1, len(coef))[0]
    noise = rows_of_paths(1, dice.shape[3])[0]
    controls, running = rows_of_paths(count, coef.shape[1]), rows_of_paths(count, responses)
    sums = np.zeros((2, count * (horizon + 1) * responses, WIDTH))
    moments = np.zeros((2, layout[0], sums.shape[1]))
    half, farthest, beyond = np.empty(WIDTH), repeat(0.0), repeat(0.0)
    for tile in range(tiles):
        for turn in range(most):
            for s in range(count):
                for r in range(responses):
                    store(running, (s, r), repeat(0.0))
                for i in range(controls.shape[1]):
                    store(controls, (s, i), repeat(0.0))
            for lane in range(WIDTH):
                half[lane] = 0.5 if turn < rounds[tile, lane] else 0.0
            for path in range(paths):
                for i in range(rows):
                    store(states, (path, i), load(starts, (tile, i)))
                for i in range(d):
                    store(shocks, (path, i), load(impact, (tile, turn, path, i)))
                for m in range(regimes):
                    store(weights, (path, m), load(first_weights, (tile, turn, m)))
                    store(realized, (path, m), load(weights, (path, m)))
            for step in range(horizon + 1):
                for path in range(paths if step else 0):
                    weigh(forms, layout[1], states, path, weights)
                    if is_mixture:
                        draw_regime(weights, load(noise, len(noise) - 1), path, realized)
                if step < horizon:
                    _roll(dice, tile, turn, step, quantiles, is_mixture, noise)
                for path in range(paths):
                    _errors(covariance, realized, shocks, path, factor, white)
                    _means_and_shift(coef, d, states, path, means)
                    _scale_errors(white, left, parts, states, path, errors)
                    _advance(means, realized, errors, states, path)
                    for i in range(d if len(shifts) else 0):
                        value = load(states, (path, i + 1)) + load(shifts, (tile, step, i))
                        store(states, (path, i + 1), value + pulses[step, path, i])
                    step_parts(parts, numbers, realized, errors, noise, states, path)
                if step:
                    _follow_errors(control_ar, errors, controls, means)
                _differences(states, weights, controls, keep, running)
                _add(running, half, units, step, sums)
                for i in range(d if step < horizon else 0):
                    shock = load(noise, i)
                    if len(scales):
                        shock *= load(scales, (tile, turn, step))
                    for path in range(0, paths, 2):
                        store(shocks, (path, i), shock)
                        store(shocks, (path + 1, i), 0.0 - shock)
            for path in range(paths):
                reach = repeat(0.0)
                for i in range(1, coef.shape[1]):
                    entry = load(states, (path, i))
                    reach = larger(reach, larger(entry, 0.0 - entry))
                farthest = larger(farthest, reach)
                beyond += if_positive(reach - far[0], repeat(1.0), repeat(0.0))
        _collect(sums, owner[tile], moments)
    ends = rows_of_paths(1, 2)[0]
    store(ends, 0, farthest)
    store(ends, 1, beyond)
    return moments, ends[0], ends[1]
