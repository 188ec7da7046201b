"""A normal prior on all the regimes' coefficients at once, with a Kronecker precision."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel


@kernel("f1 i3 f2 f2 f3", lambda math, x, y, g: [math.only(g[0]) * y[1]])
def joint_log_prior(
    full: ndarray, places: ndarray, center: ndarray, equations: ndarray, terms: ndarray
) -> tuple:
    """The log density (1,), up to a constant, and its gradient in ``full``.

    ``places`` (M, d, K) says where each regime's coefficients stand in ``full``. Their mean over
    the regimes has the centre ``center`` (d, K) and the precision ``equations`` ⊗ ``terms[0]``.
    Each regime's deviation from that mean has the precision ``equations`` ⊗ ``terms[1]``.
    """
    regimes, d, size = places.shape
    gaps = np.zeros((regimes + 1, d, size))  # the deviations, then the mean less its centre
    for i in range(d):
        for j in range(size):
            mean = 0.0
            for m in range(regimes):
                mean += full[places[m, i, j]] / regimes
            gaps[regimes, i, j] = mean - center[i, j]
            for m in range(regimes):
                gaps[m, i, j] = full[places[m, i, j]] - mean
    value, d_full, mixed = np.zeros(1), np.zeros(len(full)), np.empty(size)
    for block in range(regimes + 1):
        precision = terms[0] if block == regimes else terms[1]
        for i in range(d):
            mixed[:] = 0.0
            for other in range(d):
                for j in range(size):
                    mixed[j] += equations[i, other] * gaps[block, other, j]
            for j in range(size):
                pull = 0.0
                for k in range(size):
                    pull += precision[j, k] * mixed[k]
                value[0] -= 0.5 * pull * gaps[block, i, j]
                if block < regimes:  # the deviations' pulls sum to zero, so the mean takes none
                    d_full[places[block, i, j]] -= pull
                else:
                    for m in range(regimes):
                        d_full[places[m, i, j]] -= pull / regimes
    return value, d_full
