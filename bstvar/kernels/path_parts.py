"""The steps of a model's parts on 32 paths. A part's state is some rows of each path's state."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.codegen import Lanes
from bstvar.kernels.jit import inlined
from bstvar.kernels.path_vectors import exp_negative, load, reciprocal_root, repeat
from bstvar.kernels.vectors import store

RECALL, GARCH, LOG_VARIANCE = range(3)
"""The kinds of part, which read their ``numbers`` as follows.

RECALL keeps a variable's last values: its row in the state, its centre, and its scale.
GARCH holds h: for each variable arch, garch, and its variance in each regime.
LOG_VARIANCE holds log h: for each variable its persistence, and the factors on its own random
number and on the sum of all of them.
"""

_SHIFT = 16.0  # of an exponent, to make it negative
_UNSHIFT = float(np.exp(_SHIFT))


@inlined
def scale(kind: int, states: ndarray, path: int, row: int) -> Lanes:
    """√h, from the row of a volatility."""
    state = load(states, (path, row))
    if kind == GARCH:
        return state * reciprocal_root(state)
    return exp_negative(0.5 * state - _SHIFT) * _UNSHIFT


@inlined
def _recall(numbers: ndarray, at: int, states: ndarray, path: int, first: int, size: int) -> None:
    for row in range(first + size - 1, first, -1):
        store(states, (path, row), load(states, (path, row - 1)))
    newest = load(states, (path, np.int64(numbers[at])))
    store(states, (path, first), numbers[at + 1] + numbers[at + 2] * newest)


@inlined
def _garch(
    numbers: ndarray,
    at: int,
    weights: ndarray,
    errors: ndarray,
    states: ndarray,
    path: int,
    first: int,
) -> None:
    regimes = weights.shape[1]
    for i in range(errors.shape[1]):
        own, variance = at + i * (2 + regimes), repeat(0.0)
        for m in range(regimes):
            variance += load(weights, (path, m)) * numbers[own + 2 + m]
        error, h = load(errors, (path, i)), load(states, (path, first + i))
        news = numbers[own] * (error * error / variance - 1.0)
        store(states, (path, first + i), 1.0 + news + numbers[own + 1] * (h - 1.0))


@inlined
def _log_variance(
    numbers: ndarray, at: int, noise: ndarray, states: ndarray, path: int, first: int, d: int
) -> None:
    total = repeat(0.0)
    for i in range(d):
        total += load(noise, d + i)
    for i in range(d):
        news = numbers[at + 3 * i + 1] * load(noise, d + i) + numbers[at + 3 * i + 2] * total
        row = (path, first + i)
        store(states, row, numbers[at + 3 * i] * load(states, row) + news)


@inlined
def step_parts(
    parts: ndarray,
    numbers: ndarray,
    weights: ndarray,
    errors: ndarray,
    noise: ndarray,
    states: ndarray,
    path: int,
) -> None:
    """Move each part on, once the period's values are at the head of the state.

    A row of ``parts`` has the kind, the first row in the state, the number of rows, and where its
    ``numbers`` start. ``noise`` has the d numbers of the next shocks, and then a part's own.
    """
    for n in range(len(parts)):
        kind, first, size, at = parts[n, 0], parts[n, 1], parts[n, 2], parts[n, 3]
        if kind == RECALL:
            _recall(numbers, at, states, path, first, size)
        elif kind == GARCH:
            _garch(numbers, at, weights, errors, states, path, first)
        else:
            _log_variance(numbers, at, noise, states, path, first, size)
