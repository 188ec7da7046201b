"""A study as a program in the public API."""

from collections.abc import Mapping
from dataclasses import MISSING, fields, is_dataclass

import numpy as np
import pandas as pd

from bstvar.structural.identification.proxy import Proxy


def _index(index: pd.Index) -> str:
    if isinstance(index, pd.PeriodIndex):
        if index.equals(pd.period_range(index[0], periods=len(index))):
            return (
                f"pd.period_range({str(index[0])!r}, periods={len(index)}, freq={index.freqstr!r})"
            )
        return f"pd.PeriodIndex({list(map(str, index))}, freq={index.freqstr!r})"
    if isinstance(index, pd.DatetimeIndex):
        return f"pd.DatetimeIndex({list(map(str, index))})"
    return code(index.tolist())


def _arguments(value: object) -> dict[str, object]:
    """Return the arguments that build an object again, less those that have their defaults."""
    if isinstance(value, Proxy):
        return {"series": value._series, "variable": value.variable, "common": value.common}
    if not is_dataclass(value):
        return dict(getattr(value, "_given", {}))
    given = {field: getattr(value, field.name) for field in fields(value) if field.init}
    return {
        field.name: own
        for field, own in given.items()
        if field.default is MISSING
        or not (type(own) is type(field.default) and own == field.default)
    }


def code(value: object) -> str:
    """A Python expression for a value. A class of the user's own must be defined where it runs."""
    if isinstance(value, np.generic):
        return code(value.item())
    if isinstance(value, float) and not np.isfinite(value):
        return f"float({str(value)!r})"
    if isinstance(value, pd.Period | pd.Timestamp):
        return repr(str(value))
    if isinstance(value, pd.Series):
        return f"pd.Series({code(value.tolist())}, {_index(value.index)}, name={code(value.name)})"
    if isinstance(value, pd.DataFrame):
        return f"pd.DataFrame({code(value.to_dict('list'))}, {_index(value.index)})"
    if isinstance(value, np.ndarray | pd.Index | range):
        return code(np.asarray(value).tolist())
    if isinstance(value, list | tuple):
        items = ", ".join(map(code, value))
        return f"[{items}]" if isinstance(value, list) else f"({items}{',' * (len(value) == 1)})"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{code(k)}: {code(v)}" for k, v in value.items()) + "}"
    if value is None or isinstance(value, str | int | float):
        return repr(value)
    home = "bstvar." * type(value).__module__.startswith("bstvar.")
    return call(home + type(value).__name__, **_arguments(value))


def call(function: str, first: str = "", /, **arguments: object) -> str:
    """A call, with an argument on each line if it is long."""
    parts = [first] * bool(first) + [f"{name}={code(value)}" for name, value in arguments.items()]
    if len(line := f"{function}({', '.join(parts)})") <= 88 or not first:
        return line
    return f"{function}(\n" + "".join(f"    {part},\n" for part in parts) + ")"
