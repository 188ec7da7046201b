"""Several floats as one numba value, with the usual arithmetic.

Code on such values reads like code on one number, and runs on many dates or paths at once. numba
vectorizes a loop over one row, but it cannot keep sums in registers from one such loop to the next.
LLVM spreads a value over as many vector registers as the processor needs.

Arrays must be C-contiguous, and no index is checked. One that leaves out the last axis means the
start of that axis.
"""

import operator
from collections.abc import Callable, Sequence

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

from bstvar.kernels.codegen import Context, Intrinsic, Signature, Typed, Values
from bstvar.support import internals

_FUSED = ("contract",)
_INDEX = ir.IntType(32)


class Vector(types.Type):
    """The numba type of ``width`` numbers of one kind."""

    def __init__(self, number: types.Float, width: int) -> None:
        self.number, self.width = number, width
        super().__init__(name=f"bstvar.vector({number}, {width})")

    @property
    def llvm(self) -> ir.VectorType:
        kind = ir.FloatType() if self.number == types.float32 else ir.DoubleType()
        return ir.VectorType(kind, self.width)


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Vector) -> None:
        super().__init__(manager, kind, kind.llvm)


def _spread(builder: ir.IRBuilder, number: ir.Value, width: int) -> ir.Value:
    empty = ir.Constant(ir.VectorType(number.type, width), ir.Undefined)
    first = builder.insert_element(empty, number, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(_INDEX, width), None))


def _as_vector(
    context: Context, builder: ir.IRBuilder, vector: Vector, kind: types.Type, value: ir.Value
) -> ir.Value:
    if kind == vector:
        return value
    return _spread(builder, context.cast(builder, value, kind, vector.number), vector.width)


def _index_type(index: types.Type) -> types.Type:
    is_tuple = isinstance(index, types.BaseTuple)
    return types.UniTuple(types.intp, len(index)) if is_tuple else types.intp


def _locate(
    context: Context,
    builder: ir.IRBuilder,
    vector: Vector,
    kinds: Sequence[types.Type],
    args: Values,
) -> tuple[ir.Value, ir.Value]:
    """A pointer to the vector at array[index], and how many entries are left in that row."""
    array = context.make_array(kinds[0])(context, builder, args[0])
    is_tuple = isinstance(kinds[1], types.BaseTuple)
    places = internals.unpack_tuple(builder, args[1]) if is_tuple else [args[1]]
    if len(places) < kinds[0].ndim:
        places.append(context.get_constant(types.intp, 0))
    item = internals.get_item_pointer(context, builder, kinds[0], array, places)
    left = builder.sub(internals.unpack_tuple(builder, array.shape)[-1], places[-1])
    left = builder.select(builder.icmp_signed("<", left, left.type(0)), left.type(0), left)
    return builder.bitcast(item, vector.llvm.as_pointer()), left


def loader(vector: Vector) -> Intrinsic:
    """The function ``load(array, index)`` for this type."""

    @intrinsic
    def load(typing_context: object, array: types.Type, index: types.Type) -> Typed:
        def generate(
            context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
        ) -> ir.Value:
            pointer, _ = _locate(context, builder, vector, signature.args, args)
            return builder.load(pointer, align=vector.number.bitwidth // 8)

        return vector(array, _index_type(index)), generate

    return load


@intrinsic
def store(typing_context: object, array: types.Type, index: types.Type, value: types.Type) -> Typed:
    """Write a vector from array[index] on."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        pointer, _ = _locate(context, builder, value, signature.args, args)
        builder.store(args[2], pointer, align=value.number.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, _index_type(index), value), generate


def padded_loader(vector: Vector) -> Intrinsic:
    """The function ``load(array, index, filler)``, which may run past the end of a row."""

    @intrinsic
    def load(
        typing_context: object, array: types.Type, index: types.Type, filler: types.Type
    ) -> Typed:
        def generate(
            context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
        ) -> ir.Value:
            pointer, left = _locate(context, builder, vector, signature.args, args)
            spare, result = (internals.alloca_once(builder, vector.llvm) for _ in range(2))
            with builder.if_else(_is_whole(builder, vector, left), likely=True) as (whole, part):
                with whole:
                    builder.store(builder.load(pointer, align=1), result)
                with part:
                    builder.store(_as_vector(context, builder, vector, filler, args[2]), spare)
                    internals.raw_memcpy(builder, spare, pointer, left, vector.number.bitwidth // 8)
                    builder.store(builder.load(spare), result)
            return builder.load(result)

        return vector(array, _index_type(index), filler), generate

    return load


@intrinsic
def store_within(
    typing_context: object, array: types.Type, index: types.Type, value: types.Type
) -> Typed:
    """`store`, without the entries that would lie past the end of the row."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        pointer, left = _locate(context, builder, value, signature.args, args)
        spare = internals.alloca_once(builder, value.llvm)
        with builder.if_else(_is_whole(builder, value, left), likely=True) as (whole, part):
            with whole:
                builder.store(args[2], pointer, align=1)
            with part:
                builder.store(args[2], spare)
                internals.raw_memcpy(builder, pointer, spare, left, value.number.bitwidth // 8)
        return context.get_dummy_value()

    return types.none(array, _index_type(index), value), generate


def _is_whole(builder: ir.IRBuilder, vector: Vector, left: ir.Value) -> ir.Value:
    return builder.icmp_signed(">=", left, left.type(vector.width))


def unary(
    build: Callable[[ir.IRBuilder, Vector, ir.Value], ir.Value], vector: Vector | None = None
) -> Intrinsic:
    """An operation on a vector or, if the ``vector`` type is given, on a plain number too."""

    @intrinsic
    def function(typing_context: object, value: types.Type) -> Typed:
        kind = vector or value

        def generate(
            context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
        ) -> ir.Value:
            return build(builder, kind, _as_vector(context, builder, kind, value, args[0]))

        return kind(value), generate

    return function


def repeater(vector: Vector) -> Intrinsic:
    """The function that puts one number in every lane of this type."""
    return unary(lambda builder, kind, value: value, vector)


def _binary(build: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value]) -> Intrinsic:
    """An operation on two vectors, of which either may be a plain number."""

    @intrinsic
    def function(typing_context: object, left: types.Type, right: types.Type) -> Typed:
        vector = left if isinstance(left, Vector) else right

        def generate(
            context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
        ) -> ir.Value:
            a = _as_vector(context, builder, vector, left, args[0])
            return build(builder, a, _as_vector(context, builder, vector, right, args[1]))

        return vector(left, right), generate

    return function


def _define(operators: list[Callable[..., object]], instruction: str) -> None:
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
def if_positive(
    typing_context: object, test: types.Type, then: types.Type, otherwise: types.Type
) -> Typed:
    """One vector's entries in the lanes where ``test`` is above 0, and else the other's."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        zero = ir.Constant(test.llvm, None)
        return builder.select(builder.fcmp_ordered(">", args[0], zero), args[1], args[2])

    return test(test, then, otherwise), generate


@intrinsic
def across(typing_context: object, vector: types.Type) -> Typed:
    """The sum of the lanes."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        terms = [builder.extract_element(args[0], _INDEX(i)) for i in range(vector.width)]
        while half := len(terms) // 2:
            terms = [builder.fadd(terms[i], terms[half + i]) for i in range(half)]
        return terms[0]

    return vector.number(vector), generate
