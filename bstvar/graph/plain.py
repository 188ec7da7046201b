"""The definition of the heavy operations in ordinary PyTensor.

It is slow to compile and to run. It states what the kernels compute, the tests hold them to
it, and it serves back ends that cannot call them.
"""

import numpy as np
import pytensor
import pytensor.tensor as pt

from bstvar.graph.ops import TensorMath
from bstvar.kernels.coordinates import POOLING_SD
from bstvar.support.types import Tensor


def _gaussian_terms(covariance: Tensor, residual: Tensor) -> tuple[Tensor, Tensor]:
    """log|Ω| and u′Ω⁻¹u, over leading axes."""
    factor = pt.linalg.cholesky(covariance)
    white = pt.linalg.solve_triangular(factor, residual, lower=True, b_ndim=1)
    return 2 * pt.log(pt.diagonal(factor, axis1=-2, axis2=-1)).sum(axis=-1), (white**2).sum(axis=-1)


def _parts(full: Tensor, layout: np.ndarray) -> list[Tensor]:
    """The levels, AR matrices, log scales, tilts and the remainder of a vector."""
    regimes, d, k = map(int, layout[:3])
    parts, start = [], 0
    for shape in ((regimes, d), (regimes, d, k), (regimes, d), (regimes, d, d)):
        parts.append(full[start : (start := start + int(np.prod(shape)))].reshape(shape))
    return [*parts, full[start:]]


