"""Whatever carries labels is matched by label. What cannot be matched is refused."""

from collections.abc import Mapping, Sequence
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.timeline import Timeline
from bstvar.exceptions import InputError
from bstvar.support import checks as check
from bstvar.support.types import Future, Values

Axes = Mapping[str, Sequence[Any]]
"""The name and the labels of each axis of an array."""

NUMBERED = "numbered"
"""The attribute of a coordinate that lists the regimes' names in the order of their numbers."""

_LABELLED = pd.Series | pd.DataFrame | xr.DataArray


def only_counts(labels: pd.Index | Sequence[Any]) -> bool:
    """Whether labels are 0, 1, 2, ..., as pandas gives to what has none."""
    return list(labels) == list(range(len(labels)))


def with_numbers(coordinate: xr.DataArray) -> list[Any]:
    """A coordinate's labels, with any regime's name turned back into its number."""
    names = np.atleast_1d(coordinate.attrs.get(NUMBERED, [])).tolist()
    numbers = {name: number for number, name in enumerate(names, start=1)}
    labels = np.atleast_1d(coordinate).tolist()
    if prefix := {"response": "weight", "shock": "shock"}.get(str(coordinate.name)):
        return [f"{prefix}_{numbers[x]}" if x in numbers else x for x in labels]
    return [numbers.get(label, label) for label in labels]


def _unnamed(labels: Sequence[Any]) -> bool:
    """Whether they are those, or the names that bstvar gives to the columns of an array."""
    places = range(len(labels))
    return list(map(str, labels)) in ([f"{i}" for i in places], [f"y{i + 1}" for i in places])


def label_order(labels: Sequence[Any], wanted: Sequence[Any]) -> list[int] | None:
    """Where each wanted label stands, or None if the two cannot be matched."""
    ours, theirs = ([check.label(one) for one in side] for side in (wanted, labels))
    if sorted(ours) == sorted(theirs):
        return [theirs.index(one) for one in ours]
    by_position = _unnamed(labels) or (_unnamed(wanted) and not set(ours) & set(theirs))
    if len(ours) == len(theirs) and (by_position or len(ours) == 1):
        return list(range(len(ours)))
    return None


def by_label(name: str, value: Values, axes: Axes) -> np.ndarray:
    """An array over these axes. Axes of length one may be left out of ``value``."""
    shape = tuple(len(labels) for labels in axes.values())
    if isinstance(value, _LABELLED):
        value = _arranged(name, value, axes)
    elif isinstance(value, list | tuple) and _holds_labels(value):
        outer = [dim for dim in axes if len(axes[dim]) == len(value)][:1]
        inner = {dim: labels for dim, labels in axes.items() if dim not in outer}
        leading = [dim for dim in axes if len(axes[dim]) > 1 or dim in outer][:1]
        if outer and outer == leading:
            value = [by_label(name, part, inner) for part in value]
    return check.array(name, value, shape, ", ".join(axes))


def _holds_labels(value: object) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_labels, value))
    return isinstance(value, _LABELLED)


def _arranged(name: str, value: pd.Series | pd.DataFrame | xr.DataArray, axes: Axes) -> np.ndarray:
    """Axes go by their names where they have ours, and otherwise by their order or labels."""
    if isinstance(value, xr.DataArray):
        given = [(dim, with_numbers(value[dim])) for dim in value.dims]
    elif isinstance(value.index, pd.MultiIndex) and set(value.index.names) <= set(axes):
        stacked = value if isinstance(value, pd.Series) else value.stack(future_stack=True)
        return _arranged(name, xr.DataArray.from_series(stacked), axes)
    else:
        given = [(labels.name, labels) for labels in value.axes]
    values = np.asarray(value).squeeze()
    given = [(dim, list(labels)) for dim, labels in given if len(labels) > 1]
    long = [dim for dim, labels in axes.items() if len(labels) > 1]
    if len(given) != len(long):
        return np.asarray(value)  # the check of its shape says what is wrong

    names = [dim for dim, _ in given]
    refusal = None
    for order in permutations(range(len(given))):
        pairs = [(dim, *given[at]) for dim, at in zip(long, order, strict=True)]
        if any(own in long and own != dim and names.count(own) == 1 for dim, own, _ in pairs):
            continue
        places = [label_order(labels, axes[dim]) for dim, _, labels in pairs]
        found = [place for place in places if place is not None]
        # Only a name or a label is a reason to transpose.
        in_place = list(order) == sorted(order)
        telling = any(own in long or not only_counts(labels) for _, own, labels in pairs)
        if len(found) == len(places) and (in_place or telling):
            return values.transpose(order)[np.ix_(*found)]
        if refusal is None and None in places:
            dim, _, labels = pairs[places.index(None)]
            refusal = f"has the labels {labels} where the model's {dim} is {list(axes[dim])}"
    raise InputError(
        f"{name} {refusal or 'has axes that the model does not have'}. Give it the model's "
        "labels, or pass its .values to go by position."
    )


