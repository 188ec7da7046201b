"""A model's settings as plain JSON values, and back. Reading them imports and runs nothing."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.timeline import ordinals
from bstvar.exceptions import InputError
from bstvar.model.parts.volatility.base import Volatility
from bstvar.model.parts.weights.averages import MovingAverage
from bstvar.model.parts.weights.base import Weights
from bstvar.model.priors.base import Prior
from bstvar.model.restrictions import Restrictions
from bstvar.support import checks as check

_CLASSES = (Weights, Prior, Restrictions, MovingAverage, Volatility)


def _family(base: Any) -> Iterator[type]:
    yield base
    for child in base.__subclasses__():
        yield from _family(child)


def _is_ours(kind: type) -> bool:
    return kind.__module__.startswith("bstvar.")


def class_name(kind: type) -> str:
    """A name that survives a move between modules. Those of users' classes are kept apart."""
    return kind.__name__ if _is_ours(kind) else f"user.{kind.__name__}"


def find_class(name: str, *bases: type) -> Any:
    """The latest class of this name among those that are already defined."""
    found = [kind for base in bases for kind in _family(base) if class_name(kind) == name]
    if not found:
        raise InputError(
            f"This fit uses the class {name.removeprefix('user.')}, which is not defined here. "
            "Define or import it, then load the fit again."
        )
    return found[-1]


def encode_index(index: pd.Index) -> dict[str, Any]:
    """Labels as they were given: what they mean may depend on the data that they go with."""
    about = {"name": encode(index.name)}
    if isinstance(index, pd.PeriodIndex) or index.inferred_type == "integer":
        frequency = getattr(index, "freqstr", None)
        return about | {"ordinals": ordinals(index).tolist(), "freq": frequency}
    if isinstance(index, pd.DatetimeIndex):
        seconds = index.as_unit("s").asi8.tolist()
        return about | {"seconds": seconds, "zone": index.tz and _zone_name(index)}
    if isinstance(index, pd.MultiIndex):
        return {"levels": [encode_index(index.get_level_values(n)) for n in range(index.nlevels)]}
    return about | {"items": [x if isinstance(x, float) else check.label(x) for x in index]}


def _zone_name(stamps: pd.DatetimeIndex) -> str:
    """Such as Europe/London, or else the offset from UTC."""
    name = getattr(stamps.tz, "key", None) or getattr(stamps.tz, "zone", None)
    return name or stamps[0].isoformat()[-6:]


def decode_index(entry: Mapping[str, Any]) -> pd.Index:
    if "levels" in entry:
        return pd.MultiIndex.from_arrays([decode_index(level) for level in entry["levels"]])
    name = decode(entry["name"])
    if "items" in entry:
        return pd.Index(entry["items"], name=name)
    if "seconds" in entry:
        stamps = pd.DatetimeIndex(np.array(entry["seconds"], dtype="datetime64[s]"), name=name)
        return stamps.tz_localize("UTC").tz_convert(entry["zone"]) if entry["zone"] else stamps
    values = np.array(entry["ordinals"], dtype=np.int64)
    if entry["freq"] is None:
        return pd.Index(values, name=name)
    return pd.PeriodIndex.from_ordinals(values, freq=entry["freq"], name=name)


def encode(value: Any) -> Any:
    """A JSON value. Anything but a number, a text or a list is an object that names its type."""
    if isinstance(value, np.generic):
        return value.item()
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list | range):
        return [encode(item) for item in value]
    if isinstance(value, tuple | set | pd.Index):
        return {"type": "tuple", "items": encode(list(value))}
    if isinstance(value, pd.Series | pd.DataFrame):
        frame = pd.DataFrame(value)
        index = encode_index(frame.index)
        names = [value.name] if value.ndim == 1 else list(frame.columns)
        values = frame.to_numpy(dtype=float, na_value=np.nan).tolist()
        return {
            "type": "series" if value.ndim == 1 else "frame",
            "index": index,
            "names": encode(names),
            "values": values,
        }
    if isinstance(value, xr.DataArray):
        coords = {str(dim): encode_index(labels) for dim, labels in value.indexes.items()}
        about = {"dims": list(value.dims), "coords": coords, "name": encode(value.name)}
        return {"type": "labelled", **about, "items": value.values.tolist()}
    if isinstance(value, Mapping):
        return {"type": "mapping", "items": [[encode(k), encode(v)] for k, v in value.items()]}
    if hasattr(value, "__array__"):
        return {"type": "array", "items": encode(np.asarray(value).tolist())}
    if isinstance(value, _CLASSES):
        names = [f.name for f in fields(value) if f.init] if is_dataclass(value) else []
        if is_dataclass(value) or not vars(value):
            given = {name: encode(getattr(value, name)) for name in names}
            return {"type": "object", "class": class_name(type(value)), "fields": given}
    raise InputError(
        f"Cannot save a {type(value).__name__}: a saved fit holds no code. Make a weight function "
        "a dataclass whose fields are numbers, text, arrays or pandas objects."
    )


def decode(entry: Any) -> Any:
    """The inverse of `encode`."""
    if not isinstance(entry, dict):
        return [decode(item) for item in entry] if isinstance(entry, list) else entry
    if entry["type"] == "object":
        kind = find_class(entry["class"], *_CLASSES)
        return kind(**{name: decode(value) for name, value in entry["fields"].items()})
    if entry["type"] in ("series", "frame"):
        index, names = entry["index"], decode(entry["names"])
        frame = pd.DataFrame(entry["values"], decode_index(index), names)
        return frame.iloc[:, 0].rename(names[0]) if entry["type"] == "series" else frame
    if entry["type"] == "labelled":
        coords = {dim: decode_index(labels).rename(dim) for dim, labels in entry["coords"].items()}
        return xr.DataArray(entry["items"], coords, entry["dims"], decode(entry["name"]))
    containers: dict[str, Any] = {"tuple": tuple, "mapping": dict, "array": np.array}
    return containers[entry["type"]](decode(entry["items"]))
