"""Confidence sets and tests for ratios whose denominator, the first stage, may be near zero.

A value b is rejected if (β - b)² > k · V(b). The usual band takes V = s², the squared standard
error. Anderson and Rubin's (1949) set takes the variance that holds if b is true,
V(b) = s² + 2c (β - b) + (β - b)² / F, where F is the first stage's statistic and c the covariance
of β with its relative error. So the set is bounded only if F > k.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from bstvar.projections.regression import bartlett_sums
from bstvar.support import checks as check

STRONG = 23.1  # Montiel Olea and Pflueger's (2013) critical value for one instrument
_DRAWS, _SEED = 10_000, 0


def _covariance(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Newey–West with h + 1 lags, from influences (N, ·, horizons, ·)."""
    each = [
        (bartlett_sums(first[:, :, h], h + 1) * bartlett_sums(second[:, :, h], h + 1)).sum(axis=0)
        for h in range(first.shape[2])
    ]
    return np.stack(each, axis=1)


@dataclass(frozen=True, eq=False)
class Ratios:
    """Estimates over (regimes, horizons, responses), and their influences, with the dates first."""

    estimate: np.ndarray
    influence: np.ndarray
    first_stage: np.ndarray
    """The relative influence on the denominator, which all responses share."""
    fragile: np.ndarray | None = None
    """Where the usual band will not do. By default, where F is below `STRONG`."""

    @cached_property
    def variance(self) -> np.ndarray:
        return _covariance(self.influence, self.influence)

    @cached_property
    def strength(self) -> np.ndarray:
        """F, which is infinite for least squares."""
        with np.errstate(divide="ignore"):
            return 1 / _covariance(self.first_stage, self.first_stage)

    @property
    def weak(self) -> np.ndarray:
        return self.strength < STRONG if self.fragile is None else self.fragile

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """c and 1 / F, or zeros where the usual band will do or the value is known exactly."""
        robust = self.weak & (self.variance > 0)
        return robust * _covariance(self.influence, self.first_stage), robust / self.strength

    def critical(self, prob: float, joint: bool) -> float:
        """√k. For a joint band it is a quantile of the largest of the correlated |t| statistics."""
        alone = float(special.ndtri(0.5 + check.number("prob", prob, 0, 1) / 2))
        if not joint or not self.variance.any():
            return alone
        sums = bartlett_sums(self.influence[:, self.variance > 0], self.estimate.shape[1])
        root = np.linalg.qr(sums / np.linalg.norm(sums, axis=0), mode="r")
        rng = check.stream(_SEED)
        largest = [
            np.abs(rng.standard_normal((_DRAWS // 10, len(root))) @ root).max(axis=1)
            for _ in range(10)
        ]
        return max(float(np.quantile(largest, prob)), alone)

    def sets(self, prob: float, joint: bool) -> tuple[np.ndarray, np.ndarray]:
        """The ends of each set, and those of the gap in a set of two rays or NaN: (..., 2) each."""
        k, (c, noise) = self.critical(prob, joint) ** 2, self._terms
        curvature = (1 - k * noise)[..., None]
        with np.errstate(invalid="ignore", divide="ignore"):  # no root: all values are in the set
            radius = np.sqrt((k * c[..., None]) ** 2 + curvature * k * self.variance[..., None])
            roots = self.estimate[..., None] - (k * c[..., None] + radius * [1, -1]) / curvature
        bounded = curvature > 0
        return np.where(bounded, roots, [-np.inf, np.inf]), np.where(
            bounded, np.nan, roots[..., ::-1]
        )

    @property
    def p_value(self) -> np.ndarray:
        """Of the value 0, by the test that `sets` inverts. NaN where the value is known exactly."""
        (c, noise), value = self._terms, self.estimate
        variance = self.variance + 2 * c * value + noise * value**2
        return 2 * special.ndtr(-np.abs(value) / np.sqrt(np.where(variance > 0, variance, np.nan)))
