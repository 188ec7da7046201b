"""Two ways to sample several modes: with chains that cross between them, or part by part."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from scipy.special import softmax

from bstvar.inference import labels
from bstvar.inference.drift.chains import drifting_chains
from bstvar.inference.latent import LatentTarget
from bstvar.inference.posterior import bridge, jumping, nuts, wall
from bstvar.inference.posterior.chart import Chart
from bstvar.inference.posterior.modes import Mode, Strata
from bstvar.inference.posterior.policy import BEYOND_HELP
from bstvar.inference.posterior.progress import Progress
from bstvar.inference.target import Target
from bstvar.model.draws import Draws
from bstvar.support.parallel import Workers, checkpoint

_FEW_DIVERGENT = 0.004
_CROSSINGS = 8  # entries into a mode, in each chain, from which its share can be trusted
_LEAST_PART, _FEWEST_DRAWS = 0.25, 10
_ENOUGH_TO_GO_ON = 200  # draws in each chain: about what a pilot gives
_TUNE_IN_STAGES = 400  # from this many tuning draws, most go to a pilot that reshapes the axes
_LEAST_DEPTH, _PILOT_DEPTH, _SHORT_TREES = 4, 7, 16
_FINE_TUNING = 0.3  # the share of them that finds the step size, once the axes are good


@dataclass(frozen=True, eq=False)
class Sampler:
    """What all runs on one posterior share. Regimes are labelled like ``reference``."""

    target: Target
    reference: np.ndarray
    settings: nuts.Settings
    rng: np.random.Generator
    workers: Workers
    progress: Progress = field(default_factory=Progress)
    exact: Target | None = None
    """The posterior itself, if the target is the same without its `wall`."""

    def _run(
        self, mode: Mode, part: Target, after: nuts.Run | None = None, **changes: Any
    ) -> nuts.Run:
        settings, seed = replace(self.settings, **changes), int(self.rng.integers(2**31))
        if after is not None:
            settings = replace(settings, max_depth=min(settings.max_depth, _depth_after(after)))
        began = time.perf_counter()
        own = partial(drifting_chains, self.progress) if part.model.drifting else None
        try:
            if mode.chart is not None:
                run = jumping.run(mode.chart, settings, seed, self.workers, after)
            else:
                run = nuts.run(part, *mode[:2], settings, seed, self.workers, after, own)
        except nuts.Interrupted as stopped:
            if part is self.target:
                self.progress.keep(stopped.run)
            raise
        if part is self.target:
            self.progress.keep(run)
        iterations = settings.tune + settings.length
        self.progress.pace = (time.perf_counter() - began) / iterations
        return run

    def _fine_tuning(self, mode: Mode, part: Target) -> int:
        """The tuning that chains need once they are in place. NUTS needs all of it for states."""
        settings = self.settings
        if settings.tune < _TUNE_IN_STAGES or (part.density.state_count and mode.chart is None):
            return settings.tune
        if settings.nuts_sampler != "nutpie":  # PyMC would compile its model again for each stage
            return settings.tune
        return round(_FINE_TUNING * settings.tune)

    def charted(self, mode: Mode) -> Mode:
        """The mode with a chart, if jumps can move the weights and there is a pilot to fit it."""
        if self.settings.nuts_sampler != "nutpie" or self.settings.tune < _TUNE_IN_STAGES:
            return mode
        return mode._replace(chart=Chart.of(self.target, mode.theta, mode.axes))

    def typical(self, mode: Mode) -> np.ndarray:
        """The mean of θ in a short run, whose draws are not kept."""
        short = {"tune": 60, "draws": 150, "chains": 2, "thin": 1, "target_accept": 0.85}
        run = replace(self, progress=Progress())._run(mode, self.target, None, **short)
        return run.theta[:, 50:].mean(axis=(0, 1))

    def _draws(self, share: float) -> int:
        return max(int(np.ceil(share * self.settings.draws)), _FEWEST_DRAWS)

    def run(self, mode: Mode, part: Target, share: float = 1.0) -> tuple[Mode, nuts.Run]:
        """New chains, with this share of the draws, and the mode as their pilot has shaped it."""
        settings, tune, pilot = self.settings, self._fine_tuning(mode, part), None
        accept = settings.accept
        if spare := settings.tune - tune:
            bolder = min(accept, max(1 - 3 * (1 - accept), 0.8))
            spare = round(spare * max(share, 0.5))
            lengths = {"tune": spare // 3, "draws": spare - spare // 3, "thin": 1}
            lengths["max_depth"] = _PILOT_DEPTH
            pilot = self._run(mode, part, None, target_accept=bolder, **lengths)
            if mode.chart is not None and not jumping.is_at_home(pilot):
                return self.run(mode._replace(chart=None), part, share)
            mode = self.reshaped(mode, part, pilot)
            if mode.chart is not None and pilot.stats["diverging"].mean() > 2 * _FEW_DIVERGENT:
                accept = 0.98  # cheaper than a repeat, since the steps grow slowly in number
            accept = settings.target_accept or _accept_after(pilot, accept)
            if part is self.target:
                iterations = tune + self._draws(share) * settings.thin
                self.progress.after_pilot(part, pilot, iterations, self.exact is None)
        lengths = {"draws": self._draws(share), "tune": tune}
        if pilot is not None and pilot.stats["n_steps"].mean() <= _SHORT_TREES and accept <= 0.9:
            # Seven steps all but complete such a turn, and the next eight would only find its end.
            lengths["max_depth"] = 3
        return mode, self._run(mode, part, pilot, target_accept=accept, **lengths)

    def _go_on(self, mode: Mode, part: Target, run: nuts.Run, **changes: float) -> nuts.Run:
        usual = {"tune": self._fine_tuning(mode, part), "target_accept": run.target_accept}
        return self._run(mode, part, run, **usual | changes)

    def complete(self, mode: Mode, part: Target, share: float, run: nuts.Run | None) -> nuts.Run:
        """Chains with at least this share of the draws, which build on those of ``run``."""
        at_hand = 0 if run is None else run.theta.shape[1]
        if run is not None and at_hand >= self._draws(share):
            return run
        if run is None or at_hand < _ENOUGH_TO_GO_ON:
            return self.run(mode, part, share)[1]
        draws = max(self._draws(share) - at_hand, _FEWEST_DRAWS)
        mode = self.reshaped(mode, part, run)
        return run.followed_by(self._go_on(mode, part, run, draws=draws))

    def extend(self, mode: Mode, part: Target, run: nuts.Run, thin: float) -> nuts.Run:
        """Chains that were thinned by ``thin`` go on to this sampler's length."""
        count = run.theta.shape[1]
        more = max(round(count * (self.settings.thin / thin - 1)), _FEWEST_DRAWS)
        return run.followed_by(self._go_on(mode, part, run, draws=more, thin=thin), count)

    def repeat(self, mode: Mode, part: Target, run: nuts.Run) -> nuts.Run:
        """As many new draws from where the chains stand, at this sampler's target acceptance."""
        changes = {"draws": run.theta.shape[1], "target_accept": self.settings.accept}
        return self._go_on(mode, part, run, **changes)

    def weigh(self, modes: list[Mode], parts: list[Target], runs: list[nuts.Run]) -> np.ndarray:
        """Each part's log-mass and its standard error, (2, parts)."""
        found = []
        for mode, part, run in zip(modes, parts, runs, strict=True):
            density, z = part.density.around(mode.theta, mode.axes), _whitened(mode, run.theta)
            mass, error = bridge.log_mass(density, z, self.rng, self.workers)
            found.append((mass + np.linalg.slogdet(mode.axes)[1], error))
        return np.transpose(found)

    def reshaped(self, mode: Mode, part: Target, run: nuts.Run) -> Mode:
        """The mode with axes or a chart that fit its draws, which the Hessian may not."""
        if mode.chart is not None:
            every = nuts.evenly(run.theta.shape[1], min(run.theta.shape[1], 250))
            w = np.column_stack([run.stats[name].ravel() for name in jumping.WEIGHTS])
            chart = mode.chart.around(w)
            return mode._replace(chart=chart.fitted(jumping.whitened(chart, run, every)))
        z = _whitened(mode, run.theta).reshape(-1, len(mode.theta))
        axes = bridge.normal_fit(part.density.around(mode.theta, mode.axes), z, self.workers)[1]
        return mode._replace(axes=mode.axes @ axes)

    def labelled(self, run: nuts.Run) -> tuple[Draws, np.ndarray]:
        """The parameters with their regimes matched to the reference, and which were swapped."""
        target, shape = self.target, run.theta.shape[:2]
        stack, swapped = dict[str, np.ndarray](), np.empty(shape, dtype=bool)
        for place, at in enumerate(np.ndindex(shape)):
            checkpoint()
            if isinstance(target, LatentTarget) and run.states is not None:
                draw = target.draw_with(run.theta[at], run.states[at], self.rng)
            else:
                draw = target.draw(run.theta[at], self.rng)
            params, swapped[at] = labels.matched(draw, draw.params(), self.reference)
            # Filled in place, since paths of latent states can take most of the memory.
            stack = stack or {k: np.empty((swapped.size, *np.shape(v))) for k, v in params.items()}
            for name, value in params.items():
                stack[name][place] = value
        return Draws(target.model, stack, shape), swapped


