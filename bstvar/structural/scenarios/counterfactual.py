"""History rerun with its own shocks, but for an intervention."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from bstvar.plots.curves import curve_grid
from bstvar.plots.style import Figure
from bstvar.results import Result
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.engine import warn_if_exploded
from bstvar.structural.paths.intervention import Intervention
from bstvar.structural.scenarios.forecast import Noise, Origin, start_paths, unroll
from bstvar.structural.scenarios.observed import observed, observed_draws


@dataclass(frozen=True, eq=False, repr=False)
class Counterfactual(Result):
    """History rerun with an intervention, over ``time`` and ``response``.

    Attributes
    ----------
    effect : Result
        The counterfactual less what happened.
    """

    effect: Result
    observed: xr.DataArray

    def plot(self, prob: float = 0.9, **options: Any) -> Figure:
        """Draw it over what happened. Options: ``responses``, ``recessions``."""
        return curve_grid(self._curves(prob, observed=self.observed), self.title, **options)


def counterfactual(structure: Structure, first: int, intervention: Intervention) -> Counterfactual:
    """Rerun the sample from position ``first`` with its own shocks; the weights respond."""
    draws, model = structure.draws, structure.draws.model
    sample, skipped = model.observations, first - model.observations.first
    shocks = structure.shocks()[:, skipped:].transpose(1, 2, 0)[..., None]
    origin = Origin.at(model, range(first, len(sample.values)))
    paths = start_paths(structure, origin, range(len(draws)), 1, replay=True)
    values = unroll(paths, len(shocks), lambda step: Noise(shocks[step]), intervention)[:, 0]
    warn_if_exploded(paths.exploded())
    actual = observed_draws(draws).isel(time=slice(skipped, None))
    rerun = actual.copy(data=values)
    effect = Result(rerun - actual, "Counterfactual less actual", notes=structure.notes)
    return Counterfactual(
        rerun,
        "Counterfactual",
        effect,
        observed(draws).isel(time=slice(skipped, None)),
        notes=structure.notes,
    )
