"""A fit as one self-contained HTML page."""

import base64
import os
import warnings
from collections.abc import Callable, Iterator, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import jinja2
import matplotlib.pyplot as plt
import pandas as pd
from markupsafe import Markup

from bstvar import _checks as check
from bstvar._atomic import destination, replacing
from bstvar._tables import table_html
from bstvar._types import Names, Recessions
from bstvar.exceptions import BstvarWarning, InputError, warn
from bstvar.plots.style import Figure
from bstvar.structural.girf import by_regime
from bstvar.structural.identification.recursive import Recursive

_MOST_GRID = 8  # variables, beyond which a grid of correlations is unreadable


def _text(text: object) -> Markup:
    return Markup("<p>{}</p>").format(str(text))


def _table(table: pd.DataFrame) -> Markup:
    return Markup(table_html(table))


def _image(figure: Figure) -> Markup:
    figure.savefig(content := BytesIO(), format="png", dpi=120)
    plt.close(figure)
    source = "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
    width = round(96 * figure.get_figwidth())
    return Markup('<img alt="{}" width="{}" src="{}">').format(figure.get_suptitle(), width, source)


class _Sections:
    """Each method yields the pieces of one section. A fit's public methods are all that it uses."""

    def __init__(
        self,
        fit: Any,
        shock: Names | None,
        horizon: int,
        recessions: Recessions,
        options: Mapping[str, Any],
    ) -> None:
        self.fit, self.shock, self.horizon = fit, shock, horizon
        self.recessions, self.options = recessions, options

    def specification(self) -> Iterator[Markup]:
        model = self.fit.model
        rows = {
            "variables": ", ".join(model.names),
            "sample": "{} to {}".format(*model.data.index[[0, -1]]),
        }
        rows |= {name: str(value) or "none" for name, value in model.settings.items()}
        if self.fit.method not in ("MAP", "NUTS"):
            del rows["prior"]
        yield _table(pd.DataFrame({"": rows}))

    def diagnosis(self) -> Iterator[Markup]:
        yield Markup(self.fit._checks()._repr_html_())
        yield _text(self.fit.stationarity(tolerance=1e-4, time_limit=5))

    def estimates(self) -> Iterator[Markup]:
        yield Markup(self.fit.summary()._repr_html_())

    def weights(self) -> Iterator[Markup]:
        yield _image(self.fit.plot(recessions=self.recessions))

    def responses(self) -> Iterator[Markup]:
        fit, parts = self.fit, {}
        scheme = self.options["identification"] or Recursive(fit.model.names)
        faint = (
            "The band is the posterior's."
            if fit.method == "NUTS"
            else (
                "Faint lines are single histories: they show variation across states, not "
                "uncertainty."
            )
        )
        yield _text(
            "Responses to a positive shock of one standard deviation, averaged over the dates at "
            f"which each regime's weight exceeds 0.75. {faint} Identification: {scheme}."
        )
        for regime in fit.model.coords["regime"]:
            try:
                parts[regime] = fit.girf(
                    self.shock, self.horizon, regime=regime, draws=200, **self.options
                )
            except InputError as error:
                warn(f"The responses of regime {regime} are left out. {error}")
        if parts:
            girf = by_regime(fit._draws.model, {m - 1: g for m, g in parts.items()})
            for name in girf.draws["shock"].values.tolist():
                yield _image(girf.sel(shock=[name]).plot())

    def variance_shares(self) -> Iterator[Markup]:
        gfevd = self.fit.gfevd(self.horizon, draws=50, **self.options)
        yield _image(gfevd.plot())
        horizons = sorted({0, self.horizon // 4, self.horizon})
        shares = gfevd.estimate.sel(horizon=horizons, response=list(self.fit.model.names))
        table = shares.transpose("response", "horizon", "shock").to_series()
        yield _table(table.unstack("shock", sort=False).round(3))

    def residual_checks(self) -> Iterator[Markup]:
        fit, model = self.fit, self.fit.model
        lags = min(max(12, 2 * model.lags), model.included.size - 1)
        yield _image(fit.residual_quantiles().plot(recessions=self.recessions))
        for squared in (False, True):
            yield _text(fit.portmanteau(lags, squared=squared))
            if len(model.names) <= _MOST_GRID:
                yield _image(fit.residual_correlations(lags, squared=squared).plot())

    def provenance(self) -> Iterator[Markup]:
        seeds = {
            "seed of the fit": self.fit.random_seed,
            "seed of this report": self.options["random_seed"],
        }
        yield _table(
            pd.DataFrame({"": {k: str(v) for k, v in (seeds | self.fit.versions).items()}})
        )


def _render(section: Callable[[], Iterator[Markup]]) -> Markup:
    """A section, with its warnings in it. One that this fit cannot provide says why."""
    pieces: list[Markup] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", BstvarWarning)
        try:
            pieces.extend(section())
        except InputError as error:
            warn(f"Part of the report is left out. {error}")
    for message, category in dict.fromkeys((str(w.message), w.category) for w in caught):
        if category is BstvarWarning:
            pieces.append(Markup('<p class="warning">{}</p>').format(message))
            warn(message)
        else:
            warnings.warn(message, category, stacklevel=2)
    return Markup("\n").join(pieces)


def write(
    fit: Any,
    path: str | os.PathLike[str],
    shock: Names | None,
    horizon: int,
    recessions: Recessions,
    options: Mapping[str, Any],
) -> Path:
    """``options`` are passed to ``girf`` and ``gfevd``."""
    destination(path)
    with warnings.catch_warnings():
        # Bad arguments fail here, at once. The sections repeat any warning.
        warnings.simplefilter("ignore", BstvarWarning)
        fit.linear_irf(
            shock,
            check.integer("horizon", horizon),
            identification=options["identification"],
            draws=1,
        )
    parts = _Sections(fit, shock, horizon, recessions, options)
    sections = {
        "Specification": parts.specification,
        "Diagnosis": parts.diagnosis,
        "Estimates": parts.estimates,
        "Weights": parts.weights,
        "Impulse responses": parts.responses,
        "Variance decomposition": parts.variance_shares,
        "Residual checks": parts.residual_checks,
        "Seeds and versions": parts.provenance,
    }
    template = jinja2.Template(
        Path(__file__).with_suffix(".html").read_text("utf-8"), autoescape=True
    )
    page = template.render(title=fit._title, sections={k: _render(v) for k, v in sections.items()})
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(path)
