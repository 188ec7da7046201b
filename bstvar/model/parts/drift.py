"""Intercepts and AR coefficients that follow independent random walks.

A draw's ``intercept`` and ``ar`` are their means over the explained dates, and its path ``drift``
is what each date adds. The Minnesota prior is that of the first date's coefficients.
"""

from collections.abc import Mapping

import numpy as np

from bstvar.data.observations import Observations
from bstvar.kernels.kalman import kalman_filter, kalman_smoother
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Data, Parameter, Regimes
from bstvar.model.parts.regressors import Regressors
from bstvar.model.parts.state import Fitted, Part, Period, StatePath
from bstvar.model.parts.volatility.stochastic import LOG_H
from bstvar.support.types import Tensor

DRIFT, DRIFT_SD = "drift", "drift_sd"


def term_names(observations: Observations) -> list[str]:
    """What the coefficients of one equation multiply."""
    lags = range(1, observations.lags + 1)
    return ["intercept", *(f"{name} lag {lag}" for lag in lags for name in observations.names)]


def in_users_units(observations: Observations, drift: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Standardized drift (d, 1 + dp, T) as that of intercepts (T, d) and of AR matrices side by
    side (T, d, dp)."""
    coef, lags = drift.transpose(2, 0, 1) * observations.scale[:, None], observations.lags
    ar = coef[:, :, 1:] / np.tile(observations.scale, lags)
    return coef[:, :, 0] - ar @ np.tile(observations.center, lags), ar


class DriftPart(Part):
    """Its state is the drift of the standardized coefficients.

    ``typical`` (d, 1 + dp) is the prior median of their steps, and 0 for those that do not drift.
    ``first_sd`` is the prior standard deviation of their first values. The intercept that takes the
    steps is the one at the data's centre.
    """

    is_latent = moves_coefficients = True
    note = (
        "The coefficients are at their means over the sample; fit.coefficients() has each "
        "date's, and fit.girf(dates=...) its responses."
    )
    typical = "the coefficients' means over the sample"
    exact_rival = "an STVAR with TimeTrend() weights, whose coefficients change smoothly"

    def __init__(self, regressors: Regressors, typical: np.ndarray, first_sd: np.ndarray) -> None:
        self._regressors, observations = regressors, regressors.observations
        scale, terms = observations.scale, term_names(observations)
        units = np.outer(scale, 1 / np.r_[1.0, np.tile(scale, observations.lags)]).ravel()
        names = np.array([f"{name}: {term}" for name in observations.names for term in terms])
        self._shape, self._moves = typical.shape, typical.ravel() > 0
        self._units, self.noise = units[self._moves], int(self._moves.sum())
        self._to_standard = np.eye(len(units))[:, self._moves] / self._units
        coords = {"coefficient": names[self._moves].tolist()}
        self.parameters = (
            Parameter(DRIFT_SD, (typical.ravel() * units)[self._moves], 1.0, 0.0, coords),
            StatePath.over(DRIFT, coords, len(observations.explained)),
        )
        self.constants = {
            "drift_units": self._to_standard,
            "no_drift": np.zeros(len(units)),
            "initial_variances": first_sd.ravel() ** 2,
        }

    def filter(self, draw: Fitted) -> np.ndarray:
        return self._to_standard @ draw.regimes.auxiliary[DRIFT]

    def start(self, draw: Fitted, rows: np.ndarray) -> np.ndarray:
        return np.zeros((len(self._moves), len(rows)))

    def step(self, state: np.ndarray, period: Period) -> np.ndarray:
        moved = state.copy()
        moved[self._moves] += period.params[DRIFT_SD] / self._units[:, None, None] * period.noise
        return moved

    def drift(self, state: np.ndarray) -> np.ndarray:
        return state.reshape(*self._shape, *state.shape[1:])

    def variances(self, math: Math, params: Mapping[str, Tensor], data: Data) -> Tensor:
        """Those of the standardized coefficients' steps, (d·(1 + dp),)."""
        return math.affine(params[DRIFT_SD], data["no_drift"], data["drift_units"]) ** 2

    def _system(self, math: Math, center: Regimes, data: Data) -> list[Tensor]:
        """The arguments of `kalman_filter`."""
        coef, design = self._regressors.regression(math, center, data)
        errors = math.blended_errors(coef, data["signal"][None], design, data["target"])
        return [
            math.only(errors),
            math.only(center.covariance),
            math.exp(center.auxiliary[LOG_H][:, :-1] / 2),
            self.variances(math, center.auxiliary, data),
            data["initial_variances"],
            data["design"],
            data["included"],
        ]

    def log_likelihood(self, math: Math, center: Regimes, data: Data) -> Tensor:
        """Given log h, with the coefficients integrated out. ``center`` holds their prior mean."""
        total = math.call(kalman_filter, *self._system(math, center, data))[0]
        return math.only(total) - data["total_log_units"]

    def drawn(self, center: Regimes, data: Data, rng: np.random.Generator) -> Regimes:
        """Draw the coefficients' paths, by Durbin and Koopman's (2002) simulation smoother."""
        errors, *system = self._system(NUMPY, center, data)
        covariance, scales, steps, initial, design, included = system
        variances = np.column_stack([initial, np.outer(steps, np.ones(len(included)))])
        moves = np.sqrt(variances) * rng.standard_normal(variances.shape)
        noise = scales * (np.linalg.cholesky(covariance) @ rng.standard_normal(errors.shape))
        simulated = (self.drift(moves.cumsum(axis=1))[..., :-1] * design).sum(axis=1) + noise
        filtered = kalman_filter(errors - simulated, *system)[1:]
        pulls = kalman_smoother(covariance, scales, design, included, *filtered, [1.0])[4]
        path = (moves + variances * pulls.T).cumsum(axis=1)
        mean = path[:, :-1].mean(axis=1)
        own = center.auxiliary | {DRIFT: (path - mean[:, None])[self._moves] * self._units[:, None]}
        return center._replace(coef=center.coef + self.drift(mean), auxiliary=own)

    def first_coefficients(self, draw: Fitted) -> np.ndarray:
        """Those of the first explained date, (1, d, 1 + dp)."""
        return draw.regimes.coef + self.drift(self.filter(draw)[:, 0])
