"""Zeros that look like block exogeneity, where the weights undo it."""

import numpy as np

from bstvar.model.specification import Specification


def _moves_weights(model: Specification) -> np.ndarray:
    """Whether the weights respond to each variable, (d,). A Markov chain responds to none."""
    signal, d = model.signal, len(model.names)
    if model.regimes > 1 and signal.is_observed:
        return np.array([bool(signal.rows_of([j])) for j in range(d)])
    return np.full(d, signal.needs_densities)


def _shut_out(model: Specification) -> np.ndarray:
    """Whether no chain of AR coefficients leads to each variable from each other one, (d, d)."""
    zeros = model.zeros["ar"].copy()
    for factors, value in model.linear:
        if np.count_nonzero(factors) == 1 and not value:
            zeros |= factors != 0
    if "ar" in model.restrictions.common:
        zeros |= zeros.any(axis=0)
    one_step = ~zeros.all(axis=(0, 1)) | np.eye(len(model.names), dtype=bool)
    return ~np.linalg.matrix_power(one_step, len(model.names))


def leaks(model: Specification) -> list[str]:
    """A warning if variables that the zeros shut out of a block reach it through the weights."""
    common = set(model.restrictions.common)
    if "ar" in common and common & {"intercept", "mean"}:
        return []  # the weights do not enter the conditional mean
    leaking = _shut_out(model) & _moves_weights(model)
    if not leaking.any():
        return []
    block = ", ".join(np.array(model.names)[leaking.any(axis=1)])
    others = ", ".join(np.array(model.names)[leaking.any(axis=0)])
    return [
        f"The zeros in the AR matrices do not make {block} block exogenous: the weights respond to "
        f"{others}, whose shocks reach it through them. For that, use an STVAR whose weights "
        "follow only that block or an outside series."
    ]
