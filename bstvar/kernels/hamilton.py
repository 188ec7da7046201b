"""Hamilton's filter, its adjoint, and the smoother. ``transition[i, j]`` leads from i to j."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel

_TINY = 1e-300  # added to a probability, so that an impossible regime leaves a finite density


@helper
def _reduce(transition: ndarray) -> tuple:
    """The ergodic distribution, by taking the regimes out of the chain from the last one on.

    Nothing is subtracted, so it stays accurate when regimes are almost never left. Also returns
    the reduced chain, whose diagonal holds each regime's chance of a move to an earlier one.
    """
    regimes = len(transition)
    reduced, shares = np.empty((regimes, regimes)), np.zeros(regimes)
    for i in range(regimes):
        for j in range(regimes):
            reduced[i, j] = transition[i, j]
    for last in range(regimes - 1, 0, -1):
        leaving = 0.0
        for j in range(last):
            leaving += reduced[last, j]
        reduced[last, last] = leaving
        for i in range(last):
            reduced[i, last] /= leaving
            for j in range(last):
                reduced[i, j] += reduced[i, last] * reduced[last, j]
    shares[0] = total = 1.0
    for m in range(1, regimes):
        for i in range(m):
            shares[m] += shares[i] * reduced[i, m]
        total += shares[m]
    for m in range(regimes):
        shares[m] /= total
    return shares, reduced


@helper
def _add_ergodic_gradient(transition: ndarray, pull: ndarray, d_transition: ndarray) -> None:
    """Pass on the ergodic distribution's cotangent, which ends as the λ of (I - P)λ = g - π′g."""
    shares, reduced = _reduce(transition)
    regimes, average = len(shares), 0.0
    for m in range(regimes):
        average += shares[m] * pull[m]
    for m in range(regimes):
        pull[m] -= average
    for last in range(regimes - 1, 0, -1):
        for i in range(last):
            pull[i] += reduced[i, last] * pull[last]
    pull[0] = 0.0
    for m in range(1, regimes):
        for j in range(m):
            pull[m] += reduced[m, j] * pull[j]
        pull[m] /= reduced[m, m]
    for i in range(regimes):
        for j in range(regimes):
            d_transition[i, j] += shares[i] * (pull[j] - pull[i])


@kernel(
    "f2 f2 f1",
    lambda math, x, y, g: math.call(hamilton_filter_gradient, *x[1:], *y[1:], *g[:2]),
)
def hamilton_filter(log_densities: ndarray, transition: ndarray, informative: ndarray) -> tuple:
    """log f(y_t | past) (T,), and the predicted (M, T + 1) and filtered (M, T) probabilities.

    It starts at the ergodic distribution, and learns nothing where ``informative`` is 0. Also
    returns, for the gradient, each regime's density over the mixture's.
    """
    regimes, n = log_densities.shape
    terms, predicted = np.empty(n), np.empty((regimes, n + 1))
    filtered, ratios = np.empty((regimes, n)), np.empty((regimes, n))
    shares = _reduce(transition)[0]
    for m in range(regimes):
        predicted[m, 0] = shares[m]
    for t in range(n):
        best, total = 0, 0.0
        for m in range(1, regimes):
            if log_densities[m, t] > log_densities[best, t]:
                best = m
        top = log_densities[best, t]
        for m in range(regimes):
            ratios[m, t] = 1.0 if m == best else np.exp(log_densities[m, t] - top)
            total += max(predicted[m, t], _TINY) * ratios[m, t]
        terms[t] = top + np.log(total)
        for m in range(regimes):
            ratios[m, t] /= total
            filtered[m, t] = predicted[m, t]
            if informative[t] > 0:
                filtered[m, t] = max(predicted[m, t], _TINY) * ratios[m, t]
        for j in range(regimes):
            ahead = 0.0
            for i in range(regimes):
                ahead += filtered[i, t] * transition[i, j]
            predicted[j, t + 1] = ahead
    return terms, predicted, filtered, ratios


@kernel("f2 f1 f2 f2 f2 f1 f2")
def hamilton_filter_gradient(
    transition: ndarray,
    informative: ndarray,
    predicted: ndarray,
    filtered: ndarray,
    ratios: ndarray,
    d_terms: ndarray,
    d_predicted: ndarray,
) -> tuple:
    """The adjoint of `hamilton_filter` in the log-densities and the transition matrix."""
    regimes, n = filtered.shape
    d_log_densities, d_transition = np.empty((regimes, n)), np.zeros((regimes, regimes))
    pull, d_filtered = np.empty(regimes), np.empty(regimes)  # pull: of the predicted at t + 1
    for m in range(regimes):
        pull[m] = d_predicted[m, n]
    for t in range(n - 1, -1, -1):
        average = 0.0
        for i in range(regimes):
            total = 0.0
            for j in range(regimes):
                total += transition[i, j] * pull[j]
                d_transition[i, j] += filtered[i, t] * pull[j]
            d_filtered[i] = total
            average += total * filtered[i, t]
        for m in range(regimes):
            through_density, direct = d_terms[t], d_predicted[m, t]
            if informative[t] > 0:
                through_density += d_filtered[m] - average
            else:
                direct += d_filtered[m]
            pull[m] = direct + ratios[m, t] * through_density
            d_log_densities[m, t] = max(predicted[m, t], _TINY) * ratios[m, t] * through_density
    _add_ergodic_gradient(transition, pull, d_transition)
    return d_log_densities, d_transition


@kernel("f2 f2 f2")
def smoothed_probabilities(transition: ndarray, predicted: ndarray, filtered: ndarray) -> ndarray:
    """Each regime's probability given the whole sample, (M, T), by Kim's backward recursion."""
    regimes, n = filtered.shape
    smoothed = np.zeros((regimes, n))
    for m in range(regimes):
        smoothed[m, n - 1] = filtered[m, n - 1]
    for t in range(n - 2, -1, -1):
        for j in range(regimes):
            revision = smoothed[j, t + 1] / max(predicted[j, t + 1], _TINY)
            for i in range(regimes):
                smoothed[i, t] += filtered[i, t] * transition[i, j] * revision
    return smoothed
