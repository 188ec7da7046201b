"""`backtest`: its arguments, and its result put together."""

import re
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Executor

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.backtesting.predictions import Request
from bstvar.backtesting.refits import Job, Outcome, Stretch, run
from bstvar.backtesting.result import Backtest
from bstvar.estimators.stvar import STVAR
from bstvar.exceptions import EstimationError, InputError, warn
from bstvar.inference.posterior import nuts
from bstvar.model.latent import has_latent_states
from bstvar.model.specification import Specification
from bstvar.support import checks as check
from bstvar.support.parallel import Workers
from bstvar.support.tables import Table
from bstvar.support.types import Date, Seed

_METHODS = {"ml": "maximum likelihood", "map": "the posterior mode", "nuts": "NUTS"}
_LEAST_DATES = 10  # for each regime, in a first refit that has a prior
_MOST_KINDS = 4


def _by_kind(messages: Sequence[Sequence[str]]) -> str:
    """Each refit's messages, with one told for all whose first sentences are alike."""
    kinds: dict[str, dict[int, str]] = {}
    for refit, own in enumerate(messages):
        for message in own:
            kind = re.sub(r"[-\d.,]+(e[-+]\d+)?", "", message.partition(". ")[0])
            kinds.setdefault(kind, {})[refit] = message
    ranked = sorted(kinds.values(), key=len, reverse=True)
    told = [f"{len(alike)} like this: {alike[min(alike)]}" for alike in ranked[:_MOST_KINDS]]
    return " ".join(told + ["The result's table refits has more."] * (len(ranked) > _MOST_KINDS))


def troubles(name: str, outcomes: Sequence[Outcome]) -> Iterator[str]:
    """A model's failures and its warnings, each summed up once."""
    if failed := [one for one in outcomes if one.failure]:
        held = sum(one.predictions is not None for one in failed)
        text = f"{len(failed)} of {len(outcomes)} refits of {name!r} failed."
        if held:
            text += f" For {held}, the last sound refit went on forecasting."
        if held < len(failed):
            text += (
                f" For {len(failed) - held} there are no forecasts, so no model is scored there."
            )
        yield f"{text} {_by_kind([[one.failure] for one in failed])}"
    if warned := [one.warnings for one in outcomes if one.warnings]:
        yield f"{len(warned)} of {len(outcomes)} refits of {name!r} warned. {_by_kind(warned)}"


def conventions(models: Mapping[str, Specification], outcomes: Sequence[Outcome]) -> Iterator[str]:
    """How the outside series were treated."""
    for name, model in models.items():
        if model.signal.series or model.regressors.outside_names:
            yield (
                f"The outside series of {name!r} are not known in advance: over each forecast they "
                "stay at their last value before it."
            )
        own = [one.dropped for one in outcomes if one.name == name and one.dropped]
        if dropped := dict.fromkeys(regressor for names in own for regressor in names):
            yield (
                f"{len(own)} refit(s) of {name!r} left out a regressor that had been constant "
                f"until then: {', '.join(map(repr, dropped))}."
            )


def _named(models: Mapping[str, STVAR] | Sequence[STVAR] | STVAR) -> dict[str, STVAR]:
    given = list(models.values()) if isinstance(models, Mapping) else check.listed(models)
    if not given or not all(isinstance(model, STVAR) for model in given):
        raise InputError(
            "backtest needs models, as in {'linear': bstvar.STVAR(data, 4, 1)}. It fits them "
            "itself, so in place of a fit give fit.model."
        )
    names = [f"{i}: {type(m).__name__} p={m.lags} M={m.regimes}" for i, m in enumerate(given, 1)]
    if isinstance(models, Mapping):
        names = [check.label(name) for name in models]
    if len(set(names)) < len(names):
        raise InputError(f"The models need different names, and have {names}.")
    first = given[0].data
    for name, model in zip(names, given, strict=True):
        data = model.data
        alike = data.index.equals(first.index) and set(data.columns) == set(first.columns)
        if not (alike and np.allclose(data[first.columns], first, rtol=1e-12, atol=0)):
            raise InputError(
                f"{name!r} and {names[0]!r} have different data. The models must have the same "
                "variables, dates and values, so build them on one DataFrame."
            )
    return dict(zip(names, given, strict=True))


def _earliest(model: STVAR, method: str) -> int:
    """The first origin that has enough dates before it."""
    sample = model.observations
    needed = model.regimes * max(_LEAST_DATES, len(model.names) + 2)
    if method == "ml":
        needed = sample.rows_for_least_squares(model.regimes) - len(sample.values) + sample.count
    needed = max(needed, 3 * model.regimes)
    return sample.first + int(np.searchsorted(sample.included.cumsum(), needed)) + 1


