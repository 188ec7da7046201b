"""The weights on 32 paths: indices that are forms in the state, and a link from those to weights.

``weights`` is (paths, M, 32). A *state* is a column of the design matrix for each of 32 paths,
followed by the rows of the model's parts.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.codegen import Lanes
from bstvar.kernels.jit import inlined
from bstvar.kernels.path_vectors import exp_negative, load, repeat
from bstvar.kernels.vectors import if_positive, larger, store

SOFTMAX, STEPS, BELL = range(3)
"""The links. The indices are logits against the last regime, or the excess over each threshold, or
a number x that gives the first regime the weight exp(-x²)."""


@inlined
def two_rows(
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
def _index(forms: ndarray, at: int, rows: int, states: ndarray, path: int) -> Lanes:
    """The form in these rows: lower triangular, or linear if it has one column."""
    index = repeat(forms[at, 0])
    if forms.shape[1] == 1:
        for i in range(1, rows):
            if forms[at + i, 0] != 0.0:
                index += load(states, (path, i)) * forms[at + i, 0]
        return index
    for i in range(rows - 1, 0, -2):
        a, b = two_rows(forms, at + i, at + i - 1, i + 1, states, path)
        index += a * load(states, (path, i))
        if i > 1:
            index += b * load(states, (path, i - 1))
    return index


@inlined
def _softmax(weights: ndarray, path: int) -> None:
    last, top = weights.shape[1] - 1, repeat(0.0)
    store(weights, (path, last), top)
    for m in range(last):
        top = larger(top, load(weights, (path, m)))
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
def _steps(weights: ndarray, path: int) -> None:
    reached, last = repeat(1.0), weights.shape[1] - 1
    for m in range(last):
        passed = if_positive(load(weights, (path, m)), repeat(1.0), repeat(0.0))
        store(weights, (path, m), reached - passed)
        reached = passed
    store(weights, (path, last), reached)


@inlined
def weigh(forms: ndarray, link: int, states: ndarray, path: int, weights: ndarray) -> None:
    """Write a path's weights, from the M - 1 forms that stand on top of each other."""
    rows = len(forms) // (weights.shape[1] - 1)
    for m in range(weights.shape[1] - 1):
        store(weights, (path, m), _index(forms, m * rows, rows, states, path))
    if link == SOFTMAX:
        _softmax(weights, path)
    elif link == STEPS:
        _steps(weights, path)
    else:
        index = load(weights, (path, 0))
        middle = exp_negative(0.0 - index * index)
        store(weights, (path, 0), middle)
        store(weights, (path, 1), 1.0 - middle)


@inlined
def draw_regime(weights: ndarray, uniform: Lanes, path: int, drawn: ndarray) -> None:
    """Write 1 for the regime that these numbers draw, with the weights as probabilities."""
    left = uniform
    for m in range(weights.shape[1] - 1):
        left -= load(weights, (path, m))
        store(drawn, (path, m), left)
    _steps(drawn, path)
