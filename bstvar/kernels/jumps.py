"""A chain that alternates Hamiltonian moves given the weights with Metropolis jumps of the weights.

A point is (w, z, states). The weights' two coordinates are w, and the other parameters are
μ(w) + L(w)·z, where μ and the lower triangular L are interpolated between anchors. Given w, the
rest is then nearly standard normal. So a jump of w that keeps z is often accepted, however steep
the weights are, and the Hamiltonian move can rotate exactly and kick only by what is not normal
(Shahbaba, Lan, Johnson and Neal 2014).

The density is the compiled graph's, called through its C function. ``program`` holds that
function's address, how many of w's coordinates are no part of θ, and then the addresses of its
inputs. There are several for a threshold: the first coordinate of w, rounded down, chooses one.
``tilts`` pairs each tilt of a covariance with its row's log scale. Here their product moves, the
entry of the Cholesky factor, since the tilt of a row that the data hardly see is a funnel.
"""

from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy import ndarray

from bstvar.kernels.jit import helper, kernel

Word = object  # the numba type of an argument
STATISTICS = (
    "diverging",
    "energy",
    "lp",
    "n_steps",
    "step_size",
    "acceptance_rate",
    "weights_jumped",
)
_DIVERGENT = 1000.0  # an error in the energy
_MOST_STEPS = 64


@intrinsic
def _call(
    _: object, address: Word, size: Word, point: Word, gradient: Word, value: Word, table: Word
) -> tuple[object, Callable[..., ir.Value]]:
    """Call the C function at ``address`` with five words."""

    def write(_: object, builder: ir.IRBuilder, __: object, words: list[ir.Value]) -> ir.Value:
        word = ir.IntType(64)
        function = builder.inttoptr(words[0], ir.FunctionType(word, [word] * 5).as_pointer())
        return builder.call(function, words[1:])

    return types.int64(*[types.int64] * 6), write


@helper
def _between(knots: ndarray, x: float) -> tuple[int, float]:
    """The interval that holds x, or the nearest, and how far along it x lies."""
    at = min(max(int(np.searchsorted(knots, x)) - 1, 0), len(knots) - 2)
    return at, min(max((x - knots[at]) / (knots[at + 1] - knots[at]), 0.0), 1.0)


@helper
def _interpolate(rows: ndarray, columns: ndarray, laws: ndarray, w: ndarray, law: ndarray) -> float:
    """Write [μ | L] at w into ``law`` (n, 1 + n), and return log |L|."""
    i, a = _between(rows, w[0])
    j, b = _between(columns, w[1])
    log_volume = 0.0
    for r in range(len(law)):
        p, q, s, t = laws[i, j, r], laws[i, j + 1, r], laws[i + 1, j, r], laws[i + 1, j + 1, r]
        out = law[r]
        for c in range(r + 2):
            out[c] = (1 - a) * ((1 - b) * p[c] + b * q[c]) + a * ((1 - b) * s[c] + b * t[c])
        log_volume += np.log(out[r + 1])
    return log_volume


@helper
def _density(
    program: ndarray, tilts: ndarray, law: ndarray, x: ndarray, theta: ndarray, force: ndarray
) -> float:
    """The log density at x. Writes (w, θ, states), and the gradient less a standard normal's."""
    n, size, skipped, table = len(law), len(x), program[1], program[2]
    if skipped:
        if not (0 <= x[0] < len(program) - 2 and 0 <= x[1] < 1):
            return -np.inf
        table = program[2 + int(x[0])]
    theta[:] = x
    for r in range(n):
        row, total = law[r], law[r, 0]
        for c in range(r + 1):
            total += row[1 + c] * x[2 + c]
        theta[2 + r] = total
    for tilt, scale in tilts:
        theta[tilt] *= np.exp(-theta[scale])
    out = np.zeros(size + 1)
    point, slopes = np.int64(theta.ctypes.data), np.int64(out.ctypes.data)
    first, end = 8 * skipped, 8 * size
    if _call(program[0], size - skipped, point + first, slopes + first, slopes + end, table):
        return -np.inf
    for tilt, scale in tilts:
        out[size] -= theta[scale]
        out[scale] -= 1 + out[tilt] * theta[tilt]
        out[tilt] *= np.exp(-theta[scale])
    force[:] = x
    force[2 + n :] += out[2 + n : size]
    for r in range(n):
        row, slope = law[r], out[2 + r]
        for c in range(r + 1):
            force[2 + c] += row[1 + c] * slope
    return out[size]


@kernel("i1 i2 f2 f2")
def under_law(
    program: ndarray, tilts: ndarray, law: ndarray, points: ndarray
) -> tuple[ndarray, ndarray]:
    """The log density of each point under one [μ | L], and its gradient in z and the states."""
    values, forces, theta = np.empty(len(points)), np.zeros(points.shape), points[0].copy()
    for at in range(len(points)):
        values[at] = _density(program, tilts, law, points[at], theta, forces[at])
    return values, (forces - points)[:, 2:].copy()


