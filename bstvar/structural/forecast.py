"""Forecasts and simulation, with shocks switched off or a variable held on a path."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar import _checks as check
from bstvar._parallel import Workers, checkpoint
from bstvar._types import Future, Name, Names, Values
from bstvar.exceptions import InputError
from bstvar.model.draws import Draws
from bstvar.plots.curves import Curves, curve_grid
from bstvar.plots.style import Figure
from bstvar.results import Result, bounds, stacked
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths import Paths, outside_path, warn_if_exploded

_PATHS_PER_TASK = 4096


@dataclass(frozen=True, eq=False)
class Intervention:
    """Shocks set to zero, and a variable held on a path, over the first ``periods`` periods."""

    periods: int = 0
    off: Sequence[int] = ()
    variable: int = 0
    instrument: int = 0
    path: Any = ()

    @classmethod
    def of(
        cls,
        structure: Structure,
        periods: int,
        switch_off: Names | None,
        hold: Mapping[Name, Values] | None,
        instrument: Names | None,
    ) -> "Intervention":
        names = structure.shock_names
        off = [] if switch_off is None else check.positions(switch_off, names, "shock")
        if hold is None:
            return cls(periods, off)
        if not isinstance(hold, Mapping) or len(hold) != 1:
            raise InputError("hold maps one variable to a value or a path, such as {'RATE': 2.0}.")
        ((name, path),) = hold.items()
        variable = check.position(name, structure.draws.model.names)
        if (
            instrument is None
            and (instrument := structure.draws.model.names[variable]) not in names
        ):
            raise InputError(
                f"No shock is named {name!r}. Say which one holds it, with instrument=."
            )
        path = check.array("The path in hold", path)
        if path.ndim > 1 or not 1 <= path.size <= periods:
            raise InputError(f"The path in hold must be one number or up to {periods} of them.")
        path = path if path.ndim else np.full(periods, path)
        return cls(periods, off, variable, check.position(instrument, names, "shock"), path)

    def apply(self, step: int, paths: Paths, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        shocks = shocks.copy()
        if step < self.periods:
            shocks[list(self.off)] = 0.0
        if step < len(self.path):
            # y_t is linear in e_t, so two trial steps give the shock that hits the target.
            before = paths.peek(weights, shocks)[self.variable]
            shocks[self.instrument] += 1.0
            effect = paths.peek(weights, shocks)[self.variable] - before
            if (np.abs(effect) < 1e-12 * paths.model.observations.scale[self.variable]).any():
                raise InputError(
                    "That shock has no impact on the held variable. Choose another instrument."
                )
            shocks[self.instrument] += (self.path[step] - before) / effect - 1.0
        return shocks


Noise = Callable[[int], tuple[np.ndarray, Any]]
"""The shocks (d, blocks, lanes) of a step, and the dice of its regime."""


def unroll(paths: Paths, periods: int, noise: Noise, intervention: Intervention) -> np.ndarray:
    """Run paths forward: variables then weights, as (blocks, lanes, periods, responses)."""
    record = np.empty((periods, len(paths.model.responses), *paths.shape))
    for step in range(periods):
        checkpoint()
        (shocks, dice), weights = noise(step), paths.weights()
        realized = paths.model.mixing.realize(weights, dice)
        values = paths.advance(realized, intervention.apply(step, paths, realized, shocks))
        record[step, : len(values)], record[step, len(values) :] = values, weights
    return record.transpose(2, 3, 0, 1)


def start_paths(
    structure: Structure,
    indices: Sequence[int],
    lanes: int,
    history: np.ndarray,
    position: int,
    outside: np.ndarray,
) -> Paths:
    """A block of paths for each of these draws, all from one history (p, d)."""
    histories = np.broadcast_to(history[:, :, None, None], (*history.shape, len(indices), lanes))
    draws, impacts = [structure.draws[i] for i in indices], [structure.impacts[i] for i in indices]
    return Paths(draws, impacts, histories, position, outside)


def _random_task(
    start: Callable[..., Paths],
    periods: int,
    intervention: Intervention,
    antithetic: bool,
    seed: int,
    task: Any,
) -> tuple[np.ndarray, float]:
    number, indices, lanes = task
    paths, rng = start(indices, lanes), check.stream(seed, 2, number)
    model, shape = paths.model, (len(indices), lanes // (1 + antithetic))

    def noise(step: int) -> tuple[np.ndarray, Any]:
        shocks = model.distribution.draw(rng, paths.params, (len(model.names), *shape))
        shocks = np.concatenate([shocks, -shocks], axis=2) if antithetic else shocks
        return shocks, model.mixing.dice(rng, paths.shape)

    return unroll(paths, periods, noise, intervention), paths.exploded()


def random_paths(
    structure: Structure,
    history: np.ndarray,
    position: int,
    periods: int,
    per_draw: int,
    seed: int,
    workers: Workers,
    *,
    antithetic: bool = False,
    intervention: Intervention = Intervention(),
    future: Future = None,
) -> np.ndarray:
    """Paths (draws, per_draw, periods, responses) that start at ``position``."""
    model, count = structure.draws.model, len(structure.draws)
    shape = (count, per_draw, periods, len(model.responses))
    check.memory(2 * np.prod(shape, dtype=float), "Use a shorter horizon or fewer paths.")
    outside = outside_path(model, position, position + periods - 1, future)
    lanes, blocks = min(per_draw, _PATHS_PER_TASK), max(1, min(256, _PATHS_PER_TASK // per_draw))
    cells = [
        (range(first, min(first + blocks, count)), range(done, min(done + lanes, per_draw)))
        for first in range(0, count, blocks)
        for done in range(0, per_draw, lanes)
    ]
    start = partial(start_paths, structure, history=history, position=position, outside=outside)
    job = partial(_random_task, start, periods, intervention, antithetic, seed)
    tasks = [(number, indices, len(own)) for number, (indices, own) in enumerate(cells)]
    result, exploded = np.empty(shape), 0.0
    for (values, share), (indices, own) in zip(
        workers.map(job, tasks, "Simulating"), cells, strict=True
    ):
        result[indices.start : indices.stop, own.start : own.stop] = values
        exploded += share * len(indices) * len(own) / (count * per_draw)
    warn_if_exploded(exploded)
    return result


@dataclass(frozen=True, eq=False, repr=False)
class Forecast(Result):
    """A forecast over ``time`` and ``response``.

    ``estimate`` is the expected path (its posterior median, for a posterior). ``interval`` is
    predictive: it holds the uncertainty of future shocks, and of the parameters for a posterior.

    Attributes
    ----------
    paths : DataArray
        The simulated paths, over ``path``, ``time`` and ``response``.
    """

    paths: xr.DataArray
    observed: xr.DataArray | None
    variables: tuple[str, ...]

    @classmethod
    def of(
        cls,
        draws: Draws,
        title: str,
        values: np.ndarray,
        time: np.ndarray,
        observed: xr.DataArray | None = None,
    ) -> "Forecast":
        """Label the paths of `random_paths`."""

        def label(array: np.ndarray) -> xr.DataArray:
            labelled = stacked(draws, array, ("time", "response"), time=time)
            return labelled.assign_coords(horizon=("time", np.arange(1, len(time) + 1)))

        every = label(values.reshape(-1, *values.shape[2:])).rename(draw="path")
        return cls(label(values.mean(axis=1)), title, every, observed, draws.model.names)

    def frame(self, path: int = 0) -> pd.DataFrame:
        """The variables along one path, as data for a model."""
        values = self.paths[check.integer("path", path, 0, len(self.paths) - 1)]
        return values.sel(response=list(self.variables)).to_pandas().rename_axis(columns=None)

    @property
    def _has_band(self) -> bool:
        return True

    def interval(self, prob: float = 0.9) -> xr.DataArray:
        """The equal-tailed predictive interval, with a last dimension ``bound``."""
        return bounds(self.paths, prob, "path")

    def _columns(self, prob: float) -> dict[str, xr.DataArray]:
        return super()._columns(prob) | {"sd": self.paths.std("path")}

    def plot(self, prob: float = 0.9, past: int | None = None, **options: Any) -> Figure:
        """Draw a fan chart after the last ``past`` observations.

        Options: ``responses``, ``recessions``.
        """
        past = (
            max(24, 2 * self.paths.sizes["time"]) if past is None else check.integer("past", past)
        )
        bands = {level: self.interval(level) for level in (prob, min(0.5, prob / 1.5))}
        before = None if self.observed is None else self.observed.tail(time=past)
        curves = Curves(self.estimate, bands, observed=before)
        return curve_grid(curves, self.title, **options)
