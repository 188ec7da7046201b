"""Wild dates: those with an error far beyond any around them, as in the pandemic."""

from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy

from bstvar.data.observations import Observations
from bstvar.support.words import listed

WILD = 7.0  # robust standard deviations
_DEGREES, _ROUNDS = 4, 12  # of the Student errors by which the VAR discounts such dates
_NEIGHBOURS = 21  # dates in the window that gives the volatility around one
_MOST_NAMED = 5


class Episode(NamedTuple):
    """Wild dates whose lags overlap, as positions."""

    first: int
    last: int
    through: int
    """The last position that has one of them among its lags."""
    size: float
    """The largest error, in robust standard deviations."""
    variables: list[str]

    def dates(self, sample: Observations) -> str:
        return " to ".join(dict.fromkeys(map(str, sample.timeline.labels([self.first, self.last]))))

    def stretch(self, sample: Observations) -> tuple[object, object]:
        """For ``exclude=``: the dates, and those that have them as lags."""
        first, last = (plain_date(sample, at) for at in (self.first, self.through))
        return first, last


def plain_date(sample: Observations, position: int) -> str | int:
    """A date as a user would type it."""
    label = sample.timeline.labels([position])[0]
    return int(label) if isinstance(label, int | np.integer) else str(label)


def _robust_errors(sample: Observations) -> np.ndarray:
    """A linear VAR's errors (dates that count, d), over their typical size there and overall."""
    design = sample.counted(np.vstack([sample.design, sample.regressors])).T
    found = []
    for target in sample.counted(sample.target):
        weights = np.ones(len(target))
        for _ in range(_ROUNDS):
            errors = (
                target - design @ np.linalg.lstsq(design * weights[:, None], target * weights)[0]
            )
            # A series of rare events has a median error of nearly zero, hence the floor.
            scale = max(1.48 * np.median(np.abs(errors)), 0.25 * errors.std(), 1e-12)
            weights = np.sqrt((_DEGREES + 1) / (_DEGREES + (errors / scale) ** 2))
        around = pd.Series(np.abs(errors)).rolling(_NEIGHBOURS, center=True, min_periods=1).median()
        found.append(np.abs(errors) / np.maximum(1.48 * around.to_numpy(), scale))
    return np.transpose(found)


def wild_episodes(sample: Observations, but: str | None = None) -> list[Episode]:
    """Those among the dates that count, the wildest first. Errors of ``but`` are not looked at."""
    if sample.count < 3 * (len(sample.design) + len(sample.regressors)):
        return []  # the VAR would fit any date
    errors = _robust_errors(sample) * [name != but for name in sample.names]
    positions, episodes = sample.explained[sample.included], []
    largest = errors.max(axis=1)
    # A date right beside a wild one belongs to it at half the size, as March 2020 does.
    is_beside = scipy.ndimage.binary_dilation(largest > WILD)
    wild = np.flatnonzero(is_beside & (largest > WILD / 2))
    for rows in np.split(wild, 1 + np.flatnonzero(np.diff(positions[wild]) > sample.lags + 1)):
        if len(rows):
            first, last = int(positions[rows[0]]), int(positions[rows[-1]])
            sizes = errors[rows].max(axis=0)
            through = min(last + sample.lags, len(sample.values) - 1)
            names = [name for name, size in zip(sample.names, sizes, strict=True) if size > WILD]
            episodes.append(Episode(first, last, through, float(sizes.max()), names))
    return sorted(episodes, key=lambda episode: -episode.size)


def left_out(sample: Observations) -> list[tuple[object, object]]:
    """The stretches that a sample leaves out already, as ``exclude=`` takes them."""
    edges = np.flatnonzero(np.diff(np.r_[False, ~sample.kept, False])).reshape(-1, 2)
    return [(plain_date(sample, first), plain_date(sample, end - 1)) for first, end in edges]


def about_wild_dates(sample: Observations) -> list[str]:
    """A note that names them, with the argument that leaves them out. Empty if there are none."""
    episodes = sorted(wild_episodes(sample)[:_MOST_NAMED])
    if not episodes:
        return []
    named = [
        f"{one.dates(sample)} ({listed(one.variables)}, {one.size:.0f} times the usual error)"
        for one in episodes
    ]
    exclude = [*left_out(sample), *(one.stretch(sample) for one in episodes)]
    return [
        f"Wild dates can drive a result, also as lags: {listed(named)}. To see it without them, "
        f"build the model with exclude={exclude}."
    ]
