"""Parts of a model that have a state: more of the past than the last p rows.

A history is its rows plus each part's state. A part says what its state was at each date of the
sample (`Part.filter`), and advances it along simulated paths (`Part.step`). GIRFs, forecasts and
counterfactuals need nothing else, so they never ask what kind of model they have.
"""

from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol

import numpy as np

from bstvar.data.alignment import Axes
from bstvar.exceptions import InputError
from bstvar.model.parameters import Parameter, Regimes
from bstvar.support.types import Values


class StatePath(Parameter):
    """The path of a latent state, which a draw holds among its parameters. θ has no part in it.

    Its ``period`` numbers the explained dates from 1, and then the date after the last.
    """

    @classmethod
    def over(cls, name: str, coords: Axes, dates: int) -> "StatePath":
        axes = {**coords, "period": range(1, dates + 2)}
        return cls(name, np.zeros([len(labels) for labels in axes.values()]), coords=axes)

    def __post_init__(self) -> None:
        pass

    @property
    def size(self) -> int:
        return 0

    def value(self, u: np.ndarray) -> np.ndarray:
        return self.center

    def checked(self, value: Values) -> np.ndarray:
        raise InputError(f"{self.name} is a path of unobserved states, which cannot be fixed.")


class Fitted(Protocol):
    """One parameter value, and what it implies in the sample: a `Draw`."""

    @property
    def regimes(self) -> Regimes: ...
    @property
    def model(self) -> Any: ...
    def weights(self) -> np.ndarray: ...
    def errors(self) -> np.ndarray: ...


class Period(NamedTuple):
    """A period that paths have just run through. Each array ends in (blocks, lanes)."""

    values: np.ndarray
    """y_t in the user's units, (d, ...)."""
    errors: np.ndarray
    """u_t in standardized units, (d, ...)."""
    weights: np.ndarray
    """Those under which y_t was generated, (M, ...): in a mixture, 1 for the regime drawn."""
    noise: np.ndarray
    """The part's own standard normal numbers, (`noise`, ...)."""
    excluded: np.ndarray | bool
    """Whether it reruns a date of the sample that is left out."""
    params: Mapping[str, np.ndarray]
    """The auxiliary parameters, and ``variances`` (M, d): the diagonals of the standardized Ω_m."""


class Recursion(NamedTuple):
    """A part's step as `bstvar.kernels.path_parts` takes it."""

    kind: int
    numbers: np.ndarray


class Part:
    """A part whose state is k numbers. The state of a date is the one in force for its y_t."""

    parameters: Sequence[Parameter] = ()
    noise: int = 0
    """The random numbers that each step needs."""
    is_latent: ClassVar[bool] = False
    """Whether the state moves by itself. A counterfactual history then keeps its actual path."""
    moves_coefficients: ClassVar[bool] = False
    """Whether it has a `drift`, so that responses differ by date, not by regime."""
    typical: ClassVar[str] = ""
    """In words, the state that the parameters alone stand for, if it changes any response."""
    note: ClassVar[str] = ""
    """What a reader of the parameters should know of it."""
    exact_rival: ClassVar[str] = ""
    """For a latent state, the nearest model whose likelihood has a closed form."""

    def filter(self, draw: Fitted) -> np.ndarray:
        """The state at each explained date and at the one after the last, (k, T + 1)."""
        raise NotImplementedError

    def start(self, draw: Fitted, rows: np.ndarray) -> np.ndarray:
        """The state (k, n) after rows (n, ·, d) that are not the data's, newest first."""
        raise NotImplementedError

    def step(self, state: np.ndarray, period: Period) -> np.ndarray:
        """The next period's state, (k, blocks, lanes)."""
        raise NotImplementedError

    def recursion(self, draw: Fitted) -> Recursion | None:
        """The same step for the quick kernel, if it has one for this part."""
        return None

    def scales(self, state: np.ndarray) -> np.ndarray | None:
        """The factor on each variable's error, (d, ...), if this part sets one."""
        return None

    def drift(self, state: np.ndarray) -> np.ndarray | None:
        """What this part adds to the standardized coefficients, (d, 1 + dp, ...), if anything."""
        return None
