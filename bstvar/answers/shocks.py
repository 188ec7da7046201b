"""The impulse that a question is about: one size, in a variable's units, in every state."""

from typing import NamedTuple

import numpy as np

from bstvar.answers.question import Question
from bstvar.exceptions import holding_warnings, warn
from bstvar.inference.labels import membership
from bstvar.model.draws import Draws
from bstvar.structural.identification import identify
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.proxy import Proxy
from bstvar.structural.identification.signs import Signs
from bstvar.structural.linear import regime_responses
from bstvar.structural.scaling import targets_by_shock
from bstvar.support import checks as check


class Shock(NamedTuple):
    """The shock of this name, as large as moves ``variable`` by ``by``."""

    name: str
    variable: str
    by: float


def typical_impacts(draws: Draws, scheme: Scheme | None) -> dict[str, np.ndarray]:
    """Each shock's impact on the variables, averaged over the regimes by their shares."""
    with holding_warnings([]):  # the simulation repeats them
        structure = identify(draws, scheme, 200)
    shocks = list(range(len(structure.shock_names)))
    impacts = regime_responses(structure, shocks, 0, 1.0).estimate.isel(horizon=0).values
    shares = draws.model.observations.shares(draws.thin(400).map(membership).mean(axis=0))
    return dict(zip(structure.shock_names, np.tensordot(shares, impacts, axes=1), strict=True))


def _typical_shocks(draws: Draws, scheme: Scheme | None) -> list[Shock]:
    """Each shock at its typical impact on the variable that it is known by."""
    shocks, names = [], list(draws.model.names)
    for shock, row in typical_impacts(draws, scheme).items():
        most = int(np.abs(row / draws.model.observations.spread).argmax())
        at = names.index(shock) if shock in names and row[names.index(shock)] else most
        if isinstance(scheme, Signs):  # the sign of any other may differ between draws
            at = names.index(scheme._anchors(names)[shock])
        elif isinstance(scheme, Proxy):
            at = check.position(scheme.variable, names)
        shocks.append(Shock(shock, names[at], float(f"{row[at]:.2g}")))
    return shocks


def sized_shocks(draws: Draws, question: Question) -> list[Shock]:
    """The question's shocks: as ``scale`` says, or else ``size`` times their typical impact."""
    every, variables = _typical_shocks(draws, question.identification), draws.model.names
    places = check.positions(question.shock, [shock.name for shock in every], "shock")
    shocks, size = [every[at] for at in places], question.size
    if isinstance(size, str) or (question.scale is not None and size != 1):
        warn(
            f"size={size!r} has no effect here: an answer's shock has one size at every date, "
            "which scale= gives if it is not the typical one. Leave it out."
        )
    if question.scale is not None:
        names = [shock.name for shock in shocks]
        keys, targets = targets_by_shock("scale", question.scale, names, variables[0])
        keys = [variables[check.position(key, variables)] for key in keys]
        shocks = [Shock(*one) for one in zip(names, keys, targets.tolist(), strict=True)]
    elif not isinstance(size, str):
        shocks = [shock._replace(by=shock.by * size) for shock in shocks]
    if question.between == "signs":
        return [shock._replace(by=abs(shock.by)) for shock in shocks]
    return shocks
