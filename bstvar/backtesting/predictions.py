"""The predictive distribution from one origin: its means, its intervals and its densities."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

from bstvar.backtesting.one_step import OneStep, log_sum
from bstvar.backtesting.past import KnownOutside
from bstvar.exceptions import warn
from bstvar.model.draws import Draws
from bstvar.model.latent import coefficients_move
from bstvar.model.specification import Specification
from bstvar.structural.identification import identify
from bstvar.structural.paths.engine import History, Paths, warn_if_exploded
from bstvar.structural.paths.outside import Outside
from bstvar.support import checks as check
from bstvar.support.parallel import checkpoint

_AIM_BELOW, _MOST_AIMS = 50, 3  # effective paths behind a density, and the tries to get more
_TOO_FEW = 5

Start = Callable[[int], Paths]
"""Gives paths at the origin, with this many lanes for each draw."""


class Request(NamedTuple):
    """What is asked at each origin."""

    horizon: int
    prob: float
    paths: int
    seed: int

    @property
    def tails(self) -> np.ndarray:
        return np.array([1 - self.prob, 1 + self.prob]) / 2


class Prediction(NamedTuple):
    """Each is (horizon, d). The log density is the outcome's, and NaN where there is none."""

    mean: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    log_density: np.ndarray


def _linear_moments(start: Start, d: int, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Means and standard deviations (draws, horizon, d): by no shock and a unit of each."""
    paths = start(1 + d)
    pulse = np.eye(1 + d)[1:, None]
    steps = [paths.advance(paths.weights(), pulse * (step == 0)) for step in range(horizon)]
    values = np.transpose(steps, (3, 2, 0, 1))
    return values[0], np.sqrt(((values[1:] - values[0]) ** 2).sum(axis=0).cumsum(axis=1))


def _normal(
    mean: np.ndarray, sd: np.ndarray, outcomes: np.ndarray, tails: np.ndarray
) -> Prediction:
    """That of an even mixture of normals (draws, horizon, d)."""
    tails = tails[:, None, None]
    each = mean[:, None] + sd[:, None] * ndtri(tails)
    low, high = each.min(axis=0), each.max(axis=0)
    while (high - low > 1e-4 * sd.mean(axis=0) + 1e-14 * np.abs(high)).any():
        middle = (low + high) / 2
        below = ndtr((middle - mean[:, None]) / sd[:, None]).mean(axis=0) < tails
        low, high = np.where(below, middle, low), np.where(below, high, middle)
    terms = -0.5 * ((outcomes - mean) / sd) ** 2 - np.log(np.sqrt(2 * np.pi) * sd * len(mean))
    lower, upper = (low + high) / 2
    return Prediction(mean.mean(axis=0), lower, upper, log_sum(terms))


def _averaged(terms: np.ndarray) -> tuple[float, float]:
    """The log of the mean of exp(terms), and the effective number of paths behind it."""
    total = log_sum(terms.ravel())
    return float(total - np.log(terms.size)), float(1 / np.exp(2 * (terms - total)).sum())


class _Simulation:
    """Each mean and density is the average, over paths, of that given all periods but the last."""

    def __init__(self, start: Start, lanes: int, step: OneStep, key: tuple[int, ...]) -> None:
        self._start, self._lanes, self._step = start, lanes, step
        self._key, self._rng = key, check.stream(*key)

    def _branch(self, *key: int) -> "_Simulation":
        """A smaller one. It has a stream of its own, or an outcome would move later forecasts."""
        lanes = 2 * -(-self._lanes // 8)
        return _Simulation(self._start, lanes, self._step, (*self._key, *key))

    def _shocks(self, paths: Paths) -> np.ndarray:
        model, (blocks, lanes) = paths.model, paths.shape
        shape = (len(model.names), blocks, lanes // 2)
        return model.distribution.antithetic(self._rng, paths.params, shape)

    def _advance(self, paths: Paths, shocks: np.ndarray) -> np.ndarray:
        mixing = paths.model.mixing
        weights = mixing.realize(paths.weights(), mixing.dice(self._rng, paths.shape))
        return paths.advance(weights, shocks, paths.noise(self._rng))

    def _coming(
        self, paths: Paths, outcome: np.ndarray, shocks: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next period's mean and the outcome's log density on each path, (d, blocks, lanes)."""
        cases, chances = self._step.cases(paths)
        means = np.array([self._step.mean(paths, case) for case in cases])
        errors = outcome[:, None, None] - means
        terms = [
            self._step.log_density(paths, *pair, shocks) for pair in zip(cases, errors, strict=True)
        ]
        if len(cases) == 1:
            return means[0], terms[0]
        return (chances[:, None] * means).sum(axis=0), log_sum(terms + np.log(chances[:, None]))

    def _aimed(
        self, shocks: np.ndarray, values: np.ndarray, outcome: np.ndarray, variable: int
    ) -> Iterator[tuple[float, float]]:
        """Estimates of a density that few paths came near, by importance sampling.

        A regression of the variable's ``values`` on the normal ``shocks`` (periods, d, ...) that
        led to them tells the shift of those shocks that centres new paths on the outcome.
        """
        for _ in range(_MOST_AIMS):
            flat = shocks.reshape(-1, values.size)
            if values.size < 4 * len(flat) or not np.isfinite(values).all():
                return
            centre = flat.mean(axis=1)
            flat, gaps = flat - centre[:, None], values.ravel() - values.mean()
            slopes = np.linalg.solve(flat @ flat.T, flat @ gaps)
            distance = outcome[variable] - values.mean() + slopes @ centre
            shift = (slopes * distance / gaps.var()).reshape(*shocks.shape[:2], 1, 1)
            paths = self._start(self._lanes)
            shocks = shift + np.array([self._shocks(paths) for _ in shift])
            for own in shocks[:-1]:
                self._advance(paths, own)
            ratio = (shift * (shift / 2 - shocks))[:-1].sum(axis=(0, 1))
            yield _averaged(self._coming(paths, outcome, shocks[-1])[1][variable] + ratio)
            values = self._advance(paths, shocks[-1])[variable]

    def prediction(self, outcomes: np.ndarray, tails: np.ndarray) -> Prediction:
        paths, drawn = self._start(self._lanes), []
        found, fewest = Prediction(*np.full((4, *outcomes.shape), np.nan)), np.inf
        is_normal = not paths.model.distribution.parameters
        for step, outcome in enumerate(outcomes):
            drawn.append(self._shocks(paths))
            means, terms = self._coming(paths, outcome, drawn[-1])
            values = self._advance(paths, drawn[-1])
            found.mean[step] = means.mean(axis=(1, 2))
            found.lower[step], found.upper[step] = np.quantile(values, tails, axis=(1, 2))
            for at in np.flatnonzero(~np.isnan(outcome)).tolist():
                density, effective = _averaged(terms[at])
                if step and is_normal and effective < _AIM_BELOW:
                    branch = self._branch(step, at)
                    for aimed in branch._aimed(np.array(drawn), values[at], outcome, at):
                        if aimed[1] > effective:
                            density, effective = aimed
                        if effective >= _AIM_BELOW:
                            break
                found.log_density[step, at], fewest = density, min(fewest, effective)
        warn_if_exploded(paths.exploded())
        if fewest < _TOO_FEW:
            warn(
                "An outcome lies so far out that its log score rests on a few paths, and is "
                "probably too low. Raise paths=, or leave such dates out with exclude=."
            )
        return found


class Forecaster:
    """A refit that reads on through the whole model's rows, with its parameters held."""

    def __init__(self, whole: Specification, draws: Draws, request: Request) -> None:
        structure = identify(draws)
        self._draws, self._impacts = list(structure.draws), structure.impacts
        self._model, self._sample, self._request = draws.model, whole.observations, request
        self._outside, self._step = KnownOutside(whole, draws.model), OneStep(self._draws)
        self._origin = len(draws.model.observations.values)
        self._states = [
            np.stack([states[:, -1:] for states in own], axis=1)
            for own in zip(*(draw.states for draw in self._draws), strict=True)
        ]

    def _paths(self, outside: Outside, lanes: int) -> Paths:
        rows = self._sample.histories(np.array([self._origin]))[0]
        rows = np.broadcast_to(rows[..., None, None], (*rows.shape, len(self._draws), lanes))
        states = [np.repeat(state, lanes, axis=-1) for state in self._states]
        return Paths(self._draws, self._impacts, History(rows, states, self._origin), outside)

    def _read_until(self, origin: int) -> None:
        while self._states and self._origin < origin:
            at = self._origin
            paths = self._paths(self._outside.at(at + 1, 0), 1)
            row, excluded = self._sample.values[at], not self._sample.kept[at]
            self._states, self._origin = self._step.states_after(paths, row, excluded), at + 1
        self._origin = origin

    def predict(self, origin: int, outcomes: np.ndarray) -> Prediction:
        """From an origin no earlier than the last. ``outcomes`` (horizon, d) are only scored."""
        checkpoint()
        with np.errstate(all="ignore"):
            self._read_until(origin)
            found = self._predict(outcomes)
        if not (np.isfinite(found).all(axis=0) | np.isnan(outcomes)).all():
            warn(
                "A forecast or its score is not finite, so no model is scored there. Keep the "
                "regimes stable, or shorten the horizon."
            )
        return found

    def _predict(self, outcomes: np.ndarray) -> Prediction:
        model, request, origin = self._model, self._request, self._origin
        start = partial(self._paths, self._outside.at(origin, request.horizon))
        moments = partial(_linear_moments, start, len(model.names), request.horizon)
        is_linear = model.regimes == 1 and not coefficients_move(model)
        if is_linear and not (model.parts or model.distribution.parameters):
            return _normal(*moments(), outcomes, request.tails)
        lanes = 2 * -(-request.paths // (2 * len(self._draws)))
        simulation = _Simulation(start, lanes, self._step, (request.seed, 22, origin))
        found = simulation.prediction(outcomes, request.tails)
        return found._replace(mean=moments()[0].mean(axis=0)) if is_linear else found
