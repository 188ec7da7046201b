"""One chain of nutpie's on a compiled density. Nothing more is compiled for it."""

import ctypes
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import NamedTuple

import numpy as np
import xarray as xr

from bstvar.graph.compiled import LogDensity
from bstvar.support import internals
from bstvar.support.compat import groups
from bstvar.support.parallel import checkpoint

Trace = dict[str, xr.Dataset]
_RECORDER = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_uint64] * 2, *[ctypes.c_void_p] * 3)


class _Pointer(NamedTuple):
    address: int | None
    owner: object
    """What must stay alive while the address is in use."""


class Chain:
    """A chain of one variable, ``z``, which ends in any latent states.

    ``start`` gives its first point from a seed.
    """

    def __init__(self, density: LogDensity, start: Callable[[int], np.ndarray]) -> None:
        self._density, self._start = density, start
        self._size, self._draws = density.basis.shape[1] + density.state_count, 0
        self.trace: Trace | None = None
        """What the chain has drawn, once it has ended or been stopped."""
        self._model = None
        if density.compiled.address is not None:
            try:
                self._model = self._in_c()
            except internals.MOVED as error:
                internals.warn_of("samples through Python, which is slower", error)
        self._model = self._model or self._in_python()

    def _in_c(self) -> object:
        """A model whose gradients never wait for Python."""
        size, density, kind = self._size, self._density, internals.CompiledPyMCModel

        # An exception cannot leave a callback from C, so this one does nothing that can fail.
        @_RECORDER
        def record(inner: int, outer: int, point: int, out: int, table: int) -> int:
            ctypes.memmove(out, point, 8 * size)
            self._draws += 1
            return 0

        # nutpie's versions differ in the other fields, and none of those is used in sampling.
        unused = dict.fromkeys(field.name for field in fields(kind))
        used = {
            "compiled_logp_func": _Pointer(density.compiled.address, density),
            "compiled_expand_func": _Pointer(ctypes.cast(record, ctypes.c_void_p).value, record),
            "initial_point_func": self._start,
            "user_data": density.table,
            "n_expanded": size,
            "shape_info": (["z"], [slice(0, size)], [(size,)]),
            "dims": {},
            "_n_dim": size,
            "_shapes": {"z": (size,)},
            "_coords": {},
        }
        return kind(**unused | used)

    def _in_python(self) -> object:
        """The same model through nutpie's public interface."""

        def log_density(point: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self._density(point)
            return (value if np.isfinite(gradient).all() else -np.inf), gradient

        def record(point: np.ndarray) -> dict[str, np.ndarray]:
            self._draws += 1
            return {"z": np.array(point)}

        with internals.needed("sample with nutpie"):
            from nutpie.compiled_pyfunc import from_pyfunc

            return from_pyfunc(
                self._size,
                lambda: log_density,
                lambda *seeds: record,
                [np.dtype(float)],
                [(self._size,)],
                ["z"],
                make_initial_point_fn=self._start,
            )

    def run(self, progress: Callable[[int], object], **options: float) -> Trace:
        """Sample with nutpie's ``options``. ``progress`` hears on this thread of further draws."""
        with internals.needed("sample with nutpie"):
            from nutpie import sample

            quiet = {"save_warmup": False, "progress_bar": False, "blocking": False}
            sampler = sample(self._model, chains=1, cores=1, **quiet, **options)
        trace, reported = None, 0
        try:
            while trace is None:
                checkpoint()
                with suppress(TimeoutError):
                    trace = sampler.wait(timeout=0.2)
                progress(more := self._draws - reported)
                reported += more
        except BaseException:
            with suppress(Exception):  # it may have ended already, or have drawn nothing
                self.trace = groups(sampler.abort() if trace is None else trace)
            raise
        self.trace = groups(trace)
        return self.trace


def of_equal_length(chains: Sequence[Chain], fewest: int) -> list[Trace]:
    """The most draws that chains of one length can hold, if that length is ``fewest`` or more."""

    def length(trace: Trace) -> int:
        return trace.get("posterior", xr.Dataset()).sizes.get("draw", 0)

    traces = [chain.trace for chain in chains if chain.trace and length(chain.trace) >= fewest]
    if not traces:
        return []
    lengths = np.array([length(trace) for trace in traces])
    best = int(max(lengths, key=lambda n: n * (lengths >= n).sum()))
    return [
        {name: trace[name].head(draw=best) for name in ("posterior", "sample_stats")}
        for trace in traces
        if length(trace) >= best
    ]
