"""A model's log-density and its gradient, as a function. Only making one imports PyTensor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from bstvar.kernels.jit import compiling
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.coordinates.latent import STATES
from bstvar.support import internals
from bstvar.support.garbage import uncollected
from bstvar.support.types import Tensor


class Compiled(Protocol):
    """The function that a family of models shares."""

    inputs: Sequence[Tensor]

    @property
    def address(self) -> int | None:
        """Of its C function, if it has one."""

    def evaluate(
        self, point: np.ndarray, arrays: Sequence[np.ndarray], table: int
    ) -> tuple[float, np.ndarray]:
        """The value and the gradient, given the inputs and the address of their `_table`."""


def _table(arrays: Sequence[np.ndarray]) -> np.ndarray:
    """The address and then the shape of each C-contiguous array. It does not keep them alive."""
    return np.array([n for array in arrays for n in (array.ctypes.data, *array.shape)], np.uint64)


def _spans(matrix: np.ndarray) -> np.ndarray:
    """Each row's first column that is not zero, and the one after its last."""
    used = matrix != 0
    ends = [used.argmax(axis=1), used.shape[1] - used[:, ::-1].argmax(axis=1)]
    return np.column_stack(ends) * used.any(axis=1)[:, None]


@dataclass(frozen=True, eq=False)
class LogDensity:
    """The log-density and its gradient at θ = origin + axes · z. Safe to share between threads.

    It is multiplied by softmax(levels + slopes · z)[0], which is 1 unless `within` sets them.
    """

    compiled: Compiled
    names: tuple[str, ...]
    constants: tuple[np.ndarray, ...]
    offset: np.ndarray
    basis: np.ndarray
    levels: np.ndarray
    slopes: np.ndarray
    table: np.ndarray = field(init=False)
    """Where the program finds its inputs, for as long as this object lives."""
    _address: int = field(init=False)
    _arrays: list[np.ndarray] = field(init=False)

    @classmethod
    def of(cls, coordinates: Coordinates) -> "LogDensity":
        """The density in θ itself."""
        with uncollected(), internals.needed("build its likelihood"):
            from bstvar.graph.families import family_of
        with compiling(), uncollected():
            compiled, names = family_of(coordinates)
        constants = tuple(np.array(coordinates.data[name], order="C") for name in names)
        offset, basis = coordinates.offset.copy(), coordinates.basis.copy()
        levels, slopes = np.zeros(1), np.zeros((1, coordinates.size))
        return cls(compiled, tuple(names), constants, offset, basis, levels, slopes)

    def __post_init__(self) -> None:
        given = (np.zeros(self.basis.shape[1]), self.offset, self.basis, _spans(self.basis))
        pairs = zip(
            (*given, self.levels, self.slopes, *self.constants), self.compiled.inputs, strict=True
        )
        arrays = [np.asarray(array, x.dtype, order="C") for array, x in pairs]
        assert [a.ndim for a in arrays] == [x.ndim for x in self.compiled.inputs]
        addresses = _table(arrays)
        vars(self).update(_arrays=arrays, table=addresses, _address=addresses.ctypes.data)

    def around(self, origin: np.ndarray, axes: np.ndarray) -> "LogDensity":
        """The same density in new coordinates z."""
        offset, levels = self.offset + self.basis @ origin, self.levels + self.slopes @ origin
        return replace(
            self, offset=offset, basis=self.basis @ axes, levels=levels, slopes=self.slopes @ axes
        )

    def given(self, arrays: Mapping[str, np.ndarray]) -> "LogDensity":
        """The density with other values for some constants."""
        pairs = zip(self.names, self.constants, strict=True)
        constants = (np.array(arrays.get(name, own), order="C") for name, own in pairs)
        return replace(self, constants=tuple(constants))

    @property
    def state_count(self) -> int:
        """The coordinates of latent states, which follow z in a point that moves them."""
        return self.constants[self.names.index(STATES)].size if STATES in self.names else 0

    def within(self, levels: np.ndarray, slopes: np.ndarray) -> "LogDensity":
        """The part of the density that belongs to the first of some modes."""
        return replace(self, levels=levels, slopes=slopes)

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """``point`` is z, or z followed by the latent states, which are not whitened."""
        size = self.basis.shape[1]
        if len(point) != size and len(point) != size + self.state_count:
            raise ValueError(f"A point has {size} coordinates, not {len(point)}.")
        value, gradient = self.compiled.evaluate(point, self._arrays, self._address)
        return (value if value < np.inf else -np.inf), gradient  # never NaN: callers back off
