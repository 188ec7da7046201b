"""A fixed number of random rotations for one parameter value, and those of them that pass."""

from dataclasses import dataclass, field
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from scipy import special

from bstvar.model.draws import Draw, Draws
from bstvar.structural.identification.impact import Conditions
from bstvar.structural.identification.orthogonal import blended, completed, in_turn
from bstvar.structural.identification.sign_table import Event, SignTable
from bstvar.support.parallel import checkpoint

_AT_ONCE = 500_000  # numbers in a working array
_LEAST_CHANCE = 1e-6  # below this, the simulated chance of an event says nothing


class Candidates(NamedTuple):
    """Impact vectors for every regime, (n, M, d, k), with importance weights (n,)."""

    columns: np.ndarray
    weights: np.ndarray

    def where(self, chosen: np.ndarray) -> "Candidates":
        return Candidates(self.columns[chosen], self.weights[chosen])


def resample(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Stratified resampling: ``count`` indices, one from each equal slice of the total weight."""
    total = np.cumsum(weights)
    return np.searchsorted(total, (rng.random(count) + np.arange(count)) / count * total[-1])


def _pieces(count: int, size: int) -> list[slice]:
    """Slices over ``count`` items of ``size`` numbers each."""
    step = max(1, _AT_ONCE // size)
    return [slice(first, min(first + step, count)) for first in range(0, count, step)]


@dataclass
class Stage:
    """How much was tried against some restrictions, how much passed, and what failed."""

    tried: float = 0.0
    passed: float = 0.0
    failures: dict[str, float] = field(default_factory=dict)

    def record(self, failed: dict[str, np.ndarray], mass: float = 1.0) -> np.ndarray:
        """Count candidates of this mass each, and return which of them pass."""
        passes = ~np.any(list(failed.values()), axis=0)
        self.tried += mass * len(passes)
        self.passed += mass * np.count_nonzero(passes)
        for words, fails in failed.items():
            self.failures[words] = self.failures.get(words, 0.0) + mass * np.count_nonzero(fails)
        return passes


@cache
def _magnitudes(d: int) -> np.ndarray:
    """Evenly spread absolute values of d normal shocks, (d, 512)."""
    return special.ndtri(0.5 + 0.5 * scipy.stats.qmc.Sobol(d, seed=0).random(512).T)


def chance_of_dominance(impacts: np.ndarray, dominant: dict[int, int]) -> np.ndarray:
    """The probability, before the data, that an event's shocks dominate its variables.

    ``impacts`` is (n, variables, shocks). Given the other shocks, the size of one dominant shock
    must lie in an interval, whose probability is exact. A common scale does not matter, so this
    also holds for Student errors.
    """
    sizes, own = np.abs(impacts), next(iter(dominant.values()))
    others = _magnitudes(sizes.shape[2]).copy()
    others[own] = 0.0
    lower, upper = np.zeros(()), np.full((), np.inf)
    for variable, shock in dominant.items():
        rest, unit = sizes[:, variable] @ others, np.maximum(sizes[:, variable, own, None], 1e-300)
        if shock == own:
            lower = np.maximum(lower, rest / unit)
        else:
            room = 2 * sizes[:, variable, shock, None] * others[shock] - rest
            upper = np.minimum(upper, room / unit)
    inside = np.maximum(special.ndtr(-lower) - special.ndtr(-upper), 0)
    return np.maximum(2 * inside.mean(axis=1), _LEAST_CHANCE)


def _moving_average(ar: np.ndarray, horizon: int) -> np.ndarray:
    """The responses to the errors, (..., d, horizons, d), of AR matrices (..., p, d, d)."""
    path = [np.broadcast_to(np.eye(ar.shape[-1]), ar[..., 0, :, :].shape)]
    for _ in range(horizon):
        recent = np.stack(path[: -ar.shape[-3] - 1 : -1], axis=-3)
        path.append((ar[..., : recent.shape[-3], :, :] @ recent).sum(axis=-3))
    return np.stack(path, axis=-2)


class Search:
    """Tries rotations for one draw after another, and counts what fails.

    Regimes have independent rotations, but those with the same covariance share one.
    """

    def __init__(self, draws: Draws, table: SignTable) -> None:
        self.draws, self.table, scale = draws, table, draws.model.observations.scale
        self.covariance = draws.params["covariance"] / np.outer(scale, scale)
        regimes = self.covariance.swapaxes(0, 1)
        twins = [[np.allclose(a, b, rtol=1e-10, atol=0) for b in regimes] for a in regimes]
        self.group_of = np.unique(np.argmax(twins, axis=1), return_inverse=True)[1]
        self.signs = [Stage() for _ in range(self.group_of.max() + 1)]
        self.narrative, self.dates, self.blends = Stage(), Stage(), Stage()

    def members(self, group: int) -> list[int]:
        return np.flatnonzero(self.group_of == group).tolist()

    def run(self, index: int, rotations: int, keep: int, rng: np.random.Generator) -> Candidates:
        """At most ``keep`` candidates. Their weights sum to the draw's importance weight."""
        checkpoint()
        found, mass = self._combined(index, rotations, rng)
        if len(found.weights) and self.table.events:
            found = self._narrated(self.draws[index], found, mass, rng)
        if len(found.weights) > keep:
            chosen, times = np.unique(resample(found.weights, keep, rng), return_counts=True)
            mass *= len(found.weights) / len(chosen)
            found = Candidates(found.columns[chosen], times * found.weights.sum() / keep)
        if len(found.weights) and self.table.follows_conditions:
            found = self._kept_at_dates(index, found, mass)
        may_break = (
            len(self.table.shocks) > 1 and len(self.signs) > 1 and self.table.on_impact.any()
        )
        if len(found.weights) and may_break and self.draws.model.mixing.recovers_shocks:
            found = self._kept_in_blends(self.draws[index], found, mass)
        return found

    def _ar(self, index: int, regime: int) -> np.ndarray:
        """A regime's standardized AR matrices, (p, d, d)."""
        scale = self.draws.model.observations.scale
        return self.draws.params["ar"][index, regime] * (scale / scale[:, None])

    def _scales(self, draw: Draw, rows: np.ndarray | list[int]) -> np.ndarray | None:
        """The volatility at these dates, if the rotation depends on it."""
        return draw.scales()[rows] if self.table.follows_conditions else None

    def _describe(self, shock: int, variable: int, where: str) -> str:
        verb = "raises" if self.table.signs[shock, variable] > 0 else "lowers"
        return (
            f"the {self.table.shocks[shock]} shock {verb} {self.table.variables[variable]} {where}"
        )

    def _signed(
        self, index: int, group: int, rotations: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """The impact vectors (n, d, k) that pass in a group of regimes, and their weights.

        The weights of all that are tried average 1: zeros set the prior of the rotations given
        the parameters, and leave that of the parameters alone.
        """
        table, model, members = self.table, self.draws.model, self.members(group)
        (k, d), factor = table.signs.shape, np.linalg.cholesky(self.covariance[index, members[0]])
        responses = {m: _moving_average(self._ar(index, m), table.horizon) for m in members}
        columns, weights, total = [], [], 0.0
        for piece in _pieces(rotations, d * k + table.horizon):
            normal = rng.standard_normal((k, d, piece.stop - piece.start))
            shocks, weight = in_turn(normal, factor[..., None], table.zeros)
            impacts, failed = factor @ shocks, {}
            for j, anchor in enumerate(table.anchors):
                first = responses[members[0]][anchor, table.spans[anchor, 0]] @ impacts[j]
                impacts[j] *= np.where(table.signs[j, anchor] * first < 0, -1.0, 1.0)
            for regime, own in responses.items():
                place = f" in regime {model.coords['regime'][regime]}" if model.regimes > 1 else ""
                for j, i in np.argwhere(table.signs):
                    # Rounding must not pass for a sign where the zeros leave no impact.
                    paths = table.signs[j, i] * own[i, table.horizons(i)] @ impacts[j]
                    fails = (paths[0] <= 1e-12 * factor[i, i]) | ~(paths >= 0).all(axis=0)
                    failed[self._describe(j, i, table.when(i) + place)] = fails
            passes = self.signs[group].record(failed)
            columns.append(impacts[..., passes].T)
            weights.append(weight[passes])
            total += weight.sum()
        return np.concatenate(columns), np.concatenate(weights) * (rotations / total)

    def _combined(
        self, index: int, rotations: int, rng: np.random.Generator
    ) -> tuple[Candidates, float]:
        """Each group's passing rotations side by side, and the share that each row stands for."""
        parts = [self._signed(index, group, rotations, rng) for group in range(len(self.signs))]
        counts = np.array([len(weights) for _, weights in parts])
        rows = np.arange(counts.max() if counts.all() else 0)
        columns = np.stack([own[rows % max(len(own), 1)] for own, _ in parts], axis=1)
        weights = np.prod([own[rows % max(len(own), 1)] for _, own in parts], axis=0)
        mass = float(np.prod(counts / rotations)) / max(len(rows), 1)
        return Candidates(columns[:, self.group_of], mass * weights), mass

    def _event_failures(
        self, event: Event, impacts: np.ndarray, shocks: np.ndarray
    ) -> dict[str, np.ndarray]:
        names, failed = self.table.shocks, {}
        for j, sign in event.signs.items():
            words = f"the {names[j]} shock is {'positive' if sign > 0 else 'negative'}"
            failed[f"{words} in {event.date}"] = sign * shocks[:, j] <= 0
        for i, j in event.dominant.items():
            parts = np.abs(impacts[:, i] * shocks)
            words = f"the {names[j]} shock dominates {self.table.variables[i]}"
            failed[f"{words} in {event.date}"] = 2 * parts[:, j] <= parts.sum(axis=1)
        return failed

    def _narrated(
        self, draw: Draw, found: Candidates, mass: float, rng: np.random.Generator
    ) -> Candidates:
        """The rotations that pass the narrative restrictions, each over its chance of doing so.

        That is the weight of Antolín-Díaz and Rubio-Ramírez (2018). The chance of a shock's sign is
        the same for all candidates, so it is left out.
        """
        table, (k, d), kept = self.table, self.table.signs.shape, []
        rows = [event.row for event in table.events]
        errors, weights = (draw.innovations()[0] / draw.scales())[rows], draw.weights().T[rows]
        scales = self._scales(draw, rows)
        for piece in _pieces(len(found.weights), len(rows) * d * d + 512):
            columns, weight = found.columns[piece], found.weights[piece].copy()
            factor, known = blended(draw.regimes.covariance, columns, table.zeros, weights, scales)
            # Dominance is over every other shock, so the unidentified ones are drawn too.
            whole = completed(known, rng.standard_normal((d - k, d, 1, len(weight))))
            rotation = whole.transpose(2, 3, 1, 0)
            impacts = factor[:, None] @ rotation
            whitened = np.linalg.solve(factor, errors[..., None])
            shocks, failed = (whitened.mT[:, None] @ rotation)[:, :, 0], dict[str, np.ndarray]()
            for t, event in enumerate(table.events):
                failed |= self._event_failures(event, impacts[t], shocks[t])
            passes = self.narrative.record(failed, mass)
            for t, event in enumerate(table.events):
                if event.dominant:
                    weight[passes] /= chance_of_dominance(impacts[t, passes], event.dominant)
            kept.append(Candidates(columns, weight).where(passes))
        return Candidates(*map(np.concatenate, zip(*kept, strict=True)))

    def _kept_at_dates(self, index: int, found: Candidates, mass: float) -> Candidates:
        """The rotations that keep their signs at the volatility and coefficients of every date."""
        table, model, (k, d) = self.table, self.draws.model, self.table.signs.shape
        if k == 1 and not any(part.moves_coefficients for part in model.parts):
            return found  # volatility only changes the length of a first shock's column
        scales, drift = Conditions.at_starts(self.draws[index])
        dates, responses, passes = len(scales), [], []
        moved = np.zeros(()) if drift is None else drift.reshape(dates, d, -1, d).swapaxes(1, 2)
        for regime in range(model.regimes):
            responses.append(_moving_average(self._ar(index, regime) + moved, table.horizon))
        for piece in _pieces(len(found.weights), dates * (k * d + table.horizon)):
            failed = dict[str, np.ndarray]()
            for weights, own in zip(np.eye(model.regimes), responses, strict=True):
                factor, shocks = blended(
                    self.covariance[index],
                    found.columns[piece],
                    table.zeros,
                    np.tile(weights, (dates, 1)),
                    scales,
                )
                impacts = scales[:, :, None] * factor @ shocks.swapaxes(1, 2)
                for j, i in np.argwhere(table.signs):
                    fails = (
                        table.signs[j, i] * own[..., i, table.horizons(i), :] @ impacts[j] < 0
                    ).any(axis=(0, 1))
                    words = self._describe(j, i, f"{table.when(i)} at every date")
                    failed[words] = fails | failed.get(words, False)
            passes.append(self.dates.record(failed, mass))
        return found.where(np.concatenate(passes))

    def _kept_in_blends(self, draw: Draw, found: Candidates, mass: float) -> Candidates:
        """The rotations whose further shocks keep their impact signs at every date."""
        table, rows, passes = self.table, draw.model.observations.included, []
        weights, scales = draw.weights().T[rows], self._scales(draw, rows)
        for piece in _pieces(len(found.weights), len(weights) * table.signs.size):
            columns, failed = found.columns[piece], dict[str, np.ndarray]()
            factor, shocks = blended(draw.regimes.covariance, columns, table.zeros, weights, scales)
            for j, i in np.argwhere(table.on_impact):
                impacts = table.signs[j, i] * np.einsum("tl,ltn->tn", factor[:, i], shocks[j])
                failed[self._describe(j, i, "between the regimes")] = (impacts <= 0).any(axis=0)
            passes.append(self.blends.record(failed, mass))
        return found.where(np.concatenate(passes))
