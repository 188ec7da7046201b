"""The instructions of a graph's C function: its inputs, its calls, and views of its arrays."""

from collections.abc import Sequence
from functools import reduce
from itertools import count
from typing import NamedTuple

import numba
import numpy as np
from llvmlite import ir
from numba import types
from pytensor.graph import Constant, Variable

from bstvar.graph.linking import Native, address_of
from bstvar.support import internals

FAILED = 1  # the code of an Op's exception

WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_NUMBERS = _DOUBLE.as_pointer()
SIGNATURE = ir.FunctionType(WORD, [WORD, _NUMBERS, _NUMBERS, _NUMBERS, WORD.as_pointer()])


class Value(NamedTuple):
    kind: types.Type
    """Its numba type."""
    code: ir.Value


class Writer:
    """Writes the function's instructions."""

    def __init__(self, function: ir.Function) -> None:
        self.context = internals.cpu_target.target_context.subtarget(enable_nrt=True)
        self.builder = ir.IRBuilder(function.append_basic_block())
        self.size, self.point, self.gradient, self.value, self.table = function.args
        self.constants: list[np.ndarray] = []
        self._words = count()

    def _word(self) -> ir.Value:
        return self.builder.load(self.builder.gep(self.table, [WORD(next(self._words))]))

    def _array(
        self, kind: types.Array, data: ir.Value, shape: list[ir.Value], owner: ir.Value = None
    ) -> Value:
        """A C-contiguous array. ``owner`` is numba's record of its memory, if numba made that."""
        strides = [WORD(np.dtype(str(kind.dtype)).itemsize)]
        for length in reversed(shape):
            strides.insert(0, self.builder.mul(strides[0], length))
        array = self.context.make_array(kind)(self.context, self.builder)
        internals.populate_array(array, data, shape, strides[1:], strides[-1], meminfo=owner)
        return Value(kind, array._getvalue())

    def _array_at(self, dtype: str | np.dtype, address: ir.Value, shape: list[ir.Value]) -> Value:
        kind = types.Array(numba.from_dtype(np.dtype(dtype)), len(shape), "C")
        pointer = self.context.get_data_type(kind.dtype).as_pointer()
        return self._array(kind, self.builder.inttoptr(address, pointer), shape)

    def _field(self, array: Value, name: str) -> ir.Value:
        return self.context.data_model_manager[array.kind].get(self.builder, array.code, name)

    def shape(self, array: Value) -> list[ir.Value]:
        return internals.unpack_tuple(self.builder, self._field(array, "shape"), array.kind.ndim)

    def product(self, lengths: Sequence[ir.Value]) -> ir.Value:
        return reduce(self.builder.mul, lengths, WORD(1))

    def reshaped(self, array: Value, shape: list[ir.Value]) -> Value:
        """A view of a C-contiguous array, in a shape of the same size. It must be released."""
        self.context.nrt.incref(self.builder, *array)
        data, owner = self._field(array, "data"), self._field(array, "meminfo")
        return self._array(array.kind.copy(ndim=len(shape)), data, shape, owner)

    def inputs(self, variables: Sequence[Variable], free: Sequence[int]) -> dict[Variable, Value]:
        """The arrays of the table. The free ones are read from the point, as far as that goes."""
        builder, values, taken = self.builder, {}, WORD(0)
        for place, variable in enumerate(variables):
            address, shape = self._word(), [self._word() for _ in range(variable.ndim)]
            if place in free:
                own = builder.ptrtoint(builder.gep(self.point, [taken]), WORD)
                address = builder.select(builder.icmp_signed("<", taken, self.size), own, address)
                taken = builder.add(taken, self.product(shape))
            values[variable] = self._array_at(variable.dtype, address, shape)
        return values

    def constant(self, variable: Constant) -> Value:
        value = internals.numba_typify(variable.data, variable=variable)
        if isinstance(value, np.ndarray):
            self.constants.append(array := np.array(value, order="C"))
            return self._array_at(
                array.dtype, WORD(array.ctypes.data), list(map(WORD, array.shape))
            )
        kind = numba.typeof(value)
        return Value(kind, self.context.get_constant_generic(self.builder, kind, value))

    def call(self, compiled: Native, inputs: Sequence[Value], outputs: int) -> list[Value]:
        """Call a kernel, or an Op's function, which takes its inputs as one tuple."""
        builder, convention = self.builder, self.context.call_conv
        wanted, returned = compiled.signature.args, compiled.signature.return_type
        address = address_of(compiled)
        kind = convention.get_function_type(returned, wanted)
        name = f"bstvar_op_{address:x}"
        internals.add_symbol(name, address)
        function = internals.get_or_insert_function(builder.module, kind, name)
        given = [value.code for value in inputs]
        if isinstance(wanted[0], types.BaseTuple):
            given = [self.context.make_tuple(builder, wanted[0], given)]
        status, result = convention.call_function(builder, function, returned, wanted, given)
        self._fail_if(status.is_error)
        if outputs == 1:
            return [Value(returned, result)]
        if not isinstance(returned, types.BaseTuple):  # PyTensor 2's Split returns a list
            return self._items(Value(returned, result), outputs)
        return list(map(Value, returned, internals.unpack_tuple(builder, result, outputs)))

    def _items(self, listed: Value, length: int) -> list[Value]:
        instance = internals.ListInstance(self.context, self.builder, *listed)
        items = [Value(listed.kind.dtype, instance.getitem(WORD(at))) for at in range(length)]
        for item in items:
            self.context.nrt.incref(self.builder, *item)
        self.release(listed)
        return items

    def checked(self, array: Value, shape: Sequence[int | None]) -> Value:
        """The array, if it has this shape. It must be released."""
        builder = self.builder
        for length, wanted in zip(self.shape(array), shape, strict=True):
            if wanted is not None:
                self._fail_if(builder.icmp_signed("!=", length, WORD(wanted)))
        self.context.nrt.incref(builder, array.kind, array.code)
        return array

    def _fail_if(self, condition: ir.Value) -> None:
        with internals.if_unlikely(self.builder, condition):
            self.builder.ret(WORD(FAILED))

    def release(self, value: Value) -> None:
        self.context.nrt.decref(self.builder, value.kind, value.code)

    def copy(self, outputs: Sequence[Value], target: ir.Value, most: ir.Value) -> ir.Value:
        """Write at most so many entries of these arrays. Returns 0 if all are finite, or NaN."""
        builder = self.builder
        written = internals.alloca_once_value(builder, WORD(0))
        check = internals.alloca_once_value(builder, _DOUBLE(0))
        for kind, code in outputs:
            array = self.context.make_array(kind)(self.context, builder, code)
            shape = internals.unpack_tuple(builder, array.shape, kind.ndim)
            with internals.loop_nest(builder, shape, WORD) as index:
                at = builder.load(written)
                with builder.if_then(builder.icmp_signed("<", at, most)):
                    source = internals.get_item_pointer(self.context, builder, kind, array, index)
                    entry = self.context.cast(
                        builder, builder.load(source), kind.dtype, types.float64
                    )
                    builder.store(entry, builder.gep(target, [at]))
                    builder.store(builder.add(at, WORD(1)), written)
                    nothing = builder.fmul(entry, _DOUBLE(0))
                    builder.store(builder.fadd(builder.load(check), nothing), check)
        return builder.load(check)
