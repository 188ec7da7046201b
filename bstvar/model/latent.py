"""States that the data do not reveal. A draw holds their paths beside its parameters."""

from copy import copy
from dataclasses import replace

from bstvar.exceptions import InputError
from bstvar.model.draws import Draws
from bstvar.model.parts.drift import drift_of
from bstvar.model.parts.state import StatePath
from bstvar.model.specification import Specification


def path_names(model: Specification) -> list[str]:
    """The entries of a draw that are paths of latent states."""
    return [p.name for p in model.auxiliary_parameters if isinstance(p, StatePath)]


def has_latent_states(model: Specification) -> bool:
    return bool(path_names(model))


def refuse_latent_states(model: Specification, method: str) -> None:
    """Explain why something that needs the likelihood of the parameters does not apply."""
    if has_latent_states(model):
        cure = "volatility=bstvar.GARCH(), whose likelihood is exact"
        if drift_of(model) is not None:
            cure = "an STVAR with TimeTrend() weights, whose coefficients change smoothly"
        raise InputError(
            f"{method} does not apply to a model with stochastic volatility. It needs the "
            "likelihood of the parameters, which here is an integral over unobserved paths with no "
            f"closed form. Use sample(), and bstvar.compare() to rank models; or else {cure}."
        )


def notes_on_states(model: Specification) -> list[str]:
    """What the parameters of such a model stand for."""
    notes = []
    if has_latent_states(model):
        notes.append("Errors have their typical size, at h = 1; fit.volatility() has each date's.")
    if drift_of(model) is not None:
        notes.append(
            "The coefficients are at their means over the sample; fit.coefficients() has each "
            "date's, and fit.girf(dates=...) its responses."
        )
    return notes


def without_paths(draws: Draws) -> Draws:
    """The parameters alone, for tables. Nothing can be simulated from them."""
    if not (paths := path_names(draws.model)):
        return draws
    model = copy(draws.model)
    model.dims = {name: dims for name, dims in model.dims.items() if name not in paths}
    params = {name: values for name, values in draws.params.items() if name not in paths}
    return replace(draws, model=model, params=params)
