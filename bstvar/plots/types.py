"""matplotlib's types. It takes half a second to import, so only drawing imports it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
else:
    Artist = Axes = Figure = object

OwnAxes: TypeAlias = Axes | Sequence[Axes] | np.ndarray | None
"""A user's axes to draw on: one for each panel, row by row."""

__all__ = ["Artist", "Axes", "Figure", "OwnAxes"]
