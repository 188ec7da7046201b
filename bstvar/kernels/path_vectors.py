"""Vectors of 32 single-precision floats, one for each of 32 paths."""

import numpy as np
from llvmlite import ir
from numba import types

from bstvar.kernels.codegen import Lanes
from bstvar.kernels.jit import helper, inlined
from bstvar.kernels.vectors import Vector, larger, loader, repeater, unary
from bstvar.support import internals

WIDTH = 32
_WIDE, _INTEGERS = Vector(types.float32, WIDTH), ir.VectorType(ir.IntType(32), WIDTH)
_ROUGHLY = ("afn", "arcp", "contract", "nsz", "reassoc")
_LOG_2 = 0.6931471805599453
_LOWEST_EXPONENT = -70.0  # far enough from the smallest float that products are not subnormal

load, repeat = loader(_WIDE), repeater(_WIDE)


def _power_of_two(builder: ir.IRBuilder, kind: Vector, value: ir.Value) -> ir.Value:
    biased = builder.add(builder.fptosi(value, _INTEGERS), ir.Constant(_INTEGERS, [127] * WIDTH))
    return builder.bitcast(builder.shl(biased, ir.Constant(_INTEGERS, [23] * WIDTH)), kind.llvm)


def _reciprocal_root(builder: ir.IRBuilder, kind: Vector, value: ir.Value) -> ir.Value:
    """1/√x, for which LLVM may use the processor's estimate and one Newton step."""
    signature, name = ir.FunctionType(kind.llvm, [kind.llvm]), f"llvm.sqrt.v{WIDTH}f32"
    function = internals.get_or_insert_function(builder.module, signature, name)
    root = builder.call(function, [value], fastmath=_ROUGHLY)
    return builder.fdiv(ir.Constant(kind.llvm, [1.0] * WIDTH), root, flags=_ROUGHLY)


reciprocal_root = unary(_reciprocal_root)
_truncated = unary(lambda builder, kind, x: builder.sitofp(builder.fptosi(x, _INTEGERS), kind.llvm))
_two_to_the = unary(_power_of_two)


@inlined
def exp_negative(x: Lanes) -> Lanes:
    """exp(x) for x ≤ 0, to single precision. It falls no lower than exp(-70)."""
    x = larger(x, _LOWEST_EXPONENT)
    power = _truncated(x * (1 / _LOG_2) - 0.5)
    r = x - power * _LOG_2
    tail = 1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720)))
    return (1.0 + r * (1.0 + r * (0.5 + r * tail))) * _two_to_the(power)


@helper
def rows_of_paths(count: int, rows: int) -> np.ndarray:
    """Zeros (count, rows, 32) that start on a cache line, so that no vector lies across two."""
    spare = np.zeros((count * rows + 1) * WIDTH, np.float32)
    start = (64 - np.int64(spare.ctypes.data) % 64) // 4
    return spare[start : start + count * rows * WIDTH].reshape(count, rows, WIDTH)
