"""Threshold weights. The thresholds have no gradient, so the likelihood runs over their grid."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.kernels.partition import partition
from bstvar.kernels.path_weights import STEPS
from bstvar.model.arithmetic import NUMPY, Math
from bstvar.model.mixing import Density, by_regime
from bstvar.model.parameters import Cuts, Parameter, Params, Regimes
from bstvar.model.parts.weights.shares import BY_DEFAULT
from bstvar.model.parts.weights.signals import Observed
from bstvar.model.parts.weights.smooth import OneVariable, spread
from bstvar.model.parts.weights.transition import Indices, Start, Transition
from bstvar.support import checks as check
from bstvar.support.types import Tensor

_MOST_PATHS = 48
_GRID_CELLS = 60_000  # the segments whose least-squares fit is computed for the first start


def _least_squares_cuts(sample: Observations, data: Params) -> np.ndarray:
    """The cuts that maximize the Gaussian likelihood, by dynamic programming over the grid."""
    allowed, least = data["allowed"], data["partition"][0]
    rows = np.vstack([sample.design, sample.target])[:, data["order"][: sample.count]]
    k, periods = len(sample.design), rows.shape[1]
    inner = np.flatnonzero(np.isfinite(allowed).any(axis=0))
    most = min(_GRID_CELLS, 2**24 // len(rows) ** 2)
    most = most if len(allowed) == 1 else int(np.sqrt(2 * _GRID_CELLS))
    grid = np.r_[0, inner[:: -(-len(inner) // most)], periods]
    moments = np.cumsum([part @ part.T for part in np.split(rows, grid[:-1], axis=1)], axis=0)

    def fit(start: np.ndarray | int, stop: np.ndarray | int) -> np.ndarray:
        count = np.maximum(grid[stop] - grid[start], 1)
        cross = (moments[stop] - moments[start]) / count[:, None, None] + 1e-10 * np.eye(len(rows))
        log_det = np.linalg.slogdet(cross)[1] - np.linalg.slogdet(cross[:, :k, :k])[1]
        return np.where(count >= max(least, len(rows)), -0.5 * count * log_det, -np.inf)

    every = np.arange(len(grid))
    best, previous = fit(0, every) + allowed[0, grid], []
    for cut in allowed[1:]:
        options = np.array([best + fit(every, stop) for stop in range(len(grid))])
        previous.append(options.argmax(axis=1))
        best = options.max(axis=1) + cut[grid]
    chosen = [int(np.argmax(best + fit(every, -1)))]
    for choices in reversed(previous):
        chosen.insert(0, choices[chosen[0]])
    return grid[chosen]


def _between(data: Params, cuts: np.ndarray, share: np.ndarray | float = 0.5) -> np.ndarray:
    """Thresholds inside the gaps that these cuts fall in."""
    ordered = data["signal"][0][data["order"]]
    return ordered[cuts - 1] + share * (ordered[cuts] - ordered[cuts - 1])


_TIE = 1e-5  # standard deviations of the signal


@dataclass(frozen=True, eq=False)
class Threshold(OneVariable):
    """Regime m holds alone when ``thresholds[m-1] < s <= thresholds[m]``.

    Parameters
    ----------
    variable : str or Series
        The switching variable s, as for `Logistic`.
    lag : int
        Its lag.
    min_share : float, optional
        The least share of the observations that an estimate leaves in each regime: by default 0.15,
        or more if `TunedMinnesota` asks for it.
    """

    min_share: float | None = None

    @property
    def _least_share(self) -> float:
        return BY_DEFAULT if self.min_share is None else self.min_share

    def parameters(self, signal: np.ndarray, regimes: int) -> Sequence[Parameter]:
        check.number("min_share", self._least_share, 0, 1)
        center = spread(signal[0]) * np.arange(regimes - 1)
        return [Cuts("thresholds", center, coords={"threshold": range(1, regimes)})]

    def weights(self, math: Math, params: Params, signal: Tensor) -> Tensor:
        above = math.where(signal[0] > params["thresholds"], 1.0, 0.0)
        ones = math.ones_like(signal[0])[None]
        return math.concatenate([ones, above]) - math.concatenate([above, 0 * ones])

    def _bind(self, observations: Observations, regimes: int) -> Transition:
        signal = Observed(observations, self.switching())
        return _ThresholdTransition(self, signal, observations, regimes)


class _ThresholdTransition(Transition):
    function: Threshold
    can_be_mirrored = True

    def indices(self, regimes: Regimes) -> Indices | None:
        """The thresholds are raised a little, so that rounding leaves a tie below them."""
        signal, thresholds = self.signal.observed[0], regimes.auxiliary["thresholds"]
        spread = signal.std()
        excess = (signal - thresholds[:, None]) / spread
        if type(self.function) is not Threshold or ((excess > 0) & (excess < 2 * _TIE)).any():
            return None
        slopes = np.full(len(thresholds), 1 / spread)
        return Indices(STEPS, np.column_stack([-thresholds / spread - _TIE, slopes]))

    def for_whole_paths(self) -> Transition:
        return _PathThresholds(self.function, self.signal, self.observations, self.regimes)

    def constants(self, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        signal, regimes, count = self.signal.observed[0], self.regimes, self.observations.count
        # Dates that are left out come last, where no cut may fall and they add to no regime.
        order = np.lexsort((signal, ~self.observations.included))
        ordered = signal[order[:count]]
        allowed = np.full((regimes - 1, len(signal) + 1), -np.inf)
        if "thresholds" in fixed:
            cuts = np.searchsorted(ordered, fixed["thresholds"], side="right")
            allowed[np.arange(regimes - 1), cuts] = 0.0
            least, cure = 1, "Fix the thresholds inside the range of the switching variable."
        else:
            allowed[:, 1 + np.flatnonzero(np.diff(ordered) > 0)] = 0.0
            least = int(np.ceil(self.function._least_share * count - 1e-9))
            cure = "Lower min_share, or use fewer regimes or a variable with fewer ties."
        allowed[:, count - least + 1 :] = -np.inf
        options = np.array([least, maximize], dtype=float)
        if partition(np.zeros((regimes, len(signal))), order, allowed, options)[0][0] == -np.inf:
            raise InputError(
                f"No thresholds leave {least} observation(s) in each of {regimes} regimes. {cure}"
            )
        return {"order": order, "allowed": allowed, "partition": options}

    def share_constants(self, least: float, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        if self.function.min_share is not None or least <= BY_DEFAULT:
            return {}
        stricter = copy(self)
        stricter.function = replace(self.function, min_share=least)
        try:
            return stricter.constants(fixed, maximize)
        except InputError:  # ties leave no such thresholds, and the diagnosis will say so
            return {}

    def _grid(self, math: Math, density: Density, data: Params) -> tuple[Tensor, ...]:
        terms = by_regime(math, density, data["allowed"].shape[0] + 1, data["order"].shape[0])
        return terms * data["included"], data["order"], data["allowed"], data["partition"]

    def log_likelihood(
        self, math: Math, pointwise: Callable[[], Tensor], density: Density, data: Params
    ) -> Tensor:
        return math.partition(*self._grid(math, density, data))

    def recover(
        self, density: Density, data: Params, rng: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        terms, order, allowed, (least, _) = self._grid(NUMPY, density, data)
        hazard = partition(terms, order, allowed, [least, rng is None])[2]
        dice = 0.5 if rng is None else rng.random(hazard.shape)
        cuts = [len(order)]
        for stops in (dice < hazard)[::-1]:
            cuts.insert(0, np.flatnonzero(stops[: cuts[0] - int(least) + 1])[-1])
        share = 0.5 if rng is None else rng.random(len(hazard))
        return {"thresholds": _between(data, np.array(cuts[:-1]), share)}

    def start(
        self, parameters: Sequence[Parameter], fixed: Params, number: int, rng: np.random.Generator
    ) -> Start:
        """Random thresholds, but first those that least squares prefers."""
        data = {"signal": self.signal.observed, **self.constants(fixed, maximize=False)}
        data["included"] = np.ones(len(data["order"]))
        values = self.recover(lambda weights: np.zeros(weights.shape[1:]), data, rng)
        if number == 0 and (cuts := _least_squares_cuts(self.observations, data)).all():
            values = {"thresholds": _between(data, cuts)}
        params = {"thresholds": values["thresholds"][:, None]}
        return Start(self.weights(NUMPY, params, data["signal"]), values)


class _PathThresholds(_ThresholdTransition):
    """Where terms depend on earlier regimes, each choice of thresholds needs a pass of its own.

    So they are chosen among a few dozen, at evenly spaced quantiles. A point estimate then goes on
    to those `off_grid`.
    """

    _further: tuple[np.ndarray, ...] = ()

    def _grid_data(self, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        return super().constants(fixed, maximize) | {"signal": self.signal.observed}

    def _cuts(self, thresholds: np.ndarray) -> np.ndarray:
        """How many of the dates that count lie below each threshold."""
        return (self.counted_signal <= thresholds[:, None]).sum(axis=1)

    def _among(self, choices: Sequence[np.ndarray]) -> dict[str, np.ndarray]:
        # Two choices with the same cuts would tie, and the gradient of their maximum count twice.
        distinct = {tuple(self._cuts(choice)): choice for choice in choices}
        signal, choices = self.signal.observed, list(distinct.values())
        paths = [self.weights(NUMPY, {"thresholds": c[:, None]}, signal) for c in choices]
        return {"choices": np.array(choices), "paths": np.array(paths)}

    def constants(self, fixed: Params, maximize: bool) -> dict[str, np.ndarray]:
        data = self._grid_data(fixed, maximize)
        if "thresholds" in fixed:
            return data | self._among([fixed["thresholds"]])
        spaced = [_between(data, cuts) for cuts in self._spaced_cuts(data)]
        return data | self._among([*spaced, *(self._further if maximize else ())])

    def off_grid(self, values: Params, fixed: Params) -> list[dict[str, np.ndarray]]:
        if "thresholds" in fixed:
            return []
        data, count = self._grid_data(fixed, True), self.observations.count
        own = self._cuts(values["thresholds"])
        moved = [
            np.where(np.arange(len(own)) == m, cut, own)
            for m, allowed in enumerate(data["allowed"])
            for cut in np.flatnonzero(np.isfinite(allowed))
        ]
        least = data["partition"][0]
        kept = [cuts for cuts in moved if np.diff(cuts, prepend=0, append=count).min() >= least]
        return [self._among([_between(data, cuts)]) for cuts in kept]

    def also_trying(self, values: Params) -> Transition:
        wider = copy(self)
        wider._further = (*self._further, np.asarray(values["thresholds"]))
        return wider

    def posterior_notes(self, fixed: Params) -> list[str]:
        if "thresholds" in fixed:
            return []
        count = len(self._spaced_cuts(self._grid_data(fixed, False)))
        return [
            f"With GARCH, the prior of the thresholds is even over {count} choices, at evenly "
            "spaced quantiles of the switching variable. find_MAP() also tries those between."
        ]

    def _spaced_cuts(self, data: Params) -> list[np.ndarray]:
        least, count = data["partition"][0], self.observations.count
        inner = np.flatnonzero(np.isfinite(data["allowed"][0]))
        inner = inner[(inner >= least) & (inner <= count - least)]
        found: list[np.ndarray] = []
        for size in range(self.regimes - 1, _MOST_PATHS + 1):
            grid = np.unique(inner[np.linspace(0, len(inner) - 1, size).round().astype(int)])
            every = map(np.array, combinations(grid, self.regimes - 1))
            cuts = [cut for cut in every if np.diff(cut, prepend=0, append=count).min() >= least]
            if len(cuts) > _MOST_PATHS and found:
                break
            found = cuts
        return found

    def log_likelihood(
        self, math: Math, pointwise: Callable[[], Tensor], density: Density, data: Params
    ) -> Tensor:
        totals = (density(data["paths"]) * data["included"]).sum(axis=1)
        top = totals.max()
        summed = top + math.log(math.exp(totals - top).sum())
        return math.where(data["partition"][1] > 0, top, summed)

    def recover(
        self, density: Density, data: Params, rng: np.random.Generator | None
    ) -> dict[str, np.ndarray]:
        totals = (density(data["paths"]) * data["included"]).sum(axis=1)
        if rng is not None:
            totals = totals + rng.gumbel(size=len(totals))
        return {"thresholds": data["choices"][np.argmax(totals)]}

    def start(
        self, parameters: Sequence[Parameter], fixed: Params, number: int, rng: np.random.Generator
    ) -> Start:
        data = self.constants(fixed, maximize=False)
        chosen = rng.integers(len(data["choices"]))
        return Start(data["paths"][chosen], {"thresholds": data["choices"][chosen]})
