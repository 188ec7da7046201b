"""Thirty-two single-precision floats as one numba value, with the usual arithmetic.

Code on such values reads like code on one number, and runs on 32 paths at once. LLVM spreads a
value over as many vector registers as the processor needs.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from bstvar.kernels.jit import inlined

WIDTH = 32
_FLOATS, _INTEGERS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_FUSED = ("contract",)
_LOG_2 = 0.6931471805599453
_LOWEST_EXPONENT = -70.0  # far enough from the smallest float that products are not subnormal


class _Wide(types.Type):
    def __init__(self) -> None:
        super().__init__(name="bstvar.wide")


_WIDE = _Wide()


@register_model(_Wide)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _FLOATS)


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _WIDE:
        return value
    number = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(ir.Constant(_FLOATS, ir.Undefined), number, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, ir.Constant(_INTEGERS, None))


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    kind, index = signature.args[:2]
    array = context.make_array(kind)(context, builder, args[0])
    places = [args[1]] if kind.ndim == 2 else cgutils.unpack_tuple(builder, args[1], len(index))
    places = [*places, context.get_constant(types.intp, 0)]
    item = cgutils.get_item_pointer(context, builder, kind, array, places)
    return builder.bitcast(item, _FLOATS.as_pointer())


def _index(array: Any) -> Any:
    return types.intp if array.ndim == 2 else types.UniTuple(types.intp, array.ndim - 1)


@intrinsic
def load(typing_context: Any, array: Any, index: Any) -> Any:
    """array[index] of a C-contiguous array whose last axis has 32 entries, with no bounds check."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=4)

    return _WIDE(array, _index(array)), generate


@intrinsic
def store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    """The reverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=4)
        return context.get_dummy_value()

    return types.none(array, _index(array), _WIDE), generate


def _unary(build: Callable[[Any, Any], Any]) -> Any:
    @intrinsic
    def function(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return build(builder, _widened(context, builder, value, args[0]))

        return _WIDE(value), generate

    return function


def _binary(build: Callable[[Any, Any, Any], Any]) -> Any:
    """An operation on two values, of which either may be a plain number."""

    @intrinsic
    def function(typing_context: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            a, b = (_widened(context, builder, *one) for one in zip((left, right), args))  # noqa: B905
            return build(builder, a, b)

        return _WIDE(left, right), generate

    return function


def _define(operators: list[Any], instruction: str) -> None:
    function = _binary(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=_FUSED))

    def choose(left, right):  # type: ignore[no-untyped-def]  # noqa: ANN001, ANN202
        # numba wants the same signature here and in the lambda, which can have no annotations.
        return (lambda left, right: function(left, right)) if _WIDE in (left, right) else None

    for one in operators:
        overload(one)(choose)


_define([operator.add, operator.iadd], "fadd")
_define([operator.sub, operator.isub], "fsub")
_define([operator.mul, operator.imul], "fmul")
_define([operator.truediv], "fdiv")


def _square_root(builder: Any, value: Any) -> Any:
    kind = ir.FunctionType(_FLOATS, [_FLOATS])
    name = f"llvm.sqrt.v{WIDTH}f32"
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [value])


def _power_of_two(builder: Any, value: Any) -> Any:
    biased = builder.add(builder.fptosi(value, _INTEGERS), ir.Constant(_INTEGERS, [127] * WIDTH))
    return builder.bitcast(builder.shl(biased, ir.Constant(_INTEGERS, [23] * WIDTH)), _FLOATS)


repeat = _unary(lambda builder, value: value)
sqrt = _unary(_square_root)
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_truncated = _unary(lambda builder, x: builder.sitofp(builder.fptosi(x, _INTEGERS), _FLOATS))
_two_to_the = _unary(_power_of_two)


@inlined
def exp_negative(x: Any) -> Any:
    """exp(x) for x ≤ 0, to single precision. It falls no lower than exp(-70)."""
    x = larger(x, _LOWEST_EXPONENT)
    power = _truncated(x * (1 / _LOG_2) - 0.5)
    r = x - power * _LOG_2
    tail = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))
    return (1.0 + r * (1.0 + r * (0.5 + r * tail))) * _two_to_the(power)
