"""The netCDF-4 file of a saved fit. It has these attributes and groups.

- attributes: `format`, `format_version`; `description`, JSON of the model's class, settings, prior
  with what the data chose for it, dates and regimes' names, and of the fit's method, seed and
  versions; `sha256` of that text and of all floating-point variables
- `data`: the data
- `params`, `solutions`, `solution_params`: a point fit's parameters, its table of local solutions,
  and each one's parameters
- `refits`: a bootstrap's parameters, beside its point fit's groups
- `posterior`, `sample_stats`, …, `modes`: a posterior's ArviZ groups, which `az.from_netcdf` opens,
  and its table of modes
"""

import hashlib
import json
import os
import platform
from collections.abc import Hashable, Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from inspect import signature
from io import BytesIO
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from bstvar._version import __version__
from bstvar.exceptions import InputError
from bstvar.model import naming
from bstvar.model.specification import Specification, changed
from bstvar.output import settings
from bstvar.output.migrations import migrate
from bstvar.support.atomic import replacing

FORMAT, FORMAT_VERSION = "bstvar fit", 4
MAX_BYTES = 8 * 2**30
_VARIABLE, _DIMENSIONS = "variable_name", "bstvar_dimensions"
_HDF5 = b"\x89HDF\r\n\x1a\n"


class Archive(NamedTuple):
    model: Specification
    attributes: Mapping[str, Any]
    """JSON values."""
    groups: Mapping[str, xr.Dataset]


@cache
def _versions() -> dict[str, str]:
    packages = ("pymc", "pytensor", "nutpie", "arviz", "numba", "numpy", "scipy")
    own = {"bstvar": __version__, "python": platform.python_version()}
    return own | {name: version(name) for name in packages}


def versions() -> dict[str, str]:
    """The versions of the packages on which results depend."""
    return dict(_versions())


def _digest(description: str, groups: Mapping[str, xr.Dataset]) -> str:
    """A checksum of the description and of every array of floats: HDF5 does not check them."""
    digest = hashlib.sha256(description.encode())
    for group in sorted(groups):
        for name in sorted(groups[group].data_vars, key=str):
            if (values := groups[group][name].values).dtype == np.float64:
                digest.update(np.ascontiguousarray(values, "<f8").data)
    return digest.hexdigest()


def _with_own_dimensions(group: xr.Dataset) -> xr.Dataset:
    """Rename dimensions so that ArviZ 1 labels every number rightly, in any order of variables.

    It does if a dimension always follows the same others. So a dimension keeps its name only
    where it follows those that it does in the largest variable, and is else ``<variable>_<dim>``.
    """
    follows: dict[Hashable, list[Hashable]] = {}
    renamed = {}
    for name, values in sorted(group.items(), key=lambda item: -item[1].ndim):
        own, before = {}, list[Hashable]()
        for dim in values.dims:
            if dim in ("chain", "draw") or values.sizes[dim] == 1:
                continue
            if follows.setdefault(dim, before) != before:
                own[dim] = f"{name}_{dim}"
            before = [*before, own.get(dim, dim)]
        if own:
            renamed[name] = values.reset_coords(drop=True).rename(own)
            renamed[name].attrs = values.attrs | {_DIMENSIONS: json.dumps(values.dims)}
    return group.assign(renamed)


def _for_arviz(group: xr.Dataset) -> xr.Dataset:
    """Draws that ArviZ 1 can summarize, also where bstvar is not imported.

    It cannot if a dimension is named ``variable``, so that name stays only as a coordinate.
    """
    if "draw" not in group.dims:
        return group
    if "variable" not in (group := _with_own_dimensions(group)).dims:
        return group
    labels = group["variable"].values
    return group.rename(variable=_VARIABLE).assign_coords(variable=(_VARIABLE, labels))


def _from_file(group: xr.Dataset) -> xr.Dataset:
    """The inverse of `_for_arviz`."""
    if _VARIABLE in group.dims:
        group = group.drop_vars("variable").rename({_VARIABLE: "variable"})
    for name, values in list(group.items()):
        if dims := values.attrs.pop(_DIMENSIONS, None):
            group[name] = json.loads(dims), values.values, values.attrs
            group = group.drop_vars(set(values.dims) - set(group[name].dims), errors="ignore")
    return group


