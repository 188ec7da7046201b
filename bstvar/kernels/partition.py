"""Sum, or maximize, a likelihood over every way to cut sorted observations into regimes."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel


@kernel("f2 i1 f2 f1", lambda math, x, y, g: [math.only(g[0]) * y[1]])
def partition(terms: ndarray, order: ndarray, allowed: ndarray, options: ndarray) -> tuple:
    """Run a forward-backward recursion over the cuts, in O(MT).

    ``terms`` (M, T) holds each observation's log-density under each regime, and ``order``
    sorts the observations. A cut at j leaves j of them below; ``allowed`` (M - 1, T + 1) is 0
    where cut m may fall and -inf elsewhere. ``options`` is the least size of a regime, then 1
    to maximize or 0 to sum.

    Returns the log of the total (1,); each observation's probability of each regime (M, T),
    which is the gradient; and the probability that cut m is at j, given that it is at j or
    before (M - 1, T + 1).
    """
    regimes, n = terms.shape
    least, maximize = int(options[0]), options[1] > 0
    cumulative = np.zeros((regimes, n + 1))
    for m in range(regimes):
        for j in range(n):
            cumulative[m, j + 1] = cumulative[m, j] + terms[m, order[j]]
    before, hazard = np.zeros((regimes, n + 1)), np.zeros((regimes - 1, n + 1))
    for m in range(regimes - 1):
        running = -np.inf
        for j in range(n + 1):
            if j >= least:
                here = before[m, j - least] + cumulative[m, j] + allowed[m, j]
                here -= cumulative[m + 1, j]
                if here > running:
                    ratio = 0.0 if maximize else np.exp(running - here)
                    hazard[m, j], running = 1.0 / (1.0 + ratio), here + np.log1p(ratio)
                elif here > running - 50.0 and not maximize:
                    ratio = np.exp(here - running)
                    hazard[m, j], running = ratio / (1.0 + ratio), running + np.log1p(ratio)
            before[m + 1, j] = running
    total = np.empty(1)
    total[0] = before[regimes - 1, n - least] + cumulative[regimes - 1, n]

    cuts, membership = np.zeros((regimes, n + 1)), np.zeros((regimes, n))
    cuts[regimes - 1, n] = 1.0
    for m in range(regimes - 2, -1, -1):
        mass = 0.0
        for j in range(n - least, -1, -1):
            mass += cuts[m + 1, j + least]
            cuts[m, j] = mass * hazard[m, j]
            mass -= cuts[m, j]
    for m in range(regimes):
        above = 0.0
        for j in range(n - 1, -1, -1):
            above += cuts[m, j + 1]
            membership[m, order[j]] += above
            if m + 1 < regimes:
                membership[m + 1, order[j]] -= above
    return total, membership, hazard
