"""A structure from the draws in which a scheme identifies anything."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draws
from bstvar.structural.identification.impact import Impact
from bstvar.structural.identification.structure import Structure
from bstvar.support.parallel import one_blas_thread

_TYPICAL_DRAWS = 100


class Unidentified(InputError):
    """One parameter value does not identify the shocks. The message names the cause and cure."""


def typical(draws: Draws, function: Callable[[int], np.ndarray]) -> np.ndarray:
    """A function of a draw's index: its value at the estimate, or its posterior median.

    It is an error if the estimate is `Unidentified`, or if most of a posterior is.
    """
    values, refusals = [], []
    with one_blas_thread():
        for index in draws.spaced(1 if draws.starts_with_estimate else _TYPICAL_DRAWS):
            try:
                values.append(function(int(index)))
            except Unidentified as refusal:
                refusals.append(str(refusal))
    if len(refusals) > len(values):
        raise InputError(refusals[0])
    return np.median(values, axis=0)


def usable_structure(
    draws: Draws,
    count: int | None,
    impact: Callable[[int], Impact],
    names: Sequence[str],
    notes: Sequence[str],
) -> Structure:
    """Identify each draw by its index. Those that are `Unidentified` are left out, and counted."""
    impacts, refusals = {}, []
    with one_blas_thread():
        for index in draws.spaced(count):
            try:
                impacts[index] = impact(int(index))
            except Unidentified as refusal:
                refusals.append(str(refusal))
    if not refusals:
        return Structure(draws.thin(count), list(names), list(impacts.values()), tuple(notes))
    if len(impacts) < 2:
        raise InputError(refusals[0])
    left_out = (
        f"{len(refusals)} of {len(refusals) + len(impacts)} draws identify no shock and are left "
        f"out, so the bands may be too narrow. In the first: {refusals[0]}"
    )
    warn(left_out)
    params = {name: values[list(impacts)] for name, values in draws.params.items()}
    kept = replace(draws, params=params, shape=(1, len(impacts)))
    return Structure(kept, list(names), list(impacts.values()), (*notes, left_out))
