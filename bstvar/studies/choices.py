"""What a study chooses where the user has not: the form of the data, the lags and the state."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bstvar.checking.wild import wild_episodes
from bstvar.data.alignment import as_table
from bstvar.data.observations import Observations
from bstvar.estimators.stvar import STVAR
from bstvar.exceptions import InputError
from bstvar.model.parts.weights.averages import MovingAverage
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.smooth import Logistic
from bstvar.model.priors.tuned import TunedMinnesota
from bstvar.support import checks as check
from bstvar.support.words import listed

_MOST_COEFFICIENTS = 200  # in one regime: beyond that, a posterior takes minutes
_MOST_LEFT_OUT = 0.1  # of the sample


class Choice(NamedTuple):
    value: Any
    reason: str


def periods_in_a_year(sample: Observations) -> int:
    """4 where the dates do not say."""
    return {"months": 12, "years": 1}.get(sample.timeline.periods, 4)


def _grows_by_percent(column: pd.Series) -> bool:
    """Whether a series that trends is in raw units, so that its changes grow with its level."""
    if column.min() <= 0 or column.max() < 2.5 * column.min():
        return False
    changes, is_high = column.diff().abs(), column > column.median()
    return bool(changes[is_high].median() > 1.25 * changes[~is_high].median())


def transformations(sample: Observations, needs_stationary: bool, fixed: Sequence[str]) -> Choice:
    """The arguments of `transform`. The ``fixed`` variables keep their units."""
    frame = sample.masked.set_axis(list(sample.names), axis=1)
    raw = [name for name in sample.names if name not in fixed and _grows_by_percent(frame[name])]
    logs = frame[raw].apply(np.log).corrwith(frame.index.to_series()) ** 2 if raw else {}
    trends = dict(zip(sample.names, sample.trending, strict=True))
    raw = [name for name in raw if trends[name] or logs[name] > 0.7]
    rest = [name for name in sample.names if trends[name] and name not in raw]
    if not raw and not rest:
        return Choice({}, "No series trends, so all are used as they are.")
    if needs_stationary:
        reason = f"A GSTVAR needs stationary data, and there is a trend in {listed([*raw, *rest])}."
        steps = {"growth": raw, "difference": rest}
        return Choice({how: names for how, names in steps.items() if names}, reason)
    reason = f"Levels are kept for {listed([*raw, *rest])}, which the tuned prior is made for."
    if raw:
        reason += f" The changes of {listed(raw)} grow with the level, so they are 100 times logs."
    return Choice({"log": raw} if raw else {}, reason)


def lag_order(frame: pd.DataFrame, exclude: Any) -> Choice:
    """Hannan and Quinn's criterion for a linear VAR on the same dates, without the wild ones."""
    d, year = frame.shape[1], periods_in_a_year(Observations.of(frame, 1, 1))
    most = max(min(max(year, 2), _MOST_COEFFICIENTS // d**2, len(frame) // (12 * d)), 1)
    sample = Observations.of(frame, most, 1, exclude=exclude)
    used = sample.included.copy()
    for episode in wild_episodes(sample):
        used[episode.first - most : episode.through + 1 - most] = False
    design, target, scores = sample.design.T[used], sample.target.T[used], {}
    for lags in range(min(2, most), most + 1):
        rows = design[:, : 1 + d * lags]
        errors = target - rows @ np.linalg.lstsq(rows, target)[0]
        penalty = 2 * np.log(np.log(len(rows))) * lags * d**2 / len(rows)
        scores[lags] = np.linalg.slogdet(errors.T @ errors)[1] + penalty
    reason = f"Hannan and Quinn's choice for a linear VAR, from {min(scores)} to {most} lags."
    return Choice(min(scores, key=lambda lags: scores[lags]), reason)


def wild_dates(sample: Observations, shock: str | None) -> Choice:
    """The stretches to leave out. A large value of the shock's own variable is information."""
    chosen, room = [], _MOST_LEFT_OUT * sample.count
    for episode in wild_episodes(sample, but=shock):
        if (length := episode.through - episode.first + 1) <= room:
            chosen.append(episode)
            room -= length
    if not chosen:
        return Choice(None, "No date is left out: none is wild, the shock's own variable apart.")
    named = listed([f"{one.dates(sample)} ({listed(one.variables)})" for one in sorted(chosen)])
    reason = f"Wild dates would drive the result, also as lags: {named}. exclude=[] keeps them."
    return Choice([one.stretch(sample) for one in sorted(chosen)], reason)


def weights_of(state: Any, sample: Observations) -> tuple[str, Choice]:
    """A candidate's name and its weights. A series that trends would only tell early from late."""
    if isinstance(state, Weights):
        return str(state), Choice(state, "Given.")
    year, high = periods_in_a_year(sample), "Regime 2 is where that is high."
    reason = f"Logistic weights in its last value. {high}"
    trend_reason = f"It trends, so the weights are logistic in its mean change over a year. {high}"
    if isinstance(state, MovingAverage):
        return str(state), Choice(Logistic(state), reason)
    if (series := as_table("state", state)) is not None:
        series = pd.DataFrame(series).iloc[:, 0] if np.shape(series)[1:] == (1,) else series
        if not isinstance(series, pd.Series):
            raise InputError("Give several outside states as a list, each a Series.")
        name, series = str(series.name or "state"), series.astype(float)
        if Observations.of(series.dropna().to_frame(), 1, 1).trending[0]:
            series, reason = (series.diff(year) / year).dropna(), trend_reason
        return name, Choice(Logistic(series), reason)
    at = check.position(state, sample.names, "column for the state:")
    if sample.trending[at]:
        average = MovingAverage(sample.names[at], year, difference=True)
        return sample.names[at], Choice(Logistic(average), trend_reason)
    return sample.names[at], Choice(Logistic(sample.names[at]), reason)


def state_probabilities(models: Mapping[str, STVAR]) -> pd.Series:
    """Of each candidate and of none, from equal odds and the closed-form evidence of a split.

    All are scored on the same dates, under the tuned prior of the one that explains the fewest.
    """
    base = max(models.values(), key=lambda model: model.observations.first)
    count, pinned = len(base.observations.explained), base.bound_prior.pinned
    prior = pinned if isinstance(pinned, TunedMinnesota) else TunedMinnesota()
    splits = {
        name: [split[:, -count:] for split in model.transition.likely_splits(model.fixed)]
        for name, model in models.items()
    }
    evidence = prior._evidence(base.observations, splits)
    return pd.Series(
        softmax(list(evidence.values())), list(evidence), name="probability"
    ).rename_axis("state")
