"""Coordinates in which the weights have no funnel, for the chains of `kernels.jumps`.

The steeper the weights, the narrower their location, and the softer they are, the less the data
tell the regimes apart. No one whitening suits all of that. So the other parameters are whitened
anew at each of a grid of the weights' values, the anchors, and in between by interpolation.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import softmax

from bstvar.graph.compiled import LogDensity
from bstvar.inference.posterior.bridge import matched_root
from bstvar.inference.search.ascent import climb
from bstvar.inference.target import Target
from bstvar.kernels.jumps import law_at, under_law
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.parts.weights.smooth import Exponential, Logistic
from bstvar.support.parallel import checkpoint

_REACH = 3.0  # of the anchors, in the prior's standard deviations
_CELLS = 24  # on each side of the table of far jumps
_LARGE = 250  # parameters, from which anchors and jumps are dear
_MOST_FITTED = 1000  # draws
_STEP = 1e-5


def _place(coordinates: Coordinates, entry: int | np.ndarray) -> int:
    """Where an entry of the full vector stands in θ."""
    return int(coordinates.basis[entry].argmax())


def _lower_root(axes: np.ndarray) -> np.ndarray:
    """The Cholesky factor of axes·axes′, without forming that product."""
    root = np.linalg.qr(axes.T, mode="r").T
    return root * np.sign(root.diagonal())


class _Weights(NamedTuple):
    """What the jumps move."""

    places: list[int]
    """In θ. A threshold has none: it chooses among the ``densities``."""
    densities: list[LogDensity]
    start: np.ndarray
    rows: np.ndarray
    columns: np.ndarray


def _weights(target: Target, theta: np.ndarray) -> _Weights | None:
    model, coordinates = target.model, target.coordinates
    counts = (9, 5) if coordinates.size < _LARGE else (5, 4)
    names = [p.name for p in model.transition.parameters if p.name not in model.fixed]
    if isinstance(model.weights, Logistic | Exponential) and names == ["location", "slope"]:
        places = [_place(coordinates, coordinates.index[f"auxiliary_{n}"][0]) for n in names]
        signal = model.transition.counted_signal
        inner = np.quantile(signal, np.linspace(0.1, 0.9, counts[0] - 2))
        rows = np.r_[-_REACH, (inner - np.median(signal)) / signal.std(), _REACH]
        columns = np.linspace(-_REACH, _REACH, counts[1])
        return _Weights(places, [target.density], theta[places], np.unique(rows), columns)
    if names == ["thresholds"] and model.regimes == 2 and "allowed" in target.density.names:
        allowed, least = coordinates.data["allowed"], coordinates.data["partition"][0]
        cuts = np.flatnonzero(np.isfinite(allowed[0]) & (np.arange(allowed.size) >= least))
        alone = [np.where(np.arange(allowed.size) == cut, allowed, -np.inf) for cut in cuts]
        densities = [target.density.given({"allowed": one}) for one in alone]
        best = np.argmax([density(theta)[0] for density in densities])
        rows = np.linspace(0, len(cuts), 3 * counts[0])
        return _Weights([], densities, np.array([best + 0.5, 0.5]), rows, np.array([0.0, 1.0]))
    return None


def _tilts(coordinates: Coordinates, order: list[int], first: int) -> np.ndarray:
    """The places in a point of each free tilt and of its row's log scale, (·, 2)."""
    tilt, scale, free = coordinates.index["tilt"], coordinates.index["log_scale"], coordinates.free
    pairs = [(tilt[at], scale[at[:2]]) for at in np.ndindex(tilt.shape) if free[tilt[at]]]
    places = [[first + order.index(_place(coordinates, one)) for one in pair] for pair in pairs]
    return np.array(places, dtype=np.int64).reshape(-1, 2)


