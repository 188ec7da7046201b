"""The dates whose residuals a dummy takes away, so that they say nothing about the shocks."""

import numpy as np

from bstvar.model.parts.regressors import COEF
from bstvar.model.specification import Specification

_LEAST_LEVERAGE = 0.99  # least squares then leaves under 1% of the error's variance


def absorbed_dates(model: Specification) -> np.ndarray:
    """(T,): whether the regressors can fit a date whatever its error is.

    That is a leverage of 1, which also finds a date that only a combination singles out, such as
    two steps a period apart. It depends on no estimate: under a prior, the residual of such a
    date is not zero, but it is the prior's doing.
    """
    sample = model.observations
    absorbed = np.zeros(len(sample.explained), dtype=bool)
    if len(model.regressors) and COEF not in model.fixed:
        basis = np.linalg.qr(sample.counted(np.vstack([sample.design[:1], sample.regressors])).T)[0]
        absorbed[sample.included] = (basis**2).sum(axis=1) > _LEAST_LEVERAGE
    return absorbed
