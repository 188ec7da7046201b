"""A sum over neighbouring axes, which every graph has."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel


@kernel("f3")
def sum_middle(values: ndarray) -> ndarray:
    """The sum over the second of three axes."""
    before, n, after = values.shape
    sums = np.zeros((before, after))
    for i in range(before):
        if after == 1:  # the same, in a loop that vectorizes
            total = 0.0
            for j in range(n):
                total += values[i, j, 0]
            sums[i, 0] = total
            continue
        for j in range(n):
            for k in range(after):
                sums[i, k] += values[i, j, k]
    return sums
