"""The sampling loop: plan, run, weigh the evidence, and decide on the next plan or on a stop."""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bstvar.exceptions import EstimationError, InputError, holding_warnings
from bstvar.inference.latent import LatentTarget, posterior_target
from bstvar.inference.posterior import diagnosis, nuts, wall
from bstvar.inference.posterior.jumping import WEIGHTS
from bstvar.inference.posterior.model_faults import Obstacles
from bstvar.inference.posterior.modes import MOST_MODES, Mode, Strata, find_modes
from bstvar.inference.posterior.one_regime import Gain, convergence_without_labels
from bstvar.inference.posterior.parts import own_figures
from bstvar.inference.posterior.policy import (
    Evidence,
    Plan,
    Policy,
    Situation,
    Step,
    Stop,
    decide,
    first_plan,
)
from bstvar.inference.posterior.progress import Progress
from bstvar.inference.posterior.sampler import (
    Attempt,
    Sampler,
    sample_again,
    sample_whole,
    sample_whole_or_parts,
)
from bstvar.inference.search.multistart import Search, search
from bstvar.inference.target import Target
from bstvar.model.draws import Draws
from bstvar.model.variants import including, with_one_regime
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, one_blas_thread

_LEAST_OUTSIDE, _WIDE = 0.05, 2.0  # of the mode's normal law, and a wider one
_OVERHEAD = 3e4  # of a gradient, beside its rows times its parameters
_TRIAL = {"draws": 40, "tune": 80, "chains": 2, "thin": 1, "max_depth": 8}


class Posterior(NamedTuple):
    draws: Draws
    stats: dict[str, np.ndarray]
    """Each (chains, draws)."""
    modes: pd.DataFrame
    settings: nuts.Settings | None
    """The settings of the run that was kept, or None if the user ran the sampler."""
    convergence: pd.DataFrame

    def marked(self, flag: str) -> "Posterior":
        """With a statistic that is true of every draw, and so is saved with them."""
        return self._replace(stats=self.stats | {flag: np.ones(self.draws.shape, dtype=bool)})


