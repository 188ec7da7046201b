"""What the regimes are: their description in numbers and in words, and their names."""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError, warn
from bstvar.fit.probabilities import durations
from bstvar.inference.labels import membership
from bstvar.model.draws import Draw, Draws
from bstvar.results import Result, stacked
from bstvar.support import checks as check
from bstvar.support.tables import Table
from bstvar.support.types import Name
from bstvar.support.words import listed, the_regime

_YEAR = {"Q": 4, "M": 12}
_SURE = 0.9  # the share of the draws in which an order of the regimes should hold
_NOTABLE = 0.25  # standard deviations by which a regime's mean differs from the sample's


def _span(observations: Observations) -> int:
    """The periods over which a change is taken: a year's, since one month's is mostly noise."""
    timeline = observations.timeline
    year = _YEAR.get((timeline.frequency or "").partition("-")[0], 1) // timeline.step
    return year if 1 < year < observations.count / 4 else 1


def _telling_series(observations: Observations, trends: np.ndarray) -> np.ndarray:
    """The data, with changes in place of the ``trends``, (T, d). NaN where they do not count."""
    values = observations.masked
    return np.where(trends, values.diff(_span(observations)), values)[observations.explained]


def _means(weights: np.ndarray, series: np.ndarray) -> np.ndarray:
    """The means (..., M, d) of series (T, d) under weights (..., M, T), where they are not NaN."""
    total = weights @ np.isfinite(series)
    return weights @ np.nan_to_num(series) / np.where(total > 0, total, np.nan)


def _log_volumes(draw: Draw) -> np.ndarray:
    return np.linalg.slogdet(draw.regimes.covariance)[1]


def _typical(draws: Draws, values: np.ndarray, *dims: str) -> np.ndarray:
    return Result(stacked(draws, values, ("regime", *dims)), "").estimate.values


def describe(draws: Draws) -> tuple[list[str], dict[str, Table]]:
    """The regimes in words, and the tables behind them."""
    model, draws = draws.model, draws.thin(400)
    observations, trends = model.observations, model.observations.trending
    weights = draws.map(membership) * model.included
    counts = {"observations": weights.sum(axis=2), "dates above 0.75": (weights > 0.75).sum(axis=2)}
    own = slice(1) if draws.starts_with_estimate else slice(None)
    index = pd.Index(model.coords["regime"], name="regime")
    sizes = Table({name: values[own].mean(axis=0) for name, values in counts.items()}, index)
    sizes["share"] = sizes["observations"] / model.included.sum()
    spells = [""] * model.regimes
    if model.mixing.is_chain and model.regimes > 1:
        sizes["expected duration"] = lengths = _typical(draws, draws.map(durations))
        spells = [f", in spells of {length:,.1f} periods on average" for length in lengths]

    values, series = (_telling_series(observations, own) for own in (trends & False, trends))
    means, telling = (_typical(draws, _means(weights, own), "variable") for own in (values, series))
    variances = draws.map(lambda draw: np.diagonal(draw.regimes.covariance, axis1=1, axis2=2))
    sds = _typical(draws, np.sqrt(variances) * model.observations.scale, "variable")
    rows = pd.MultiIndex.from_product([index, model.names], names=["regime", "variable"])
    levels = Table({"mean in the sample": means.ravel(), "sd of the errors": sds.ravel()}, rows)
    change = "yearly change" if _span(observations) > 1 else "one-period change"
    if trends.any():
        levels[f"mean {change}"] = np.where(trends, telling, np.nan).ravel()
    tables = {"regimes": sizes, "means and volatility": levels}
    if model.regimes == 1:
        return [], tables

    shares = sizes["share"].to_numpy()
    ratios = np.exp(np.log(sds / np.sqrt(shares @ sds**2)).mean(axis=1))
    subjects = np.where(trends, [f"the {change} in {name}" for name in model.names], model.names)
    notes = [
        f"{the_regime(label)} holds {shares[m]:.0%} of the sample{spells[m]}. "
        f"{_means_in_words(subjects.tolist(), telling[m], series)} "
        f"Its errors are {_times(ratios[m])} as volatile as the sample's."
        for m, label in enumerate(index)
    ]
    if trends.any():
        notes.insert(
            0,
            f"A series that trends is described by its {change}, since its level only tells "
            f"early from late: {', '.join(compress(model.names, trends))}.",
        )
    return notes, tables


def _times(ratio: float) -> str:
    return "about" if abs(ratio - 1) < 0.05 else f"{ratio:#.2g}".rstrip(".") + " times"


def _means_in_words(names: Sequence[str], means: np.ndarray, series: np.ndarray) -> str:
    overall, spread = np.nanmean(series, axis=0), np.nanstd(series, axis=0)
    gaps = (means - overall) / np.where(spread > 0, spread, np.inf)
    notable = [i for i in np.argsort(-np.abs(gaps))[:4] if abs(gaps[i]) > _NOTABLE]
    parts = [
        f"{names[i]} is {'high' if gaps[i] > 0 else 'low'} "
        f"({means[i]:.3g} against {overall[i]:.3g})"
        for i in notable
    ]
    return f"On average {listed(parts)}." if parts else "Its means are near the sample's."


def assigned_names(
    draws: Draws, names: Sequence[str] | Mapping[int, str], by: Name | None
) -> list[str]:
    """The names in the order of the regimes' numbers."""
    model = draws.model
    if isinstance(names, Mapping):
        if by is not None or set(names) != set(range(1, model.regimes + 1)):
            raise InputError("A mapping needs every regime's number as a key, and no by=.")
        names = [names[number] for number in sorted(names)]
    given = check.listed(names)
    texts = all(isinstance(name, str) and name.strip() and not name.isdigit() for name in given)
    if not texts or not len(given) == len(set(given)) == model.regimes:
        raise InputError(
            f"Give {model.regimes} different names, as text other than a number; got {names!r}."
        )
    if clash := {f"weight_{name}" for name in given} & set(model.names):
        raise InputError(
            f"{clash.pop()!r} would name both a weight and a variable. Choose another."
        )
    if by is None:
        return [str(name) for name in given]

    draws = draws.thin(400)
    if by == "variance" and by not in model.names:
        scores = draws.map(_log_volumes)
    else:
        series = _telling_series(model.observations, model.observations.trending)
        scores = _means(draws.map(membership), series)[..., check.position(by, model.names)]
    typical = _typical(draws, scores)
    order = np.argsort(-typical, kind="stable")
    if not (np.diff(typical[order]) < -1e-9 * np.abs(typical).max()).all():
        raise InputError(f"The regimes do not differ by {by!r}. Name them by something else.")
    if (agreeing := (np.diff(scores[:, order]) < 0).all(axis=1).mean()) < _SURE:
        warn(
            f"The regimes' order by {by!r} holds in only {agreeing:.0%} of the draws, so these "
            "names may mislead. See fit.summary() for what tells the regimes apart."
        )
    return [str(given[rank]) for rank in np.argsort(order)]
