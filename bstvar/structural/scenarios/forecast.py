"""Forecasts and simulation, with shocks switched off or a variable held on a path."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.model.draws import Draw, Draws
from bstvar.model.specification import Specification
from bstvar.plots.curves import Curves
from bstvar.plots.types import Figure
from bstvar.results import REFIT, Result, bounds, stacked
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.engine import History, Paths, warn_if_exploded
from bstvar.structural.paths.intervention import Intervention
from bstvar.structural.paths.outside import Outside
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, checkpoint
from bstvar.support.types import Future

_PATHS_PER_TASK = 4096
HINDSIGHT = (
    "This forecast starts inside the sample. The parameters, any latent states and any outside "
    "series have seen what came after. For forecasts in real time, use bstvar.backtest."
)


class Noise(NamedTuple):
    """The random numbers of a step."""

    shocks: np.ndarray
    """(d, blocks, lanes)."""
    dice: np.ndarray | None = None
    """Those that draw the regime of a mixture."""
    of_parts: np.ndarray | None = None


def unroll(
    paths: Paths,
    periods: int,
    noise: Callable[[int], Noise],
    intervention: Intervention | None = None,
) -> np.ndarray:
    """Run paths forward: variables then weights, as (blocks, lanes, periods, responses).

    The shocks count as structural ones only under an intervention.
    """
    record = np.empty((periods, len(paths.model.responses), *paths.shape))
    for step in range(periods):
        checkpoint()
        (shocks, dice, of_parts), weights = noise(step), paths.weights()
        realized = paths.model.mixing.realize(weights, dice)
        if intervention is not None:
            shocks = intervention.apply(step, paths, realized, shocks, paths.rotations(realized))
        values = paths.advance(realized, shocks, of_parts)
        record[step, : len(values)], record[step, len(values) :] = values, weights
    return record.transpose(2, 3, 0, 1)


class Origin(NamedTuple):
    """Where paths start: at a position of the data, or after a user's rows."""

    position: int
    outside: Outside
    rows: np.ndarray | None = None
    """(·, d), newest first."""
    burn: int = 0
    """Periods that come before that position, in which outside series stay at its values."""

    @classmethod
    def at(cls, model: Specification, window: range, future: Future = None) -> "Origin":
        """For paths over a window of positions, which start from the data before it."""
        return cls(
            window.start,
            Outside.of(model, window.stop, future).checked(model, window.start, window[-1]),
        )

    def history(self, draw: Draw) -> History:
        if self.rows is None:
            return History.in_data(draw, np.array([self.position]))
        return History.after(draw, self.rows[None], np.array([self.position]))


def start_paths(
    structure: Structure, origin: Origin, indices: Sequence[int], lanes: int, replay: bool = False
) -> Paths:
    """A block of paths for each of these draws, all from one origin."""
    draws, impacts = [structure.draws[i] for i in indices], [structure.impacts[i] for i in indices]
    each = [origin.history(draw) for draw in draws]

    def in_blocks(arrays: Sequence[np.ndarray]) -> np.ndarray:
        return np.repeat(np.stack(arrays, axis=-2), lanes, axis=-1)

    states = [in_blocks(own) for own in zip(*(history.states for history in each), strict=True)]
    history = History(in_blocks([history.rows for history in each]), states, origin.position)
    if origin.burn:
        outside = origin.outside.after_burn(origin.position, origin.burn)
        return Paths(draws, impacts, history._replace(position=0), outside)
    return Paths(draws, impacts, history, origin.outside, replay)


