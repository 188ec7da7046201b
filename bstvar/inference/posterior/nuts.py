"""One run of NUTS, in coordinates whitened around a mode."""

import logging
import multiprocessing
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import linalg

from bstvar.graph.chain import Chain, Trace, of_equal_length
from bstvar.inference.target import Target
from bstvar.support import checks as check
from bstvar.support import internals, interrupts
from bstvar.support.compat import groups
from bstvar.support.parallel import Workers, one_blas_thread

FEWEST_DRAWS = 10
_CAREFUL = 0.95  # the target acceptance, until a pilot has shown that less will do
_TRIANGULAR_FROM = 250  # coordinates

# ArviZ's name for each statistic that is kept, and nutpie's.
_STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "lp": "logp",
    "tree_depth": "depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "acceptance_rate": "mean_tree_accept",
}


@dataclass(frozen=True)
class Settings:
    draws: int = 1000
    tune: int = 500
    chains: int = 4
    target_accept: float | None = None
    """If the user gave none, a pilot run chooses."""
    nuts_sampler: str = "nutpie"
    thin: float = 1
    """The iterations for each draw that is kept."""
    max_depth: int = 10
    """Of nutpie's trees. PyMC keeps its own, which is this default."""

    def __post_init__(self) -> None:
        check.integer("draws", self.draws, FEWEST_DRAWS)
        check.integer("tune", self.tune, 10, check.MOST_RUNS)
        check.integer("chains", self.chains, 1, 1000)
        check.number("target_accept", self.accept, 0, 1)
        check.choice("nuts_sampler", self.nuts_sampler, _SAMPLERS)

    @property
    def accept(self) -> float:
        return _CAREFUL if self.target_accept is None else self.target_accept

    @property
    def length(self) -> int:
        """The iterations of a chain after its tuning."""
        return round(self.draws * self.thin)


def evenly(length: int, count: int) -> np.ndarray:
    """The places of so many draws among those of a chain, evenly spaced up to its last."""
    return np.arange(1, count + 1) * length // count - 1


class Run(NamedTuple):
    theta: np.ndarray
    """(chains, draws, n)."""
    stats: dict[str, np.ndarray]
    """Each (chains, draws)."""
    bfmi: float = np.nan
    """The `energy_fraction` before thinning."""
    states: np.ndarray | None = None
    """The coordinates of any latent states, (chains, draws, ·)."""
    target_accept: float = np.nan

    def followed_by(self, later: "Run", count: int | None = None) -> "Run":
        """This run and its continuation: all their draws, or so many of them."""
        length = self.theta.shape[1] + later.theta.shape[1]

        def joined(first: np.ndarray, second: np.ndarray) -> np.ndarray:
            return np.concatenate([first, second], axis=1)[:, evenly(length, count or length)]

        stats = {name: joined(values, later.stats[name]) for name, values in self.stats.items()}
        states = None
        if self.states is not None and later.states is not None:
            states = joined(self.states, later.states)
        theta, bfmi = joined(self.theta, later.theta), min(self.bfmi, later.bfmi)
        return Run(theta, stats, bfmi, states, later.target_accept)

    def where(self, chosen: np.ndarray) -> "Run":
        """Each chain's first chosen draws, as many as the chain with the fewest has."""
        assert self.states is None
        places = np.argsort(~chosen, axis=1, kind="stable")[:, : chosen.sum(axis=1).min()]
        at = np.arange(len(chosen))[:, None], places
        return self._replace(theta=self.theta[at], stats={k: v[at] for k, v in self.stats.items()})


class Interrupted(KeyboardInterrupt):
    """Ctrl-C in a run that had draws worth keeping."""

    def __init__(self, run: Run) -> None:
        super().__init__()
        self.run = run


class Stopped(KeyboardInterrupt):
    """Ctrl-C in a sampler. The exception's arguments are the draws that it had finished."""


def energy_fraction(energy: np.ndarray) -> float:
    """The Bayesian fraction of missing information (BFMI) of the worst chain."""
    return float(((np.diff(energy) ** 2).mean(axis=1) / energy.var(axis=1)).min())


Start = Callable[[int, int], np.ndarray]
"""A chain's first point, from its number and a seed."""


