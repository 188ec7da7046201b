"""The types of code that writes machine code through numba's ``intrinsic``."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, TypeAlias

from llvmlite import ir
from numba import types

Values: TypeAlias = Sequence[ir.Value]

Intrinsic: TypeAlias = Callable[..., Any]
"""A function that only compiled code can call."""


class Signature(Protocol):
    """The numba types of a function's arguments and of its result."""

    args: Sequence[types.Type]
    return_type: types.Type


class Context(Protocol):
    """What is asked of numba's code generator. Other attributes belong to its insides."""

    def cast(
        self, builder: ir.IRBuilder, value: ir.Value, given: types.Type, wanted: types.Type
    ) -> ir.Value: ...

    def get_constant(self, kind: types.Type, value: float) -> ir.Value: ...

    def get_dummy_value(self) -> ir.Value: ...

    def get_value_type(self, kind: types.Type) -> ir.Type: ...

    def __getattr__(self, name: str) -> Any: ...


Typed: TypeAlias = tuple[Signature, Callable[[Context, ir.IRBuilder, Signature, Values], ir.Value]]
"""What an intrinsic returns: its signature, and the function that writes its instructions."""


class Lanes(Protocol):
    """The value of a vector inside a kernel."""

    def __add__(self, other: "Lanes | float") -> "Lanes": ...
    def __radd__(self, other: float) -> "Lanes": ...
    def __sub__(self, other: "Lanes | float") -> "Lanes": ...
    def __mul__(self, other: "Lanes | float") -> "Lanes": ...
    def __rmul__(self, other: float) -> "Lanes": ...
