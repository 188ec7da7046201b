"""From the command line's files to a model's variables, regressors and switching series."""

import argparse
from typing import NamedTuple

import pandas as pd

import bstvar
from bstvar.cli.flags import READING, TRANSFORMS
from bstvar.data.cells import key
from bstvar.data.exclusions import Exclusions, excluded_rows
from bstvar.data.timeline import Timeline
from bstvar.exceptions import InputError
from bstvar.support import checks as check


class Sample(NamedTuple):
    """``switch`` is a variable's name, or a series that is none of the variables."""

    data: pd.DataFrame
    exog: pd.DataFrame | None
    switch: "str | pd.Series | None"


def aggregate_of(words: list[str] | None) -> str | dict[str, str] | None:
    """The argument that ``--aggregate`` stands for."""
    if words is None or (len(words) == 1 and "=" not in words[0]):
        return words[0] if words else None
    if not all("=" in word for word in words):
        raise InputError(
            "Write --aggregate mean, or by column, as in --aggregate CPI=mean RATE=last."
        )
    return {name: how for name, _, how in (word.rpartition("=") for word in words)}


def read_sample(args: argparse.Namespace, exclude: Exclusions) -> Sample:
    """Read, join and transform the files, and set apart what is no variable."""
    columns = args.columns and [*args.columns, *(args.exog or [])]
    switch, outside = args.switch, []
    if columns and switch is not None:
        switch = next((name for name in columns if key(name) == key(switch)), switch)
        outside = [] if switch in columns else [switch]
    options = {name: getattr(args, name) for name in READING}
    options["aggregate"] = aggregate_of(args.aggregate)
    table = bstvar.read_data(args.data, columns and columns + outside, **options)
    table = bstvar.transform(table, **{name: getattr(args, name) for name in TRANSFORMS})

    exog = list(
        table.columns[check.positions(args.exog, list(table), "column")] if args.exog else []
    )
    if switch in (*exog, *outside):
        switch = table[switch]
        if args.average is not None:
            switch = _averaged(switch, args, exclude)
        # The first explained date needs the switching series at its lag.
        table = table.iloc[max(int(switch.isna().sum()) + args.switch_lag - args.lags, 0) :]
    return Sample(table.drop(columns=exog + outside), table[exog] if exog else None, switch)


def _averaged(series: pd.Series, args: argparse.Namespace, exclude: Exclusions) -> pd.Series:
    """What `MovingAverage` makes of a variable, for a series that is none."""
    window = check.integer("--average", args.average, 1, len(series) - 2)
    left_out = excluded_rows(Timeline.of(series.index), exclude)
    average, kept = (
        one.diff(window) / window if args.average_difference else one.rolling(window).mean()
        for one in (series, series.mask(left_out))
    )
    return (average - kept.mean()) / kept.std() if args.average_standardize else average
