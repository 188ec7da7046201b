"""The examples of the README and the manual run. Blocks marked ``py`` are fragments."""

import pkgutil
import re
import sys
import types

import numpy as np
import pytensor
import pytest

import bstvar
from docs import examples
from docs.examples import ROOT
from tests.helpers import UNCOMPILED

PAGES = examples.pages()

pytestmark = pytest.mark.filterwarnings("default::bstvar.exceptions.BstvarWarning")


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    examples.write_files()

    def run(page):
        monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
        module.outputs = list(examples.run(page, module))
        return module

    return run


@pytest.mark.examples
@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "pymc"], ids=lambda p: p.stem)
def test_the_examples_run(run, page):
    outputs, text = run(page).outputs, page.read_text("utf-8")
    shown = [found[0] for found in examples.BLOCK.finditer(text)]
    assert [one.figure is not None for one in outputs] == ["\n![" in one for one in shown]


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.stem)
def test_what_a_page_shows_came_from_its_present_code(page):
    text = page.read_text("utf-8")
    marks = set(re.findall(r"<!-- output of (\w+) -->", text))
    assert marks <= {examples.checksum(page)}, "Run make pictures."
    assert all((page.parent / path).exists() for path in re.findall(r"!\[.*\]\((.*)\)", text))


@pytest.mark.examples
@pytest.mark.filterwarnings("error::bstvar.exceptions.BstvarWarning")
def test_the_hierarchical_example_converges_and_ends_in_bands(run):
    fit = run(ROOT / "docs" / "pymc.md").fit
    assert fit.diagnose().ok
    assert fit.girf("GDP", 2, draws=50).interval().diff("bound").max() > 0.01


@pytest.mark.slow
def test_the_users_own_weights_go_through_ml_nuts_a_girf_and_a_file(run):
    with pytensor.config.change_flags(**UNCOMPILED):  # among the examples it runs compiled
        example = run(ROOT / "docs" / "extending.md")
    assert example.again.loglik == pytest.approx(example.ml.loglik, abs=1e-3)
    assert example.posterior.diagnose().table.loc["R-hat", "value"] < 1.05
    assert np.isfinite(example.girf.interval()).all()
    assert abs(example.girf.estimate.sel(response="weight_1")).max() > 0.01
    example.ml.save("fit.nc")
    assert bstvar.load("fit.nc").loglik == example.ml.loglik


def test_each_function_on_the_page_of_equations_exists():
    text = (ROOT / "docs" / "equations.md").read_text("utf-8")
    names = re.findall(r"`(\w+(?:\.\w+){2,})`", text)
    assert len(names) > 20 and all(callable(pkgutil.resolve_name(f"bstvar.{n}")) for n in names)
