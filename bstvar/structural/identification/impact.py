"""One draw's impact matrix B_t as a function of the weights, in standardized units.

Paths are simulated with the factor F_t = P · chol(P⁻¹ Ω_t P⁻ᵀ). An identification is a rotation
of that, B_t = F_t Q_t, which matters only in a period where a shock is set or recovered. Moving
volatility multiplies both by D_t.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from bstvar.model.draws import Draw


class Conditions(NamedTuple):
    """The volatility and the coefficients at n dates, on which a rotation may depend."""

    scales: np.ndarray
    """The diagonal of D_t, (n, d)."""
    drift: np.ndarray | None
    """What is added to the AR matrices side by side, (n, d, dp), if anything."""

    @classmethod
    def of(cls, scales: np.ndarray, drift: np.ndarray | None) -> "Conditions":
        """From the parts' own layout: (d, n) and (d, 1 + dp, n)."""
        return cls(scales.T, None if drift is None else drift[:, 1:].transpose(2, 0, 1))

    @classmethod
    def in_sample(cls, draw: Draw) -> "Conditions":
        """At each explained date."""
        return cls.of(draw.scales().T, draw.drift())

    @classmethod
    def at_starts(cls, draw: Draw) -> "Conditions":
        """At each explained date that counts, and at the one after the last."""
        dates = np.r_[draw.model.observations.included, True]
        scales, drift = np.ones((len(draw.model.names), dates.sum())), None
        for part, states in zip(draw.model.parts, draw.states, strict=True):
            if (factor := part.scales(states[:, dates])) is not None:
                scales = scales * factor
            if part.moves_coefficients:
                drift = part.drift(states[:, dates])
        return cls.of(scales, drift)

    def take(self, index: np.ndarray) -> "Conditions":
        return Conditions(self.scales[index], None if self.drift is None else self.drift[index])


@dataclass(frozen=True, eq=False)
class Impact:
    """The impact matrix of a constant P and a constant rotation Q."""

    covariance: np.ndarray
    """Each regime's Ω_m, (M, d, d)."""
    left: np.ndarray
    right: np.ndarray
    follows_conditions: ClassVar[bool] = False
    """Whether Q_t depends on the `Conditions`, as it must for restrictions beyond the impact."""

    @property
    def rotates(self) -> bool:
        return not np.array_equal(self.right, np.eye(len(self.right)))

    @property
    def inner(self) -> np.ndarray:
        """Each regime's P⁻¹ Ω_m P⁻ᵀ."""
        inverse = np.linalg.inv(self.left)
        return inverse @ self.covariance @ inverse.T

    def factor(self, weights: np.ndarray) -> np.ndarray:
        """F_t (n, d, d) for weights (n, M)."""
        return self.left @ np.linalg.cholesky(np.tensordot(weights, self.inner, axes=1))

    def rotation(self, weights: np.ndarray, conditions: Conditions | None = None) -> np.ndarray:
        """Q_t (n, d, d) for weights (n, M); by default at h = 1 and the mean coefficients."""
        return np.broadcast_to(self.right, (len(weights), *self.right.shape))

    def matrix(self, weights: np.ndarray, conditions: Conditions | None = None) -> np.ndarray:
        """B_t (n, d, d) for weights (n, M). The identified shocks' columns come first."""
        matrix = self.factor(weights) @ self.rotation(weights, conditions)
        return matrix if conditions is None else conditions.scales[:, :, None] * matrix

    def in_sample(self, draw: Draw) -> np.ndarray:
        """B_t at each explained date, (T, d, d)."""
        return self.matrix(draw.weights().T, Conditions.in_sample(draw))

    def shocks(self, draw: Draw) -> np.ndarray:
        """e_t = B_t⁻¹ u_t in the sample, (T, d)."""
        return np.linalg.solve(self.in_sample(draw), draw.innovations()[0][..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class RegimeImpact(Impact):
    """The impact matrix of k ≤ d shocks that are identified in each regime.

    With b̄ = Σ α_mt b_m, a shock's column is b_t = b̄ / √(b̄′Ω_t⁻¹b̄). That is always a column of a
    valid impact matrix and, as a positive multiple of b̄, it keeps every sign and zero that the
    b_m share. Further shocks are made orthogonal to the earlier ones in turn.
    """

    columns: np.ndarray
    """Each regime's b_m side by side, (M, d, k), with b_m′Ω_m⁻¹b_m = I."""

    @classmethod
    def of(cls, covariance: np.ndarray, columns: np.ndarray) -> "RegimeImpact":
        identity = np.eye(covariance.shape[1])
        return cls(covariance, identity, identity, columns)

    @property
    def rotates(self) -> bool:
        return True

    def _blend(self, weights: np.ndarray, conditions: Conditions | None) -> np.ndarray:
        """F_t⁻¹ b̄, (n, d, k)."""
        return np.linalg.solve(self.factor(weights), np.tensordot(weights, self.columns, axes=1))

    def _orthonormal(self, weights: np.ndarray, conditions: Conditions | None = None) -> np.ndarray:
        """A rotation whose first columns are those of the blend, with any completion."""
        blend = self._blend(weights, conditions)
        basis, triangle = np.linalg.qr(blend, "complete")
        signs = np.where(np.diagonal(triangle, axis1=1, axis2=2) < 0, -1.0, 1.0)
        basis[:, :, : blend.shape[2]] *= signs[:, None]
        return basis

    def rotation(self, weights: np.ndarray, conditions: Conditions | None = None) -> np.ndarray:
        basis, (regimes, d, k) = self._orthonormal(weights, conditions), self.columns.shape
        if k < d:
            # The other columns are arbitrary. Taking those nearest to one fixed set makes them
            # move smoothly with the weights, which a counterfactual changes.
            fixed = self._orthonormal(np.full((1, regimes), 1 / regimes))[:, :, k:]
            left, _, right = np.linalg.svd(basis[:, :, k:].mT @ fixed)
            basis[:, :, k:] = basis[:, :, k:] @ left @ right
        return basis