def _random_task(
    start: Callable[..., Paths],
    periods: int,
    intervention: Intervention | None,
    antithetic: bool,
    seed: int,
    task: tuple[int, range, int],
) -> tuple[np.ndarray, float]:
    number, indices, lanes = task
    paths, rng = start(indices, lanes), check.stream(seed, 2, number)
    model, shape = paths.model, (len(indices), lanes // 2 if antithetic else lanes)

    def noise(step: int) -> Noise:
        draw = model.distribution.antithetic if antithetic else model.distribution.draw
        shocks = draw(rng, paths.params, (len(model.names), *shape))
        return Noise(shocks, model.mixing.dice(rng, paths.shape), paths.noise(rng))

    return unroll(paths, periods, noise, intervention), paths.exploded()


def random_paths(
    structure: Structure,
    origin: Origin,
    periods: int,
    *,
    per_draw: int,
    seed: int,
    workers: Workers,
    antithetic: bool = False,
    intervention: Intervention | None = None,
) -> np.ndarray:
    """Paths (draws, per_draw, periods, responses)."""
    model, count = structure.draws.model, len(structure.draws)
    shape = (count, per_draw, periods, len(model.responses))
    check.memory(2 * np.prod(shape, dtype=float), "Use a shorter horizon or fewer paths.")
    lanes, blocks = min(per_draw, _PATHS_PER_TASK), max(1, min(256, _PATHS_PER_TASK // per_draw))
    cells = [
        (range(first, min(first + blocks, count)), range(done, min(done + lanes, per_draw)))
        for first in range(0, count, blocks)
        for done in range(0, per_draw, lanes)
    ]
    start = partial(start_paths, structure, origin)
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
    effective_paths : float
        How many independent ones they are worth: fewer than all if conditions weigh them.
    """

    paths: xr.DataArray
    observed: xr.DataArray | None
    variables: tuple[str, ...]
    effective_paths: float
    _dates: pd.Index | None = None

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
        every = every.drop_vars(REFIT, errors="ignore")
        return cls(
            label(values.mean(axis=1)), title, every, observed, draws.model.names, len(every)
        )

    def frame(self, path: int = 0) -> pd.DataFrame:
        """The variables along one path, as data for a model.

        Parameters
        ----------
        path : int
            Its number, counted from 0.

        Returns
        -------
        DataFrame
            A row for each date, and a column for each variable.
        """
        values = self.paths[check.integer("path", path, 0, len(self.paths) - 1)]
        frame = values.sel(response=list(self.variables)).to_pandas().rename_axis(columns=None)
        return frame if self._dates is None else frame.set_axis(self._dates)

    @property
    def _has_band(self) -> bool:
        return True

    def interval(self, prob: float = 0.9, *, joint: bool = False) -> xr.DataArray:
        """The equal-tailed predictive interval.

        Parameters
        ----------
        prob : float
            The mass of the band.
        joint : bool
            Widen it until ``prob`` of the paths lie inside it at all dates, for all variables at
            once.

        Returns
        -------
        DataArray
            Like `estimate`, with a last dimension ``bound``.
        """
        return bounds(self.paths, prob, "path", joint)

    def _columns(self, prob: float, joint: bool) -> dict[str, xr.DataArray]:
        return super()._columns(prob, joint) | {"sd": self.paths.std("path")}

    def plot(
        self, prob: float = 0.9, past: int | None = None, *, joint: bool = False, **options: Any
    ) -> Figure:
        """Draw a fan chart.

        Parameters
        ----------
        prob, joint
            As in `interval`.
        past : int, optional
            How many observations to show before it.
        **options
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        past = (
            max(24, 2 * self.paths.sizes["time"]) if past is None else check.integer("past", past)
        )
        bands = {level: self.interval(level, joint=joint) for level in (prob, min(0.5, prob / 1.5))}
        before = None if self.observed is None else self.observed.tail(time=past)
        curves = Curves(self.estimate, bands, observed=before, joint=joint)
        return self._grid(curves, options)


@dataclass(frozen=True, eq=False, repr=False)
class PastForecasts(Forecast):
    """Forecasts from several dates, over ``origin``, ``horizon`` and ``response``.

    The origin is the date of horizon 1. The coordinate ``time`` has the date that is forecast.
    """

    @classmethod
    def joined(cls, each: Sequence[Forecast], observed: xr.DataArray) -> "PastForecasts":
        def by_origin(arrays: list[xr.DataArray]) -> xr.DataArray:
            origins = pd.Index([array["time"].values[0] for array in arrays], name="origin")
            arrays = [array.swap_dims(time="horizon") for array in arrays]
            joined = xr.concat(arrays, origins, coords=["time"], compat="override")
            return joined.transpose(arrays[0].dims[0], ...)

        draws, paths = (
            by_origin([one.draws for one in each]),
            by_origin([one.paths for one in each]),
        )
        first, fewest = each[0], min(one.effective_paths for one in each)
        return cls(draws, first.title, paths, observed, first.variables, fewest, notes=first.notes)

    def plot(
        self, prob: float = 0.9, past: int | None = None, *, joint: bool = False, **options: Any
    ) -> Figure:
        """Draw the last horizon's forecasts over the dates that they are for, with the data.

        Parameters
        ----------
        prob, past, joint, **options
            As in `Forecast.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        draws, paths = (
            array.isel(horizon=-1).swap_dims(origin="time").drop_vars(["origin", "horizon"])
            for array in (self.draws, self.paths)
        )
        title = f"{self.title}s at horizon {self.draws.sizes['horizon']}"
        last = Forecast(draws, title, paths, self.observed, self.variables, self.effective_paths)
        return last.plot(prob, past or check.MOST, joint=joint, **options)
