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
from typing import NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from pytensor.graph import Apply, Constant, FunctionGraph, Variable

from bstvar.graph.linking import Native, address_of
from bstvar.kernels.jit import Dispatcher
from bstvar.support import internals, interrupts

FAILED, NOT_FINITE = 1, 3  # the codes of an Op's exception, and of a point that has no density

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_NUMBERS = _DOUBLE.as_pointer()
_SIGNATURE = ir.FunctionType(_WORD, [_WORD, _NUMBERS, _NUMBERS, _NUMBERS, _WORD.as_pointer()])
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


def _checks_a_known_shape(node: Apply) -> bool:
    lengths = node.inputs[1:]
    return isinstance(node.op, internals.SpecifyShape) and all(
        isinstance(x, Constant) for x in lengths
    )


class _Value(NamedTuple):
    kind: types.Type
    """Its numba type."""
    code: ir.Value


class _Writer:
    """Writes the function's instructions."""

    def __init__(self, function: ir.Function) -> None:
        self.context = internals.cpu_target.target_context.subtarget(enable_nrt=True)
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.size, self.point, self.gradient, self.value, self.table = function.args
        self.constants: list[np.ndarray] = []
        self._words = count()

    def _word(self) -> ir.Value:
        return self.builder.load(self.builder.gep(self.table, [_WORD(next(self._words))]))

    def _array(self, dtype: str | np.dtype, address: ir.Value, shape: list[ir.Value]) -> _Value:
        kind = types.Array(numba.from_dtype(np.dtype(dtype)), len(shape), "C")
        strides = [_WORD(np.dtype(dtype).itemsize)]
        for length in reversed(shape):
            strides.insert(0, self.builder.mul(strides[0], length))
        array = self.context.make_array(kind)(self.context, self.builder)
        data = self.builder.inttoptr(address, array.data.type)
        internals.populate_array(array, data, shape, strides[1:], strides[-1], meminfo=None)
        return _Value(kind, array._getvalue())

    def inputs(self, variables: Sequence[Variable], free: Sequence[int]) -> dict[Variable, _Value]:
        """The arrays of the table. The free ones are read from the point, as far as that goes."""
        builder, values, taken = self.builder, {}, _WORD(0)
        for place, variable in enumerate(variables):
            address, shape = self._word(), [self._word() for _ in range(variable.ndim)]
            if place in free:
                own = builder.ptrtoint(builder.gep(self.point, [taken]), _WORD)
                address = builder.select(builder.icmp_signed("<", taken, self.size), own, address)
                length = _WORD(1)
                for one in shape:
                    length = builder.mul(length, one)
                taken = builder.add(taken, length)
            values[variable] = self._array(variable.dtype, address, shape)
        return values

    def constant(self, variable: Constant) -> _Value:
        value = internals.numba_typify(variable.data, variable=variable)
        if isinstance(value, np.ndarray):
            self.constants.append(array := np.array(value, order="C"))
            return self._array(array.dtype, _WORD(array.ctypes.data), list(map(_WORD, array.shape)))
        kind = numba.typeof(value)
        return _Value(kind, self.context.get_constant_generic(self.builder, kind, value))

    def call(self, compiled: Native, inputs: Sequence[_Value], outputs: int) -> list[_Value]:
        builder, convention = self.builder, self.context.call_conv
        wanted, returned = compiled.signature.args, compiled.signature.return_type
        address = address_of(compiled)
        kind = convention.get_function_type(returned, wanted)
        name = f"bstvar_op_{address:x}"
        internals.add_symbol(name, address)
        function = internals.get_or_insert_function(builder.module, kind, name)
        packed = self.context.make_tuple(builder, wanted[0], [value.code for value in inputs])
        status, result = convention.call_function(builder, function, returned, wanted, [packed])
        self._fail_if(status.is_error)
        if outputs == 1:
            return [_Value(returned, result)]
        if not isinstance(returned, types.BaseTuple):  # PyTensor 2's Split returns a list
            return self._items(_Value(returned, result), outputs)
        return list(map(_Value, returned, internals.unpack_tuple(builder, result, outputs)))

    def _items(self, listed: _Value, length: int) -> list[_Value]:
        instance = internals.ListInstance(self.context, self.builder, *listed)
        items = [_Value(listed.kind.dtype, instance.getitem(_WORD(at))) for at in range(length)]
        for item in items:
            self.context.nrt.incref(self.builder, *item)
        self.release(listed)
        return items

    def checked(self, array: _Value, shape: Sequence[int | None]) -> list[_Value]:
        """The array, if it has this shape. PyTensor's Op for that takes seconds to compile."""
        builder = self.builder
        found = self.context.make_array(array.kind)(self.context, builder, array.code).shape
        for length, wanted in zip(internals.unpack_tuple(builder, found), shape, strict=True):
            if wanted is not None:
                self._fail_if(builder.icmp_signed("!=", length, _WORD(wanted)))
        self.context.nrt.incref(builder, array.kind, array.code)
        return [array]

    def _fail_if(self, condition: ir.Value) -> None:
        with internals.if_unlikely(self.builder, condition):
            self.builder.ret(_WORD(FAILED))

    def release(self, value: _Value) -> None:
        self.context.nrt.decref(self.builder, value.kind, value.code)

    def copy(self, outputs: Sequence[_Value], target: ir.Value, most: ir.Value) -> ir.Value:
        """Write at most so many entries of these arrays. Returns 0 if all are finite, or NaN."""
        builder = self.builder
        written = internals.alloca_once_value(builder, _WORD(0))
        check = internals.alloca_once_value(builder, _DOUBLE(0))
        for kind, code in outputs:
            array = self.context.make_array(kind)(self.context, builder, code)
            shape = internals.unpack_tuple(builder, array.shape, kind.ndim)
            with internals.loop_nest(builder, shape, _WORD) as index:
                at = builder.load(written)
                with builder.if_then(builder.icmp_signed("<", at, most)):
                    source = internals.get_item_pointer(self.context, builder, kind, array, index)
                    entry = self.context.cast(
                        builder, builder.load(source), kind.dtype, types.float64
                    )
                    builder.store(entry, builder.gep(target, [at]))
                    builder.store(builder.add(at, _WORD(1)), written)
                    nothing = builder.fmul(entry, _DOUBLE(0))
                    builder.store(builder.fadd(builder.load(check), nothing), check)
        return builder.load(check)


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
        writer = _Writer(ir.Function(module, _SIGNATURE, name))
        values = writer.inputs(graph.inputs, free)
        last_use = {x: node for node in order for x in (*node.outputs, *node.inputs)}

        def value_of(variable: Variable) -> _Value:
            return writer.constant(variable) if isinstance(variable, Constant) else values[variable]

        for node in order:
            inputs = [value_of(x) for x in node.inputs]
            if _checks_a_known_shape(node):
                outputs = writer.checked(inputs[0], node.outputs[0].type.shape)
            else:
                compiled = _compiled(node, [value.kind for value in inputs], options)
                outputs = writer.call(compiled, inputs, len(node.outputs))
            values.update(zip(node.outputs, outputs, strict=True))
            for x in dict.fromkeys((*node.inputs, *node.outputs)):
                if x.owner is not None and last_use[x] is node and x not in graph.outputs:
                    writer.release(values[x])
        value, *gradients = map(value_of, graph.outputs)
        checks = (
            writer.copy([value], writer.value, _WORD(1)),
            writer.copy(gradients, writer.gradient, writer.size),
        )
        for x in dict.fromkeys(graph.outputs):
            writer.release(value_of(x))
        finite = writer.builder.fcmp_ordered("==", *checks)
        writer.builder.ret(writer.builder.select(finite, _WORD(0), _WORD(NOT_FINITE)))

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
