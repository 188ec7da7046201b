"""One draw's impact matrix B_t as a function of the weights, in standardized units.

Paths are simulated with the factor F_t = P · chol(P⁻¹ Ω_t P⁻ᵀ). An identification is a rotation
of that, B_t = F_t Q_t, which matters only in a period where a shock is set or recovered.
"""

from dataclasses import dataclass

import numpy as np

from bstvar.model.draws import Draw


@dataclass(frozen=True, eq=False)
class Impact:
    """The impact matrix of a constant P and a constant rotation Q."""

    covariance: np.ndarray
    """Each regime's Ω_m, (M, d, d)."""
    left: np.ndarray
    right: np.ndarray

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

    def rotation(self, weights: np.ndarray) -> np.ndarray:
        """Q_t (n, d, d) for weights (n, M)."""
        return np.broadcast_to(self.right, (len(weights), *self.right.shape))

    def matrix(self, weights: np.ndarray) -> np.ndarray:
        """B_t (n, d, d) for weights (n, M). The identified shocks' columns come first."""
        return self.factor(weights) @ self.rotation(weights)

    def in_sample(self, draw: Draw) -> np.ndarray:
        """B_t at each explained date, (T, d, d)."""
        return draw.scales()[:, :, None] * self.matrix(draw.weights().T)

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

    def _blend(self, weights: np.ndarray) -> np.ndarray:
        """F_t⁻¹ b̄, (n, d, k)."""
        return np.linalg.solve(self.factor(weights), np.tensordot(weights, self.columns, axes=1))

    def _orthonormal(self, weights: np.ndarray) -> np.ndarray:
        """A rotation whose first columns are those of the blend, with any completion."""
        blend = self._blend(weights)
        basis, triangle = np.linalg.qr(blend, "complete")
        signs = np.where(np.diagonal(triangle, axis1=1, axis2=2) < 0, -1.0, 1.0)
        basis[:, :, : blend.shape[2]] *= signs[:, None]
        return basis

    def rotation(self, weights: np.ndarray) -> np.ndarray:
        basis, (regimes, d, k) = self._orthonormal(weights), self.columns.shape
        if k < d:
            # The other columns are arbitrary. Taking those nearest to one fixed set makes them
            # move smoothly with the weights, which a counterfactual changes.
            fixed = self._orthonormal(np.full((1, regimes), 1 / regimes))[:, :, k:]
            left, _, right = np.linalg.svd(basis[:, :, k:].mT @ fixed)
            basis[:, :, k:] = basis[:, :, k:] @ left @ right
        return basis
