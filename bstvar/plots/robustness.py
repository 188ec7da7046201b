"""A line for each variant of an answer."""

import numpy as np
import pandas as pd

from bstvar.plots.sheet import Sheet
from bstvar.plots.style import GREY, styled
from bstvar.plots.types import Artist, Figure, OwnAxes

_WIDEST = 3.0  # times the first band: a wider one runs off the panel


@styled
def variant_lines(table: pd.DataFrame, title: str, ax: OwnAxes) -> Figure:
    """Each row's ``difference``, from ``lower`` to ``upper``. Those that ``changes`` stand out."""
    sheet, entries = Sheet.of(title, 1, 1, ax, 0.24 * len(table) + 0.4), dict[str, Artist]()
    axes, values = sheet.grid[0, 0], table[["difference", "lower", "upper"]].to_numpy(float)
    reach = _WIDEST * (values[0, 2] - values[0, 1])
    ends = np.clip(values[:, 1:], values[:, :1] - reach, values[:, :1] + reach)
    axes.axvline(0, color="black", linewidth=0.6)
    axes.axvline(values[0, 0], color=GREY, linewidth=0.6, linestyle=":")
    for row, (centre, changes) in enumerate(zip(values[:, 0], table["changes"], strict=True)):
        if np.isnan(centre):
            axes.annotate(" not computed", (0, row), color=GREY, va="center", fontsize=8)
            continue
        colour, name = (
            ("#D55E00", "the verdict changes") if changes else ("black", "the verdict stands")
        )
        axes.plot(ends[row], [row, row], color=colour, linewidth=1.2)
        entries[name] = axes.plot(centre, row, "D" if changes else "o", color=colour, markersize=4)[
            0
        ]
        for end, true, arrow in zip(ends[row], values[row, 1:], "<>", strict=True):
            if end != true:
                axes.plot(end, row, arrow, color=colour, markersize=4)
    axes.margins(x=0.04)
    axes.set_yticks(range(len(table)), [str(name) for name in table.index])
    axes.set(ylim=(len(table) - 0.5, -0.5), xlabel="Difference, with its band")
    return sheet.finish(entries)
