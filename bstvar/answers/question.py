"""The one record of a user's question, which `answer`, the report and the command line pass on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

from bstvar.exceptions import InputError
from bstvar.inference.posterior.diagnosis import Diagnosis
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.structural.girf import Girf
from bstvar.structural.identification.base import Scheme
from bstvar.structural.linear import summed_positions
from bstvar.structural.paths.channels import Hold, Shut
from bstvar.structural.paths.histories import THRESHOLD
from bstvar.structural.paths.responses import MAX_HORIZON
from bstvar.support import checks as check
from bstvar.support.types import Dates, Future, Name, Names

MultiplierOf = tuple[Name, Name] | tuple[Name, Name, float]
ComparedDates = Sequence[Dates] | Mapping[Name, Dates]
_FOR_GIRF = (
    *("horizon", "scale_to", "cumulative", "hold", "instrument", "shut", "identification"),
    *("future", "history_count", "draws", "random_seed", "cores", "progressbar"),
)


class Asked(Protocol):
    """A fit, as a question sees it."""

    model: Specification
    _draws: Draws

    def _at(self, draws: Draws) -> "Asked": ...
    @property
    def _has_prior(self) -> bool: ...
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
    responses: Names | None = None
    measure: str = "sum"
    between: str = "regimes"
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

    def checked(self, model: Specification) -> "Question":
        """Return the question with plain values, or raise an error if it cannot be asked."""
        check.choice("between", self.between, ["regimes", "signs", "sizes"])
        measure = check.choice("measure", self.measure, ["sum", "mean", "last"])
        variables = self.variables(model)
        if self.multiplier is not None:
            if len(check.listed(self.multiplier)) not in (2, 3):
                raise InputError(
                    "multiplier is two variables and a ratio, as in ('GDP', 'Gov', 5)."
                )
            above = model.names[check.position(self.multiplier[0], model.names)]
            if measure == "mean" or (self.responses is not None and variables != [above]):
                raise InputError(
                    "A multiplier names its own response, and is compared at the last horizon. "
                    "Leave out responses= and measure=."
                )
            measure = "last"
        if self.history_count is not None:
            check.integer("history_count", self.history_count)
        size = self.size
        if isinstance(size, str):
            check.choice("size, if it is not a number,", size, ["data"])
        elif (size := check.number("size", size)) == 0:
            raise InputError("size must not be 0. Give it as a multiple of the typical shock.")
        return replace(
            self,
            horizon=check.integer("horizon", self.horizon, 0, MAX_HORIZON),
            prob=check.number("prob", self.prob, 0, 1),
            threshold=check.number("threshold", self.threshold, 0, 1),
            measure=measure,
            size=size,
        )

    def variables(self, model: Specification) -> list[str]:
        """The variables whose responses are compared."""
        return [model.names[at] for at in check.positions(self.responses, model.names)]

    def summed(self, model: Specification) -> list[str]:
        """The variables whose responses are cumulative."""
        return [model.names[at] for at in summed_positions(self.cumulative, model.names)]

    @property
    def girf_options(self) -> dict[str, Any]:
        """The arguments that `girf` takes as they are."""
        return {name: getattr(self, name) for name in _FOR_GIRF}
