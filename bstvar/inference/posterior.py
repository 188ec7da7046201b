"""From modes to a posterior sample: run, check, and run again with more care if need be."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bstvar import _checks as check
from bstvar._parallel import Workers, checkpoint, one_blas_thread
from bstvar.inference import bridge, labels, nuts
from bstvar.inference.diagnosis import MOST_SHARE_ERROR, Mixing, convergence_table
from bstvar.inference.modes import MOST_MODES, Mode, Strata, find_modes
from bstvar.inference.search import Search
from bstvar.inference.target import Target
from bstvar.model.draws import Draws

_LEAST_FOR_RETRY = 2000  # draws; whoever asks for fewer wants a quick look
# A repeated run may cost this much, about five minutes on two cores. A gradient costs its rows
# times its parameters, plus an overhead. Counting work, not time, keeps seeds repeatable.
_MOST_WORK, _OVERHEAD = 2.5e11, 3e4
_CROSSINGS = 8  # entries into a mode, in each chain, from which its share can be trusted
_LEAST_PART = 0.25


class Posterior(NamedTuple):
    draws: Draws
    stats: dict[str, np.ndarray]
    """Each (chains, draws)."""
    modes: pd.DataFrame
    settings: nuts.Settings | None
    """Those of the run that was kept, or None if the user ran the sampler."""
    convergence: pd.DataFrame


@dataclass(frozen=True, eq=False)
class _Sampler:
    target: Target
    reference: np.ndarray
    settings: nuts.Settings
    rng: np.random.Generator
    workers: Workers

    def run(self, mode: Mode, part: Target, share: float = 1.0) -> nuts.Run:
        draws = max(int(np.ceil(share * self.settings.draws)), 10)
        settings, seed = replace(self.settings, draws=draws), int(self.rng.integers(2**31))
        return nuts.run(part, mode.theta, mode.axes, settings, seed, self.workers)

    def weigh(self, mode: Mode, part: Target, run: nuts.Run) -> tuple[float, float]:
        density = part.density.around(mode.theta, mode.axes)
        mass, error = bridge.log_mass(density, _whitened(mode, run.theta), self.rng)
        return mass + np.linalg.slogdet(mode.axes)[1], error

    def labelled(self, run: nuts.Run) -> tuple[Draws, np.ndarray]:
        """The parameters with their regimes matched to the reference, and which were swapped."""
        target, values, swapped = self.target, [], []
        for theta in run.theta.reshape(-1, run.theta.shape[2]):
            checkpoint()
            draw = target.draw(theta, self.rng)
            params, moved = labels.matched(
                target.model, draw.params(), draw.weights(), self.reference
            )
            values.append(params)
            swapped.append(moved)
        shape = run.theta.shape[:2]
        return Draws.of(target.model, values, shape), np.reshape(swapped, shape)


def _whitened(mode: Mode, theta: np.ndarray) -> np.ndarray:
    return (theta - mode.theta) @ np.linalg.inv(mode.axes).T


def _reshaped(mode: Mode, part: Target, theta: np.ndarray) -> Mode:
    """The mode with axes that fit its draws, which the Hessian at one point may not."""
    z = _whitened(mode, theta).reshape(-1, len(mode.theta))
    axes = bridge.normal_fit(part.density.around(mode.theta, mode.axes), z)[1]
    return mode._replace(axes=mode.axes @ axes)


def _visits_all(nearest: np.ndarray, count: int) -> bool:
    entered = (nearest[:, 1:] != nearest[:, :-1])[..., None] & np.eye(count, dtype=bool)[
        nearest[:, 1:]
    ]
    return count == 1 or bool(entered.sum(axis=1).min() >= _CROSSINGS)


def _interleave(runs: list[nuts.Run], member: np.ndarray) -> nuts.Run:
    """Chain c takes its draws of part k, evenly spaced and in order, from chain c of run k."""
    theta = np.empty((*member.shape, runs[0].theta.shape[2]))
    stats = {name: np.empty(member.shape, v.dtype) for name, v in runs[0].stats.items()}
    for k, run in enumerate(runs):
        for chain, places in enumerate(member == k):
            taken = np.arange(places.sum()) * run.theta.shape[1] // max(places.sum(), 1)
            theta[chain, places] = run.theta[chain, taken]
            for name, values in run.stats.items():
                stats[name][chain, places] = values[chain, taken]
    return nuts.Run(theta, stats)


def _in_parts(
    sampler: _Sampler, modes: list[Mode], parts: list[Target], first: nuts.Run | None
) -> tuple[list[nuts.Run], np.ndarray, np.ndarray]:
    """A run on each mode's part of the posterior, the log masses, and the shares' errors."""
    guesses = np.clip(1.5 * softmax([mode.log_mass for mode in modes]), _LEAST_PART, 1.0)
    runs = [] if first is None else [first]
    runs += [sampler.run(modes[k], parts[k], guesses[k]) for k in range(len(runs), len(modes))]
    masses, errors = np.array(list(map(sampler.weigh, modes, parts, runs))).T
    for k, share in enumerate(softmax(masses)):
        if np.ceil(share * sampler.settings.draws) > runs[k].theta.shape[1]:
            runs[k] = sampler.run(modes[k], parts[k], share)
    shares = softmax(masses)
    slopes = np.diag(shares) - np.outer(shares, shares)  # the delta method
    return runs, masses, np.sqrt(slopes**2 @ errors**2)


def _allot(shares: np.ndarray, settings: nuts.Settings, rng: np.random.Generator) -> np.ndarray:
    """The part that each draw comes from: in proportion to the shares, in random order."""
    evenly = (rng.random((settings.chains, 1)) + np.arange(settings.draws)) / settings.draws
    return rng.permuted(np.searchsorted(shares.cumsum()[:-1], evenly), axis=1)


def _more_care(
    settings: nuts.Settings, mixing: Mixing, errors: np.ndarray
) -> tuple[nuts.Settings, float]:
    """Smaller steps against divergences and longer chains against poor mixing, and their cost."""
    weighed = not (errors > MOST_SHARE_ERROR).any()
    longer = 1 if mixing.agrees and mixing.is_long_enough and weighed else 3
    # Longer chains that still mix poorly, with a divergence or two, are sticking in a funnel.
    rough = not mixing.is_smooth or (longer > 1 and settings.thin > 1 and mixing.divergent > 0)
    accept = 1 - (1 - settings.target_accept) / 5 if rough else settings.target_accept
    return replace(settings, thin=settings.thin * longer, target_accept=accept), longer * (
        1 + rough
    )


def sample_posterior(
    found: Search,
    settings: nuts.Settings,
    retries: int,
    seed: int,
    workers: Workers,
    reference: np.ndarray | None = None,
) -> Posterior:
    """Sample around the modes that a search found. Regimes are labelled like ``reference``."""
    target, model = found.target, found.target.model
    if reference is None:
        reference = Draws.of(model, [found.params(0)])[0].weights()
    sampler = _Sampler(target, reference, settings, check.stream(seed, 1), workers)
    retries *= settings.chains * settings.draws >= _LEAST_FOR_RETRY
    with one_blas_thread():
        every = find_modes(found, reference)
        modes = every[:MOST_MODES]
        strata, together = Strata.between(modes), True
        parts = [strata.part(target, k) for k in range(len(modes))]
        for attempt in range(retries + 1):
            first = None
            if together:
                run = sampler.run(modes[0], target)
                memberships = strata.memberships(run.theta)
                member, runs = memberships.argmax(axis=2), [run]
                shares, errors = memberships.mean(axis=(0, 1)), np.full(len(modes), np.nan)
                together = _visits_all(member, len(modes))
                first = run if shares[0] > 0.999 else None  # it stayed in its own part
            if not together:
                runs, masses, errors = _in_parts(sampler, modes, parts, first)
                shares = softmax(masses)
                run = _interleave(runs, member := _allot(shares, settings, sampler.rng))
                modes = [m._replace(log_mass=mass) for m, mass in zip(modes, masses, strict=True)]
            draws, swapped = sampler.labelled(run)
            checked = convergence_table(draws)
            mixing = Mixing.worst(checked, run.stats["diverging"])
            careful, cost = _more_care(sampler.settings, mixing, errors)
            steps = sum(r.stats["n_steps"].sum() for r in runs) * sampler.settings.thin
            work = cost * float(steps) * (model.included.size * target.coordinates.size + _OVERHEAD)
            if cost == 1 or attempt == retries or work > _MOST_WORK:
                break
            sampler = replace(sampler, settings=careful)
            for k, own in enumerate(runs):
                modes[k] = _reshaped(modes[k], target if together else parts[k], own.theta)
    table = _table(target, every, shares, errors, runs)
    stats = run.stats | {"mode": member + 1, "relabelled": swapped}
    return Posterior(draws, stats, table, sampler.settings, checked)


def _table(
    target: Target, modes: list[Mode], shares: np.ndarray, errors: np.ndarray, runs: list[nuts.Run]
) -> pd.DataFrame:
    columns = {
        "log_posterior": [mode.height for mode in modes],
        "fewest_observations": [target.draw(m.theta).weights().sum(1).min() for m in modes],
        "laplace_share": softmax([mode.log_mass for mode in modes]),
        "share": shares,
        "share_se": errors,
        "bfmi": [run.bfmi for run in runs],
    }
    table = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
    return table.set_axis(pd.RangeIndex(1, len(modes) + 1, name="mode"))


def resample(draws: Draws, included: np.ndarray, seed: int, workers: Workers) -> Draws:
    """A short run with some terms of the likelihood left out, started from draws of one mode."""
    model = draws.model._including(included)
    target = Target.posterior(model)
    with one_blas_thread():
        theta = np.array([target.coordinates.theta(draws.values(i)) for i in draws.spaced(1500)])
        heights = [target.density(row)[0] for row in theta[:200]]
        covariance = np.cov(theta, rowvar=False)
        axes = np.linalg.cholesky(covariance + np.diag(np.diag(covariance)) * 1e-6)
        mode = Mode(theta[np.argmax(heights)], axes, 0.0, 0.0)
        settings = nuts.Settings(draws=500, tune=200, chains=2, target_accept=0.9)
        sampler = _Sampler(target, draws[0].weights(), settings, check.stream(seed), workers)
        return sampler.labelled(sampler.run(_reshaped(mode, target, theta), target))[0]
