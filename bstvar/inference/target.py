"""A density to maximize or to sample, in a form that can be sent to another process."""

from typing import Any

import numpy as np

from bstvar.graph.compiled import LogDensity
from bstvar.inference.ascent import Objective
from bstvar.model.coordinates import Coordinates
from bstvar.model.draws import Draw
from bstvar.model.specification import Specification


class Target:
    """Coordinates and their compiled density. Each process loads the compiled code for itself."""

    def __init__(self, coordinates: Coordinates) -> None:
        self.coordinates, self.model = coordinates, coordinates.model
        self.density = LogDensity.of(coordinates)

    @classmethod
    def posterior(cls, model: Specification) -> "Target":
        return cls(Coordinates(model, flat=False))

    def around(self, origin: np.ndarray, axes: np.ndarray, strata: Any = None) -> Objective:
        """The density in z, where θ = origin + axes · z, or its part in one of some `Strata`."""
        density = self.density.around(origin, axes)
        if strata is None:
            return density
        membership = strata.around(origin, axes)

        def part(z: np.ndarray) -> tuple[float, np.ndarray]:
            (value, gradient), (share, slope) = density(z), membership(z)
            return value + share, gradient + slope

        return part

    def __reduce__(self) -> tuple[Any, ...]:
        return Target, (self.coordinates,)

    def draw(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> Draw:
        return Draw(self.model, self.coordinates.at(theta, rng))

    def inside(self, origin: np.ndarray, step: np.ndarray) -> float:
        """The first of 1, 1/2, 1/4, ... times a step that stays where the density is finite."""
        shares = 0.5 ** np.arange(30)
        return next((s for s in shares if self.density(origin + s * step)[0] > -np.inf), 0.0)
