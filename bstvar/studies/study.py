"""`bstvar.study`, and what it returns."""

import os
import textwrap
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bstvar.answers.answer import Answer
from bstvar.answers.question import Question
from bstvar.data.exclusions import Exclusions
from bstvar.data.observations import Observations, as_frame
from bstvar.data.transforms import transform
from bstvar.estimators.stvar import GSTVAR, STVAR
from bstvar.exceptions import InputError, holding_warnings, warn
from bstvar.fit.point import PointFit
from bstvar.fit.posterior import PosteriorFit
from bstvar.inference.search.starts import from_split
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.latent import has_latent_states
from bstvar.model.parts.weights.relative_density import RelativeDensity
from bstvar.model.priors.tuned import TunedMinnesota
from bstvar.output import report
from bstvar.output.request import Contents, OfStudy
from bstvar.structural.identification.proxy import Proxy
from bstvar.studies import choices as choose
from bstvar.studies.choices import Choice
from bstvar.studies.program import call, code
from bstvar.support import checks as check
from bstvar.support.tables import Table, table_html
from bstvar.support.types import Name, Names, Recessions, Seed, Values
from bstvar.support.words import listed, percent

_FOR_MODEL = (
    *("regimes", "errors", "prior", "restrictions", "allow_unstable"),
    *("exog", "trend", "seasonal", "volatility"),
)
_FOR_ANSWER = tuple(field.name for field in fields(Question))
_GIVEN = "Given."


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """What `study` found. Print it for the answer and the choices.

    Attributes
    ----------
    verdict : str
        That of the answer.
    answer : Answer or None
        With ``table``, ``plot()`` and ``robustness()``. None if Ctrl-C came first.
    fit : PosteriorFit
        The posterior, for any further analysis.
    states : Series
        The probability of each candidate state, and of ``"none"``.
    choices : DataFrame
        For each choice, what was ``chosen`` and ``why``.
    code : str
        A program in the public API that gives the same ``fit`` and ``answer`` from your ``data``.
    """

    answer: Answer | None
    fit: PosteriorFit
    states: pd.Series
    choices: Table
    code: str

    @property
    def verdict(self) -> str:
        return "cannot tell" if self.answer is None else self.answer.verdict

    def report(self, path: str | os.PathLike[str], *, recessions: Recessions = None) -> Path:
        """Write one HTML page: that of `fit.report`, with the robustness table and the choices.

        Parameters
        ----------
        path : str or Path
            Where to write it.
        recessions : optional
            What to shade, as in `fit.plot`.

        Returns
        -------
        Path
            That of the page.
        """
        if self.answer is None:
            raise InputError(
                "This study was interrupted before its answer. Use study.fit.report()."
            )
        own = OfStudy(self.answer, self.choices, self.states, self.code)
        return report.write(
            self.fit, path, Contents(self.answer._evidence.question, recessions, None, own)
        )

    def __repr__(self) -> str:
        lines = [
            textwrap.fill(
                f"{name}: {chosen}. {why}", 100, initial_indent="- ", subsequent_indent="  "
            )
            for name, chosen, why in self.choices.itertuples()
        ]
        answer = self.answer or "The study was interrupted before its answer. The fit is kept."
        return "\n\n".join([str(answer), "\n".join(["What was chosen:", *lines])])

    def _repr_html_(self) -> str:
        answer = (
            self.answer._repr_html_() if self.answer else "<p>Interrupted. The fit is kept.</p>"
        )
        return (
            f'{answer}<div class="tex2jax_ignore mathjax_ignore">{table_html(self.choices)}</div>'
        )


