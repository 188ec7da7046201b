"""The verdict on whether a response differs between regimes, with its table, words and figure."""

import html
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.answers.states import State
from bstvar.exceptions import holding_warnings
from bstvar.plots.axis import Units, measure, with_units
from bstvar.plots.differences import Banded, Difference, Words, answer_grid
from bstvar.plots.types import Figure, OwnAxes
from bstvar.results import centre_of
from bstvar.structural.comparison import Comparison, with_article
from bstvar.support import checks as check
from bstvar.support.tables import Table, table_html
from bstvar.support.types import Names
from bstvar.support.words import listed, percent


class Phrases(NamedTuple):
    """What was compared, in words."""

    shock: str
    size: str
    states: list[State]
    quantity: str
    per: str = ""
    """For a multiplier, the variable below the line."""


class Challenge(NamedTuple):
    """What became of the second model. With no ``changes``, the user's own is that model."""

    changes: list[str]
    fit: object = None
    found: Comparison | None = None
    fault: str = ""


def _short(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"  # 1230, not 1.23e+03


def _sides(band: xr.DataArray) -> np.ndarray:
    """(pairs, responses): 1 where the band is above zero, -1 where it is below, and else 0."""
    lower, upper = band.transpose("bound", "pair", "response").values
    return (lower > 0).astype(int) - (upper < 0)


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """Whether a shock's effects differ between regimes. Print it for the words.

    Attributes
    ----------
    verdict : {"differs", "fragile", "no evidence", "cannot tell"}
        "differs" if the joint band of a difference leaves out zero, and does so on the same side in
        the challenge. "fragile" if it does so only in this model.
    table : DataFrame
        For each variable, the effect in each regime, and their ``difference`` with its joint band
        from ``lower`` to ``upper``. The same for the challenge, if one was fitted.
    challenge : PosteriorFit or None
        That second model's posterior.
    """

    _question: Phrases
    _own: Comparison
    _prob: float
    _obstacles: tuple[str, ...]
    _challenge: Challenge | None = None

    @property
    def challenge(self) -> object:
        return self._challenge and self._challenge.fit

    @property
    def _models(self) -> dict[str, Comparison]:
        other = self._challenge and self._challenge.found
        return {"": self._own} | ({"challenge": other} if other else {})

    @cached_property
    def _differences(self) -> dict[str, Banded]:
        if not self._own.pairs:
            return {}
        return {
            name: one.banded(one.differences, self._prob, True)
            for name, one in self._models.items()
        }

    @cached_property
    def _findings(self) -> tuple[np.ndarray, np.ndarray]:
        """(pairs, responses): where this model's band leaves out zero, and where that survives."""
        sides = [_sides(band) for _, band in self._differences.values() if band is not None]
        return sides[0] != 0, (sides[0] != 0) & (sides[0] == sides[-1])

    @property
    def verdict(self) -> str:
        if self._obstacles or (self._challenge and self._challenge.fault):
            return "cannot tell"
        found, survives = self._findings
        return "differs" if survives.any() else "fragile" if found.any() else "no evidence"

    @property
    def table(self) -> Table:
        totals = centre_of(self._own.totals).transpose("response", "state").to_pandas()
        parts = {}
        for place, pair in enumerate(self._own.pairs):
            sides = pair if len(self._own.pairs) == 1 else ("first", "second")
            columns = {side: totals[state] for side, state in zip(sides, pair, strict=True)}
            for name, (centre, band) in self._differences.items():
                columns[name or "difference"] = centre.isel(pair=place).values
                for side in () if band is None else ("lower", "upper"):
                    assert band is not None
                    ends = band.isel(pair=place).sel(bound=side).values
                    columns[f"{name} {side}".strip()] = ends
            parts["{} less {}".format(*pair)] = pd.DataFrame(columns)
        if len(parts) > 1:
            return Table(pd.concat(parts, names=["pair"]))
        return Table(next(iter(parts.values()), totals)).rename_axis(columns=None)

    def _cells(self, chosen: np.ndarray) -> Iterator[tuple[str, dict[str, int]]]:
        """The name and the place of each chosen difference."""
        for pair, response in np.argwhere(chosen):
            name = str(self._own.curves["response"].values[response])
            if len(self._own.pairs) > 1:
                name += " ({} less {})".format(*self._own.pairs[pair])
            yield name, {"pair": pair, "response": response}

    def _size(self, model: str, at: dict[str, int]) -> str:
        centre, band = self._differences[model]
        assert band is not None
        lower, upper = map(_short, band[at].values)
        return f"{_short(centre[at].item())} ({lower} to {upper})"

    def _about_findings(self, chosen: np.ndarray) -> Iterator[str]:
        totals = centre_of(self._own.totals)
        for name, at in self._cells(chosen):
            first, second = (
                f"{_short(totals.sel(state=state)[at['response']].item())} in {with_article(state)}"
                for state in self._own.pairs[at["pair"]]
            )
            text = f"For {name}, the effect is {first} and {second}, a difference of "
            text += f"{self._size('', at)}."
            if "challenge" in self._differences:
                text += f" In the challenge it is {self._size('challenge', at)}."
            yield text

    def _about_no_evidence(self) -> str:
        band = self._differences[""].band
        assert band is not None
        most = abs(band).max(["pair", "bound"]).to_series()
        if not most.any():
            return "In this model the effects are the same by construction, so it cannot find any."
        sizes = listed([f"{_short(size)} for {name}" for name, size in most.items() if size > 0])
        return (
            f"The joint {percent(self._prob)} band of the differences holds zero. That is no proof that "
            f"the effects are equal: a difference as large as {sizes} is still possible."
        )

    def _about_challenge(self) -> str:
        if self._challenge is None:
            return (
                "This finding is unchallenged. Moving volatility often passes for a difference, so "
                "ask again with challenge=True before you report it."
            )
        if not self._challenge.changes:
            return "No second model was fitted, since a challenge has nothing to add to this one."
        text = f"The challenge is the same model with {listed(self._challenge.changes)}."
        found, survives = self._findings
        if self._challenge.fault:
            cure = "Sample answer.challenge.model at length, and ask that fit for the answer."
            if self._challenge.fit is None:
                cure = "With challenge=False you get this model's own verdict."
            return f"{text} It could not be estimated reliably. {self._challenge.fault} {cure}"
        if not survives.any():
            return (
                f"{text} The finding does not survive it, so it may come from a few turbulent "
                "dates. Do not report it as established."
            )
        text += f" The finding survives it for {listed([n for n, _ in self._cells(survives)])}"
        lost = [name for name, _ in self._cells(found & ~survives)]
        return f"{text}, but not for {listed(lost)}." if lost else f"{text}."

    @property
    def _headline(self) -> str:
        """The verdict as a sentence."""
        shock, _, states, _, per = self._question
        names = self._own.curves["response"].values
        subject = f"the effect of the {shock}"
        if per:
            subject = f"the multiplier of {names[0]} per {per} after the {shock}"
        between = listed([with_article(one.name) for one in states]) if states[1:] else "states"
        if self.verdict == "cannot tell":
            return f"This fit cannot tell whether {subject} differs between {between}."
        if self.verdict == "no evidence":
            return f"There is no evidence that {subject} differs between {between}."
        if not per:
            found = self._findings[self.verdict == "differs"].any(axis=0)
            subject += f" on {listed(names[found].tolist())}"
        subject = subject[0].upper() + subject[1:]
        if self.verdict == "fragile":
            return f"{subject} seems to differ between {between}, but the finding is fragile."
        return f"{subject} differs between {between}."

    @property
    def _reasons(self) -> list[str]:
        if self._obstacles:
            return list(self._obstacles)
        found = self._findings[0]
        if not found.any():
            return [self._about_no_evidence()]
        band = f"The brackets hold a joint {percent(self._prob)} band."
        return [" ".join([*self._about_findings(found), band]), self._about_challenge()]

    @property
    def _setting(self) -> list[str]:
        """What was compared."""
        _, size, states, quantity, _ = self._question
        if len(states) < 2:
            return []
        where = listed([state.words for state in states])
        return [f"The shock {size}, in {where}. The comparison is of {quantity}."]

    @property
    def _notes(self) -> list[str]:
        theirs = self._models.get("challenge", self._own).notes
        more = [f"In the challenge: {note}" for note in theirs if note not in self._own.notes]
        return [*self._own.notes, *more]

    def plot(
        self, responses: Names | None = None, *, ax: OwnAxes = None, units: Units = None
    ) -> Figure:
        """Draw a row for each variable: its responses, their difference, and that of their totals.

        The responses have pointwise bands, and the differences joint ones. The verdict rests on the
        last column. The options are those of a result's ``plot``.
        """
        names, own, per = (
            self._own.curves["response"].values.tolist(),
            self._own,
            self._question.per,
        )
        rows = [names[i] for i in check.positions(responses, names, "response")]
        labels = dict(zip(rows, with_units(rows, units, names), strict=True))
        totals = self._differences
        with holding_warnings([]):  # rough edges do no harm here: the verdict rests on the totals
            differences = {
                name: Difference(one.banded(one.differences_by_horizon, self._prob, True), total)
                for (name, total), one in zip(totals.items(), self._models.values(), strict=False)
            }
        title = f"The {self._question.shock} that {self._question.size}: {self.verdict}"
        words = Words(title, labels, measure(per), self._prob)
        curves = own.banded(own.curves, self._prob, False)
        return answer_grid(curves, differences, own.pairs, words, bool(per), ax)

    def __repr__(self) -> str:
        opening = f"Verdict: {self.verdict}. {self._headline}"
        words = [textwrap.fill(text, 100) for text in (opening, *self._reasons)]
        table = self.table.to_string(float_format=_short, na_rep="")
        notes = [textwrap.fill(note, 100) for note in (*self._setting, *self._notes)]
        return "\n\n".join([*words, table, *notes])

    def _repr_html_(self) -> str:
        words, notes = (
            "".join(f"<p>{html.escape(text)}</p>" for text in texts)
            for texts in (self._reasons, [*self._setting, *self._notes])
        )
        opening = f"<p><strong>Verdict: {self.verdict}.</strong> {html.escape(self._headline)}</p>"
        page = f"{opening}{words}{table_html(self.table)}{notes}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'
