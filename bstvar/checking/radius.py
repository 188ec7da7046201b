"""Bounds on the joint spectral radius of a set of matrices.

The spectral radius of any product gives a lower bound, and any norm an upper one. An
ellipsoidal norm is fitted to the matrices, and branch and bound (Gripenberg 1996) in that norm
closes what is left.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg

from bstvar.support.parallel import checkpoint

_FEW_PRODUCTS, _MOST_PRODUCTS = 8, 256  # of one length, for the lower bound
_MOST_FLOATS = 2**23  # in the products that branch and bound holds at once
_SHARPNESS = (30, 300, 3e3, 3e4, 3e5)
_SHARED_STEPS = 60
_SURELY_BELOW_ONE = 1 - 1e-5  # also once the rounding error is added


@dataclass
class Budget:
    """The work that is left, in seconds of a typical core.

    Work is counted, never timed, so that a result does not depend on how busy the machine is.
    """

    seconds: float

    def spend(self, matrices: np.ndarray) -> None:
        """Count one decomposition of each of these (n, k, k), and Python's overhead."""
        self.seconds -= 2e-4 + len(matrices) * (3e-6 + 2e-7 * matrices.shape[1] ** 2)


@dataclass
class Bounds:
    """The best bounds so far, and when to stop improving them."""

    lower: float
    upper: float
    tolerance: float
    budget: Budget
    decide: bool

    @property
    def done(self) -> bool:
        checkpoint()
        decided = self.decide and (self.upper < 1 or self.lower >= 1)
        return decided or self.upper - self.lower <= self.tolerance or self.budget.seconds <= 0


def _radii(products: np.ndarray) -> np.ndarray:
    return np.abs(np.linalg.eigvals(products)).max(axis=-1)


def _norms(products: np.ndarray) -> np.ndarray:
    return np.linalg.svd(products, compute_uv=False)[..., 0]