def as_table(name: str, value: Values) -> pd.Series | pd.DataFrame | None:
    """A labelled path as a pandas object with its dates down the rows; None if it has no labels."""
    if isinstance(value, xr.DataArray) and value.ndim > 0:
        if value.ndim > 2:
            raise InputError(f"{name} has the dimensions {value.dims}. Select one path.")
        named = [dim for dim in value.dims if NUMBERED in value[dim].attrs]
        value = value.assign_coords({dim: with_numbers(value[dim]) for dim in named})
        return value.transpose("time", ..., missing_dims="ignore").to_pandas()
    return value if isinstance(value, pd.Series | pd.DataFrame) else None


def numbers(name: str, value: Values) -> np.ndarray:
    """An array of floats in which NaN may stand."""
    try:
        if isinstance(value, pd.Series | pd.DataFrame):
            value = value.to_numpy(dtype=float, na_value=np.nan)
        result = np.array(value, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers.") from None
    if np.isinf(result).any():
        raise InputError(f"{name} has infinite values. Give finite numbers.")
    return result


def row_positions(timeline: Timeline, labels: pd.Index, window: range, what: str) -> np.ndarray:
    """Where the rows of a path fall: on their dates, or from the window's start if they have none.

    Whole numbers are row numbers, not dates, if they count from 0 or the data have real dates.
    """
    if labels.inferred_type == "integer":
        in_order = np.sort(labels.to_numpy())
        counting = bool((np.diff(in_order) == 1).all())
        if counting and in_order[0] < 1000 and (timeline.dated or in_order[0] == 0):
            as_dates = np.zeros(0) if timeline.dated else timeline.positions(labels, what)
            by_position = window.start + labels.to_numpy() - in_order[0]
            if np.isin(as_dates, window).any() and (as_dates != by_position).any():
                raise InputError(
                    f"The index of the {what} counts from 0, which may or may not be the data's "
                    f"row numbers. Start it at row {timeline.labels([window.start])[0]} to go by "
                    "them, or pass its .values to go by position."
                )
            return by_position
    positions = timeline.positions(labels, what)
    if np.isnan(positions).any():
        stray = labels[np.isnan(positions)][0]
        raise InputError(f"The {what} has the date {stray}, which falls between the data's rows.")
    return positions.astype(np.int64)


def path_over(
    timeline: Timeline, value: Values, window: range, what: str, spare: bool = False
) -> np.ndarray:
    """One series over a window of positions, NaN where it is not given.

    One number holds throughout. With ``spare``, values outside the window are not an error.
    """
    table = as_table(what, value)
    values = numbers(f"The {what}", value if table is None else table)
    if values.ndim == 0:
        return np.full(len(window), values)
    if values.shape[1:] not in ((), (1,)) or not values.size:
        raise InputError(f"The {what} must be one number, or one for each period.")
    values, positions = values.ravel(), window.start + np.arange(len(values))
    if table is not None:
        positions = row_positions(timeline, table.index, window, what)
    inside = (positions >= window.start) & (positions < window.stop)
    if not spare and (stray := positions[~inside & ~np.isnan(values)]).size:
        first, last, date = timeline.labels([window[0], window[-1], stray[0]])
        raise InputError(
            f"The {what} has a value for {date}, but may have up to {len(window)}, for {first} "
            f"to {last}. Cut it to these dates, or ask for more periods."
        )
    path = np.full(len(window), np.nan)
    path[positions[inside] - window.start] = values[inside]
    return path


def future_paths(
    timeline: Timeline, future: Future, names: Sequence[Any], window: range
) -> np.ndarray:
    """The paths in ``future=`` of the series of these names, (series, periods); NaN if absent."""
    paths = np.full((len(names), len(window)), np.nan)
    if future is not None:
        for at, values in _by_name(future, [check.label(name) for name in names]).items():
            paths[at] = path_over(timeline, values, window, "future path", spare=True)
    return paths


def _by_name(future: Values | Mapping[Any, Values], names: list[str]) -> dict[int, Values]:
    if isinstance(future, Mapping):
        return {check.position(k, names, "outside series"): v for k, v in future.items()}
    table = as_table("future", future)
    if table is None:
        values = numbers("future", future)
        values = values[:, None] if values.ndim == 1 else values
        if values.ndim != 2 or values.shape[1] != len(names):
            raise InputError(
                f"future needs a row for each period and {len(names)} column(s): {names}."
            )
        return dict(enumerate(values.T))
    table = pd.DataFrame(table)
    columns = [check.label(column) for column in table.columns]
    if len(set(names)) == len(names) and len(set(columns)) == len(columns):
        if found := [at for at, name in enumerate(names) if name in columns]:
            return {at: table.iloc[:, columns.index(names[at])] for at in found}
        if (order := label_order(table.columns, names)) is not None:
            return {at: table.iloc[:, column] for at, column in enumerate(order)}
    elif only_counts(table.columns) and len(columns) == len(names):
        return {at: table.iloc[:, at] for at in range(len(names))}
    raise InputError(
        f"future has the columns {columns}, and the outside series are named {names}. Give each "
        "series a name of its own and use it, or pass future's .values to go by position."
    )
