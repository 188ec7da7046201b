"""Metropolis jumps between a small and a large ``drift_sd``.

Coefficients compete with each other and with the volatility to explain the same movements, so the
posterior of a ``drift_sd`` often has a narrow peak far above the bulk of its prior. A trajectory
seldom passes between the two. A jump proposes one coordinate u anew, and shifts the volatilities
and their parameters as their best values shift with u. That shift keeps volumes, so a poor one
costs acceptances but never exactness.
"""

import numpy as np
import scipy
from scipy.special import softmax

from bstvar.inference.drift.space import drift_places
from bstvar.inference.latent import LatentTarget
from bstvar.support.parallel import checkpoint

_JUMPS = 4  # before each trajectory
# All in prior standard deviations. The proposals are normal, with these means and spreads.
_BORDER, _SMALL, _LARGE = 2.0, (0.1, 1.0), (3.0, 0.45)
_ALLOWANCE = 4.0  # log points: a height misses the room that a large drift gives the volatility
_SPACING = 0.5
_GRID = np.arange(0.0, 4.1, _SPACING)


def _proposal(u: float) -> tuple[float, float]:
    return _LARGE if u < _BORDER else _SMALL


def _log_proposal(to: float, start: float) -> float:
    mean, sd = _proposal(start)
    return -0.5 * ((to - mean) / sd) ** 2 - np.log(sd)


def _ridge(
    target: LatentTarget, mode: np.ndarray, scale: np.ndarray, place: int
) -> tuple[np.ndarray, np.ndarray]:
    """For each u of the grid: the best shift, in units of ``scale``, and the height there."""

    def cost(shift: np.ndarray, u: float) -> tuple[float, np.ndarray]:
        whole = mode + scale * shift
        whole[place] = u
        value, gradient = target.density(whole)
        return -value, -scale * gradient

    shift, shifts, heights = np.zeros(len(mode)), [], []
    for u in _GRID:
        checkpoint()
        options = {"maxiter": 10, "ftol": 1e-5}
        found = scipy.optimize.minimize(cost, shift, (u,), "L-BFGS-B", jac=True, options=options)
        shift = found.x if np.isfinite(found.fun) else shift
        shifts.append(shift)
        heights.append(-found.fun)
    return np.array(shifts), np.maximum(heights, -1e300)


class Jumps:
    """They are settled at the mode ``origin`` and never adapt, so all chains can share them."""

    def __init__(self, target: LatentTarget, origin: np.ndarray, axes: np.ndarray) -> None:
        self._density, self._places = target.density, drift_places(target.coordinates)
        states = target.density.state_count
        mode = np.r_[origin, np.zeros(states)]
        scale = np.r_[np.linalg.norm(axes, axis=1), np.ones(states)]
        scale[self._places] = 0.0
        self._shifts, self._needs = [], []
        large = np.searchsorted(_GRID, _LARGE[0])
        for place in self._places:
            shifts, heights = _ridge(target, mode, scale, place)
            self._shifts.append(scale * shifts)
            # Jumps go where a large value is plausible and moves much else.
            distance = np.sum((shifts[large] - shifts[0]) ** 2)
            doubt = max(heights.max() - heights[large] - _ALLOWANCE, 0.0)
            self._needs.append(np.log(distance + 1e-6) - doubt / 2)

    def _shift(self, which: int, u: float) -> np.ndarray:
        nearness = 1 - np.abs(np.clip(u, _GRID[0], _GRID[-1]) - _GRID) / _SPACING
        return np.maximum(nearness, 0.0) @ self._shifts[which]

    def __call__(self, whole: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """θ followed by the states, after some jumps. If none is accepted, ``whole`` itself."""
        if not len(self._places):
            return whole
        height = self._density(whole)[0]
        for which in rng.choice(len(self._places), _JUMPS, p=softmax(self._needs)):
            u = whole[self._places[which]]
            new = rng.normal(*_proposal(u))
            proposal = whole + self._shift(which, new) - self._shift(which, u)
            proposal[self._places[which]] = new
            proposed = self._density(proposal)[0]
            odds = proposed - height + _log_proposal(u, new) - _log_proposal(new, u)
            if odds > -rng.standard_exponential():
                whole, height = proposal, proposed
        return whole
