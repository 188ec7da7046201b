"""The quick way to simulate responses, for the models and requests on which it is safe.

It gives up, and leaves the work to `Paths`, wherever rounding could come near the Monte Carlo
error: for weights that cancel many digits, paths that explode, or a model that is all but linear.
"""

from functools import cache
from typing import NamedTuple, cast

import numpy as np
from scipy import special

from bstvar.kernels.horizon import SLICES, follow_pairs
from bstvar.kernels.path_vectors import WIDTH
from bstvar.kernels.path_weights import BELL, SOFTMAX, STEPS
from bstvar.model.draws import Draw
from bstvar.model.parts.state import Part
from bstvar.model.parts.weights.signals import PathState
from bstvar.model.specification import Specification
from bstvar.structural.paths.engine import FAR, Paths
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.histories import Chosen

_ROUNDING = 2.0**-24
# Bounds on the error of an index; the typical one is a tenth. A threshold must tell a tie.
_MOST_INDEX_ERROR = {SOFTMAX: 2e-3, BELL: 2e-3, STEPS: 2e-6}
_LEAST_NOISE = 100 * _ROUNDING  # of a pair's response, in standard deviations of the data
_NOTHING = np.empty((0, 0, 0, 0))
# Fat tails and GARCH send a rare path far out, and it comes back. More than that is an explosion.
_RARE, _FARTHEST = 0.003, 40
_TILE_COST = 0.3  # of setting up a tile and collecting its sums, in rounds


def applies(experiment: Experiment) -> bool:
    """Whether the kernel knows this model's weights, shocks and parts."""
    draw = experiment.structure.draws[0]
    model = draw.model
    if not experiment.horizon or experiment.channels is not None or model.signal.series:
        return False
    has_parts = all(part.recursion(draw) is not None for part in model.parts)
    return has_parts and model.distribution.is_spherical


