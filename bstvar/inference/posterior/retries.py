"""Whether a run is worth starting or repeating. Rules count work, not time, so seeds repeat."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bstvar.inference.posterior import nuts, wall
from bstvar.inference.posterior.diagnosis import (
    FULL_RUN,
    INCURABLE,
    LEAST_ESS,
    MOST_R_HAT,
    MOST_SHARE_ERROR,
    MOST_SWAPPED,
    MOST_THIN_DRAWS,
    Mixing,
    part_checks,
)
from bstvar.inference.posterior.model_faults import Obstacles
from bstvar.inference.posterior.modes import Mode
from bstvar.inference.posterior.sampler import BEYOND_HELP, Attempt, Sampler
from bstvar.inference.target import Target

_LEAST_FOR_RETRY = FULL_RUN
# A repeated run may cost this much, about five minutes on two cores. A gradient costs its rows
# times its parameters, plus an overhead.
_MOST_WORK, _OVERHEAD = 2.5e11, 3e4
_LONGER, _NEARLY = 3, 1.5
_COST_OF_SMALLER_STEPS = 2

_LEAST_OUTSIDE, _WIDE = 0.05, 2.0
_LEAST_EFFICIENCY = 0.6  # a short run seldom meets the largest weights, so it overstates this
# Gradients for each draw. With no wall in the way, a draw takes about 15.
_MOST_AT_WALL, _SLOW, _VERY_SLOW = 48, 64, 120


def _is_quick_look(settings: nuts.Settings) -> bool:
    return settings.chains * settings.draws < _LEAST_FOR_RETRY


def _trial(settings: nuts.Settings) -> nuts.Settings:
    return nuts.Settings(40, tune=80, chains=2, target_accept=settings.target_accept, max_depth=8)


def past_the_wall(sampler: Sampler, mode: Mode) -> Target | None:
    """The target without the stable region's wall, if that is near and a short run does well."""
    exact, model = sampler.target, sampler.target.model
    if model.allow_unstable or model.signal.needs_densities or _is_quick_look(sampler.settings):
        return None
    if sampler.settings.nuts_sampler != "nutpie":  # PyMC's own model has no density past it
        return None
    if not wall.share_outside(exact, mode, _WIDE, sampler.rng):
        return None
    smooth = exact.without_wall()
    run = replace(sampler, target=smooth, settings=_trial(sampler.settings)).run(mode, smooth)
    is_close = wall.efficiency(wall.log_importance(exact, smooth, run)) > _LEAST_EFFICIENCY
    return smooth if is_close else None


def trial_settings(sampler: Sampler, mode: Mode) -> nuts.Settings | None:
    """A short run to make first, if the normal law around the mode reaches unstable regimes."""
    if sampler.target.model.allow_unstable or _is_quick_look(sampler.settings):
        return None
    if wall.share_outside(sampler.target, mode, 1.0, sampler.rng) < _LEAST_OUTSIDE:
        return None
    return _trial(sampler.settings)


def is_hopeless(trial: nuts.Run, obstacles: Obstacles) -> bool:
    """Whether the wall of the stable region makes a full run not worth the wait."""
    steps = trial.stats["n_steps"].mean()
    diverges = trial.stats["diverging"].mean() > INCURABLE
    # Relative-density weights cannot drop the wall, so chains that run smoothly get more patience.
    patient = obstacles.model.signal.needs_densities and not diverges
    return bool(obstacles.at_wall and steps > (_VERY_SLOW if patient else _SLOW))


def is_model_at_fault(obstacles: Obstacles, swapped: np.ndarray) -> bool:
    """Whether the regimes fail their checks by more than a better run could change."""
    return bool(obstacles.thin.max() > 2 * MOST_THIN_DRAWS or swapped.mean() > 3 * MOST_SWAPPED)


def _work(sampler: Sampler, attempt: Attempt) -> float:
    target = sampler.target
    gradients = sum(run.stats["n_steps"].sum() for run in attempt.runs) * sampler.settings.thin
    model, per_row = target.model, target.coordinates.size
    if (drift := model.drifting) is not None:
        per_row += len(model.names) * drift.noise**2 // 3  # the Kalman filter's products
    return float(gradients) * (model.included.size * per_row + _OVERHEAD)


def _is_nearly_enough(mixing: Mixing) -> bool:
    """Whether chains twice as long should pass. R-hat less 1 falls as the ESS grows."""
    lacking = LEAST_ESS / max(min(mixing.ess_bulk, mixing.ess_tail), 1)
    return max(lacking, (mixing.r_hat - 1) / (MOST_R_HAT - 1)) < _NEARLY


def more_care(
    sampler: Sampler, attempt: Attempt, mixing: Mixing, obstacles: Obstacles, modes: pd.DataFrame
) -> nuts.Settings | None:
    """Longer chains against poor mixing, and smaller steps against divergences.

    None if the attempt needs no repeat, or is not worth one.
    """
    settings = sampler.settings
    if _is_quick_look(settings) or mixing.divergent > BEYOND_HELP:
        return None
    weighed = not (attempt.share_errors > MOST_SHARE_ERROR).any()
    parts_agree, parts_are_smooth = [check.passed for check in part_checks(modes)] or (True, True)
    too_short = not (mixing.agrees and mixing.is_long_enough and weighed and parts_agree)
    # Longer chains that still mix poorly, with a divergence or two, are sticking in a funnel.
    sticking = too_short and settings.thin > 1 and mixing.divergent > 0
    careful, cost = settings, 1
    if too_short:
        nearly = weighed and parts_agree and _is_nearly_enough(mixing)
        times = 2 if settings.thin == 1 and nearly else _LONGER
        careful, cost = replace(careful, thin=settings.thin * times), times
    if sticking or not (mixing.is_smooth and parts_are_smooth):
        careful = replace(careful, target_accept=1 - (1 - settings.target_accept) / 5)
        cost *= _COST_OF_SMALLER_STEPS
    if careful == settings or cost * _work(sampler, attempt) > _MOST_WORK:
        return None
    if obstacles.explains_divergences and not (mixing.is_smooth and parts_are_smooth):
        # Where allow_unstable is a quick cure, a slow repeat is not worth the wait.
        gradients = cost * settings.thin * attempt.combined.stats["n_steps"].mean()
        has_cure = not sampler.target.model.signal.needs_densities
        if mixing.divergent > INCURABLE or (has_cure and gradients > _MOST_AT_WALL):
            return None
    return careful


def announce_retry(sampler: Sampler, before: nuts.Settings, runs: int) -> None:
    """Say why there is another attempt, of so many runs, and how long it should take."""
    now = sampler.settings
    if now.target_accept == before.target_accept:
        times = now.thin // before.thin
        what = f"The chains have not converged yet. Going on to {times} times their length"
        iterations = now.draws * (now.thin - before.thin) + runs * now.tune / 3
    else:
        what = f"The chains diverged. A new run with target_accept={now.target_accept:g}"
        iterations = _COST_OF_SMALLER_STEPS * (now.draws * now.thin + runs * now.tune)
    sampler.progress.announce(what, iterations)
