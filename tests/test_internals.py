"""bstvar when a library moves one of its private names."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import numpy as np
import pytest

import bstvar
from bstvar.graph import families
from bstvar.graph.compiled import LogDensity
from bstvar.inference.latent import posterior_target
from bstvar.support import internals
from tests.helpers import noise

ROOT = Path(bstvar.__file__).parent
SAVED = Path(__file__).parent / "saved"
PUBLIC = {
    "llvmlite",
    "numba",
    "numba.extending",
    "nutpie",
    "nutpie.compiled_pyfunc",
    "pytensor",
    "pytensor.compile",
    "pytensor.gradient",
    "pytensor.graph",
    "pytensor.tensor",
}

OPENING = """
import sys
from pathlib import Path

import bstvar
from bstvar.support.internals import PRIVATE

bstvar.read_data(Path(bstvar.__file__).with_name("data") / "us_macro.csv")
assert not {"numba", "llvmlite", "pytensor", "nutpie"} & set(sys.modules)

import numba
for name, module in PRIVATE.items():
    if module.startswith(("numba", "llvmlite")):
        PRIVATE[name] = "a_module_that_has_gone"
for path in Path(sys.argv[1]).glob("*.nc"):
    assert bstvar.load(path).params
assert not {"pytensor", "pymc", "nutpie"} & set(sys.modules)
"""

ESTIMATING = """
import json, warnings
from importlib import import_module

import numpy as np

import bstvar
from bstvar.graph import families, ops, program
from bstvar.inference.posterior import nuts
from bstvar.inference.target import Target
from bstvar.kernels import jit
from bstvar.support.internals import PRIVATE
from bstvar.support.parallel import Workers

model = bstvar.GSTVAR(np.random.default_rng(0).normal(size=(60, 1)), 1, 1)


def estimate():
    families._FAMILIES.clear(), program._OPS.clear()
    ops.teach_numba.cache_clear(), jit._announcer.cache_clear()
    fit = model.fit_ml(starts=2, cores=1, random_seed=1, progressbar=False)
    size = (target := Target.posterior(model)).coordinates.size
    short = nuts.Settings(10, 10, 1)
    run = nuts.run(target, np.zeros(size), np.eye(size) / 8, short, 1, Workers(1))
    return [fit.params["ar"].item(), run.theta[0, 0, 0]]


outcomes = {"": (estimate(), [])}
for name, home in PRIVATE.items():
    kept = getattr(module := import_module(home), name)
    delattr(module, name)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            outcomes[name] = estimate(), [str(warning.message) for warning in caught]
        except ImportError as error:
            outcomes[name] = None, [str(error)]
    setattr(module, name, kept)
print(json.dumps(outcomes))
"""


def run(script, *arguments):
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, cwd=ROOT.parent, capture_output=True, text=True, timeout=900)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_private_names_are_imported_in_one_place_and_all_are_used():
    used = set()
    for path in ROOT.glob("**/*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "internals":
                used.add(node.attr)
            elif isinstance(node, ast.Import | ast.ImportFrom):
                modules = [getattr(node, "module", alias.name) for alias in node.names]
                assert all(m in PUBLIC or m.split(".")[0] not in PUBLIC for m in modules), path
    assert used - set(vars(internals)) == set(internals.PRIVATE)


@pytest.mark.quick
def test_every_private_name_is_in_the_installed_libraries():
    assert all(getattr(internals, name) is not None for name in internals.PRIVATE)


def test_the_list_of_private_attributes_is_whole_and_all_are_used():
    files = [*ROOT.glob("graph/*.py"), *ROOT.glob("kernels/*.py")]
    source = "".join(path.read_text("utf-8") for path in files if path.stem != "observed")
    listed = {name for names in internals.ATTRIBUTES.values() for name in names}
    assert set(re.findall(r"context\.(\w+)", source)) <= listed
    assert set(re.findall(r'"(_\w+)":', source)) <= listed
    assert all(re.search(rf'[."]{name}\b', source) for name in listed)


def test_the_libraries_whose_insides_are_used_are_bounded_as_tested_and_no_others():
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))
    bounded = {wanted for wanted in project["project"]["dependencies"] if "<" in wanted}
    assert bounded == set(internals.TESTED)


@pytest.mark.slow
def test_files_open_without_pytensor_and_without_numbas_private_names():
    run(OPENING, str(SAVED))


@pytest.mark.slow
def test_without_any_one_name_estimation_is_right_and_warns_or_names_the_versions():
    outcomes = json.loads(run(ESTIMATING))
    right, _ = outcomes.pop("")
    unused_here = ("alloca_once", "raw_memcpy", "ListInstance")
    for name, (found, messages) in outcomes.items():
        told = any(name in m and 'pip install "numba>=' in m for m in messages)
        assert told or name in unused_here, name
        assert found is None or found == pytest.approx(right, abs=1e-5), name
    assert [name for name, (found, _) in outcomes.items() if found is None] == [
        "equal_computations"
    ]


@pytest.mark.parametrize(
    "volatility", [None, pytest.param(bstvar.StochasticVolatility(), marks=pytest.mark.slow)]
)
def test_the_likelihood_in_python_is_the_compiled_one(volatility, monkeypatch):
    model = bstvar.GSTVAR(noise(40, 2), 1, 1 if volatility else 2, volatility=volatility)
    coordinates = posterior_target(model).coordinates
    compiled = LogDensity.of(coordinates)
    monkeypatch.setattr(families, "_FAMILIES", [])
    monkeypatch.setitem(internals.PRIVATE, "NumbaLinker", "a_module_that_has_gone")
    with pytest.warns(bstvar.BstvarWarning, match="in Python.*pip install"):
        interpreted = LogDensity.of(coordinates)
    for size in (coordinates.size, coordinates.size + compiled.state_count):
        point = np.random.default_rng(1).normal(0, 0.1, size)
        for found, right in zip(interpreted(point), compiled(point), strict=True):
            np.testing.assert_allclose(found, right, rtol=1e-9, atol=1e-9)
    far = np.full(coordinates.size, np.nan)
    assert interpreted(far)[0] == compiled(far)[0] == -np.inf
