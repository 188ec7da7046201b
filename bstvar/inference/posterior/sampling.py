"""From modes to a posterior sample: run, check, and run again with more care if need be."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import softmax

from bstvar.inference.latent import LatentTarget, posterior_target
from bstvar.inference.posterior import nuts, wall
from bstvar.inference.posterior.diagnosis import INTERRUPTED, STOPPED, Mixing, convergence_table
from bstvar.inference.posterior.model_faults import Obstacles
from bstvar.inference.posterior.modes import MOST_MODES, Mode, Strata, find_modes
from bstvar.inference.posterior.parts import own_figures
from bstvar.inference.posterior.progress import Progress
from bstvar.inference.posterior.retries import (
    announce_retry,
    is_hopeless,
    is_model_at_fault,
    more_care,
    past_the_wall,
    trial_settings,
)
from bstvar.inference.posterior.sampler import (
    Attempt,
    Sampler,
    sample_again,
    sample_whole,
    sample_whole_or_parts,
)
from bstvar.inference.search.multistart import Search
from bstvar.inference.target import Target
from bstvar.model.draws import Draws
from bstvar.model.variants import including
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, one_blas_thread


class Posterior(NamedTuple):
    draws: Draws
    stats: dict[str, np.ndarray]
    """Each (chains, draws)."""
    modes: pd.DataFrame
    settings: nuts.Settings | None
    """Those of the run that was kept, or None if the user ran the sampler."""
    convergence: pd.DataFrame

    def marked(self, flag: str) -> "Posterior":
        """With a statistic that is true of every draw, and so is saved with them."""
        return self._replace(stats=self.stats | {flag: np.ones(self.draws.shape, dtype=bool)})


def sample_posterior(
    found: Search,
    settings: nuts.Settings,
    retries: int,
    seed: int,
    workers: Workers,
    reference: np.ndarray | None = None,
    keep_unfinished: bool = False,
) -> Posterior:
    """Sample around the modes that a search found. Regimes are labelled like ``reference``.

    With ``keep_unfinished``, Ctrl-C gives the last whole attempt, or else the draws so far.
    """
    model = found.target.model
    if reference is None:
        reference = Draws.of(model, [found.params(0)])[0].weights()
    with one_blas_thread():
        target, every = find_modes(found, reference)
        sampler = Sampler(target, reference, settings, check.stream(seed, 1), workers)
        if smooth := past_the_wall(replace(sampler, rng=check.stream(seed, 1, 2)), every[0]):
            sampler = replace(sampler, target=smooth, exact=target)
        elif retries and (
            trial := _failed_trial(replace(sampler, rng=check.stream(seed, 1, 1)), every)
        ):
            return trial
        sampler = replace(sampler, progress=Progress(workers.progressbar))
        modes = every[:MOST_MODES]
        strata = Strata.between(modes)
        attempt: Attempt | None = None
        try:
            attempt = sample_whole_or_parts(sampler, modes, strata)
            posterior = _posterior(sampler, attempt, every)
            for _ in range(retries):
                if (careful := _next_settings(sampler, attempt, posterior)) is None:
                    break
                del posterior  # its paths of latent states may be large
                before, again = sampler.settings, replace(sampler, settings=careful)
                announce_retry(again, before, len(attempt.runs))
                sampler, attempt = again, sample_again(again, attempt, before, strata)
                posterior = _posterior(sampler, attempt, every)
        except KeyboardInterrupt:
            if not keep_unfinished or (run := sampler.progress.longest) is None:
                raise
            attempt = attempt or sample_whole(sampler, modes, strata, run)
            return _posterior(sampler, attempt, every).marked(INTERRUPTED)
    return posterior


def _next_settings(
    sampler: Sampler, attempt: Attempt, posterior: Posterior
) -> nuts.Settings | None:
    """Those of another attempt, if one is needed and can help."""
    obstacles = Obstacles.of(posterior.draws, posterior.stats)
    if is_model_at_fault(obstacles, posterior.stats["relabelled"]):
        return None
    mixing = Mixing.worst(posterior.convergence, wall.divergences(posterior.stats))
    return more_care(sampler, attempt, mixing, obstacles, posterior.modes)


def _failed_trial(sampler: Sampler, modes: list[Mode]) -> Posterior | None:
    """The draws of a short trial, if it shows that a full run cannot succeed."""
    settings = trial_settings(sampler, modes[0])
    if settings is None:
        return None
    sampler = replace(sampler, settings=settings)
    attempt = sample_whole(sampler, modes[:1], Strata.between(modes[:1]))
    trial = _posterior(sampler, attempt, modes)
    if not is_hopeless(attempt.combined, Obstacles.of(trial.draws, trial.stats)):
        return None
    return trial.marked(STOPPED)


def _posterior(sampler: Sampler, attempt: Attempt, modes: list[Mode]) -> Posterior:
    attempt = attempt.exact(sampler)
    draws, swapped = sampler.labelled(attempt.combined)
    stats = attempt.combined.stats | {"mode": attempt.member + 1, "relabelled": swapped}
    table = _table(sampler.target, modes, attempt)
    accept = round(min(run.target_accept for run in attempt.runs), 6)
    settings = replace(sampler.settings, target_accept=accept)
    return Posterior(draws, stats, table, settings, convergence_table(draws))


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
        return sampler.labelled(sampler.run(sampler.reshaped(mode, target, theta), target))[0]
