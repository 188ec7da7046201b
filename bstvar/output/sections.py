"""The sections of a report, as pieces of HTML."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Protocol, TypeVar

import xarray as xr
from markupsafe import Markup

from bstvar.answers import words
from bstvar.answers.answer import Answer
from bstvar.answers.ask import ask
from bstvar.answers.evidence import VERDICTS
from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.checking.residuals import ResidualChecks
from bstvar.checking.stationarity import Stationarity
from bstvar.checking.wild import about_wild_dates
from bstvar.model.latent import coefficients_move
from bstvar.output import doubts
from bstvar.output.pieces import facts, folded, image, summary, table, text
from bstvar.output.request import Contents, Reported
from bstvar.results import ROTATION, Result
from bstvar.structural.coefficients import coefficient_paths
from bstvar.structural.linear import titled
from bstvar.structural.multiplier import ImpulseResponses

_T = TypeVar("_T")
_DRAWS, _HISTORIES = 500, 128  # behind the answers and the responses
_BANDS = {"NUTS": " The bands are the posterior's.", "bootstrap": " The bands are the bootstrap's."}
_SHARED = ("identification", "future", "cores", "random_seed", "progressbar")


class _Starter(Protocol):
    """Sets work going, and returns a function that waits for its result."""

    def __call__(self, work: Callable[[], _T], /) -> Callable[[], _T]: ...


def _verdict(answer: Answer) -> Markup:
    page = Markup('<p class="verdict"><strong>Verdict: {}.</strong> {}</p>')
    return page.format(answer.verdict, words.headline(answer._evidence))


class Sections:
    """Each method yields the pieces of one section. ``start`` sets the simulations going."""

    def __init__(self, fit: Reported, contents: Contents, start: _Starter) -> None:
        question, self.recessions, self.given, self.study = contents
        self.fit, self.question = fit, question
        self.horizon, self.multiplier = question.horizon, question.multiplier
        self._options = {name: getattr(question, name) for name in _SHARED}
        self._horizons = sorted({0, self.horizon // 4, self.horizon // 2, self.horizon})
        has_regimes = fit.model.regimes > 1 or coefficients_move(fit.model)
        self._has_states = has_regimes or question.between != "regimes"
        most = _HISTORIES if fit._draws.is_posterior else None
        asked, study = replace(question, draws=_DRAWS, history_count=most), self.study
        self._answers = start(lambda: [study.answer] if study else ask(fit, asked))
        self._gfevd = start(partial(fit.gfevd, self.horizon, draws=40, **self._options))

    @cached_property
    def _stationarity(self) -> Stationarity:
        return self.fit.stationarity(tolerance=1e-4, time_limit=5, draws=40)

    @cached_property
    def _residuals(self) -> tuple[ResidualChecks, int, list[ChiSquaredTest]]:
        """The checks, their lags, and the tests of the residuals and of their squares."""
        checks, model = ResidualChecks(self.fit._draws.thin(200)), self.fit.model
        lags = min(max(12, 2 * model.lags), model.observations.count - 1)
        return checks, lags, [checks.portmanteau(lags, squared) for squared in (False, True)]

    def answer(self) -> Iterator[Markup]:
        if not self._has_states:
            yield text(
                "This model has one regime, so a shock has the same effect in every state."
                if self.fit.model.scaling is None
                else "This model has one regime, so only the volatility changes a shock's effect."
            )
            yield from self.responses()
            return
        answers = sorted(self._answers(), key=lambda answer: VERDICTS.index(answer.verdict))
        yield from map(_verdict, answers)
        if len(answers) > 1:
            yield text(
                "Each band holds for one shock, not for all of them at once. Among several "
                "verdicts, it is likelier that one says “differs” by chance."
            )
        said: set[str] = set()  # an obstacle or a note is the same for every shock
        for answer in answers:
            evidence = answer._evidence
            shock, notes = words.shock_name(evidence), words.notes(evidence)
            if len(answers) > 1:
                yield Markup("<h3>The {}</h3>").format(shock)
            yield from (text(one) for one in words.reasons(evidence) if one not in said)
            yield image(answer.plot())
            yield table(answer.table, f"answer {shock}")
            yield from (text(one) for one in [*words.setting(evidence), *notes] if one not in said)
            said |= {*evidence.obstacles, *notes}

    def doubts(self) -> Iterator[Markup]:
        fit, page = self.fit, Markup("<ul>{}</ul>")
        found = [doubts.about_estimation(fit)]
        found += [doubts.about_identification(fit, self.question.identification)]
        found += about_wild_dates(fit.model.observations)
        found += doubts.about_residuals(*self._residuals[2])
        if not coefficients_move(fit.model):
            found += doubts.about_stationarity(self._stationarity)
        if self._has_states:
            found += doubts.about_verdicts(self._answers())
        yield page.format(Markup("").join(Markup("<li>{}</li>").format(one) for one in found))

    def robustness(self) -> Iterator[Markup]:
        found = self._answers()[0].robustness()
        changed = found.index[found["changes"]].tolist()
        yield text(
            f"The verdict changes for: {'; '.join(changed)}."
            if changed
            else "No variant that could be computed changes the verdict."
        )
        yield image(found.plot())
        yield table(found, "robustness")

    def choices(self) -> Iterator[Markup]:
        assert self.study is not None
        yield table(self.study.choices, "choices")
        yield table(self.study.states.to_frame(), "states")
        yield text("This program gives the same answer from your data:")
        yield Markup('<pre style="overflow-x: auto">{}</pre>').format(self.study.code)

    def specification(self) -> Iterator[Markup]:
        model = self.fit.model
        rows = {
            "variables": ", ".join(model.names),
            "sample": "{} to {}".format(*model.data.index[[0, -1]]),
        }
        rows |= {name: str(value) or "none" for name, value in model.settings.items()}
        if "exog" in rows:
            rows["exog"] = ", ".join(model.regressors.outside_names)
        if not self.fit._has_prior:
            del rows["prior"]
        yield facts(rows)

    def diagnosis(self) -> Iterator[Markup]:
        yield from summary(self.fit._checks())
        if not coefficients_move(self.fit.model):
            yield text(self._stationarity)

    def estimates(self) -> Iterator[Markup]:
        found, said = self.fit.summary(), [*self.fit._checks().notes, *self.fit._describe_regimes()]
        yield from summary(replace(found, notes=[one for one in found.notes if one not in said]))

    def weights(self) -> Iterator[Markup]:
        yield from map(text, self.fit._describe_regimes())
        yield image(self.fit.plot(recessions=self.recessions))

    def volatility(self) -> Iterator[Markup]:
        yield image(self.fit.volatility().plot(recessions=self.recessions))

    def coefficients(self) -> Iterator[Markup]:
        yield image(coefficient_paths(self.fit._draws.thin(200)).plot(recessions=self.recessions))

    def _by_horizon(self, result: Result, name: str) -> Markup:
        values = Result(result.draws.sel(horizon=self._horizons), "").summary()
        return folded(values.set_index(list(result.draws.dims[1:])), name)

    def responses(self) -> Iterator[Markup]:
        answers = [answer._evidence for answer in self._answers()]
        each = [one.own.responses for one in answers if one.own.responses is not None]
        draws = xr.concat(each, "shock").transpose("draw", "shock", "response", ...)
        band = _BANDS.get(self.fit.method, "")
        if ROTATION in draws.coords:
            band = " The bands show the identified set at this estimate, not its uncertainty."
        sizes = [f"The {words.shock_name(one)} {words.shock_size(one)}." for one in answers]
        if self.question.between != "regimes":
            sizes.append("Each response is divided by that move.")
        if any("pooled" in one.comparisons for one in answers):
            sizes.append("These are this fit's own, whose regimes lie closer than in the answer.")
        yield text(" ".join(sizes) + band)
        summed = tuple(self.question.summed(self.fit.model))
        draws = draws if self._has_states else draws.isel(state=0)
        found = ImpulseResponses(draws, titled("Responses", summed), _cumulative=summed)
        overlay = "state" if self._has_states else None
        yield image(found._grid(found._curves(0.9, overlay=overlay), {}))
        variables = found.draws.sel(response=list(self.fit.model.names))
        yield self._by_horizon(Result(variables, ""), "responses at some horizons")
        if self.multiplier is not None:
            multiplier = found.multiplier(*self.multiplier)
            if not self._has_states:
                yield image(multiplier.plot())
            values = Result(multiplier.draws.drop_vars("response"), "")
            yield self._by_horizon(values, multiplier.title)
        if not self._has_states:
            yield from map(text, words.notes(answers[0]))

    def forecast(self) -> Iterator[Markup]:
        options = dict(self._options, identification=None)
        forecast = self.fit.forecast(self.horizon, given=self.given, draws=200, **options)
        yield image(forecast.plot())
        yield from map(text, forecast.notes)

    def variance_shares(self) -> Iterator[Markup]:
        gfevd = self._gfevd()
        yield image(gfevd.plot())
        said = words.notes(self._answers()[0]._evidence)
        yield from (text(one) for one in gfevd.notes if one not in said)
        horizons = sorted({0, self.horizon // 4, self.horizon})
        shares = gfevd.estimate.sel(horizon=horizons, response=list(self.fit.model.names))
        values = shares.transpose("response", "horizon", "shock").to_series()
        yield table(values.unstack("shock", sort=False).round(3), "variance shares")

    def residual_checks(self) -> Iterator[Markup]:
        checks, lags, tests = self._residuals
        yield image(checks.quantiles().plot(recessions=self.recessions))
        yield from map(text, tests)
        each = [checks.correlations(lags, False, squared) for squared in (False, True)]
        names = list(self.fit.model.names)
        own = [one.draws.sel(variable=xr.DataArray(names, {"equation": names})) for one in each]
        draws = xr.concat([one.drop_vars("variable") for one in own], "variable")
        draws = draws.assign_coords(variable=["residuals", "squares"]).isel(lag=slice(1, None))
        title = "Autocorrelations of each residual and of its square"
        yield image(replace(each[0], draws=draws, title=title).plot())

    def provenance(self) -> Iterator[Markup]:
        seeds = {
            "seed of the fit": self.fit.random_seed,
            "seed of this report": self.question.random_seed,
        }
        yield facts({name: str(value) for name, value in (seeds | self.fit.versions).items()})
