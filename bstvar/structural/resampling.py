"""New samples from a fit, driven by its own shocks in a new order. The weights respond."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from bstvar.model.draws import Draws
from bstvar.structural.identification import identify
from bstvar.structural.scenarios.forecast import Noise, Origin, start_paths, unroll
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread

_AT_ONCE = 64


def _whitened(shocks: np.ndarray) -> np.ndarray:
    centred = shocks - shocks.mean(axis=0)
    return np.linalg.solve(np.linalg.cholesky(centred.T @ centred / len(centred)), centred.T)


def resampled_data(estimate: Draws, count: int, seed: int) -> Iterator[pd.DataFrame]:
    """``count`` data sets with the dates and the initial values of the model's.

    Where the shocks cannot be recovered, as in a GMVAR, they are drawn from their distribution.
    """
    model, structure = estimate.model, identify(estimate, None)
    observations, d = model.observations, len(model.names)
    explained, data = observations.explained, model.data
    origin = Origin.at(model, range(explained[0], explained[-1] + 1))
    pool = None
    if model.mixing.recovers_shocks:
        pool = _whitened(structure.shocks()[0, model.included > 0])
    rng, shape = check.stream(seed, 6), (1, _AT_ONCE)

    def noise(step: int) -> Noise:
        if pool is None:
            shocks = model.distribution.draw(rng, estimate.values(0), (d, *shape))
        else:
            shocks = pool[:, rng.integers(pool.shape[1], size=shape)]
        return Noise(shocks, model.mixing.dice(rng, shape))

    for first in range(0, count, _AT_ONCE):
        paths = start_paths(structure, origin, [0], _AT_ONCE)
        with one_blas_thread():
            values = unroll(paths, len(explained), noise)[0, :, :, :d]
        for path in values[: count - first]:
            rows = np.vstack([observations.values[: explained[0]], path])
            yield pd.DataFrame(rows, data.index, data.columns)
