"""Say why a class of models lacks an argument that another class has."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec

from bstvar.exceptions import InputError

_P = ParamSpec("_P")
_OF_ONE_CLASS = {
    "drift": "Its coefficients are constant within a regime. For drift, use bstvar.TVPVAR.",
    "prior_duration": "Its regimes follow no Markov chain. For one, use bstvar.MSVAR.",
}


def refusing(
    *, own: str = "", **reasons: str
) -> Callable[[Callable[_P, None]], Callable[_P, None]]:
    """Decorator for ``__init__``: refuse these arguments, and those of one class but ``own``."""
    reasons |= {name: reason for name, reason in _OF_ONE_CLASS.items() if name != own}

    def decorate(init: Callable[_P, None]) -> Callable[_P, None]:
        @wraps(init)
        def checked(*args: _P.args, **given: _P.kwargs) -> None:
            for name in given:
                if name in reasons:
                    raise InputError(f"{type(args[0]).__name__} takes no {name}=. {reasons[name]}")
            init(*args, **given)

        return checked

    return decorate