class Tiles(NamedTuple):
    """How the pairs of paths are spread over lanes. Each array is (tiles, 32)."""

    owner: np.ndarray
    """The history that a lane starts from."""
    rounds: np.ndarray
    """The pairs that it runs, one after another."""

    @classmethod
    def of(cls, histories: int, pairs: int) -> "Tiles":
        """Each history gets as many lanes as leave the fewest idle."""
        choices = np.arange(1, WIDTH + 1)
        tiles = np.ceil(histories * choices / WIDTH)
        best = (tiles * (np.ceil(pairs / choices) + _TILE_COST)).argmin()
        owner, place = np.divmod(np.arange(int(tiles[best]) * WIDTH), choices[best])
        rounds = np.where(owner < histories, (pairs - place - 1) // choices[best] + 1, 0)
        return cls(np.minimum(owner, histories - 1).reshape(-1, WIDTH), rounds.reshape(-1, WIDTH))

    @property
    def shape(self) -> tuple[int, int]:
        """The rounds, and the lanes of all tiles."""
        return int(self.rounds.max()), self.rounds.size


@cache
def normal_slices() -> np.ndarray:
    """The mean of each of 65,536 equally likely slices of the standard normal distribution.

    Looking one up takes a tenth of the time of a normal draw, and loses 1e-6 of its variance.
    """
    heights = np.exp(-(special.ndtri(np.arange(SLICES + 1) / SLICES) ** 2) / 2) / np.sqrt(2 * np.pi)
    return (-np.diff(heights) * SLICES).astype(np.float32)


class _Probe(NamedTuple):
    """Paths whose states are the unit vectors, on which a linear signal shows its factors."""

    model: Specification
    design: np.ndarray
    parts: dict[Part, np.ndarray]

    def lagged(self, variable: int, lag: int) -> np.ndarray:
        sample = self.model.observations
        row = self.design[1 + (lag - 1) * len(sample.names) + variable]
        return sample.center[variable] + sample.scale[variable] * row

    def state(self, part: Part) -> np.ndarray:
        return self.parts[part]


def _in_the_state(model: Specification, forms: np.ndarray, firsts: np.ndarray) -> np.ndarray:
    """Indices in an observed signal, as linear forms (M - 1, rows, 1) in the kernel's state."""
    design, *parts = np.split(np.eye(firsts[-1]), firsts[:-1])
    probe = _Probe(model, design, dict(zip(model.parts, parts, strict=True)))
    signal = model.signal.on_paths(cast(PathState, probe))
    signal[:, 1:] -= signal[:, :1]  # the first row of the state is the constant
    return (forms @ np.vstack([design[0], signal]))[..., None]


def _index_error(forms: np.ndarray, states: np.ndarray) -> float:
    """What rounding may do to an index, at a typical one of the states (rows, n)."""
    rows, columns = forms.shape[1:]
    terms = (np.abs(forms) @ np.abs(states[:columns])) * np.abs(states[:rows])
    return _ROUNDING * float(terms.sum(axis=1).mean(axis=1).max())


def _parts(draw: Draw, firsts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The table of the parts and their numbers, for `step_parts`."""
    table, numbers = np.empty((len(firsts) - 1, 4), dtype=int), np.empty(0)
    for row, part, first, end in zip(table, draw.model.parts, firsts, firsts[1:], strict=False):
        recursion = part.recursion(draw)
        assert recursion is not None
        row[:] = recursion.kind, first, end - first, len(numbers)
        numbers = np.r_[numbers, recursion.numbers.ravel()]
    return table, numbers


def _shifts(paths: Paths, horizon: int, tiles: Tiles) -> np.ndarray:
    """What the regressors add to the mean, (tiles, horizons, d, 32). This moves the paths on."""
    found = []
    for _ in range(horizon + 1 if len(paths.model.regressors) else 0):
        found.append(paths.shifts()[:, 0])
        paths.skip()
    return np.array(found)[..., tiles.owner].transpose(2, 0, 1, 3) if found else _NOTHING


class RandomNumbers(NamedTuple):
    """All that one call of the kernel draws."""

    first: np.ndarray
    """The shocks on impact, (d, rounds, lanes)."""
    regime: np.ndarray | None
    """In a mixture, what draws the regime on impact."""
    dice: np.ndarray
    scales: np.ndarray
    """These two are as `follow_pairs` takes them."""

    @classmethod
    def of(
        cls, draw: Draw, tiles: Tiles, horizon: int, rng: np.random.Generator
    ) -> "RandomNumbers":
        model, own, d = draw.model, draw.regimes.auxiliary, len(draw.model.names)
        first = model.distribution.draw(rng, own, (d, *tiles.shape))
        regime = model.mixing.dice(rng, tiles.shape)
        rows = d + sum(part.noise for part in model.parts) + (regime is not None)
        later = (len(tiles.owner), tiles.shape[0], horizon)
        dice = rng.bit_generator.random_raw(np.prod(later) * rows * WIDTH // 4).view(np.uint16)
        scales = _NOTHING
        if model.distribution.parameters:  # Student shocks are normal ones with a common scale
            scales = model.distribution.mixing_scales(rng, own, (1, *later, WIDTH))[0]
        return cls(first, regime, dice.reshape(*later, rows, WIDTH), scales)


def response_moments(
    experiment: Experiment, index: int, chosen: Chosen, pairs: int, rng: np.random.Generator
) -> np.ndarray | None:
    """Sums and sums of squares of responses, (2, histories, shocks, horizons, responses).

    None if single precision is not enough.
    """
    draw, impact = experiment.structure.draws[index], experiment.structure.impacts[index]
    model, sample, horizon = draw.model, draw.model.observations, experiment.horizon
    if (indices := model.transition.indices(draw.regimes)) is None:
        return None
    paths, history = experiment.start(index, draw, chosen)
    blocks = [paths.design[0], *(state[:, 0] for state in history.states)]
    states, firsts = np.vstack(blocks), np.cumsum([len(block) for block in blocks])
    forms = indices.forms
    if model.signal.is_observed:
        forms = _in_the_state(model, forms, firsts)
    if not _index_error(forms, states) < _MOST_INDEX_ERROR[indices.link]:
        return None

    # The response on impact has no Monte Carlo error, so it is worked out in double precision.
    hit = experiment.on_impact(index, paths, chosen)
    exact = hit.response.sum(axis=0) * sample.scale
    tiles, d = Tiles.of(len(exact), pairs), len(model.names)
    numbers, owner = RandomNumbers.of(draw, tiles, horizon, rng), tiles.owner.ravel()
    weights = paths.weights()
    realized = model.mixing.realize(weights[..., owner].repeat(tiles.shape[0], 1), numbers.regime)
    rotations = _rotations(paths, weights, realized, owner)
    shocks = np.concatenate([numbers.first, -numbers.first], axis=1)
    sizes = hit.on_paths(owner, np.tile(realized, (1, 2, 1)))
    shocks = experiment.hit(draw, shocks, sizes, rotations)
    pulses = np.pad(experiment.pulse_effects(index, hit.sizes[0, 0]), [(0, 0), (0, 0), (1, 0)])
    control_ar = np.zeros((max(d, 2), firsts[0]))
    control_ar[:d, 1:] = experiment.control_ar

    def by_tile(values: np.ndarray) -> np.ndarray:
        """(rows, paths · rounds, lanes) as (tiles, rounds, paths, rows, 32)."""
        split = values.reshape(len(values), -1, tiles.shape[0], len(tiles.owner), WIDTH)
        return split.transpose(3, 2, 1, 0, 4)

    far = FAR / max((sample.scale / sample.spread).max(), 1)
    moments, reach, beyond = follow_pairs(
        draw.regimes.coef.reshape(-1, firsts[0]),
        control_ar,
        np.concatenate(forms),
        impact.inner,
        impact.left,
        *_parts(draw, firsts),
        states[:, tiles.owner].transpose(1, 0, 2),
        by_tile(realized)[:, :, 0],
        by_tile(shocks),
        _shifts(paths, horizon, tiles),
        pulses.mT.repeat(2, axis=1),
        numbers.dice,
        normal_slices(),
        numbers.scales,
        np.isin(np.arange(d), experiment.cumulative),
        np.r_[sample.scale, np.ones(model.regimes)],
        [far],
        tiles.owner,
        tiles.rounds,
        [len(exact), indices.link, numbers.regime is not None],
    )
    if not (reach.max() < _FARTHEST * far and beyond.sum() < _RARE * shocks[0].size):
        return None
    moments = moments.reshape(2, len(exact), -1, horizon + 1, len(model.responses))
    if not _is_noisy(moments, tiles, sample.spread):
        return None
    moments[:, :, :, 0, :d] = pairs * exact, pairs * exact**2
    return moments


def _rotations(
    paths: Paths, weights: np.ndarray, realized: np.ndarray, owner: np.ndarray
) -> np.ndarray | None:
    """Q_t (d, d, rounds, lanes) on impact, worked out once for each history and candidate."""
    total: np.ndarray | None = None
    candidates = paths.model.mixing.candidates(weights)
    shares = realized if len(candidates) > 1 else np.ones_like(realized)
    for candidate, share in zip(candidates, shares, strict=False):
        if (rotations := paths.rotations(candidate)) is not None:
            own = rotations[..., owner] * share
            total = own if total is None else total + own
    return total


def _is_noisy(moments: np.ndarray, tiles: Tiles, scale: np.ndarray) -> bool:
    """Whether every variable's response varies between pairs by far more than rounding."""
    total = tiles.rounds.sum()
    pairs, (sums, squares) = total / moments.shape[1], moments
    spread = squares.sum(axis=0) - np.einsum("h...,h...->...", sums, sums) / pairs
    variance = spread.max(axis=1)[:, : len(scale)] / total
    return bool(np.isfinite(spread).all() and (variance > (_LEAST_NOISE * scale) ** 2).all())
