"""The refits of a backtest, each with the forecasts that it makes until the next."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bstvar.backtesting.past import before
from bstvar.backtesting.predictions import Forecaster, Request
from bstvar.estimators.stvar import STVAR
from bstvar.exceptions import EstimationError, InputError, holding_warnings
from bstvar.inference.posterior import nuts
from bstvar.model.draws import Draws
from bstvar.model.latent import has_latent_states
from bstvar.support.parallel import Workers

_MOST_DRAWS = 500


class Stretch(NamedTuple):
    """A model's origins from one refit to the next."""

    name: str
    model: STVAR
    origins: range
    held: Draws | None = None
    """An earlier refit to use, as this stretch's own has failed."""


@dataclass(frozen=True, eq=False)
class Outcome:
    """What became of a stretch."""

    name: str
    origins: range
    predictions: np.ndarray | None = None
    """(origins, 4, horizon, d): the fields of each `Prediction`."""
    failure: str = ""
    warnings: Sequence[str] = ()
    dropped: Sequence[str] = ()
    """The regressors that were still constant."""


@dataclass(frozen=True, eq=False)
class Job:
    """How each stretch is estimated and forecast."""

    method: str
    starts: int | None
    sampler: nuts.Settings
    request: Request

    def _estimate(self, model: STVAR) -> Draws:
        seed, starts = self.request.seed, self.starts
        if self.method == "nuts":
            posterior = model.sample(
                self.sampler.draws,
                tune=self.sampler.tune,
                chains=self.sampler.chains,
                starts=starts,
                random_seed=seed,
                cores=1,
                progressbar=False,
            )
            if posterior.interrupted:
                raise KeyboardInterrupt
            return posterior._draws.thin(_MOST_DRAWS)
        estimate = model.fit_ml if self.method == "ml" else model.find_MAP
        fit = estimate(starts=starts, random_seed=seed, cores=1, progressbar=False)
        if fit.interrupted:
            raise KeyboardInterrupt
        return fit._draws

    def __call__(self, stretch: Stretch) -> tuple[Outcome, Draws | None]:
        name, model, origins, draws = stretch
        messages: list[str] = []
        with holding_warnings(messages):
            try:
                draws = self._estimate(before(model, origins[0])) if draws is None else draws
            except (EstimationError, InputError, np.linalg.LinAlgError) as error:
                return Outcome(name, origins, failure=str(error), warnings=messages), None
            sample, horizon = model.observations, self.request.horizon
            rows = np.where(sample.kept[:, None], sample.values, np.nan)
            rows = np.pad(rows, [(0, horizon), (0, 0)], constant_values=np.nan)
            forecaster = Forecaster(model, draws, self.request)
            found = np.array([forecaster.predict(at, rows[at : at + horizon]) for at in origins])
        dropped = [x for x in model.regressors.names if x not in draws.model.regressors.names]
        return Outcome(name, origins, found, "", messages, dropped), draws


def run(job: Job, stretches: Sequence[Stretch], workers: Workers) -> Iterator[Outcome]:
    """Each stretch's outcome. One whose refit failed is forecast by its model's last sound one."""
    last: dict[str, Draws] = {}
    failed, again = [], []
    results = workers.map(job, stretches, "Backtesting")
    for (outcome, draws), stretch in zip(results, stretches, strict=True):
        if draws is None and stretch.name in last:
            failed.append(outcome)
            again.append(stretch._replace(held=last[stretch.name]))
            continue
        if draws is not None and not has_latent_states(stretch.model):  # those would be stale
            last[stretch.name] = draws
        yield outcome
    if again:
        for (outcome, _), own in zip(workers.map(job, again, "Forecasting"), failed, strict=True):
            yield replace(outcome, failure=own.failure, warnings=[*own.warnings, *outcome.warnings])
