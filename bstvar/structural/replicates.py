"""Replicates of the data, each date drawn given the observed past."""

import numpy as np

from bstvar.model.draws import Draw, Draws
from bstvar.structural.identification import identify
from bstvar.structural.paths.engine import History, Paths
from bstvar.structural.paths.outside import Outside
from bstvar.support.parallel import checkpoint


def one_step(draws: Draws, rng: np.random.Generator) -> np.ndarray:
    """A replicate for each draw: (draws, T, d)."""
    model, positions = draws.model, draws.model.observations.explained
    outside, every = Outside.of(model, positions[-1] + 1), np.arange(len(positions))[None]
    impacts = iter(identify(draws).impacts)

    def step(draw: Draw) -> np.ndarray:
        checkpoint()
        paths = Paths(
            [draw], [next(impacts)], History.in_data(draw, positions).take(every), outside
        )
        shocks = model.distribution.draw(
            rng, draw.regimes.auxiliary, (len(model.names), *paths.shape)
        )
        weights = model.mixing.realize(paths.weights(), model.mixing.dice(rng, paths.shape))
        return paths.peek(weights, shocks)[:, 0].T

    return draws.map(step)
