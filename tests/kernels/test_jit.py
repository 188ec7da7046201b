"""How kernels are cached, and how they fail."""

import ast
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest
from numba import types

from bstvar.kernels import jit, stationary
from bstvar.support import internals, interrupts

FOLDER = Path(jit.__file__).parent


def imports(source):
    """The files of this folder that a file imports, in whatever form."""
    found = set()
    for node in ast.walk(ast.parse(source.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            assert not getattr(node, "level", 0), f"{source} has a relative import"
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            names = [(prefix + alias.name).split(".") for alias in node.names]
            found |= {name[2] for name in names if name[:2] == ["bstvar", "kernels"]}
    return found


def test_an_edit_changes_the_cache_key_of_just_the_files_that_take_it_in(tmp_path, monkeypatch):
    copy = Path(shutil.copytree(FOLDER, tmp_path / "k", ignore=shutil.ignore_patterns("__*")))
    files = {path.stem: path for path in copy.glob("*.py")}
    direct = {name: imports(path) for name, path in files.items()}
    monkeypatch.setattr(jit, "__file__", str(files["jit"]))

    def taken_in(name):
        return {name}.union(*map(taken_in, direct[name]))

    def keys():
        jit._fingerprint.cache_clear()
        return {name: jit._fingerprint(path) for name, path in files.items()}

    for edited, path in files.items():
        before = keys()
        path.write_bytes(path.read_bytes() + b"\n")
        changed = {name for name, key in keys().items() if key != before[name]}
        assert changed == {name for name in files if edited in taken_in(name)}


def test_a_kernel_is_cached_under_its_key():
    kernel, key = stationary.stationary_covariance, jit._fingerprint(FOLDER / "stationary.py")
    folder = Path(kernel.compiled().stats.cache_path)
    assert list(folder.glob(f"stationary.{kernel.name}_{key}-*.nbi"))


@pytest.fixture
def ctrl_c():
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, handler)


@pytest.mark.quick
def test_ctrl_c_inside_a_kernel_is_a_keyboard_interrupt(ctrl_c, monkeypatch):
    monkeypatch.setattr(jit, "KERNELS", {})
    send = types.ExternalFunction("raise", types.intc(types.intc))  # the C library's
    number = int(signal.SIGINT)

    @jit.kernel("f1")
    def interrupted(x):
        send(number)
        return x + 1, x + 2

    for _ in range(3):  # numba takes another way on the first call
        with pytest.raises(KeyboardInterrupt):
            interrupted(np.zeros(1))


def test_ctrl_c_waits_for_a_compilation_unless_it_is_pressed_twice(ctrl_c):
    reached = []
    with pytest.raises(KeyboardInterrupt), interrupts.deferred():
        for press in (1, 2):
            signal.raise_signal(signal.SIGINT)
            reached.append(press)
    with pytest.raises(KeyboardInterrupt), interrupts.deferred():
        signal.raise_signal(signal.SIGINT)
        reached.append("end")
    assert reached == [1, "end"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_kernel_that_numba_cannot_compile_names_the_versions_to_install(monkeypatch):
    monkeypatch.setattr(jit, "KERNELS", {})

    @jit.kernel("f1")
    def unsupported(x):
        return x.no_such_method()

    with pytest.raises(internals.VersionError, match=r'unsupported.*pip install "numba>='):
        unsupported(np.zeros(1))
