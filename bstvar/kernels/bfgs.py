"""The O(n²) part of a BFGS iteration."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel


@kernel("w2 f1 f1 f1")
def next_direction(inverse: ndarray, step: ndarray, before: ndarray, gradient: ndarray) -> ndarray:
    """Update the inverse of minus the Hessian in place, and return the next ascent direction.

    The update is skipped where the step showed no curvature, which keeps the matrix definite.
    """
    n = len(step)
    change, pulled, direction = np.empty(n), np.empty(n), np.empty(n)
    curvature, length = 0.0, 0.0
    for i in range(n):
        change[i] = before[i] - gradient[i]
    for i in range(n):  # a loop that also wrote would round according to its arrays' addresses
        curvature += step[i] * change[i]
    for i in range(n):
        total = 0.0
        for j in range(n):
            total += inverse[i, j] * change[j]
        pulled[i] = total
        length += total * change[i]
    rate = 1.0 / curvature if curvature > 1e-8 * length else 0.0
    for i in range(n):
        along = rate * ((1.0 + rate * length) * step[i] - pulled[i])
        across, total = rate * step[i], 0.0
        for j in range(n):
            inverse[i, j] += along * step[j] - across * pulled[j]
            total += inverse[i, j] * gradient[j]
        direction[i] = total
    return direction