def write(path: str | os.PathLike[str], saved: Archive) -> None:
    model, frame = saved.model, saved.model.data
    family = next(kind for kind in type(model).__mro__ if kind.__module__.startswith("bstvar."))
    description = {
        "model": settings.class_name(family),
        "settings": settings.encode(model.settings),
        "pinned_prior": settings.encode(model.bound_prior.pinned),
        "index": settings.encode_index(frame.index),
        "regime_names": naming.regime_names(model),
        "shock_names": naming.shock_names(model),
        "fit": saved.attributes,
    }
    data = xr.Dataset(
        {"values": (("row", "variable"), frame.to_numpy())}, {"variable": list(frame)}
    )
    groups = {name: group.drop_encoding() for name, group in {**saved.groups, "data": data}.items()}
    groups = {name: _for_arviz(group) for name, group in groups.items()}
    text = json.dumps(description, default=settings.encode)
    about = {"format": FORMAT, "format_version": FORMAT_VERSION, "description": text}
    root = xr.Dataset(attrs=about | {"sha256": _digest(text, groups)})
    with replacing(path) as temporary:
        # HDF5 may crash the interpreter if a write fails, so it writes to memory alone.
        xr.DataTree.from_dict({"/": root, **groups}).to_netcdf(
            content := BytesIO(), engine="h5netcdf"
        )
        temporary.write_bytes(content.getvalue())


def _open(path: Path) -> tuple[dict[str, Any], pd.DataFrame, dict[str, xr.Dataset]]:
    foreign = InputError(f"{path} is not a saved bstvar fit. Give a file that fit.save() wrote.")
    try:
        with path.open("rb") as file:
            start = file.read(len(_HDF5))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    if not _HDF5.startswith(start):
        raise foreign
    with xr.open_datatree(path, engine="h5netcdf", phony_dims="sort") as tree:
        if tree.attrs.get("format") != FORMAT:
            raise foreign
        if (found := int(tree.attrs["format_version"])) > FORMAT_VERSION:
            raise InputError(
                f"{path} was saved by a newer bstvar, in format version {found}; this release "
                f"reads up to version {FORMAT_VERSION}. Upgrade bstvar."
            )
        if tree.nbytes > MAX_BYTES:
            raise InputError(f"{path} holds more than the limit of {MAX_BYTES // 2**30} GB.")
        groups = {
            name: _from_file(child.to_dataset().load()) for name, child in tree.children.items()
        }
        if _digest(tree.attrs["description"], groups) != tree.attrs["sha256"]:
            raise OSError("its checksum does not match")
        description, data = json.loads(tree.attrs["description"]), groups.pop("data")["values"]
    index = settings.decode_index(description["index"])
    frame = pd.DataFrame(data.values, index, data["variable"].values)
    return migrate(description, frame, found), frame, groups


@contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Archive]:
    """Yield a file's contents. Whatever they then fail to provide counts as damage to the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"The path must be a file's name, not {type(path).__name__}.")
    try:
        description, frame, groups = _open(Path(path).expanduser())
        family = settings.find_class(description["model"], Specification)
        given = settings.decode(description["settings"])
        # The estimates go with the choices that were made then, however a later release tunes.
        prior, pinned = given["prior"], settings.decode(description.get("pinned_prior"))
        given["prior"] = pinned or prior
        # A GSTVAR's settings name its weights, which its class implies.
        model = family(
            frame, **{k: v for k, v in given.items() if k in signature(family).parameters}
        )
        model = changed(model, prior=prior)
        if names := description.get("regime_names"):
            model = naming.with_regime_labels(model, names)
        if names := description.get("shock_names"):
            model = naming.with_shock_names(model, names)
        yield Archive(model, description["fit"], groups)
    except InputError:
        raise
    except (OSError, RuntimeError, LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{path} is truncated or damaged, and cannot be opened. Copy or save it again."
        ) from error
