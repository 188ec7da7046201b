"""How kernels are compiled, cached and called."""

import re
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from hashlib import sha256
from pathlib import Path
from typing import Any, Protocol

import numba
import numpy as np
from numpy.typing import ArrayLike

from bstvar.support import internals, interrupts
from bstvar.support.console import say
from bstvar.support.types import Tensor

# Reassociation lets sums vectorize. NaN and infinity keep their meaning.
_OPTIONS = {"fastmath": {"reassoc", "contract", "nsz", "arcp"}, "error_model": "numpy"}
_DTYPES = {"f": np.float64, "w": np.float64, "i": np.int64, "s": np.float32, "u": np.uint16}

helper = numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
"""Decorator for a function that only kernels call."""

inlined = numba.njit(forceinline=True, no_cpython_wrapper=True, no_cfunc_wrapper=True, **_OPTIONS)
"""The same for one in an innermost loop, where passing its arrays would cost more than its work."""


_COMPILING = threading.RLock()


@cache
def _announce() -> None:
    say("bstvar is compiling. This can take a minute; the result is cached for later runs.")


@cache
def _announcer() -> Callable[[], AbstractContextManager[object]]:
    """Gives a block in which numba's first compilation is announced."""
    try:
        events = {"on_start": lambda *_: _announce(), "on_end": lambda *_: None}
        listener = type("Announcer", (internals.Listener,), events)()
        return partial(internals.install_listener, "numba:compile", listener)
    except internals.MOVED as error:
        internals.warn_of("cannot say when it is compiling, which can take a minute", error)
        return nullcontext


@contextmanager
def compiling() -> Iterator[None]:
    """Let one thread compile at a time, and say so once if the cache cannot serve it."""
    with _COMPILING, _announcer()():
        yield


@cache
def _fingerprint(source: Path) -> str:
    """A checksum of a file of kernels, and of every file here whose code it takes in."""
    code = source.read_bytes()
    imported = sorted(set(re.findall(rb"from bstvar\.kernels\.(\w+) import", code)))
    theirs = [_fingerprint(Path(__file__).with_name(f"{name.decode()}.py")) for name in imported]
    return sha256(code + "".join(theirs).encode()).hexdigest()[:12]


Pullback = Callable[..., Sequence[Tensor]]
"""From a ``math`` and a kernel's inputs x, outputs y and their cotangents g, the cotangents of its
leading inputs. The other inputs are data, and the outputs whose g goes unused are workspaces."""

KERNELS: dict[str, "Kernel"] = {}
"""Every kernel by its name, by which graphs refer to it."""


class Dispatcher(Protocol):
    """A function that numba has compiled."""

    nopython_signatures: Sequence[Any]
    overloads: Mapping[object, Any]

    def __call__(self, *arrays: np.ndarray) -> object: ...


class Kernel:
    """A numba function with one signature, compiled on first use and run without the GIL.

    ``arguments`` has a word for each array: ``f`` (float), ``i`` (integer), ``w`` (float,
    written in place), ``s`` (single precision) or ``u`` (16 bits), then its rank. Sizes are read
    at run time, so no model compiles it again.
    """

    def __init__(
        self, function: Callable[..., object], arguments: str, pullback: Pullback | None = None
    ) -> None:
        KERNELS[function.__name__] = self
        self.function, self.pullback = function, pullback
        self.name = function.__name__
        self.__doc__ = function.__doc__
        self._codes = arguments.split()
        self._dtypes = [_DTYPES[code[0]] for code in self._codes]
        self._dispatcher: Dispatcher | None = None
        self._has_returned = False

    def compiled(self) -> Dispatcher:
        """The numba dispatcher, from the disk cache where there is one."""
        if self._dispatcher is None:
            task = f"compile its kernel {self.name}"
            with compiling(), interrupts.deferred(), internals.needed(task, (Exception,)):
                self._dispatcher = self._dispatcher or self._compile()
        return self._dispatcher

    def _compile(self) -> Dispatcher:
        signature = tuple(
            numba.types.Array(numba.from_dtype(dtype), int(code[1]), "C", readonly=code[0] != "w")
            for code, dtype in zip(self._codes, self._dtypes, strict=True)
        )
        # numba's cache watches a kernel's own file alone, but names its files after the kernel.
        source = Path(self.function.__code__.co_filename)
        self.function.__qualname__ = f"{self.name}_{_fingerprint(source)}"
        jit = numba.njit(nogil=True, no_cfunc_wrapper=True, **_OPTIONS)(self.function)
        try:
            jit.enable_caching()
        except RuntimeError:
            say("bstvar has no writable cache folder: set NUMBA_CACHE_DIR.")
        jit.compile(signature)
        jit.disable_compile()
        return jit

    def __call__(self, *arrays: ArrayLike) -> Any:
        function, given = self.compiled(), map(np.ascontiguousarray, arrays, self._dtypes)
        try:
            if self._has_returned:
                return function(*given)
            # On a first return numba would lose the interruption, and leave a hole in the tuple.
            with interrupts.deferred():
                result, self._has_returned = function(*given), True
            return result
        except SystemError as error:
            raise interrupts.behind(error) from None


def kernel(
    arguments: str, pullback: Pullback | None = None
) -> Callable[[Callable[..., object]], Kernel]:
    """Decorator that makes a `Kernel`."""
    return lambda function: Kernel(function, arguments, pullback)
