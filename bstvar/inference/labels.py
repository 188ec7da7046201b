"""The labels of regimes whose order the likelihood does not fix."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import linear_sum_assignment

from bstvar.model.specification import Specification


def permuted(
    model: Specification, params: Mapping[str, np.ndarray], order: np.ndarray
) -> dict[str, np.ndarray]:
    """The parameters with regime ``order[m]`` in place m."""
    return {k: v[order] if "regime" in model.dims.get(k, ()) else v for k, v in params.items()}


def by_alpha(model: Specification, params: Mapping[str, np.ndarray]) -> np.ndarray:
    """The order of decreasing α, which point fits report."""
    if not model.exchangeable:
        return np.arange(model.regimes)
    return np.argsort(-params["alpha"], kind="stable")


def by_agreement(model: Specification, weights: np.ndarray, reference: np.ndarray) -> np.ndarray:
    """The order in which a path of weights (M, T) is closest to a reference path."""
    if not model.exchangeable:
        return np.arange(model.regimes)
    return linear_sum_assignment(reference @ weights.T, maximize=True)[1]
