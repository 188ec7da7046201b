"""Identification by signs, zeros and narrative restrictions."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from weakref import WeakKeyDictionary

import numpy as np

from bstvar.exceptions import InputError, warn
from bstvar.model.draws import Draws
from bstvar.results import IdentifiedSet
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.identified_draws import Unidentified
from bstvar.structural.identification.impact import Impact, RegimeImpact
from bstvar.structural.identification.orthogonal import SteadyImpact, ZeroImpact
from bstvar.structural.identification.rotations import Candidates, Search, Stage, resample
from bstvar.structural.identification.sign_table import (
    Horizons,
    SignTable,
    by_shock,
    check_signs,
    span,
    span_in_words,
    spans_of,
)
from bstvar.structural.identification.structure import Structure
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread
from bstvar.support.types import Date, Name, Names, Seed

_ROTATIONS_OF_A_DRAW, _ROTATIONS_OF_AN_ESTIMATE = 1_000, 100_000
_KEPT_OF_A_DRAW, _KEPT_OF_AN_ESTIMATE = 16, 2_000
_LEAST_TRIED = 1_000  # draws, however few are asked for: the weights need a pool to choose from
_SET_SIZE = 1_000
_FEW = 100
_MAX_ROTATIONS = 10_000_000


@dataclass(frozen=True, eq=False)
class _Pool:
    """What passed, for each of the draws that were tried."""

    indices: np.ndarray
    found: list[Candidates]
    shares: str
    """The shares that pass, in words."""
    obstacle: str
    """The restriction that fails most, in words."""

    @property
    def totals(self) -> np.ndarray:
        return np.array([one.weights.sum() for one in self.found])


# A report identifies the same draws several times. An entry goes with its scheme or its draws.
_Known = dict[tuple[bytes, int, bool], _Pool]
_POOLS: WeakKeyDictionary["Signs", WeakKeyDictionary[Draws, _Known]] = WeakKeyDictionary()


class Signs(Scheme):
    """Identification by the signs of responses, by zeros on impact and by narrative restrictions.

    All hold in each regime. They leave a set of impact matrices, from which results draw: a
    posterior's band includes that set, and a point fit's band is that set alone. A result's
    ``notes`` give the shares of the rotations that pass.

    Parameters
    ----------
    signs : mapping
        For each shock, the variables that it raises (1), lowers (-1) or leaves unmoved on impact
        (0), as in ``{"monetary": {"RATE": 1, "CPI": -1, "GDP": 0}}``.
    horizon : int, pair or mapping
        The signs hold at horizons 0 to this one, or from the first of a pair to the second, in
        each regime's linear responses, at each date's volatility and coefficients. A mapping gives
        them by variable, as in ``{"RATE": 5, "CPI": (2, 4)}``; the others' signs hold on impact.
    narrative : mapping, optional
        For some shocks, their sign at some dates, as in ``{"monetary": {"1979-10": 1}}``.
    dominant : mapping, optional
        For some shocks, dates at which they contribute more to a variable's forecast error than
        all other shocks together, in absolute values: ``{"monetary": {"1979-10": "RATE"}}``.
    rotations : int, optional
        How many are tried in each regime. By default 1,000 for each posterior draw or bootstrap
        refit, and 100,000 for a point estimate.
    random_seed : int
        The seed of the rotations. It is fixed, so that all results of a fit use the same ones.

    Notes
    -----
    **Rotations.** Each draw gets a fixed number of uniform rotations in each regime: 1,000, or
    100,000 for a point estimate. Draws are then resampled by the share that passes, as retrying
    until one passes would change the posterior. At least 1,000 draws are tried if the fit has them.
    `Signs` has its own fixed `random_seed`, so results with equal `draws` pair up.

    **Regimes.** Their rotations are independent, so a difference between regimes includes the width
    of both sets, and is seldom clear. Regimes with the same covariance share one rotation, and so
    one impact.

    **Between regimes**, a shock's impact is b_t = b̄ / √(b̄′Ω_t⁻¹b̄) with b̄ = Σ α_mt b_m. That is
    a column of a valid impact matrix, and keeps every sign and zero on impact. Further shocks are
    made orthogonal in turn, those with most zeros first. They keep their zeros, and a rotation
    passes only if they keep their signs at the weights of every date in the sample. After impact, a
    GIRF can break a sign, because the economy moves between regimes.

    **With moving volatility**, a shock's impact is D_t b_t, which keeps the signs on impact but not
    the later ones. So with a `horizon`, the impact keeps its direction and changes only its length:
    b̄ / √(b̄′(D_tΩ_tD_t)⁻¹b̄). For one shock that keeps every sign at any volatility. With several
    shocks, or with drifting coefficients, a rotation passes only if its signs hold at every date
    that counts, and at the one after the last. If none does, the later signs hold only at h = 1 and
    the mean coefficients, and you get a warning.

    **Zeros** are imposed shock by shock, as in Arias, Rubio-Ramírez and Waggoner (2018), with a
    weight that makes the order irrelevant. The weight is not theirs: it conditions a uniform
    rotation on the shock explaining none of those variables' errors. So it is free of units, and a
    triangle of zeros gives the recursive shocks. The weights average 1 in each draw, so zeros do
    not reweigh the posterior of the parameters: only the share that passes the signs does.

    **Narrative restrictions** weigh a rotation by one over the chance that random shocks would meet
    them, as in Antolín-Díaz and Rubio-Ramírez (2018).
    """

    def __init__(
        self,
        signs: Mapping[str, Mapping[Name, int]],
        horizon: Horizons = 0,
        *,
        narrative: Mapping[str, Mapping[Date, int]] | None = None,
        dominant: Mapping[str, Mapping[Date, Names]] | None = None,
        rotations: int | None = None,
        random_seed: Seed = 0,
    ) -> None:
        given = {"signs": signs, "horizon": horizon, "narrative": narrative, "dominant": dominant}
        self._given = given | {"rotations": rotations, "random_seed": random_seed}
        self._signs = by_shock("signs", signs)
        shocks = list(self._signs)
        self._narrative = by_shock("narrative", {} if narrative is None else narrative, shocks)
        self._dominant = by_shock("dominant", {} if dominant is None else dominant, shocks)
        check_signs("signs", self._signs, (1, -1, 0))
        check_signs("narrative", self._narrative, (1, -1))
        if not shocks:
            raise InputError("signs is empty. Name a shock, as in {'monetary': {'RATE': 1}}.")
        for shock, own in self._signs.items():
            if not any(own.values()):
                raise InputError(
                    f"The {shock} shock needs at least one sign, 1 or -1, to say which way is up."
                )
        self._horizon: tuple[int, int] | dict[Name, tuple[int, int]] = (
            {name: span(own) for name, own in horizon.items()}
            if isinstance(horizon, Mapping)
            else span(horizon)
        )
        if rotations is not None:
            rotations = check.integer("rotations", rotations, 1, _MAX_ROTATIONS)
        self._rotations, self._seed = rotations, check.entropy(random_seed)

    def __repr__(self) -> str:
        marks = {1: "+", -1: "−", 0: "0"}
        parts = [
            f"{shock}: " + ", ".join(f"{name} {marks[sign]}" for name, sign in own.items())
            for shock, own in self._signs.items()
        ]
        if isinstance(self._horizon, dict):
            parts += [f"{name} {span_in_words(*own)}" for name, own in self._horizon.items()]
        else:
            parts.append(span_in_words(*self._horizon).removeprefix("at "))
        if events := sum(map(len, self._narrative.values())) + sum(
            map(len, self._dominant.values())
        ):
            parts.append(f"{events} narrative restriction(s)")
        return f"Signs({'; '.join(parts)})"

    def _anchors(self, variables: Sequence[str]) -> dict[str, str]:
        """For each shock, the variable whose sign holds soonest, by which it can be scaled."""
        starts = spans_of(self._horizon, variables)[:, 0]
        signed = {
            shock: [check.position(name, variables) for name in own if own[name]]
            for shock, own in self._signs.items()
        }
        return {shock: variables[own[starts[own].argmin()]] for shock, own in signed.items()}

    def _identify(self, draws: Draws, count: int | None) -> Structure:
        table = SignTable.of(
            draws.model, self._signs, self._horizon, self._narrative, self._dominant
        )
        count = None if count is None else check.integer("draws", count, 1, check.MOST_RUNS)
        try:
            return self._of_draws(draws, table, count)
        except Unidentified:
            if not table.follows_conditions:
                raise
        structure = self._of_draws(draws, replace(table, follows_conditions=False), count)
        where = " and ".join(part.typical for part in draws.model.parts if part.typical)
        caution = (
            f"No rotation keeps the signs after the impact at every date. They hold at {where}, as "
            "in linear_irf, and a date's responses may break them. Shorten the horizon of Signs, "
            "name fewer shocks, or raise rotations=."
        )
        warn(caution)
        return replace(structure, notes=(*structure.notes, caution))

    def _of_draws(self, draws: Draws, table: SignTable, count: int | None) -> Structure:
        if draws.starts_with_estimate:
            return self._of_bootstrap(draws, table, count)
        if draws.is_posterior:
            return self._of_posterior(draws, table, count)
        return self._of_estimate(draws, table, count)

    def _pool(self, draws: Draws, table: SignTable, indices: np.ndarray | None = None) -> _Pool:
        """Try rotations for these draws; by default, many more for the estimate alone."""
        rotations, keep = _ROTATIONS_OF_A_DRAW, _KEPT_OF_A_DRAW
        if indices is None:
            indices, rotations, keep = (
                np.array([0]),
                _ROTATIONS_OF_AN_ESTIMATE,
                _KEPT_OF_AN_ESTIMATE,
            )
        rotations = self._rotations or rotations
        known = _POOLS.setdefault(self, WeakKeyDictionary()).setdefault(draws, {})
        if (key := (indices.tobytes(), keep, table.follows_conditions)) not in known:
            search = Search(draws, table)
            with one_blas_thread():
                found = [
                    search.run(index, rotations, keep, check.stream(self._seed, 3, index))
                    for index in indices.tolist()
                ]
            known[key] = _Pool(indices, found, _shares(search), _obstacle(search))
        if not (pool := known[key]).totals.any():
            tried = f" for each of {len(indices):,} draws" if len(indices) > 1 else ""
            raise Unidentified(
                f"No rotation passes the restrictions, of {rotations:,} tried{tried}. "
                f"{pool.obstacle} The restrictions may contradict each other or the data. Drop or "
                "shorten that one, or raise rotations=."
            )
        return pool

    def _of_estimate(self, draws: Draws, table: SignTable, count: int | None) -> Structure:
        pool = self._pool(draws, table)
        found = pool.found[0]
        effective = _effective(found.weights, "rotations", pool, _FEW)
        if count == 1:
            note = "This is the one rotation nearest to the median of the identified set."
            point = Draws(draws.model, _at(draws, np.array([0])))
            return _structure(point, table, [_median_target(found)], (pool.shares, note))
        chosen = resample(found.weights, count or _SET_SIZE, check.stream(self._seed, 4))
        repeated = IdentifiedSet(draws.model, _at(draws, np.zeros_like(chosen)), (1, len(chosen)))
        note = (
            "The spread is the identified set at the estimate, not uncertainty about the "
            "parameters, and the estimate shown is the median over that set."
        )
        return _structure(repeated, table, found.columns[chosen], (pool.shares, effective, note))

    def _of_posterior(self, draws: Draws, table: SignTable, count: int | None) -> Structure:
        count = len(draws.spaced(count))
        pool = self._pool(draws, table, draws.spaced(max(count, _LEAST_TRIED)))
        effective = _effective(pool.totals, "draws", pool, min(_FEW, len(pool.indices) / 4))
        columns, weights = map(np.concatenate, zip(*pool.found, strict=True))
        owners = np.repeat(pool.indices, [len(one.weights) for one in pool.found])
        chosen = resample(weights, count, check.stream(self._seed, 4))
        kept = Draws(draws.model, _at(draws, owners[chosen]), (1, count))
        return _structure(kept, table, columns[chosen], (pool.shares, effective))

    def _of_bootstrap(self, draws: Draws, table: SignTable, count: int | None) -> Structure:
        """Refits are no posterior, so each counts once, with one of its rotations."""
        if len(tried := draws.spaced(count)) == 1:
            return self._of_estimate(draws, table, 1)
        estimate, pool = self._pool(draws, table), self._pool(draws, table, tried[1:])
        indices, columns = [0], [_median_target(estimate.found[0])]
        for index, found in zip(pool.indices.tolist(), pool.found, strict=True):
            if len(found.weights):
                rng = check.stream(self._seed, 4, index)
                indices.append(index)
                columns.append(found.columns[resample(found.weights, 1, rng)[0]])
        notes = [
            estimate.shares,
            _effective(estimate.found[0].weights, "rotations", estimate, _FEW),
            "The estimate is the rotation nearest to the median of the identified set. The band "
            "mixes that set with sampling error, so it is no confidence band for the whole set.",
        ]
        if lost := len(tried) - len(indices):
            notes.append(
                f"No rotation passes in {lost} of {len(tried) - 1} refits: they are left out."
            )
            if lost > 0.1 * len(tried):
                warn(f"{notes[-1]} {pool.obstacle} Drop or shorten it, or raise rotations=.")
        kept = Draws(draws.model, _at(draws, np.array(indices)), (1, len(indices)), True)
        return _structure(kept, table, columns, tuple(notes))


def _at(draws: Draws, indices: np.ndarray) -> dict[str, np.ndarray]:
    return {name: values[indices] for name, values in draws.params.items()}


def _structure(
    draws: Draws, table: SignTable, columns: Iterable[np.ndarray], notes: tuple[str, ...]
) -> Structure:
    scale, identity = draws.model.observations.scale, np.eye(len(table.variables))
    pairs = zip(draws.params["covariance"] / np.outer(scale, scale), columns, strict=True)
    impacts: list[Impact]
    if table.follows_conditions or (len(table.shocks) > 1 and table.zeros.any()):
        form = SteadyImpact if table.follows_conditions else ZeroImpact
        impacts = [form(omega, identity, identity, own, table.zeros) for omega, own in pairs]
    else:
        impacts = [RegimeImpact.of(omega, own) for omega, own in pairs]
    for first, second in table.confusable():
        notes += (f"The signs and zeros do not tell the {first} shock from the {second} shock.",)
    if rest := len(table.variables) - len(table.shocks):
        notes += (f"The signs leave {rest} of the {len(table.variables)} shocks unidentified.",)
    return Structure(draws, table.shocks, impacts, notes)


def _median_target(found: Candidates) -> np.ndarray:
    """The candidate whose impacts are nearest to their medians, after Fry and Pagan (2011)."""
    values = found.columns.reshape(len(found.weights), -1)
    median = np.quantile(values, 0.5, axis=0, weights=found.weights, method="inverted_cdf")
    gaps = (values - median) / np.maximum(values.std(axis=0), 1e-9)
    return found.columns[(gaps**2).sum(axis=1).argmin()]


def _effective(weights: np.ndarray, what: str, pool: _Pool, least: float) -> str:
    """Kish's effective number of importance weights in words, and a warning if it is small."""
    shares = weights / weights.sum()
    number = 1 / (shares**2).sum()
    words = f"The importance weights are worth {number:,.0f} of {len(weights):,} {what}."
    if number < least:
        more = " and draws=" if what == "draws" else ""
        warn(
            f"The sign-identified results rest on few {what}, so they are noisy. {words} "
            f"{pool.obstacle} Drop or shorten it, or raise rotations={more}."
        )
    return words