def _accept_after(pilot: nuts.Run, accept: float) -> float:
    """Small steps guard against divergences. They would double the work where the pilot met few."""
    divergent = pilot.stats["diverging"].mean()
    if divergent > _FEW_DIVERGENT:
        return accept
    return (accept + pilot.target_accept) / 2 if divergent else pilot.target_accept


def _depth_after(run: nuts.Run) -> int:
    """Trees up to four times as long as this run's were on average.

    In its first draws nutpie's metric is far worse than the whitening, and its longest trees gain
    nothing. In a large model they would be much of the work.
    """
    return max(int(np.ceil(np.log2(4 * run.stats["n_steps"].mean() + 1))), _LEAST_DEPTH)


def _whitened(mode: Mode, theta: np.ndarray) -> np.ndarray:
    return (theta - mode.theta) @ np.linalg.inv(mode.axes).T


class Attempt(NamedTuple):
    """One sample of the whole posterior, and the runs that it is made of."""

    combined: nuts.Run
    member: np.ndarray
    """The mode of each draw, (chains, draws)."""
    shares: np.ndarray
    share_errors: np.ndarray
    modes: list[Mode]
    runs: list[nuts.Run]
    """One of the whole posterior, or one for each mode."""
    targets: list[Target]
    """What each run sampled."""

    @property
    def is_in_parts(self) -> bool:
        return len(self.runs) > 1

    def reshaped_modes(self, sampler: Sampler) -> list[Mode]:
        """The modes, with axes that fit the draws wherever a run started."""
        started = zip(self.modes, self.targets, self.runs, strict=False)
        fitted = [sampler.reshaped(mode, target, run) for mode, target, run in started]
        return fitted + self.modes[len(fitted) :]

    def exact(self, sampler: Sampler) -> "Attempt":
        """With draws of the posterior itself, if it was sampled without its wall."""
        if sampler.exact is None:
            return self
        run = self.combined
        log_weights = wall.log_importance(sampler.exact, sampler.target, run)
        stats = run.stats | {"lp": run.stats["lp"] + log_weights, wall.IMPORTANCE: log_weights}
        at = wall.resampled(log_weights, sampler.rng)
        stats = {name: values[at] for name, values in stats.items()}
        stats[wall.DIVERGED_IN_RUN] = run.stats["diverging"]
        states = None if run.states is None else run.states[at]
        before, after = (
            np.bincount(member.ravel(), minlength=len(self.modes))
            for member in (self.member, self.member[at])
        )
        shares = self.shares * np.where(before > 0, after / np.maximum(before, 1), 1.0)
        return self._replace(
            combined=run._replace(theta=run.theta[at], stats=stats, states=states),
            member=self.member[at],
            shares=shares / shares.sum(),
        )


