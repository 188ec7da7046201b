"""Checks on arguments, with the messages that users see."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any

import numpy as np

from bstvar.exceptions import InputError
from bstvar.support.types import Seed

MAX_RESULT_BYTES = 4 * 2**30
MOST = 10**12  # for a count that only caps others, or whose work is checked as a whole
MOST_RUNS = 100_000  # for starts, refits, tuning draws and the like, each of which takes a while


def integer(name: str, value: object, low: int = 1, high: int = MOST) -> int:
    """A whole number from ``low`` to ``high``."""
    whole = int(value) if isinstance(value, Integral) and not isinstance(value, bool) else None
    if whole is None or whole < low or whole > high:
        span = f"from {low} to {high:,}"
        if high == MOST and (whole is None or whole < low):
            span = f"of at least {low}"
        raise InputError(f"{name} must be a whole number {span}, not {value!r}.")
    return whole


def number(name: str, value: object, low: float = -np.inf, high: float = np.inf) -> float:
    """A finite number strictly between ``low`` and ``high``."""
    if not isinstance(value, Real) or isinstance(value, bool) or not low < float(value) < high:
        span = f" above {low:g}" if low > -np.inf else ""
        span += f" and below {high:g}" if high < np.inf else ""
        raise InputError(f"{name} must be a finite number{span}, not {value!r}.")
    return float(value)


def array(
    name: str, value: object, shape: tuple[int, ...] | None = None, axes: str = ""
) -> np.ndarray:
    """A new array of finite numbers. Axes of length one may be left out of ``value``."""
    try:
        result = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if shape is not None:
        if result.squeeze().shape != tuple(n for n in shape if n != 1):
            meaning = f" ({axes})" if axes else ""
            raise InputError(f"{name} must have shape {shape}{meaning}, not {result.shape}.")
        result = result.reshape(shape)
    if not np.isfinite(result).all():
        raise InputError(f"{name} has missing or infinite values. Give finite numbers.")
    return result


def choice(name: str, value: object, options: Iterable[str]) -> str:
    """One of a few words."""
    options = list(options)
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}.")
    return value


def label(name: object) -> str:
    """A label as text. That of a column with several levels is a tuple."""
    if isinstance(name, tuple):
        return str(tuple(part.item() if isinstance(part, np.generic) else part for part in name))
    return str(name)


def position(name: object, names: Sequence[str], what: str = "variable") -> int:
    """Where a name stands in ``names``. A whole number counts from 1."""
    if label(name) in names:
        return names.index(label(name))
    if isinstance(name, Integral) and not isinstance(name, bool) and 1 <= int(name) <= len(names):
        return int(name) - 1
    folded = {known.casefold(): known for known in names}
    close = get_close_matches(str(name).casefold(), folded, n=1)
    hint = f" Did you mean {folded[close[0]]!r}?" if close else ""
    raise InputError(f"Unknown {what} {name!r}. Choose from {', '.join(map(repr, names))}.{hint}")


def listed(value: Any) -> list[Any]:
    """A list, from one item or from several."""
    if hasattr(value, "dims"):  # xarray's items would be arrays again
        return list(np.ravel(value))
    several = isinstance(value, Iterable) and not isinstance(value, str)
    return list(value) if several and getattr(value, "ndim", 1) > 0 else [value]


def positions(chosen: object, names: Sequence[str], what: str = "variable") -> list[int]:
    """The positions of one name or of several, in the order given. None means all."""
    if chosen is None:
        return list(range(len(names)))
    one = isinstance(chosen, tuple) and label(chosen) in names
    found = [position(name, names, what) for name in ([chosen] if one else listed(chosen))]
    if not found or len(set(found)) < len(found):
        raise InputError(f"Name at least one {what}, and each only once; got {chosen!r}.")
    return found


def entropy(random_seed: Seed) -> int:
    """The integer from which a call derives all its random streams."""
    if random_seed is None or isinstance(random_seed, np.random.Generator):
        return int(np.random.default_rng(random_seed).integers(2**31))
    return integer("random_seed", random_seed, low=0)


def stream(seed: int, *key: int) -> np.random.Generator:
    """The generator of one task. It depends on the seed and the key, never on the scheduling."""
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def memory(floats: float, cure: str) -> None:
    """Refuse a request whose arrays would not fit."""
    if 8 * floats > MAX_RESULT_BYTES:
        raise InputError(
            f"This request needs about {8 * floats / 2**30:,.1f} GB of memory, and the limit is "
            f"{MAX_RESULT_BYTES // 2**30} GB. {cure}"
        )