@kernel("f1 f1 f4 f1")
def law_at(rows: ndarray, columns: ndarray, laws: ndarray, w: ndarray) -> tuple[ndarray, float]:
    """[μ | L] at w, and log |L|."""
    law = np.zeros(laws.shape[2:])
    return law, _interpolate(rows, columns, laws, w, law)


@helper
def _log_proposal(edges: ndarray, chances: ndarray, w: ndarray) -> float:
    """The log density at w of far jumps, which is constant on each cell of a table."""
    i, j = np.searchsorted(edges[0], w[0]) - 1, np.searchsorted(edges[1], w[1]) - 1
    if min(i, j) < 0 or max(i, j) >= len(chances):
        return -np.inf
    area = (edges[0, i + 1] - edges[0, i]) * (edges[1, j + 1] - edges[1, j])
    return np.log(chances[i, j] / area)


@kernel("i1 i2 f1 f1 f4 f2 f2 f1 f2 f2 w1")
def advance(
    program: ndarray,
    tilts: ndarray,
    rows: ndarray,
    columns: ndarray,
    laws: ndarray,
    edges: ndarray,
    chances: ndarray,
    steps: ndarray,
    momenta: ndarray,
    dice: ndarray,
    x: ndarray,
) -> tuple[ndarray, ndarray]:
    """Move x through one iteration for each row of ``dice``, which are uniform.

    A row has three for the Hamiltonian move, and four for each jump: far and near ones in turn.

    ``steps`` has the largest angle of a rotation, and then the reach of a near jump in each
    coordinate. Returns each iteration's (w, θ, states), and its `STATISTICS`.
    """
    size, totals, jumps = len(x), np.cumsum(chances), (dice.shape[1] - 3) // 4
    thetas, stats = np.empty((len(dice), size)), np.zeros((len(dice), len(STATISTICS)))
    law, other_law = np.zeros(laws.shape[2:]), np.zeros(laws.shape[2:])
    theta, force, other_theta, other_force = np.zeros(size), np.zeros(size), x.copy(), x.copy()
    volume = _interpolate(rows, columns, laws, x, law)
    value = _density(program, tilts, law, x, theta, force)
    for at in range(len(dice)):
        die, jumped = dice[at], 0
        for jump in range(jumps):
            u, y, odds = die[3 + 4 * jump :], x.copy(), 0.0
            if jump % 2:
                for k in range(2):  # at any scale from the reach down to a thirtieth
                    y[k] += steps[1 + k] * 30 ** -u[0] * (2 * u[1 + k] - 1)
            else:
                cell = min(np.searchsorted(totals, u[0] * totals[-1]), len(totals) - 1)
                for k, place in enumerate(divmod(cell, len(chances))):
                    y[k] = edges[k, place] + u[1 + k] * (edges[k, place + 1] - edges[k, place])
                odds = _log_proposal(edges, chances, x) - _log_proposal(edges, chances, y)
            other_volume = _interpolate(rows, columns, laws, y, other_law)
            other = _density(program, tilts, other_law, y, other_theta, other_force)
            if np.log(u[3]) < odds + other + other_volume - value - volume:
                x[:], value, volume, jumped = y, other, other_volume, jumped + 1
                law, other_law = other_law, law
                theta[:], force[:] = other_theta, other_force

        # A quarter turn would make a normal draw independent. Both vary, so that no orbit repeats.
        angle = np.pi * (0.35 + 0.5 * die[0])
        count = min(int(np.ceil(angle / (steps[0] * 6 ** -(die[1] ** 2)))), _MOST_STEPS)
        step = min(angle / count, steps[0])
        y, p, other, error = x.copy(), momenta[at].copy(), value, 0.0
        energy, other_force[:] = 0.5 * (p * p).sum() - value, force
        for done in range(count):
            kicked = p + 0.5 * step * other_force[2:]
            p = np.cos(step) * kicked - np.sin(step) * y[2:]
            y[2:] = np.cos(step) * y[2:] + np.sin(step) * kicked
            other = _density(program, tilts, law, y, other_theta, other_force)
            p += 0.5 * step * other_force[2:]
            error = 0.5 * (p * p).sum() - other - energy
            if not error < _DIVERGENT:
                count, error = done + 1, np.inf
                break
        if np.log(die[2]) < -error:
            x[:], value, energy = y, other, energy + error
            theta[:], force[:] = other_theta, other_force
        thetas[at] = theta
        stats[at] = (
            1.0 * (error == np.inf),
            energy - volume,
            value,
            1.0 * (count + jumps),
            steps[0],
            np.exp(-max(error, 0.0)),
            jumped / jumps,
        )
    return thetas, stats
