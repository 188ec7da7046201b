"""What `TunedMinnesota` says of the regimes beyond their coefficients.

Each piece also closes a funnel that NUTS could not enter: a regime that turns singular, nears a
unit root, or empties.
"""

from typing import NamedTuple

import numpy as np
import scipy

from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.parameters import Data, Regimes
from bstvar.model.parts.weights.shares import IN_PRIOR, log_fade
from bstvar.support.types import Tensor


class PooledCovariances(NamedTuple):
    """Ω_m ~ Wishart(ν, Ψ/ν) around a common Ψ ~ inverse Wishart(ν, ν·diag(sd²)), with ν = d + 1.

    With Ψ integrated out, their density in the sampler's coordinates is
    Π_m |Ω_m|^(ν/2) / |diag(sd²) + Σ_m Ω_m|^((M + 1)ν/2).
    """

    sd: np.ndarray

    def constants(self, regimes: int) -> dict[str, np.ndarray]:
        d, blends = len(self.sd), np.eye(regimes + 1)
        blends[:, -1] = 1.0  # each regime alone, then all of them with the centre
        return {
            "covariance_center": np.diag(self.sd**2)[None],
            "covariance_blends": blends[None],
            "covariance_powers": (d + 1) / 2 * np.r_[np.ones(regimes), -(regimes + 1)][None],
            "no_errors": np.zeros((1, d, regimes + 1)),
        }

    @staticmethod
    def log_density(math: Math, regimes: Regimes, data: Data) -> Tensor:
        matrices = math.concatenate([regimes.covariance, data["covariance_center"]])
        log_dets = math.error_terms(matrices, data["covariance_blends"], data["no_errors"])[0]
        return (data["covariance_powers"] * log_dets).sum()

    def draw(self, rng: np.random.Generator, count: int, regimes: int, common: bool) -> np.ndarray:
        """Covariances (count, M, d, d). A ``common`` one has the weight of all the regimes."""
        d = len(self.sd)
        center = scipy.stats.invwishart.rvs(d + 1, (d + 1) * np.diag(self.sd**2), count, rng)
        rows = (1, regimes * (d + 1)) if common else (regimes, d + 1)
        normal = rng.standard_normal((count, rows[0], d, rows[1]))
        roots = np.linalg.cholesky(np.reshape(center, (count, 1, d, d))) @ normal
        return np.broadcast_to(roots @ roots.mT / rows[1], (count, regimes, d, d))


def log_persistence_factor(math: Math, regimes: Regimes, data: Data) -> Tensor:
    """-Σ_m Σ_j c_j·Var_m(y_j)/Ω_m[j, j], which keeps a stable regime off the unit root.

    A factor on the variance itself would press harder on a volatile regime than on a calm one, and
    so make their dynamics differ. Beside a calm one it would also be as sudden as a wall.
    """
    rates = data["persistence_rates"]
    stationary = math.diagonal(regimes.stationary, axis1=1, axis2=2)[:, : rates.shape[0]]
    return -(rates * stationary / math.diagonal(regimes.covariance, axis1=1, axis2=2)).sum()


def log_share_factor(math: Math, weights: Tensor, data: Data) -> Tensor:
    """It fades from 1 to 0 as a regime's share of the sample falls to the least."""
    shares = (weights * data["date_shares"]).sum(axis=1)
    least, width = data["share_fade"][0], data["share_fade"][1]
    return IN_PRIOR.power * log_fade(math, (shares - least) / width).sum()


def share_factor(weights: np.ndarray, data: Data) -> float:
    return float(np.exp(log_share_factor(NUMPY, weights, data)))
