"""What all figures share: colours, the grid of panels, dated axes and recession shading."""

from collections.abc import Callable, Mapping
from functools import wraps
from io import BytesIO
from typing import Any, ParamSpec

import matplotlib as mpl
import matplotlib.dates as mdates
import matplotlib.figure
import matplotlib.pyplot as plt
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from bstvar.data.indexes import read_date
from bstvar.exceptions import InputError
from bstvar.support.types import Recessions

# Okabe and Ito's colours. Each has its own dashes, so that lines also differ in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3)))
GREY = "0.45"
MOST_PANELS = 400

# Peaks and troughs of the US business cycle, as dated by the National Bureau of Economic Research.
_NBER = (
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

_STYLE: Any = {
    "text.parse_math": False,  # a variable may be named $x
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.0,
    "axes.titlesize": 10,
    "font.size": 9,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}

_P = ParamSpec("_P")


class Figure(matplotlib.figure.Figure):
    """A pyplot figure that a notebook shows once, also when it is a cell's last value."""

    def _repr_mimebundle_(self, **_: object) -> dict[str, bytes]:
        plt.close(self)
        self.savefig(image := BytesIO(), format="png")
        return {"image/png": image.getvalue()}


def styled(draw: Callable[_P, Figure]) -> Callable[_P, Figure]:
    """Decorator: draw in the package's style, and leave the user's settings as they were."""

    @wraps(draw)
    def inner(*args: _P.args, **options: _P.kwargs) -> Figure:
        # Not rc_context: it would also undo what a notebook's backend sets at the first figure.
        before = {name: mpl.rcParams[name] for name in _STYLE}
        mpl.rcParams.update(_STYLE)
        try:
            return draw(*args, **options)
        finally:
            mpl.rcParams.update(before)

    return inner


def line_style(index: int) -> dict[str, Any]:
    return {"color": _COLOURS[index % len(_COLOURS)], "linestyle": _DASHES[index % len(_DASHES)]}


def panels(
    title: str, rows: int, columns: int, height: float = 1.6, **shared: Any
) -> tuple[Figure, np.ndarray]:
    """A titled figure and its axes, (rows, columns)."""
    if rows * columns > MOST_PANELS:
        raise InputError(f"This figure would have {rows * columns} panels. Select fewer series.")
    size = (max(7.0, 2.4 * columns), max(height * rows + 0.9, 3.0))
    figure = plt.figure(FigureClass=Figure, figsize=size, layout="constrained")
    assert isinstance(figure, Figure)
    figure.suptitle(title, fontsize=11)
    return figure, figure.subplots(rows, columns, squeeze=False, **shared)


def legend(figure: Figure, entries: Mapping[str, Artist], most: int = 5) -> None:
    if entries:
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        names = [f" {name}" for name in entries]
        columns = min(len(names), most)
        figure.legend(entries.values(), names, loc="outside lower center", ncols=columns)


def _spans(recessions: Recessions, dated: bool) -> list[tuple[float, float]]:
    if recessions is None or recessions is False:
        return []
    if recessions is True and not dated:
        raise InputError("recessions=True needs dated data. Give pairs of row numbers instead.")
    try:
        pairs = _NBER if recessions is True else recessions
        if dated:
            ends = [(read_date(a).start_time, read_date(b).end_time.floor("s")) for a, b in pairs]
            return [(mdates.date2num(a), mdates.date2num(b)) for a, b in ends]
        return [(float(str(a)), float(str(b))) for a, b in pairs]
    except (TypeError, ValueError):
        raise InputError(
            "recessions must be True (the NBER's) or pairs of dates, such as [('2008Q1', "
            "'2009Q2')]."
        ) from None


def finish_x(axes: Axes, x: np.ndarray, recessions: Recessions = None, columns: int = 1) -> None:
    """Ticks that suit dates or whole numbers, and shading that leaves the limits as they are."""
    if dated := x.dtype.kind == "M":
        locator = mdates.AutoDateLocator(minticks=2, maxticks=9 if columns == 1 else 5)
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(mdates.ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 4, 5, 6, 10]))
    limits = axes.get_xlim()
    for start, end in _spans(recessions, dated):
        axes.axvspan(start, end, color="0.88", linewidth=0, zorder=0)
    axes.set_xlim(limits)
