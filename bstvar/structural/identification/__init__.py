"""From reduced-form errors to structural shocks, u_t = B_t e_t. Each scheme has a file."""

from bstvar.exceptions import InputError
from bstvar.model.draws import Draws
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.recursive import Recursive
from bstvar.structural.identification.structure import Structure


def identify(draws: Draws, scheme: Scheme | None = None, count: int | None = None) -> Structure:
    """About ``count`` of the draws with their impact matrices; by default the recursive ones."""
    if scheme is not None and not isinstance(scheme, Scheme):
        raise InputError(
            "identification must be an object such as bstvar.Recursive(order), bstvar.Signs(...) "
            f"or bstvar.Proxy(...), not {scheme!r}."
        )
    return (Recursive() if scheme is None else scheme)._identify(draws, count)
