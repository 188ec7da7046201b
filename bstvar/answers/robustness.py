"""The same question under variants of the data, the prior and the lags, and by a projection."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, NamedTuple, cast

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.answers import words
from bstvar.answers.evidence import Evidence
from bstvar.answers.question import Asked
from bstvar.answers.second_models import counterpart
from bstvar.answers.simulation import Simulation
from bstvar.checking.crossvalidation import MOST_K
from bstvar.checking.wild import left_out, plain_date, wild_episodes
from bstvar.exceptions import EstimationError, InputError, holding_warnings, warn
from bstvar.inference.search.nearby import normal_draws
from bstvar.model import naming
from bstvar.model.draws import Draw
from bstvar.model.latent import has_latent_states
from bstvar.model.specification import Specification
from bstvar.model.variants import including, rebuilt
from bstvar.plots.robustness import variant_lines
from bstvar.plots.types import Figure, OwnAxes
from bstvar.projections.estimator import local_projections
from bstvar.results import bounds, centre_of
from bstvar.structural.identification import identify
from bstvar.structural.identification.proxy import Proxy
from bstvar.structural.identification.recursive import Recursive
from bstvar.support import checks as check
from bstvar.support.compat import pareto_smooth
from bstvar.support.parallel import Workers
from bstvar.support.tables import Table

_DATES, _EPISODES = 3, 3
_NORMAL_DRAWS, _HISTORIES = 200, 48
_AT_THE_MODE = "refit at the mode"


def _same_shock(fit: Asked, evidence: Evidence) -> dict[str, Any]:
    """The projection's arguments that give it the fit's shock, per unit of the same variable."""
    (name, variable, _), scheme = evidence.shock, evidence.question.identification
    if isinstance(scheme, Proxy):
        return {"shock": variable, "instrument": scheme._series}
    order = identify(fit._draws.thin(1), scheme, 1).order
    if name not in order or name != variable:
        raise InputError("A projection needs a recursive shock in its own units, or an instrument.")
    return {"shock": name, "same_date": order[: order.index(name)]}


def projected(fit: Asked, evidence: Evidence) -> tuple[np.ndarray, np.ndarray, str]:
    """The differences (1, responses), their band (1, responses, 2), and a note."""
    question, model, states = evidence.question, fit.model, evidence.states
    names = evidence.own.curves["response"].values.tolist()
    summed, is_total = question.summed(model), question.measure != "last"
    has_channels = question.hold is not None or question.shut is not None
    if has_channels or question.scale_to == "peak" or (is_total and set(summed) & set(names)):
        raise InputError(
            "A projection has no hold=, shut= or peak, and sums no cumulative response."
        )
    options: dict[str, Any] = _same_shock(fit, evidence) | {
        "cumulative": is_total or summed or False
    }
    options |= {name: getattr(model, name) for name in ("trend", "seasonal", "exog")}
    factor, note = 1 / (question.horizon + 1) if question.measure == "mean" else 1.0, ""
    if question.between != "regimes":
        options["between"], note = question.between, "At all dates, with any asymmetry on impact."
    elif model.regimes != 2 or len(states) != 2:
        raise InputError("The projection compares two regimes, and this question has others.")
    else:
        options["state"] = fit
    exclude = ~model.observations.kept
    lp = local_projections(
        model.data, horizon=question.horizon, lags=model.lags, exclude=exclude, **options
    )
    if question.between == "regimes":  # its regimes hold alone, and the answer's dates are blends
        first, second = (np.nanmean(lp._sample.weights[s.positions, 0]) for s in states)
        factor *= (first - second) * (1.0 if question.multiplier else evidence.shock.by)
    if question.multiplier is not None:
        lp = lp.multiplier(*question.multiplier)
    gap, at = lp.compare(), {"horizon": question.horizon, "response": names}
    band = gap.interval(1 - (1 - question.prob) / len(names)).sel(at).values  # Bonferroni's
    note = " ".join([note, *(one for one in lp.notes if not lp._sample.is_split)]).strip()
    return factor * gap.estimate.sel(at).values[None], np.sort(factor * band)[None], note


class Robustness(Table):
    """A row for each variant of an answer. ``plot()`` draws a line for each.

    Its columns are the ``difference`` with its band from ``lower`` to ``upper``, the ``verdict`` of
    that band, whether that ``changes`` the fit's own, the ``method``, and a ``note``.
    """

    @property
    def _constructor(self) -> type["Robustness"]:
        return Robustness

    def plot(self, *, ax: OwnAxes = None) -> Figure:  # type: ignore[override]
        """Draw each variant's difference and band, with those that change the verdict marked.

        Parameters
        ----------
        ax : Axes, optional
            Your own axes.

        Returns
        -------
        Figure
            matplotlib's.
        """
        return variant_lines(self, self.attrs.get("title", "Robustness"), ax)


class Row(NamedTuple):
    """A variant's differences, each (pairs, responses), or else why there are none."""

    method: str
    centre: np.ndarray | None = None
    band: np.ndarray | None = None
    """With its two ends last."""
    note: str = ""


