"""A graph as one C function that calls its Ops, each compiled on its own, one after another.

PyTensor would link all the Ops into one function and optimize that again, which takes most of the
time to compile a new model and gains next to nothing: the work is in the kernels. Here an Op is
compiled once, for every graph that has it.

The function has the signature that nutpie calls, so a sampler's chains never wait for Python:
``code = function(size, point, gradient, value, table)``.
"""

import ctypes
from collections.abc import Sequence
from itertools import count

import numba
import numpy as np
from llvmlite import ir
from numba import types
from pytensor.graph import Apply, Constant, FunctionGraph, Variable

from bstvar.graph.linking import Native, native
from bstvar.graph.ops import KernelOp
from bstvar.graph.writer import SIGNATURE, WORD, Value, Writer
from bstvar.kernels.jit import KERNELS, Dispatcher
from bstvar.kernels.sums import sum_middle
from bstvar.support import internals, interrupts

NOT_FINITE = 3  # the code of a point that has no density
_FROM_PYTHON = ctypes.CFUNCTYPE(ctypes.c_int64, ctypes.c_uint64, *[ctypes.c_void_p] * 4)
_OPS: dict[object, Dispatcher] = {}
"""The numba function of every Op so far, which also keeps its machine code in memory."""
_SERIAL = count()


def _compiled(node: Apply, kinds: Sequence[types.Type], options: dict[str, object]) -> Native:
    """numba's record of a node's Op for these inputs, which it takes as one tuple."""
    function, key = internals.numba_funcify_ensure_cache(node.op, node=node, **options)
    if key is None:
        inner, key = function, object()
        function = numba.njit(no_cpython_wrapper=True)(lambda *inputs: inner(*inputs))
    signature = (internals.StarArgTuple(kinds),)
    if (key, signature) not in _OPS:
        with interrupts.deferred():
            function.compile(signature)
        _OPS[key, signature] = function
    return _OPS[key, signature].overloads[signature]


def _is(node: Apply, name: str) -> bool:
    """Whether its Op has this name. One that PyTensor renames is just compiled like any other."""
    return type(node.op).__name__ == name


def _checks_a_known_shape(node: Apply) -> bool:
    return _is(node, "SpecifyShape") and all(isinstance(x, Constant) for x in node.inputs[1:])


def _keeps_its_order(node: Apply) -> bool:
    """Whether it only adds and drops axes of length one."""
    return _is(node, "DimShuffle") and list(node.op.shuffle) == sorted(node.op.shuffle)


def _summed_axes(node: Apply) -> range | None:
    """The axes of a sum of doubles, if they are neighbours."""
    if not _is(node, "Sum") or node.inputs[0].dtype != "float64":
        return None
    axes = sorted(range(node.inputs[0].ndim) if node.op.axis is None else node.op.axis)
    span = range(axes[0], axes[-1] + 1) if axes else None
    return span if span and list(span) == axes and node.outputs[0].dtype == "float64" else None


def _sum(writer: Writer, array: Value, axes: range) -> Value:
    shape = writer.shape(array)
    before, summed, after = shape[: axes.start], shape[axes.start : axes.stop], shape[axes.stop :]
    block = writer.reshaped(array, list(map(writer.product, (before, summed, after))))
    (sums,) = writer.call(native(sum_middle), [block], 1)
    result = writer.reshaped(sums, before + after)
    writer.release(block)
    writer.release(sums)
    return result


def _write(
    writer: Writer, node: Apply, inputs: list[Value], options: dict[str, object]
) -> list[Value]:
    """A node's outputs. The commonest Ops need nothing compiled, where PyTensor takes seconds."""
    if _checks_a_known_shape(node):
        return [writer.checked(inputs[0], node.outputs[0].type.shape)]
    if all(isinstance(kind, types.Array) and kind.layout == "C" for kind, _ in inputs):
        if isinstance(node.op, KernelOp):
            return writer.call(native(KERNELS[node.op.kernel]), inputs, len(node.outputs))
        if _keeps_its_order(node):
            array = inputs[0]
            ones = [1 if axis in node.op.drop else None for axis in range(array.kind.ndim)]
            writer.release(writer.checked(array, ones))
            shape = writer.shape(array)
            lengths = [WORD(1) if axis == "x" else shape[axis] for axis in node.op.new_order]
            return [writer.reshaped(array, lengths)]
        if axes := _summed_axes(node):
            return [_sum(writer, inputs[0], axes)]
    compiled = _compiled(node, [value.kind for value in inputs], options)
    return writer.call(compiled, inputs, len(node.outputs))


class Program:
    """The C function of a graph whose outputs are a value and its gradients in the free inputs.

    Hold numba's compiler lock to make one.
    """

    def __init__(
        self, graph: FunctionGraph, free: Sequence[int], order: list[Apply], **options: object
    ) -> None:
        context, name = internals.cpu_target.target_context, f"bstvar_program_{next(_SERIAL)}"
        context.refresh()
        internals.rtsys.initialize(context)
        module = context.create_module(name)
        function = ir.Function(module, SIGNATURE, name)
        for attribute in ("noinline", "optnone"):  # it only calls, and is made in each process
            function.attributes.add(attribute)
        writer = Writer(function)
        values = writer.inputs(graph.inputs, free)
        last_use = {x: node for node in order for x in (*node.outputs, *node.inputs)}

        def value_of(variable: Variable) -> Value:
            return writer.constant(variable) if isinstance(variable, Constant) else values[variable]

        for node in order:
            outputs = _write(writer, node, [value_of(x) for x in node.inputs], options)
            values.update(zip(node.outputs, outputs, strict=True))
            for x in dict.fromkeys((*node.inputs, *node.outputs)):
                if x.owner is not None and last_use[x] is node and x not in graph.outputs:
                    writer.release(values[x])
        value, *gradients = map(value_of, graph.outputs)
        checks = (
            writer.copy([value], writer.value, WORD(1)),
            writer.copy(gradients, writer.gradient, writer.size),
        )
        for x in dict.fromkeys(graph.outputs):
            writer.release(value_of(x))
        finite = writer.builder.fcmp_ordered("==", *checks)
        writer.builder.ret(writer.builder.select(finite, WORD(0), WORD(NOT_FINITE)))

        self._constants, self._library = writer.constants, context.codegen().create_library(name)
        self._library.add_ir_module(module)
        self._library.add_linking_library(internals.rtsys.library)
        self.address: int = self._library.get_pointer_to_function(name)
        self._function = _FROM_PYTHON(self.address)

    def __call__(self, point: np.ndarray, table_address: int) -> tuple[int, float, np.ndarray]:
        """The code, the value and the gradient. The GIL is released meanwhile."""
        size = len(point)
        memory = np.empty(2 * size + 1)  # one block, since asking for an address takes time
        memory[:size], start = point, memory.ctypes.data
        code = self._function(size, start, start + 8 * size, start + 16 * size, table_address)
        return code, float(memory[-1]), memory[size:-1]
