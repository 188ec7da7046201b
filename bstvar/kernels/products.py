"""Products of small matrices, in blocks of four rows held in registers.

At these sizes BLAS spends half its time repacking. A block at an edge is moved back, or repeats
its last row, so it recomputes a few entries and never reads out of bounds.
"""

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import ndarray

from bstvar.kernels.codegen import Context, Signature, Typed, Values
from bstvar.kernels.jit import helper
from bstvar.kernels.vectors import Vector, across, loader, repeater, store

_FOUR = Vector(types.float64, 4)
load, repeat = loader(_FOUR), repeater(_FOUR)

# As NumPy integers, so that numba does not compile a version of each product for each of them.
FULL, LOWER_RESULT = np.arange(2)


@intrinsic
def read_only(typing_context: object, array: types.Array) -> Typed:
    """The same array, with the type of a kernel's input. Each new type compiles a product again."""

    def generate(
        context: Context, builder: ir.IRBuilder, signature: Signature, args: Values
    ) -> ir.Value:
        context.nrt.incref(builder, array, args[0])
        return args[0]

    return array.copy(readonly=True)(array), generate


@helper
def product(a: ndarray, b: ndarray, out: ndarray, shape: int) -> None:
    """out = a · b, for C-contiguous matrices.

    With LOWER_RESULT, entries of ``out`` above the diagonal may be left unwritten.
    """
    rows, inner = a.shape
    columns = b.shape[1]
    if columns < 8:
        for i in range(rows):
            for j in range(columns):
                total = 0.0
                for c in range(inner):
                    total += a[i, c] * b[c, j]
                out[i, j] = total
        return
    for start in range(0, columns, 8):
        j = min(start, columns - 8)
        for i in range(j // 4 * 4 if shape == LOWER_RESULT else 0, rows, 4):
            i1, i2, i3 = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
            r0, r1, r2, r3 = a[i], a[i1], a[i2], a[i3]
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = repeat(0.0)
            for c in range(inner):
                u, v = load(b, (c, j)), load(b, (c, j + 4))
                x = repeat(r0[c])
                s0, t0 = s0 + x * u, t0 + x * v
                x = repeat(r1[c])
                s1, t1 = s1 + x * u, t1 + x * v
                x = repeat(r2[c])
                s2, t2 = s2 + x * u, t2 + x * v
                x = repeat(r3[c])
                s3, t3 = s3 + x * u, t3 + x * v
            store(out, (i, j), s0)
            store(out, (i, j + 4), t0)
            store(out, (i1, j), s1)
            store(out, (i1, j + 4), t1)
            store(out, (i2, j), s2)
            store(out, (i2, j + 4), t2)
            store(out, (i3, j), s3)
            store(out, (i3, j + 4), t3)


@helper
def cross_product(a: ndarray, b: ndarray, out: ndarray, shape: int) -> None:
    """out = a · b′, for long rows.

    With LOWER_RESULT, row i of ``out`` is written only up to column i + (columns - rows).
    """
    rows, n = a.shape
    columns, whole = len(b), n // 4 * 4
    for i in range(0, rows, 4):
        i1, i2, i3 = min(i + 1, rows - 1), min(i + 2, rows - 1), min(i + 3, rows - 1)
        for j in range(0, i3 + 1 + columns - rows if shape == LOWER_RESULT else columns, 2):
            j1 = min(j + 1, columns - 1)
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = repeat(0.0)
            for t in range(0, whole, 4):
                u, v = load(b, (j, t)), load(b, (j1, t))
                x = load(a, (i, t))
                s0, t0 = s0 + x * u, t0 + x * v
                x = load(a, (i1, t))
                s1, t1 = s1 + x * u, t1 + x * v
                x = load(a, (i2, t))
                s2, t2 = s2 + x * u, t2 + x * v
                x = load(a, (i3, t))
                s3, t3 = s3 + x * u, t3 + x * v
            out[i, j], out[i, j1] = across(s0), across(t0)
            out[i1, j], out[i1, j1] = across(s1), across(t1)
            out[i2, j], out[i2, j1] = across(s2), across(t2)
            out[i3, j], out[i3, j1] = across(s3), across(t3)
    for t in range(whole, n):
        for i in range(rows):
            for j in range(i + 1 + columns - rows if shape == LOWER_RESULT else columns):
                out[i, j] += a[i, t] * b[j, t]
