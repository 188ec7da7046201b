"""A posterior that the user sampled from a PyMC model of their own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.exceptions import InputError
from bstvar.inference import labels
from bstvar.inference.posterior.diagnosis import convergence_table
from bstvar.inference.posterior.nuts import energy_fraction
from bstvar.inference.posterior.sampling import Posterior
from bstvar.model.admissible import checked_params
from bstvar.model.draws import Draw, Draws
from bstvar.model.specification import Specification
from bstvar.model.units import root_moduli
from bstvar.support.compat import groups


def _observed_as(model: Specification, found: Mapping[str, xr.Dataset]) -> str | None:
    """The name under which `observe` put this model's data into the PyMC model, if it did."""
    data = model.observations.counted_frame.to_numpy()
    names = [
        str(name)
        for name, values in found.get("observed_data", xr.Dataset()).items()
        if f"{name}_intercept" in found["posterior"] and np.array_equal(values, data)
    ]
    if len(names) > 1:
        raise InputError(f"These data were observed as {names}. Say which with name=.")
    return names[0] if names else None


def _parameters(model: Specification, posterior: xr.Dataset, name: str | None) -> xr.Dataset:
    if name is None:
        return posterior[list(model.dims)]
    own = posterior[[f"{name}_{parameter}" for parameter in model.dims]]
    renamed = {f"{name}_{one}": one for one in [*model.dims, *model.coords]}
    return own.rename({old: new for old, new in renamed.items() if old in own.variables})


def adopt(model: Specification, idata: Any, name: str | None = None) -> Posterior:
    """Return the user's draws, with the regimes labelled like the first chain's."""
    try:
        found = groups(idata)
        given = Draws.from_dataset(
            model, _parameters(model, found["posterior"], name or _observed_as(model, found))
        )
        stats = {
            stat: found["sample_stats"][stat].transpose("chain", "draw").values
            for stat in ("diverging", "energy")
        }
    except (AttributeError, KeyError) as error:
        raise InputError(
            "from_idata needs what pm.sample returns by NUTS, for build_model() or for a model in "
            f"which this one's observe() was called, with all of {', '.join(model.dims)}. In "
            "build_model(), a threshold is not among the variables unless it is fixed."
        ) from error
    for index in {0, int(given.map(lambda draw: root_moduli(draw.regimes.coef).max()).argmax())}:
        checked_params(model, given.values(index))
    reference = given.map(Draw.weights)[: given.shape[1]].mean(axis=0)
    pairs = (labels.matched(draw, given.values(i), reference) for i, draw in enumerate(given))
    values, swapped = zip(*pairs, strict=True)
    if model.impacts is not None:
        typical = model.impacts.typical(values[0])
        values = tuple(model.impacts.labelled(one, model.fixed, typical) for one in values)
    draws, stats["relabelled"] = (
        Draws.of(model, values, given.shape),
        np.reshape(swapped, given.shape),
    )
    whole = {"share": 1.0, "bfmi": energy_fraction(stats["energy"])}
    modes = pd.DataFrame(whole, pd.RangeIndex(1, 2, name="mode"))
    return Posterior(draws, stats, modes, None, convergence_table(draws))


def own_log_prior(draws: Draws, idata: Any) -> dict[str, xr.Dataset]:
    """The group ``log_prior`` of draws from the user's own PyMC model, if ``idata`` reveals it.

    After `observe`, PyMC computes it. In `build_model` it is the part of the sampler's density that
    is not the likelihood, as long as the user has observed nothing else.
    """
    found = groups(idata)
    if "z" not in found["posterior"] or "coordinate" not in found["posterior"].dims:
        if "log_prior" not in found:
            return {}
        numbers = {dim: np.arange(found["log_prior"].sizes[dim]) for dim in ("chain", "draw")}
        return {"log_prior": found["log_prior"].assign_coords(numbers)}
    names = [name for name in ("lp", "logp") if name in found["sample_stats"]]
    if not names or len(found.get("observed_data", ())):
        return {}
    density = found["sample_stats"][names[0]].transpose("chain", "draw").values.ravel()
    prior = density - draws.map(lambda draw: np.asarray(draw.loglik()))
    return {"log_prior": draws.label(prior, (), "prior").to_dataset()}
