"""Every name that bstvar takes from the insides of numba, llvmlite, PyTensor and nutpie.

A release of theirs may move any of them. So each is looked up as ``internals.name`` at the moment
of its use, never on import, and its user either has another way or names the versions to install.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from bstvar.exceptions import warn

TESTED = (
    "numba>=0.61,<0.69",
    "llvmlite>=0.44,<0.51",
    "pytensor>=2.38,<3.5",
    "nutpie>=0.16.8,<0.17",
)

PRIVATE = {
    "add_symbol": "llvmlite.binding",
    "alloca_once": "numba.core.cgutils",
    "alloca_once_value": "numba.core.cgutils",
    "get_item_pointer": "numba.core.cgutils",
    "get_or_insert_function": "numba.core.cgutils",
    "if_unlikely": "numba.core.cgutils",
    "loop_nest": "numba.core.cgutils",
    "raw_memcpy": "numba.core.cgutils",
    "unpack_tuple": "numba.core.cgutils",
    "global_compiler_lock": "numba.core.compiler_lock",
    "Listener": "numba.core.event",
    "install_listener": "numba.core.event",
    "cpu_target": "numba.core.registry",
    "rtsys": "numba.core.runtime",
    "StarArgTuple": "numba.core.types",
    "ListInstance": "numba.cpython.listobj",
    "populate_array": "numba.np.arrayobj",
    "CompiledPyMCModel": "nutpie.compile_pymc",
    "equal_computations": "pytensor.graph.basic",
    "numba_funcify_ensure_cache": "pytensor.link.numba.dispatch.basic",
    "numba_typify": "pytensor.link.numba.dispatch.basic",
    "register_funcify_and_cache_key": "pytensor.link.numba.dispatch.basic",
    "NumbaLinker": "pytensor.link.numba.linker",
}
"""Each name, and the module that has it."""

ATTRIBUTES = {
    "numba's target context": (
        *("call_conv", "cast", "compile_internal", "create_module", "data_model_manager"),
        *("get_constant", "get_constant_generic", "get_data_type", "get_dummy_value"),
        *("get_value_type", "make_array", "make_tuple", "nrt", "refresh", "subtarget"),
    ),
    "numba's target and arrays": ("target_context", "codegen", "_getvalue"),
    "a function that numba compiled": ("overloads", "fndesc", "llvm_func_name", "library"),
    "a PyTensor function": ("vm", "jit_fn"),
    "nutpie's compiled model": ("_n_dim", "_shapes", "_coords"),
}
"""The private attributes of objects. They are reached through those objects, not through here."""

MOVED = (ImportError, AttributeError, NameError, TypeError)
"""What Python raises when a name or an argument is no longer where it was."""


class VersionError(ImportError):
    """bstvar cannot work with the installed versions. The message names some that it can."""


def __getattr__(name: str) -> Any:
    if name not in PRIVATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    with needed(f"find {PRIVATE[name]}.{name}"):
        return getattr(import_module(PRIVATE[name]), name)


def _explained(failure: str, error: Exception) -> str:
    while isinstance(error, VersionError) and isinstance(error.__cause__, Exception):
        error = error.__cause__
    reason = " ".join(str(error).split())[:200]
    wanted = " ".join(f'"{requirement}"' for requirement in TESTED)
    return (
        f"With the installed libraries, bstvar {failure} ({type(error).__name__}: {reason}). "
        f"Install versions that it was tested with: pip install {wanted}"
    )


@contextmanager
def needed(task: str, errors: tuple[type[Exception], ...] = MOVED) -> Iterator[None]:
    """Turn these errors into one that says "cannot ``task``", and which versions can."""
    try:
        yield
    except (VersionError, MemoryError, OSError, Warning):
        raise
    except errors as error:
        raise VersionError(_explained(f"cannot {task}", error)) from error


def warn_of(detour: str, error: Exception) -> None:
    """Say what bstvar does in place of what failed, and which versions need no such detour."""
    warn(_explained(detour, error))
