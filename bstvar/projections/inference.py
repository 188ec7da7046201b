"""Confidence sets and tests for a projection's coefficients.

Newey and West's errors are too small in samples of the usual size, above all because a date with
leverage hides its own residual. So the bands divide each residual by one less its leverage (HC3,
MacKinnon and White 1985), and take Student's quantile for the dates that carry the estimate. On
the side that the estimate's bias hides, they reach further by that bias.

A coefficient is a ratio whose denominator, the first stage, may be near zero. Then a value b is
rejected if (β - b)² > k · V(b), with the variance that holds if b is true (Anderson and Rubin
1949): V(b) = s² + 2c (β - b) + n (β - b)². So the set is bounded only if k n < 1.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bstvar.projections.regression import Effects, bartlett_sums, bias
from bstvar.projections.sample import Sample
from bstvar.support import checks as check

STRONG = 23.1  # Montiel Olea and Pflueger's (2013) critical value for one instrument
_BIAS_MARGIN = 1.5  # in short simulated samples, the estimated bias is 2/3 of the true one
_DRAWS, _SEED = 10_000, 0


def _covariance(first: np.ndarray, second: np.ndarray, is_serial: bool) -> np.ndarray:
    """From influences (N, ·, horizons, ·): Newey–West's with h + 1 lags, or with none."""
    if not is_serial:
        return (first * second).sum(axis=0)
    each = [
        (bartlett_sums(first[:, :, h], h + 1) * bartlett_sums(second[:, :, h], h + 1)).sum(axis=0)
        for h in range(first.shape[2])
    ]
    return np.stack(each, axis=1)


