"""Restrictions on the parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bstvar import _checks as check
from bstvar.exceptions import InputError


@dataclass(frozen=True, kw_only=True, eq=False)
class Restrictions:
    """Restrictions that hold in ML, MAP and posterior fits alike.

    Parameters
    ----------
    common : str or sequence of str
        What all regimes share: any of ``"ar"``, ``"mean"``, ``"intercept"``, ``"covariance"``.
    zero_ar : mapping or sequence of mappings
        AR coefficients fixed at zero. Each mapping selects by ``regime``, ``lag``, ``equation``
        and ``variable``, with one label or several; a key that is left out selects all.
    zero_intercept : mapping or sequence of mappings
        Intercepts fixed at zero, selected by ``regime`` and ``equation``.
    fixed : mapping
        Values for parameters of the weights or the errors, such as ``{"slope": 1.5}``.

    Examples
    --------
    >>> weather = Restrictions(zero_ar={"equation": "ACI", "variable": ["MGDP", "CPI", "RATE"]})
    """

    common: Any = ()
    zero_ar: Any = ()
    zero_intercept: Any = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        options = ("ar", "mean", "intercept", "covariance")
        common = tuple(check.choice("common", name, options) for name in check.listed(self.common))
        object.__setattr__(self, "common", common)
        for name in ("zero_ar", "zero_intercept"):
            given = getattr(self, name)
            selectors = (given,) if isinstance(given, Mapping) else tuple(check.listed(given))
            if not all(isinstance(selector, Mapping) for selector in selectors):
                raise InputError(f"{name} takes mappings, such as {{'equation': 'GDP'}}.")
            object.__setattr__(self, name, selectors)
        if not isinstance(self.fixed, Mapping):
            raise InputError("fixed takes a mapping, such as {'slope': 1.5}.")
        if "mean" in common and ("intercept" in common or self.zero_intercept):
            raise InputError("Restrict the means or the intercepts, not both.")

    def __str__(self) -> str:
        parts = [f"common {name}" for name in self.common]
        parts += ["zero AR coefficients"] * bool(self.zero_ar)
        parts += ["zero intercepts"] * bool(self.zero_intercept)
        return ", ".join(parts + [f"{name} = {value}" for name, value in self.fixed.items()])


def selection(
    selectors: Sequence[Mapping[str, Any]], axes: Mapping[str, Sequence[Any]]
) -> np.ndarray:
    """The mask, over labelled axes, of the entries that any selector picks."""
    mask = np.zeros([len(labels) for labels in axes.values()], dtype=bool)
    for selector in selectors:
        for key in selector:
            check.choice("A selector's key", key, axes)
        picks = [
            check.positions(selector.get(axis), [str(label) for label in labels], axis)
            for axis, labels in axes.items()
        ]
        mask[np.ix_(*picks)] = True
    return mask
