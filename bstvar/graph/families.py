"""The graph of the log-density and its gradient, compiled once for each family of models.

Data, prior and sizes are all inputs, so one compiled function serves every d, p, M and T, and
serves ML, MAP and NUTS alike.
"""

import threading
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.compile import Function, Mode, get_mode
from pytensor.graph import FunctionGraph, ancestors

from bstvar.exceptions import EstimationError
from bstvar.graph.ops import TensorMath, teach_numba
from bstvar.graph.program import Program
from bstvar.graph.writer import FAILED
from bstvar.kernels.whitening import unwhiten
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.coordinates.latent import STATES
from bstvar.support import internals
from bstvar.support.compat import UNUSED_REWRITES
from bstvar.support.types import Tensor


def _program(inputs: Sequence[Tensor], outputs: Sequence[Tensor]) -> Program:
    class Linker(internals.NumbaLinker):  # type: ignore[name-defined]
        def fgraph_convert(self, graph: FunctionGraph, order: list, **options: object) -> Program:
            free = [at for at, x in enumerate(graph.inputs) if x.name in ("z", STATES)]
            with internals.global_compiler_lock:
                return Program(graph, free, order, **options)

        def jit_compile(self, program: Program) -> Program:
            return program

    teach_numba()
    mode = Mode(Linker(), get_mode("NUMBA").provided_optimizer.excluding(*UNUSED_REWRITES))
    return pytensor.function(inputs, outputs, mode=mode).vm.jit_fn


class Family:
    """A graph as a C function or, if that cannot be made, as PyTensor runs it in Python."""

    def __init__(self, inputs: Sequence[Tensor], value: Tensor) -> None:
        self.inputs, self.value = inputs, value
        self._free = [at for at, x in enumerate(inputs) if x.name in ("z", STATES)]
        self._outputs = [value, *pytensor.grad(value, [inputs[at] for at in self._free])]
        self._lock = threading.Lock()
        self.program: Program | None = None
        self.obstacle: Exception | None = None
        """Why there is no program."""
        try:
            self.program = _program(inputs, self._outputs)
        except (MemoryError, OSError, Warning):
            raise
        except Exception as error:
            self.obstacle = error

    @property
    def address(self) -> int | None:
        return None if self.program is None else self.program.address

    def computes(self, inputs: Sequence[Tensor], value: Tensor) -> bool:
        if [x.name for x in self.inputs] != [x.name for x in inputs]:
            return False
        return internals.equal_computations([self.value], [value], self.inputs, inputs)

    def evaluate(
        self, point: np.ndarray, arrays: Sequence[np.ndarray], table: int
    ) -> tuple[float, np.ndarray]:
        if self.program is None:
            return self._interpret(point, arrays)
        code, value, gradient = self.program(point, table)
        if code == FAILED:
            self._interpret(point, arrays)  # raises what the program could only flag
            raise EstimationError("The compiled likelihood failed. There may be too little memory.")
        return value, gradient

    @cached_property
    def _in_python(self) -> Function:
        with internals.needed("run its likelihood"):
            return pytensor.function(self.inputs, self._outputs, mode=Mode("py", "merge"))

    def _interpret(
        self, point: np.ndarray, arrays: Sequence[np.ndarray]
    ) -> tuple[float, np.ndarray]:
        given, rest = list(arrays), np.asarray(point, float)
        for at in self._free:
            if len(rest):
                own, rest = np.split(rest, [given[at].size])
                given[at] = own.reshape(given[at].shape)
        with self._lock, np.errstate(all="ignore"):  # a PyTensor function has one workspace
            value, *gradients = self._in_python(*given)
            return float(value), np.concatenate([g.ravel() for g in gradients])[: len(point)]


_FAMILIES: list[Family] = []


def family_of(coordinates: Coordinates) -> tuple[Family, list[str]]:
    """The function of `LogDensity`'s fields, and the names of its constants."""
    data = {
        name: pt.tensor(name, dtype=str(array.dtype), shape=(None,) * array.ndim)
        for name, array in coordinates.data.items()
    }
    z, offset, basis = pt.dvector("z"), pt.dvector("offset"), pt.dmatrix("basis")
    spans = pt.lmatrix("spans")
    math = TensorMath()
    value = coordinates.log_density(math, math.call(unwhiten, z, offset, basis, spans), data)
    levels, slopes = pt.dvector("levels"), pt.dmatrix("slopes")
    value += math.log_membership(z, levels, slopes)
    used = set(ancestors([value]))
    names = [name for name, tensor in data.items() if tensor in used]
    inputs = [z, offset, basis, spans, levels, slopes, *(data[name] for name in names)]

    family = next((known for known in _FAMILIES if known.computes(inputs, value)), None)
    if family is None:
        _FAMILIES.append(family := Family(inputs, value))
    if family.obstacle is not None:
        internals.warn_of("runs its likelihood in Python, many times more slowly", family.obstacle)
    return family, names
