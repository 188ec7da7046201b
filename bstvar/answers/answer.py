"""What `fit.answer` returns: the verdict, with its table, words and figure."""

import html
import textwrap
from dataclasses import dataclass, field
from typing import cast

import pandas as pd

from bstvar.answers import words
from bstvar.answers.evidence import Evidence
from bstvar.answers.question import Asked
from bstvar.answers.robustness import Robustness, robustness
from bstvar.exceptions import holding_warnings
from bstvar.plots.axis import Units, measure, with_units
from bstvar.plots.differences import Difference, Words, answer_grid
from bstvar.plots.types import Figure, OwnAxes
from bstvar.results import centre_of
from bstvar.support import checks as check
from bstvar.support.tables import Table, table_html
from bstvar.support.types import Name, Names


@dataclass(frozen=True, eq=False, repr=False)
class Answer:
    """Whether a shock's effects differ between states, signs or sizes. Print it for the words.

    Attributes
    ----------
    verdict : {"differs", "fragile", "no evidence", "cannot tell"}
        "differs" if the joint band of a difference leaves out zero, and does so on the same side in
        the challenge. "fragile" if it does so only in this model, or has the other sign unpooled.
    table : DataFrame
        For each variable, the effects that are compared, and their ``difference`` with its joint
        band from ``lower`` to ``upper``. These are the sizes to report. The columns ``pooled`` and
        ``challenge``, if there are any, have the bands that the verdict rests on.
    challenge : PosteriorFit or None
        The challenge's posterior, if one was fitted.
    """

    _evidence: Evidence
    _fit: Asked | None = None
    _tables: dict[object, Robustness] = field(default_factory=dict)

    @property
    def verdict(self) -> str:
        return self._evidence.verdict

    @property
    def challenge(self) -> object:
        return self._evidence.challenge and self._evidence.challenge.fit

    @property
    def table(self) -> Table:
        sized, parts = self._evidence.comparisons[""], {}
        totals = centre_of(sized.totals).transpose("response", "state").to_pandas()
        for place, pair in enumerate(sized.pairs):
            sides = pair if len(sized.pairs) == 1 else ("first", "second")
            columns = {side: totals[state] for side, state in zip(sides, pair, strict=True)}
            for name, (centre, band) in self._evidence.differences.items():
                columns[name or "difference"] = centre.isel(pair=place).values
                if band is not None:
                    ends = band.isel(pair=place).transpose("bound", "response").values
                    columns[f"{name} lower".strip()], columns[f"{name} upper".strip()] = ends
            parts["{} less {}".format(*pair)] = pd.DataFrame(columns)
        if len(parts) > 1:
            return Table(pd.concat(parts, names=["pair"]))
        return Table(next(iter(parts.values()), totals)).rename_axis(columns=None)

    def robustness(self, response: Name | None = None) -> Robustness:
        """The same question under variants, to see what drives the answer.

        The variants are the most influential dates left out, each setting of the prior loosened, a
        lag more and less, and a local projection. None is sampled anew or challenged.

        Parameters
        ----------
        response : str, optional
            The variable whose difference is shown. By default, the one nearest to a finding.

        Returns
        -------
        DataFrame
            A row for each variant: ``difference``, ``lower``, ``upper``, ``verdict``, whether that
            ``changes``, the ``method`` and a ``note``. It has ``plot()``.
        """
        assert self._fit is not None
        table = self._tables.get(response)
        if table is None or (table["note"] == "Interrupted.").any():
            table = self._tables[response] = robustness(self._fit, self._evidence, response)
        return cast(Robustness, table.copy())

    def plot(
        self, responses: Names | None = None, *, ax: OwnAxes = None, units: Units = None
    ) -> Figure:
        """Draw a row for each variable: its responses, their difference, and that of their totals.

        The responses have pointwise bands, and the differences joint ones. The verdict rests on the
        last column.

        Parameters
        ----------
        responses, ax, units
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        evidence, question = self._evidence, self._evidence.question
        sized, per = evidence.comparisons[""], words.below_the_line(evidence)
        names = sized.curves["response"].values.tolist()
        rows = [names[i] for i in check.positions(responses, names, "response")]
        labels = dict(zip(rows, with_units(rows, units, evidence.model.names), strict=True))
        differences, totals = {}, evidence.differences
        with holding_warnings([]):  # rough edges do no harm here: the verdict rests on the totals
            for name, total in totals.items():
                one = evidence.comparisons[name]
                by_horizon = one.banded(one.differences_by_horizon, question.prob, True)
                differences[name] = Difference(by_horizon, total)
        verdict = "the same by construction" if evidence.is_equal.all() else self.verdict
        title = f"The {words.shock_name(evidence)} that {words.shock_size(evidence)}: {verdict}"
        y_label = measure(per)
        if question.between != "regimes" and not per:
            y_label = f"Per unit of {evidence.shock.variable}"
        summed = [name for name in question.summed(evidence.model) if name in rows and not per]
        labels |= {name: f"{labels[name]}, cumulative" for name in summed}
        headings = {"sum": "Summed", "mean": "Mean", "last": f"At {question.horizon}"}
        text = Words(title, labels, y_label, question.prob, headings[question.measure])
        curves = sized.banded(sized.curves, question.prob, False)
        return answer_grid(curves, differences, sized.pairs, text, bool(per), ax)

    def __repr__(self) -> str:
        evidence = self._evidence
        opening = [f"Verdict: {self.verdict}. {words.headline(evidence)}", *words.reasons(evidence)]
        closing = [*words.setting(evidence), *words.notes(evidence)]
        before, after = ([textwrap.fill(text, 100) for text in part] for part in (opening, closing))
        table = self.table.to_string(float_format=words.short, na_rep="")
        return "\n\n".join([*before, table, *after])

    def _repr_html_(self) -> str:
        evidence = self._evidence
        reasons, closing = (
            "".join(f"<p>{html.escape(text)}</p>" for text in texts)
            for texts in (words.reasons(evidence), words.setting(evidence) + words.notes(evidence))
        )
        headline = html.escape(words.headline(evidence))
        page = f"<p><strong>Verdict: {self.verdict}.</strong> {headline}</p>"
        page += f"{reasons}{table_html(self.table)}{closing}"
        return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'
