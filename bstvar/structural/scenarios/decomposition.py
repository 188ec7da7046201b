"""The historical decomposition: what each shock did in the sample."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bstvar.model.parts.drift import in_users_units
from bstvar.model.parts.regressors import COEF
from bstvar.plots.curves import curve_grid
from bstvar.plots.style import Figure
from bstvar.results import REFIT, Result, stacked
from bstvar.structural.identification.structure import Structure
from bstvar.support import checks as check

_BASELINE = ("intercepts", "initial values")


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Result):
    """The data as a sum over ``component``: each shock, the intercepts and the initial values.

    Shocks that the identification leaves open are summed as ``unidentified``, and any regressors'
    effect as ``regressors``.
    """

    @property
    def estimate(self) -> xr.DataArray:
        """The point fit's value, or the posterior mean: unlike medians, means add up."""
        return super().estimate if REFIT in self.draws.coords else self.draws.mean("draw")

    def plot(self, prob: float = 0.9, **options: Any) -> Figure:
        """Draw each shock's part of each variable. Options: ``responses``, ``recessions``."""
        shocks = self.draws.drop_sel(component=["regressors", *_BASELINE], errors="ignore")
        shocks = shocks.rename(component="shock")
        return curve_grid(Decomposition(shocks, self.title)._curves(prob), self.title, **options)


def historical_decomposition(structure: Structure) -> Decomposition:
    """Given the weights that history produced, the model is linear, so its parts add up."""
    draws, model = structure.draws, structure.draws.model
    sample, d = model.observations, len(model.names)
    periods = len(sample.explained)
    check.memory(3.0 * len(draws) * periods * d * (d + 2), "Use fewer draws.")
    baseline = ["regressors", *_BASELINE] if len(model.regressors) else list(_BASELINE)
    parts = np.zeros((len(draws), periods, d, d + len(baseline)))
    drifts = []
    weights = np.empty((len(draws), periods, model.regimes))
    for i, (draw, impact) in enumerate(zip(draws, structure.impacts, strict=True)):
        matrices = impact.in_sample(draw) * sample.scale[:, None]
        weights[i] = draw.weights().T
        parts[i, :, :, :d] = matrices * impact.shocks(draw)[:, None, :]
        if len(model.regressors):
            level = draw.regimes.auxiliary[COEF] @ model.regressors.center
            parts[i, :, :, d] = (
                model.regressors.effect(draw.regimes.auxiliary).T * sample.scale + level
            )
        if (drift := draw.drift()) is not None:
            intercepts, ar = in_users_units(sample, drift)
            parts[i, :, :, -2] = intercepts
            drifts.append(ar)
    parts[..., -2] += weights @ draws.params["intercept"]
    ar = draws.params["ar"].transpose(0, 1, 3, 2, 4).reshape(len(draws), model.regimes, -1)
    lagged = np.zeros((len(draws), d * model.lags, parts.shape[-1]))
    lagged[..., -1] = sample.histories(sample.explained[:1]).ravel()
    for t in range(periods):
        parts[:, t] += (weights[:, t, None] @ ar).reshape(len(draws), d, -1) @ lagged
        if drifts:
            parts[:, t] += np.array([ar[t] for ar in drifts]) @ lagged
        lagged = np.concatenate([parts[:, t], lagged[:, :-d]], axis=1)
    names = [*structure.shock_names, *baseline]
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
