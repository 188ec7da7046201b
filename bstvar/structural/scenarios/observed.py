"""The data beside the fitted weights, as the backdrop of forecasts and counterfactuals."""

import numpy as np
import xarray as xr

from bstvar.model.draws import Draws
from bstvar.results import centre_of, stacked


def observed_draws(draws: Draws) -> xr.DataArray:
    """The data and each draw's weights."""
    sample = draws.model.observations
    data = sample.values[sample.explained]
    return stacked(
        draws, draws.map(lambda draw: np.hstack([data, draw.weights().T])), ("time", "response")
    )


def observed(draws: Draws) -> xr.DataArray:
    """The data and the (median) weights, over ``time`` and ``response``."""
    return centre_of(observed_draws(draws.thin(200)))
