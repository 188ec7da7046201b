"""Each regime's roots and stationary moments, and whether the process is verified stationary."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Unpack

import numpy as np
import pandas as pd
import scipy

from bstvar.checking.radius import Budget, joint_spectral_radius, shared_change
from bstvar.model import units
from bstvar.model.draws import Draw, Draws
from bstvar.model.mixing import LARGEST_ROOT, MEAN_SQUARE_RADIUS
from bstvar.plots.checks import unit_circle
from bstvar.plots.types import Figure
from bstvar.results import REFIT, PlotOptions, Result, only_options, spread_of, stacked
from bstvar.support.parallel import one_blas_thread
from bstvar.support.tables import Table

VERIFIED, NOT_VERIFIED, UNDECIDED = "verified", "not verified", "undecided"
_SHARING_FROM, _SHARING_DRAWS, _SHARING_TIME = 40, 6, 0.1

_MEANING = {
    VERIFIED: "it is below 1, so the process is ergodic stationary",
    NOT_VERIFIED: "it is not below 1. The condition is only sufficient, so a process with stable "
    "regimes may still be stationary",
    UNDECIDED: "the bounds lie on both sides of 1. A longer time_limit may decide it",
}
_MEAN_SQUARE_MEANING = {
    VERIFIED: "it is below 1, so the process is mean-square stable, with a finite variance",
    NOT_VERIFIED: "it is not below 1, so the process is not mean-square stable: its variance grows "
    "without bound",
}
_MOST_DENSE = 120  # entries of the second moments, beyond which iterating is faster


def mean_square_radius(companions: np.ndarray, transition: np.ndarray) -> float:
    """The factor by which second moments grow each period, for companion matrices (M, k, k).

    It is the spectral radius of the map from V_i = E[x_t x_t′ 1(s_t = i)] to the next period's,
    A_j (Σ_i p_ij V_i) A_j′. The moments settle if and only if it is below 1.
    """
    regimes, k, _ = companions.shape
    rows, columns = np.triu_indices(k)  # the V_i are symmetric
    size = regimes * len(rows)

    def advance(packed: np.ndarray) -> np.ndarray:
        moments = np.empty((regimes, k, k))
        moments[:, rows, columns] = moments[:, columns, rows] = packed.reshape(regimes, -1)
        mixed = np.tensordot(transition.T, moments, axes=1)
        return (companions @ mixed @ companions.mT)[:, rows, columns].ravel()

    if size > _MOST_DENSE:
        # The map keeps matrices positive, so its radius is the eigenvalue furthest to the right.
        identities = np.tile(np.eye(k)[rows, columns], regimes)
        operator = scipy.sparse.linalg.LinearOperator((size, size), advance, dtype=float)
        with suppress(scipy.sparse.linalg.ArpackError):
            found = scipy.sparse.linalg.eigs(
                operator, 1, which="LR", v0=identities, ncv=40, maxiter=300, tol=1e-13
            )
            return float(np.abs(found[0][0]))
    matrix = np.array([advance(unit) for unit in np.eye(size)])
    return float(np.abs(np.linalg.eigvals(matrix)).max())


def _companions(draw: Draw) -> np.ndarray:
    return units.companion(draw.regimes.coef[:, :, 1:])


def radius_bounds(
    draw: Draw, tolerance: float, budget: Budget, decide: bool, guess: np.ndarray | None = None
) -> tuple[float, float]:
    """Bounds on the radius that must be below 1."""
    companions, mixing = _companions(draw), draw.model.mixing
    if mixing.radius == LARGEST_ROOT:
        largest = float(units.root_moduli(draw.regimes.coef).max())
        return largest, largest
    with one_blas_thread():
        if mixing.radius == MEAN_SQUARE_RADIUS:
            radius = mean_square_radius(companions, mixing.transition_matrix(draw))
            return radius, radius
        return joint_spectral_radius(companions, tolerance, budget, decide, guess)


def verdict_of(lower: float, upper: float) -> str:
    return VERIFIED if upper < 1 else NOT_VERIFIED if lower >= 1 else UNDECIDED


def quick_verdict(draw: Draw) -> str:
    """The verdict alone, which needs far less work than tight bounds."""
    return verdict_of(*radius_bounds(draw, 1e-6, Budget(2.0), decide=True))


def regime_moments(draws: Draws) -> dict[str, Result]:
    """Each regime's ``mean``, ``sd`` and ``roots``, as if the process never left it."""
    model, sample, d = draws.model, draws.model.observations, len(draws.model.names)

    def moments(draw: Draw) -> np.ndarray:
        regimes = units.regime_distributions(model, draw.regimes)
        sd = np.sqrt(np.diagonal(regimes.stationary, axis1=1, axis2=2)[:, :d])
        roots = units.root_moduli(regimes.coef)
        return np.hstack([sample.center + sample.scale * regimes.mean, sample.scale * sd, roots])

    mean, sd, roots = np.split(draws.map(moments), [d, 2 * d], axis=2)
    order = np.arange(1, roots.shape[2] + 1)
    moduli = Result(stacked(draws, roots, ("regime", "root"), root=order), "Moduli of the roots")
    # The few stable draws of a regime that is unstable at the estimate say nothing about it.
    unstable = moduli.estimate.values[:, 0] >= 1
    mean[:, unstable] = sd[:, unstable] = np.nan
    notes, dims = _notes_on_moments(moduli, unstable), ("regime", "variable")
    if len(model.regressors) and model.signal.needs_densities:
        notes += ("The stationary means are those that the weights use: at regressors of zero.",)
    return {
        "mean": Result(stacked(draws, mean, dims), "Regime means", notes=notes),
        "sd": Result(stacked(draws, sd, dims), "Regime standard deviations", notes=notes),
        "roots": moduli,
    }


