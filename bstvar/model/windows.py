"""Parameters that move from one window of the data to another.

A trend and a cycle of seasons count rows from the first, and some weights are measured on the whole
sample. So the parameters of such a model say what they were measured on, in the attributes of their
coordinate ``equation``.
"""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError, warn
from bstvar.model.specification import Specification

_FIRST_DATE, _SIGNAL = "first_date", "weights_follow"


def window_attributes(model: Specification) -> dict[str, str]:
    """What the meaning of this model's parameters depends on, if anything."""
    found = {}
    if model.regressors.count_rows:
        found[_FIRST_DATE] = str(model.observations.timeline.index[0])
    if model.signal.yardstick:
        found[_SIGNAL] = model.signal.yardstick
    return found


def _rows_later(model: Specification, first_date: str) -> int:
    """How much later this model's data start. Dates of another kind say nothing about that."""
    timeline = model.observations.timeline
    try:
        position = timeline.span(first_date).start
    except InputError:
        return 0
    return -position if str(timeline.labels([position])[0]) == first_date else 0


def carried_over(
    model: Specification, given: Mapping[str, object], params: dict[str, np.ndarray]
) -> dict[str, np.ndarray]:
    """``params``, the arrays of the given values, as they read on this model's window."""
    theirs: dict[str, str] = {}
    for value in given.values():
        if isinstance(value, xr.DataArray) and "equation" in value.coords:
            theirs |= value["equation"].attrs
    own = window_attributes(model)
    if _SIGNAL in own and theirs.get(_SIGNAL, own[_SIGNAL]) != own[_SIGNAL]:
        warn(
            f"These parameters go with weights that follow {theirs[_SIGNAL]}, and here they follow "
            f"{own[_SIGNAL]}. So the same dates get other weights. To keep them, give the "
            "MovingAverage the first standardize=, or use Exogenous weights in place of TimeTrend."
        )
    if _FIRST_DATE in own and _FIRST_DATE in theirs:
        return model.regressors.restarted(params, _rows_later(model, theirs[_FIRST_DATE]))
    return params
