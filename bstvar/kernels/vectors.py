"""Several floats as one numba value, with the usual arithmetic.

Code on such values reads like code on one number, and runs on many dates or paths at once. numba
vectorizes a loop over one row, but it cannot keep sums in registers from one such loop to the next.
LLVM spreads a value over as many vector registers as the processor needs.

Arrays must be C-contiguous, and no index is checked. One that leaves out the last axis means the
start of that axis.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

_FUSED = ("contract",)
_INDEX = ir.IntType(32)


class Vector(types.Type):
    """The numba type of ``width`` numbers of one kind."""

    def __init__(self, number: Any, width: int) -> None:
        self.number, self.width = number, width
        super().__init__(name=f"bstvar.vector({number}, {width})")

    @property
    def llvm(self) -> ir.VectorType:
        kind = ir.FloatType() if self.number == types.float32 else ir.DoubleType()
        return ir.VectorType(kind, self.width)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _spread(builder: Any, number: Any, width: int) -> Any:
    empty = ir.Constant(ir.VectorType(number.type, width), ir.Undefined)
    first = builder.insert_element(empty, number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, width), None))


def _as_vector(context: Any, builder: Any, vector: Vector, kind: Any, value: Any) -> Any:
    if kind == vector:
        return value
    return _spread(builder, context.cast(builder, value, kind, vector.number), vector.width)


def _index_type(index: Any) -> Any:
    is_tuple = isinstance(index, types.BaseTuple)
    return types.UniTuple(types.intp, len(index)) if is_tuple else types.intp


def _locate(context: Any, builder: Any, vector: Vector, kinds: Any, args: Any) -> tuple[Any, Any]:
    """A pointer to the vector at array[index], and how many entries are left in that row."""
    array = context.make_array(kinds[0])(context, builder, args[0])
    is_tuple = isinstance(kinds[1], types.BaseTuple)
    places = cgutils.unpack_tuple(builder, args[1]) if is_tuple else [args[1]]
    if len(places) < kinds[0].ndim:
        places.append(context.get_constant(types.intp, 0))
    item = cgutils.get_item_pointer(context, builder, kinds[0], array, places)
    left = builder.sub(cgutils.unpack_tuple(builder, array.shape)[-1], places[-1])
    left = builder.select(builder.icmp_signed("<", left, left.type(0)), left.type(0), left)
    return builder.bitcast(item, vector.llvm.as_pointer()), left


def loader(vector: Vector) -> Any:
    """The function ``load(array, index)`` for this type."""

    @intrinsic
    def load(typing_context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer, _ = _locate(context, builder, vector, signature.args, args)
            return builder.load(pointer, align=vector.number.bitwidth // 8)

        return vector(array, _index_type(index)), generate

    return load


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """Write a vector from array[index] on."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, _ = _locate(context, builder, value, signature.args, args)
        builder.store(args[2], pointer, align=value.number.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, _index_type(index), value), generate


def padded_loader(vector: Vector) -> Any:
    """The function ``load(array, index, filler)``, which may run past the end of a row."""

    @intrinsic
    def load(typing_context: Any, array: Any, index: Any, filler: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer, left = _locate(context, builder, vector, signature.args, args)
            spare, result = (cgutils.alloca_once(builder, vector.llvm) for _ in range(2))
            with builder.if_else(_is_whole(builder, vector, left), likely=True) as (whole, part):
                with whole:
                    builder.store(builder.load(pointer, align=1), result)
                with part:
                    builder.store(_as_vector(context, builder, vector, filler, args[2]), spare)
                    cgutils.raw_memcpy(builder, spare, pointer, left, vector.number.bitwidth // 8)
                    builder.store(builder.load(spare), result)
            return builder.load(result)

        return vector(array, _index_type(index), filler), generate

    return load


@intrinsic
def store_within(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """`store`, without the entries that would lie past the end of the row."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer, left = _locate(context, builder, value, signature.args, args)
        spare = cgutils.alloca_once(builder, value.llvm)
        with builder.if_else(_is_whole(builder, value, left), likely=True) as (whole, part):
            with whole:
                builder.store(args[2], pointer, align=1)
            with part:
                builder.store(args[2], spare)
                cgutils.raw_memcpy(builder, pointer, spare, left, value.number.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, _index_type(index), value), generate


def _is_whole(builder: Any, vector: Vector, left: Any) -> Any:
    return builder.icmp_signed(">=", left, left.type(vector.width))


def unary(build: Callable[[Any, Vector, Any], Any], vector: Vector | None = None) -> Any:
    """An operation on a vector or, if the ``vector`` type is given, on a plain number too."""

    @intrinsic
    def function(typing_context: Any, value: Any) -> Any:
        kind = vector or value

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return build(builder, kind, _as_vector(context, builder, kind, value, args[0]))

        return kind(value), generate

    return function


def repeater(vector: Vector) -> Any:
    """The function that puts one number in every lane of this type."""
    return unary(lambda builder, kind, value: value, vector)


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two vectors, of which either may be a plain number."""

    @intrinsic
    def function(typing_context: Any, left: Any, right: Any) -> Any:
        vector = left if isinstance(left, Vector) else right

        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            a = _as_vector(context, builder, vector, left, args[0])
            return build(builder, a, _as_vector(context, builder, vector, right, args[1]))

        return vector(left, right), generate

    return function


def _define(operators: list[Any], instruction: str) -> None:
    function = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # numba wants the same signature here and in the lambda, which can have no annotations.
        is_ours = isinstance(left, Vector) or isinstance(right, Vector)
        return (lambda left, right: function(left, right)) if is_ours else None

    for one in operators:
        overload(one)(choose)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
_define([operator.truediv], "fdiv")

larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))


@intrinsic
def if_positive(typing_context: Any, test: Any, then: Any, otherwise: Any) -> Any:
    """One vector's entries in the lanes where ``test`` is above 0, and else the other's."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        zero = ir.Constant(test.llvm, None)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[1], args[2])

    return test(test, then, otherwise), generate


@intrinsic
def across(typing_context: Any, vector: Any) -> Any:
    """The sum of the lanes."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        terms = [builder.extract_element(args[0], _INDEX(i)) for i in range(vector.width)]
        while half := len(terms) // 2:
            terms = [builder.fadd(terms[i], terms[half + i]) for i in range(half)]
        return terms[0]

    return vector.number(vector), generate
