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

from bstvar._compat import UNUSED_REWRITES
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
    """The compiled function of `LogDensity`'s fields, and the names of its constants."""
    data = {
        name: pt.tensor(name, dtype=str(array.dtype), shape=(None,) * array.ndim)
        for name, array in coordinates.data.items()
    }
    z, offset, basis = pt.dvector("z"), pt.dvector("offset"), pt.dmatrix("basis")
    math = TensorMath()
    value = coordinates.log_density(math, math.affine(z, offset, basis), data)
    levels, slopes = pt.dvector("levels"), pt.dmatrix("slopes")
    value += math.log_membership(z, levels, slopes)
    used = set(ancestors([value]))
    names = [name for name, tensor in data.items() if tensor in used]
    inputs = [z, offset, basis, levels, slopes, *(data[name] for name in names)]

    for known in _FAMILIES:
        alike = [x.name for x in known.inputs] == [x.name for x in inputs]
        if alike and equal_computations([known.value], [value], known.inputs, inputs):
            return known.function, names
    gradient = pytensor.grad(value, z)
    mode = Mode(_Linker(), get_mode("NUMBA").provided_optimizer.excluding(*UNUSED_REWRITES))
    function = pytensor.function(inputs, [value, gradient], mode=mode).vm.jit_fn
    _FAMILIES.append(_Compiled(inputs, value, function))
    return function, names


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The log-density and its gradient at θ = origin + axes · z. Safe to share between threads.

    It is multiplied by softmax(levels + slopes · z)[0], which is 1 unless `within` sets them.
    """

    function: Callable[..., Any]
    constants: tuple[np.ndarray, ...]
    offset: np.ndarray
    basis: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray

    @classmethod
    def of(cls, coordinates: Coordinates) -> "LogDensity":
        """The density in θ itself."""
        with compiling():
            function, names = _compile(coordinates)
            constants = tuple(np.array(coordinates.data[name], order="C") for name in names)
            offset, basis = coordinates.offset.copy(), coordinates.basis.copy()
            density = cls(
                function, constants, offset, basis, np.zeros(1), np.zeros((1, coordinates.size))
            )
            density(np.zeros(coordinates.size))  # numba compiles at the first call
        return density

    def around(self, origin: np.ndarray, axes: np.ndarray) -> "LogDensity":
        """The same density in new coordinates z."""
        offset, levels = self.offset + self.basis @ origin, self.levels + self.slopes @ origin
        return LogDensity(
            self.function, self.constants, offset, self.basis @ axes, levels, self.slopes @ axes
        )

    def within(self, levels: np.ndarray, slopes: np.ndarray) -> "LogDensity":
        """The part of the density that belongs to the first of some modes."""
        return replace(self, levels=levels, slopes=slopes)

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.function(
            z, self.offset, self.basis, self.levels, self.slopes, *self.constants
        )
        value = float(value)
        return (value if value < np.inf else -np.inf), gradient  # never NaN: callers back off
