"""Run the examples of the README and the manual, and write what they print and draw beneath them.

    python -m docs.examples [PAGE ...]

A block marked ``python`` is run, and one marked ``py`` is a fragment. If a block ends in a figure,
that is its picture, as in a notebook. Each output is marked with a checksum of the page's code,
so a test can tell when the output is out of date.
"""

import ast
import contextlib
import io
import re
import sys
import tempfile
import textwrap
import types
import warnings
from collections.abc import Iterator
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple

import matplotlib
import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

import bstvar
from tests.data.downloads import write_downloads

ROOT = Path(__file__).parents[1]
FIGURES = ROOT / "docs" / "figures"
BLOCK = re.compile(
    r"^```python\n(?P<code>.*?)^```\n(?:\n<!-- output of \w+ -->\n.*?<!-- end -->\n)?",
    re.DOTALL | re.MULTILINE,
)
_DPI, _COLOURS = 100, 64


class Output(NamedTuple):
    text: str
    figure: Figure | None


def blocks(page: Path) -> list[str]:
    return [found["code"] for found in BLOCK.finditer(page.read_text("utf-8"))]


def pages() -> list[Path]:
    return [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if blocks(page)]


def checksum(page: Path) -> str:
    """Of the page's code, less what a formatter may change."""
    return sha256(re.sub(r"[\s,()]", "", "".join(blocks(page))).encode()).hexdigest()[:8]


def write_files() -> None:
    """The invented files that the examples read, in the current folder."""
    write_downloads(bstvar.datasets.us_macro())
    meetings = ["2000-02-02,0.1", "2000-03-21,-0.2", "2000-05-16,0.3", "2000-06-28,0.1"]
    Path("meetings.csv").write_text("\n".join(["date,surprise", *meetings]))
    panel = ["France,2000,1.5,4", "France,2001,2.5,5", "Italy,2000,3.5,6", "Italy,2001,4.5,7"]
    Path("panel.csv").write_text("\n".join(["country,year,gdp,cpi", *panel]))


def _show_warning(message: Warning | str, category: type[Warning], *_: object) -> None:
    if issubclass(category, bstvar.BstvarWarning):
        print(textwrap.fill(f"BstvarWarning: {message}", 100))


def run(page: Path, module: types.ModuleType) -> Iterator[Output]:
    """Each block's output, with bstvar's warnings in it. The names end up in ``module``."""
    for code in blocks(page):
        *first, last = ast.parse(code).body
        printed, value = io.StringIO(), None
        with contextlib.redirect_stdout(printed), warnings.catch_warnings():
            warnings.showwarning = _show_warning  # type: ignore[assignment]
            body = first if isinstance(last, ast.Expr) else [*first, last]
            exec(compile(ast.Module(body, []), page, "exec"), vars(module))
            if isinstance(last, ast.Expr):
                value = eval(compile(ast.Expression(last.value), page, "eval"), vars(module))
        yield Output(printed.getvalue(), value if isinstance(value, Figure) else None)


def _picture(figure: Figure, path: Path) -> None:
    figure.savefig(content := io.BytesIO(), format="png", dpi=_DPI)
    picture = Image.open(content).convert("RGB")
    picture.quantize(_COLOURS, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
        path, optimize=True
    )


def regenerate(page: Path) -> None:
    sys.modules["example"] = module = types.ModuleType("example")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_files()
        outputs = list(run(page, module))
    for stale in FIGURES.glob(f"{page.stem.lower()}-*.png"):
        stale.unlink()
    numbered = enumerate(outputs, 1)

    def with_output(found: re.Match[str]) -> str:
        number, (text, figure) = next(numbered)
        shown = []
        if text.strip():
            lines = "\n".join(line.rstrip() for line in text.rstrip().splitlines())
            shown.append(f"```text\n{lines}\n```\n")
        if figure is not None:
            _picture(figure, path := FIGURES / f"{page.stem.lower()}-{number}.png")
            about = " ".join(figure.get_suptitle().split()) or "The figure that this code draws"
            shown.append(f"![{about}]({path.relative_to(page.parent).as_posix()})\n")
        beneath = "\n".join([f"\n<!-- output of {checksum(page)} -->", *shown, "<!-- end -->\n"])
        return f"```python\n{found['code']}```\n{beneath if shown else ''}"

    page.write_text(BLOCK.sub(with_output, page.read_text("utf-8")), "utf-8")
    plt.close("all")


if __name__ == "__main__":
    matplotlib.use("Agg")
    for one in pages():
        if one.stem in sys.argv[1:] or not sys.argv[1:]:
            print(one.name, flush=True)
            regenerate(one)
