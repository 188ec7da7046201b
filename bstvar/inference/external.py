"""A posterior that the user sampled from an extended PyMC model."""

from typing import Any

import numpy as np
import pandas as pd

from bstvar._compat import groups
from bstvar.exceptions import InputError
from bstvar.inference import labels
from bstvar.inference.diagnosis import convergence_table
from bstvar.inference.nuts import energy_fraction
from bstvar.inference.posterior import Posterior
from bstvar.model.admissible import checked_params
from bstvar.model.draws import Draw, Draws
from bstvar.model.specification import Specification
from bstvar.model.units import root_moduli


def adopt(model: Specification, idata: Any) -> Posterior:
    """Its draws, with the regimes labelled like the first chain's."""
    try:
        found = groups(idata)
        given = Draws.from_dataset(model, found["posterior"][list(model.dims)])
        stats = {
            name: found["sample_stats"][name].transpose("chain", "draw").values
            for name in ("diverging", "energy")
        }
    except (AttributeError, KeyError) as error:
        raise InputError(
            "from_idata needs what pm.sample returns for build_model(), with "
            f"{', '.join(model.dims)} among its variables. A threshold is not among them unless "
            "it is fixed."
        ) from error
    for index in {0, int(given.map(lambda draw: root_moduli(draw.regimes.coef).max()).argmax())}:
        checked_params(model, given.values(index))
    weights = given.map(Draw.weights)
    reference = weights[: given.shape[1]].mean(axis=0)
    pairs = (
        labels.matched(model, given.values(i), path, reference) for i, path in enumerate(weights)
    )
    values, swapped = zip(*pairs, strict=True)
    draws, stats["relabelled"] = (
        Draws.of(model, values, given.shape),
        np.reshape(swapped, given.shape),
    )
    whole = {"share": 1.0, "bfmi": energy_fraction(stats["energy"])}
    modes = pd.DataFrame(whole, pd.RangeIndex(1, 2, name="mode"))
    return Posterior(draws, stats, modes, None, convergence_table(draws))