@dataclass(frozen=True, eq=False)
class Ratios:
    """Estimates over (regimes, horizons, responses), and the rest of `Effects`, dates first."""

    estimate: np.ndarray
    influence: np.ndarray
    first_stage: np.ndarray
    whole_stage: np.ndarray
    loading: np.ndarray
    free: np.ndarray
    bias: np.ndarray
    is_serial: bool
    """Whether the influences may be correlated over time."""
    fragile: np.ndarray | None = None
    """Where the usual band will not do. By default, where F is below `STRONG`."""

    @classmethod
    def of(cls, sample: Sample, each: Sequence[Effects], ratio: float | None) -> "Ratios":
        """Join the horizons: of responses, or of a multiplier with this ``ratio``."""
        estimates, influences, *shared = zip(*each, strict=True)
        first_stage, whole_stage, loading, free = (np.stack(a, axis=2)[..., None] for a in shared)
        estimate, influence = np.stack(estimates, axis=1), np.stack(influences, axis=2)
        # A multiplier's two sums have much the same bias, which cancels.
        shift = _BIAS_MARGIN * bias(sample, estimate) if ratio is None else np.zeros_like(estimate)
        if ratio is not None:
            estimate, influence = ratio * estimate, ratio * influence
        return cls(
            estimate, influence, first_stage, whole_stage, loading, free, shift, sample.is_serial
        )

    def difference(self, first: int, second: int) -> "Ratios":
        """One regime less another. Its denominator is the product of their first stages."""
        one, other = [first], [second]
        return Ratios(
            self.estimate[one] - self.estimate[other],
            self.influence[:, one] - self.influence[:, other],
            self.first_stage[:, one] + self.first_stage[:, other],
            self.whole_stage[:, one] + self.whole_stage[:, other],
            self.loading[:, one] - self.loading[:, other],
            self.free,
            self.bias[one] - self.bias[other],
            self.is_serial,
            self.weak[one] | self.weak[other],
        )

    @cached_property
    def newey_west(self) -> np.ndarray:
        """The variance that is usual in the literature."""
        return _covariance(self.influence, self.influence, True)

    @cached_property
    def strength(self) -> np.ndarray:
        """The first stage's Newey–West F, which is infinite for least squares."""
        with np.errstate(divide="ignore"):
            return 1 / _covariance(self.first_stage, self.first_stage, True)

    @cached_property
    def weak(self) -> np.ndarray:
        """Where F is below `STRONG`, as it is or once it is corrected like the bands."""
        if self.fragile is not None:
            return self.fragile
        corrected = self.first_stage / self.free[:, :1]
        noise = _covariance(corrected, corrected, self.is_serial)
        return (self.strength < STRONG) | (noise > 1 / STRONG)

    @cached_property
    def _scores(self) -> np.ndarray:
        return self.influence / self.free[:, :1]

    @cached_property
    def variance(self) -> np.ndarray:
        """That of the usual bands."""
        return _covariance(self._scores, self._scores, self.is_serial)

    @cached_property
    def events(self) -> np.ndarray:
        """The number of equal dates that would carry an estimate as its own dates do."""
        shares = self.loading**2 / self.free[:, :1]
        return shares.sum(axis=0) ** 2 / (shares**2).sum(axis=0)

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """s², c and n. The last two are zero where the usual band will do."""
        is_robust = self.weak & (self.variance > 0)
        if not is_robust.any():
            return self.variance, np.zeros(1), np.zeros(1)
        # Under the null the instrument is no regressor, so only the controls have leverage.
        own, stage = (one / np.sqrt(self.free[:, 1:]) for one in (self.influence, self.whole_stage))
        variance, c, noise = (
            _covariance(*pair, self.is_serial)
            for pair in [(own, own), (own, stage), (stage, stage)]
        )
        return np.where(is_robust, variance, self.variance), is_robust * c, is_robust * noise

    @property
    def _degrees(self) -> np.ndarray:
        """Student's, after Satterthwaite. A variance under the null needs no such allowance."""
        return np.where(self.weak, 1e9, self.events)

    @property
    def _reach(self) -> np.ndarray:
        """What the bias adds to the lower and the upper end of the usual bands: (..., 2)."""
        shift = np.where(self.weak | (self.variance == 0), 0.0, -self.bias)
        return np.stack([np.minimum(shift, 0), np.maximum(shift, 0)], axis=-1)

    def _tail(self, prob: float, joint: bool) -> float:
        """Each band's tail. A joint one has that of the largest of the correlated statistics."""
        alone = (1 - check.number("prob", prob, 0, 1)) / 2
        if not joint or not self.variance.any():
            return alone
        scores = self._scores[:, self.variance > 0]
        if self.is_serial:
            scores = bartlett_sums(scores, self.estimate.shape[1])
        root = np.linalg.qr(scores / np.linalg.norm(scores, axis=0), mode="r")
        rng = check.stream(_SEED)
        largest = [
            np.abs(rng.standard_normal((_DRAWS // 10, len(root))) @ root).max(axis=1)
            for _ in range(10)
        ]
        return min(float(special.ndtr(-np.quantile(largest, prob))), alone)

    def sets(self, prob: float, joint: bool) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each set, and those of the gap in a set of two rays or NaN: (..., 2) each."""
        k = special.stdtrit(self._degrees, self._tail(prob, joint))[..., None] ** 2
        variance, c, noise = (term[..., None] for term in self._terms)
        curvature = 1 - k * noise
        with np.errstate(invalid="ignore", divide="ignore"):  # no root: all values are in the set
            radius = np.sqrt((k * c) ** 2 + curvature * k * variance)
            roots = self.estimate[..., None] - (k * c + radius * [1, -1]) / curvature
        roots, bounded = roots + self._reach, curvature > 0
        ends = np.where(bounded, roots, [-np.inf, np.inf])
        return ends, np.where(bounded, np.nan, roots[..., ::-1])

    @property
    def p_value(self) -> np.ndarray:
        """Of the value 0, by the test that `sets` inverts. NaN where the value is known exactly."""
        (variance, c, noise), ends = self._terms, self.estimate[..., None] + self._reach
        value = np.clip(0.0, ends[..., 0], ends[..., 1])  # the nearest to zero that the bias allows
        variance = variance + 2 * c * value + noise * value**2
        statistic = np.abs(value) / np.sqrt(np.where(variance > 0, variance, np.nan))
        return 2 * special.stdtr(self._degrees, -statistic)
