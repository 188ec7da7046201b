"""Restrictions on the parameters."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from numbers import Real
from typing import Any

import numpy as np

from bstvar.data.alignment import Axes
from bstvar.exceptions import InputError
from bstvar.support import checks as check


def _equations(given: Any) -> tuple[tuple[Mapping[str, float], float], ...]:
    def is_pair(entry: object) -> bool:
        return isinstance(entry, tuple | list) and len(entry) == 2 and isinstance(entry[1], Real)

    equations = []
    for entry in [given] if isinstance(given, Mapping) or is_pair(given) else check.listed(given):
        factors, value = entry if is_pair(entry) else (entry, 0.0)
        if not isinstance(factors, Mapping) or not factors:
            raise InputError(
                "A linear restriction is a mapping, such as {'ar[1, 1, GDP, CPI]': 1, "
                "'ar[2, 1, GDP, CPI]': -1}, or a pair of one and the value of its sum."
            )
        equations.append((dict(factors), check.number("The value of a restriction", value)))
    return tuple(equations)


@dataclass(frozen=True, kw_only=True, eq=False)
class Restrictions:
    """Restrictions that hold in ML, MAP and posterior fits alike.

    Parameters
    ----------
    common : str or sequence of str
        What all regimes share: any of ``"ar"``, ``"mean"``, ``"intercept"``, ``"covariance"``,
        ``"impact"``. The last sets Ω_m = WΛ_mW′, which identifies shocks by heteroskedasticity.
    zero_ar : mapping or sequence of mappings
        AR coefficients fixed at zero. Each mapping selects by ``regime``, ``lag``, ``equation``
        and ``variable``, with one label or several; a key that is left out selects all. Zeros do
        not make a variable block exogenous while the weights respond to the others.
    zero_intercept : mapping or sequence of mappings
        Intercepts fixed at zero, selected by ``regime`` and ``equation``.
    fixed : mapping
        Values for parameters of the weights or the errors, such as ``{"slope": 1.5}``.
    linear : mapping or sequence
        Linear restrictions on the AR coefficients, named as in a summary. A mapping from names to
        factors says that their weighted sum is 0, and a pair ``(mapping, value)`` gives the sum.
    impact : mapping
        Where the likelihood identifies the shocks: for some of them by name, a mapping from
        variables to the sign of their impact, 1 or -1, or to 0. It holds in every regime.

    Examples
    --------
    >>> import bstvar
    >>> sluggish = bstvar.Restrictions(zero_ar={"equation": "CPI", "variable": "RATE", "lag": 1})
    """

    common: Any = ()
    zero_ar: Any = ()
    zero_intercept: Any = ()
    fixed: Mapping[str, Any] = field(default_factory=dict)
    linear: Any = ()
    impact: Mapping[str, Mapping[Any, int]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        options = ("ar", "mean", "intercept", "covariance", "impact")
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
        if not isinstance(self.impact, Mapping):
            raise InputError("impact takes a mapping, such as {'monetary': {'RATE': 1, 'GDP': 0}}.")
        object.__setattr__(self, "linear", _equations(self.linear))
        if "mean" in common and ("intercept" in common or self.zero_intercept):
            raise InputError("Restrict the means or the intercepts, not both.")

    def __str__(self) -> str:
        parts = [f"common {name}" for name in self.common]
        others = {
            "zero AR coefficients": self.zero_ar,
            "zero intercepts": self.zero_intercept,
            f"{len(self.linear)} linear restriction(s)": self.linear,
            "restricted impact": self.impact,
        }
        parts += [name for name, given in others.items() if given]
        return ", ".join(parts + [f"{name} = {value}" for name, value in self.fixed.items()])


def selection(selectors: Sequence[Mapping[str, Any]], axes: Axes) -> np.ndarray:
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


def treats_regimes_alike(rows: Sequence[tuple[np.ndarray, float]]) -> bool:
    """Whether these `linear_rows` say the same in any order of the regimes."""
    if not rows:
        return True
    same = np.arange(len(rows[0][0]))
    # A swap and a cycle generate every order.
    orders = (same, np.r_[same[1::-1], same[2:]], np.roll(same, 1))
    each = [[np.r_[factors[order].ravel(), value] for factors, value in rows] for order in orders]
    return bool(np.linalg.matrix_rank(each[0]) == np.linalg.matrix_rank(np.vstack(each)))


def linear_rows(
    equations: Sequence[tuple[Mapping[str, float], float]], axes: Axes
) -> list[tuple[np.ndarray, float]]:
    """Each restriction as its factors on ``ar``, shaped like that, and its value."""
    names = [f"ar[{', '.join(map(str, cell))}]" for cell in product(*axes.values())]
    compact, rows = ["".join(name.split()) for name in names], []
    for factors, value in equations:
        row = np.zeros(len(names))
        for name, factor in factors.items():
            if (key := "".join(str(name).split())) not in compact:
                raise InputError(
                    f"{name!r} is not an AR coefficient of this model. They are named "
                    f"ar[regime, lag, equation, variable], from {names[0]!r} to {names[-1]!r}."
                )
            row[compact.index(key)] += check.number("A factor in a restriction", factor)
        rows.append((row.reshape([len(labels) for labels in axes.values()]), value))
    return rows


def least_observations(rules: Restrictions, zero_ar: np.ndarray) -> float:
    """The weight that a regime needs: 1.5 times what would let it fit its observations exactly."""
    own = 1
    if "covariance" not in rules.common:
        own += zero_ar.shape[-1]
    if "ar" not in rules.common:
        own += (~zero_ar).sum(axis=(1, 3)).max()
    return 1.5 * float(own)
