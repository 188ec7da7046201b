"""The pieces of a report's page, in which users' text stays text."""

import base64
import re
from collections.abc import Iterator
from io import BytesIO

import pandas as pd
from markupsafe import Markup

from bstvar.plots.types import Figure
from bstvar.support.tables import Summary, Table, table_html

_MOST_SHOWN = 40  # rows of a table that is not folded away


def text(words: object) -> Markup:
    return Markup("<p>{}</p>").format(str(words))


def warning_box(words: str) -> Markup:
    return Markup('<p class="warning">{}</p>').format(words)


def _address(kind: str, content: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(content).decode()}"


def facts(rows: dict[str, str]) -> Markup:
    """Names, each with its value."""
    cells = (Markup("<tr><th>{}</th><td>{}</td></tr>").format(*row) for row in rows.items())
    return Markup('<table class="facts">{}</table>').format(Markup("").join(cells))


def table(values: pd.DataFrame, name: str) -> Markup:
    """A table, with links that save it as CSV and as LaTeX."""
    flat, stem = Table(values.reset_index()), re.sub(r"\W+", "_", name).strip("_").lower()
    latex = flat.to_latex(index=False, longtable=len(flat) > _MOST_SHOWN)
    links = Markup(
        '<p class="save">Save as <a download="{0}.csv" href="{1}">CSV</a> or '
        '<a download="{0}.tex" href="{2}">LaTeX</a></p>'
    ).format(
        stem,
        _address("text/csv", flat.to_csv(index=False).encode()),
        _address("application/x-tex", latex.encode()),
    )
    return Markup(table_html(values)) + links


def folded(values: pd.DataFrame, name: str) -> Markup:
    """A table under its name. A long one is closed until it is clicked."""
    opened = " open" * (len(values) <= _MOST_SHOWN)
    page = Markup("<details{}><summary>{}</summary>{}</details>")
    return page.format(opened, name[0].upper() + name[1:], table(values, name))


def summary(found: Summary) -> Iterator[Markup]:
    yield from map(text, found.notes)
    yield from (folded(values, name) for name, values in found.tables.items())


def image(figure: Figure) -> Markup:
    import matplotlib.pyplot as plt
    from matplotlib.backends.backend_agg import FigureCanvasAgg

    figure.set_dpi(130)
    for axis in (axis for axes in figure.axes for axis in (axes.xaxis, axes.yaxis)):
        if not axis.get_label_text():  # to place even an empty label, every tick is measured
            axis.set_label_coords(0, 0)
    if (layout := figure.get_layout_engine()) is not None:
        layout.execute(figure)  # savefig would draw the whole figure once more for this
        figure.set_layout_engine("none")
    plt.close(figure)
    FigureCanvasAgg(figure).print_png(content := BytesIO(), pil_kwargs={"compress_level": 3})
    source, width = _address("image/png", content.getvalue()), round(110 * figure.get_figwidth())
    return Markup('<img alt="{}" width="{}" src="{}">').format(figure.get_suptitle(), width, source)
