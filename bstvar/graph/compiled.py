"""The graph of the log-density and its gradient, compiled once for each family of models.

Data, prior and sizes are all inputs, so one compiled function serves every d, p, M and T, and
serves ML, MAP and NUTS alike.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NoReturn

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile.mode import Mode, get_mode
from pytensor.graph.basic import equal_computations
from pytensor.graph.traversal import ancestors
from pytensor.link.numba.linker import NumbaLinker

from bstvar.exceptions import EstimationError
from bstvar.graph.ops import TensorMath
from bstvar.graph.program import FAILED, Program, table
from bstvar.kernels.jit import compiling
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.coordinates.latent import STATES
from bstvar.support.compat import UNUSED_REWRITES


class _Linker(NumbaLinker):
    """PyTensor's numba linker, which here makes a `Program`."""

    def fgraph_convert(self, graph: Any, **options: Any) -> Program:
        free = [at for at, x in enumerate(graph.inputs) if x.name in ("z", STATES)]
        return Program(graph, free, **options)

    def jit_compile(self, program: Program) -> Program:
        return program


@dataclass(frozen=True, eq=False)
class _Compiled:
    inputs: list[Any]
    value: Any
    program: Program

    def explain_failure(self, arrays: Sequence[np.ndarray]) -> NoReturn:
        """Raise the exception that the program could only flag, by running the graph in Python."""
        gradient = pytensor.grad(self.value, self.inputs[0])
        pytensor.function(self.inputs, [self.value, gradient], mode=Mode("py", None))(*arrays)
        raise EstimationError("The compiled likelihood failed. There may be too little memory.")


_FAMILIES: list[_Compiled] = []


def _compile(coordinates: Coordinates) -> tuple[_Compiled, list[str]]:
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
            return known, names
    gradients = pytensor.grad(value, [z, data[STATES]] if STATES in names else [z])
    mode = Mode(_Linker(), get_mode("NUMBA").provided_optimizer.excluding(*UNUSED_REWRITES))
    program = pytensor.function(inputs, [value, *gradients], mode=mode).vm.jit_fn
    _FAMILIES.append(_Compiled(inputs, value, program))
    return _FAMILIES[-1], names


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The log-density and its gradient at θ = origin + axes · z. Safe to share between threads.

    It is multiplied by softmax(levels + slopes · z)[0], which is 1 unless `within` sets them.
    """

    compiled: _Compiled
    names: tuple[str, ...]
    constants: tuple[np.ndarray, ...]
    offset: np.ndarray
    basis: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    table: np.ndarray = field(init=False)
    """Where the program finds its inputs, for as long as this object lives."""
    _address: int = field(init=False)
    _arrays: list[np.ndarray] = field(init=False)

    @classmethod
    def of(cls, coordinates: Coordinates) -> "LogDensity":
        """The density in θ itself."""
        with compiling():
            compiled, names = _compile(coordinates)
        constants = tuple(np.array(coordinates.data[name], order="C") for name in names)
        offset, basis = coordinates.offset.copy(), coordinates.basis.copy()
        levels, slopes = np.zeros(1), np.zeros((1, coordinates.size))
        return cls(compiled, tuple(names), constants, offset, basis, levels, slopes)

    def __post_init__(self) -> None:
        given = (np.zeros(self.basis.shape[1]), self.offset, self.basis, self.levels, self.slopes)
        pairs = zip((*given, *self.constants), self.compiled.inputs, strict=True)
        arrays = [np.asarray(array, x.dtype, order="C") for array, x in pairs]
        assert [a.ndim for a in arrays] == [x.ndim for x in self.compiled.inputs]
        addresses = table(arrays)
        vars(self).update(_arrays=arrays, table=addresses, _address=addresses.ctypes.data)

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
        """The coordinates of latent states, which follow z in a point that moves them."""
        return self.constants[self.names.index(STATES)].size if STATES in self.names else 0

    def within(self, levels: np.ndarray, slopes: np.ndarray) -> "LogDensity":
        """The part of the density that belongs to the first of some modes."""
        return replace(self, levels=levels, slopes=slopes)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """``point`` is z, or z followed by the latent states, which are not whitened."""
        size = self.basis.shape[1]
        if len(point) != size and len(point) != size + self.state_count:
            raise ValueError(f"A point has {size} coordinates, not {len(point)}.")
        code, value, gradient = self.compiled.program(point, self._address)
        if code == FAILED:
            self.compiled.explain_failure([point[:size], *self._arrays[1:]])
        return (value if value < np.inf else -np.inf), gradient  # never NaN: callers back off
