"""Tables and summaries that print and export with users' text kept as text."""

import html
import os
import re
import textwrap
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bstvar.support import checks as check
from bstvar.support.atomic import replacing

Destination = str | os.PathLike[str] | None

_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: "{" + sign + "}" for sign in "[]*"}  # these would bind to the \\ of the row before
    | {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "\n": " "}
)


def _latex(text: str) -> str:
    return text.translate(_LATEX)


def _markdown(text: str) -> str:
    escaped = re.sub(r"([\\`*_\[\]|$~#])", r"\\\1", text.replace("\n", " "))
    return html.escape(escaped, quote=False)


def _spreadsheet(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from running the cell as a formula."""
    return "'" + text if re.match(r"\s*[=+\-@]|[\t\r]", text) else text


def number(value: float) -> str:
    """Four significant digits, or two decimals for numbers as large as log-likelihoods."""
    return f"{value:.2f}".removesuffix(".00") if 10 <= abs(value) < 1e7 else f"{value:.4g}"


class Table(pd.DataFrame):
    """A DataFrame whose ``to_csv``, ``to_latex`` and ``to_markdown`` escape its text."""

    @property
    def _constructor(self) -> type["Table"]:
        return Table

    def _escaped(self, escape: Callable[[str], str]) -> pd.DataFrame:
        def safe(value: object) -> object:
            return escape(value) if isinstance(value, str) else value

        frame = pd.DataFrame(self).apply(lambda c: c.map(safe) if c.dtype.kind == "O" else c)
        frame = frame.rename(index=safe, columns=safe)
        return frame.rename_axis(index=safe, columns=safe)

    def to_csv(self, *args: Any, **options: Any) -> Any:
        return self._escaped(_spreadsheet).to_csv(*args, **options)

    def to_latex(self, *args: Any, **options: Any) -> Any:
        options = {"float_format": number, "na_rep": ""} | options | {"escape": False}
        return self._escaped(_latex).to_latex(*args, **options)

    def to_markdown(self, *args: Any, **options: Any) -> Any:
        frame = self._escaped(_markdown)
        if frame.index.nlevels > 1 and options.get("index", True):  # else printed as tuples
            frame, options = frame.reset_index(), options | {"index": False}
        return frame.to_markdown(*args, **({"floatfmt": ".4g"} | options))


def table_html(table: pd.DataFrame) -> str:
    page = table.to_html(float_format=number, na_rep="", border=0)
    # Notebooks would otherwise typeset what stands between two dollar signs.
    return f'<div class="tex2jax_ignore mathjax_ignore">{page}</div>'


def _written(text: str, path: Destination) -> str:
    if path is not None:
        with replacing(path) as temporary:
            temporary.write_text(text, encoding="utf-8", newline="")
    return text


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Notes and tables that read well in a terminal and in a notebook.

    ``summary["parameters"]`` is one table, as a DataFrame. Each export returns its text, and
    also writes it if given a path.
    """

    title: str
    notes: Sequence[str]
    tables: Mapping[str, Table]

    def __getitem__(self, name: str) -> Table:
        return self.tables[check.choice("The table", name, self.tables)]

    def _shown(self) -> Iterator[tuple[str, Table]]:
        return ((name[0].upper() + name[1:], table) for name, table in self.tables.items())

    def __repr__(self) -> str:
        parts = ["\n".join([self.title, *(textwrap.fill(note, 100) for note in self.notes)])]
        for name, table in self._shown():
            parts.append(f"{name}\n{table.to_string(float_format=number, na_rep='')}")
        return "\n\n".join(parts)

    def _repr_html_(self) -> str:
        notes = "<br>".join(map(html.escape, self.notes))
        parts = [f"<p><strong>{html.escape(self.title)}</strong><br>{notes}</p>"]
        for name, table in self._shown():
            opened = " open" * (len(table) <= 40)
            parts.append(f"<details{opened}><summary>{name}</summary>{table_html(table)}</details>")
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'

    def to_latex(self, path: Destination = None) -> str:
        """Every table, for the ``booktabs`` and ``longtable`` packages.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to.

        Returns
        -------
        str
            The text.
        """
        parts = [_latex(line) for line in (self.title, *self.notes)]
        for name, table in self._shown():
            parts.append(table.reset_index().to_latex(index=False, longtable=True, caption=name))
        return _written("\n\n".join(parts), path)

    def to_markdown(self, path: Destination = None) -> str:
        """Every table, as pipe tables.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to.

        Returns
        -------
        str
            The text.
        """
        parts = [f"## {_markdown(self.title)}", *map(_markdown, self.notes)]
        for name, table in self._shown():
            parts += [f"### {name}", table.reset_index().to_markdown(index=False)]
        return _written("\n\n".join(parts) + "\n", path)

    def to_csv(self, path: Destination = None, table: str | None = None) -> str:
        """One table as CSV.

        Parameters
        ----------
        path : str or Path, optional
            A file to write it to.
        table : str, optional
            Its name. By default the last: a fit's parameters.

        Returns
        -------
        str
            The text.
        """
        return _written(self[table or list(self.tables)[-1]].to_csv(), path)
