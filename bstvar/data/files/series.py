"""Series that were found apart, each with its own dates, gathered into one table."""

from typing import NamedTuple

from bstvar.data.cells import Cell, Row
from bstvar.data.files.frequencies import frequency_of
from bstvar.data.files.order import oldest_first
from bstvar.data.files.table import Table
from bstvar.data.numbers import is_missing, is_number


class Observation(NamedTuple):
    """A value, and the row of the file that holds it."""

    value: Cell
    line: int


class Series(NamedTuple):
    """The codes and titles of a series, and its observations by date as the file spells it."""

    labels: list[str]
    observations: dict[Cell, Observation]

    def has_values(self) -> bool:
        """Whether any observation is not missing."""
        return not all(is_missing(value) for value, _ in self.observations.values())


def at_frequency(series: list[Series], frequency: str | None) -> list[Series]:
    """The series that have values at a frequency, so that its code is no part of their names."""
    if frequency is None:
        return series
    fitting = [
        one
        for one in series
        if any(
            frequency_of(date) == frequency and not is_missing(value)
            for date, (value, _) in one.observations.items()
        )
    ]
    return fitting or series


def distinguishing_names(series: list[Series], lone_name: str) -> list[str]:
    """Name series by the first labels that tell them apart, preferring words to numbers."""
    places = sorted(range(len(series[0].labels)), key=lambda n: is_number(series[0].labels[n]))

    def distinct(chosen: list[int]) -> int:
        return len({tuple(one.labels[n] for n in chosen) for one in series})

    naming: list[int] = []
    for place in places:
        if distinct([*naming, place]) > distinct(naming):
            naming.append(place)
    return [
        " | ".join(filter(None, (one.labels[n] for n in naming))) or lone_name for one in series
    ]


def gather(
    series: list[Series],
    names: list[str],
    date_name: str,
    date_lines: dict[Cell, int],
    separator: str | None,
    notices: list[str],
) -> Table:
    """A table with the dates first. ``date_lines`` tell in which row each date is written."""
    absent = Observation("", 0)
    rows = []
    for date in oldest_first(list(date_lines)):
        values, lines = zip(*(one.observations.get(date, absent) for one in series), strict=True)
        rows.append(Row(date_lines[date], [date, *values], (date_lines[date], *lines)))
    kinds = ["number" if one.has_values() else "missing" for one in series]
    labels = {column: one.labels for column, one in enumerate(series, 1)}
    return Table([date_name, *names], ["date", *kinds], rows, separator, notices, labels)
