"""What all figures share: colours, dashes and type."""

from collections.abc import Callable
from functools import wraps
from typing import Any, ParamSpec

from bstvar.plots.types import Artist, Figure

# Okabe and Ito's colours. Each has its own dashes, so that lines also differ in greyscale.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = ("-", "--", "-.", ":", (0, (6, 1.5, 1, 1.5, 1, 1.5)), (0, (8, 3)))
GREY = "0.45"

_STYLE: Any = {
    "text.parse_math": False,  # a variable may be named $x
    "text.usetex": False,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.xmargin": 0.0,
    "axes.titlesize": 9,
    "font.size": 9,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}

_P = ParamSpec("_P")


def styled(draw: Callable[_P, Figure]) -> Callable[_P, Figure]:
    """Decorator: draw in the package's style, and leave the user's settings as they were."""

    @wraps(draw)
    def inner(*args: _P.args, **options: _P.kwargs) -> Figure:
        import matplotlib as mpl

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


def band_key(**style: Any) -> Artist:
    """What stands for a band in a legend."""
    from matplotlib.patches import Patch

    return Patch(**style)
