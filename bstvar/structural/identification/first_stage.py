"""What an instrument says about one draw's errors: its strength, and each regime's impact vector.

A valid instrument has E[u_t z_t | past] = φ_t b_t, where b_t is the shock's column of B_t and φ_t
is the instrument's covariance with the shock.
"""

from dataclasses import dataclass

import numpy as np

from bstvar.model.draws import Draw
from bstvar.structural.identification.identified_draws import Unidentified

_FEWEST_DATES = 3  # a slope and an intercept, and one more for their errors
_PASSES = 6
_FLOOR = 0.1  # keeps a few dates from taking over the regression when an instrument is weak


def _regression(design: np.ndarray, target: np.ndarray, mass: np.ndarray) -> np.ndarray:
    weighted = design.T * mass
    return np.linalg.solve(weighted @ design, weighted @ target)


@dataclass(frozen=True, eq=False)
class FirstStage:
    """One draw at the n dates where the instrument is observed, in standardized units."""

    instrument: np.ndarray
    """z_t, (n,)."""
    errors: np.ndarray
    """u_t, (n, d)."""
    weights: np.ndarray
    """α_mt, (n, M), or one column of ones for a common impact."""
    covariance: np.ndarray
    """Ω_m, (M, d, d)."""
    blends: bool
    """False for a mixture, where one regime generates each date."""

    @classmethod
    def of(
        cls, draw: Draw, instrument: np.ndarray, name: str, common: bool = False
    ) -> "FirstStage":
        """``instrument`` has a value for each explained date, NaN where it is not to be used.

        With ``common``, every b_t is a multiple of one vector, so all dates make one group.
        """
        observed = ~np.isnan(instrument)
        errors = draw.innovations()[0] / draw.scales()
        stage = cls(
            instrument[observed],
            errors[observed],
            np.ones((observed.sum(), 1)) if common else draw.weights().T[observed],
            draw.regimes.covariance,
            draw.model.mixing.recovers_shocks,
        )
        if not common:
            stage._require_every_regime(draw.model.coords["regime"], name)
        elif observed.sum() < _FEWEST_DATES:
            raise Unidentified(
                f"The instrument {name!r} is observed on only {observed.sum()} dates. If it marks "
                "events, give the other dates 0, not NaN."
            )
        return stage

    @property
    def _design(self) -> np.ndarray:
        """A slope on the instrument for each regime, then an intercept for each."""
        return np.hstack([self.weights * self.instrument[:, None], self.weights])

    def _require_every_regime(self, regimes: list[str | int], name: str) -> None:
        cure = (
            "Use an instrument that varies in every regime, other weights, fewer regimes, or "
            "Proxy(..., common=True)."
        )
        for regime, weights in zip(regimes, self.weights.T, strict=True):
            if (dates := weights.sum()) < _FEWEST_DATES:
                raise Unidentified(
                    f"The instrument {name!r} is all but absent from regime {regime}: that "
                    f"regime's weights sum to {dates:.2g} where it is observed. {cure}"
                )
            centred = self.instrument - weights @ self.instrument / dates
            if weights @ centred**2 < 1e-8 * dates:
                raise Unidentified(
                    f"The instrument {name!r} is constant in regime {regime}. {cure}"
                )
        if np.linalg.cond(self._design) > 1e6:
            raise Unidentified(
                f"The weights hardly move on the dates where the instrument {name!r} does, so it "
                f"cannot tell the regimes apart. {cure}"
            )

    def strength(self, variable: int) -> np.ndarray:
        """Each regime's slope of this variable's error on the instrument, F and robust F: (M, 3).

        With weights of 0 and 1, they are those of least squares on each regime's own dates.
        """
        design, target = self._design, self.errors[:, variable]
        projection = np.linalg.solve(design.T @ design, design.T)
        coef, dates = projection @ target, self.weights.sum(axis=0)
        squares = (target - design @ coef) ** 2
        slopes, influence = coef[: len(dates)], projection[: len(dates)] ** 2
        classical = influence @ self.weights @ (squares @ self.weights / (dates - 2))
        robust = influence @ squares * dates / (dates - 2)
        with np.errstate(divide="ignore"):  # the error itself is an instrument without noise
            return np.column_stack([slopes, slopes**2 / classical, slopes**2 / robust])

    def impact_vectors(self, variable: int, mass: np.ndarray) -> np.ndarray:
        """Each regime's b_m, (M, d), signed to raise this variable. ``mass`` weighs the dates.

        A weighted covariance would mix the other regimes' vectors into b_m. A regression of
        u_t z_t on the weights takes them apart. Its coefficients are proportional to the b_m if
        the regressors are α_mt φ_t / √(b̄′Ω_t⁻¹b̄), so that factor is estimated in turn, with
        φ_t = Σ α_mt φ_m. With weights of 0 and 1 it changes nothing.
        """
        weights = self.weights
        surprise = self.instrument - weights @ _regression(weights, self.instrument, mass)
        products = self.errors * surprise[:, None]
        vectors = self._unit(_regression(weights, products, mass))
        signs = np.sign(vectors[:, variable])
        if self.blends and weights.max(axis=1).min() < 1 and (signs == signs[0]).all():
            precision = np.linalg.inv(np.tensordot(weights, self.covariance, axes=1))
            for _ in range(_PASSES):
                factor = self._factor(vectors, precision, products, mass)
                vectors = self._unit(
                    _regression(weights, products / factor[:, None], mass * factor)
                )
        return np.where(vectors[:, [variable]] < 0, -vectors, vectors)

    def _factor(
        self, vectors: np.ndarray, precision: np.ndarray, products: np.ndarray, mass: np.ndarray
    ) -> np.ndarray:
        """φ_t / √(b̄′Ω_t⁻¹b̄) at each date, given the b_m."""
        blend = self.weights @ vectors
        loading = np.einsum("tij,tj->ti", precision, blend)
        length = np.maximum(np.sqrt(np.einsum("ti,ti->t", loading, blend)), _FLOOR)
        shock_times_instrument = np.einsum("ti,ti->t", loading, products) / length
        relevance = _regression(self.weights, shock_times_instrument, mass)
        return self.weights @ np.maximum(relevance, _FLOOR * np.abs(relevance).max()) / length

    def _unit(self, vectors: np.ndarray) -> np.ndarray:
        """Scaled so that b_m′Ω_m⁻¹b_m = 1."""
        loading = np.linalg.solve(self.covariance, vectors[..., None])[..., 0]
        return vectors / np.sqrt((vectors * loading).sum(axis=1, keepdims=True))
