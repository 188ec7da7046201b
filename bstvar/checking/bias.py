"""The bias of a point estimate, measured by refits and taken out (Kilian 1998).

It covers the coefficients of the conditional mean and the errors' standard deviations. The
parameters of the weights and the tails are left alone: their refits are too skewed for a shift.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bstvar.model import units
from bstvar.model.arithmetic import NUMPY
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draw
from bstvar.model.parts.regressors import COEF

Values = dict[str, np.ndarray]

_LARGEST_ROOT = 0.999
_SHARES = np.linspace(1, 0.1, 10)
_FAR = 2.0  # times the median distance of the refits from their centre
_MOST_MOVED = 0.05  # the mean change in a regime's weights


def _log_sd(values: Values) -> np.ndarray:
    return np.log(np.diagonal(values["covariance"], axis1=1, axis2=2)) / 2


def _mean_of_near(rows: np.ndarray) -> np.ndarray:
    """The mean, in which a wild row counts as if it lay at a moderate distance."""
    centre = np.median(rows, axis=0)
    distance = np.linalg.norm(rows - centre, axis=1)
    limit = _FAR * max(np.median(distance), 1e-12) * (1 + 1 / max(rows.shape[1], 1))
    return centre + (limit / np.maximum(distance, limit)) @ (rows - centre) / len(rows)


@dataclass(frozen=True, eq=False)
class Bias:
    """How far refits lie from the truth of their samples, in coordinates that keep restrictions."""

    coordinates: Coordinates
    theta: np.ndarray
    log_sd: np.ndarray
    """(M, d)."""

    @classmethod
    def of(cls, coordinates: Coordinates, truth: Values, refits: Sequence[Values]) -> "Bias":
        model, index = coordinates.model, coordinates.index
        linear = np.zeros(len(coordinates.free), dtype=bool)
        # An intercept must move with the AR matrices. A mean need not, and may be wild.
        for block in ("ar", f"auxiliary_{COEF}", *(() if model.levels_are_means else ("level",))):
            if block in index:
                linear[index[block]] = True
        linear, theta = linear[coordinates.free], np.zeros(coordinates.size)
        gaps = np.array([coordinates.theta(refit) for refit in refits]) - coordinates.theta(truth)
        theta[linear] = _mean_of_near(gaps[:, linear])
        log_sd = np.median([_log_sd(refit) for refit in refits], axis=0) - _log_sd(truth)
        return cls(coordinates, theta, log_sd)

    def _less(self, values: Values, share: float) -> Values:
        coordinates = self.coordinates
        full = coordinates.expand(coordinates.theta(values) - share * self.theta)
        moved = units.to_user(coordinates.model, coordinates.regimes(NUMPY, full, coordinates.data))
        moved["intercept"][coordinates.model.zeros["intercept"]] = 0.0
        return values | {name: moved[name] for name in ("intercept", "ar", COEF) if name in moved}

    def _rescaled(self, values: Values) -> Values:
        if self.coordinates.model.impacts is not None:  # the covariances then follow from those
            return values
        factor = np.exp(-self.log_sd)
        return values | {"covariance": values["covariance"] * factor[:, :, None] * factor[:, None]}

    def removed_from(self, values: Values) -> Values:
        """The values less as much of the bias as keeps stable regimes stable, and at their dates.

        Where no regime is stable, the coefficients have little bias and keep it.
        """
        model = self.coordinates.model

        def roots(of: Values) -> np.ndarray:
            return units.root_moduli(units.standardized(model, NUMPY, of).coef)[:, 0]

        def weights(of: Values) -> np.ndarray:
            return model.observations.counted(Draw(model, units.from_user(model, of)).weights())

        def keeps_dates(moved: Values) -> bool:
            if model.signal.is_observed:
                return True
            return bool(np.abs(weights(moved) - weights(values)).mean(axis=1).max() <= _MOST_MOVED)

        rescaled, own = self._rescaled(values), roots(values)
        start = rescaled if keeps_dates(rescaled) else values
        limit = np.where(own < 1, np.maximum(own, _LARGEST_ROOT), np.inf)
        for share in _SHARES if (own < 1).any() else ():
            moved = self._less(start, share)
            if (roots(moved) <= limit).all() and keeps_dates(moved):
                return moved
        return start