class _Variants:
    """The rows of one answer. All vary the user's own fit, on whose band the verdict rests."""

    def __init__(self, fit: Asked, evidence: Evidence) -> None:
        self.fit, self.evidence, self.model = fit, evidence, fit.model
        self.question, self.sample = evidence.question, fit.model.observations
        self.values = evidence.own.differences.transpose("draw", "pair", "response")

    def row(self, method: str, values: xr.DataArray, note: str = "") -> Row:
        with holding_warnings([]):  # the answer has said so, if the draws are few
            band = bounds(values, self.question.prob, joint=True)
        return Row(method, centre_of(values).values, band.transpose(..., "bound").values, note)

    def _normal(self, model: Specification) -> xr.DataArray:
        """The differences under the normal law around a model's mode, at the answer's own dates."""
        if has_latent_states(model):
            raise InputError("Latent states have no mode. Sample this variant, and ask it again.")
        some, first = self.fit._draws.thin(200), model.observations.first
        path = some.map(Draw.weights).mean(axis=0)
        split = path[:, np.clip(model.observations.explained - self.sample.first, 0, None)]
        means = {name: np.median(values, axis=0) for name, values in some.params.items()}
        own = {p.name: means[p.name] for p in model.transition.parameters}
        if model.impacts is not None:
            model, own = naming.labelled_like(model, means), own | {"impact": means["impact"]}
        rng = check.stream(self.question.random_seed, 12)
        draws = normal_draws(model, not self.fit._has_prior, split, own, _NORMAL_DRAWS, rng)
        states = [
            s._replace(positions=s.positions[s.positions >= first]) for s in self.evidence.states
        ]
        quick = {
            "draws": None,
            "history_count": _HISTORIES,
            "repetitions": 12,
            "progressbar": False,
        }
        question, shock = replace(self.question, **quick), self.evidence.shock  # type: ignore[arg-type]
        name = counterpart(shock.name, self.fit._draws, draws, question.identification)
        simulation = Simulation(self.fit._at(draws), question, states)
        found = simulation.comparison(shock._replace(name=name)).differences
        return found.transpose("draw", "pair", "response")

    @cached_property
    def _own_normal(self) -> xr.DataArray:
        return self._normal(self.model)

    def at_the_mode(self, variant: Callable[[], Specification], note: str = "") -> Row:
        """The fit's own draws, moved and stretched as the variant moves the law at the mode.

        That law is rough, but its faults are much the same in both, and cancel.
        """
        before, after = self._own_normal, self._normal(variant())
        spreads = [one.quantile([0.1, 0.9], "draw").diff("quantile")[0] for one in (before, after)]
        stretch = (spreads[1] / spreads[0].where(spreads[0] > 0)).fillna(1.0).values
        centre, shift = centre_of(self.values), (centre_of(after) - centre_of(before)).values
        return self.row(_AT_THE_MODE, (self.values - centre) * stretch + centre + shift, note)

    def _without(self, first: int, last: int) -> Specification:
        explained = self.sample.explained
        return including(self.model, 1.0 * ((explained < first) | (explained > last)))

    def _reweighted(self, log_weights: np.ndarray, note: str) -> Row:
        """The draws, each as often as its weight says."""
        places = (np.arange(4 * len(log_weights)) + 0.5) / (4 * len(log_weights))
        taken = np.searchsorted(np.exp(log_weights).cumsum()[:-1], places)
        return self.row("reweighted draws", self.values.isel(draw=taken), note)

    def single_dates(self, at: tuple[int, int]) -> Iterator[tuple[str, Callable[[], Row]]]:
        """The dates whose terms of the likelihood move this difference most."""
        draws, scheme = self.fit._draws.thin(self.question.draws), self.question.identification
        if (
            draws.starts_with_estimate
            or has_latent_states(self.model)
            or len(draws) != len(self.values)
        ):
            why = "That takes a posterior without latent states, and one rotation for each draw."
            yield "without the most influential dates", partial(Row, "not computed", note=why)
            return
        # Any other identification rests on the dates in ways that no weight undoes.
        is_paired = scheme is None or isinstance(scheme, Recursive)
        terms, values = draws.map(Draw.pointwise).T, self.values.values[:, at[0], at[1]]
        log_weights, k = pareto_smooth(-terms)
        ranks = pd.Series(values).rank(pct=True).fillna(0.5).to_numpy()
        influence = np.abs(np.exp(log_weights) @ ranks - ranks.mean()) * self.sample.included
        for row in np.argsort(-influence)[:_DATES]:
            position = int(self.sample.explained[row])
            note = f"exclude={[plain_date(self.sample, position)]}; Pareto k {k[row]:.2f}"
            compute = partial(self.at_the_mode, partial(self._without, position, position), note)
            if is_paired and k[row] <= MOST_K:
                compute = partial(self._reweighted, log_weights[row], note)
            yield f"without {plain_date(self.sample, position)}", compute

    def models(self) -> Iterator[tuple[str, Callable[[], Specification], str]]:
        """The name of each other model, how to build it, and its argument."""
        model, sample, pinned = self.model, self.sample, self.model.bound_prior.pinned
        for episode in wild_episodes(sample)[:_EPISODES]:
            build = partial(self._without, episode.first, episode.through)
            name = f"without the wild {episode.dates(sample)} and its lags"
            yield name, build, f"exclude={[episode.stretch(sample)]}"
        if left_out(sample):
            yield (
                "with the dates that are left out",
                partial(rebuilt, model, exclude=None),
                "exclude=None",
            )
        for name, value in pinned._loosened().items() if self.fit._has_prior else ():
            build = partial(rebuilt, model, prior=replace(cast(Any, pinned), **{name: value}))
            yield f"looser {name}", build, f"{name}={value:g}, from {getattr(pinned, name):g}"
        for lags, name in [(model.lags + 1, "a lag more"), (model.lags - 1, "a lag less")]:
            yield name, partial(rebuilt, model, lags=lags), f"lags={lags}"

    def each(self, at: tuple[int, int]) -> Iterator[tuple[str, Callable[[], Row]]]:
        yield from self.single_dates(at)
        for name, build, argument in self.models():
            yield name, partial(self.at_the_mode, build, argument)
        yield "local projection", lambda: Row("projection", *projected(self.fit, self.evidence))


