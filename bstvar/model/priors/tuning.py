"""The shape of `TunedMinnesota` on a sample, and the tightnesses that the data choose.

All is in standardized units. The K terms of an equation are 1, the lags and the regressors.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy
from scipy.linalg import helmert
from scipy.special import logsumexp, softmax

from bstvar.data.observations import Observations
from bstvar.model.priors.conjugate import Regression

PERSISTENT = 0.8
"""A series is persistent if its correlation with its own first lag is higher."""
HYPERPRIORS = {
    "tightness": (0.2, 1.0),
    "lag_decay": (1.0, 0.5),
    "sum_of_coefficients": (0.3, 0.5),
    "initial_observation": (1.0, 1.0),
}
"""The median of each, and the standard deviation of its logarithm."""
SPREADS = np.geomspace(0.04, 1.0, 25)
"""Below the first, a band for the regimes' difference would be the prior's, not the data's."""
_SPREAD_PRIOR = (0.1, 1.0)
_LEVEL_SPREAD = 5.0  # what a regime may add to the mean, in residuals for each unit of the spread
_SUM_SPREAD = 15.0  # a deviation's sum_of_coefficients, for each unit of the spread
_REGRESSOR_SD = 2.0  # in residuals, for one standard deviation of a regressor
_OWN_LAGS = 4  # of the autoregressions whose residuals are the yardstick
_SMOOTHING = 6.0  # periods, of the volatility by which dates are weighed


def rounded(value: float) -> float:
    """Three digits: a choice can then be printed, and given back as an argument."""
    return float(f"{value:.3g}")


def first_correlations(sample: Observations) -> np.ndarray:
    """Each variable's correlation with its own first lag, (d,)."""
    rows = sample.counted(sample.target), sample.counted(sample.design)[1:]
    return np.array([_correlation(own, lag) for own, lag in zip(*rows, strict=False)])


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    return float(np.corrcoef(one, other)[0, 1]) if np.ptp(one) and np.ptp(other) else 0.0


