"""The sections of a report, as pieces of HTML."""

import base64
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from io import BytesIO
from typing import Protocol, TypeVar

import matplotlib.pyplot as plt
import pandas as pd
from markupsafe import Markup
from matplotlib.backends.backend_agg import FigureCanvasAgg

from bstvar.checking.residuals import ResidualChecks
from bstvar.exceptions import InputError, holding_warnings, warn
from bstvar.model.latent import coefficients_move
from bstvar.output.answer import Answer
from bstvar.output.request import Contents, Options, Reported
from bstvar.plots.style import Figure
from bstvar.results import ROTATION
from bstvar.structural.coefficients import coefficient_paths
from bstvar.structural.girf import Girf, by_regime
from bstvar.structural.identification.recursive import Recursive
from bstvar.structural.noise import TOO_WIDE
from bstvar.structural.sizes import common_sizes
from bstvar.support import checks as check
from bstvar.support.tables import table_html

_T = TypeVar("_T")
_MOST_GRID = 8  # variables, beyond which a grid of correlations is unreadable
_SPREADS = {"NUTS": "The band is the posterior's.", "bootstrap": "The band is the bootstrap's."}
_HISTORIES = "Faint lines are single histories: they show variation across states, not uncertainty."


def _text(text: object) -> Markup:
    return Markup("<p>{}</p>").format(str(text))


def warning_box(text: str) -> Markup:
    return Markup('<p class="warning">{}</p>').format(text)


def _table(table: pd.DataFrame) -> Markup:
    return Markup(table_html(table))


def _image(figure: Figure) -> Markup:
    figure.set_dpi(120)
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)  # savefig would draw the whole figure once more for this
        figure.set_layout_engine("none")
    plt.close(figure)
    FigureCanvasAgg(figure).print_png(content := BytesIO())
    source = "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
    width = round(96 * figure.get_figwidth())
    return Markup('<img alt="{}" width="{}" src="{}">').format(figure.get_suptitle(), width, source)


class _Starter(Protocol):
    """Sets work going, and returns a function that waits for its result."""

    def __call__(self, work: Callable[[], _T], /) -> Callable[[], _T]: ...


