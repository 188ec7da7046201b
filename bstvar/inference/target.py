"""A density to maximize or to sample, in a form that can be sent to another process."""

from functools import cached_property

import numpy as np

from bstvar.graph.compiled import LogDensity
from bstvar.model.coordinates.free import Coordinates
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

    @cached_property
    def _barriers(self) -> dict[float, "Target"]:
        return {}

    def with_barrier(self, barrier: float) -> "Target":
        """The same target, less ``barrier`` times the stationary variances."""
        if barrier not in self._barriers:
            flat, maximize = self.coordinates.flat, self.coordinates.maximize
            self._barriers[barrier] = Target(Coordinates(self.model, flat, maximize, barrier))
        return self._barriers[barrier]

    def without_wall(self) -> "Target":
        """The target of `Coordinates.without_wall`."""
        return type(self)(self.coordinates.without_wall())

    def within(self, levels: np.ndarray, slopes: np.ndarray) -> "Target":
        """The same target, with `LogDensity.within` as its density. It stays in this process."""
        part = object.__new__(Target)
        vars(part).update(vars(self), density=self.density.within(levels, slopes))
        return part

    def __reduce__(self) -> tuple[type["Target"], tuple[Coordinates]]:
        return Target, (self.coordinates,)

    def draw(self, theta: np.ndarray, rng: np.random.Generator | None = None) -> Draw:
        return Draw(self.model, self.coordinates.at(theta, rng))

    def inside(self, origin: np.ndarray, step: np.ndarray) -> float:
        """The first of 1, 1/2, 1/4, ... times a step that stays where the density is finite."""
        shares = 0.5 ** np.arange(30)
        return next((s for s in shares if self.density(origin + s * step)[0] > -np.inf), 0.0)
