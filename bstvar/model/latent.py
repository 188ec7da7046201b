"""States that the data do not reveal. A draw holds their paths beside its parameters."""

from dataclasses import replace

from bstvar.exceptions import InputError
from bstvar.model.draws import Draws
from bstvar.model.parts.state import StatePath
from bstvar.model.specification import Specification, changed


def path_names(model: Specification) -> list[str]:
    """The entries of a draw that are paths of latent states."""
    return [p.name for p in model.auxiliary_parameters if isinstance(p, StatePath)]


def has_latent_states(model: Specification) -> bool:
    return bool(path_names(model))


def refuse_latent_states(model: Specification, method: str) -> None:
    """Explain why something that needs the likelihood of the parameters does not apply."""
    if has_latent_states(model):
        cure = [part.exact_rival for part in model.parts if part.is_latent][-1]
        raise InputError(
            f"{method} does not apply to a model with stochastic volatility. It needs the "
            "likelihood of the parameters, which here is an integral over unobserved paths with no "
            f"closed form. Use sample(), and bstvar.compare() to rank models; or else {cure}."
        )


def notes_on_states(model: Specification) -> list[str]:
    """What the parameters of such a model stand for."""
    return [part.note for part in model.parts if part.note]


def coefficients_move(model: Specification) -> bool:
    """Whether the coefficients differ from date to date, other than by the regimes' weights."""
    return any(part.moves_coefficients for part in model.parts)


def without_paths(draws: Draws) -> Draws:
    """The parameters alone, for tables. Nothing can be simulated from them."""
    if not (paths := path_names(draws.model)):
        return draws
    dims = {name: axes for name, axes in draws.model.dims.items() if name not in paths}
    params = {name: values for name, values in draws.params.items() if name not in paths}
    return replace(draws, model=changed(draws.model, dims=dims), params=params)
