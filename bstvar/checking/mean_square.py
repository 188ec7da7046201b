"""Mean-square stability of a VAR whose coefficients follow a Markov chain."""

from contextlib import suppress

import numpy as np
import scipy

_MOST_DENSE = 120  # entries of the second moments, beyond which iterating is faster


def mean_square_radius(companions: np.ndarray, transition: np.ndarray) -> float:
    """The factor by which second moments grow each period, for companion matrices (M, k, k).

    It is the spectral radius of the map from V_i = E[x_t x_t′ 1(s_t = i)] to the next period's,
    A_j (Σ_i p_ij V_i) A_j′. The moments settle if and only if it is below 1.
    """
    regimes, k, _ = companions.shape
    rows, columns = np.triu_indices(k)  # the V_i are symmetric
    size = regimes * len(rows)

    def advance(packed: np.ndarray) -> np.ndarray:
        moments = np.empty((regimes, k, k))
        moments[:, rows, columns] = moments[:, columns, rows] = packed.reshape(regimes, -1)
        mixed = np.tensordot(transition.T, moments, axes=1)
        return (companions @ mixed @ companions.mT)[:, rows, columns].ravel()

    if size > _MOST_DENSE:
        # The map keeps matrices positive, so its radius is the eigenvalue furthest to the right.
        identities = np.tile(np.eye(k)[rows, columns], regimes)
        operator = scipy.sparse.linalg.LinearOperator((size, size), advance, dtype=float)
        with suppress(scipy.sparse.linalg.ArpackError):
            found = scipy.sparse.linalg.eigs(
                operator, 1, which="LR", v0=identities, ncv=40, maxiter=300, tol=1e-13
            )
            return float(np.abs(found[0][0]))
    matrix = np.array([advance(unit) for unit in np.eye(size)])
    return float(np.abs(np.linalg.eigvals(matrix)).max())
