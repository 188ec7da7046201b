"""Call a compiled kernel from a PyTensor graph by its symbol.

A graph that called the kernel as a numba function would link and optimize its code again for
every model. Called by symbol, the kernel is compiled once, and the graph's cache holds no copy
that could go stale.
"""

from hashlib import sha256
from typing import Any, Protocol

import numba
import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from bstvar.kernels.codegen import Context, Signature, Typed, Values
from bstvar.kernels.jit import Dispatcher, Kernel
from bstvar.support import internals


class Native(Protocol):
    """numba's record of one compiled version of a function."""

    signature: Signature
    library: Any
    fndesc: Any


def native(kernel: Kernel) -> Native:
    return next(iter(kernel.compiled().overloads.values()))


def address_of(compiled: Native) -> int:
    return compiled.library.get_pointer_to_function(compiled.fndesc.llvm_func_name)


def _contiguous(array: np.ndarray) -> np.ndarray:
    return np.ascontiguousarray(array)


def caller(kernel: Kernel) -> tuple[Dispatcher, str]:
    """A numba function that calls the kernel, and a cache key for it."""
    compiled = native(kernel)
    wanted, returned = compiled.signature.args, compiled.signature.return_type
    # The version covers the code generated below; the signature covers the kernel.
    key = sha256(f"bstvar 1 {kernel.name} {compiled.signature}".encode()).hexdigest()
    symbol = f"bstvar_{kernel.name}_{key[:16]}"
    internals.add_symbol(symbol, address_of(compiled))

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        values, copies = [], []
        given = zip(
            internals.unpack_tuple(builder, args[0]), signature.args[0], wanted, strict=True
        )
        for value, kind, want in given:
            if kind.layout != "C":
                copied = kind.copy(layout="C", readonly=not want.mutable)
                value = context.compile_internal(builder, _contiguous, copied(kind), [value])
                copies.append((kind := copied, value))
            values.append(context.cast(builder, value, kind, want))
        convention = context.call_conv
        function_type = convention.get_function_type(returned, wanted)
        function = internals.get_or_insert_function(builder.module, function_type, symbol)
        status, result = convention.call_function(builder, function, returned, wanted, values)
        for kind, value in copies:
            context.nrt.decref(builder, kind, value)
        with internals.if_unlikely(builder, status.is_error):
            convention.return_status_propagate(builder, status)
        return result

    @intrinsic
    def by_symbol(typing_context: object, arrays: types.Type) -> Typed:
        return returned(arrays), generate

    def call(*arrays: np.ndarray) -> object:
        return by_symbol(arrays)

    call.__name__ = call.__qualname__ = f"call_{kernel.name}"
    return numba.njit(no_cpython_wrapper=True, no_cfunc_wrapper=True)(call), key
