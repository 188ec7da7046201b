"""The historical decomposition: what each shock did in the sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bstvar import _checks as check
from bstvar.plots.curves import curve_grid
from bstvar.plots.style import Figure
from bstvar.results import REFIT, Result, stacked
from bstvar.structural.identification.structure import Structure

_BASELINE = ("intercepts", "initial values")


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Result):
    """The data as a sum over ``component``: each shock, the intercepts and the initial values.

    Shocks that the identification leaves open are summed as ``unidentified``.
    """

    @property
    def estimate(self) -> xr.DataArray:
        """The point fit's value, or the posterior mean: unlike medians, means add up."""
        return super().estimate if REFIT in self.draws.coords else self.draws.mean("draw")

    def plot(self, prob: float = 0.9, **options: Any) -> Figure:
        """Draw each shock's part of each variable. Options: ``responses``, ``recessions``."""
        shocks = self.draws.isel(component=slice(-len(_BASELINE))).rename(component="shock")
        return curve_grid(Decomposition(shocks, self.title)._curves(prob), self.title, **options)


def historical_decomposition(structure: Structure) -> Decomposition:
    """Given the weights that history produced, the model is linear, so its parts add up."""
    draws, model = structure.draws, structure.draws.model
    sample, d = model.observations, len(model.names)
    periods = len(sample.explained)
    check.memory(3.0 * len(draws) * periods * d * (d + 2), "Use fewer draws.")
    parts = np.zeros((len(draws), periods, d, d + 2))
    weights = np.empty((len(draws), periods, model.regimes))
    for i, (draw, impact) in enumerate(zip(draws, structure.impacts, strict=True)):
        matrices = impact.in_sample(draw) * sample.scale[:, None]
        weights[i] = draw.weights().T
        parts[i, :, :, :d] = matrices * impact.shocks(draw)[:, None, :]
    parts[..., d] = weights @ draws.params["intercept"]
    ar = draws.params["ar"].transpose(0, 1, 3, 2, 4).reshape(len(draws), model.regimes, -1)
    lagged = np.zeros((len(draws), d * model.lags, d + 2))
    lagged[..., -1] = sample.histories(sample.explained[:1]).ravel()
    for t in range(periods):
        parts[:, t] += (weights[:, t, None] @ ar).reshape(len(draws), d, -1) @ lagged
        lagged = np.concatenate([parts[:, t], lagged[:, :-d]], axis=1)
    names = [*structure.shock_names, *_BASELINE]
    if structure.unidentified:
        known = len(structure.shock_names)
        rest = parts[..., known:d].sum(axis=-1, keepdims=True)
        parts = np.concatenate([parts[..., :known], rest, parts[..., d:]], axis=-1)
        names.insert(known, "unidentified")
    coords = {"response": list(model.names), "component": names}
    return Decomposition(
        stacked(draws, parts, ("time", "response", "component"), **coords),
        "Historical decomposition",
        notes=structure.notes,
    )
