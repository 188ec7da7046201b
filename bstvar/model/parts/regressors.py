"""Regressors beside the lags: outside series, a trend and seasons, common to the regimes."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from bstvar.data.alignment import as_table, numbers
from bstvar.data.observations import Observations, first_dependent
from bstvar.data.timeline import ordinals
from bstvar.exceptions import InputError
from bstvar.model.arithmetic import Math
from bstvar.model.parameters import Data, Parameter, Regimes
from bstvar.support import checks as check
from bstvar.support.types import Name, Tensor, Values

COEF = "exog_coef"
Exog = Values | Mapping[Name, Values] | None
_SEASONS = {"Q": 4, "M": 12}


def _as_frame(exog: Exog, observations: Observations) -> pd.DataFrame:
    """The outside regressors at each position that they cover, from position 0 on."""
    if exog is None:
        return pd.DataFrame()
    if isinstance(exog, Mapping):
        parts = {check.label(name): _as_frame(one, observations) for name, one in exog.items()}
        if any(part.shape[1] != 1 for part in parts.values()):
            raise InputError("Each entry of exog must be one series.")
        return pd.DataFrame({name: part.iloc[:, 0] for name, part in parts.items()})
    if (table := as_table("exog", exog)) is None:
        values, rows = numbers("exog", exog), len(observations.values)
        if values.ndim not in (1, 2) or len(values) < rows:
            raise InputError(
                f"exog has no dates, so it needs a row for each of the data's {rows}; got shape "
                f"{values.shape}. Or give a DataFrame with dates."
            )
        return pd.DataFrame(values).rename(columns=lambda column: f"x{column + 1}")
    if isinstance(table, pd.Series):
        table = table.to_frame("x1" if table.name is None else table.name)
    names = [check.label(name) for name in table.columns]
    values = np.empty(table.shape)
    for at, name in enumerate(names):
        values[:, at] = numbers(f"Regressor {name!r}", table.iloc[:, at])
    positions = observations.timeline.positions(table.index, "table of regressors")
    return pd.DataFrame(values, positions, names).loc[~np.isnan(positions)].rename(index=int)


def _season_count(seasonal: bool | int, observations: Observations) -> int:
    if not isinstance(seasonal, bool | np.bool_):
        return check.integer("seasonal, if it is not True or False,", seasonal, 2, 366)
    if not seasonal:
        return 0
    timeline = observations.timeline
    count = _SEASONS.get((timeline.frequency or "").partition("-")[0], 0) // timeline.step
    if count < 2:
        raise InputError(
            "seasonal=True needs quarterly or monthly dates. For other data, give the number of "
            "rows in a cycle, as in seasonal=4."
        )
    return count


class Regressors:
    """x_t, which adds ``exog_coef`` · x_t to the conditional mean.

    The trend is the row's number, from 1. A season's dummy is centred on zero, so that the
    intercept is that of the average season and a coefficient the difference from season 1.

    Numerical work uses ``(x - center) / scale``. The centre is the sample mean if ``centred``, so
    that the intercept's prior does not depend on a regressor's level, and otherwise zero.
    """

    def __init__(
        self,
        observations: Observations,
        exog: Exog,
        trend: bool,
        seasonal: bool | int,
        centred: bool,
    ) -> None:
        if not isinstance(trend, bool | np.bool_):
            raise InputError(f"trend must be True or False, not {trend!r}. Others go in exog.")
        self._timeline, self._end = observations.timeline, len(observations.values)
        self.outside, self._trend = _as_frame(exog, observations), bool(trend)
        self._seasons = _season_count(seasonal, observations)
        self.outside_names = list(self.outside.columns)
        seasons = [f"season_{number}" for number in range(2, self._seasons + 1)]
        self.names = [*self.outside_names, *(["trend"] if trend else []), *seasons]
        if len(set(self.names)) < len(self.names):
            raise InputError(f"The regressors need different names, and have {self.names}.")

        values = self._values(self._end)[:, observations.first :]
        for row, column in np.argwhere(np.isnan(values))[:1]:
            date = self._timeline.labels([observations.first + column])[0]
            raise InputError(
                f"Regressor {self.names[row]!r} does not cover the sample: it has no value at "
                f"{date}. Extend it (a dummy with zeros), or shorten the data."
            )
        used = observations.counted(values)
        self.mean, self.scale = used.mean(axis=1), used.std(axis=1)
        for row in np.flatnonzero(self.scale <= 1e-13 * np.abs(self.mean))[:1]:
            raise InputError(
                f"Regressor {self.names[row]!r} is constant on the dates that are explained, and "
                "so collinear with the intercept. Drop it."
            )
        self.center = self.mean if centred else np.zeros_like(self.mean)
        self.observations = replace(observations, regressors=self._standardized(values))
        self._refuse_collinearity()

    def __len__(self) -> int:
        return len(self.names)

    def __str__(self) -> str:
        named = [name for name in self.names if not (self._seasons and name.startswith("season_"))]
        return " + ".join([*named, f"{self._seasons} seasons"] if self._seasons else named)

    def _values(self, periods: int) -> np.ndarray:
        positions = np.arange(periods)
        rows = list(self.outside.reindex(positions).to_numpy(dtype=float).T)
        if self._trend:
            rows.append(positions + 1.0)
        if self._seasons:
            if self._seasons_by_calendar:
                positions = ordinals(self._timeline.labels(positions)) // self._timeline.step
            season = positions % self._seasons
            rows += [(season == number) - 1 / self._seasons for number in range(1, self._seasons)]
        return np.reshape(rows, (len(self), periods))

    @property
    def _seasons_by_calendar(self) -> bool:
        return (self._timeline.frequency or " ")[0] in _SEASONS

    @property
    def count_rows(self) -> bool:
        """Whether their values depend on where the data start."""
        return self._trend or bool(self._seasons and not self._seasons_by_calendar)

    def restarted(self, params: dict[str, np.ndarray], later: int) -> dict[str, np.ndarray]:
        """The same conditional means, from parameters whose data began so many rows earlier."""
        intercept, coef = params["intercept"], params[COEF].copy()
        if self._trend:
            intercept = intercept + later * coef[:, len(self.outside_names)]
        if self._seasons and not self._seasons_by_calendar:
            effects = np.roll(
                np.pad(coef[:, 1 - self._seasons :], [(0, 0), (1, 0)]), -later, axis=1
            )
            coef[:, 1 - self._seasons :] = effects[:, 1:] - effects[:, :1]
        return params | {"intercept": intercept, COEF: coef}

    def _standardized(self, values: np.ndarray) -> np.ndarray:
        return (values - self.center[:, None]) / self.scale[:, None]

    def path(self, periods: int, ahead: np.ndarray) -> np.ndarray:
        """Standardized values (q, periods) from position 0, NaN where they are not known.

        ``ahead`` continues the outside regressors past the end of the data.
        """
        values = self._values(periods)
        np.copyto(values[: len(ahead), self._end :], ahead, where=~np.isnan(ahead))
        return self._standardized(values)

    def _refuse_collinearity(self) -> None:
        observations = self.observations
        lags = [f"lagged {name!r}" for name in observations.names] * observations.lags
        own = [repr(name) for name in self.names]
        names = ["the intercept", *lags, *own, *map(repr, observations.names)]
        rows = np.vstack([observations.design, observations.regressors, observations.target])
        if len(rows) > observations.count:  # more series than dates: look at these alone
            names, rows = [names[0], *own], np.vstack([rows[:1], observations.regressors])
        rows = observations.counted(rows)
        if len(self) and len(rows) <= rows.shape[1] and (found := first_dependent(rows)):
            at, coef = found
            others = dict.fromkeys(names[i] for i in np.flatnonzero(np.abs(coef) > 1e-6))
            raise InputError(
                f"A regressor is collinear: {names[at]} is an exact combination of "
                f"{', '.join(others)}. Drop one of the regressors among these."
            )

    def parameters(self, prior_sd: float) -> tuple[Parameter, ...]:
        """The coefficients, whose prior has this spread on standardized data and regressors."""
        if not len(self):
            return ()
        unit = np.outer(self.observations.scale, 1 / self.scale)
        coords = {"equation": self.observations.names, "regressor": self.names}
        return (Parameter(COEF, np.zeros_like(unit), prior_sd * unit.ravel(), coords=coords),)

    @property
    def units(self) -> np.ndarray:
        """What turns ``exog_coef`` (d, q) into coefficients on standardized data and regressors."""
        return np.outer(1 / self.observations.scale, self.scale)

    def regression(self, math: Math, regimes: Regimes, data: Data) -> tuple[Tensor, Tensor]:
        """Each regime's coefficients (M, d, n) on all that explains y_t, and those rows (n, T)."""
        if not len(self):
            return regimes.coef, data["design"]
        common = regimes.auxiliary[COEF] * data["regressor_units"]
        repeated = math.ones((regimes.coef.shape[0], 1, 1)) * common[None]
        return math.concatenate([regimes.coef, repeated], axis=2), data["regression"]

    def effect(self, params: Mapping[str, np.ndarray]) -> np.ndarray:
        """What the regressors add to the standardized data, (d, T)."""
        return (params.get(COEF, 0.0) * self.units) @ self.observations.regressors

    @cached_property
    def least_squares(self) -> dict[str, np.ndarray]:
        """The coefficients in a linear VAR, from which a search starts."""
        if not len(self):
            return {}
        observations = self.observations
        design = np.vstack([observations.regressors, observations.design]) * observations.included
        coef = np.linalg.lstsq(design.T, (observations.target * observations.included).T)[0]
        return {COEF: coef[: len(self)].T / self.units}
