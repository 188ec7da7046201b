"""The GARCH recursion of each variable's variance factor, along K paths of weights."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel


@kernel("f3 f1 f1", lambda math, x, y, g: math.call(garch_factors_gradient, *x, y[0], g[0]))
def garch_factors(news: ndarray, arch: ndarray, garch: ndarray) -> ndarray:
    """h_t+1 = 1 - a - b + a·news_t + b·h_t from h = 1: (K, d, T + 1) for news (K, d, T)."""
    paths, d, n = news.shape
    factors = np.empty((paths, d, n + 1))
    for q in range(paths):
        for i in range(d):
            a, b, h = arch[i], garch[i], 1.0
            factors[q, i, 0] = h
            for t in range(n):
                h = 1.0 - a - b + a * news[q, i, t] + b * h
                factors[q, i, t + 1] = h
    return factors


@kernel("f3 f1 f1 f3 f3")
def garch_factors_gradient(
    news: ndarray, arch: ndarray, garch: ndarray, factors: ndarray, d_factors: ndarray
) -> tuple:
    """The adjoint of `garch_factors`: the same recursion, backward."""
    paths, d, n = news.shape
    d_news, d_arch, d_garch = np.empty((paths, d, n)), np.zeros(d), np.zeros(d)
    for q in range(paths):
        for i in range(d):
            pull = 0.0
            for t in range(n - 1, -1, -1):
                pull = d_factors[q, i, t + 1] + garch[i] * pull
                d_news[q, i, t] = arch[i] * pull
                d_arch[i] += (news[q, i, t] - 1.0) * pull
                d_garch[i] += (factors[q, i, t] - 1.0) * pull
    return d_news, d_arch, d_garch