def sample_whole(
    sampler: Sampler, modes: list[Mode], strata: Strata, run: nuts.Run | None = None
) -> Attempt:
    """One run from the heaviest mode. It is right only if its chains visit all the modes."""
    if run is None:
        heaviest, run = sampler.run(modes[0], sampler.target)
        modes = [heaviest, *modes[1:]]
    memberships = strata.memberships(run.theta)
    return Attempt(
        combined=run,
        member=memberships.argmax(axis=2),
        shares=memberships.mean(axis=(0, 1)),
        share_errors=np.full(len(modes), np.nan),
        modes=modes,
        runs=[run],
        targets=[sampler.target],
    )


def sample_parts(
    sampler: Sampler, modes: list[Mode], strata: Strata, at_hand: Sequence[nuts.Run | None] = ()
) -> Attempt:
    """A run on each mode's part, mixed by the parts' masses. Each may build on one at hand."""
    parts = [strata.part(sampler.target, k) for k in range(len(modes))]
    guesses = np.clip(1.5 * softmax([mode.log_mass for mode in modes]), _LEAST_PART, 1.0)
    at_hand = at_hand or [None] * len(modes)
    runs = list(map(sampler.complete, modes, parts, guesses, at_hand))
    masses, errors = sampler.weigh(modes, parts, runs)
    shares = softmax(masses)
    runs = list(map(sampler.complete, modes, parts, shares, runs))
    slopes = np.diag(shares) - np.outer(shares, shares)  # the delta method
    member = _allot(shares, sampler.settings, sampler.rng)
    return Attempt(
        combined=_interleave(runs, member),
        member=member,
        shares=shares,
        share_errors=np.sqrt(slopes**2 @ errors**2),
        modes=[mode._replace(log_mass=mass) for mode, mass in zip(modes, masses, strict=True)],
        runs=runs,
        targets=parts,
    )


