"""One horizon's regression, by two-stage least squares with one instrument for each regime.

Least squares is the case in which the regressor is its own instrument. An estimate's error is, to
first order, a sum over the dates of its influence, from which all variances follow.
"""

from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError
from bstvar.projections.sample import Sample

_ROUNDING = 1e-9


class Effects(NamedTuple):
    """Coefficients of M regimes for d responses. Influences are zero at the N - n unused dates."""

    estimate: np.ndarray
    """(M, d)."""
    influence: np.ndarray
    """(N, M, d)."""
    first_stage: np.ndarray
    """(N, M): the influence on each regime's first-stage slope, relative to that slope."""
    determinant: np.ndarray
    """(N,): the same for the determinant of all the slopes, which divides a difference."""
    leverage: float
    """The largest share that one date has in what the controls leave of the instrument."""


def bartlett_sums(influence: np.ndarray, lags: int) -> np.ndarray:
    """Moving sums over the first axis, whose inner products are Newey and West's covariances.

    Dates j apart share ``lags + 1 - j`` of the windows, which is Bartlett's weight.
    """
    padding = [(lags + 1, lags)] + [(0, 0)] * (influence.ndim - 1)
    totals = np.pad(influence, padding).cumsum(axis=0)
    return (totals[lags + 1 :] - totals[: -lags - 1]) / np.sqrt(lags + 1)


def _basis(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis of their span. A control that repeats others does no harm."""
    lengths = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(lengths > 0, lengths, 1), False)
    return left[:, values > 1e-11 * values[0]]


def _is_rounding(rest: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rest, axis=0) <= _ROUNDING * np.linalg.norm(whole, axis=0)


def effects(
    sample: Sample, horizon: int, targets: np.ndarray, regressor: np.ndarray, name: str
) -> Effects:
    """Regress ``targets`` (n, d) on the ``regressor`` (n,) and the controls, all by regime."""
    rows = sample.rows(horizon)
    weights = sample.weights[rows]
    regimes = weights.shape[1]
    basis = _basis((weights[:, :, None] * sample.controls[rows, None]).reshape(len(rows), -1))
    raw = weights * regressor[:, None], weights * sample.source.lagged[0, rows, None]
    y, x, z = (one - basis @ (basis.T @ one) for one in (targets, *raw))
    for words, rest, whole in ((sample.source_in_words, z, raw[1]), (name, x, raw[0])):
        for regime in np.flatnonzero(_is_rounding(rest, whole)):
            where = f" in regime {regime + 1}" if regimes > 1 else ""
            raise InputError(
                f"The {words} does not vary{where} at horizon {horizon}, once the controls are "
                "taken out, so its effect cannot be measured. Use a series that varies there, "
                "another state, or a shorter horizon."
            )
    if np.linalg.cond(z / np.linalg.norm(z, axis=0)) > 1e6:
        raise InputError(
            f"The state hardly moves on the dates where the {sample.source_in_words} does, so it "
            "cannot tell the regimes apart. Use a state that varies, or leave it out."
        )

    moments = z.T @ x
    loading = np.linalg.solve(moments, z.T).T
    estimate = loading.T @ y
    errors = y - x @ estimate
    errors[:, _is_rounding(errors, targets)] = 0.0  # as for the shock's own impact
    unexplained = x - z @ np.linalg.lstsq(z, x)[0]
    unexplained[:, _is_rounding(unexplained, x)] = 0.0
    own = unexplained
    if regimes == 2:  # given the other regime's regressor, as in Sanderson and Windmeijer (2016)
        own = unexplained - unexplained[:, ::-1] * (
            moments[::-1].diagonal() / moments.diagonal()[::-1]
        )

    def dated(values: np.ndarray) -> np.ndarray:
        whole = np.zeros((len(sample.weights), *values.shape[1:]))
        whole[rows] = values
        return whole

    free = np.maximum(1 - (basis**2).sum(axis=1, keepdims=True), _ROUNDING)
    return Effects(
        estimate,
        dated(loading[:, :, None] * errors[:, None]),
        dated(loading * own),
        dated((loading * unexplained).sum(axis=1)),
        float((z**2 / (z**2).sum(axis=0) / free).max()),
    )