def _extended(products: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    return (products[:, None] @ matrices).reshape(-1, *matrices.shape[1:])


def _try_products(matrices: np.ndarray, bounds: Bounds, most: int) -> None:
    products, length = matrices, 1
    while len(products) * len(matrices) <= most and not bounds.done:
        products, length = _extended(products, matrices), length + 1
        bounds.budget.spend(products)
        bounds.lower = max(bounds.lower, _radii(products).max() ** (1 / length))


@dataclass
class _SmoothNorm:
    """A soft maximum of the log singular values of T·A_m·T⁻¹, and its gradient in T."""

    largest: float = np.inf
    """The largest singular value at the last call."""

    def __call__(
        self, flat: np.ndarray, matrices: np.ndarray, sharpness: float
    ) -> tuple[float, np.ndarray]:
        change = flat.reshape(matrices.shape[1:])
        inverse = np.linalg.inv(change)
        moved = change @ matrices @ inverse
        squares, right = np.linalg.eigh(moved.mT @ moved)  # the SVD, with less work
        values = np.sqrt(np.maximum(squares, 1e-300))
        left, self.largest = moved @ right / values[:, None, :], values.max()
        logs = sharpness * np.log(values)
        terms = np.exp(logs - logs.max())  # SciPy's softmax would take as long as all that
        share = (terms / terms.sum())[:, None, :]
        gradient = ((left * share) @ left.mT - (right * share) @ right.mT).sum(axis=0) @ inverse.T
        return (logs.max() + np.log(terms.sum())) / sharpness, gradient.ravel()


def _moved(matrices: np.ndarray, change: np.ndarray) -> np.ndarray:
    return change @ matrices @ np.linalg.inv(change)


def _first_change(matrices: np.ndarray, radius: float) -> np.ndarray:
    """Coordinates from the sum of the matrices' own Lyapunov functions."""
    identity, shrunk = np.eye(matrices.shape[1]), matrices / (1.02 * radius + 1e-3)
    gram = sum(linalg.solve_discrete_lyapunov(a.T, identity) for a in shrunk)
    values, vectors = np.linalg.eigh(gram)
    return (vectors * np.sqrt(np.maximum(values, 1.0))).T


def _better_change(
    matrices: np.ndarray, sharpness: float, steps: int, budget: Budget, goal: float
) -> np.ndarray:
    """A change of coordinates that lowers the largest norm, until that is below ``goal``."""
    identity, norm = np.eye(matrices.shape[1]), _SmoothNorm()

    def stop(_: np.ndarray) -> None:
        checkpoint()
        budget.spend(matrices)
        if budget.seconds <= 0 or norm.largest < goal:
            raise StopIteration

    found = scipy.optimize.minimize(
        norm,
        identity.ravel(),
        args=(matrices, sharpness),
        method="L-BFGS-B",
        jac=True,
        callback=stop,
        options={"maxiter": steps, "ftol": 1e-14, "gtol": 1e-9, "maxcor": 30},
    )
    return found.x.reshape(identity.shape)


def shared_change(sets: np.ndarray, budget: Budget) -> np.ndarray:
    """Coordinates that suit several sets (n, M, k, k) at once, and so others that are like them."""
    matrices = np.concatenate(list(sets))
    change = _first_change(matrices, _radii(matrices).max())
    for _ in range(2):
        moved = _moved(matrices, change)
        change = _better_change(moved, _SHARPNESS[0], _SHARED_STEPS, budget, 1.0) @ change
    return change


def _fit_norm(
    matrices: np.ndarray, bounds: Bounds, guess: np.ndarray | None
) -> tuple[np.ndarray, float]:
    """The matrices in coordinates where their norms are small, and the rounding error of that."""
    changes = [_first_change(matrices, bounds.lower), *([] if guess is None else [guess])]
    change = min(changes, key=lambda one: _norms(_moved(matrices, one)).max())
    best, slack = matrices, 0.0
    goal = _SURELY_BELOW_ONE if bounds.decide else 0.0
    for sharpness in (*np.repeat(_SHARPNESS, 3), None):
        moved, error = _moved(matrices, change), 1e-15 * len(change) * np.linalg.cond(change)
        if (upper := _norms(moved).max() * (1 + error)) < bounds.upper:
            bounds.upper, best, slack = upper, moved, error
        if sharpness is None or bounds.done:
            break
        steps = 40 if sharpness < 1e3 else 150
        change = _better_change(moved, sharpness, steps, bounds.budget, goal) @ change
    return best, slack


def _branch_and_bound(matrices: np.ndarray, slack: float, bounds: Bounds) -> None:
    """Keep the products whose every prefix has a norm that could still beat the lower bound."""
    scale = bounds.upper
    products, rates, length = matrices / scale, _norms(matrices), 1
    while not bounds.done and products.size * len(matrices) <= _MOST_FLOATS:
        products, length = _extended(products, matrices / scale), length + 1
        bounds.budget.spend(products)
        rates = np.minimum(
            np.repeat(rates, len(matrices)), scale * _norms(products) ** (1 / length)
        )
        promising = np.argsort(-rates)[:64]
        bounds.lower = max(bounds.lower, scale * _radii(products[promising]).max() ** (1 / length))
        floor = bounds.lower + 0.9 * bounds.tolerance
        products, rates = products[rates > floor], rates[rates > floor]
        bounds.upper = min(bounds.upper, rates.max(initial=floor) * (1 + slack))
        if not len(rates):
            break


def joint_spectral_radius(
    matrices: np.ndarray,
    tolerance: float = 1e-5,
    seconds: float | Budget = 8.0,
    decide: bool = False,
    guess: np.ndarray | None = None,
) -> tuple[float, float]:
    """Lower and upper bounds for matrices (M, k, k), valid however early the work stops.

    It stops when they are within ``tolerance``, when the budget is spent or, with ``decide``, as
    soon as both are on one side of 1. A ``guess`` from `shared_change` may save most of the work.
    """
    matrices = np.array(list({matrix.tobytes(): matrix for matrix in matrices}.values()))
    lower = float(_radii(matrices).max())
    if len(matrices) == 1:
        return lower, lower
    budget = seconds if isinstance(seconds, Budget) else Budget(seconds)
    bounds = Bounds(lower, _norms(matrices).max(), tolerance, budget, decide)
    _try_products(matrices, bounds, _FEW_PRODUCTS)  # a verdict seldom needs more
    if not bounds.done:
        fitted = _fit_norm(matrices, bounds, guess)
        _try_products(matrices, bounds, _MOST_PRODUCTS)
        _branch_and_bound(*fitted, bounds)
    return float(bounds.lower), float(max(bounds.upper, bounds.lower))
