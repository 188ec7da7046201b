"""Impulse responses of each regime on its own, as if the economy never left it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model.latent import notes_on_states
from bstvar.results import stacked
from bstvar.structural.contrast import Contrast
from bstvar.structural.girf import SizedResponses
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.pulses import Pulses
from bstvar.structural.scaling import Scaling
from bstvar.support import checks as check
from bstvar.support.types import Names


def summed_positions(cumulative: bool | Names | None, names: Sequence[str]) -> list[int]:
    """The variables that ``cumulative=`` asks for. True means all."""
    if cumulative is None or isinstance(cumulative, bool | np.bool_):
        return list(range(len(names))) if cumulative else []
    return check.positions(cumulative, names)


def titled(title: str, cumulative: Sequence[str]) -> str:
    return f"{title} (cumulative for {', '.join(cumulative)})" if cumulative else title


@dataclass(frozen=True, eq=False, repr=False)
class LinearResponses(SizedResponses):
    """Each regime's own responses, over ``regime``, ``shock``, ``horizon`` and ``response``."""

    def compare(self, other: "LinearResponses | None" = None) -> Contrast:
        """This response less another of the same fit.

        Parameters
        ----------
        other : LinearResponses, optional
            By default, the first of two regimes is compared with the second.

        Returns
        -------
        Contrast
            The difference in each draw, with the methods of any result.
        """
        if other is None and self.draws.sizes.get("regime") != 2:
            raise InputError(
                "compare() needs two regimes. Of more, select two, as in "
                ".sel(regime=[1, 3]).compare(); or pass the response to compare with."
            )
        return self._compare(other, "fit.linear_irf()")


def regime_responses(
    structure: Structure,
    shocks: list[int],
    horizon: int,
    size: float,
    *,
    scaling: Scaling | None = None,
    summed: Sequence[int] = (),
    source: object = None,
) -> LinearResponses:
    """``shocks`` are places among the structure's impulses, and ``summed`` among the variables."""
    draws, model = structure.draws, structure.draws.model
    d, pulses = len(model.names), Pulses.of(structure, shocks, horizon, weights_move=False)
    cells = model.regimes * (horizon + 1) * d * max(d, len(shocks))
    check.memory(3.0 * len(draws) * cells, "Use fewer draws.")
    ar = draws.map(lambda draw: draw.regimes.coef[..., 1:])
    impact = np.array([one.matrix(np.eye(model.regimes)) for one in structure.impacts])
    path = np.zeros((*ar.shape[:2], horizon + 1, d, len(shocks)))
    path[:, :, 0] = impact @ np.eye(d, len(structure.impulses))[:, shocks]
    if pulses is not None:
        path += pulses.effects(structure)[:, None]
    lagged = np.zeros((*ar.shape[:2], d * model.lags, len(shocks)))
    for h in range(horizon):
        lagged = np.concatenate([path[:, :, h], lagged[..., :-d, :]], axis=-2)
        path[:, :, h + 1] += ar @ lagged
    values = size * path.transpose(0, 1, 4, 2, 3) * model.observations.scale
    values[..., list(summed)] = values[..., list(summed)].cumsum(axis=3)
    if scaling is not None:
        values = np.stack([scaling.of_paths(own) for own in values.swapaxes(0, 1)], axis=1)
    coords = {"shock": [structure.impulses[j] for j in shocks], "horizon": np.arange(horizon + 1)}
    dims, sums = ("regime", "shock", "horizon", "response"), tuple(model.names[i] for i in summed)
    return LinearResponses(
        stacked(draws, values, dims, response=list(model.names), **coords),
        titled("Linear response within each regime", sums),
        notes=(*structure.notes, *notes_on_states(model), *(pulses.notes if pulses else ())),
        unit=size if scaling is None else scaling.unit(size),
        source=draws if source is None else source,
        _cumulative=sums,
        _order=structure.order,
        _pulses=pulses.names if pulses else (),
    )
