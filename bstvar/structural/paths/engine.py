"""Simulated paths, on which GIRFs, forecasts, counterfactuals and predictive draws all run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bstvar.exceptions import warn
from bstvar.kernels.densities import density_forms, quadratic_forms
from bstvar.kernels.stepping import advance
from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw
from bstvar.model.parts.regressors import COEF
from bstvar.model.parts.state import Part, Period
from bstvar.structural.identification.impact import Conditions, Impact
from bstvar.structural.paths.outside import Outside, follows_calendar

_LANES = 504  # paths in a block: long loops, within the second-level cache
_NONE = np.empty((0, 0, 0))
FAR = 25.0  # standard deviations of the data


def tiling(count: int) -> tuple[int, int]:
    """Blocks and lanes that hold ``count`` paths, with little padding."""
    blocks = -(-count // _LANES)
    return blocks, count if count < 8 else -(-count // (8 * blocks)) * 8


def rotated(rotations: np.ndarray | None, shocks: np.ndarray) -> np.ndarray:
    """Structural shocks (d, blocks, lanes) as `Paths.advance` takes them."""
    return shocks if rotations is None else (rotations * shocks).sum(axis=1)


def warn_if_exploded(share: float) -> None:
    if share > 0.01:
        warn(
            f"Simulated paths explode: {share:.0%} of them end more than {FAR:g} standard "
            "deviations from the data. Check fit.stationarity(), and shorten the horizon or keep "
            "regimes stable."
        )


class History(NamedTuple):
    """Where paths start. Each array ends in axes that run over the paths."""

    rows: np.ndarray
    """(p, d, ...), newest first, in the user's units."""
    states: Sequence[np.ndarray]
    """Each part's, (k, ...)."""
    position: np.ndarray | int
    """Where in `Outside` the first simulated period lies, for all paths or for each."""

    @classmethod
    def in_data(cls, draw: Draw, positions: np.ndarray) -> "History":
        """The histories before these explained positions, or before the one after the last."""
        observations = draw.model.observations
        states = [states[:, positions - observations.first] for states in draw.states]
        return cls(observations.histories(positions).transpose(1, 2, 0), states, positions)

    @classmethod
    def after(cls, draw: Draw, rows: np.ndarray, positions: np.ndarray) -> "History":
        """The histories after other rows (n, ·, d), newest first."""
        states = [part.start(draw, rows) for part in draw.model.parts]
        return cls(rows[:, : draw.model.lags].transpose(1, 2, 0), states, positions)

    def take(self, index: np.ndarray) -> "History":
        """The history of each path, from its place among these."""
        states = [state.take(index, axis=1) for state in self.states]
        return History(self.rows.take(index, axis=2), states, np.asarray(self.position)[index])