@dataclass(frozen=True, eq=False)
class Chart:
    """The map from a chain's point (w, z, states) to θ, and the table that proposes far jumps."""

    densities: list[LogDensity]
    """They own the memory that ``program`` points to."""
    program: np.ndarray
    tilts: np.ndarray
    order: list[int]
    """The entries of θ, as they stand at the end of (w, rest)."""
    start: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    laws: np.ndarray
    """[μ | L] at each anchor: (rows, columns, n, 1 + n)."""
    edges: np.ndarray
    chances: np.ndarray
    reach: np.ndarray
    """Of near jumps."""

    @classmethod
    def of(cls, target: Target, theta: np.ndarray, axes: np.ndarray) -> "Chart | None":
        """The chart around a mode, or None if these weights have nothing that jumps can move."""
        address = target.density.compiled.address
        if address is None or (weights := _weights(target, theta)) is None:
            return None
        # The scales and the errors' parameters come first, so that coefficients are given them.
        rest = [at for at in reversed(range(len(theta))) if at not in weights.places]
        order, skipped = weights.places + rest, 2 - len(weights.places)
        reordered = weights.densities[0].around(np.zeros(len(theta)), np.eye(len(theta))[:, order])
        densities = [replace(reordered, constants=one.constants) for one in weights.densities]
        program = np.array([address, skipped, *(one.table.ctypes.data for one in densities)])
        tilts, nothing = _tilts(target.coordinates, order, skipped), np.empty(0)
        reach = np.array([np.ptp(weights.rows) / 6, np.ptp(weights.columns) / 3])
        chart = cls(
            densities, program, tilts, order, *weights[2:], nothing, nothing, nothing, reach
        )
        given_weights = np.linalg.inv(np.linalg.qr(np.linalg.inv(axes)[:, rest], mode="r"))
        mean = chart._untilted(weights.start, theta)[2:]
        laws = chart._anchored(np.c_[mean, _lower_root(given_weights)])
        return replace(chart, laws=laws)._with_table(np.zeros((1, len(rest))))

    @property
    def size(self) -> int:
        """The coordinates in z."""
        return len(self.order) + int(self.program[1]) - 2

    @property
    def is_large(self) -> bool:
        return self.size >= _LARGE

    @property
    def jumps(self) -> int:
        """In each iteration. With latent states, the Hamiltonian move is the dearer part."""
        return 12 if self.densities[0].state_count else 2 if self.is_large else 4

    @property
    def _is_threshold(self) -> bool:
        return bool(self.program[1])

    def _untilted(self, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        values = np.r_[w[: self.program[1]], theta[self.order]]
        values[self.tilts[:, 0]] *= np.exp(values[self.tilts[:, 1]])
        return values

    def _normal_law(self, w: np.ndarray, near: np.ndarray) -> np.ndarray:
        """The mode and the Hessian given w, from the [μ | L] of a neighbour."""
        checkpoint()

        def objective(z: np.ndarray) -> tuple[float, np.ndarray]:
            values, slopes = under_law(self.program, self.tilts, near, np.r_[w, z][None])
            return values[0], slopes[0]

        top = climb(objective, self.size, 1e-2).z
        steps = top + _STEP * np.eye(self.size + 1, self.size, -1)
        values, slopes = under_law(
            self.program, self.tilts, near, np.c_[np.tile(w, (len(steps), 1)), steps]
        )
        root = near[:, 1:]
        if np.isfinite(values).all():  # else it lies at a wall, and the neighbour's has to do
            hessian = (slopes[0] - slopes[1:]) / _STEP
            curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
            root = _lower_root(root @ directions / np.sqrt(np.maximum(np.abs(curvatures), 0.1)))
        return np.c_[near[:, 0] + near[:, 1:] @ top, root]

    def _anchored(self, at_mode: np.ndarray) -> np.ndarray:
        """The law at each anchor. They are found outward from the mode, each from its neighbour."""
        laws = np.empty((len(self.rows), len(self.columns), *at_mode.shape))
        first = tuple(
            abs(k - x).argmin() for k, x in zip((self.rows, self.columns), self.start, strict=True)
        )
        found: dict[tuple[int, ...], np.ndarray] = {}
        for i, j in sorted(
            np.ndindex(laws.shape[:2]), key=lambda at: abs(np.subtract(at, first)).sum()
        ):
            before = (
                (i, j - np.sign(j - first[1])) if j != first[1] else (i - np.sign(i - first[0]), j)
            )
            w = np.array([self.rows[i], self.columns[j]])
            if self._is_threshold:  # a threshold's second coordinate is idle, and its ends are open
                w = np.array([min(w[0], self.rows[-1] - 0.5), 0.5])
            is_same = self._is_threshold and j != first[1]
            near = found.get(before, at_mode)
            laws[i, j] = found[i, j] = near if is_same else self._normal_law(w, near)
        return laws

    def _law(self, w: np.ndarray) -> tuple[np.ndarray, float]:
        return law_at(self.rows, self.columns, self.laws, w[:2])

    def _with_table(self, whitened: np.ndarray) -> "Chart":
        """Far jumps go where the density is high for these typical (z, states), and around."""
        cells = _CELLS // 2 if self.is_large else _CELLS
        edges = np.array(
            [
                np.interp(np.linspace(0, len(knots) - 1, cells + 1), range(len(knots)), knots)
                for knots in (self.rows, self.columns)
            ]
        )
        middles, logs = (edges[:, 1:] + edges[:, :-1]) / 2, np.empty((cells, cells, len(whitened)))
        for i, j in np.ndindex(cells, cells):
            if self._is_threshold and j:
                logs[i, j] = logs[i, 0]
                continue
            law, volume = self._law(w := np.array([middles[0, i], middles[1, j]]))
            points = np.c_[np.tile(w, (len(whitened), 1)), whitened]
            logs[i, j] = under_law(self.program, self.tilts, law, points)[0] + volume
        logs = np.maximum(logs, -1e300) + np.log(np.outer(*np.diff(edges)))[..., None]
        chances = softmax(logs, axis=(0, 1)).mean(axis=2) ** 0.8
        chances = 0.98 * chances / chances.sum() + 0.02 / chances.size
        return replace(self, edges=edges, chances=chances)

    def points(self, w: np.ndarray, theta: np.ndarray) -> np.ndarray:
        """(w, z) for rows of w and of θ."""
        found = []
        for own, row in zip(w, theta, strict=True):
            law, rest = self._law(own)[0], self._untilted(own, row)[2:]
            found.append(
                np.r_[own, scipy.linalg.solve_triangular(law[:, 1:], rest - law[:, 0], lower=True)]
            )
        return np.array(found)

    def theta(self, values: np.ndarray) -> np.ndarray:
        """θ in its own order, from the kernel's rows."""
        return values[..., self.program[1] : 2 + self.size][..., np.argsort(self.order)]

    def start_near_mode(self, rng: np.random.Generator) -> np.ndarray:
        """A chain's first point, about a posterior standard deviation from the mode."""
        size, law = self.size + self.densities[0].state_count, self._law(self.start)[0]
        points = np.c_[
            np.tile(self.start, (12, 1)),
            np.outer(0.7 * 0.5 ** np.arange(12), rng.standard_normal(size)),
        ]
        values = under_law(self.program, self.tilts, law, points)[0]
        return points[np.argmax(values >= values[-1] - 20 - 2 * size)]

    def covers(self, theta: np.ndarray) -> bool:
        """Whether another mode differs in little but its weights, so that jumps reach it."""
        w = theta[self.order[:2]]
        if self._is_threshold:
            w = np.array(
                [np.argmax([one(theta[self.order])[0] for one in self.densities]) + 0.5, 0.5]
            )
        z = self.points(w[None], theta[None])[0, 2:]
        return bool(z @ z < self.size / 4)

    def around(self, w: np.ndarray) -> "Chart":
        """The chart with its anchors where these draws of w (n, 2) lie, and a margin beyond."""
        knots = []
        for own, old in zip(w.T, (self.rows, self.columns), strict=True):
            inner = np.quantile(own, np.linspace(0.05, 0.95, len(old) - 2))
            margin = 2 * own.std() + 0.02 * np.ptp(old)
            knots.append(np.unique(np.r_[own.min() - margin, inner, own.max() + margin]))
        if self._is_threshold:
            ends = np.clip(knots[0][[0, -1]], 0, len(self.densities))
            knots = [
                np.linspace(ends[0], ends[1], min(len(self.rows), int(np.ptp(ends)) + 2)),
                self.columns,
            ]
        middle = np.median(w, axis=0)
        chart = replace(self, rows=knots[0], columns=knots[1], start=middle)
        reach = (4 * w.std(axis=0) + 0.1 * self.reach) * [1, not self._is_threshold]
        return replace(chart, laws=chart._anchored(self._law(middle)[0]), reach=reach)

    def fitted(self, points: np.ndarray) -> "Chart":
        """The chart under which these draws (w, z, states) have a mean of 0 and a spread of 1."""
        points = points[:: -(-len(points) // _MOST_FITTED)]
        z, states = np.split(points[:, 2:], [self.size], axis=1)
        slopes = [
            under_law(self.program, self.tilts, self._law(x)[0], x[None])[1][0] for x in points
        ]
        mean, root = z.mean(axis=0), _lower_root(matched_root(z, np.array(slopes)[:, : self.size]))
        change = np.vstack([np.eye(1, 1 + self.size), np.c_[mean, root]])
        typical = np.c_[np.linalg.solve(root, (z - mean).T).T, states][:: -(-len(z) // 6)]
        return replace(self, laws=self.laws @ change)._with_table(typical)
