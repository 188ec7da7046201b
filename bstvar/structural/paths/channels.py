"""Counterfactual responses: a variable is held, or a channel is shut, on the paths with the shock.

The paths come as the baseline's blocks, and then as many for each shock.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from bstvar.data.alignment import as_table, numbers
from bstvar.exceptions import InputError
from bstvar.model import naming
from bstvar.model.coordinates.free import side_by_side
from bstvar.model.draws import Draw
from bstvar.model.restrictions import selection
from bstvar.model.specification import Specification
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.engine import Paths
from bstvar.structural.paths.intervention import holding_shocks, instruments_for
from bstvar.support import checks as check
from bstvar.support.types import Name, Names, Values

Hold: TypeAlias = Names | Mapping[Name, Values] | None
Shut: TypeAlias = str | Mapping[str, Names] | Sequence[str | Mapping[str, Names]] | None


def _response_path(path: Values, horizon: int) -> np.ndarray:
    """A held response over horizons 0 to ``horizon``, NaN where it is free."""
    values, result = numbers("The path in hold", path), np.full(horizon + 1, np.nan)
    if values.ndim == 0:
        return np.full(horizon + 1, values)
    table = as_table("The path in hold", path)
    at = np.arange(len(values)) if table is None else table.index.to_numpy()
    if values.ndim > 1 or at.dtype.kind != "i" or not 0 <= at.min() <= at.max() <= horizon:
        raise InputError(
            f"A path in hold is one number, or one for each horizon from 0 to {horizon}."
        )
    result[at] = values
    return result


@dataclass(frozen=True, eq=False)
class Channels:
    """What differs from the plain response."""

    variables: np.ndarray
    instruments: np.ndarray
    responses: np.ndarray
    """(horizons, variables): what those are held at, NaN where they are free."""
    coefficients: np.ndarray | None
    """(M, d, dp): the AR coefficients that act on the baseline's lags."""
    weights: bool
    """Whether the weights follow the baseline's."""
    words: str

    @classmethod
    def of(
        cls,
        structure: Structure,
        shocks: list[int],
        horizon: int,
        *,
        hold: Hold,
        instrument: Names | None,
        shut: Shut,
    ) -> "Channels | None":
        if hold is None and instrument is not None:
            raise InputError(
                "instrument names the shock that holds a variable, so it needs hold=. For an "
                "external instrument, use identification=bstvar.Proxy(series, variable)."
            )
        if hold is None and shut is None:
            return None
        model, words = structure.draws.model, []
        variables = instruments = np.zeros(0, dtype=int)
        responses = np.zeros((horizon + 1, 0))
        if hold is not None:
            if not isinstance(hold, Mapping):
                hold = {model.names[at]: 0.0 for at in check.positions(hold, model.names)}
            variables, instruments = instruments_for(structure, list(hold), instrument)
            responses = np.transpose([_response_path(path, horizon) for path in hold.values()])
            for shock in set(shocks) & set(instruments[responses[0] == 0]):
                raise InputError(
                    f"The {structure.shock_names[shock]} shock holds the variable, so it would "
                    "undo itself. Ask for other shocks, or choose another instrument."
                )
            words.append(f"{', '.join(model.names[at] for at in variables)} held")
        entries = (
            [] if shut is None else [shut] if isinstance(shut, Mapping) else check.listed(shut)
        )
        selectors = [entry for entry in entries if isinstance(entry, Mapping)]
        if any(entry != "weights" for entry in entries if not isinstance(entry, Mapping)):
            raise InputError(
                "shut takes 'weights', or AR coefficients such as {'equation': 'GDP', 'variable': "
                "'RATE'}."
            )
        coefficients = None
        if selectors:
            numbered = [_with_regime_numbers(model, selector) for selector in selectors]
            axes = {dim: model.coords[dim] for dim in model.dims["ar"]} | {
                "regime": range(1, model.regimes + 1)
            }
            coefficients = side_by_side(selection(numbered, axes))
            words.append("a channel shut")
        if weights := len(selectors) < len(entries):
            words.append("the weights held")
        return cls(variables, instruments, responses, coefficients, weights, " and ".join(words))

    def net_impact(
        self, model: Specification, matrices: np.ndarray, impact: np.ndarray, variable: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return a variable's impact once others are held, as slope · size + offset.

        ``impact`` (..., d) is a unit shock's without holding, and ``matrices`` (..., d, d) are all
        shocks'. A variable that is itself held keeps that impact, since no size could change it.
        """
        held = ~np.isnan(self.responses[0])
        variables, instruments = self.variables[held], self.instruments[held]
        if not held.any() or variable in variables:
            return impact[..., variable], np.zeros(1)
        effects = matrices[..., instruments]
        spill = (effects[..., [variable], :] @ np.linalg.pinv(effects[..., variables, :]))[
            ..., 0, :
        ]
        targets = self.responses[0, held] / model.observations.scale[variables]
        return impact[..., variable] - (spill * impact[..., variables]).sum(-1), spill @ targets

    def step(
        self,
        horizon: int,
        draw: Draw,
        paths: Paths,
        weights: np.ndarray,
        shocks: np.ndarray,
        variants: int,
    ) -> np.ndarray:
        """The step's shocks (d, blocks, lanes), changed so that they do what was asked."""
        blocks = paths.shape[0]

        def baseline(values: np.ndarray, axis: int = 1) -> np.ndarray:
            return values.take(np.arange(blocks) % (blocks // variants), axis)

        shocks = shocks.take(np.arange(blocks) % shocks.shape[1], axis=1)
        if self.coefficients is not None:
            gaps = (paths.design - baseline(paths.design, 0))[:, 1:]
            effects = (draw.regimes.coef[:, :, 1:] * self.coefficients)[:, None] @ gaps
            if (drift := paths.drift()) is not None:
                effects += np.einsum("mik,ikbn,bkn->mbin", self.coefficients, drift[:, 1:], gaps)
            paths.push = -(weights[:, :, None] * effects).sum(axis=0).transpose(1, 0, 2)
        if (held := ~np.isnan(self.responses[horizon])).any():
            variables = self.variables[held]
            targets = baseline(paths.peek(weights, shocks)[variables])
            targets[:, blocks // variants :] += self.responses[horizon, held, None, None]
            shocks = holding_shocks(
                paths, weights, shocks, variables, self.instruments[held], targets
            )
        return shocks


def _with_regime_numbers(
    model: Specification, selector: Mapping[str, Names]
) -> Mapping[str, Names]:
    if "regime" not in selector:
        return selector
    numbered = [
        naming.regime_position(model, regime) + 1 for regime in check.listed(selector["regime"])
    ]
    return {**selector, "regime": numbered}
