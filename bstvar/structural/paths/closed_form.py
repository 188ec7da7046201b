"""Responses that need no simulation: those of a model whose weights no shock can move.

Given the weights the model is linear, and later errors have a mean of zero however their
volatility moves. So a response follows the AR matrices that are in force at each date. Under a
Markov chain it is split over the regimes, and its parts move by the transition matrix.
"""

import numpy as np

from bstvar.structural.paths.engine import FAR
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.histories import Chosen


def applies(experiment: Experiment) -> bool:
    model = experiment.structure.draws.model
    drifts = any(part.moves_coefficients for part in model.parts)
    moves = model.regimes > 1 and model.signal.responds
    return not (moves or drifts or experiment.channels is not None)


def responses(experiment: Experiment, index: int, chosen: Chosen) -> tuple[np.ndarray, float]:
    """One draw's responses (histories, shocks, horizons, ·), and the share that explodes."""
    draw, horizon = experiment.structure.draws[index], experiment.horizon
    model, sample, d = draw.model, draw.model.observations, len(draw.model.names)
    count = len(chosen.places)
    if model.regimes == 1 and not model.parts and (chosen.sizes == chosen.sizes[0]).all():
        chosen = chosen.take(np.arange(1))  # all histories respond alike
    paths, _ = experiment.start(index, draw, chosen)
    (sizes, newest), weights = experiment.on_impact(index, paths, chosen), paths.weights()[:, 0]
    effects = experiment.pulse_effects(index, sizes[0, 0]).mT
    ar, lags = draw.regimes.coef[:, :, 1:].mT, np.zeros((*newest.shape[:3], d * model.lags))
    chain = model.mixing.transition_matrix(draw).T if model.mixing.is_chain else None

    found = np.zeros((*newest.shape[1:3], horizon + 1, len(model.responses)))
    with np.errstate(over="ignore", invalid="ignore"):  # explosions are reported
        for step in range(horizon + 1):
            if step:
                # Each regime's part of the last p responses, (M or 1, histories, shocks, dp).
                lags = np.concatenate([newest, lags[..., :-d]], axis=3)
                if chain is not None:
                    weights, lags = chain @ weights, np.tensordot(chain, lags, axes=1)
                elif model.regimes > 1:
                    paths.skip()
                    weights = paths.weights()[:, 0]
                rows = lags.reshape(len(lags), -1, d * model.lags)
                newest = (rows @ ar).reshape(model.regimes, *newest.shape[1:])
                if chain is not None:
                    newest += weights[..., None, None] * effects[step]
                elif model.regimes > 1:
                    newest = np.einsum("mn,mnsd->nsd", weights, newest + effects[step])[None]
                else:
                    newest += effects[step]
            found[:, :, step, :d] = newest.sum(axis=0)
        found[..., :d] *= sample.scale
        last = np.abs(found[:, :, -1, :d]) / np.maximum(np.abs(sizes).max(axis=0), 1)[..., None]
        summed = list(experiment.cumulative)
        found[..., summed] = found[..., summed].cumsum(axis=2)
    found = np.broadcast_to(found, (count, *found.shape[1:]))
    return found, float(1 - (last < FAR * sample.spread).all(axis=(1, 2)).mean())