@dataclass(eq=False)
class _Loop:
    """Carries out plans on one posterior, and keeps the latest draws."""

    sampler: Sampler
    """The sampler with the user's settings, on the posterior with its wall."""
    every_mode: list[Mode]
    policy: Policy
    seed: int
    attempt: Attempt | None = None
    posterior: Posterior | None = None
    found: Evidence | None = None
    gain: Gain | None = None

    def __post_init__(self) -> None:
        self.modes = self.every_mode[:MOST_MODES]
        self.strata, self.latest = Strata.between(self.modes), self.sampler

    def situation(self) -> Situation:
        target, settings, mode = self.sampler.target, self.sampler.settings, self.modes[0]
        model, rng = target.model, check.stream(self.seed, 1, 1)
        has_wall, needs_wall = not model.allow_unstable, model.signal.needs_densities
        # PyMC's own model has no density past the wall.
        can_pass = has_wall and not needs_wall and settings.nuts_sampler == "nutpie"
        return Situation(
            is_quick_look=settings.chains * settings.draws < self.policy.quick_look,
            may_pass_wall=can_pass and wall.share_outside(target, mode, _WIDE, rng) > 0,
            is_near_wall=has_wall and wall.share_outside(target, mode, 1.0, rng) >= _LEAST_OUTSIDE,
            needs_wall=needs_wall,
            finds_own_dates=model.regimes > 1 and model.weights.exchangeable,
        )

    def _sampler(self, plan: Plan) -> Sampler:
        sampler = self.sampler
        settings = replace(sampler.settings, thin=plan.length)
        if plan.step is Step.TRIAL:
            settings = replace(settings, **_TRIAL)  # type: ignore[arg-type]
            sampler = replace(sampler, progress=Progress())
        if plan.target_accept is not None:
            settings = replace(settings, target_accept=plan.target_accept)
        if plan.past_wall and self.latest.exact is not None:
            sampler = replace(sampler, target=self.latest.target, exact=self.latest.exact)
        elif plan.past_wall:
            sampler = replace(sampler, target=sampler.target.without_wall(), exact=sampler.target)
        return replace(sampler, settings=settings)

    def carry_out(self, plan: Plan) -> Evidence:
        if plan.step is Step.COMPARE:
            assert self.posterior is not None and self.found is not None
            self.gain = _gain_over_one_regime(self.posterior.draws, self.seed, self.sampler.workers)
            self.found = self.found._replace(
                one_regime_suffices=bool(self.gain and self.gain.is_none)
            )
            return self.found
        sampler, before, self.posterior = self._sampler(plan), self.latest.settings, None
        if plan.step is Step.TRIAL:
            attempt = sample_whole(sampler, self.modes[:1], Strata.between(self.modes[:1]))
        elif plan.step is Step.RUN:
            self.attempt, self.latest, mode = None, sampler, sampler.charted(self.modes[0])
            if mode.chart is not None and isinstance(self.sampler.target, LatentTarget):
                # The guide was fitted at the mode, whose weights are steeper than most draws'.
                theta = sampler.typical(mode)
                guided = self.sampler.target.guided_at(theta)
                self.latest = self.sampler = replace(self.sampler, target=guided)
                self.latest = sampler = self._sampler(plan)
                mode = sampler.charted(mode._replace(theta=theta))
            attempt = sample_whole_or_parts(sampler, [mode, *self.modes[1:]], self.strata)
        else:
            assert self.attempt is not None
            sampler.progress.before_retry(sampler.settings, before, plan.step is Step.EXTEND)
            extend = partial(sampler.extend, thin=before.thin)
            again = extend if plan.step is Step.EXTEND else sampler.repeat
            attempt = sample_again(sampler, self.attempt, self.strata, again)
        self.attempt, self.latest = attempt, sampler
        if plan.step is Step.TRIAL and sampler.exact is not None:
            weights = wall.log_importance(sampler.exact, sampler.target, attempt.combined)
            return Evidence(diagnosis.Mixing(1, 0, 0, 0), efficiency=wall.efficiency(weights))
        self.posterior = self.as_posterior(attempt)
        self.found = self._evidence(attempt, self.posterior)
        return self.found

    def as_posterior(self, attempt: Attempt) -> Posterior:
        attempt = attempt.exact(self.latest)
        draws, swapped = self.latest.labelled(attempt.combined)
        stats = {k: v for k, v in attempt.combined.stats.items() if k not in WEIGHTS}
        stats |= {"mode": attempt.member + 1, "relabelled": swapped}
        table = _table(self.latest.target, self.every_mode, attempt)
        accept = round(min(run.target_accept for run in attempt.runs), 6)
        settings = replace(self.latest.settings, target_accept=accept)
        return Posterior(draws, stats, table, settings, diagnosis.convergence_table(draws))

    def _evidence(self, attempt: Attempt, posterior: Posterior) -> Evidence:
        draws, stats, table = posterior.draws, posterior.stats, posterior.convergence
        obstacles, model = Obstacles.of(draws, stats), draws.model
        regimes_fail = (
            obstacles.thin.max() > diagnosis.MOST_THIN_DRAWS
            or stats["relabelled"].mean() > diagnosis.MOST_SWAPPED
        )
        if regimes_fail and not self.policy.needs_labels:
            table, regimes_fail = convergence_without_labels(draws), False
        parts = [check.passed for check in diagnosis.part_checks(posterior.modes)] or [True, True]
        per_row = self.latest.target.coordinates.size
        if (drift := model.drifting) is not None:
            per_row += len(model.names) * drift.noise**2 // 3  # the Kalman filter's products
        gradients = sum(run.stats["n_steps"].sum() for run in attempt.runs)
        return Evidence(
            mixing=diagnosis.Mixing.worst(table, wall.divergences(stats)),
            steps=float(stats["n_steps"].mean()),
            target_accept=min(run.target_accept for run in attempt.runs),
            work=float(gradients) * (model.included.size * per_row + _OVERHEAD),
            at_wall=obstacles.at_wall,
            wall_diverges=obstacles.explains_divergences,
            modes_agree=parts[0] and not (attempt.share_errors > diagnosis.MOST_SHARE_ERROR).any(),
            modes_are_smooth=parts[1],
            regimes_fail=bool(regimes_fail),
            one_regime_suffices=self.found and self.found.one_regime_suffices,
        )


