"""The panels of a figure: bstvar's own, at a journal's width, or on the user's axes."""

import re
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bstvar.exceptions import InputError
from bstvar.plots.types import Artist, Axes, Figure, OwnAxes

MOST_PANELS = 400
# In inches. A figure outgrows the page only if its panels would get smaller than the least.
_PAGE_WIDTH, _PAGE_HEIGHT, _LEAST_WIDTH, _LEAST_HEIGHT = 6.8, 8.0, 1.25, 0.95
_MARGINS, _LETTER, _LEGEND_KEY, _LEVEL_LABEL = 0.9, 0.072, 0.65, 1.05


def _wrapped(text: str, inches: float) -> str:
    """In lines that fit. They end at a space, an underscore or a capital, where that will do."""
    letters, lines = max(int(inches / _LETTER), 8), []
    for line in text.splitlines():
        lines.append("")
        for word in re.split(r"(?<=[ _])|(?<=[a-z])(?=[A-Z])", line):
            for at in range(0, len(word), letters):
                if len(lines[-1] + (piece := word[at : at + letters]).rstrip()) > letters:
                    lines.append("")
                lines[-1] += piece
    return "\n".join(line.rstrip() for line in lines)


def _longest(texts: Iterable[str]) -> float:
    """The longest line, in inches."""
    return _LETTER * max((len(line) for text in texts for line in text.splitlines()), default=0)


def _given(ax: OwnAxes, rows: int, columns: int, count: int) -> list[Axes]:
    from matplotlib.axes import Axes

    given = np.ravel(np.array(ax, dtype=object)).tolist()
    if len(given) != count or not all(isinstance(one, Axes) for one in given):
        shape = f"{rows}, {columns}" if rows * columns == count else f"{count}"
        raise InputError(
            f"This figure has {count} panel(s), so ax= takes as many matplotlib axes, as from "
            f"figure, ax = plt.subplots({shape}). To draw fewer, select with responses= or .sel()."
        )
    return given


class Sheet(NamedTuple):
    figure: Figure
    grid: np.ndarray
    """The axes, (rows, columns). Places after the last panel hold None."""
    is_own: bool

    @classmethod
    def of(
        cls,
        title: str,
        rows: int,
        columns: int,
        ax: OwnAxes,
        height: float = 1.6,
        count: int | None = None,
        **layout: Any,
    ) -> "Sheet":
        """``layout`` goes to ``subplots``. The user's own axes keep theirs, and get no title."""
        from bstvar.plots.notebook import new_figure

        count = count or rows * columns
        if count > MOST_PANELS:
            raise InputError(f"This figure would have {count} panels. Select fewer series.")
        if ax is not None:
            grid = np.full((rows, columns), None)
            grid.flat[:count] = given = _given(ax, rows, columns, count)
            return cls(given[0].figure.figure, grid, False)
        ratios = np.array(layout.get("width_ratios", [1] * columns))
        width = max(_PAGE_WIDTH, _LEAST_WIDTH * ratios.sum() / ratios.max() + _MARGINS)
        height = max(min(height, _PAGE_HEIGHT / rows), _LEAST_HEIGHT)
        figure = new_figure(width, max(height * rows + _MARGINS + 0.2, 3.0))
        figure.suptitle(_wrapped(title, 0.85 * width), fontsize=10.5)
        grid = figure.subplots(rows, columns, squeeze=False, **layout)
        for spare in grid.flat[count:]:
            spare.remove()
        grid.flat[count:] = None
        return cls(figure, grid, True)

    @classmethod
    def in_columns(
        cls, title: str, count: int, columns: int, ax: OwnAxes, height: float = 1.6
    ) -> "Sheet":
        """Panels that have no rows or columns of their own."""
        columns = min(count, columns)
        return cls.of(title, -(-count // columns), columns, ax, height, count)

    @property
    def panels(self) -> list[Axes]:
        return [axes for axes in self.grid.flat if axes is not None]

    def by_row(self, rows: int) -> list[list[Axes]]:
        """The panels in so many equal groups, however they are laid out."""
        return np.reshape(np.array(self.panels, dtype=object), (rows, -1)).tolist()

    @property
    def lowest(self) -> list[Axes]:
        """The last panel of each column."""
        return self.panels[-self.grid.shape[1] :]

    def finish(self, entries: Mapping[str, Artist] | None = None, measure: str = "") -> Figure:
        """Fit long names to their panels, and add the legend and what all the y axes measure."""
        figure, handles = self.figure, list((entries or {}).values())
        # A leading space keeps matplotlib from hiding a name that starts with an underscore.
        names = [f" {name}" for name in entries or {}]
        if not self.is_own:
            if names:
                self.panels[0].legend(handles, names, fontsize="small")
            return figure
        width, height = figure.get_size_inches()
        tall = self.panels[0].get_position().height * height
        labels = [_wrapped(axes.get_ylabel(), tall) for axes in self.panels]
        # Upright labels that are broken into many lines would run into each other.
        is_level = any(label.count("\n") > 1 + (tall > 1.1) for label in labels)
        for axes, label in zip(self.panels, labels, strict=True):
            box = axes.get_position()
            if is_level:
                level = _wrapped(axes.get_ylabel(), _LEVEL_LABEL)
                axes.set_ylabel(level, rotation=0, ha="right", va="center", fontsize=8)
            else:
                axes.set_ylabel(label)
            axes.set_title(_wrapped(axes.get_title(), 0.95 * box.width * width))
            axes.set_xlabel(_wrapped(axes.get_xlabel(), 1.1 * box.width * width))
        if measure:
            figure.supylabel(_wrapped(measure, 0.8 * height), fontsize=9)
        if names:
            names = [_wrapped(name, 0.49 * width - _LEGEND_KEY) for name in names]
            columns = int(np.clip(width / (_longest(names) + _LEGEND_KEY), 1, len(names)))
            figure.legend(handles, names, loc="outside lower center", ncols=columns)
        figure.align_ylabels([axes for axes in self.panels if axes.get_ylabel()])
        return figure