class Paths:
    """Paths in blocks of lanes. Block b follows draw b modulo the number of draws.

    With ``replay``, latent parts keep the path that they had in the sample.
    """

    def __init__(
        self,
        draws: Sequence[Draw],
        impacts: Sequence[Impact],
        history: History,
        outside: Outside,
        replay: bool = False,
    ) -> None:
        self.model = model = draws[0].model
        sample, regimes, histories = (
            model.observations,
            [draw.regimes for draw in draws],
            history.rows,
        )
        self.shape = blocks, lanes = histories.shape[2:]
        self._recent, self._outside = list(histories), outside
        self._position = history.position if follows_calendar(model) or replay else 0
        self._states = dict(zip(model.parts, history.states, strict=True))
        self._replay, self._replayed = (
            replay,
            {
                part: np.stack([draw.states[at] for draw in draws], axis=-1)[..., None]
                for at, part in enumerate(model.parts)
                if replay and part.is_latent
            },
        )
        self.errors: np.ndarray = _NONE
        """The last period's standardized u_t, (d, blocks, lanes)."""
        self.push: np.ndarray | None = None
        """What a counterfactual adds to the standardized mean, (d, blocks, lanes)."""
        self.pulse: np.ndarray | None = None
        """The same for a pulse in a regressor."""
        self._units = np.array([sample.center, sample.scale])
        self.design = np.ones((blocks, len(sample.design), lanes))
        lagged = self.design[:, 1:].transpose(1, 0, 2)
        np.subtract(
            histories.reshape(lagged.shape),
            np.tile(sample.center, model.lags)[:, None, None],
            lagged,
        )
        lagged /= np.tile(sample.scale, model.lags)[:, None, None]
        self._coef = np.array([r.coef.reshape(-1, len(sample.design)) for r in regimes])
        self._impacts = impacts
        self._inner = np.array([impact.inner for impact in impacts])
        self._left = np.array([impact.left for impact in impacts])
        if model.signal.needs_densities:
            self._forms = np.array([density_forms(r.mean, r.stationary)[0] for r in regimes])
        cycle = np.arange(blocks if len(draws) > 1 else 1) % len(draws)
        self.params = {
            name: np.stack([r.auxiliary[name] for r in regimes], axis=-1)[..., cycle, None]
            for name in regimes[0].auxiliary
        }
        variances = [np.diagonal(r.covariance, axis1=1, axis2=2) for r in regimes]
        self._of_parts = self.params | {"variances": np.stack(variances, axis=-1)[..., cycle, None]}

    def lagged(self, variable: int, lag: int) -> np.ndarray:
        return self._recent[lag - 1][variable]

    def outside(self, row: int) -> np.ndarray:
        return np.broadcast_to(self._outside.signals[row, self._position], self.shape)

    def state(self, part: Part) -> np.ndarray:
        return self._states[part]

    def relative_log_density(self) -> np.ndarray:
        return quadratic_forms(self._forms, self.design)

    def weights(self) -> np.ndarray:
        """The coming period's weights, (M, blocks, lanes)."""
        with np.errstate(over="ignore", invalid="ignore"):  # explosions are counted and reported
            return self.model.transition.weights(
                NUMPY, self.params, self.model.signal.on_paths(self)
            )

    def skip(self) -> None:
        """Move the calendar on by a period, and nothing else."""
        self._position = self._position + 1

    def rotations(self, weights: np.ndarray) -> np.ndarray | None:
        """Q_t for weights (M, blocks, lanes), as (d, d, blocks, lanes); None if it is I."""
        if not any(impact.rotates for impact in self._impacts):
            return None
        found = []
        for block, own in enumerate(weights.transpose(1, 2, 0)):
            impact = self._impacts[block % len(self._impacts)]
            conditions = self.conditions(block) if impact.follows_conditions else None
            inputs = [a.reshape(len(own), -1) for a in (own, *(conditions or ())) if a is not None]
            rows = np.hstack(inputs)
            changes = np.r_[True, (rows[1:] != rows[:-1]).any(axis=1)]  # neighbours share a history
            distinct = np.nan_to_num(own[changes], nan=1 / len(weights))  # if a path has exploded
            rotations = impact.rotation(distinct, conditions.take(changes) if conditions else None)
            found.append(rotations[changes.cumsum() - 1])
        return np.array(found).transpose(2, 3, 0, 1)

    def conditions(self, block: int) -> Conditions:
        """The coming period's volatility and coefficients on the paths of a block."""
        scales, drift = np.ones((len(self.model.names), self.shape[1])), None
        for part, states in self._states.items():
            state = np.broadcast_to(states, (len(states), *self.shape))[:, block]
            if (factor := part.scales(state)) is not None:
                scales = np.where(np.isfinite(factor), factor, 1.0)  # if a path has exploded
            if part.moves_coefficients:
                drift = part.drift(state)
        return Conditions.of(scales, drift)

    def drift(self) -> np.ndarray | None:
        """What is added to the coming period's coefficients, (d, 1 + dp, blocks, lanes), if any."""
        drifts = (part.drift(state) for part, state in self._states.items())
        return next((drift for drift in drifts if drift is not None), None)

    def shifts(self) -> np.ndarray:
        """What regressors and drifting coefficients add to the standardized mean."""
        shifts = [one for one in (self.push, self.pulse) if one is not None]
        if len(regressors := self.model.regressors):
            values = self._outside.regressors[:, np.broadcast_to(self._position, self.shape)]
            coef = self.params[COEF] * regressors.units[:, :, None, None]
            shifts.append(np.einsum("iq...,q...->i...", coef, values))
        if (drift := self.drift()) is not None:
            shifts.append(np.einsum("ikbn,bkn->ibn", drift, self.design))
        return sum(shifts[1:], shifts[0]) if shifts else _NONE

    def _next(
        self, design: np.ndarray, weights: np.ndarray, shocks: np.ndarray, errors: np.ndarray
    ) -> np.ndarray:
        factors = (part.scales(state) for part, state in self._states.items())
        scales = next((factor for factor in factors if factor is not None), _NONE)
        return advance(
            design,
            self._coef,
            self._inner,
            self._left,
            weights,
            shocks,
            scales,
            self.shifts(),
            errors,
            self._units,
        )

    def peek(self, weights: np.ndarray, shocks: np.ndarray) -> np.ndarray:
        """What `advance` would return."""
        return self._next(self.design.copy(), weights, shocks, _NONE)

    def noise(self, rng: np.random.Generator, shape: tuple[int, ...] | None = None) -> np.ndarray:
        """The standard normal numbers that the parts need for one step, (·, blocks, lanes)."""
        return rng.standard_normal(
            (sum(part.noise for part in self._states), *(shape or self.shape))
        )

    def advance(
        self, weights: np.ndarray, shocks: np.ndarray, noise: np.ndarray | None = None
    ) -> np.ndarray:
        """Take one step, and return y_t (d, blocks, lanes).

        The shocks (d, ·, lanes) and the `noise` are cycled over the blocks. Structural shocks
        must be `rotated`.
        """
        self.errors = errors = np.empty((len(shocks), *self.shape))
        values = self._next(self.design, weights, shocks, errors)
        self._recent = [values, *self._recent[:-1]]
        excluded = (
            self._replay
            and not self.model.observations.included[self._position - self.model.observations.first]
        )
        self._position, used = self._position + 1, 0
        for part, state in self._states.items():
            if part in self._replayed:
                self._states[part] = self._replayed[part][
                    :, self._position - self.model.observations.first
                ]
                continue
            own = np.zeros((part.noise, *self.shape))
            if noise is not None and part.noise:
                own = np.tile(
                    noise[used : (used := used + part.noise)],
                    (1, self.shape[0] // noise.shape[1], 1),
                )
            with np.errstate(over="ignore", invalid="ignore"):  # explosions are reported
                self._states[part] = part.step(
                    state, Period(values, errors, weights, own, excluded, self._of_parts)
                )
        return values

    def exploded(self) -> float:
        """The share of the paths that are now far outside the range of the data."""
        sample = self.model.observations
        low = sample.values[sample.kept].min(axis=0) - FAR * sample.spread
        high = sample.values[sample.kept].max(axis=0) + FAR * sample.spread
        last = np.stack([self.lagged(variable, 1) for variable in range(len(low))], axis=-1)
        return float(1 - ((low < last) & (last < high)).all(axis=-1).mean())
