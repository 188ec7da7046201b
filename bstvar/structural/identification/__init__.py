"""From reduced-form errors to structural shocks, u_t = B_t e_t. Each scheme has a file."""

from dataclasses import replace

from bstvar.exceptions import InputError
from bstvar.model.draws import Draws
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.recursive import Recursive
from bstvar.structural.identification.statistical import own_structure
from bstvar.structural.identification.structure import Structure


def identify(draws: Draws, scheme: Scheme | None = None, count: int | None = None) -> Structure:
    """About ``count`` of the draws with their impacts: by default the model's, or recursive."""
    if scheme is not None and not isinstance(scheme, Scheme):
        raise InputError(
            "identification must be an object such as bstvar.Recursive(order), bstvar.Signs(...) "
            f"or bstvar.Proxy(...), not {scheme!r}."
        )
    if scheme is None and draws.model.impacts is not None:
        return own_structure(draws, count)
    if not draws.model.distribution.is_spherical:
        raise InputError(
            "The likelihood identifies this model's independent shocks, and a rotation of them is "
            "not independent. Leave out identification=, or fit with errors='student'."
        )
    scheme = Recursive() if scheme is None else scheme
    structure = scheme._identify(draws, count)
    if isinstance(scheme, Recursive):
        structure = replace(structure, order=tuple(structure.shock_names))
    looks_ahead = structure.impacts[0].follows_conditions
    if not (looks_ahead and any(part.moves_coefficients for part in draws.model.parts)):
        return structure
    note = (
        "Restrictions beyond the impact hold at each date, as if its coefficients lasted. A path "
        "along which they drift on need not keep them."
    )
    return replace(structure, notes=(*structure.notes, note))
