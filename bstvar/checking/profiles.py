"""Profile likelihoods, labelled."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import scipy
import xarray as xr

from bstvar.exceptions import InputError
from bstvar.inference.search.curvature import jacobian
from bstvar.inference.search.profile import grid_profile, smooth_profile
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws, parameter_position
from bstvar.plots.checks import profiles
from bstvar.plots.types import Figure
from bstvar.results import PlotOptions, Result, only_options
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread


@dataclass(frozen=True, eq=False, repr=False)
class Profile(Result):
    """The profile over ``parameter`` and ``point``.

    The coordinate ``value`` holds the parameter.
    """

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw each profile, with the height at which its ``prob`` confidence interval ends."""
        only_options(options)
        cutoff = (
            float(self.estimate.max())
            - scipy.stats.chi2.ppf(check.number("prob", prob, 0, 1), 1) / 2
        )
        return profiles(self.estimate, self.draws["value"], cutoff, self.title, options.get("ax"))


def profile(
    draws: Draws,
    coordinates: Coordinates,
    parameters: str | Sequence[str] | None,
    points: int,
    width: float,
) -> Profile:
    model, names = draws.model, list(draws.frame().columns)
    blocks = [name.partition("[")[0] for name in names]
    free = {p.name: p for p in model.auxiliary_parameters if p.name not in model.fixed}
    chosen: list[int] = []
    for name in check.listed((list(free) or "intercept") if parameters is None else parameters):
        whole = [i for i, block in enumerate(blocks) if block == name]
        chosen += whole or [names.index(name) if name in names else parameter_position(model, name)]
    points = check.integer("points", points, 3, 1001)
    offsets = np.linspace(-1, 1, points) * check.number("width", width, 0)
    curves = []
    with one_blas_thread():
        target, theta = Target(coordinates), coordinates.theta(draws.values(0))
        moves = jacobian(coordinates, theta).any(axis=1)
        for i in chosen:
            if blocks[i] in free and not free[blocks[i]].size:
                place = i - blocks.index(blocks[i])
                curves.append(grid_profile(draws, blocks[i], place, points, coordinates.flat))
            elif i < len(moves) and moves[i]:
                curves.append(smooth_profile(target, theta, i, offsets))
            else:
                raise InputError(f"{names[i]} is not a free parameter, so it has no profile.")
    values, heights = np.array(curves).transpose(1, 0, 2)
    dims = ("parameter", "point")
    coords = {"parameter": [names[i] for i in chosen], "value": (dims, values)}
    title = "Profile log-likelihood" if coordinates.flat else "Profile log posterior"
    return Profile(xr.DataArray(heights[None], coords, ("draw", *dims)), title)
