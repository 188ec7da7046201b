"""An answer's question put to a local projection, with the fit's own weights as the state."""

from typing import Any

import numpy as np

from bstvar.answers.evidence import Evidence
from bstvar.answers.question import Asked
from bstvar.exceptions import InputError
from bstvar.projections.estimator import local_projections
from bstvar.structural.identification import identify
from bstvar.structural.identification.proxy import Proxy


def _same_shock(fit: Asked, evidence: Evidence) -> dict[str, Any]:
    """The projection's arguments that give it the fit's shock, per unit of the same variable."""
    (name, variable, _), scheme = evidence.shock, evidence.question.identification
    if isinstance(scheme, Proxy):
        return {"shock": variable, "instrument": scheme._series}
    order = identify(fit._draws.thin(1), scheme, 1).order
    if name not in order or name != variable:
        raise InputError("A projection needs a recursive shock in its own units, or an instrument.")
    return {"shock": name, "same_date": order[: order.index(name)]}


def projected(fit: Asked, evidence: Evidence) -> tuple[np.ndarray, np.ndarray, str]:
    """The differences (1, responses), their band (1, responses, 2), and a note."""
    question, model, states = evidence.question, fit.model, evidence.states
    names = evidence.own.curves["response"].values.tolist()
    summed, is_total = question.summed(model), question.measure != "last"
    has_channels = question.hold is not None or question.shut is not None
    if has_channels or question.scale_to == "peak" or (is_total and set(summed) & set(names)):
        raise InputError(
            "A projection has no hold=, shut= or peak, and sums no cumulative response."
        )
    options: dict[str, Any] = _same_shock(fit, evidence) | {
        "cumulative": is_total or summed or False
    }
    options |= {name: getattr(model, name) for name in ("trend", "seasonal", "exog")}
    factor, note = 1 / (question.horizon + 1) if question.measure == "mean" else 1.0, ""
    if question.between != "regimes":
        options["between"], note = question.between, "At all dates, with any asymmetry on impact."
    elif model.regimes != 2 or len(states) != 2:
        raise InputError("The projection compares two regimes, and this question has others.")
    else:
        options["state"] = fit
    exclude = ~model.observations.kept
    lp = local_projections(
        model.data, horizon=question.horizon, lags=model.lags, exclude=exclude, **options
    )
    if question.between == "regimes":  # its regimes hold alone, and the answer's dates are blends
        first, second = (np.nanmean(lp._sample.weights[s.positions, 0]) for s in states)
        factor *= (first - second) * (1.0 if question.multiplier else evidence.shock.by)
    if question.multiplier is not None:
        lp = lp.multiplier(*question.multiplier)
    gap, at = lp.compare(), {"horizon": question.horizon, "response": names}
    band = gap.interval(1 - (1 - question.prob) / len(names)).sel(at).values  # Bonferroni's
    note = " ".join([note, *(one for one in lp.notes if not lp._sample.is_split)]).strip()
    return factor * gap.estimate.sel(at).values[None], np.sort(factor * band)[None], note
