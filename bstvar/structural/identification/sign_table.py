"""What a user asks of the shocks: checked, and then placed on a model's variables and dates."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from numbers import Real
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np

from bstvar.exceptions import InputError
from bstvar.model.specification import Specification
from bstvar.structural.identification.absorbed import absorbed_dates
from bstvar.structural.paths.histories import explained_span
from bstvar.support import checks as check
from bstvar.support.types import Date, Name, Names

Key = TypeVar("Key")
Value = TypeVar("Value")
Span: TypeAlias = int | Sequence[int]
"""The last horizon, or the first and the last."""
Horizons: TypeAlias = Span | Mapping[Name, Span]

_MAX_HORIZON = 200
_EXAMPLES = {
    "signs": "{'monetary': {'RATE': 1, 'CPI': -1}}",
    "narrative": "{'monetary': {'1979-10': 1}}",
    "dominant": "{'monetary': {'1979-10': 'RATE'}}",
}


def by_shock(
    argument: str, given: Mapping[str, Mapping[Key, Value]], shocks: list[str] | None = None
) -> dict[str, dict[Key, Value]]:
    """A copy of a mapping of mappings. Its keys must be among ``shocks``, if those are known."""
    if not isinstance(given, Mapping) or not all(hasattr(v, "items") for v in given.values()):
        raise InputError(f"{argument} takes a mapping for each shock, as in {_EXAMPLES[argument]}.")
    names = [check.label(name) for name in given]
    if shocks is not None:
        names = [shocks[check.position(name, shocks, f"shock in {argument}:")] for name in given]
    if len(set(names)) < len(names):
        raise InputError(f"{argument} names a shock twice: {list(given)}. Give each one entry.")
    return {name: dict(own.items()) for name, own in zip(names, given.values(), strict=True)}


def check_signs(argument: str, given: dict[str, dict[Key, int]], allowed: tuple[int, ...]) -> None:
    for shock, own in given.items():
        for key, sign in own.items():
            if not isinstance(sign, Real) or isinstance(sign, bool) or sign not in allowed:
                raise InputError(
                    f"In {argument}, the {shock} shock has {sign!r} for {key}. Give one of "
                    f"{', '.join(map(str, allowed))}, and leave out what is unrestricted."
                )


def span(given: Span) -> tuple[int, int]:
    """The first and the last horizon at which a sign holds."""
    ends = check.listed(given)
    if ends == [given] and not isinstance(given, list):
        return 0, check.integer("horizon", given, 0, _MAX_HORIZON)
    if len(ends) != 2 or isinstance(given, Mapping | range | set):
        raise InputError(
            f"A horizon of Signs is the last one, or a pair of the first and the last, as in "
            f"horizon=(2, 4), not {given!r}."
        )
    first = check.integer("The first horizon", ends[0], 0, _MAX_HORIZON)
    return first, check.integer("The last horizon", ends[1], first, _MAX_HORIZON)


def span_in_words(first: int, last: int) -> str:
    if first < last:
        return f"at horizons {first} to {last}"
    return f"at horizon {last}" if last else "on impact"


def spans_of(horizon: Horizons, variables: Sequence[str]) -> np.ndarray:
    """Each variable's first and last horizon, (d, 2). One that is not named has the impact."""
    if not isinstance(horizon, Mapping):
        return np.tile(span(horizon), (len(variables), 1))
    spans = np.zeros((len(variables), 2), dtype=int)
    if horizon:
        spans[check.positions(list(horizon), variables)] = [span(own) for own in horizon.values()]
    return spans


class Event(NamedTuple):
    """The narrative restrictions of one date."""

    row: int
    """Its place among the explained dates."""
    date: str
    signs: dict[int, int]
    """The signs of some shocks."""
    dominant: dict[int, int]
    """For some variables, the shock that outweighs all the others."""


