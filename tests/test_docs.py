"""The examples of the README and the manual run. Blocks marked ``py`` are fragments."""

import re
import sys
import types
from pathlib import Path

import numpy as np
import pytensor
import pytest

import bstvar
from tests.data.downloads import write_downloads
from tests.helpers import UNCOMPILED

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
PAGES = [
    p
    for p in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if BLOCK.search(p.read_text("utf-8"))
]

pytestmark = pytest.mark.filterwarnings("default::bstvar.exceptions.BstvarWarning")


@pytest.fixture
def run(us, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    us.to_csv("macro.csv")
    write_downloads(us)
    meetings = ["2000-02-02,0.1", "2000-03-21,-0.2", "2000-05-16,0.3", "2000-06-28,0.1"]
    Path("meetings.csv").write_text("\n".join(["date,surprise", *meetings]))
    panel = ["France,2000,1.5,4", "France,2001,2.5,5", "Italy,2000,3.5,6", "Italy,2001,4.5,7"]
    Path("panel.csv").write_text("\n".join(["country,year,gdp,cpi", *panel]))

    def run(page):
        monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
        exec(compile("\n".join(BLOCK.findall(page.read_text("utf-8"))), page, "exec"), vars(module))
        return module

    return run


@pytest.mark.examples
@pytest.mark.parametrize("page", [p for p in PAGES if p.stem != "pymc"], ids=lambda p: p.stem)
def test_the_examples_run(run, page):
    made = vars(run(page))
    assert {"data", "fit"} & set(made)


@pytest.mark.examples
@pytest.mark.filterwarnings("error::bstvar.exceptions.BstvarWarning")
def test_the_hierarchical_example_converges_and_ends_in_bands(run):
    fit = run(ROOT / "docs" / "pymc.md").fit
    assert fit.diagnose().ok
    assert fit.girf("GDP", 2, draws=50).interval().diff("bound").max() > 0.01


def test_the_users_own_weights_go_through_ml_nuts_a_girf_and_a_file(run):
    with pytensor.config.change_flags(**UNCOMPILED):  # among the examples it runs compiled
        example = run(ROOT / "docs" / "extending.md")
    assert example.again.loglik == pytest.approx(example.ml.loglik, abs=1e-3)
    assert example.posterior.diagnose().table.loc["R-hat", "value"] < 1.05
    assert np.isfinite(example.girf.interval()).all()
    assert abs(example.girf.estimate.sel(response="weight_1")).max() > 0.01
    example.ml.save("fit.nc")
    assert bstvar.load("fit.nc").loglik == example.ml.loglik