def _notes_on_moments(moduli: Result, unstable: np.ndarray) -> tuple[str, ...]:
    """Which regimes have no stationary moments, or have them in only some of the draws."""
    shares = (spread_of(moduli.draws).isel(root=0) >= 1).mean("draw").to_series()
    notes = []
    for (label, share), has_none in zip(shares.items(), unstable, strict=True):
        how_often = f" in {100 * share:.3g}% of the draws" if moduli._has_band else ""
        opening = f"Regime {label} has a root of 1 or more{how_often}"
        if has_none:
            notes.append(f"{opening}, so it has no stationary mean or standard deviation.")
        elif share:
            notes.append(f"{opening}. Its stationary moments are those of the other draws.")
    return tuple(notes)


@dataclass(frozen=True, eq=False, repr=False)
class Stationarity(Result):
    """Bounds on the joint spectral radius of the regimes' companion matrices.

    A radius below 1 is sufficient for ergodic stationarity (Kheifets and Saikkonen 2020). A
    GMVAR needs only stable regimes, so its bounds are its largest root. An MSVAR may have an
    explosive regime, and both bounds are the factor by which its second moments grow each period:
    it is mean-square stable if and only if that is below 1. For a posterior, each draw's bounds
    are tightened only until they decide.

    Attributes
    ----------
    mean, sd, roots : Result
        Each regime's stationary means and standard deviations, and the moduli of its roots,
        largest first. The moments are NaN in an unstable draw, and in all draws if the estimate
        of the largest root is 1 or more; their ``notes`` say so.
    """

    mean: Result
    sd: Result
    roots: Result
    eigenvalues: np.ndarray

    @property
    def lower(self) -> float:
        """The lower bound, or its posterior median."""
        return float(self.estimate.sel(radius="lower"))

    @property
    def upper(self) -> float:
        """The upper bound, or its posterior median."""
        return float(self.estimate.sel(radius="upper"))

    def _share(self, verdict: str) -> float:
        return float(np.mean([verdict_of(*pair) == verdict for pair in self.draws.values]))

    @property
    def share_verified(self) -> float:
        """The share of the draws whose upper bound is below 1."""
        return self._share(VERIFIED)

    @property
    def verdict(self) -> str:
        """One of "verified", "not verified" and "undecided": for a posterior, of 95% of draws."""
        if REFIT in self.draws.coords:
            return verdict_of(self.lower, self.upper)
        return next((v for v in (VERIFIED, NOT_VERIFIED) if self._share(v) >= 0.95), UNDECIDED)

    def summary(self, prob: float = 0.9, *, joint: bool = False) -> Table:
        """Each regime's means, standard deviations and largest root.

        Parameters
        ----------
        prob : float
            The mass of the band.
        joint : bool
            Give each of the three one band for all regimes and variables.

        Returns
        -------
        DataFrame
            Their estimates and any bands.
        """
        return moments_table(
            {"mean": self.mean, "sd": self.sd, "roots": self.roots}, prob, joint
        ).reset_index()

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw each regime's roots in the unit circle.

        Parameters
        ----------
        prob, **options
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        only_options(options)
        regimes = self.roots.draws["regime"].values.tolist()
        return unit_circle(
            self.eigenvalues, regimes, "Roots of the companion matrices", options.get("ax")
        )

    def __repr__(self) -> str:
        if self._has_band:
            shares = ", ".join(f"{self._share(verdict):.0%} {verdict}" for verdict in _MEANING)
            return f"Stationarity of {self.draws.sizes['draw']} draws: {shares}."
        if self.title == MEAN_SQUARE_RADIUS:
            meaning = _MEAN_SQUARE_MEANING[self.verdict]
            return f"Stationarity: {self.verdict}. The {self.title} is {self.upper:.6f}: {meaning}."
        lower, upper = np.floor(self.lower * 1e6) / 1e6, np.ceil(self.upper * 1e6) / 1e6
        return (
            f"Stationarity: {self.verdict}. The {self.title} lies between {lower:.6f} and "
            f"{upper:.6f}: {_MEANING[self.verdict]}."
        )