class PlainMath(TensorMath):
    """Builds the equations as a PyTensor graph with no Op of bstvar's."""

    def affine(self, x: Tensor, offset: Tensor, matrix: Tensor) -> Tensor:
        return offset + pt.dot(matrix, x)

    def regime_parameters(self, full: Tensor, layout: np.ndarray) -> tuple[Tensor, ...]:
        """Ω_m = LL′ and, where the levels are means, φ_m = (I - Σ_i A_mi) μ_m."""
        level, ar, log_scale, tilt, rest = _parts(full, layout)
        _, d, k, levels_are_means, pooled = map(int, layout)
        spread = pt.sigmoid(POOLING_SD * rest[0])[None] if pooled else pt.ones(1)
        ar = spread * ar + (1 - spread) * ar.mean(axis=0)
        intercept = level
        if levels_are_means:
            intercept = level - (ar * level[:, None, np.arange(k) % d]).sum(axis=2)
        factor = pt.exp(log_scale)[:, :, None] * (np.eye(d) + tilt)
        return (
            pt.concatenate([intercept[:, :, None], ar], axis=2),
            factor @ factor.mT,
            level,
            spread,
        )

    def log_prior(self, *arrays: Tensor) -> Tensor:
        """Normal coordinates and log deviations, a power of |R|, and the variance factor."""
        full, sigma, layout, normal, rates = arrays
        center, precision, power, rate = normal[0], normal[1], rates[0], rates[1]
        level, ar, log_scale, tilt, rest = _parts(full, layout)
        widening = pt.log1p((tilt**2).sum(axis=2))  # sums to -log|R_m|
        log_sd = log_scale + 0.5 * widening
        moved = pt.concatenate([part.ravel() for part in (level, ar, log_sd, tilt, rest)])
        has_prior = _parts(precision, layout)[2] > 0
        variances = pt.diagonal(sigma, axis1=1, axis2=2)[:, : int(layout[1])]
        total = -0.5 * (precision * (moved - center) ** 2).sum()
        return total - power * pt.where(has_prior, widening, 0.0).sum() - rate * variances.sum()

    def joint_log_prior(self, *arrays: Tensor) -> Tensor:
        """Kronecker forms in the regimes' mean less its centre, and in their deviations."""
        full, places, center, equations, terms = arrays
        mean = full[places].mean(axis=0)
        gap, deviations = mean - center, full[places] - mean
        common = (equations @ gap @ terms[0] * gap).sum()
        return -0.5 * (common + (equations @ deviations @ terms[1] * deviations).sum())

    def regime_mean(self, coef: Tensor) -> Tensor:
        """μ_m = (I - Σ_i A_mi)⁻¹ φ_m."""
        regimes, d, _ = coef.shape
        long_run = pt.eye(d) - coef[:, :, 1:].reshape((regimes, d, -1, d)).sum(axis=2)
        return pt.linalg.solve(long_run, coef[:, :, 0], b_ndim=1)

    def softmax(self, logits: Tensor) -> Tensor:
        return pt.special.softmax(logits, axis=0)

    def stationary_covariance(self, coef: Tensor, covariance: Tensor) -> tuple[Tensor, Tensor]:
        """Σ = Σ_n FⁿQF′ⁿ, summed by doubling. The regime is stable if Fⁿ vanishes."""
        ar = coef[:, :, 1:]
        regimes, d, k = ar.shape
        power = pt.concatenate([ar, pt.broadcast_to(pt.eye(k - d, k), (regimes, k - d, k))], axis=1)
        total = pt.eye(k, d) @ covariance @ pt.eye(d, k)
        for _ in range(28):  # enough for a root of 1 - 1e-7; Python mode adds at most 32 terms
            total = total + power @ total @ power.mT
            power = power @ power
        stable = (power**2).sum(axis=(1, 2)) < 1e-16
        return pt.where(stable[:, None, None], total, pt.eye(k)), pt.where(stable, 0.0, -np.inf)

    def relative_log_density(self, mean: Tensor, sigma: Tensor, design: Tensor) -> Tensor:
        """log n_dp(y_t-1, ..., y_t-p; 1_p ⊗ μ_m, Σ_m), less the same for the last regime."""
        stacked_mean = mean[:, pt.arange(sigma.shape[1]) % mean.shape[1]]
        log_det, distance = _gaussian_terms(sigma[:, None], design[1:].T - stacked_mean[:, None, :])
        log_density = -0.5 * (log_det + distance)
        return log_density - log_density[-1]

    def blended_errors(self, *arrays: Tensor) -> Tensor:
        coef, weights, design, target = arrays
        return target - (weights[:, :, None, :] * (coef @ design)[None]).sum(axis=1)

    def error_terms(self, *arrays: Tensor) -> tuple[Tensor, Tensor]:
        covariance, weights, errors = arrays
        blended = (weights[:, :, :, None, None] * covariance[None, :, None]).sum(axis=1)
        return _gaussian_terms(blended, errors.mT)

    def shock_terms(self, *arrays: Tensor) -> tuple[Tensor, Tensor]:
        impact, weights, errors = arrays
        blended = (weights[:, :, :, None, None] * impact[None, :, None]).sum(axis=1)
        shocks = pt.linalg.solve(blended, errors.mT, b_ndim=1)
        return pt.log(pt.abs(pt.linalg.det(blended))), shocks.mT

    def garch_factors(self, news: Tensor, arch: Tensor, garch: Tensor) -> Tensor:
        """The recursion solved: h_t - 1 = a Σ_s b^(t-1-s) (news_s - 1), over s < t."""
        since = pt.arange(news.shape[2] + 1)[:, None] - 1 - pt.arange(news.shape[2])
        decay = pt.where(since >= 0, garch[:, None, None] ** pt.maximum(since, 0), 0.0)
        return 1 + arch[:, None] * (decay * (news - 1)[:, :, None, :]).sum(axis=3)

    def partition(self, *arrays: Tensor) -> Tensor:
        """Each step adds one regime, between every earlier cut i and every later cut j."""
        terms, order, allowed, options = arrays
        cumulative = pt.concatenate(
            [pt.zeros((terms.shape[0], 1)), terms[:, order].cumsum(axis=1)], axis=1
        )
        cuts, impossible = pt.arange(cumulative.shape[1]), -1e30
        too_small = pt.where(cuts[None, :] - cuts[:, None] >= options[0], 0.0, impossible)

        before = pt.where(pt.eq(cuts, 0), np.float64(0), impossible)
        for m in range((last := allowed.type.shape[0]) + 1):
            ways = (before - cumulative[m])[:, None] + cumulative[m][None, :] + too_small
            top = ways.max(axis=0)
            before = pt.where(options[1] > 0, top, top + pt.log(pt.exp(ways - top).sum(axis=0)))
            before += pt.maximum(allowed[m], impossible) if m < last else 0.0
        return before[-1]

    def hamilton_filter(self, *arrays: Tensor) -> tuple[Tensor, ...]:
        """Bayes' rule and a move of the chain at each date, from the π that solves π′P = π′."""
        log_densities, transition, informative = arrays
        regimes = transition.shape[0]
        ergodic = pt.linalg.solve(pt.eye(regimes) - transition.T + 1, pt.ones(regimes), b_ndim=1)

        def step(each: Tensor, news: Tensor, predicted: Tensor, matrix: Tensor) -> list[Tensor]:
            joint = each + pt.log(predicted)
            filtered = pt.where(news > 0, pt.special.softmax(joint, axis=0), predicted)
            ahead = pt.specify_shape(filtered @ matrix, predicted.type.shape)
            return [joint.max() + pt.log(pt.exp(joint - joint.max()).sum()), ahead, filtered]

        terms, ahead, filtered = pytensor.scan(
            step,
            sequences=[log_densities.T, informative],
            outputs_info=[None, ergodic, None],
            non_sequences=[transition],
            return_updates=False,
        )
        return terms, pt.concatenate([ergodic[None], ahead]).T, filtered.T