class _Design:
    """The data, the model and the question, with a reason for each part that was left open."""

    def __init__(self, data: Values, shock: Name, state: Any, given: dict[str, Any]) -> None:
        self.given, self.chosen = given, dict[str, Choice]()
        frame = as_frame(data)
        raw = Observations.of(frame, 1, 1, exclude=given.get("exclude"))
        candidates = list(state) if isinstance(state, list | tuple) else [state]
        if not candidates:
            raise InputError("state is empty. Give a column, or leave it out for a GSTVAR.")
        is_gstvar = any(one is None or type(one) is RelativeDensity for one in candidates)
        sized = [check.label(name) for name in given.get("scale") or {}]
        self.steps = self._choose("data", choose.transformations(raw, is_gstvar, sized))
        self.frame = transform(frame, **self.steps) if self.steps else frame
        self.model_options = self._model_options(shock)
        self.models = self._candidates(candidates)
        self.states = choose.state_probabilities({k: m for k, (m, _) in self.models.items()})
        best = str(self.states.drop("none").idxmax())
        self.model, weights = self.models[best]
        self.chosen["state"] = Choice(weights.value, self._about_state(best, weights))
        if not isinstance(self.model, GSTVAR):
            self.model_options["weights"] = weights.value
            reason = "It lets a regime have a unit root, which persistent data need."
            self.model_options["allow_unstable"] = self._choose(
                "allow_unstable", Choice(self.model.allow_unstable, reason)
            )
        self.question = self._question()

    def _choose(self, name: str, default: Choice) -> Any:
        self.chosen[name] = Choice(self.given[name], _GIVEN) if name in self.given else default
        return self.chosen[name].value

    def _model_options(self, shock: Name) -> dict[str, Any]:
        given, options = self.given, {k: v for k, v in self.given.items() if k in _FOR_MODEL}
        order = choose.lag_order(self.frame, given.get("exclude"))
        options["lags"] = check.integer("lags", self._choose("lags", order))
        sample, scheme = (
            Observations.of(self.frame, options["lags"], 1),
            given.get("identification"),
        )
        own = check.label(scheme.variable if isinstance(scheme, Proxy) else shock)
        if (exclude := self._choose("exclude", choose.wild_dates(sample, own))) is not None:
            options["exclude"] = exclude
        errors = Choice(
            "student", "Fat tails keep a few turbulent dates from passing for a regime."
        )
        if rare := sample.mostly_constant:
            reason = f"Fat tails would discount all the events in {listed(rare)}, which are rare."
            errors = Choice("gaussian", reason)
        tuned = "The data choose its tightness, and it draws the regimes toward each other."
        options["errors"] = self._choose("errors", errors)
        options["prior"] = self._choose("prior", Choice(TunedMinnesota(), tuned))
        return options

    def _candidates(self, states: list[Any]) -> dict[str, tuple[STVAR, Choice]]:
        sample = Observations.of(self.frame, 1, 1, exclude=self.model_options.get("exclude"))
        models: dict[str, tuple[STVAR, Choice]] = {}
        found: tuple[STVAR, Choice]
        for state in states:
            if state is None:
                reason = "No state was named, so the regimes find their own dates."
                name, found = (
                    "GSTVAR",
                    (GSTVAR(self.frame, **self.model_options), Choice("GSTVAR", reason)),
                )
            else:
                name, weights = choose.weights_of(state, sample)
                is_free = type(state) is not RelativeDensity
                options: dict[str, Any] = {"allow_unstable": is_free} | self.model_options
                found = STVAR(self.frame, weights=weights.value, **options), weights
            if name in (*models, "none"):
                raise InputError(f"The states need different names, none of them 'none': {name!r}.")
            models[name] = found
        return models

    def _about_state(self, best: str, weights: Choice) -> str:
        if len(self.models) == 1:
            return weights.reason
        odds = listed([f"{name} {share:.0%}" for name, share in self.states.items()])
        return f"{best} is the likeliest candidate ({odds}). {weights.reason}"

    def _question(self) -> dict[str, Any]:
        sample, given = self.model.observations, self.given
        question = {k: v for k, v in given.items() if k in _FOR_ANSWER}
        years = Choice(
            3 * max(choose.periods_in_a_year(sample), 2), "The usual span of a policy's effects."
        )
        question["horizon"] = self._choose("horizon", years)
        if changes := [*self.steps.get("growth", ()), *self.steps.get("difference", ())]:
            back = "These are differenced, so their responses are summed back to levels."
            question["cumulative"] = self._choose("cumulative", Choice(changes, back))
        asked = [sample.names[at] for at in check.positions(given.get("responses"), sample.names)]
        levels = [n for n, trends in zip(sample.names, sample.trending, strict=True) if trends]
        measure = Choice("sum", "For a growth rate, the sum is the effect on its level.")
        if given.get("cumulative"):
            measure = Choice("last", "A cumulative response is a sum already.")
        elif set(asked) & {*levels, *changes}:
            measure = Choice(
                "mean", "A level's mean response over the horizons is in its own units."
            )
        if given.get("multiplier") is None:
            question["measure"] = self._choose("measure", measure)
        if (count := len(self.models)) > 1:
            prob = check.number("prob", given.get("prob", 0.9), 0, 1)
            question["prob"] = round(1 - (1 - prob) / count, 3 if prob < 0.99 else 6)
            reason = (
                f"The state is the best of {count}, so the band is widened until a false finding "
                f"is no likelier than with one state and a {percent(prob)} band (Bonferroni)."
            )
            self.chosen["prob"] = Choice(question["prob"], reason)
        return question

    def rehearse(self, shock: Name) -> None:
        """Ask the question of rough estimates, so that bad input fails before any sampling."""
        if has_latent_states(model := self.model):
            options: dict[str, Any] = {"shock": shock, "random_seed": 0} | self.question
            Question(**options).checked(model)
            return
        start = model.transition.start(
            model.transition.parameters, model.fixed, 1, np.random.default_rng(0)
        )
        coordinates = Coordinates(model, flat=False)
        params = coordinates.params(from_split(coordinates, start.split, start.values))
        quick: dict[str, Any] = {
            "repetitions": 2,
            "history_count": 2,
            "draws": 20,
            "progressbar": False,
        }
        with holding_warnings([]):
            PointFit(Draws.of(model, [params])).answer(shock, **self.question | quick)

    def program(self, shock: Name, running: dict[str, Any]) -> str:
        lines = ["data = " + call("bstvar.transform", "data", **self.steps)] * bool(self.steps)
        lines += [
            "model = " + call(f"bstvar.{type(self.model).__name__}", "data", **self.model_options),
            "fit = " + call("model.sample", random_seed=running["random_seed"]),
            "answer = " + call("fit.answer", code(shock), **self.question),
        ]
        text = "\n".join(lines)
        return "import bstvar\n" + "import pandas as pd\n" * ("pd." in text) + f"\n{text}\n"

    @property
    def table(self) -> Table:
        def shown(value: object) -> str:
            text = "as they are" if isinstance(value, dict) and not value else code(value)
            return str(value) if isinstance(value, str) or "pd." in text else text

        rows = {name: (shown(value), why) for name, (value, why) in self.chosen.items()}
        return Table.from_dict(rows, "index", columns=["chosen", "why"]).rename_axis("choice")