def moments_table(moments: dict[str, Result], prob: float, joint: bool = False) -> Table:
    """`regime_moments` as one table, with the largest root alone."""
    largest = (
        moments["roots"].draws.isel(root=[0]).rename(root="variable").assign_coords(variable=[""])
    )
    parts = {"mean": moments["mean"], "sd": moments["sd"], "largest root": Result(largest, "")}
    rows = [part.summary(prob, joint=joint).assign(quantity=name) for name, part in parts.items()]
    place = moments["mean"].draws.indexes["regime"].get_indexer
    table = Table(pd.concat(rows)).sort_values("regime", key=place, kind="stable")
    return table.set_index(["regime", "quantity", "variable"])


def _shared_guess(draws: Draws, budget: Budget) -> np.ndarray | None:
    """A norm fitted to a few of many draws. From it, each draw's own takes a few steps."""
    model = draws.model
    is_joint = model.regimes > 1 and model.mixing.radius not in (LARGEST_ROOT, MEAN_SQUARE_RADIUS)
    if not is_joint or len(draws) < _SHARING_FROM:
        return None
    with one_blas_thread():
        return shared_change(draws.thin(_SHARING_DRAWS).map(_companions), budget)


def stationarity(draws: Draws, count: int | None, tolerance: float, seconds: float) -> Stationarity:
    """Bound the radius of up to ``count`` draws, which share the time."""
    some, allowed = draws.thin(count), _SHARING_TIME * seconds
    budget = Budget(allowed)
    guess = _shared_guess(some, budget)
    left = seconds - (allowed - budget.seconds)
    bounds = np.empty((len(some), 2))
    for index, draw in enumerate(some):
        allowed = min(left, 3 * left / (len(some) - index))  # most draws need less than their share
        budget = Budget(allowed)
        bounds[index] = radius_bounds(draw, tolerance, budget, len(some) > 1, guess)
        left -= allowed - budget.seconds
    eigenvalues = some.map(lambda draw: np.linalg.eigvals(_companions(draw)) + 0j)
    name = draws.model.mixing.radius
    labelled = stacked(some, bounds, ("radius",), radius=["lower", "upper"])
    moments = regime_moments(draws.thin(1000))
    return Stationarity(
        labelled, name, moments["mean"], moments["sd"], moments["roots"], eigenvalues
    )
