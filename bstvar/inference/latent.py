"""The posterior of a model with latent states, and the guide that makes it easy to sample."""

from collections.abc import Mapping

import numpy as np

from bstvar.inference.search.ascent import climb
from bstvar.inference.search.starts import from_split, rough_axes
from bstvar.inference.target import Target
from bstvar.model.coordinates.latent import STATES, LatentCoordinates
from bstvar.model.draws import Draw
from bstvar.model.latent import has_latent_states
from bstvar.model.specification import Specification
from bstvar.support.parallel import checkpoint, one_blas_thread

_NEWTON_STEPS, _ROUNDS = 10, 4


class LatentTarget(Target):
    """A posterior with latent states. Its density takes (θ, states), or θ with the states at 0."""

    coordinates: LatentCoordinates

    def __reduce__(self) -> tuple[type[Target], tuple[LatentCoordinates]]:
        return LatentTarget, (self.coordinates,)

    def _given(self, guide: Mapping[str, np.ndarray]) -> "LatentTarget":
        other = object.__new__(LatentTarget)
        other.model, other.coordinates = self.model, self.coordinates.given(guide)
        other.density = self.density.given(guide)
        return other

    def guided_at(self, theta: np.ndarray) -> "LatentTarget":
        """The same posterior, with a guide that fits the data at θ."""
        target, states = self, self.coordinates.data[STATES]
        for _ in range(_NEWTON_STEPS):
            value, slopes = target.density(np.r_[theta, states.ravel()])
            if value == -np.inf:
                break
            slopes = slopes[len(theta) :].reshape(states.shape)
            target = target._given(target.coordinates.better_guide(theta, slopes))
        return target

    def settled(self, theta: np.ndarray) -> tuple["LatentTarget", np.ndarray]:
        """A mode near θ and the guide that fits it, each found in turn given the other."""
        target = self
        for _ in range(_ROUNDS):
            checkpoint()
            target = target.guided_at(theta)
            axes = rough_axes(target.coordinates, theta, target.draw(theta).weights())
            theta = theta + axes @ climb(target.density.around(theta, axes), len(theta), 1e-4).z
        return target, theta

    def draw_with(self, theta: np.ndarray, states: np.ndarray, rng: np.random.Generator) -> Draw:
        """The parameters and the paths at θ and these states."""
        shape = self.coordinates.data[STATES].shape
        return Draw(
            self.model, self.coordinates.given({STATES: states.reshape(shape)}).at(theta, rng)
        )


def posterior_target(model: Specification) -> Target:
    """The density to search and to sample. A first guide comes from the linear VAR."""
    if not has_latent_states(model):
        return Target.posterior(model)
    target = LatentTarget(LatentCoordinates(model))
    split = np.full((model.regimes, model.included.size), 1 / model.regimes)
    with one_blas_thread():
        return target.guided_at(from_split(target.coordinates, split, {}))