def _origins(models: Mapping[str, STVAR], start: Date, horizon: int, method: str) -> range:
    sample = next(iter(models.values())).observations
    timeline, end = sample.timeline, len(sample.values)
    span = timeline.span(start)
    if span.stop <= 0 or span.start >= end:
        raise InputError(
            f"start ({start}) is outside the data, which run from {timeline.index[0]} to "
            f"{timeline.index[-1]}. It is the first date to forecast."
        )
    name = max(models, key=lambda name: _earliest(models[name], method))
    if span.start < (earliest := _earliest(models[name], method)):
        cure = f"Start at {timeline.index[earliest]} or later, or use" if earliest < end else "Use"
        raise InputError(
            f"start ({start}) leaves too few rows: {max(span.start, 0)} come before it, and "
            f"{name!r} needs at least {earliest}. {cure} fewer lags or regimes."
        )
    if horizon > end - span.start:
        raise InputError(
            f"From start ({start}) on the data have {end - span.start} row(s), so no forecast at "
            f"horizon {horizon} could be scored. Start earlier, or shorten the horizon."
        )
    return range(span.start, end)


def _sampler(method: str, **given: int | None) -> nuts.Settings:
    settings = {name: value for name, value in given.items() if value is not None}
    if settings and method != "nuts":
        raise InputError(f"Only method='nuts' takes {' and '.join(settings)}. Leave that out.")
    return nuts.Settings(**settings)  # type: ignore[arg-type]


def _by_date(
    models: Mapping[str, STVAR], outcomes: Sequence[Outcome], origins: range, horizon: int
) -> np.ndarray:
    """The predictions (4, model, time, horizon, response), at the dates that they are for."""
    names = next(iter(models.values())).names
    table = np.full((4, len(models), len(origins) + horizon, horizon, len(names)), np.nan)
    steps = np.arange(horizon)
    for one in outcomes:
        if one.predictions is not None:
            order = [models[one.name].names.index(name) for name in names]
            dates = np.array(one.origins)[:, None] - origins.start + steps
            own = table[:, list(models).index(one.name)]
            own[:, dates, steps] = one.predictions[..., order].swapaxes(0, 1)
    return table[:, :, : len(origins)]


def _result(
    models: Mapping[str, STVAR], outcomes: Sequence[Outcome], origins: range, job: Job, plan: str
) -> Backtest:
    sample, request = next(iter(models.values())).observations, job.request
    table = _by_date(models, outcomes, origins, request.horizon)
    kept = np.all([model.observations.kept[origins] for model in models.values()], axis=0)
    scored = np.isfinite(table).all(axis=(0, 1, 4)) & kept[:, None]

    problems: list[str] = []
    for name in models:
        problems += troubles(name, [one for one in outcomes if one.name == name])
    if not kept.any():
        raise InputError("The models exclude every date from start on. Start earlier.")
    if not scored.any():
        raise EstimationError(" ".join(["No date has a forecast from every model.", *problems]))
    for problem in problems:
        warn(problem)
    notes = [plan, *problems, *conventions(models, outcomes)]
    if not kept.all():
        notes.append(f"{(~kept).sum()} date(s) that a model excludes are not scored for any model.")

    coords = {
        "model": list(models),
        "time": sample.timeline.coordinate(origins),
        "horizon": np.arange(1, request.horizon + 1),
        "response": list(sample.names),
    }

    def label(values: np.ndarray, name: str, *dims: str) -> xr.DataArray:
        own = coords | {"bound": ["lower", "upper"]}
        return xr.DataArray(values, {dim: own[dim] for dim in dims}, dims, name)

    dates = sample.timeline.labels([one.origins[0] for one in outcomes])
    refits = Table(
        [(one.failure, " ".join(dict.fromkeys(one.warnings))) for one in outcomes],
        pd.MultiIndex.from_arrays([[one.name for one in outcomes], dates], names=["model", "time"]),
        ["failure", "warnings"],
    )
    return Backtest(
        forecasts=label(table[0], "forecast", *coords),
        intervals=label(np.moveaxis(table[1:3], 0, -1), "interval", *coords, "bound"),
        log_densities=label(table[3], "log_density", *coords),
        outcomes=label(sample.values[origins], "outcome", "time", "response"),
        scored=label(scored, "scored", "time", "horizon"),
        refits=refits,
        prob=request.prob,
        random_seed=request.seed,
        notes=tuple(notes),
    )


