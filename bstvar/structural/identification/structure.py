"""Draws with their impact matrices, which every structural analysis starts from."""

from dataclasses import dataclass

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model.draws import Draw, Draws
from bstvar.structural.identification.base import Identification
from bstvar.structural.identification.recursive import Recursive


@dataclass(frozen=True, eq=False)
class Impact:
    """One draw's map from shocks to standardized errors."""

    left: np.ndarray
    right: np.ndarray

    def inner(self, covariance: np.ndarray) -> np.ndarray:
        """P⁻¹ Ω P⁻ᵀ."""
        inverse = np.linalg.inv(self.left)
        return inverse @ covariance @ inverse.T

    def matrix(self, covariance: np.ndarray) -> np.ndarray:
        """B for each Ω in (..., d, d)."""
        return self.left @ np.linalg.cholesky(self.inner(covariance)) @ self.right

    def shocks(self, draw: Draw) -> np.ndarray:
        """e_t = B_t⁻¹ u_t in the sample, (T, d)."""
        residuals, covariance = draw.innovations()
        return np.linalg.solve(self.matrix(covariance), residuals[..., None])[..., 0]


@dataclass(frozen=True, eq=False)
class Structure:
    """Draws with their identification."""

    draws: Draws
    shock_names: list[str]
    impacts: list[Impact]

    @classmethod
    def of(
        cls, draws: Draws, identification: Identification | None, count: int | None = None
    ) -> "Structure":
        """Identify all draws, so that labels do not depend on ``count``, and keep that many."""
        identification = Recursive() if identification is None else identification
        if not isinstance(identification, Identification):
            raise InputError(
                "identification must be bstvar.Recursive(order) or bstvar.Heteroskedastic(), "
                f"not {identification!r}."
            )
        model = draws.model
        observations = draws.thin(20).map(Draw.weights).sum(axis=2).mean(axis=0)
        names, *pair = identification.factors(draws.params, model.names, observations)
        left, right = (np.broadcast_to(m, (len(draws), len(names), len(names))) for m in pair)
        scale = model.observations.scale[:, None]
        impacts = [Impact(left[i] / scale, right[i]) for i in draws.spaced(count)]
        return cls(draws.thin(count), list(names), impacts)

    def shocks(self) -> np.ndarray:
        """(draws, T, d)."""
        impacts = iter(self.impacts)
        return self.draws.map(lambda draw: next(impacts).shocks(draw))
