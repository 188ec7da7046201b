"""A fit as one self-contained HTML page."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path

from markupsafe import Markup

from bstvar.exceptions import InputError, holding_warnings, warn
from bstvar.model.latent import coefficients_move
from bstvar.output.pieces import warning_box
from bstvar.output.request import Contents, Reported
from bstvar.output.sections import Sections
from bstvar.structural.scenarios.conditioning import conditions
from bstvar.support import checks as check
from bstvar.support.atomic import destination, replacing
from bstvar.support.parallel import Workers

_DOUBTS = "What might make it wrong"
_WAIT_FOR_PATHS = ("The answer", _DOUBTS, "Impulse responses", "Variance decomposition")


def _render(section: Callable[[], Iterator[Markup]], said: set[str]) -> Markup:
    """A section, with the warnings that are new. One that this fit cannot provide says why."""
    pieces: list[Markup] = []
    messages: list[str] = []
    with holding_warnings(messages):
        try:
            pieces.extend(section())
        except InputError as error:
            warn(f"Part of the report is left out. {error}")
    for message in [one for one in dict.fromkeys(messages) if one not in said]:
        said.add(message)
        pieces.append(warning_box(message))
        warn(message)
    return Markup("\n").join(pieces)


def _titled(parts: Sections) -> dict[str, Callable[[], Iterator[Markup]]]:
    """The sections that this report has, by their titles."""
    model = parts.fit.model
    sections: dict[str, Callable[[], Iterator[Markup]] | None] = {
        "The answer": parts.answer,
        _DOUBTS: parts.doubts,
        "Robustness": parts.robustness if parts.study else None,
        "What was chosen": parts.choices if parts.study else None,
        "Weights" if model.regimes > 1 else "The data": parts.weights,
        "Volatility": None if model.scaling is None else parts.volatility,
        "Coefficients": parts.coefficients if coefficients_move(model) else None,
        "Impulse responses": parts.responses if parts._has_states else None,
        "Conditional forecast": None if parts.given is None else parts.forecast,
        "Variance decomposition": parts.variance_shares,
        "Specification": parts.specification,
        "Diagnosis": parts.diagnosis,
        "Estimates": parts.estimates,
        "Residual checks": parts.residual_checks,
        "Seeds and versions": parts.provenance,
    }
    return {title: section for title, section in sections.items() if section}


def write(fit: Reported, path: str | os.PathLike[str], contents: Contents) -> Path:
    """Write the page, and return its path."""
    import jinja2

    destination(path)
    with holding_warnings([]):  # Bad arguments fail here, at once. The sections repeat any warning.
        question = contents.question.checked(fit.model)
        horizon, scheme = check.integer("horizon", question.horizon), question.identification
        sizes = {name: getattr(question, name) for name in ("scale", "scale_to", "cumulative")}
        responses = fit.linear_irf(
            question.shock, horizon, identification=scheme, draws=200, **sizes
        )
        if question.multiplier is not None:
            responses.multiplier(*question.multiplier)
        if contents.given is not None:
            end = len(fit.model.observations.values)
            conditions(fit.model, contents.given, range(end, end + horizon))
    with Workers(question.cores).background() as start:
        sections = _titled(Sections(fit, contents._replace(question=question), start))
        # The other sections are drawn while the paths are simulated.
        order = sorted(sections, key=lambda title: title in _WAIT_FOR_PATHS)
        said: set[str] = set()
        rendered = {title: _render(sections[title], said) for title in order}
    template = jinja2.Template(
        Path(__file__).with_suffix(".html").read_text("utf-8"), autoescape=True
    )
    page = template.render(
        title=fit._title,
        about=f"{', '.join(fit.model.names)}; " + "{} to {}".format(*fit.model.data.index[[0, -1]]),
        sections={title: rendered[title] for title in sections},
    )
    with replacing(path) as temporary:
        temporary.write_text(page, encoding="utf-8")
    return Path(path)