def study(
    data: Values,
    shock: Name,
    *,
    state: Any = None,
    responses: Names | None = None,
    lags: int | None = None,
    horizon: int | None = None,
    exclude: Exclusions = None,
    random_seed: Seed = None,
    cores: int | None = None,
    progressbar: bool = True,
    **options: Any,
) -> Study:
    """Whether a shock hits harder in some states, with an expert's choices where you make none.

    It chooses the form of the data, the lags, the dates to leave out, the prior, the errors and
    what to measure. Then it samples the posterior and asks `answer`. Whatever you give wins, and
    the result says what was chosen and why. Ctrl-C keeps what is finished.

    Parameters
    ----------
    data : DataFrame
        A column for each variable, in their causal order, as levels or as growth rates.
    shock : str
        A column, or the name of the shock that ``identification=`` gives.
    state : str, Series, weights or list of those, optional
        What the effects may depend on. Of several, the likeliest is fitted, and the band allows for
        that choice. By default a `GSTVAR`, whose regimes find their own dates.
    responses : str or list, optional
        The variables that the question is about. Naming them finds more real differences.
    lags, horizon : int, optional
        By default, the lags that a linear VAR needs, and three years.
    exclude : optional
        Dates to leave out, as for a model. By default the wild ones; ``[]`` keeps all.
    random_seed, cores, progressbar
        As in `sample`.
    **options
        Any other argument of `answer`, such as ``between`` or ``identification``, or of `STVAR`,
        such as ``prior`` or ``exog``.

    Returns
    -------
    Study
        With ``verdict``, ``answer``, ``fit``, ``states``, ``choices``, ``code`` and ``report()``.

    Examples
    --------
    >>> import bstvar
    >>> data = bstvar.datasets.us_macro()
    >>> done = bstvar.study(data, "RATE", state="CPI", lags=1, challenge=False, random_seed=1)
    >>> done.choices.loc["errors", "chosen"]
    'student'
    """
    for name in options:
        check.choice("An argument of study", name, [*_FOR_MODEL, *_FOR_ANSWER])
    named = {"responses": responses, "lags": lags, "horizon": horizon, "exclude": exclude}
    given = {name: value for name, value in (named | options).items() if value is not None}
    running: dict[str, Any] = {
        "random_seed": check.entropy(random_seed),
        "cores": cores,
        "progressbar": progressbar,
    }
    design = _Design(data, shock, state, given)
    design.rehearse(shock)
    fit, answer = design.model.sample(**running), None
    try:
        if not fit.interrupted:
            answer = fit.answer(shock, **design.question, **running)
    except KeyboardInterrupt:
        warn("The study was interrupted. Its posterior is kept in .fit, and it has no answer.")
    return Study(answer, fit, design.states, design.table, design.program(shock, running))
