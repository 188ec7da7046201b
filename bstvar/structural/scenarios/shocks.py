"""The sample's shocks. Where the regime is hidden, each date has one set for each regime."""

from typing import NamedTuple

import numpy as np

from bstvar.model import likelihood
from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw
from bstvar.model.mixing import Hindsight
from bstvar.model.specification import Specification
from bstvar.structural.identification.impact import Conditions, Impact
from bstvar.structural.identification.structure import Structure


def is_hidden(model: Specification) -> bool:
    """Whether the data leave in doubt which regime generated a date."""
    return model.regimes > 1 and not model.mixing.recovers_shocks


def hidden_notes(structure: Structure) -> tuple[str, ...]:
    """What the reader of an average over the regimes' paths should know."""
    if not is_hidden(structure.draws.model):
        return ()
    note = (
        "The regimes are not observed, so this is the mean over their paths given the whole sample."
    )
    if len(structure.draws) > 1:
        note += " The band is that of this mean: it leaves out the doubt about the path."
    return (note,)


class Recovered(NamedTuple):
    """One draw's shocks under each of the K candidates for each date's weights."""

    hindsight: Hindsight
    impacts: np.ndarray
    """B_t in standardized units, (T, K, d, d)."""
    shocks: np.ndarray
    """(T, K, d), the identified ones first."""

    @classmethod
    def of(cls, draw: Draw, impact: Impact) -> "Recovered":
        model = draw.model
        density = likelihood.conditional_density(model, NUMPY, draw.regimes, model.constants)
        hindsight, errors = model.mixing.hindsight(draw, density), draw.errors()[:, None]
        if is_hidden(model):
            means = (draw.regimes.coef @ model.observations.design).transpose(2, 0, 1)
            errors = errors + draw.weights().T[:, None] @ means - means
        conditions = Conditions.in_sample(draw)
        each = [impact.matrix(one, conditions) for one in hindsight.weights.transpose(1, 0, 2)]
        impacts = np.stack(each, axis=1)
        return cls(hindsight, impacts, np.linalg.solve(impacts, errors[..., None])[..., 0])


def expected_shocks(structure: Structure) -> np.ndarray:
    """The mean of the identified shocks given the sample, (draws, T, shocks)."""
    impacts = iter(structure.impacts)

    def mean(draw: Draw) -> np.ndarray:
        found = Recovered.of(draw, next(impacts))
        return np.einsum("tk,tki->ti", found.hindsight.probabilities, found.shocks)

    return structure.draws.map(mean)[..., : len(structure.shock_names)]