def _percent(share: float) -> str:
    return f"{share:.1%}" if share >= 0.001 or not share else f"{100 * share:.2g}%"


def _rate(stage: Stage) -> str:
    return _percent(stage.passed / stage.tried)


def _shares(search: Search) -> str:
    rates, labels = [_rate(stage) for stage in search.signs], search.draws.model.coords["regime"]
    if len(rates) > 1:
        places = [
            " and ".join(str(labels[m]) for m in search.members(g)) for g in range(len(rates))
        ]
        rates = [f"{rate} in regime {place}" for rate, place in zip(rates, places, strict=True)]
    words = f"Rotations that pass the signs: {', '.join(rates)}."
    if search.narrative.tried:
        words += f" Of those, {_rate(search.narrative)} pass the narrative restrictions."
    if search.dates.tried:
        words += f" Of those, {_rate(search.dates)} keep their signs at every date."
    if search.blends.tried:
        words += f" Of those, {_rate(search.blends)} keep their signs between the regimes."
    return words


def _obstacle(search: Search) -> str:
    """The restriction that fails most, at the stage that fewest pass."""
    later = (search.narrative, search.dates, search.blends)
    stages = [stage for stage in (*search.signs, *later) if stage.tried]
    stage = min(stages, key=lambda one: one.passed / one.tried)
    words, failures = max(stage.failures.items(), key=lambda item: item[1])
    return (
        f"The restriction that fails most is that {words}: "
        f"{_percent(failures / stage.tried)} of the rotations that are checked for it break it."
    )
