"""The paths of drifting coefficients."""

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model.coordinates.free import side_by_side
from bstvar.model.draws import Draw, Draws
from bstvar.model.parts.drift import in_users_units, term_names
from bstvar.results import Result, stacked


def _at_each_date(draw: Draw) -> np.ndarray:
    """The intercepts and then the AR matrices side by side, in the user's units: (T, d, 1 + dp)."""
    if (drift := draw.drift()) is None:
        raise InputError(
            "Only the coefficients of a bstvar.TVPVAR drift. This model's are in fit.params."
        )
    means, (intercepts, ar) = draw.params(), in_users_units(draw.model.observations, drift)
    intercepts, ar = intercepts + means["intercept"], ar + side_by_side(means["ar"])
    return np.concatenate([intercepts[..., None], ar], axis=2)


def coefficient_paths(draws: Draws) -> Result:
    model = draws.model
    coords = {"response": list(model.names), "term": term_names(model.observations)}
    values = stacked(draws, draws.map(_at_each_date), ("time", "response", "term"), **coords)
    return Result(values, "Coefficients of each equation")
