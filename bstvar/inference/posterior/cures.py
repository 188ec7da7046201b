"""The one change to a model that should let its posterior pass, as arguments and as code."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError, holding_warnings
from bstvar.inference.search.soundness import least_observations
from bstvar.model.latent import has_latent_states
from bstvar.model.parts.weights.base import Weights
from bstvar.model.priors.minnesota import Minnesota
from bstvar.model.priors.tuned import TunedMinnesota
from bstvar.model.specification import Specification
from bstvar.model.variants import rebuilt

_MOST_RESERVED = 0.9  # of the sample, by all the regimes' least shares together
_SHARE_STEP = 0.05
SWITCHING = "Try weights that follow a variable, such as bstvar.Logistic, or errors='student'."


class Cure(NamedTuple):
    changes: dict[str, object]
    """The model's arguments that change. Empty if no single change is known to help."""
    advice: str


def _change(name: str, value: object, code: str, effect: str) -> Cure:
    return Cure({name: value}, f"Build the model with {name}={code}, {effect}.")


def _first_possible(model: Specification, cures: Iterable[Cure], otherwise: str) -> Cure:
    """The first that the rest of the model allows: restrictions or a prior may rule one out."""
    for cure in cures:
        try:
            holding_warnings([])(rebuilt)(model, **cure.changes)
        except InputError:
            continue
        return cure
    return Cure({}, otherwise)


def _with_share(weights: Weights, share: float) -> Cure:
    changed = replace(weights, min_share=share)  # type: ignore[type-var]
    code = "bstvar." + str(changed).replace("MovingAverage(", "bstvar.MovingAverage(")
    if "<" in code or not type(weights).__module__.startswith("bstvar."):
        # An outside series, or the user's own class, has no name that is known here.
        code = f"dataclasses.replace(model.weights, min_share={share:g})"
    return _change("weights", changed, code, "which keeps enough dates in every regime")


def _larger_share(model: Specification) -> Iterator[Cure]:
    transition = model.transition
    free = all(p.name not in model.fixed for p in transition.parameters)
    if hasattr(model.weights, "min_share") and (transition.least_share > 0 or free):
        needed = np.ceil(100 * least_observations(model) / model.observations.count) / 100
        share = round(float(max(needed, transition.least_share + _SHARE_STEP)), 2)
        if share * model.regimes < _MOST_RESERVED:
            yield _with_share(model.weights, share)


def _finds_own_dates(model: Specification) -> bool:
    """Whether no switching variable tells the regimes apart, as under Markov weights."""
    return model.weights.exchangeable and not hasattr(model.weights, "min_share")


def _tuned_prior(model: Specification) -> Iterator[Cure]:
    """A prior that the user chose is left alone.

    Stochastic volatility takes up what would tell such regimes apart. Drawn together, they then
    swap their labels.
    """
    if has_latent_states(model):
        return
    if _finds_own_dates(model) and repr(model.prior) == repr(Minnesota()):
        effect = "which lets the regimes borrow from each other"
        yield _change("prior", TunedMinnesota(), "bstvar.TunedMinnesota()", effect)


def _fewer_regimes(model: Specification) -> Iterator[Cure]:
    if fewer := model.regimes - 1:
        cure = _change("regimes", fewer, str(fewer), "since the data support fewer regimes")
        if has_latent_states(model):
            other = "volatility=bstvar.GARCH() with prior=bstvar.TunedMinnesota()"
            cure = cure._replace(advice=f"{cure.advice} To keep the regimes, try {other}.")
        yield cure


def one_regime() -> Cure:
    return _change("regimes", 1, "1", "which is all that the data support")


def for_wall(model: Specification) -> Cure:
    if model.signal.needs_densities:
        return Cure(
            {},
            "Relative-density weights need stationary data: use differences of the trending "
            "series. To keep levels, use an STVAR with other weights, such as Logistic in a growth "
            "rate, and allow_unstable=True.",
        )
    return _change("allow_unstable", True, "True", "which removes that edge")


def for_thin_regime(model: Specification) -> Cure:
    cures = [*_larger_share(model), *_tuned_prior(model), *_fewer_regimes(model)]
    return _first_possible(model, cures, "Use fewer regimes or lags.")


def for_swapped_labels(model: Specification) -> Cure:
    """A prior that draws the regimes together would only make them harder to tell apart."""
    return _first_possible(model, _fewer_regimes(model), "Use fewer regimes.")


def for_loose_regimes(model: Specification) -> Cure:
    """For regimes that the data pin down so little that modes compete, or chains diverge."""
    cures = [*_tuned_prior(model), *_fewer_regimes(model)] if _finds_own_dates(model) else []
    return _first_possible(model, cures, "")
