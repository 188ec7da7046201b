"""The graph of the log-density and its gradient, compiled once for each family of models.

Data, prior and sizes are all inputs, so one compiled function serves every d, p, M and T, and
serves ML, MAP and NUTS alike.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.dispatch.basic import numba_njit
from pytensor.link.numba.linker import NumbaLinker

from bstvar.graph.ops import TensorMath
from bstvar.kernels.jit import compiling
from bstvar.model.coordinates import Coordinates


class _Linker(NumbaLinker):
    """PyTensor's numba linker, with the GIL released so that threads run side by side."""

    def jit_compile(self, converted: Any) -> Any:
        function, key = converted
        return numba_njit(function.py_func, final_function=True, cache=key is not None, nogil=True)


@dataclass(frozen=True, eq=False)
class _Compiled:
    inputs: list[Any]
    value: Any
    function: Any


_FAMILIES: list[_Compiled] = []


def _compile(coordinates: Coordinates) -> tuple[Any, list[str]]:
    """The compiled function of (z, offset, basis, *constants), and the constants' names."""
    data = {
        name: pt.tensor(name, dtype=str(array.dtype), shape=(None,) * array.ndim)
        for name, array in coordinates.data.items()
    }
    z, offset, basis = pt.dvector("z"), pt.dvector("offset"), pt.dmatrix("basis")
    math = TensorMath()
    value = coordinates.log_density(math, math.affine(z, offset, basis), data)
    used = set(ancestors([value]))
    names = [name for name, tensor in data.items() if tensor in used]
    inputs = [z, offset, basis, *(data[name] for name in names)]

    for known in _FAMILIES:
        alike = [x.name for x in known.inputs] == [x.name for x in inputs]
        if alike and equal_computations([known.value], [value], known.inputs, inputs):
            return known.function, names
    gradient = pytensor.grad(value, z)
    mode = Mode(_Linker(), get_mode("NUMBA").provided_optimizer)
    function = pytensor.function(inputs, [value, gradient], mode=mode).vm.jit_fn
    _FAMILIES.append(_Compiled(inputs, value, function))
    return function, names


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The log-density and its gradient at θ = origin + axes · z. Safe to share between threads."""

    function: Callable[..., Any]
    constants: tuple[np.ndarray, ...]
    offset: np.ndarray
    basis: np.ndarray

    @classmethod
    def of(cls, coordinates: Coordinates) -> "LogDensity":
        """The density in θ itself."""
        with compiling():
            function, names = _compile(coordinates)
            constants = tuple(np.array(coordinates.data[name], order="C") for name in names)
            density = cls(function, constants, coordinates.offset.copy(), coordinates.basis.copy())
            density(np.zeros(coordinates.size))  # numba compiles at the first call
        return density

    def around(self, origin: np.ndarray, axes: np.ndarray) -> "LogDensity":
        """The same density in new coordinates z."""
        return replace(self, offset=self.offset + self.basis @ origin, basis=self.basis @ axes)

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.function(z, self.offset, self.basis, *self.constants)
        value = float(value)
        return (value if value < np.inf else -np.inf), gradient  # never NaN: callers back off