def residual_sds(sample: Observations) -> np.ndarray:
    """The standard deviation of each variable's residuals on a few of its own lags, (d,)."""
    design, d = sample.counted(sample.design), len(sample.names)
    lags = max(min(sample.lags, _OWN_LAGS, sample.count // 4), 1)
    found = []
    for j, own in enumerate(sample.counted(sample.target)):
        rows = design[[0, *range(1 + j, 1 + d * lags, d)]].T
        found.append(np.std(own - rows @ np.linalg.lstsq(rows, own)[0]))
    return np.maximum(found, 1e-6)


@dataclass(frozen=True, eq=False)
class Shape:
    """All of the prior but its tightnesses."""

    sample: Observations
    residual_sd: np.ndarray
    own_lag: np.ndarray
    persistent: np.ndarray

    @cached_property
    def _design(self) -> np.ndarray:
        """(dates that count, K)."""
        return self.sample.counted(np.vstack([self.sample.design, self.sample.regressors])).T

    @cached_property
    def _anchor(self) -> np.ndarray:
        """The terms (K,) at which the VAR is expected to rest.

        Those are the first rows for a series that may wander off, and else the mean.
        """
        sample, anchor = self.sample, self._design.mean(axis=0)
        first = (
            sample.values[sample.kept][: sample.lags].mean(axis=0) - sample.center
        ) / sample.scale
        lags = np.tile(np.where(self.persistent & (self.own_lag >= 1), first, 0.0), sample.lags)
        for at in range(1 + len(lags), len(anchor)):
            regressor = self._design[:, at]
            if _correlation(regressor[1:], regressor[:-1]) > PERSISTENT:
                anchor[at] = regressor[0]
        anchor[1 : 1 + len(lags)] = lags
        return anchor

    @cached_property
    def center(self) -> np.ndarray:
        """(d, K): each variable follows its own first lag."""
        d = len(self.own_lag)
        center = np.zeros((d, len(self._anchor)))
        center[:, 0] = (1 - self.own_lag) * self._anchor[1 : 1 + d]
        center[:, 1 : 1 + d] = np.diag(self.own_lag)
        return center

    @cached_property
    def _target(self) -> np.ndarray:
        """What the centre leaves unexplained, in residuals: (dates that count, d)."""
        explained = self._design @ self.center.T
        return (self.sample.counted(self.sample.target).T - explained) / self.residual_sd

    def _lag_rows(self, lag_decay: float) -> np.ndarray:
        lags = np.arange(1, self.sample.lags + 1)
        sizes = np.outer(lags**lag_decay, self.residual_sd).ravel()
        return np.eye(len(sizes), len(self._anchor), 1) * sizes[:, None]

    def _sum_rows(self, sizes: np.ndarray) -> np.ndarray:
        """For each persistent variable, the sum of its coefficients over the lags."""
        rows = np.tile(np.diag(sizes), self.sample.lags)[self.persistent]
        return np.pad(rows, [(0, 0), (1, len(self.sample.regressors))])

    @property
    def _regressor_rows(self) -> np.ndarray:
        return np.eye(len(self._anchor))[len(self.sample.design) :] / _REGRESSOR_SD

    def root(self, chosen: Mapping[str, float]) -> np.ndarray:
        """Rows R (·, K) of the common part's precision R′R. Only the first holds the intercept.

        A sum of coefficients is measured by 1 - ρ², the series' own distance from a unit root, so
        the more a series wanders, the tighter it is held. Its level in the user's units, which the
        usual dummy observation takes, would make the prior depend on an index's base year.
        """
        return np.vstack(
            [
                self._anchor / chosen["initial_observation"],
                self._lag_rows(chosen["lag_decay"]) / chosen["tightness"],
                self._sum_rows(1 / self.residual_sd) / chosen["sum_of_coefficients"],
                self._regressor_rows,
            ]
        )

    def deviation_root(self, chosen: Mapping[str, float]) -> np.ndarray:
        """The same for a regime's deviation, at a spread of 1. It has no part in the regressors.

        A regime may respond in its own way to the level of a rate, but hardly to that of a series
        that trends, which would only tell early dates from late.
        """
        held = chosen["sum_of_coefficients"] / chosen["tightness"]
        sizes = 1 / (np.where(self.sample.trending, held, _SUM_SPREAD) * self.residual_sd)
        rows = [self._design.mean(axis=0) / _LEVEL_SPREAD, self._lag_rows(chosen["lag_decay"])]
        return np.vstack([*rows, self._sum_rows(sizes)])[:, : len(self.sample.design)]

    def residuals(self, chosen: Mapping[str, float]) -> np.ndarray:
        """The linear VAR's, at its posterior mean and in units of `residual_sd`: (dates, d)."""
        coef = Regression.of(self._design, self._target).coefficients(self.root(chosen))
        return self._target - self._design @ coef

    def covariance(self, chosen: Mapping[str, float]) -> np.ndarray:
        """Their covariance, with the prior's own added as one more date: (d, d)."""
        residuals = self.residuals(chosen)
        squares = residuals.T @ residuals + np.eye(residuals.shape[1])
        return squares / (len(residuals) + 1)

    @cached_property
    def volatility(self) -> np.ndarray:
        """The residuals' common volatility at each date that counts, with a geometric mean of 1."""
        typical = {name: median for name, (median, _) in HYPERPRIORS.items()}
        residuals = self.residuals(typical)
        distances = (residuals @ np.linalg.inv(self.covariance(typical)) * residuals).mean(axis=1)
        logs = 0.5 * np.log(scipy.ndimage.gaussian_filter1d(distances, _SMOOTHING) + 1e-3)
        return np.exp(logs - logs.mean())

    def _regression(self, *more: np.ndarray) -> Regression:
        """Each date is weighed by its volatility, or a few turbulent years would choose for all."""
        weights = 1 / self.volatility[:, None]
        return Regression.of(np.hstack([self._design, *more]) * weights, self._target * weights)

    def tightnesses(self, given: Mapping[str, float]) -> dict[str, float]:
        """The given ones, and the others at the mode of the linear VAR's marginal posterior."""
        free = [name for name in HYPERPRIORS if name not in given]
        if not free:
            return dict(given)
        medians, sds = np.transpose([HYPERPRIORS[name] for name in free])
        regression = self._regression()

        def at(scores: np.ndarray) -> dict[str, float]:
            return {**given, **dict(zip(free, medians * np.exp(sds * scores), strict=True))}

        def loss(scores: np.ndarray) -> float:
            return 0.5 * float(scores @ scores) - regression.log_evidence(self.root(at(scores)))

        limits = [(-3.0, 3.0)] * len(free)
        best = scipy.optimize.minimize(
            loss, np.zeros(len(free)), bounds=limits, options={"eps": 1e-5}
        ).x
        return {name: rounded(value) for name, value in at(best).items()} | dict(given)

    def spread_evidence(self, chosen: Mapping[str, float], split: np.ndarray) -> np.ndarray:
        """The log marginal likelihood at each of `SPREADS`, if the weights (M, T) were these."""
        triangle = np.linalg.qr(self.deviation_root(chosen), mode="r")
        design = self._design[:, : len(triangle)] @ np.linalg.inv(triangle)
        contrasts = helmert(len(split)) @ self.sample.counted(split)
        regression = self._regression(*(row[:, None] * design for row in contrasts))
        return regression.log_evidence_by_spread(self.root(chosen), SPREADS)

    def spread(self, chosen: Mapping[str, float], splits: Sequence[np.ndarray]) -> float:
        """The root of the posterior mean of its square, with these weights equally likely.

        That is the standard deviation of a deviation once the spread is averaged out. The mode
        would often be the least of `SPREADS`.
        """
        median, sd = _SPREAD_PRIOR
        evidence = logsumexp([self.spread_evidence(chosen, split) for split in splits], axis=0)
        posterior = softmax(evidence - 0.5 * (np.log(SPREADS / median) / sd) ** 2)
        return rounded(np.sqrt(posterior @ SPREADS**2))

    def evidence(self, chosen: Mapping[str, float], splits: Sequence[np.ndarray]) -> float:
        """The log marginal likelihood if these weights are equally likely, or if there are none.

        The least spreads are left out, since they would only restate that there is no state.
        """
        if not splits:
            return self._regression().log_evidence(self.root(chosen))
        each = np.array([self.spread_evidence(chosen, split) for split in splits])
        each = each[:, (SPREADS >= 0.08) & (SPREADS <= 0.64)]
        return float(logsumexp(each) - np.log(each.size))
