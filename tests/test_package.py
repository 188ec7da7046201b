import re
from pathlib import Path

import bstvar
from bstvar import _api

LAYERS = [
    "kernels",
    "data",
    "model",
    "graph",
    "inference",
    "plots",
    "results",
    "structural",
    "checking",
    "output",
    "fit",
    "estimators",
]


def test_imports_run_one_way():
    root = Path(bstvar.__file__).parent
    for rank, layer in enumerate(LAYERS):
        for path in [*root.glob(f"{layer}/**/*.py"), *root.glob(f"{layer}.py")]:
            imported = set(re.findall(r"from bstvar\.(\w+)", path.read_text("utf-8")))
            assert not imported & set(LAYERS[rank + 1 :]), path
            assert layer != "kernels" or imported <= {"kernels"}, path


def test_no_module_imports_another_only_for_its_types():
    # That is how two modules come to depend on each other.
    root = Path(bstvar.__file__).parent
    assert [p.name for p in root.glob("*/**/*.py") if "TYPE_CHECKING" in p.read_text("utf-8")] == []


def test_every_public_name_resolves():
    assert set(_api.__all__) < set(bstvar.__all__)
    assert all(getattr(bstvar, name) is not None for name in bstvar.__all__)
