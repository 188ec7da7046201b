"""A pulse of one unit in a regressor, for one period."""

from dataclasses import dataclass

import numpy as np

from bstvar.data.observations import MAX_LAGS
from bstvar.exceptions import warn
from bstvar.model.parts.regressors import COEF
from bstvar.model.specification import Specification
from bstvar.structural.identification.structure import Structure


def _lags(follower: np.ndarray, leader: np.ndarray) -> list[int]:
    """The lags of the leader that the follower equals, wherever both are known."""
    found = []
    for lag in range(min(MAX_LAGS, len(leader) // 2) + 1):
        gaps = np.abs(follower[lag:] - leader[: len(leader) - lag])
        gaps = gaps[~np.isnan(gaps)]
        if len(gaps) > 1 and gaps.max() <= 1e-9 * np.nanstd(leader):
            found.append(lag)
    return found


def _echoes(columns: np.ndarray, pulsed: int) -> dict[int, int]:
    """The regressors among (q, N) that are lags of this one, and their lags.

    Dummies for neighbouring dates or seasons are lags of each other by accident, and do not count.
    """
    own = columns[pulsed]
    if np.nansum(np.abs(own - np.nanmedian(own)) > 0) < 2 or len(_lags(own, own)) > 1:
        return {}
    lags = {at: _lags(column, own) for at, column in enumerate(columns) if at != pulsed}
    return {at: found[0] for at, found in lags.items() if found}


def _warn_if_the_weights_follow(model: Specification, name: str, own: np.ndarray) -> None:
    for series in model.signal.series:
        values = model.observations.timeline.align(series.to_frame(), np.arange(len(own)), name)[
            :, 0
        ]
        if series.name == name or _lags(values, own) or _lags(own, values):
            warn(
                f"The weights follow {name!r} too, and the pulse does not move them: this is the "
                f"response through the regressor alone. For both, make {name!r} a variable."
            )


@dataclass(frozen=True, eq=False)
class Pulses:
    """What the impulses of an analysis add to the regressors."""

    paths: np.ndarray
    """(horizons, q, impulses), in the user's units. It is zero for a structural shock."""
    names: tuple[str, ...]
    notes: tuple[str, ...]

    @classmethod
    def of(
        cls, structure: Structure, places: list[int], horizon: int, weights_move: bool
    ) -> "Pulses | None":
        if not (pulsed := structure.pulsed(places)):
            return None
        model, names = structure.draws.model, structure.draws.model.regressors.names
        rows = range(len(model.observations.values))
        columns = model.regressors.outside.reindex(rows).to_numpy(dtype=float).T
        paths, notes = np.zeros((horizon + 1, len(names), len(places))), []
        for at, regressor in pulsed.items():
            echoes = _echoes(columns, regressor)
            for moved, lag in {regressor: 0, **echoes}.items():
                paths[lag : lag + 1, moved, at] = 1.0
            notes.append(
                f"The impulse in the regressor {names[regressor]} lasts one period, and its size "
                "is in the regressor's own units."
            )
            if echoes:
                notes.append(f"It reaches its lags {', '.join(names[i] for i in echoes)} in turn.")
            if weights_move:
                _warn_if_the_weights_follow(model, names[regressor], columns[regressor])
        return cls(paths, tuple(names[i] for i in pulsed.values()), tuple(notes))

    def effects(self, structure: Structure, index: int | slice = slice(None)) -> np.ndarray:
        """What they add to the standardized mean: (horizons, d, impulses), for one draw or each."""
        draws = structure.draws
        coef = draws.params[COEF][index] / draws.model.observations.scale[:, None]
        return coef[..., None, :, :] @ self.paths
