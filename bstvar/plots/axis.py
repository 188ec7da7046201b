"""The axes of a panel: dates, recessions, horizons, units, and the view of a multiplier."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from bstvar.data.indexes import read_date
from bstvar.data.timeline import PERIODS
from bstvar.exceptions import InputError
from bstvar.plots.types import Axes
from bstvar.support.types import Recessions

Units = Mapping[str, str] | None
"""Each variable's unit, in the user's words."""

# Peaks and troughs of the US business cycle, as dated by the National Bureau of Economic Research.
_NBER = (
    ("1857-06", "1858-12"),
    ("1860-10", "1861-06"),
    ("1865-04", "1867-12"),
    ("1869-06", "1870-12"),
    ("1873-10", "1879-03"),
    ("1882-03", "1885-05"),
    ("1887-03", "1888-04"),
    ("1890-07", "1891-05"),
    ("1893-01", "1894-06"),
    ("1895-12", "1897-06"),
    ("1899-06", "1900-12"),
    ("1902-09", "1904-08"),
    ("1907-05", "1908-06"),
    ("1910-01", "1912-01"),
    ("1913-01", "1914-12"),
    ("1918-08", "1919-03"),
    ("1920-01", "1921-07"),
    ("1923-05", "1924-07"),
    ("1926-10", "1927-11"),
    ("1929-08", "1933-03"),
    ("1937-05", "1938-06"),
    ("1945-02", "1945-10"),
    ("1948-11", "1949-10"),
    ("1953-07", "1954-05"),
    ("1957-08", "1958-04"),
    ("1960-04", "1961-02"),
    ("1969-12", "1970-11"),
    ("1973-11", "1975-03"),
    ("1980-01", "1980-07"),
    ("1981-07", "1982-11"),
    ("1990-07", "1991-03"),
    ("2001-03", "2001-11"),
    ("2007-12", "2009-06"),
    ("2020-02", "2020-04"),
)


def _spans(recessions: Recessions, dated: bool) -> list[tuple[float, float]]:
    from matplotlib.dates import date2num

    if recessions is None or recessions is False:
        return []
    if recessions is True and not dated:
        raise InputError("recessions=True needs dated data. Give pairs of row numbers instead.")
    try:
        pairs = _NBER if recessions is True else recessions
        if dated:
            ends = [(read_date(a).start_time, read_date(b).end_time.floor("s")) for a, b in pairs]
            return [(date2num(a), date2num(b)) for a, b in ends]
        return [(float(str(a)), float(str(b))) for a, b in pairs]
    except (TypeError, ValueError):
        raise InputError(
            "recessions must be True (the NBER's) or pairs of dates, such as [('2008Q1', "
            "'2009Q2')]."
        ) from None


def finish_x(axes: Axes, x: np.ndarray, recessions: Recessions = None, columns: int = 1) -> None:
    """Ticks that suit dates or whole numbers, and shading that leaves the limits as they are."""
    from matplotlib import dates as mdates
    from matplotlib.ticker import MaxNLocator

    if dated := x.dtype.kind == "M":
        locator = mdates.AutoDateLocator(minticks=2, maxticks=max(9 // columns + 1, 4))
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(
            MaxNLocator(6 if columns < 4 else 4, integer=True, steps=[1, 2, 4, 5, 6, 10])
        )
    limits = axes.get_xlim()
    for start, end in _spans(recessions, dated):
        if start < limits[1] and limits[0] < end:
            axes.axvspan(start, end, color="0.88", linewidth=0, zorder=0)
    axes.set_xlim(limits)


def horizon_label(horizon: xr.DataArray) -> str:
    return f"{horizon.attrs.get(PERIODS, 'periods').capitalize()} after the shock"


def measure(per: str = "") -> str:
    """What the y axes of responses show, or those of a multiplier ``per`` some variable."""
    return f"For each unit of {per}" if per else "In each variable's own units"


def with_units(names: Sequence[str], units: Units, known: Sequence[str]) -> list[str]:
    """The labels of the y axes. ``units`` may name any of the ``known`` variables."""
    if units is None:
        return list(names)
    if not isinstance(units, Mapping) or not set(units) <= set(known):
        raise InputError(
            f"units maps some of {list(known)} to words, as in {{{known[0]!r}: 'percent'}}."
        )
    return [f"{name}\n({units[name]})" if name in units else name for name in names]


def calm_view(row: Sequence[Axes], last: float) -> None:
    """Keep the first quarter of the horizons, where a ratio may be wild, from setting the scale."""
    points = [np.asarray(line.get_xydata()) for axes in row for line in axes.lines]
    for axes in row:
        points += [np.asarray(p.vertices) for fill in axes.collections for p in fill.get_paths()]
    x, y = np.vstack(points).T
    later = np.r_[0.0, y[(x >= last / 4) & np.isfinite(y)]]
    if room := np.ptp(later) / 2:
        shown = y[np.isfinite(y)].clip(later.min() - room, later.max() + room)
        for axes in row:
            low, high = axes.get_ylim()
            axes.set_ylim(max(low, shown.min() - room / 8), min(high, shown.max() + room / 8))
