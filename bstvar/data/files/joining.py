"""Series from several files or of several frequencies, joined by date."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from bstvar.data.aggregation import (
    PERIODS,
    aggregated,
    check_events,
    events_by_period,
    frequency_code,
    is_finer,
    whole_periods,
)
from bstvar.data.cells import key, listing
from bstvar.data.files.gaps import complete_sample
from bstvar.data.files.source import Found, Source
from bstvar.exceptions import InputError, warn


def file_labels(path: str, paths: list[str]) -> list[str]:
    """What names one file among several in ``columns``, the shortest first."""
    stems = [key(Path(other).stem) for other in paths]
    return [Path(path).stem, path] if stems.count(key(Path(path).stem)) == 1 else [path]


def share_out(wanted: list[str], sources: list[Source]) -> list[tuple[Source, list[str]]]:
    """The files to read, each with the wanted names that it has."""
    if not wanted or len(sources) == 1:
        return [(source, wanted) for source in sources]
    for name in wanted:
        if not any(source.has(name) for source in sources):
            names = listing((repr(own) for source in sources for own in source.names), 30)
            raise InputError(f"No file has a column {name!r}. For columns=, choose from {names}.")
    shares = [(source, list(filter(source.has, wanted))) for source in sources]
    if unused := [source.path for source, names in shares if not names]:
        warn(f"Nothing was read from {listing(unused)}, since columns= names none of the series.")
    return [(source, names) for source, names in shares if names]


def check_distinct(found: list[tuple[str, Found]], paths: list[str]) -> None:
    """Refuse two series of one name."""
    homes: dict[str, str] = {}
    for path, one in found:
        for name in one.frame:
            if (other := homes.setdefault(key(name), path)) != path:
                both = [f"{file_labels(own, paths)[0]} | {name}" for own in (other, path)]
                raise InputError(
                    f"Both {other} and {path} have a series named {name!r}. Rename one, or name "
                    f"each with its file, as in columns={both!r}."
                )


def check_frequency(found: Found, frequency: str | None, aggregates: bool) -> None:
    """Refuse series that cannot be brought to the frequency, or not without ``aggregate``."""
    if not isinstance(found.frame.index, pd.PeriodIndex):
        raise InputError(
            "The rows have no dates, so they cannot be joined or given a frequency=. Name the "
            "dates with date_column=, or read the file alone and without frequency=."
        )
    own = frequency_code(found.frame.index)
    if frequency is None or own == frequency:
        return
    has = f"The dates of {listing(map(repr, found.frame), 4)} are {PERIODS[own]}"
    if is_finer(frequency, own):
        raise InputError(
            f"{has}, which are never split into {PERIODS[frequency]}. "
            f"Pass frequency={'M' if own == 'W' else own!r}, or leave the series out."
        )
    if not aggregates:
        raise InputError(
            f"{has}. To bring them to frequency={frequency!r}, pass "
            "aggregate='mean', 'sum' or 'last'."
        )


def joined(frames: list[pd.DataFrame], interpolate: bool) -> pd.DataFrame:
    """The unbroken sample that series of one frequency share."""
    kinds = {frame.index.freqstr: frame for frame in frames}
    if len(kinds) > 1:
        each = (f"{frame.columns[0]!r} has {_periods(kind)}" for kind, frame in kinds.items())
        coarsest = next(code for code in "MQY" if not any(is_finer(code, k[0]) for k in kinds))
        raise InputError(
            f"The series differ in frequency: {listing(each)}. Pass frequency={coarsest!r} and "
            "aggregate='mean', 'sum' or 'last'."
        )
    frame = pd.concat(frames, axis=1, sort=True).rename_axis("date")
    return complete_sample(frame, [0] * len(frame), interpolate, needs_dates=True)


def _periods(kind: str) -> str:
    return PERIODS[kind[0]] + (f" to {kind[2:].title()}" if kind[0] == "W" else "")


def at_one_frequency(
    found: list[Found], frequency: str, aggregate: str | Mapping[str, str], interpolate: bool
) -> list[pd.DataFrame]:
    """Each of these single series at the frequency, for `joined` to trim."""
    rules = _rules(aggregate, [one.frame.columns[0] for one in found])
    series: dict[str, pd.Series] = {}
    finer, events = [], {}
    for frame, timeline in found:
        name = frame.columns[0]
        series[name] = frame[name]
        if timeline.events is None and frequency_code(frame.index) == frequency:
            continue
        if name not in rules:
            raise InputError(
                f"aggregate= does not say how to bring {name!r} to {PERIODS[frequency]}. "
                "Add it, with 'mean', 'sum' or 'last'."
            )
        if timeline.events is None:
            series[name] = whole_periods(frame[name], frequency)
            finer.append(name)
            continue
        events[name] = frame[name]
        series[name] = events_by_period(frame[name], rules[name], frequency)
        if not timeline.events.sure and rules[name] == "sum":
            warn(
                f"The rows of {name!r} were taken for events, so an absent date counts as 0. If "
                "they are a series with gaps, add the absent rows, with NA for their values."
            )
    # A gap matters only inside the sample that all the series share.
    spans = {
        name: one.index if name in (*finer, *events) else one.dropna().index
        for name, one in series.items()
    }
    starts = {name: span.min().asfreq(frequency) for name, span in spans.items() if len(span)}
    ends = {name: span.max().asfreq(frequency) for name, span in spans.items() if len(span)}
    if len(starts) < len(series) or max(starts.values()) > min(ends.values()):
        each = (f"{name!r} runs from {starts[name]} to {ends[name]}" for name in starts)
        raise InputError(
            f"The series have no whole period in common: {listing(each, 6)}. "
            "Choose series that overlap with columns=."
        )
    sample = pd.period_range(max(starts.values()), min(ends.values()))
    for name, own in events.items():
        check_events(own, rules[name], sample)
    for name in finer:
        series[name] = aggregated(series[name], rules[name], sample, interpolate)
    return [one.to_frame() for one in series.values()]


def _rules(aggregate: str | Mapping[str, str], names: list[str]) -> dict[str, str]:
    if isinstance(aggregate, str):
        return dict.fromkeys(names, aggregate)
    known = {key(name): name for name in names}
    for name in aggregate:
        if key(str(name)) not in known:
            raise InputError(
                f"aggregate= names {name!r}, which is not among the series that were read: "
                f"{listing(map(repr, names), 30)}."
            )
    return {known[key(str(name))]: how for name, how in aggregate.items()}
