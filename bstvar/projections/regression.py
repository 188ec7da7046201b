"""One horizon's regression, by two-stage least squares with one instrument for each regime.

Least squares is the case in which the regressor is its own instrument. An estimate's error is, to
first order, a sum over the dates of its influence, from which all variances follow.
"""

from typing import NamedTuple

import numpy as np

from bstvar.exceptions import InputError
from bstvar.projections.sample import Sample, span

_ROUNDING = 1e-9


class Effects(NamedTuple):
    """Coefficients of M regimes for d responses. Influences are zero at the N - n unused dates."""

    estimate: np.ndarray
    """(M, d)."""
    influence: np.ndarray
    """(N, M, d)."""
    first_stage: np.ndarray
    """(N, M): the influence on each regime's first-stage slope, relative to that slope."""
    whole_stage: np.ndarray
    """(N, M): the same with the whole regressor in place of the first stage's residual."""
    loading: np.ndarray
    """(N, M): each date's weight in the estimate."""
    free: np.ndarray
    """(N, 2): one less each date's leverage, in the whole regression and on the controls alone."""


def bartlett_sums(influence: np.ndarray, lags: int) -> np.ndarray:
    """Moving sums over the first axis, whose inner products are Newey and West's covariances.

    Dates j apart share ``lags + 1 - j`` of the windows, which is Bartlett's weight.
    """
    padding = [(lags + 1, lags)] + [(0, 0)] * (influence.ndim - 1)
    totals = np.pad(influence, padding).cumsum(axis=0)
    return (totals[lags + 1 :] - totals[: -lags - 1]) / np.sqrt(lags + 1)


def _is_rounding(rest: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.linalg.norm(rest, axis=0) <= _ROUNDING * np.linalg.norm(whole, axis=0)


def effects(
    sample: Sample, horizon: int, targets: np.ndarray, regressor: np.ndarray, name: str
) -> Effects:
    """Regress ``targets`` (n, d) on the ``regressor`` (n,) and the controls, all by regime."""
    rows = sample.rows(horizon)
    basis, raw = span(sample.design(rows)), sample.terms(rows, regressor)
    y, x, z = (one - basis @ (basis.T @ one) for one in (targets, *raw))
    for words, rest, whole in ((sample.source_in_words, z, raw[1]), (name, x, raw[0])):
        for regime in np.flatnonzero(_is_rounding(rest, whole)):
            where = sample.where(int(regime))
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

    y[:, _is_rounding(y, targets)] = 0.0  # as for the impact on a control of the same date
    inverse = np.linalg.inv(z.T @ x)
    loading = z @ inverse.T
    estimate = loading.T @ y
    errors = y - x @ estimate
    errors[:, _is_rounding(errors, targets)] = 0.0  # as for the shock's own impact
    own_basis = np.linalg.qr(z / np.linalg.norm(z, axis=0))[0]
    unexplained = x - own_basis @ (own_basis.T @ x)
    unexplained[:, _is_rounding(unexplained, x)] = 0.0
    # Each regime's regressor given the others', as in Sanderson and Windmeijer (2016).
    given_others = inverse / inverse.diagonal()

    def dated(values: np.ndarray, elsewhere: float = 0.0) -> np.ndarray:
        whole = np.full((len(sample.weights), *values.shape[1:]), elsewhere)
        whole[rows] = values
        return whole

    free = 1 - (basis**2).sum(axis=1)
    free = np.column_stack([free - (own_basis**2).sum(axis=1), free])
    return Effects(
        estimate,
        dated(loading[:, :, None] * errors[:, None]),
        dated(loading * (unexplained @ given_others)),
        dated(loading * (x @ given_others)),
        dated(loading),
        dated(np.maximum(free, _ROUNDING), 1.0),
    )


def bias(sample: Sample, estimate: np.ndarray) -> np.ndarray:
    """The first-order bias of responses (M, horizons, d), after Herbst and Johannsen (2024).

    The error at t + h holds the effects of the shocks since t. Persistent controls take a part of
    those shocks into the regressor of date t, which draws a lasting response toward zero.
    """
    rows, found = sample.rows(0), np.zeros_like(estimate)
    basis = np.zeros((len(sample.weights), (own := span(sample.design(rows))).shape[1]))
    basis[rows] = own
    shocks = np.nan_to_num(sample.weights) * sample.surprise[:, None]
    inverse = np.linalg.pinv(shocks.T @ shocks)
    shares = np.zeros((estimate.shape[1], *inverse.shape))
    for h in range(1, estimate.shape[1]):
        overlap = (basis[:-h] * basis[h:]).sum(axis=1)
        shares[h] = inverse @ (shocks[h:].T * overlap) @ shocks[h:]
        earlier = (estimate - found)[:, h - 1 :: -1]  # corrected, from horizon h - 1 down
        found[:, h] = -np.einsum("jmn,njd->md", shares[1 : h + 1], earlier)
    return found
