"""What an answer compares: the dates of each regime or a user's, or two signs or sizes."""

from collections.abc import Mapping
from itertools import combinations
from typing import NamedTuple, cast

import numpy as np

from bstvar.answers.question import ComparedDates, Question
from bstvar.exceptions import InputError, warn
from bstvar.model import naming
from bstvar.model.draws import Draw, Draws
from bstvar.model.latent import coefficients_move
from bstvar.model.specification import Specification
from bstvar.structural.comparison import state_name, with_article
from bstvar.structural.paths.histories import THRESHOLD, Histories, Starts, explained_positions
from bstvar.support import checks as check
from bstvar.support.types import Dates

_FEWEST_DATES, _LEAST_SHARE = 8, 0.05
_LEAST_CONTRAST = 0.2
_FEWER = "Fit fewer regimes, or weights that split the sample, such as bstvar.Threshold(variable)."
_SHOCKS = {
    "signs": [("rise", "a rise", 1.0), ("cut", "a cut", -1.0)],
    "sizes": [("large", "a large shock", 1.0), ("small", "a small one", 0.25)],
}
_COLUMNS = {
    *("difference", "lower", "upper"),
    *(model + end for model in ("pooled", "challenge") for end in ("", " lower", " upper")),
}


class State(NamedTuple):
    """One side of a comparison: the dates that a shock hits. Every draw uses the same ones."""

    name: str
    called: str
    """The state's name inside a sentence."""
    positions: np.ndarray
    dates: str
    """The dates at those positions, in words."""
    times: float = 1.0
    """What the shock is multiplied by."""


class States(NamedTuple):
    each: list[State]
    obstacles: list[str]
    """Why they cannot be compared, each with its cure."""


def _at_dates(model: Specification, dates: Dates, name: str | None = None) -> State:
    """The state of a user's dates. Unless it has a name, they name it, gaps and all."""
    is_stretch = isinstance(dates, tuple) and len(dates) == 2 and not isinstance(dates[0], tuple)
    positions = explained_positions(model, [cast(tuple, dates)] if is_stretch else dates, 1)
    first, last = model.observations.timeline.labels(positions[[0, -1]])
    words = label = str(first)
    if len(positions) > 1:
        words = f"{len(positions)} dates from {first} to {last}"
        has_gaps = (np.diff(positions) > 1).any()
        label = words if has_gaps else f"{first} to {last}"
        if has_gaps and len(positions) == 2:
            words = label = f"{first} & {last}"
    if name is None:
        return State(label, label, positions, words)
    if name in _COLUMNS:
        raise InputError(f"{name!r} names a column of the answer's table. Rename those dates.")
    return State(name, with_article(name), positions, f"{name} ({words})")


def _given(model: Specification, dates: ComparedDates) -> list[State]:
    if isinstance(dates, Mapping):
        states = [_at_dates(model, entry, str(name)) for name, entry in dates.items()]
    else:
        states = [_at_dates(model, entry) for entry in check.listed(dates)]
    if len({state.name for state in states}) < max(len(states), 2):
        raise InputError(
            "Give two or more different dates to compare, or a name for each group of dates, as "
            "in dates={'early': ['1975', '1976'], 'late': ['2004', '2005']}."
        )
    return states


