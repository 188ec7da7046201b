"""An exponential and a logarithm that vectorize.

The C library's are called one number at a time.
"""

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bstvar.kernels.codegen import Context, Signature, Typed, Values
from bstvar.kernels.jit import helper

_LOG_2 = 0.6931471805599453
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@intrinsic
def _reinterpret(typing_context: object, value: types.Type) -> Typed:
    """The same 64 bits, as an integer if they were a float and the reverse."""
    kind = types.int64 if isinstance(value, types.Float) else types.float64

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        return builder.bitcast(args[0], context.get_value_type(kind))

    return kind(value), generate


@helper
def exp_negative(x: float) -> float:
    """exp(x) for x ≤ 0, to 1e-13, and 0 below -300, so that no product is ever subnormal."""
    clipped = x if x > -300.0 else -300.0
    halvings = np.int32(0.5 - clipped / _LOG_2)
    r = clipped + halvings * _LOG_2
    tail = 1 / 40320 + r * (1 / 362880 + r * (1 / 3628800 + r * (1 / 39916800 + r / 479001600)))
    tail = 1 / 24 + r * (1 / 120 + r * (1 / 720 + r * (1 / 5040 + r * tail)))
    series = 1.0 + r * (1.0 + r * (0.5 + r * (1 / 6 + r * tail)))
    value = series * _reinterpret((1023 - np.int64(halvings)) << 52)
    return value if x > -300.0 else (0.0 if x == x else x)


@helper
def log_positive(x: float) -> float:
    """log(x) to rounding for x from 1e-300 to 1e300, and NaN for any other x."""
    bits = _reinterpret(x)
    exponent = np.int32((bits - _ROOT_HALF_BITS) >> 32) >> 20
    mantissa = _reinterpret(bits - (np.int64(exponent) << 52))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    q = s * s
    tail = 1 / 11 + q * (1 / 13 + q * (1 / 15 + q * (1 / 17 + q / 19)))
    series = 1.0 + q * (1 / 3 + q * (1 / 5 + q * (1 / 7 + q * (1 / 9 + q * tail))))
    value = 2.0 * s * series + np.int32(exponent) * _LOG_2
    return value if (x > 1e-300) & (x < 1e300) else np.nan
