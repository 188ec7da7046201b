"""What a report is asked to show, and what it needs of a fit."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol, TypedDict, runtime_checkable

from bstvar.checking.stationarity import Stationarity
from bstvar.inference.posterior.diagnosis import Diagnosis
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.output.answer import Answer
from bstvar.plots.types import Figure
from bstvar.results import Result
from bstvar.structural.gfevd import Gfevd
from bstvar.structural.identification.base import Scheme
from bstvar.structural.multiplier import ImpulseResponses
from bstvar.structural.paths.histories import THRESHOLD
from bstvar.structural.scenarios.forecast import Forecast
from bstvar.structural.states import ComparedDates
from bstvar.support.tables import Summary
from bstvar.support.types import Future, Name, Names, Recessions, Values

MultiplierOf = tuple[Name, Name] | tuple[Name, Name, float]
Scale = Mapping[Name, float]


class Asked(NamedTuple):
    """What an answer is asked beyond a `girf`. `fit.answer` documents the fields."""

    challenge: bool
    prob: float = 0.9
    regime: Names | None = None
    threshold: float = THRESHOLD
    dates: ComparedDates | None = None
    multiplier: MultiplierOf | None = None
    scale: Scale | None = None
    repetitions: int | None = None


class Contents(NamedTuple):
    """What a report is asked to show."""

    shock: Names | None
    horizon: int
    recessions: Recessions
    multiplier: MultiplierOf | None
    given: Values | Mapping[Name, Values] | None
    challenge: bool


class Options(TypedDict):
    """The arguments that all its simulations share."""

    identification: Scheme | None
    future: Future
    cores: int | None
    random_seed: int
    progressbar: bool


class Reported(Protocol):
    """A fit, as a report sees it."""

    model: Specification
    method: str
    random_seed: int | None
    versions: dict[str, str]
    _draws: Draws

    @property
    def _title(self) -> str: ...
    @property
    def _has_prior(self) -> bool: ...
    def _checks(self) -> Summary: ...
    def _describe_regimes(self) -> list[str]: ...
    def summary(self) -> Summary: ...
    def volatility(self) -> Result: ...
    def plot(self, *, recessions: Recessions) -> Figure: ...
    def stationarity(self, *, tolerance: float, time_limit: float, draws: int) -> Stationarity: ...
    @property
    def linear_irf(self) -> Callable[..., ImpulseResponses]: ...
    @property
    def _answers(self) -> Callable[..., list[Answer]]: ...
    @property
    def gfevd(self) -> Callable[..., Gfevd]: ...
    @property
    def forecast(self) -> Callable[..., Forecast]: ...


@runtime_checkable
class Diagnosed(Protocol):
    """A fit whose sampler may have failed."""

    def diagnose(self) -> Diagnosis: ...
