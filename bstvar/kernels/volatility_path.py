"""Paths of log h from coordinates in which their posterior is nearly standard normal.

Stacked date by date, a first-order autoregression x has a banded precision Q. If the data added
``pull``·x - ``precision``·x²/2 to its log-density, its posterior would be normal with precision
Q + diag(precision) = LL′, and x = L⁻ᵀ(L⁻¹ pull + z) would make z standard normal, whatever Q is.
Any ``pull`` and ``precision`` give the same posterior of x: good ones only make it easy to sample.

A band (dates·d, 2d) holds the entry (j, j - c) at [j, c].
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel

_FIRST, _MIDDLE, _LAST, _CROSS = 0, 1, 2, 3


@helper
def _place(t: int, i: int, c: int, d: int, n: int) -> tuple:
    """The block and the column of Q's entry at [t·d + i, c], for c ≤ i + d."""
    if c > i:
        return _CROSS, i - c + d
    return (_FIRST if t == 0 else _LAST if t == n - 1 else _MIDDLE), i - c


@helper
def _solve(band: ndarray, x: ndarray) -> None:
    """Overwrite x by L⁻¹x."""
    for j in range(len(x)):
        entry = x[j]
        for c in range(1, min(j + 1, band.shape[1])):
            entry -= band[j, c] * x[j - c]
        x[j] = entry / band[j, 0]


@helper
def _solve_transposed(band: ndarray, x: ndarray) -> None:
    """Overwrite x by L⁻ᵀx."""
    for j in range(len(x) - 1, -1, -1):
        x[j] /= band[j, 0]
        for c in range(1, min(j + 1, band.shape[1])):
            x[j - c] -= band[j, c] * x[j]


@kernel("f2 f3 f2 f2", lambda math, x, y, g: math.call(volatility_path_gradient, *y[2:], *g[:2]))
def volatility_path(z: ndarray, blocks: ndarray, pull: ndarray, precision: ndarray) -> tuple:
    """x (d, T + 1), and -x′Qx/2 with the map's log Jacobian; then L's band and a workspace.

    ``blocks`` (4, d, d) are Q's on the diagonal at the first date, between and at the last, and
    the one below the diagonal. ``pull`` and ``precision`` are (d, T).
    """
    d, n = z.shape
    band, work = np.zeros((n * d, 2 * d)), np.zeros((3, n * d))
    solved, x, weighted = work[0], work[1], work[2]  # L⁻¹ pull, x and Qx
    path, total = np.empty((d, n)), np.zeros(1)
    for t in range(n):
        for i in range(d):
            j, top = t * d + i, i + d if t else i
            for c in range(top, -1, -1):
                block, column = _place(t, i, c, d, n)
                entry = blocks[block, i, column]
                for m in range(c + 1, top + 1):
                    entry -= band[j, m] * band[j - c, m - c]
                if c:
                    band[j, c] = entry / band[j - c, 0]
                else:
                    band[j, 0] = np.sqrt(entry + (precision[i, t] if t < n - 1 else 0.0))
            solved[j] = pull[i, t] if t < n - 1 else 0.0
            total[0] -= np.log(band[j, 0])
    _solve(band, solved)
    for t in range(n):
        for i in range(d):
            x[t * d + i] = solved[t * d + i] + z[i, t]
    _solve_transposed(band, x)
    for t in range(n):
        for i in range(d):
            j = t * d + i
            path[i, t] = x[j]
            for c in range((i + d if t else i) + 1):
                block, column = _place(t, i, c, d, n)
                weighted[j] += blocks[block, i, column] * x[j - c]
                if c:
                    weighted[j - c] += blocks[block, i, column] * x[j]
    for j in range(n * d):
        total[0] -= 0.5 * x[j] * weighted[j]
    return path, total, band, work


@kernel("f2 f2 f2 f1")
def volatility_path_gradient(
    band: ndarray, work: ndarray, d_path: ndarray, d_total: ndarray
) -> tuple:
    """The adjoint of `volatility_path`: of its two solves, and then of the factorization."""
    d, n = d_path.shape
    solved, x, weighted, g = work[0], work[1], work[2], d_total[0]
    d_z, d_blocks, d_pull = np.empty((d, n)), np.zeros((4, d, d)), np.empty((d, n - 1))
    d_solved, d_pulled, d_band = np.empty(n * d), np.empty(n * d), np.zeros((n * d, 2 * d))
    for t in range(n):
        for i in range(d):
            d_solved[t * d + i] = d_path[i, t] - g * weighted[t * d + i]
    _solve(band, d_solved)
    for j in range(n * d):
        d_pulled[j] = d_solved[j]
    _solve_transposed(band, d_pulled)
    for t in range(n - 1, -1, -1):
        for i in range(d - 1, -1, -1):
            j, top = t * d + i, i + d if t else i
            d_z[i, t] = d_solved[j]
            if t < n - 1:
                d_pull[i, t] = d_pulled[j]
            for c in range(top + 1):
                slope = d_band[j, c] - x[j] * d_solved[j - c] - d_pulled[j] * solved[j - c]
                block, column = _place(t, i, c, d, n)
                if c:
                    d_entry = slope / band[j - c, 0]
                    d_band[j - c, 0] -= d_entry * band[j, c]
                    d_blocks[block, i, column] += d_entry - g * x[j] * x[j - c]
                else:
                    d_entry = 0.5 * (slope - g / band[j, 0]) / band[j, 0]
                    d_blocks[block, i, column] += d_entry - 0.5 * g * x[j] ** 2
                for m in range(c + 1, top + 1):
                    d_band[j, m] -= d_entry * band[j - c, m - c]
                    d_band[j - c, m - c] -= d_entry * band[j, m]
    return d_z, d_blocks, d_pull