def _typical(draws: Draws, places: list[int], threshold: float, usable: np.ndarray) -> States:
    """A regime's dates are those at which most draws give it a weight above the threshold.

    Soft weights may seldom get that high. Then it takes the dates of its largest weights, from
    those at which no other regime has more.
    """
    model, some = draws.model, draws.thin(1 if draws.starts_with_estimate else 400)
    sample, weights = model.observations, some.map(Draw.weights).mean(axis=0)
    counted = usable - sample.first
    fewest = max(_FEWEST_DATES, round(_LEAST_SHARE * len(counted)))
    votes = some.map(
        lambda draw: np.array([model.mixing.starts_in_regime(draw, m, threshold) for m in places])
    ).mean(axis=0)
    states, rows, obstacles = {}, {}, []
    for place, share in zip(places, votes, strict=True):
        name = state_name(model.coords["regime"][place])
        own, called = counted[share[counted] > 0.5], with_article(name)
        if len(own) < _FEWEST_DATES:
            leads = np.union1d(own, counted[weights[:, counted].argmax(axis=0) == place])
            own = np.sort(leads[np.argsort(-weights[place, leads], kind="stable")[:fewest]])
        if len(own):
            count = f"{len(own)} date{'s' * (len(own) > 1)}"
            words = f"{called} ({count}, with a mean weight of {weights[place, own].mean():.2f})"
            states[place], rows[place] = State(name, called, sample.explained[own], words), own
        if (total := sample.totals(weights)[place]) < _FEWEST_DATES:
            obstacles.append(
                f"The weights of {called} add up to only {total:.1f} dates, so it seldom holds. "
                f"{_FEWER}"
            )
        elif not len(own):
            obstacles.append(f"At no date does {called} have the largest weight. {_FEWER}")
    for one, other in combinations(states, 2):
        gap = np.abs(weights[:, rows[one]].mean(axis=1) - weights[:, rows[other]].mean(axis=1))
        if gap.sum() / 2 < _LEAST_CONTRAST and not obstacles:
            first, second = (states[place].called for place in (one, other))
            obstacles.append(
                f"The weights hardly differ between the dates of {first} and those of "
                f"{second}, so neither ever holds alone. {_FEWER}"
            )
    return States(list(states.values()) or [_everywhere(usable)], obstacles)


def _everywhere(usable: np.ndarray) -> State:
    return State("all dates", "all dates", usable, f"each of the sample's {len(usable)} dates")


def _usable(model: Specification, question: Question) -> np.ndarray:
    """The positions from which responses can be simulated."""
    every = Starts(THRESHOLD, None, None, None, 1.0, question.future)
    return Histories.of(model, question.horizon, every, None).positions


def _two_shocks(draws: Draws, question: Question) -> States:
    """Two signs or sizes, which hit the same dates: all, or those of ``regime`` or ``dates``."""
    model, regime, dates = draws.model, question.regime, question.dates
    regimes = [] if regime is None else check.listed(regime)
    if len(regimes) > 1 or isinstance(dates, Mapping):
        raise InputError(
            f"between={question.between!r} compares two shocks at the same dates. Give one regime "
            "or one list of dates, and ask again for another."
        )
    if dates is not None:
        where = States([_at_dates(model, cast(Dates, dates))], [])
    elif regimes:
        place = naming.regime_position(model, regimes[0])
        where = _typical(draws, [place], question.threshold, _usable(model, question))
    else:
        where = States([_everywhere(_usable(model, question))], [])
    sides = [
        where.each[0]._replace(name=name, called=called, times=times)
        for name, called, times in _SHOCKS[question.between]
    ]
    return States(sides, where.obstacles)


def compared_states(draws: Draws, question: Question) -> States:
    """The regimes, unless the question says otherwise. Drift has its first and its last date."""
    model, regime, dates = draws.model, question.regime, question.dates
    if dates is not None and regime is not None:
        raise InputError("Compare either regimes or dates: leave out regime= or dates=.")
    is_by_regime = regime is not None or (dates is None and question.between == "regimes")
    if question.threshold != THRESHOLD and not (is_by_regime and model.regimes > 1):
        warn("threshold has no effect here: it chooses the dates of a regime. Leave it out.")
    if question.between != "regimes":
        return _two_shocks(draws, question)
    if dates is not None:
        return States(_given(model, dates), [])
    usable = _usable(model, question)
    if regime is not None:
        places = [naming.regime_position(model, one) for one in check.listed(regime)]
        if len(set(places)) < max(len(places), 2):
            raise InputError(f"Name two or more regimes to compare, each once; got {regime!r}.")
        return _typical(draws, places, question.threshold, usable)
    if coefficients_move(model):
        return States(_given(model, list(model.observations.timeline.labels(usable[[0, -1]]))), [])
    if model.regimes > 1:
        return _typical(draws, list(range(model.regimes)), question.threshold, usable)
    alone = "This model has one regime, so there is nothing to compare. Fit it with regimes=2."
    return States([_everywhere(usable)], [alone])
