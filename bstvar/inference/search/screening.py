"""The starts of a large model whose weights follow an observed series.

Its weights have few parameters, and given those the rest is nearly weighted least squares.
So each start is solved for the rest, which takes a few steps, and only the best go on to a climb.
"""

import numpy as np
from scipy import linalg

from bstvar.inference.search.ascent import climb
from bstvar.inference.search.starts import information
from bstvar.inference.target import Target

_ROUGHLY = 0.2  # what a further step may still gain, in log-density


def solved(target: Target, theta: np.ndarray, split: np.ndarray) -> tuple[float, np.ndarray]:
    """The density's height and θ, at about its maximum over all but the weights' parameters."""
    coordinates = target.coordinates
    held = np.zeros(len(coordinates.free), dtype=bool)
    for parameter in target.model.transition.parameters:
        held[coordinates.index.get(f"auxiliary_{parameter.name}", [])] = True
    moved = ~held[coordinates.free]
    upper = linalg.cholesky(information(coordinates, theta, split)[moved][:, moved])

    def at(z: np.ndarray) -> np.ndarray:
        point = theta.copy()
        point[moved] += linalg.solve_triangular(upper, z, check_finite=False)
        return point

    def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = target.density(at(z))
        return value, linalg.solve_triangular(upper, gradient[moved], "T", check_finite=False)

    end = climb(objective, len(upper), _ROUGHLY)
    return end.value, at(end.z)
