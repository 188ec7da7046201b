"""Shocks that are switched off, and variables that shocks hold on a path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bstvar import _checks as check
from bstvar._types import Name, Names, Values
from bstvar.data.alignment import path_over
from bstvar.exceptions import InputError
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths import Paths, rotated


@dataclass(frozen=True, eq=False)
class Intervention:
    """What is done to the shocks over the first ``periods`` periods."""

    periods: int = 0
    off: Sequence[int] = ()
    variables: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    instruments: np.ndarray = field(default_factory=lambda: np.zeros(0, dtype=int))
    """The shock that holds each variable."""
    targets: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    """(periods, variables), NaN where a variable is free."""

    @classmethod
    def of(
        cls,
        structure: Structure,
        window: range,
        switch_off: Names | None,
        hold: Mapping[Name, Values] | None,
        instrument: Names | None,
    ) -> "Intervention":
        """From a user's arguments, over a window of positions."""
        model, shocks = structure.draws.model, structure.shock_names
        off = [] if switch_off is None else check.positions(switch_off, shocks, "shock")
        if hold is None:
            return cls(len(window), off)
        if not isinstance(hold, Mapping) or not hold:
            raise InputError("hold maps a variable to a value or a path, such as {'RATE': 2.0}.")
        variables = check.positions(list(hold), model.names)
        if instrument is None:
            instrument = [model.names[variable] for variable in variables]
            if absent := [name for name in instrument if name not in shocks]:
                raise InputError(
                    f"No shock is named {absent[0]!r}. Say which one holds it, with instrument=."
                )
        instruments = check.positions(instrument, shocks, "shock")
        if len(instruments) != len(variables):
            raise InputError(f"instrument needs one shock for each of {list(hold)}.")
        timeline = model.observations.timeline
        paths = [path_over(timeline, path, window, "path in hold") for path in hold.values()]
        if np.isnan(paths).all(axis=1).any():
            raise InputError("A path in hold has only missing values. Give at least one number.")
        return cls(len(window), off, np.array(variables), np.array(instruments), np.array(paths).T)

    def apply(self, step: int, paths: Paths, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """A step's structural shocks (d, blocks, lanes), changed and then `rotated`."""
        rotations = paths.rotations(weights)
        if step >= self.periods:
            return rotated(rotations, shocks)
        shocks = shocks.copy()
        shocks[list(self.off)] = 0.0
        if len(self.targets) and (held := ~np.isnan(self.targets[step])).any():
            variables, instruments = self.variables[held], self.instruments[held]
            scale = paths.model.observations.scale[variables]
            # y_t is linear in e_t, so a trial step for each shock gives those that hit the targets.
            before = paths.peek(weights, rotated(rotations, shocks))[variables].T
            units = np.eye(len(shocks))[instruments, :, None, None]
            trials = [paths.peek(weights, rotated(rotations, shocks + unit)) for unit in units]
            effects = np.stack([(trial[variables].T - before) / scale for trial in trials], axis=-1)
            finite = np.isfinite(effects).all(axis=(-2, -1))  # not so once a path has exploded
            if (np.linalg.svd(effects[finite], compute_uv=False) < 1e-12).any():
                raise InputError(
                    "That shock has no impact on the held variable. Choose another instrument."
                )
            gaps = (self.targets[step, held] - before) / scale
            shocks[instruments] += np.linalg.solve(effects, gaps[..., None])[..., 0].T
        return rotated(rotations, shocks)
