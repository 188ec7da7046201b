"""Growth rates, logs and differences."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from bstvar.data.timeline import Timeline
from bstvar.exceptions import InputError
from bstvar.support import checks as check

_DATE_COLUMNS = ("date", "dates", "observation_date", "sasdate", "time_period")


def transform(
    data: pd.DataFrame,
    *,
    growth: str | Sequence[str] | None = None,
    log: str | Sequence[str] | None = None,
    difference: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """Replace columns by their growth rates, logs or differences, under the same names.

    Parameters
    ----------
    data : DataFrame
        A column for each series, oldest first and with no absent date. It is not changed.
    growth : str or sequence of str, optional
        Columns to become ``100 * (log x[t] - log x[t-1])``: per cent a period, not annualized.
    log : str or sequence of str, optional
        Columns to become ``100 * log x[t]``, so that responses are in per cent.
    difference : str or sequence of str, optional
        Columns to become ``x[t] - x[t-1]``.

    Returns
    -------
    DataFrame
        All the columns, in their order. With ``growth`` or ``difference``, the first row is lost.

    Raises
    ------
    InputError
        If a value whose log is needed is not positive, or a column is named twice.

    Examples
    --------
    >>> import bstvar
    >>> import pandas as pd
    >>> levels = pd.DataFrame({"GDP": [100.0, 102.0, 101.0]}, [2000, 2001, 2002])
    >>> bstvar.transform(levels, growth="GDP")["GDP"].round(2).tolist()
    [1.98, -0.99]
    """
    if not isinstance(data, pd.DataFrame) or data.empty:
        raise InputError(
            "data must be a DataFrame with rows. For a Series, pass series.to_frame()."
        )
    names = [check.label(name) for name in data.columns]
    if len(set(names)) < len(names):
        raise InputError("Two columns of the data have the same name. Rename one.")
    chosen: dict[int, str] = {}
    for how, columns in {"growth": growth, "log": log, "difference": difference}.items():
        for name in [] if columns is None else check.listed(columns):
            if (place := check.position(name, names, "column")) in chosen:
                raise InputError(
                    f"{names[place]!r} is named in {chosen[place]}= and again in {how}=. Name it "
                    "once: growth= is the difference of the log. For two steps, transform twice."
                )
            chosen[place] = how
    loses_a_row = any(how != "log" for how in chosen.values())
    if loses_a_row:
        if len(data) < 2:
            raise InputError("A growth rate or a difference needs at least two rows.")
        _check_dates(data)
    result = data.copy()
    for place, how in chosen.items():
        result.isetitem(place, _transformed(data.iloc[:, place], how))
    return result.iloc[1:] if loses_a_row else result


def _check_dates(data: pd.DataFrame) -> None:
    """A change across a gap, or backwards in time, would be wrong. Dates may be in a column."""
    if Timeline.of(data.index).dated:
        return
    for name, column in data.items():
        word = str(name).strip().lower()
        is_stamp = column.dtype.kind == "M" or isinstance(column.dtype, pd.PeriodDtype)
        if is_stamp or word in _DATE_COLUMNS:
            try:
                Timeline.of(pd.Index(column))
            except InputError as error:
                raise InputError(f"Column {name!r} holds the dates. {error}") from None
            return
        if word == "year" and not column.is_monotonic_increasing:
            raise InputError(f"The years in column {name!r} run backwards. Sort the rows by date.")


def _transformed(column: pd.Series, how: str) -> pd.Series:
    if not pd.api.types.is_numeric_dtype(column):
        raise InputError(
            f"Column {column.name!r} must hold numbers. Convert it with astype(float)."
        )
    column = column.astype(float)
    if how == "difference":
        return column.diff()
    if len(faulty := column[column <= 0]):
        raise InputError(
            f"{column.name!r} is {faulty.iloc[0]:g} in {faulty.index[0]}, and a value that is not "
            f"positive has no log. Take it out of {how}=, and use its level or difference=."
        )
    logs = 100 * np.log(column)
    return logs.diff() if how == "growth" else logs