def _sides(band: np.ndarray) -> np.ndarray:
    return (band[..., 0] > 0).astype(int) - (band[..., 1] < 0)


def _cells(row: Row, own: Row, at: tuple[int, int]) -> dict[str, Any]:
    """A row of the table. The verdict changes if no finding is left, or if there is a first."""
    if row.centre is None or row.band is None or own.band is None:
        return {"verdict": "", "changes": False, "method": row.method, "note": row.note}
    sides, before = _sides(row.band), _sides(own.band)
    changes = not ((sides == before) & (before != 0)).any() if before.any() else sides.any()
    return {
        "difference": row.centre[at],
        "lower": row.band[at][0],
        "upper": row.band[at][1],
        "verdict": "differs" if sides.any() else "no evidence",
        "changes": bool(changes),
        "method": row.method,
        "note": row.note,
    }


def robustness(fit: Asked, evidence: Evidence, response: object) -> Robustness:
    """The table for one response: by default, the one whose band is farthest from zero."""
    if not (evidence.own.pairs and evidence.own.has_band) or evidence.is_equal.all():
        raise InputError(
            "This answer has no band for a difference, so there is nothing to vary. Ask a "
            "posterior or a bootstrap of a model that lets the effects differ."
        )
    variants, names = _Variants(fit, evidence), evidence.own.curves["response"].values.tolist()
    own = variants.row("the fit's own draws", variants.values)
    assert own.band is not None
    with np.errstate(invalid="ignore"):
        clarity = np.nan_to_num(np.abs(own.band.sum(axis=2)) / np.diff(own.band)[..., 0])
    if response is not None:
        clarity[:, check.position(response, names, "response")] += clarity.max() + 1
    pair, place = at = divmod(int(clarity.argmax()), len(names))
    rows = {"the answer": _cells(own, own, at)}
    if "pooled" in evidence.comparisons:
        sized = evidence.comparisons[""].differences.transpose("draw", "pair", "response")
        stated = _cells(variants.row("the unpooled model's draws", sized), own, at)
        pooled = rows["the answer"] | {
            "note": "The verdict rests on this, and the rows below vary it."
        }
        rows = {"the answer": stated | {"changes": False}, "the pooled fit": pooled}
    rows["the answer"]["verdict"] = evidence.verdict
    each = list(variants.each(at))
    try:
        with Workers(1, evidence.question.progressbar).bar(len(each), "Variants") as bar:
            for name, compute in each:
                try:
                    row = holding_warnings([])(compute)()
                except (InputError, EstimationError) as error:
                    row = Row("not computed", note=str(error))
                rows[name] = _cells(row, own, at)
                bar.update()
    except KeyboardInterrupt:
        warn("The table was interrupted. It has the rows that were finished.")
        rows |= {
            n: _cells(Row("not computed", note="Interrupted."), own, at)
            for n, _ in each
            if n not in rows
        }
    for name in rows if evidence.obstacles else ():
        if (
            rows[name]["verdict"] and name != "local projection"
        ):  # what hinders the fit hinders them
            rows[name] |= {"verdict": "cannot tell", "changes": False}
    table = Robustness(pd.DataFrame.from_dict(rows, "index").rename_axis("variant"))
    compared = "{} less {}".format(*evidence.own.pairs[pair])
    table.attrs["title"] = f"{names[place]} after the {words.shock_name(evidence)}: {compared}"
    return table
