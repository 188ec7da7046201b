"""The share of the forecast error variance that regime switches or drifting coefficients make.

It is Var(E[y | their random numbers]) / Var(y): what is left when the shocks are averaged out. Two
independent sets of shocks share those numbers, and the covariance of their paths is the numerator.
Each set is a mirrored pair, whose mean in an MS-VAR is the mean given the chain's path exactly.
"""

import numpy as np

from bstvar.model.specification import Specification
from bstvar.structural.paths.engine import Paths
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.responses import Responses, in_groups
from bstvar.support import checks as check
from bstvar.support.parallel import checkpoint, one_blas_thread

_AT_ONCE, _FEWEST = 4096, 32  # sets of four paths: in one simulation, and for one history
_ROUNDING = 1e-20  # of a variance, for standardized data


def other_source(model: Specification) -> str | None:
    """The name of what moves the mean at random, apart from the shocks, if anything does."""
    if any(part.moves_coefficients for part in model.parts):
        return "coefficient drift"
    draws_regimes = model.mixing.dice(np.random.default_rng(0), (1,)) is not None
    return "regime switches" if draws_regimes and model.regimes > 1 else None


def _share(values: np.ndarray) -> np.ndarray:
    """The share and its Monte Carlo variance (2, histories, responses), NaN if nothing varies.

    ``values`` is (responses, 4, histories, sets): one pair, and then the other.
    """
    sets = values.shape[-1]
    gaps = values - values.mean(axis=(1, 3), keepdims=True)
    lost = gaps.mean(axis=1) ** 2 / (sets - 1)  # by estimating the mean
    common = gaps[:, :2].mean(axis=1) * gaps[:, 2:].mean(axis=1) + lost
    whole = (gaps**2).mean(axis=1) + lost
    total = np.where(whole.mean(axis=-1) > _ROUNDING, whole.mean(axis=-1), np.nan)
    share = common.mean(axis=-1) / total
    variance = (common - share[..., None] * whole).var(axis=-1) / (sets * total**2)
    return np.array([share.clip(0, 1).T, variance.T])


def other_share(experiment: Experiment, responses: Responses, repetitions: int) -> np.ndarray:
    """That share and its Monte Carlo variance in one draw: (2, histories, horizons, responses)."""
    index, source = responses.draw, experiment.histories
    draw, impact = experiment.structure.draws[index], experiment.structure.impacts[index]
    model, own, sample = draw.model, draw.regimes.auxiliary, draw.model.observations
    sets, rng = max(_FEWEST, repetitions // 4), check.stream(experiment.seed, 2, index)
    summed, found = (
        np.isin(np.arange(len(model.responses)), experiment.cumulative)[:, None, None],
        [],
    )
    for group in in_groups(responses.chosen, _AT_ONCE // sets):
        checkpoint()
        owner = np.repeat(np.arange(len(group.places)), sets)
        shape, steps, values = (1, len(owner)), [], np.zeros(())
        history = source.of_draw(draw, group).take(np.tile(owner, (4, 1)))
        paths = Paths([draw], [impact], history, source.outside)
        with one_blas_thread(), np.errstate(over="ignore", invalid="ignore"):  # reported before
            for _ in range(experiment.horizon + 1):
                shocks = []
                for _ in range(2):
                    drawn = model.distribution.draw(rng, own, (len(model.names), *shape))
                    shocks += [drawn, model.distribution.mirrored(rng, own, drawn)]
                weights = paths.weights()
                realized = model.mixing.realize(weights, model.mixing.dice(rng, shape))
                after = paths.advance(realized, np.hstack(shocks), paths.noise(rng, shape))
                after = (after - sample.center[:, None, None]) / sample.scale[:, None, None]
                values = np.concatenate([after, weights])[: len(summed)] + summed * values
                steps.append(_share(values.reshape(len(values), 4, -1, sets)))
        found.append(np.stack(steps, axis=2))
    return np.concatenate(found, axis=1)
