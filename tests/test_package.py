import re
from pathlib import Path

import bstvar
from bstvar import _api

ROOT = Path(bstvar.__file__).parent
LAYERS = [
    "support",
    "kernels",
    "data",
    "model",
    "graph",
    "inference",
    "plots",
    "results",
    "structural",
    "projections",
    "checking",
    "answers",
    "output",
    "fit",
    "estimators",
    "studies",
    "backtesting",
    "cli",
]


def test_imports_run_one_way():
    for rank, layer in enumerate(LAYERS):
        for path in [*ROOT.glob(f"{layer}/**/*.py"), *ROOT.glob(f"{layer}.py")]:
            imported = set(re.findall(r"from bstvar\.(\w+)", path.read_text("utf-8")))
            assert not imported & set(LAYERS[rank + 1 :]), path
            assert layer != "kernels" or imported <= {"kernels", "support"}, path


def test_no_module_imports_another_only_for_its_types():
    # That is how two modules come to depend on each other.
    guarded = re.compile(r"if TYPE_CHECKING:\n(?:    .*\n)*?    from bstvar")
    assert [p.name for p in ROOT.glob("*/**/*.py") if guarded.search(p.read_text("utf-8"))] == []


def test_no_folder_outgrows_one_job():
    for folder in (path.parent for path in ROOT.glob("**/__init__.py")):
        files = [p for p in folder.iterdir() if p.is_file()]
        assert len(files) <= 18 or folder.name in ("kernels", "files"), folder


def test_every_public_name_resolves_and_type_checkers_see_the_same():
    exported = re.findall(r"(\w+) as \1\b", (ROOT / "_api.py").read_text("utf-8"))
    assert {*exported, "load"} == {*bstvar._HOMES, "datasets"}
    assert all(getattr(bstvar, name) is getattr(_api, name) for name in exported)
    assert all(getattr(bstvar, name) is not None for name in bstvar.__all__)
