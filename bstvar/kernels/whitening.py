"""The map from a sampler's whitened coordinates to the full vector.

In a large model it is most of a gradient's work. Its matrix is triangular, or has one entry a row,
so only the columns ``spans[i, 0]`` to ``spans[i, 1]`` of row i are read.
"""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel


@kernel("f1 f1 f2 i2", lambda math, x, y, g: [math.call(unwhiten_gradient, x[2], x[3], g[0])])
def unwhiten(z: ndarray, offset: ndarray, matrix: ndarray, spans: ndarray) -> ndarray:
    """offset + matrix · z."""
    result = np.empty(len(offset))
    for i in range(len(offset)):
        row, part = matrix[i, spans[i, 0] : spans[i, 1]], z[spans[i, 0] : spans[i, 1]]
        total = offset[i]
        for j in range(len(row)):
            total += row[j] * part[j]
        result[i] = total
    return result


@kernel("f2 i2 f1")
def unwhiten_gradient(matrix: ndarray, spans: ndarray, d_result: ndarray) -> ndarray:
    """The adjoint of `unwhiten` in z."""
    d_z = np.zeros(matrix.shape[1])
    for i in range(len(d_result) - 1, -1, -1):  # the rows read last are still in the cache
        row, part = matrix[i, spans[i, 0] : spans[i, 1]], d_z[spans[i, 0] : spans[i, 1]]
        factor = d_result[i]
        for j in range(len(row)):
            part[j] += factor * row[j]
    return d_z