def sample_posterior(
    found: Search,
    settings: nuts.Settings,
    policy: Policy,
    seed: int,
    workers: Workers,
    reference: np.ndarray | None = None,
    keep_unfinished: bool = False,
) -> Posterior:
    """Sample around the modes that a search found. Regimes are labelled like ``reference``.

    With ``keep_unfinished``, Ctrl-C gives the last whole attempt, or else the draws so far.
    """
    if reference is None:
        reference = Draws.of(found.target.model, [found.params(0)])[0].weights()
    with one_blas_thread():
        target, modes = find_modes(found, reference)
        progress = Progress(workers.progressbar)
        sampler = Sampler(target, reference, settings, check.stream(seed, 1), workers, progress)
        loop = _Loop(sampler, modes, policy, seed)
        situation = loop.situation()
        plan: Plan | Stop = first_plan(situation, policy, settings.thin)
        try:
            while isinstance(plan, Plan):
                plan = decide(plan, loop.carry_out(plan), situation, policy)
        except KeyboardInterrupt:
            if not keep_unfinished or progress.longest is None:
                raise
            attempt = loop.attempt or sample_whole(
                loop.latest, loop.modes, loop.strata, progress.longest
            )
            return loop.as_posterior(attempt).marked(diagnosis.INTERRUPTED)
    posterior = loop.posterior
    assert posterior is not None
    if loop.gain is not None:
        posterior.stats.update(loop.gain.as_stats(posterior.draws.shape))
    return posterior.marked(diagnosis.STOPPED) if plan is Stop.HOPELESS else posterior


def _gain_over_one_regime(draws: Draws, seed: int, workers: Workers) -> Gain | None:
    """From a short run of the model with one regime. None if the two cannot be compared."""
    try:
        with holding_warnings([]):
            found = search(posterior_target(with_one_regime(draws.model)), 2, seed, workers)
            if found.interrupted:
                raise KeyboardInterrupt
            found.require_sound()
            short = nuts.Settings(draws=200, tune=150, chains=2, target_accept=0.9)
            linear = sample_posterior(found, short, Policy(retries=0), seed, workers)
            return Gain.of(draws, linear.draws, seed, workers)
    except (InputError, EstimationError):
        return None


def _table(target: Target, modes: list[Mode], attempt: Attempt) -> pd.DataFrame:
    totals = target.model.observations.totals
    columns = {
        "log_posterior": [mode.height for mode in modes],
        "fewest_observations": [totals(target.draw(m.theta).weights()).min() for m in modes],
        "laplace_share": softmax([mode.log_mass for mode in modes]),
        "share": attempt.shares,
        "share_se": attempt.share_errors,
        "bfmi": [run.bfmi for run in attempt.runs],
    }
    if attempt.is_in_parts:
        columns |= own_figures(attempt.runs)
    table = pd.DataFrame({name: pd.Series(values) for name, values in columns.items()})
    return table.set_axis(pd.RangeIndex(1, len(modes) + 1, name="mode"))


def resample(draws: Draws, included: np.ndarray, seed: int, workers: Workers) -> Draws:
    """A short run with some terms of the likelihood left out, started from draws of one mode.

    To latent states, those dates are missing.
    """
    model = including(draws.model, included)
    target = posterior_target(model)
    with one_blas_thread():
        theta = np.array([target.coordinates.theta(draws.values(i)) for i in draws.spaced(1500)])
        if isinstance(target, LatentTarget):
            target = target.guided_at(theta.mean(axis=0))
        heights = [target.density(row)[0] for row in theta[:200]]
        covariance = np.cov(theta, rowvar=False)
        axes = np.linalg.cholesky(covariance + np.diag(np.diag(covariance)) * 1e-6)
        mode = Mode(theta[np.argmax(heights)], axes, 0.0, 0.0)
        settings = nuts.Settings(draws=500, tune=200, chains=2, target_accept=0.9)
        sampler = Sampler(target, draws[0].weights(), settings, check.stream(seed), workers)
        mode = sampler.reshaped(mode, target, nuts.Run(theta[None], {}))
        return sampler.labelled(sampler.run(mode, target)[1])[0]
