"""The dates between which a response is compared: each regime's typical ones, or a user's."""

from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.model import naming
from bstvar.model.draws import Draw, Draws
from bstvar.model.latent import coefficients_move
from bstvar.model.specification import Specification
from bstvar.structural.comparison import state_name, with_article
from bstvar.structural.paths.histories import THRESHOLD, explained_span
from bstvar.support import checks as check
from bstvar.support.types import Dates, Name, Names

ComparedDates = Sequence[Dates] | Mapping[Name, Dates]
_FEWEST_DATES, _LEAST_SHARE = 8, 0.05
_LEAST_CONTRAST = 0.2
_FEWER = "Fit fewer regimes, or weights that split the sample, such as bstvar.Threshold(variable)."


class State(NamedTuple):
    """A state of the economy, as the dates that a shock hits. Every draw uses the same ones."""

    name: str
    positions: np.ndarray
    words: str


class States(NamedTuple):
    each: list[State]
    obstacles: list[str]
    """Why they cannot be compared, each with its cure."""


def _given(model: Specification, dates: ComparedDates) -> list[State]:
    entries = list(dates.values()) if isinstance(dates, Mapping) else check.listed(dates)
    states, timeline = [], model.observations.timeline
    for place, entry in enumerate(entries):
        spans = [explained_span(model, date, 1) for date in check.listed(entry)]
        if not len(positions := np.unique([at for span in spans for at in span])):
            raise InputError("An entry of dates is empty. Give at least one date in each.")
        name = " to ".join(dict.fromkeys(map(str, timeline.labels(positions[[0, -1]]))))
        words = f"{len(positions)} dates from {name}" if len(positions) > 1 else name
        if isinstance(dates, Mapping):
            name = str(list(dates)[place])
            words = f"{name} ({words})"
        states.append(State(name, positions, words))
    if len({state.name for state in states}) < max(len(states), 2):
        raise InputError(
            "Give two or more different dates to compare, or a name for each group of dates, as "
            "in dates={'early': ['1975', '1976'], 'late': ['2004', '2005']}."
        )
    return states


def _typical(draws: Draws, places: list[int], threshold: float, usable: np.ndarray) -> States:
    """A regime's dates are those that most draws give it, or else those of its largest weights.

    With soft weights, most draws may have no date at all above the threshold.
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
        own = counted[share[counted] > 0.5]
        if len(own) < fewest:
            own = np.sort(counted[np.argsort(-weights[place, counted], kind="stable")[:fewest]])
        mean, called = weights[place, own].mean(), with_article(name)
        words = f"{called} ({len(own)} dates, with a mean weight of {mean:.2f})"
        states[place], rows[place] = State(name, sample.explained[own], words), own
        if (total := sample.totals(weights)[place]) < _FEWEST_DATES:
            obstacles.append(
                f"The weights of {called} add up to only {total:.1f} dates, so it seldom holds. "
                f"{_FEWER}"
            )
    for one, other in combinations(places, 2):
        gap = np.abs(weights[:, rows[one]].mean(axis=1) - weights[:, rows[other]].mean(axis=1))
        if gap.sum() / 2 < _LEAST_CONTRAST and not obstacles:
            first, second = (with_article(states[place].name) for place in (one, other))
            obstacles.append(
                f"The weights hardly differ between the dates of {first} and those of "
                f"{second}, so neither ever holds alone. {_FEWER}"
            )
    return States(list(states.values()), obstacles)


def compared_states(
    draws: Draws,
    regime: Names | None,
    threshold: float,
    dates: ComparedDates | None,
    usable: np.ndarray,
) -> States:
    """The regimes, unless dates are given. Drifting coefficients have their first and last date.

    ``usable`` are the positions from which responses can be simulated.
    """
    model, threshold = draws.model, check.number("threshold", threshold, 0, 1)
    sample = model.observations
    if dates is not None and regime is not None:
        raise InputError("Compare either regimes or dates: leave out regime= or dates=.")
    if threshold != THRESHOLD and (dates is not None or model.regimes == 1):
        warn("threshold has no effect here: it chooses the dates of a regime. Leave it out.")
    if regime is not None:
        places = [naming.regime_position(model, one) for one in check.listed(regime)]
        if len(set(places)) < max(len(places), 2):
            raise InputError(f"Name two or more regimes to compare, each once; got {regime!r}.")
        return _typical(draws, places, threshold, usable)
    if dates is None and coefficients_move(model):
        dates = list(sample.timeline.labels(usable[[0, -1]]))
    if dates is not None:
        return States(_given(model, dates), [])
    if model.regimes > 1:
        return _typical(draws, list(range(model.regimes)), threshold, usable)
    alone = "This model has one regime, so there is nothing to compare. Fit it with regimes=2."
    return States([State("all dates", usable, "all dates")], [alone])
