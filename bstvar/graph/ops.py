"""PyTensor Ops on the numba kernels, with their analytic gradients."""

from collections.abc import Sequence
from contextlib import suppress
from functools import cache

import numba
import pytensor.tensor as pt
from pytensor.gradient import DisconnectedType, grad_not_implemented
from pytensor.graph import Apply, Op

from bstvar.graph import linking
from bstvar.kernels import softmax
from bstvar.kernels.jit import KERNELS, Dispatcher, Kernel
from bstvar.model.arithmetic import Math
from bstvar.support import internals
from bstvar.support.compat import with_pullback
from bstvar.support.types import Tensor


@with_pullback
class KernelOp(Op):
    """The Op that runs the kernel of this name."""

    __props__ = ("kernel",)

    def __init__(self, kernel: str) -> None:
        self.kernel = kernel

    def make_node(self, *inputs: Tensor) -> Apply:
        (signature,) = KERNELS[self.kernel].compiled().nopython_signatures
        tensors = [
            pt.as_tensor_variable(x, ndim=kind.ndim).astype(str(kind.dtype))
            for x, kind in zip(inputs, signature.args, strict=True)
        ]
        returned = signature.return_type
        kinds = [returned] if isinstance(returned, numba.types.Array) else returned
        return Apply(
            self, tensors, [pt.tensor(dtype="float64", shape=(None,) * k.ndim) for k in kinds]
        )

    def perform(self, node: Apply, inputs: Sequence[Tensor], outputs: Sequence[list]) -> None:
        results = KERNELS[self.kernel](*inputs)
        for cell, result in zip(outputs, results if len(outputs) > 1 else [results], strict=True):
            cell[0] = result

    def pullback(
        self, inputs: Sequence[Tensor], outputs: Sequence[Tensor], cotangents: Sequence[Tensor]
    ) -> list[Tensor]:
        found: Sequence[Tensor] = []
        if (pullback := KERNELS[self.kernel].pullback) is not None:
            filled = [
                pt.zeros_like(output) if isinstance(g.type, DisconnectedType) else g
                for output, g in zip(outputs, cotangents, strict=True)
            ]
            found = pullback(TensorMath(), inputs, outputs, filled)
        return [
            pt.specify_shape(found[i], x.type.shape)
            if i < len(found)
            else grad_not_implemented(self, i, x)
            for i, x in enumerate(inputs)
        ]


@cache
def teach_numba() -> None:
    """Let graphs that PyTensor compiles with numba call the kernels without Python."""

    @internals.register_funcify_and_cache_key(KernelOp)
    def numba_version(
        op: KernelOp, node: Apply | None = None, **_: object
    ) -> tuple[Dispatcher, str]:
        with internals.needed("call its kernels from a graph"):
            return linking.caller(KERNELS[op.kernel])


with suppress(internals.VersionError):  # whoever compiles a graph tries again, and reports it
    teach_numba()


class TensorMath(Math):
    """Builds the equations as a PyTensor graph whose heavy parts are kernels."""

    module = pt

    def call(self, kernel: Kernel, *arrays: Tensor) -> Tensor:
        return KernelOp(kernel.name)(*arrays)

    def log_membership(self, z: Tensor, levels: Tensor, slopes: Tensor) -> Tensor:
        """log softmax(levels + slopes · z)[0]: how far z belongs to the first of some modes."""
        return self.only(self.call(softmax.log_first_share, self.affine(z, levels, slopes))[0])

    def only(self, values: Tensor, axis: int = 0) -> Tensor:
        return pt.squeeze(pt.specify_broadcastable(values, axis % values.ndim), axis=axis)
