"""A compiled density in the form that nutpie samples. Nothing more is compiled for it."""

import ctypes
from collections.abc import Callable
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np

from bstvar.graph.compiled import LogDensity

_RECORDER = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_uint64] * 2, *[ctypes.c_void_p] * 3)


class _Pointer(NamedTuple):
    address: int | None
    owner: object
    """What must stay alive while the address is in use."""


def nutpie_model(
    density: LogDensity, start: Callable[[int], np.ndarray], on_draw: Callable[[], Any]
) -> Any:
    """The model of one variable, ``z``, which ends in any latent states.

    ``start`` gives a chain's first point from its seed.
    """
    from nutpie.compile_pymc import CompiledPyMCModel

    size = density.basis.shape[1] + density.state_count

    @_RECORDER
    def record(inner: int, outer: int, point: int, out: int, table: int) -> int:
        ctypes.memmove(out, point, 8 * size)
        on_draw()
        return 0

    # nutpie's versions differ in the other fields, and none of those is used in sampling.
    unused: dict[str, Any] = dict.fromkeys(field.name for field in fields(CompiledPyMCModel))
    used = {
        "compiled_logp_func": _Pointer(density.compiled.program.address, density),
        "compiled_expand_func": _Pointer(ctypes.cast(record, ctypes.c_void_p).value, record),
        "initial_point_func": start,
        "user_data": density.table,
        "n_expanded": size,
        "shape_info": (["z"], [slice(0, size)], [(size,)]),
        "dims": {},
        "_n_dim": size,
        "_shapes": {"z": (size,)},
        "_coords": {},
    }
    return CompiledPyMCModel(**unused | used)
