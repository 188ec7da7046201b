"""The one record of a user's question, which `answer`, the report and the command line pass on."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

from bstvar.answers.states import ComparedDates
from bstvar.exceptions import InputError
from bstvar.inference.posterior.diagnosis import Diagnosis
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.structural.girf import Girf
from bstvar.structural.identification.base import Scheme
from bstvar.structural.paths.channels import Hold, Shut
from bstvar.structural.paths.histories import THRESHOLD
from bstvar.structural.paths.responses import MAX_HORIZON
from bstvar.support import checks as check
from bstvar.support.types import Future, Name, Names

MultiplierOf = tuple[Name, Name] | tuple[Name, Name, float]
_FOR_GIRF = (
    *("horizon", "size", "scale_to", "cumulative", "hold", "instrument", "shut", "identification"),
    *("future", "history_count", "draws", "random_seed", "cores", "progressbar"),
)


class Asked(Protocol):
    """A fit, as a question sees it."""

    model: Specification
    _draws: Draws

    @property
    def _second_fits(self) -> dict[Any, Any]: ...
    @property
    def girf(self) -> Callable[..., Girf]: ...


@runtime_checkable
class Diagnosed(Protocol):
    """A fit whose sampler may have failed."""

    def diagnose(self) -> Diagnosis: ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Question:
    """The arguments of `fit.answer`, which documents them. A report may name several shocks."""

    shock: Names | None
    horizon: int
    random_seed: int
    challenge: bool = True
    prob: float = 0.9
    regime: Names | None = None
    threshold: float = THRESHOLD
    dates: ComparedDates | None = None
    multiplier: MultiplierOf | None = None
    size: float | str = 1.0
    scale: Mapping[Name, float] | None = None
    scale_to: str = "impact"
    cumulative: bool | Names | None = False
    hold: Hold = None
    instrument: Names | None = None
    shut: Shut = None
    identification: Scheme | None = None
    future: Future = None
    repetitions: int | None = None
    history_count: int | None = None
    draws: int | None = 1000
    cores: int | None = None
    progressbar: bool = True

    def checked(self) -> "Question":
        """Return the question with plain numbers, or raise an error if it cannot be asked."""
        if self.multiplier is not None and len(check.listed(self.multiplier)) not in (2, 3):
            raise InputError("multiplier is two variables and a ratio, as in ('GDP', 'Gov', 5).")
        if self.history_count is not None:
            check.integer("history_count", self.history_count)
        return replace(
            self,
            horizon=check.integer("horizon", self.horizon, 0, MAX_HORIZON),
            prob=check.number("prob", self.prob, 0, 1),
        )

    @property
    def girf_options(self) -> dict[str, Any]:
        """The arguments that `girf` takes as they are."""
        return {name: getattr(self, name) for name in _FOR_GIRF}