class Sections:
    """Each method yields the pieces of one section. ``start`` sets the simulations going."""

    def __init__(
        self, fit: Reported, contents: Contents, options: Options, start: _Starter
    ) -> None:
        self.fit, self.options = fit, options
        self.shock, self.horizon, self.recessions, self.multiplier, self.given = contents[:5]
        self.challenge = contents.challenge
        self._girfs = start(self._simulate_girfs)
        self._gfevd = start(partial(fit.gfevd, self.horizon, draws=50, **options))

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
        yield _table(pd.DataFrame({"": rows}))

    def diagnosis(self) -> Iterator[Markup]:
        yield Markup(self.fit._checks()._repr_html_())
        if not coefficients_move(self.fit.model):
            yield _text(self.fit.stationarity(tolerance=1e-4, time_limit=5))

    def estimates(self) -> Iterator[Markup]:
        yield Markup(self.fit.summary()._repr_html_())

    def weights(self) -> Iterator[Markup]:
        yield _image(self.fit.plot(recessions=self.recessions))

    def volatility(self) -> Iterator[Markup]:
        yield _image(self.fit.volatility().plot(recessions=self.recessions))

    def coefficients(self) -> Iterator[Markup]:
        yield _image(coefficient_paths(self.fit._draws.thin(200)).plot(recessions=self.recessions))

    def _scales(self) -> dict[str, tuple[str, float]]:
        """For each shock, the variable that it is scaled by and a typical impact on it."""
        sizes = list(common_sizes(self.fit._draws, self.options["identification"]).items())
        places = check.positions(self.shock, [shock for shock, _ in sizes], "shock")
        return dict(sizes[place] for place in places)

    def _girf(self, shocks: list[str], **options: object) -> Girf:
        messages: list[str] = []
        with holding_warnings(messages):
            girf = self.fit.girf(shocks, self.horizon, draws=200, **options)
        for message in messages:
            if TOO_WIDE not in message:  # the notes under the figures say that
                warn(message)
        return girf

    def _simulate_girfs(self) -> dict[str, tuple[str, Girf]]:
        """Each shock in words, and its responses by regime. It is the same size in them all."""
        scales, model = self._scales(), self.fit._draws.model
        together = len(dict(scales.values())) == len(scales)
        found = {}
        for shocks in [list(scales)] if together else [[shock] for shock in scales]:
            parts, options = {}, {"scale": dict(scales[shock] for shock in shocks), **self.options}
            for place, label in enumerate(model.coords["regime"]):
                try:
                    parts[place] = self._girf(shocks, regime=label, **options)
                except InputError as error:
                    warn(f"The responses of regime {label} are left out. {error}")
            for shock in shocks if parts else []:
                words = "A {} shock that moves {} by {:g} on impact".format(shock, *scales[shock])
                found[shock] = (words, by_regime(model, parts).sel(shock=[shock]))
        return found

    def _answers(self) -> list[Answer]:
        """One for each shock, and for each shock's multiplier. They share one challenge."""
        model = self.fit.model
        if model.regimes == 1 and not coefficients_move(model):
            return []
        options = {"challenge": self.challenge, **self.options}
        return [
            self.fit.answer(shock, self.horizon, multiplier=multiplier, **options)
            for shock in self._scales()
            for multiplier in ([None, self.multiplier] if self.multiplier else [None])
        ]

    def answer(self) -> Iterator[Markup]:
        if not (answers := self._answers()):
            yield _text(
                "This model has one regime, so a shock has the same effect in every state."
                if self.fit.model.scaling is None
                else "This model has one regime, so only the volatility changes a shock's effect."
            )
            return
        if len(answers) > 1:
            for answer in answers:
                yield Markup("<p>{}: <strong>{}</strong>.</p>").format(
                    answer._title, answer.verdict
                )
            yield _text(
                "Each band holds for one shock, not for all of them at once. Among several "
                "verdicts, it is likelier that one says “differs” by chance."
            )
        for answer in answers:
            if len(answers) > 1:
                yield Markup("<h3>{}</h3>").format(answer._title)
            yield Markup(answer._repr_html_())
            yield _image(answer.plot())
        yield from map(_text, self.fit._describe_regimes())

    def responses(self) -> Iterator[Markup]:
        scheme = self.options["identification"] or Recursive(self.fit.model.names)
        spread = _SPREADS.get(self.fit.method, _HISTORIES)
        if any(ROTATION in girf.draws.coords for _, girf in self._girfs().values()):
            spread = "The band shows the identified set at this estimate, not its uncertainty."
        dates = "all dates"
        if self.fit.model.regimes > 1:
            dates = "the dates at which each regime's weight exceeds 0.75"
        yield _text(f"Responses averaged over {dates}. {spread} Identification: {scheme}.")
        for words, girf in self._girfs().values():
            girf = girf.sel(regime=1) if self.fit.model.regimes == 1 else girf
            yield _image(replace(girf, title=words).plot())
        notes = (note for _, girf in self._girfs().values() for note in girf.notes)
        yield from map(_text, dict.fromkeys(notes))

    def multipliers(self) -> Iterator[Markup]:
        horizons = sorted({0, self.horizon // 4, self.horizon // 2, self.horizon})
        for _, girf in self._girfs().values():
            multiplier = girf.multiplier(*self.multiplier or ())
            yield _image(multiplier.plot())
            table = multiplier.sel(horizon=horizons).summary().drop(columns="response")
            yield _table(table.set_index(["shock", "regime", "horizon"]))

    def forecast(self) -> Iterator[Markup]:
        options = dict(self.options, identification=None)
        forecast = self.fit.forecast(self.horizon, given=self.given, draws=200, **options)
        yield _image(forecast.plot())
        yield from map(_text, forecast.notes)

    def variance_shares(self) -> Iterator[Markup]:
        gfevd = self._gfevd()
        yield _image(gfevd.plot())
        yield from map(_text, gfevd.notes)
        horizons = sorted({0, self.horizon // 4, self.horizon})
        shares = gfevd.estimate.sel(horizon=horizons, response=list(self.fit.model.names))
        table = shares.transpose("response", "horizon", "shock").to_series()
        yield _table(table.unstack("shock", sort=False).round(3))

    def residual_checks(self) -> Iterator[Markup]:
        checks, model = ResidualChecks(self.fit._draws.thin(200)), self.fit.model
        lags = min(max(12, 2 * model.lags), model.observations.count - 1)
        yield _image(checks.quantiles().plot(recessions=self.recessions))
        for squared in (False, True):
            yield _text(checks.portmanteau(lags, squared))
            if len(model.names) <= _MOST_GRID:
                yield _image(checks.correlations(lags, False, squared).plot())

    def provenance(self) -> Iterator[Markup]:
        seeds = {
            "seed of the fit": self.fit.random_seed,
            "seed of this report": self.options["random_seed"],
        }
        yield _table(
            pd.DataFrame({"": {k: str(v) for k, v in (seeds | self.fit.versions).items()}})
        )