def backtest(
    models: Mapping[str, STVAR] | Sequence[STVAR] | STVAR,
    start: Date,
    horizon: int = 4,
    refit_every: int = 1,
    method: str = "map",
    *,
    prob: float = 0.9,
    paths: int = 4000,
    starts: int | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int | None = None,
    random_seed: Seed = None,
    cores: int | None = None,
    progressbar: bool = True,
    executor: Executor | None = None,
) -> Backtest:
    """Forecast each date from ``start`` on with the rows before it alone, and score the forecasts.

    Each refit binds the model anew to its own rows, with the prior's scales and any standardized
    average or grid of thresholds. Until the next, the parameters are held and the lags and states
    move on. Over a forecast, outside series stay at their last known values.

    Parameters
    ----------
    models : mapping or sequence of models
        Models of any class and order on the same data. The first is the benchmark.
    start : date
        The first date that is forecast.
    horizon : int
        Forecast from 1 to this many periods ahead.
    refit_every : int
        The periods from one estimation to the next. It must be 1 for stochastic volatility.
    method : {"map", "ml", "nuts"}
        Estimate by `STVAR.find_MAP`, `STVAR.fit_ml` or `STVAR.sample`. Only the last puts the
        parameters' uncertainty into the densities and the intervals, with up to 500 draws.
    prob : float
        The probability of the intervals.
    paths : int
        The simulated paths at each origin. A linear Gaussian model needs none.
    starts : int, optional
        For each search, as in `STVAR.fit_ml`.
    draws, tune, chains : int, optional
        For ``method="nuts"``, as in `STVAR.sample`.
    random_seed, cores, progressbar, executor
        As in `STVAR.fit_ml`. Each refit with its forecasts is one task.

    Returns
    -------
    Backtest
        With ``rmse``, ``log_score``, ``coverage``, ``summary()`` and ``plot()``. Where a refit
        fails, a warning says so, and the last sound one goes on forecasting.

    Notes
    -----
    - Each refit takes the prior's scales, a standardized moving average and a grid of thresholds
      from its own rows.
    - Between refits those and the parameters are held. The lags, moving averages, GARCH variances
      and a Markov chain's probabilities move on with the new rows. A `TimeTrend` stays at 1 after
      the refit's last row.
    - A trend and seasons are known in advance. Regressors in `exog`, outside switching series and
      `Exogenous` weights are not: over a forecast they stay at their last known value. That goes
      for a dummy too, and for a series that you have shifted yourself. A switching series with
      `lag=2` is known for two periods.
    - A regressor that is constant so far, such as a dummy for a later event, is left out of that
      refit.
    - Stochastic volatility and a `TVPVAR` need `method="nuts"` and `refit_every=1`, since only
      sampling tells their states.

    If a refit fails, the model's last sound one goes on forecasting. If there is none, or its
    states are unobserved, those dates have no forecast. One warning counts a model's failures,
    another sums up its refits' warnings, and `trial.refits` lists them all.

    All models are scored on the same dates, which `trial.scored` marks: those that every model has
    forecast, and that none has in `exclude=`.

    With `"ml"` and `"map"` the densities and intervals leave out the uncertainty of the parameters.
    `"nuts"` includes it.

    For a linear Gaussian model all figures are exact, and so are the means of any one-regime model
    with constant coefficients. Otherwise `paths=4000` are simulated from each date, and the density
    of the last step is averaged over them. Where few paths come near an outcome and the errors are
    Gaussian, more are aimed at it by importance sampling. A warning says if a score still rests on
    a few paths.
    """
    named, method = _named(models), check.choice("method", method, _METHODS)
    horizon, every = check.integer("horizon", horizon), check.integer("refit_every", refit_every)
    prob, paths = check.number("prob", prob, 0, 1), check.integer("paths", paths, 100, 10**7)
    request = Request(horizon, prob, paths, check.entropy(random_seed))
    starts = None if starts is None else check.integer("starts", starts, 1, check.MOST_RUNS)
    job = Job(method, starts, _sampler(method, draws=draws, tune=tune, chains=chains), request)
    workers, origins = (
        Workers(cores, progressbar, executor),
        _origins(named, start, horizon, method),
    )
    for name, model in named.items():
        size = len(model.names) * (model.lags + len(model.names) + horizon)
        check.memory(4.0 * paths * size, "Use fewer paths.")
        if has_latent_states(model) and (method != "nuts" or every > 1):
            raise InputError(
                f"{name!r} has unobserved states, which only sampling at each origin can tell. Use "
                "method='nuts' and refit_every=1, or a model with volatility=bstvar.GARCH()."
            )
    stretches = [
        Stretch(name, model, origins[at : at + every])
        for at in range(0, len(origins), every)
        for name, model in named.items()
    ]
    outcomes = list(run(job, stretches, workers))
    outcomes.sort(key=lambda one: (list(named).index(one.name), one.origins.start))
    dates = next(iter(named.values())).observations.timeline.index
    plan = (
        f"{dates[origins[0]]} to {dates[-1]}, with a refit by {_METHODS[method]} every {every} "
        f"period(s). The intervals should cover {100 * prob:g}%. A higher log score is better."
    )
    return _result(named, outcomes, origins, job, plan)
