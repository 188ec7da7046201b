"""Bring the description in a file of an earlier format up to the current one."""

from collections.abc import Callable
from typing import Any

from bstvar.model.parts.weights.exogenous import regime_order

Json = Any
_TABLES = ("series", "frame")


def _entries(value: Json) -> list[dict[str, Json]]:
    """Every JSON object in a value, at any depth."""
    if isinstance(value, list):
        return [entry for item in value for entry in _entries(item)]
    return [value, *_entries(list(value.values()))] if isinstance(value, dict) else []


def _from_version_1(description: dict[str, Json]) -> None:
    """Version 1 went by position in places where labels now count, so take those labels off.

    Its smooth weights kept no least share in a regime.
    """
    settings = dict(description["settings"]["items"])
    for table in _entries(settings):
        if table.get("type") in _TABLES and "labels" in table["index"]:
            table["index"] = {"items": table["index"]["labels"], "name": None}
    for table in _entries([settings["weights"], settings["restrictions"]]):
        if table.get("type") in _TABLES and "items" in table["index"]:
            rows = list(range(len(table["values"])))
            table["index"] = {"ordinals": rows, "freq": None, "name": None}
    for table in _entries(settings["restrictions"]):
        if table.get("type") in _TABLES:
            table.update(type="array", items=table["values"])
    if settings["weights"]["class"] == "Exogenous":
        frame = settings["weights"]["fields"]["frame"]
        if isinstance(frame, dict) and frame["type"] == "frame":
            frame["names"] = regime_order(frame["names"])
    if settings["weights"]["class"] in ("Logistic", "Exponential", "MultinomialLogit"):
        settings["weights"]["fields"]["min_share"] = 0.0


_MIGRATIONS: dict[int, Callable[[dict[str, Json]], None]] = {1: _from_version_1}


def migrate(description: dict[str, Json], version: int) -> dict[str, Json]:
    """Apply, in place, every migration from this format version on."""
    for since, migration in _MIGRATIONS.items():
        if version <= since:
            migration(description)
    return description
