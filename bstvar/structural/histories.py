"""The histories from which impulse responses start, and the shocks that hit them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bstvar import _checks as check
from bstvar._types import Dates, Future, Names, Values
from bstvar.exceptions import InputError, warn
from bstvar.model import units
from bstvar.model.draws import Draw
from bstvar.model.specification import Specification
from bstvar.structural.identification.structure import Impact
from bstvar.structural.paths import outside_path

_STATIONARY_DRAWS = 500


def sample_position(model: Specification, date: Any, beyond: int = 0) -> int:
    """The position of an explained date, or of one up to ``beyond`` periods after the last."""
    sample = model.observations
    position, last = sample.timeline.position(date), len(sample.values) - 1 + beyond
    if not model.lags <= position <= last:
        span = sample.timeline.labels([model.lags, last])
        raise InputError(
            f"The date {date} is outside the sample. Choose one from {span[0]} to {span[1]}: "
            f"the first {model.lags} row(s) serve only as lags."
        )
    return position


def given_histories(model: Specification, values: Any, name: str) -> np.ndarray:
    """A user's rows, oldest first, as histories (n, p, d) with the newest first."""
    if isinstance(values, pd.DataFrame):
        columns = [str(column) for column in values.columns]
        values = values.iloc[:, [check.position(n, columns, "column") for n in model.names]]
    values = check.array(name, values)
    if (
        values.ndim not in (2, 3)
        or values.shape[-1] != len(model.names)
        or values.shape[-2] < model.lags
        or not values.size
    ):
        raise InputError(
            f"{name} needs {model.lags} row(s), oldest first, of the {len(model.names)} "
            f"variable(s), or a stack of such tables; got shape {values.shape}."
        )
    return values.reshape(-1, *values.shape[-2:])[:, ::-1][:, : model.lags]


class Chosen(NamedTuple):
    """One draw's histories."""

    places: np.ndarray
    """(n,): their places in `Histories.labels`."""
    sizes: np.ndarray
    """(n, shocks)."""
    values: np.ndarray | None
    """(n, p, d) if they were drawn for this draw, and otherwise None."""
    available: int
    """How many they were sampled from."""

    def repeated(self, times: int) -> "Chosen":
        index = np.tile(np.arange(len(self.places)), times)
        values = None if self.values is None else self.values[index]
        return Chosen(self.places[index], self.sizes[index], values, times * self.available)


@dataclass(frozen=True, eq=False)
class Histories:
    """The candidates, and the rule by which each draw chooses among them."""

    model: Specification
    positions: np.ndarray
    values: np.ndarray | None
    labels: np.ndarray
    outside: np.ndarray
    regime: int | None
    threshold: float
    most: int | None
    size: float | None

    @classmethod
    def of(
        cls,
        model: Specification,
        horizon: int,
        regime: Names | None,
        threshold: float,
        dates: Dates | None,
        histories: Values | None,
        count: int | None,
        size: Any,
        future: Future,
    ) -> "Histories":
        sample, end = model.observations, len(model.observations.values)
        if regime is not None:
            regime = check.integer("regime", regime, 1, model.regimes)
        if count is not None:
            count = check.integer("history_count", count)
        if isinstance(size, str):
            check.choice("size, if it is not a number,", size, ["data"])
            model.mixing.require_shocks("size='data'")
            if histories is not None:
                raise InputError("size='data' needs histories from the data. Give a number.")
        elif check.number("size", size) == 0:
            raise InputError("size must not be 0. Give the shock in standard deviations.")
        stationary = isinstance(histories, str)
        if (dates is not None) + (histories is not None) + (
            regime is not None
        ) > 1 + stationary or (stationary and dates is not None):
            raise InputError(
                "Choose the histories in one way: by regime, by dates or by histories."
            )

        values = None
        if histories is None:
            positions = sample.explained
            if dates is not None:
                beyond = 0 if isinstance(size, str) else 1
                positions = np.unique(
                    [sample_position(model, d, beyond) for d in check.listed(dates)]
                )
                if not len(positions):
                    raise InputError("dates is empty. Give at least one date.")
        elif stationary:
            check.choice("histories, if it is not an array,", histories, ["stationary"])
            if regime is None and model.regimes > 1:
                raise InputError("histories='stationary' needs a regime to draw them from.")
            positions, regime, count = np.full(count or _STATIONARY_DRAWS, end), regime or 1, None
        else:
            values = given_histories(model, histories, "histories")
            positions = np.full(len(values), end)

        outside = model.signal.outside(positions.max() + horizon + 1, future)
        unknown = ~np.isfinite(outside).all(axis=0)
        short = np.lib.stride_tricks.sliding_window_view(unknown, horizon + 1).any(axis=1)[
            positions
        ]
        if short.any() and not short.all() and dates is None:
            warn(
                f"The last {short.sum()} histories are left out: the future path of the weights' "
                "outside series is missing after the data end. Pass it as future= to keep them."
            )
            positions = positions[~short]
        outside = outside_path(model, positions.min(), positions.max() + horizon, future)
        labels = np.arange(1, len(positions) + 1)
        if histories is None:
            values, labels = sample.histories(positions), sample.timeline.coordinate(positions)
        threshold = check.number("threshold", threshold, 0, 1)
        size = None if isinstance(size, str) else float(size)
        return cls(model, positions, values, labels, outside, regime, threshold, count, size)

    def _stationary(self, draw: Draw, regime: int, rng: np.random.Generator) -> np.ndarray:
        model, regimes = self.model, units.with_moments(self.model, draw.regimes)
        if np.isnan(regimes.stationary[regime]).any():
            raise InputError(
                f"Regime {regime + 1} is unstable, so it has no stationary distribution."
            )
        mean = np.tile(regimes.mean[regime], model.lags)
        drawn = rng.multivariate_normal(
            mean, regimes.stationary[regime], len(self.positions), method="cholesky"
        )
        return model.observations.center + model.observations.scale * drawn.reshape(
            len(drawn), model.lags, -1
        )

    def choose(
        self, draw: Draw, impact: Impact, shocks: list[int], rng: np.random.Generator
    ) -> Chosen:
        """The histories and shock sizes of one draw: both are recovered anew for each."""
        index, values, rows = np.arange(len(self.positions)), None, self.positions - self.model.lags
        if self.regime is not None and self.values is None:
            values = self._stationary(draw, self.regime - 1, rng)
        elif self.regime is not None:
            index = index[draw.weights()[self.regime - 1, rows] > self.threshold]
        available = len(index)
        if self.most is not None and available > self.most:
            index = index[
                ((rng.random() + np.arange(self.most)) * available / self.most).astype(int)
            ]
        if self.size is None:
            return Chosen(index, impact.shocks(draw)[rows[index]][:, shocks], values, available)
        return Chosen(
            index, np.broadcast_to(self.size, (len(index), len(shocks))), values, available
        )
