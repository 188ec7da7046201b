"""What a report is asked to show, and what it needs of a fit."""

from collections.abc import Callable, Mapping
from typing import NamedTuple, Protocol

import pandas as pd

from bstvar.answers.answer import Answer
from bstvar.answers.question import Asked, Question
from bstvar.checking.stationarity import Stationarity
from bstvar.plots.types import Figure
from bstvar.results import Result
from bstvar.structural.gfevd import Gfevd
from bstvar.structural.multiplier import ImpulseResponses
from bstvar.structural.scenarios.forecast import Forecast
from bstvar.support.tables import Summary
from bstvar.support.types import Name, Recessions, Values


class OfStudy(NamedTuple):
    """What a study adds to the report of its fit."""

    answer: Answer
    choices: pd.DataFrame
    states: pd.Series
    code: str


class Contents(NamedTuple):
    """What a report is asked to show."""

    question: Question
    recessions: Recessions
    given: Values | Mapping[Name, Values] | None
    study: OfStudy | None = None


class Reported(Asked, Protocol):
    """A fit, as a report sees it."""

    method: str
    random_seed: int | None
    versions: dict[str, str]

    @property
    def _title(self) -> str: ...
    def _checks(self) -> Summary: ...
    def _describe_regimes(self) -> list[str]: ...
    def summary(self) -> Summary: ...
    def volatility(self) -> Result: ...
    def plot(self, *, recessions: Recessions) -> Figure: ...
    def stationarity(self, *, tolerance: float, time_limit: float, draws: int) -> Stationarity: ...
    @property
    def linear_irf(self) -> Callable[..., ImpulseResponses]: ...
    @property
    def gfevd(self) -> Callable[..., Gfevd]: ...
    @property
    def forecast(self) -> Callable[..., Forecast]: ...
