"""Whether to repeat a run, and how. Rules count work, not time, so that seeds repeat."""

from dataclasses import replace

from bstvar.inference import nuts
from bstvar.inference.diagnosis import MOST_SHARE_ERROR, Mixing
from bstvar.inference.sampler import Attempt, Sampler

_LEAST_FOR_RETRY = 2000  # draws; whoever asks for fewer wants a quick look
# A repeated run may cost this much, about five minutes on two cores. A gradient costs its rows
# times its parameters, plus an overhead.
_MOST_WORK, _OVERHEAD = 2.5e11, 3e4
_LONGER = 3
_COST_OF_SMALLER_STEPS = 2


def _work(sampler: Sampler, attempt: Attempt) -> float:
    target = sampler.target
    gradients = sum(run.stats["n_steps"].sum() for run in attempt.runs) * sampler.settings.thin
    return float(gradients) * (target.model.included.size * target.coordinates.size + _OVERHEAD)


def more_care(sampler: Sampler, attempt: Attempt, mixing: Mixing) -> nuts.Settings | None:
    """Longer chains against poor mixing, and smaller steps against divergences.

    None if the attempt needs no repeat, or is not worth one.
    """
    settings = sampler.settings
    if settings.chains * settings.draws < _LEAST_FOR_RETRY:
        return None
    weighed = not (attempt.share_errors > MOST_SHARE_ERROR).any()
    too_short = not (mixing.agrees and mixing.is_long_enough and weighed)
    # Longer chains that still mix poorly, with a divergence or two, are sticking in a funnel.
    sticking = too_short and settings.thin > 1 and mixing.divergent > 0
    careful, work = settings, _work(sampler, attempt)
    if too_short:
        careful = replace(careful, thin=settings.thin * _LONGER)
        work *= _LONGER
    if sticking or not mixing.is_smooth:
        careful = replace(careful, target_accept=1 - (1 - settings.target_accept) / 5)
        work *= _COST_OF_SMALLER_STEPS
    return None if careful == settings or work > _MOST_WORK else careful
