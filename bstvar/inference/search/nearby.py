"""A model's mode near another fit, and the normal law around it: no search, and no chains."""

import numpy as np

from bstvar.exceptions import EstimationError
from bstvar.inference.search.ascent import climb
from bstvar.inference.search.curvature import curvature
from bstvar.inference.search.starts import from_split, rough_axes
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.parameters import Params
from bstvar.model.specification import Specification
from bstvar.support.parallel import checkpoint, one_blas_thread

_TRIES = 10  # for each draw: one that is unstable, or that empties a regime, is dropped


def normal_draws(
    model: Specification,
    flat: bool,
    split: np.ndarray,
    own: Params,
    count: int,
    rng: np.random.Generator,
) -> Draws:
    """Draws of the Laplace approximation at the mode that is reached from a split (M, T).

    ``own`` has the weights' parameters that give that split. ``flat`` drops the prior.
    """
    target = Target(Coordinates(model, flat))
    with one_blas_thread():
        theta = from_split(target.coordinates, split, own)
        axes = rough_axes(target.coordinates, theta, split)
        top = climb(target.density.around(theta, axes), len(theta), 1e-4)
        theta, kept = theta + axes @ top.z, []
        axes = curvature(target.coordinates, target.density, theta).axes
        for _ in range(_TRIES * count):
            checkpoint()
            step = axes @ rng.standard_normal(len(theta))
            for point in (theta + step, theta - step):  # in pairs, which steadies the median
                if target.density(point)[0] > top.value - 20 - 3 * len(theta):
                    kept.append(target.coordinates.params(point, rng))
            if len(kept) >= count:
                return Draws.of(model, kept, (1, len(kept)))
    raise EstimationError("The posterior is too far from a normal law around its mode.")