def sample_whole_or_parts(
    sampler: Sampler, modes: list[Mode], strata: Strata, run: nuts.Run | None = None
) -> Attempt:
    """The whole posterior at once if the chains cross between its modes, and else its parts."""
    whole = sample_whole(sampler, modes, strata, run)
    chart = whole.modes[0].chart
    apart = [k for k in range(1, len(modes)) if not (chart and chart.covers(modes[k].theta))]
    if not apart or _fewest_entries(whole.member, [0, *apart]) >= _CROSSINGS:
        return whole
    is_lost = whole.combined.stats["diverging"].mean() > BEYOND_HELP
    if is_lost or isinstance(sampler.target, LatentTarget):
        # No bridge spans hundreds of states, or mends such chains. So the shares are as doubtful as
        # they are disputed.
        disputed = np.abs(whole.shares - softmax([mode.log_mass for mode in modes]))
        return whole._replace(share_errors=disputed)
    settings = sampler.settings
    sampler.progress.announce(
        f"The chains seldom move between the {len(modes)} modes. Sampling each on its own",
        (len(modes) - 1) * (settings.tune + settings.length / 2),
    )
    at_hand = [] if chart else _split(whole.combined, strata, sampler.rng)
    return sample_parts(sampler, [mode._replace(chart=None) for mode in modes], strata, at_hand)


def _split(run: nuts.Run, strata: Strata, rng: np.random.Generator) -> list[nuts.Run]:
    """A run on each part, from one on the whole.

    Draws from p(θ) that go to part k with probability w_k(θ) are draws from p(θ)w_k(θ).
    """
    below = strata.memberships(run.theta).cumsum(axis=2)[..., :-1]
    part = (rng.random((*below.shape[:2], 1)) > below).sum(axis=2)
    return [run.where(part == k) for k in range(len(strata.levels))]


def sample_again(
    sampler: Sampler, attempt: Attempt, strata: Strata, again: Callable[..., nuts.Run]
) -> Attempt:
    """The attempt with each of its runs extended or repeated: ``again(mode, part, run)``."""
    modes = attempt.reshaped_modes(sampler)
    runs = list(map(again, modes, attempt.targets, attempt.runs))
    if attempt.is_in_parts:
        return sample_parts(sampler, modes, strata, runs)
    return sample_whole_or_parts(sampler, modes, strata, *runs)


def _fewest_entries(member: np.ndarray, modes: list[int]) -> int:
    """How often a chain entered a mode, for the chain and the mode where that was rarest."""
    before, after = member[:, :-1], member[:, 1:]
    return min(((before != k) & (after == k)).sum(axis=1).min() for k in modes)


def _allot(shares: np.ndarray, settings: nuts.Settings, rng: np.random.Generator) -> np.ndarray:
    """The part that each draw comes from: in proportion to the shares, in random order."""
    evenly = (rng.random((settings.chains, 1)) + np.arange(settings.draws)) / settings.draws
    return rng.permuted(np.searchsorted(shares.cumsum()[:-1], evenly), axis=1)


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
