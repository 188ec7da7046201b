"""What simulated paths take from outside: series that the weights follow, and regressors."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bstvar.data.alignment import future_paths
from bstvar.data.observations import MAX_LAGS
from bstvar.exceptions import InputError, warn
from bstvar.model.specification import Specification
from bstvar.support.types import Future


class Outside(NamedTuple):
    """Rows over the positions from 0, NaN where they are not known."""

    signals: np.ndarray
    regressors: np.ndarray
    """Standardized."""

    @classmethod
    def of(cls, model: Specification, periods: int, future: Future = None) -> "Outside":
        series, regressors = (
            [one.name for one in model.signal.series],
            model.regressors.outside_names,
        )
        names = [*series, *(name for name in regressors if name not in series)]
        if future is not None and not names:
            raise InputError("This model has no outside series or regressor, so leave out future=.")
        end = len(model.observations.values)
        ahead = future_paths(
            model.observations.timeline, future, names, range(end, max(periods, end))
        )
        own = ahead[[names.index(name) for name in regressors]]
        for row, name in enumerate(regressors):
            if name in series and not np.isnan(own[row]).all():
                at = series.index(name)
                ahead[at], own[row] = _shared_future(model, at, name, own[row])
        return cls(model.signal.outside(periods, ahead), model.regressors.path(periods, own))

    def with_last_regressors(self) -> "Outside":
        """The same, with each regressor staying at its last known value."""
        filled = pd.DataFrame(self.regressors).ffill(axis=1).to_numpy()
        return self._replace(regressors=filled.reshape(self.regressors.shape))

    def checked(self, model: Specification, first: int, last: int) -> "Outside":
        """Refuse paths over these positions if a value is missing."""
        signals, regressors = (rows[:, first : last + 1] for rows in self)
        timeline = model.observations.timeline
        if (missing := ~np.isfinite(signals).all(axis=0)).any():
            raise InputError(
                "The weights follow an outside series, and its future path is missing: the weights "
                f"of {timeline.labels([first + missing.argmax()])[0]} need it. Pass the values "
                "that follow the end of the data as future=, or shorten the horizon."
            )
        if (missing := np.isnan(regressors)).any():
            names = [model.regressors.names[row] for row in np.flatnonzero(missing.any(axis=1))]
            raise InputError(
                f"The future path of the regressor(s) {', '.join(map(repr, names))} is missing "
                f"from {timeline.labels([first + missing.any(axis=0).argmax()])[0]}. Pass a dated "
                f"frame or a number for each, as in future={dict.fromkeys(names, 0.0)}."
            )
        model.transition.check_outside(signals)
        return self

    def after_burn(self, first: int, burn: int) -> "Outside":
        """From position ``first`` on, after ``burn`` periods in which each row stays there."""
        return Outside(
            *(rows[:, np.maximum(np.arange(first - burn, rows.shape[1]), first)] for rows in self)
        )


def _shared_future(
    model: Specification, at: int, name: str, path: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The future of a switching series and of the regressor of the same name, from one path.

    ``shift`` keeps a series' name. The path continues whichever leads, and the other follows.
    """
    sample = model.observations
    end, positions = len(sample.values), np.arange(len(sample.values) + len(path))
    switching = sample.timeline.align(model.signal.series[at].to_frame(), positions, name)[:, 0]
    regressor = model.regressors.outside[name].reindex(positions).to_numpy(dtype=float)

    def follows(follower: np.ndarray, leader: np.ndarray, lag: int) -> bool:
        gaps = np.abs(follower[lag:end] - leader[: end - lag])
        gaps = gaps[~np.isnan(gaps)]
        return len(gaps) > 0 and bool(gaps.max() <= 1e-9 * np.nanstd(leader))

    def lagged(leader: np.ndarray, lag: int) -> np.ndarray:
        whole = np.r_[leader[:end], np.where(np.isnan(path), leader[end:], path)]
        return whole[end - lag : len(whole) - lag]

    if follows(regressor, switching, 0):
        return path, path
    lags = range(1, min(MAX_LAGS, end // 2) + 1)
    found = [(path, lagged(switching, k)) for k in lags if follows(regressor, switching, k)]
    found += [(lagged(regressor, k), path) for k in lags if follows(switching, regressor, k)]
    if len(found) != 1:
        raise InputError(
            f"The weights follow a series named {name!r}, and a different regressor has the same "
            f"name, so future= cannot tell them apart. Rename one, as in series.rename('{name}_2'),"
            " and give a path for each."
        )
    return found[0]


def warn_if_frozen(model: Specification) -> None:
    for message in model.signal.frozen:
        warn(message)


def follows_calendar(model: Specification) -> bool:
    """Whether a simulated path depends on the dates at which it runs."""
    return model.signal.follows_calendar or len(model.regressors) > 0
