"""Impulse responses of each regime on its own, as if the economy never left it."""

from collections.abc import Sequence

import numpy as np

from bstvar.model.latent import notes_on_states
from bstvar.results import stacked
from bstvar.structural.identification.structure import Structure
from bstvar.structural.multiplier import ImpulseResponses
from bstvar.support import checks as check
from bstvar.support.types import Names


def summed_positions(cumulative: bool | Names | None, names: Sequence[str]) -> list[int]:
    """The variables that ``cumulative=`` asks for. True means all."""
    if cumulative is None or isinstance(cumulative, bool | np.bool_):
        return list(range(len(names))) if cumulative else []
    return check.positions(cumulative, names)


def titled(title: str, cumulative: Sequence[str]) -> str:
    return f"{title} (cumulative for {', '.join(cumulative)})" if cumulative else title


def regime_responses(
    structure: Structure, shocks: list[int], horizon: int, size: float
) -> ImpulseResponses:
    draws, model = structure.draws, structure.draws.model
    d = len(model.names)
    check.memory(3.0 * len(draws) * model.regimes * (horizon + 1) * d * d, "Use fewer draws.")
    ar = draws.map(lambda draw: draw.regimes.coef[..., 1:])
    impact = np.array([one.matrix(np.eye(model.regimes)) for one in structure.impacts])
    lagged = np.zeros((*ar.shape[:2], d * model.lags, len(shocks)))
    path = [size * impact[..., shocks]]
    for _ in range(horizon):
        lagged = np.concatenate([path[-1], lagged[..., :-d, :]], axis=-2)
        path.append(ar @ lagged)
    values = np.array(path).transpose(1, 2, 4, 0, 3) * model.observations.scale
    coords = {
        "shock": [structure.shock_names[j] for j in shocks],
        "horizon": np.arange(horizon + 1),
    }
    dims = ("regime", "shock", "horizon", "response")
    return ImpulseResponses(
        stacked(draws, values, dims, response=list(model.names), **coords),
        "Linear response within each regime",
        notes=(*structure.notes, *notes_on_states(model)),
    )
