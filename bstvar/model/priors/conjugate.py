"""The marginal likelihood of a linear VAR under a conjugate prior, in closed form.

The model is Y = XB + E, whose rows of E are N(0, Σ). Its prior is B ~ N(0, Σ ⊗ (R′R)⁻¹) for a
*root* R, and Σ ~ inverse Wishart(I, d + 2), whose mean is I. So Y is the data less the prior's
centre, in units of the residuals. All is done by QR, since lags of levels are nearly collinear.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import multigammaln


class Regression(NamedTuple):
    """All that the data say: the triangle of [X, Y], and the numbers of rows and of terms in X."""

    triangle: np.ndarray
    rows: int
    terms: int

    @classmethod
    def of(cls, design: np.ndarray, target: np.ndarray) -> "Regression":
        """From X (T, K) and Y (T, d)."""
        return cls(np.linalg.qr(np.hstack([design, target]), mode="r"), *design.shape)

    def _with_prior(self, root: np.ndarray) -> np.ndarray:
        """The triangle of the data and of the prior's rows, which may end before the last term."""
        rows = np.pad(root, [(0, 0), (0, self.triangle.shape[1] - root.shape[1])])
        return np.linalg.qr(np.vstack([rows, self.triangle]), mode="r")

    def _log_evidence(self, log_shrinkage: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """From ½ log(|prior precision| / |posterior precision|) and the residuals' squares."""
        d, rows = squares.shape[-1], self.rows
        constant = multigammaln((rows + d + 2) / 2, d) - multigammaln((d + 2) / 2, d)
        fit = (rows + d + 2) / 2 * np.linalg.slogdet(np.eye(d) + squares)[1]
        return constant - rows * d / 2 * np.log(np.pi) + d * log_shrinkage - fit

    def log_evidence(self, root: np.ndarray) -> float:
        """log p(Y | X), with B and Σ integrated out."""
        both, k = self._with_prior(root), self.terms
        shrinkage = _log_det(np.linalg.qr(root, mode="r")) - _log_det(both[:k, :k])
        return float(self._log_evidence(shrinkage, both[k:, k:].T @ both[k:, k:]))

    def log_evidence_by_spread(self, root: np.ndarray, spreads: np.ndarray) -> np.ndarray:
        """The same where ``root`` covers the first terms, and a spread is each other's sd."""
        both, k = self._with_prior(root), root.shape[1]
        shrinkage = _log_det(np.linalg.qr(root, mode="r")) - _log_det(both[:k, :k])
        others, target = both[k:, k : self.terms], both[k:, self.terms :]
        directions, sizes, _ = np.linalg.svd(others, full_matrices=False)
        along, signal = directions.T @ target, np.outer(spreads, sizes) ** 2
        explained = np.einsum("ni,sn,nj->sij", along, signal / (1 + signal), along)
        shrinkage = shrinkage - 0.5 * np.log1p(signal).sum(axis=1)
        return self._log_evidence(shrinkage, target.T @ target - explained)

    def coefficients(self, root: np.ndarray) -> np.ndarray:
        """The posterior mean of B, (K, d)."""
        both, k = self._with_prior(root), self.terms
        return solve_triangular(both[:k, :k], both[:k, k:])


def _log_det(triangle: np.ndarray) -> np.ndarray:
    return np.log(np.abs(np.diag(triangle))).sum()
