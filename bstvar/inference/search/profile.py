"""Profile likelihoods: the maximum over all other parameters, with one held at each value."""

from dataclasses import replace

import numpy as np
from scipy.linalg import null_space

from bstvar.exceptions import warn
from bstvar.inference.search.ascent import climb
from bstvar.inference.search.curvature import curvature, flatten, jacobian
from bstvar.inference.search.multistart import ascend_to_edge
from bstvar.inference.search.starts import from_split, rough_axes
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.variants import rebuilt


def smooth_profile(
    target: Target, theta: np.ndarray, index: int, offsets: np.ndarray
) -> np.ndarray:
    """Values and heights (2, n) of one flattened parameter, ``offsets`` standard errors away.

    Each point maximizes in the plane where the parameter is constant to first order, and then
    turns the plane to the new point, until the two agree.
    """
    coordinates = target.coordinates
    axes = curvature(coordinates, target.density, theta).axes
    result = np.full((2, len(offsets)), np.nan)
    stopped = 0
    for side in (np.flatnonzero(offsets >= 0), np.flatnonzero(offsets < 0)[::-1]):
        here, reached = theta, 0.0
        slope = jacobian(coordinates, theta)[index] @ axes
        for at in side:
            step = axes @ slope / np.linalg.norm(slope) * (offsets[at] - reached)
            here, reached = here + target.inside(here, step) * step, offsets[at]
            for _ in range(4):
                plane = axes @ null_space(slope[None])
                end = climb(target.density.around(here, plane), plane.shape[1], 1e-6)
                here, before = here + plane @ end.z, slope
                slope = jacobian(coordinates, here)[index] @ axes
                if slope @ before > (1 - 1e-5) * np.linalg.norm(slope) * np.linalg.norm(before):
                    break
            result[:, at] = flatten(coordinates, coordinates.params(here))[index], end.value
            if not end.converged:
                stopped += 1
    if stopped:
        warn(
            f"At {stopped} point(s) of this profile the climb stopped short of a maximum, so they "
            "are too low. Lower the width or, if a root is near 1, try allow_unstable=True."
        )
    return result


def grid_profile(draws: Draws, name: str, index: int, points: int, flat: bool) -> np.ndarray:
    """A threshold's profile, over quantiles of the switching variable. Other thresholds stay."""
    model, values = draws.model, draws.values(0)
    signal, edges = model.transition.counted_signal[0], np.r_[-np.inf, values[name], np.inf]
    between = signal[(signal > edges[index]) & (signal <= edges[index + 2])]
    grid = np.sort(
        np.r_[np.quantile(between, np.linspace(0.15, 0.85, points - 1)), edges[index + 1]]
    )
    heights = []
    for cut in grid:
        fixed = model.fixed | {
            name: np.where(np.arange(len(edges) - 2) == index, cut, values[name])
        }
        held = rebuilt(model, restrictions=replace(model.restrictions, fixed=fixed))
        target = Target(Coordinates(held, flat, maximize=True))
        split = Draws.of(held, [values | fixed])[0].weights()
        theta = from_split(
            target.coordinates, split, {p.name: values[p.name] for p in held.auxiliary_parameters}
        )
        axes = rough_axes(target.coordinates, theta, split)
        heights.append(ascend_to_edge(target, theta, axes).value)
    return np.array([grid, heights])
