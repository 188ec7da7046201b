"""The groups of an ArviZ container: the data, the pointwise likelihood and predictive draws."""

import numpy as np
import xarray as xr

from bstvar.model.draws import Draws, labels
from bstvar.model.specification import Specification
from bstvar.structural.identification import identify
from bstvar.structural.replicates import one_step
from bstvar.structural.scenarios.forecast import Origin, random_paths
from bstvar.support import checks as check
from bstvar.support.parallel import Workers

OBSERVED = "y"
_DIMS = ("time", "variable")


def _included(model: Specification, values: xr.DataArray) -> xr.Dataset:
    """A group without the dates that are left out, so that ArviZ does not score them."""
    included = model.observations.included
    return (values if included.all() else values.isel(time=included)).to_dataset()


def observed_group(model: Specification) -> xr.Dataset:
    values = model.observations.values[model.observations.explained]
    return _included(model, xr.DataArray(values, labels(model, _DIMS), _DIMS, OBSERVED))


def likelihood_group(draws: Draws, terms: np.ndarray) -> xr.Dataset:
    """The group of the `one_step_terms`."""
    return _included(draws.model, draws.label(terms, ["time"], OBSERVED))


def predictive_group(draws: Draws, paths: bool, seed: int, workers: Workers) -> xr.Dataset:
    """Each draw's replicate of the data: one step ahead, or a whole path from the first rows."""
    if paths:
        structure, sample = identify(draws, None), draws.model.observations
        window = range(sample.first, len(sample.values))
        origin = Origin.at(draws.model, window)
        values = random_paths(
            structure, origin, len(window), per_draw=1, seed=seed, workers=workers
        )
        values = values[:, 0, :, : len(sample.names)]
    else:
        values = one_step(draws, check.stream(seed, 4))
    return _included(draws.model, draws.label(values, _DIMS, OBSERVED))