@dataclass(frozen=True, eq=False)
class SignTable:
    """The restrictions on k shocks in a model of d variables."""

    shocks: list[str]
    variables: tuple[str, ...]
    signs: np.ndarray
    """(k, d): 1, -1, or 0 for no sign."""
    zeros: np.ndarray
    """(k, d): whether the impact is zero."""
    anchors: list[int]
    """Each shock's first variable with a sign, by which it is turned the right way up."""
    spans: np.ndarray
    """(d, 2): the first and the last horizon of each variable's signs."""
    events: list[Event]
    follows_conditions: bool
    """Whether later signs must hold under a volatility or coefficients that move."""

    @classmethod
    def of(
        cls,
        model: Specification,
        signs: dict[str, dict[Name, int]],
        horizon: Horizons,
        narrative: dict[str, dict[Date, int]],
        dominant: dict[str, dict[Date, Names]],
    ) -> "SignTable":
        shocks, d = list(signs), len(model.names)
        if len(shocks) > d:
            raise InputError(f"{d} variable(s) have {d} shock(s), and signs names {len(shocks)}.")
        cells, anchors = np.full((len(shocks), d), np.nan), []
        for row, (shock, own) in zip(cells, signs.items(), strict=True):
            for name, sign in own.items():
                at = check.position(name, model.names)
                if not np.isnan(row[at]) and row[at] != sign:
                    raise InputError(
                        f"The signs contradict each other: the {shock} shock has both {row[at]:g} "
                        f"and {sign:g} for {model.names[at]}. Keep one."
                    )
                row[at] = sign
            anchors.append(next(check.position(n, model.names) for n, sign in own.items() if sign))
        spans, signed = spans_of(horizon, model.names), np.nan_to_num(cells).any(axis=0)
        for name in horizon if isinstance(horizon, Mapping) else ():
            if not signed[check.position(name, model.names)]:
                raise InputError(
                    f"horizon names {name!r}, which has no sign, 1 or -1. Give it one, or leave it "
                    "out: a zero holds on impact only."
                )
        moves = bool(spans.any()) and any(part.typical for part in model.parts)
        table = cls(
            shocks, model.names, np.nan_to_num(cells), cells == 0, anchors, spans, [], moves
        )
        table._check_zeros()
        table.events.extend(table._events(model, narrative, dominant))
        return table

    @property
    def horizon(self) -> int:
        """The last at which any sign holds."""
        return int(self.spans.max())

    @property
    def on_impact(self) -> np.ndarray:
        """(k, d): the signs that hold on impact."""
        return self.signs * (self.spans[:, 0] == 0)

    def horizons(self, variable: int) -> slice:
        return slice(self.spans[variable, 0], self.spans[variable, 1] + 1)

    def when(self, variable: int) -> str:
        return span_in_words(*self.spans[variable])

    def _check_zeros(self) -> None:
        d = len(self.variables)
        for place, shock in enumerate(most_zeros_first(self.zeros)):
            if (count := self.zeros[shock].sum()) > d - 1 - place:
                raise InputError(
                    f"The zeros contradict each other: with {d} variables, uncorrelated shocks can "
                    f"have at most {d - 1}, {d - 2}, ... zeros, and the {self.shocks[shock]} shock "
                    f"has {count} where {d - 1 - place} are possible. Drop a zero."
                )

    def _events(
        self,
        model: Specification,
        narrative: dict[str, dict[Date, int]],
        dominant: dict[str, dict[Date, Names]],
    ) -> list[Event]:
        if narrative or dominant:
            model.mixing.require_shocks("A narrative restriction")
        events: dict[int, Event] = {}

        def at(date: Date) -> list[Event]:
            return [events.setdefault(event.row, event) for event in _dated(model, date)]

        for name, own in narrative.items():
            for date, sign in own.items():
                for event in at(date):
                    if event.signs.setdefault(self.shocks.index(name), sign) != sign:
                        raise InputError(
                            f"The narrative signs contradict each other: the {name} shock is both "
                            f"positive and negative in {event.date}. Keep one."
                        )
        for name, dated in dominant.items():
            for date, variables in dated.items():
                for event in at(date):
                    for variable in check.positions(variables or [], self.variables):
                        self._dominate(event, self.shocks.index(name), variable)
        return [events[row] for row in sorted(events)]

    def _dominate(self, event: Event, shock: int, variable: int) -> None:
        problem = (
            f"The restrictions contradict each other: the {self.shocks[shock]} shock cannot "
            f"dominate {self.variables[variable]} in {event.date}"
        )
        if self.zeros[shock, variable]:
            raise InputError(f"{problem} and have a zero impact on it. Drop one of the two.")
        if (other := event.dominant.setdefault(variable, shock)) != shock:
            raise InputError(f"{problem} if the {self.shocks[other]} shock does. Keep one.")

    def confusable(self) -> list[tuple[str, str]]:
        """Pairs of shocks such that one vector of responses can meet the restrictions of both."""
        pairs = []
        for a, b in combinations(range(len(self.shocks)), 2):
            agreement = self.signs[a] * self.signs[b]
            by_signs = (agreement > 0).any() and (agreement < 0).any()
            by_zeros = (
                self.on_impact[a, self.zeros[b]].any() or self.on_impact[b, self.zeros[a]].any()
            )
            if not (by_signs or by_zeros):
                pairs.append((self.shocks[a], self.shocks[b]))
        return pairs


def most_zeros_first(zeros: np.ndarray) -> list[int]:
    """The order in which shocks are built, so that each has room for its zeros."""
    return np.argsort(-zeros.sum(axis=1), kind="stable").tolist()


def _dated(model: Specification, date: Date) -> list[Event]:
    """An event without restrictions for each period that a date covers."""
    sample, events = model.observations, []
    for position in explained_span(model, date):
        label, rows = sample.timeline.labels([position])[0], sample.explained == position
        if not model.included[rows].any():
            raise InputError(
                f"The model leaves out {label}, so it says nothing about that date's shocks. "
                "Drop the narrative restriction, or include the date."
            )
        if absorbed_dates(model)[rows].any():
            raise InputError(
                f"A dummy among the regressors absorbs the residual of {label}, so the model says "
                "nothing about that date's shocks. Drop the narrative restriction, or the dummy."
            )
        events.append(Event(int(rows.argmax()), str(label), {}, {}))
    return events