def _nutpie(
    target: Target,
    origin: np.ndarray,
    axes: np.ndarray,
    start: Start,
    settings: Settings,
    seed: int,
    workers: Workers,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    density, draws = target.density.around(origin, axes), settings.length

    # A sampler for each chain, since nutpie does not say which chain asks for a start.
    chains = [Chain(density, partial(start, chain)) for chain in range(settings.chains)]

    def sample(chain: int) -> Trace:
        return chains[chain].run(
            bar.update,
            draws=draws,
            tune=settings.tune,
            seed=seed + chain,
            target_accept=settings.accept,
            maxdepth=settings.max_depth,
        )

    try:
        with workers.bar(settings.chains * (settings.tune + draws), "Sampling") as bar:
            traces = list(workers.evenly(len(chains)).on_threads(sample, range(len(chains))))
    except KeyboardInterrupt:
        if not (traces := of_equal_length(chains, round(FEWEST_DRAWS * settings.thin))):
            raise
        raise Stopped(*_joined(traces)) from None
    return _joined(traces)


def _joined(traces: list[Trace]) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    def joined(group: str, name: str) -> np.ndarray:
        return np.concatenate([trace[group][name].values for trace in traces])

    stats = {name: joined("sample_stats", theirs) for name, theirs in _STATISTICS.items()}
    return joined("posterior", "z"), stats


def _pymc(
    target: Target,
    origin: np.ndarray,
    axes: np.ndarray,
    start: Start,
    settings: Settings,
    seed: int,
    workers: Workers,
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    with internals.needed("sample with PyMC"):
        from bstvar.graph.ops import TensorMath
        from bstvar.graph.pymc_model import FREE, pm, pymc_model

    model = pymc_model(target.coordinates, origin, axes)
    if len((local := target.density.around(origin, axes)).levels) > 1:
        with model:
            pm.Potential(
                "mode", TensorMath().log_membership(model[FREE], local.levels, local.slopes)
            )
    # A process that is not forked runs the user's script again, and hangs if it has no main guard.
    method = multiprocessing.get_start_method(allow_none=True)
    method = method or multiprocessing.get_all_start_methods()[0]
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.WARNING)
    bar = workers.bar(settings.chains * (settings.tune + settings.length), "Sampling")
    try:
        trace = pm.sample(
            model=model,
            draws=settings.length,
            tune=settings.tune,
            chains=settings.chains,
            cores=min(workers.threads, settings.chains) if method == "fork" else 1,
            mp_ctx=method,
            random_seed=seed,
            target_accept=settings.accept,
            nuts_sampler="pymc",
            init="adapt_diag",
            initvals=[{FREE: start(chain, seed + chain)} for chain in range(settings.chains)],
            var_names=[FREE],
            progressbar=False,
            callback=lambda **_: bar.update(),
            compute_convergence_checks=False,  # the diagnosis runs them on the parameters
            compile_kwargs={"mode": "NUMBA"},
        )
    except SystemError as error:
        raise interrupts.behind(error) from None
    finally:
        bar.close()
        logger.setLevel(level)
    trace = groups(trace)
    z = trace["posterior"][FREE].values
    if z.shape[1] < FEWEST_DRAWS * settings.thin:
        raise KeyboardInterrupt  # PyMC swallows it and returns what it has
    stats = {name: trace["sample_stats"][name].values for name in _STATISTICS}
    if z.shape[:2] != (settings.chains, settings.length):
        raise Stopped(z, stats)
    return z, stats


_SAMPLERS = {"nutpie": _nutpie, "pymc": _pymc}


def run(
    target: Target,
    origin: np.ndarray,
    axes: np.ndarray,
    settings: Settings,
    seed: int,
    workers: Workers,
    after: Run | None = None,
    sampler: Callable[..., tuple[np.ndarray, dict[str, np.ndarray]]] | None = None,
) -> Run:
    """Sample θ = origin + axes · z. The coordinates of any latent states follow z.

    Chains start about a posterior standard deviation apart, or go on ``after`` those of a run.
    Ctrl-C raises `Interrupted` if there are draws to keep. A ``sampler`` takes nutpie's place.
    """
    size, states = len(origin), target.density.state_count
    if size >= _TRIANGULAR_FROM:  # the same whitening, at half the work
        axes = linalg.rq(axes, mode="r")
    lowest = target.density(origin)[0] - 20 - 2 * len(origin)

    def start(chain: int, chain_seed: int) -> np.ndarray:
        if after is not None:
            z = np.linalg.solve(axes, after.theta[chain, -1] - origin)
            return z if after.states is None else np.r_[z, after.states[chain, -1]]
        rng = np.random.default_rng(chain_seed)
        z = rng.normal(0, 0.7, size)
        z *= target.inside(origin, axes @ z)
        if target.model.transition.least_share or "share_fade" in target.coordinates.data:
            # Past min_share the density is finite, but so steep that tuning would go astray.
            while target.density(origin + axes @ z)[0] < lowest:
                z /= 2
        return np.r_[z, rng.normal(0, 0.7, states)]

    def as_run(z: np.ndarray, stats: dict[str, np.ndarray]) -> Run:
        at = evenly(z.shape[1], round(z.shape[1] / settings.thin))
        kept = {name: np.asarray(values)[:, at] for name, values in stats.items()}
        z, bfmi = z[:, at], energy_fraction(stats["energy"])
        theta = origin + z[..., :size] @ axes.T
        paths = z[..., size:].copy() if states else None
        return Run(theta, kept, bfmi, paths, settings.accept)

    sampler = sampler or _SAMPLERS[settings.nuts_sampler]
    with one_blas_thread():
        try:
            return as_run(*sampler(target, origin, axes, start, settings, seed, workers))
        except Stopped as stopped:
            raise Interrupted(as_run(*stopped.args)) from None
