"""The labels of regimes whose order the likelihood does not fix."""

from collections.abc import Mapping

import numpy as np
import scipy

from bstvar.model import likelihood
from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw
from bstvar.model.specification import Specification


def probabilities(draw: Draw, smoothed: bool = True) -> np.ndarray:
    """Each regime's probability at each date, (M, T)."""
    model = draw.model
    density = likelihood.conditional_density(model, NUMPY, draw.regimes, model.constants)
    return model.mixing.probabilities(draw, density, smoothed)


def membership(draw: Draw) -> np.ndarray:
    """How far each date belongs to each regime, (M, T).

    A chain's weights would not do: they lag a date behind, and are flat if it has no persistence.
    """
    return probabilities(draw) if draw.model.mixing.is_chain else draw.weights()


def _moves(order: np.ndarray) -> bool:
    return order.tolist() != list(range(len(order)))


def permuted(
    model: Specification, params: Mapping[str, np.ndarray], order: np.ndarray
) -> dict[str, np.ndarray]:
    """The parameters with regime ``order[m]`` in place m."""
    if not model.exchangeable or (model.impacts is None and not _moves(order)):
        return dict(params)
    moved = {k: v[order] if "regime" in model.dims.get(k, ()) else v for k, v in params.items()}
    moved |= {k: v[..., order] for k, v in moved.items() if "next_regime" in model.dims.get(k, ())}
    moved |= model.transition.permuted(params, order)
    return moved if model.impacts is None else model.impacts.normalized(moved)


def by_size(draw: Draw) -> np.ndarray:
    """The order that point fits report: of decreasing α or, with no α, of decreasing weight."""
    sizes = draw.regimes.auxiliary.get("alpha", draw.model.observations.totals(draw.weights()))
    return np.argsort(-sizes, kind="stable")


def by_agreement(model: Specification, weights: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The order in which a path of weights (M, T) is closest to a reference path."""
    if not model.exchangeable:
        return np.arange(model.regimes)
    return scipy.optimize.linear_sum_assignment(
        (reference * model.observations.included) @ weights.T, True
    )[1]


def matched(
    draw: Draw, params: Mapping[str, np.ndarray], reference: np.ndarray
) -> tuple[dict[str, np.ndarray], bool]:
    """A draw's parameters, labelled like a reference path of weights, and whether labels moved."""
    if not draw.model.exchangeable:
        return dict(params), False
    order = by_agreement(draw.model, draw.weights(), reference)
    return permuted(draw.model, params, order), _moves(order)
