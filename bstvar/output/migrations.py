"""Bring the description in a file of an earlier format up to the current one."""

from typing import Any

import pandas as pd

from bstvar.exceptions import warn
from bstvar.model.parts.weights.exogenous import regime_order
from bstvar.output.settings import decode
from bstvar.support import checks as check

Json = Any
_TABLES = ("series", "frame")


def _entries(value: Json) -> list[dict[str, Json]]:
    """Every JSON object in a value, at any depth."""
    if isinstance(value, list):
        return [entry for item in value for entry in _entries(item)]
    return [value, *_entries(list(value.values()))] if isinstance(value, dict) else []


def _from_version_1(description: dict[str, Json], data: pd.DataFrame) -> None:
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


def _from_version_2(description: dict[str, Json], data: pd.DataFrame) -> None:
    """Version 2 standardized a moving average over left-out dates too, so keep its two numbers.

    Its GARCH with blended impact matrices was another model, which cannot be kept.
    """
    settings = dict(description["settings"]["items"])
    for entry in _entries(settings["weights"]) if "weights" in settings else []:
        fields = entry["fields"] if entry.get("class") == "MovingAverage" else {}
        if fields.get("standardize") and settings.get("exclude"):
            column = data.iloc[:, check.position(decode(fields["variable"]), list(data))]
            series = column.diff() if fields["difference"] else column
            average = series.rolling(fields["window"]).mean()
            fields["standardize"] = [float(average.mean()), float(average.std())]
    if (
        settings.get("volatility", {}).get("class") == "GARCH"
        and settings["errors"].startswith("independent")
        and settings["regimes"] > 1
        and settings["weights"]["class"] != "Threshold"
        and "impact" not in decode(settings["restrictions"]).common
        and description["fit"]["method"] != "fixed"
    ):
        warn(
            "This fit was estimated by a release whose GARCH recursion overstated the variance of "
            "independent shocks between the regimes. Its parameters are kept, but its results "
            "now use the right recursion, under which they are no estimate. Fit fit.model again."
        )


def _from_version_3(description: dict[str, Json], data: pd.DataFrame) -> None:
    """In version 3, a min_share of 0.15 stood for none that was given."""
    weights = dict(description["settings"]["items"]).get("weights") or {}
    if weights.get("fields", {}).get("min_share") == 0.15 and "user." not in weights["class"]:
        weights["fields"]["min_share"] = None


_MIGRATIONS = {1: _from_version_1, 2: _from_version_2, 3: _from_version_3}


def migrate(description: dict[str, Json], data: pd.DataFrame, version: int) -> dict[str, Json]:
    """Apply, in place, every migration from this format version on."""
    for since, migration in _MIGRATIONS.items():
        if version <= since:
            migration(description, data)
    return description
