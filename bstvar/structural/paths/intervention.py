"""Shocks that are switched off, and variables that shocks hold on a path."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bstvar.data.alignment import path_over
from bstvar.exceptions import InputError
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.engine import Paths, rotated
from bstvar.support import checks as check
from bstvar.support.types import Name, Names, Values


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
            if instrument is not None:
                raise InputError(
                    "instrument names the shock that holds a variable on a path, and no variable "
                    "is held. Add hold={'RATE': 2.0} or the like, or leave out instrument."
                )
            return cls(len(window), off)
        if not isinstance(hold, Mapping) or not hold:
            raise InputError("hold maps a variable to a value or a path, such as {'RATE': 2.0}.")
        variables, instruments = instruments_for(structure, list(hold), instrument)
        timeline = model.observations.timeline
        paths = [path_over(timeline, path, window, "path in hold") for path in hold.values()]
        if np.isnan(paths).all(axis=1).any():
            raise InputError("A path in hold has only missing values. Give at least one number.")
        return cls(len(window), off, variables, instruments, np.array(paths).T)

    def apply(
        self,
        step: int,
        paths: Paths,
        weights: np.ndarray,
        shocks: np.ndarray,
        rotations: np.ndarray | None,
    ) -> np.ndarray:
        """A step's structural shocks (d, blocks, lanes), changed and then `rotated` by these."""
        if step < self.periods:
            shocks = shocks.copy()
            shocks[list(self.off)] = 0.0
        shocks = rotated(rotations, shocks)
        if step < len(self.targets) and (held := ~np.isnan(self.targets[step])).any():
            targets = self.targets[step, held, None, None]
            return holding_shocks(
                paths,
                weights,
                shocks,
                self.variables[held],
                self.instruments[held],
                targets,
                rotations,
            )
        return shocks


def instruments_for(
    structure: Structure, held: list[Name], instrument: Names | None
) -> tuple[np.ndarray, np.ndarray]:
    """The places of the held variables, and of the shock that holds each."""
    names, shocks = structure.draws.model.names, structure.shock_names
    variables = check.positions(held, names)
    if instrument is None:
        instrument = [names[variable] for variable in variables]
        if absent := [name for name in instrument if name not in shocks]:
            raise InputError(
                f"No shock is named {absent[0]!r}. Say which one holds it, with instrument=."
            )
    instruments = check.positions(instrument, shocks, "shock")
    if len(instruments) != len(variables):
        raise InputError(f"instrument needs one shock for each of {held}.")
    return np.array(variables), np.array(instruments)


def trial_steps(
    paths: Paths, weights: np.ndarray, shocks: np.ndarray, directions: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """y_t (d, ...) under these shocks, and what each direction (n, d, ...) adds to it: (n, d, ...).

    y_t is linear in the shocks, so a step of any length tells. One as long as y_t is large keeps
    its digits on a path that explodes.
    """
    before = paths.peek(weights, shocks)
    with np.errstate(over="ignore", invalid="ignore"):  # explosions are counted and reported
        length = 1 + np.abs(before.T / paths.model.observations.spread).max(axis=-1).T
        after = np.array([paths.peek(weights, shocks + length * one) for one in directions])
        return before, (after - before) / length


def holding_shocks(
    paths: Paths,
    weights: np.ndarray,
    shocks: np.ndarray,
    variables: np.ndarray,
    instruments: np.ndarray,
    targets: np.ndarray,
    rotations: np.ndarray | None = None,
) -> np.ndarray:
    """`rotated` shocks, plus as much of the instruments as puts the variables on their targets.

    The paths' ``rotations`` are computed if they are not given.
    """
    if rotations is None:
        rotations = paths.rotations(weights)
    units = np.eye(len(shocks))[instruments, :, None, None]
    directions = np.array(
        [np.broadcast_to(rotated(rotations, unit), shocks.shape) for unit in units]
    )
    before, effects = trial_steps(paths, weights, shocks, directions)
    spread = paths.model.observations.spread[variables, None, None]
    effects = (effects[:, variables] / spread).T
    finite = np.isfinite(effects).all(axis=(-2, -1))  # not so once a path has overflowed
    if (np.linalg.svd(effects[finite], compute_uv=False) < 1e-12).any():
        raise InputError(
            "That shock has no impact on the held variable. Choose another instrument."
        )
    effects[~finite] = np.nan
    with np.errstate(over="ignore", invalid="ignore"):
        gaps = (targets - before[variables]) / spread
        amounts = np.linalg.solve(effects, gaps.T[..., None])[..., 0].T
        return shocks + (amounts[:, None] * directions).sum(axis=0)
