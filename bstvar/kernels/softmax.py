"""Softmax over regimes, and over modes."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.elementary import exp_negative
from bstvar.kernels.jit import kernel


@kernel("f2", lambda math, x, y, g: [math.call(softmax_gradient, y[0], g[0])])
def softmax(logits: ndarray) -> ndarray:
    """Softmax over the first axis of (M, n)."""
    regimes, n = logits.shape
    weights, top, total = np.empty((regimes, n)), np.empty(n), np.zeros(n)
    for t in range(n):
        top[t] = logits[0, t]
    for m in range(1, regimes):
        for t in range(n):
            top[t] = logits[m, t] if logits[m, t] > top[t] else top[t]
    for m in range(regimes):
        for t in range(n):
            weights[m, t] = exp_negative(logits[m, t] - top[t])
            total[t] += weights[m, t]
    for m in range(regimes):
        for t in range(n):
            weights[m, t] /= total[t]
    return weights


@kernel("f2 f2")
def softmax_gradient(weights: ndarray, d_weights: ndarray) -> ndarray:
    """The adjoint of `softmax`."""
    regimes, n = weights.shape
    d_logits, average = np.empty((regimes, n)), np.zeros(n)
    for m in range(regimes):
        for t in range(n):
            average[t] += weights[m, t] * d_weights[m, t]
    for m in range(regimes):
        for t in range(n):
            d_logits[m, t] = weights[m, t] * (d_weights[m, t] - average[t])
    return d_logits


@kernel("f1", lambda math, x, y, g: [math.only(g[0]) * y[1]])
def log_first_share(logits: ndarray) -> tuple:
    """The logarithm of the first entry of a softmax (1,), and its gradient."""
    top, total = logits[0], 0.0
    for logit in logits:
        top = max(top, logit)
    value, gradient = np.empty(1), np.empty(len(logits))
    for k in range(len(logits)):
        total += np.exp(logits[k] - top)
    for k in range(len(logits)):
        gradient[k] = (k == 0) - np.exp(logits[k] - top) / total
    value[0] = logits[0] - top - np.log(total)
    return value, gradient
