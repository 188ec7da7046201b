"""The graph of the log-density and its gradient, compiled once for each family of models.

Data, prior and sizes are all inputs, so one compiled function serves every d, p, M and T, and
serves ML, MAP and NUTS alike.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.cache import CACHED_SRC_FUNCTIONS
from pytensor.link.numba.dispatch.basic import numba_funcify_and_cache_key, numba_njit
from pytensor.link.numba.linker import NumbaLinker

from bstvar._compat import UNUSED_REWRITES
from bstvar.graph.ops import TensorMath
from bstvar.kernels.jit import compiling
from bstvar.model.coordinates import Coordinates
from bstvar.model.latent_coordinates import STATES


class _Linker(NumbaLinker):
    """PyTensor's numba linker, with the GIL released so that threads run side by side."""

    def fgraph_convert(self, fgraph: Any, **options: Any) -> Any:
        # PyTensor would cache a wrapper, for which LLVM optimizes the whole graph a second time.
        return numba_funcify_and_cache_key(fgraph, **options)

    def jit_compile(self, converted: Any) -> Any:
        graph, key = converted[0].py_func, converted[1]
        if cache := key is not None and pytensor.config.numba__cache:
            # numba names its cache after the source file, which is a temporary one.
            graph.__code__ = graph.__code__.replace(co_filename="<bstvar>")
            CACHED_SRC_FUNCTIONS[graph] = f"{key}_fastmath{pytensor.config.numba__fastmath:d}"
        return numba_njit(graph, final_function=True, cache=cache, nogil=True)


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
    gradients = pytensor.grad(value, [z, data[STATES]] if STATES in names else [z])
    mode = Mode(_Linker(), get_mode("NUMBA").provided_optimizer.excluding(*UNUSED_REWRITES))
    function = pytensor.function(inputs, [value, *gradients], mode=mode).vm.jit_fn
    _FAMILIES.append(_Compiled(inputs, value, function))
    return function, names


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The log-density and its gradient at θ = origin + axes · z. Safe to share between threads.

    It is multiplied by softmax(levels + slopes · z)[0], which is 1 unless `within` sets them.
    """

    function: Callable[..., Any]
    names: tuple[str, ...]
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
            levels, slopes = np.zeros(1), np.zeros((1, coordinates.size))
            density = cls(function, tuple(names), constants, offset, basis, levels, slopes)
            density(np.zeros(coordinates.size))  # numba compiles at the first call
        return density

    def around(self, origin: np.ndarray, axes: np.ndarray) -> "LogDensity":
        """The same density in new coordinates z."""
        offset, levels = self.offset + self.basis @ origin, self.levels + self.slopes @ origin
        return replace(
            self, offset=offset, basis=self.basis @ axes, levels=levels, slopes=self.slopes @ axes
        )

    def given(self, arrays: Mapping[str, np.ndarray]) -> "LogDensity":
        """The density with other values for some constants."""
        pairs = zip(self.names, self.constants, strict=True)
        constants = (np.array(arrays.get(name, own), order="C") for name, own in pairs)
        return replace(self, constants=tuple(constants))

    @property
    def state_count(self) -> int:
        """The coordinates of latent states, which a call holds fixed and `joint` moves."""
        return self.constants[self.names.index(STATES)].size if STATES in self.names else 0

    def joint(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The same as a call, for z followed by the states. Those are not whitened."""
        constants, at, size = list(self.constants), self.names.index(STATES), self.basis.shape[1]
        constants[at] = point[size:].reshape(constants[at].shape)
        value, in_z, in_states = self.function(
            point[:size], self.offset, self.basis, self.levels, self.slopes, *constants
        )
        value = float(value)
        return (value if value < np.inf else -np.inf), np.concatenate([in_z, in_states.ravel()])

    def within(self, levels: np.ndarray, slopes: np.ndarray) -> "LogDensity":
        """The part of the density that belongs to the first of some modes."""
        return replace(self, levels=levels, slopes=slopes)

    def __call__(self, z: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = self.function(
            z, self.offset, self.basis, self.levels, self.slopes, *self.constants
        )[:2]
        value = float(value)
        return (value if value < np.inf else -np.inf), gradient  # never NaN: callers back off
