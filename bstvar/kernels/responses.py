"""Running moments of the difference between shocked and baseline paths."""

import numpy as np
from numpy import ndarray

from bstvar.kernels.jit import kernel


@kernel("f4 w3 f1 i1")
def difference_moments(
    values: ndarray, running: ndarray, keep: ndarray, layout: ndarray
) -> ndarray:
    """Sums and sums of squares, by history, over antithetic pairs.

    ``values`` is (responses, 1 + shocks, 2, lanes): the baseline first, and both halves of
    each pair. The lanes hold ``layout`` = (histories, pairs), then padding. ``running``
    (responses, shocks, lanes) carries the last difference, of which the share ``keep`` is
    added: 1 for a cumulative response. Returns (2, histories, shocks, responses).
    """
    responses, shocks, lanes = running.shape
    histories, pairs = layout[0], layout[1]
    moments = np.empty((2, histories, shocks, responses))
    for r in range(responses):
        kept = keep[r]
        for s in range(shocks):
            row = running[r, s]
            for t in range(lanes):
                first = values[r, s + 1, 0, t] - values[r, 0, 0, t]
                second = values[r, s + 1, 1, t] - values[r, 0, 1, t]
                row[t] = kept * row[t] + 0.5 * (first + second)
            for h in range(histories):
                own = row[h * pairs : (h + 1) * pairs]
                total, squares = 0.0, 0.0
                for t in range(len(own)):
                    total += own[t]
                    squares += own[t] * own[t]
                moments[0, h, s, r], moments[1, h, s, r] = total, squares
    return moments


@kernel("w2 f1")
def to_mean_and_variance(sums: ndarray, count: ndarray) -> None:
    """Turn sums and sums of squares (2, n) of ``count`` terms into means and their variance."""
    share = 1.0 / count[0]
    spread = 1.0 / (count[0] - 1.0) if count[0] > 1 else np.nan
    for at in range(sums.shape[1]):
        mean = sums[0, at] * share
        variance = sums[1, at] * share - mean * mean
        sums[0, at], sums[1, at] = mean, (0.0 if variance < 0.0 else variance) * spread


@kernel("i1 f2 w2 w2")
def add_by_history(places: ndarray, values: ndarray, totals: ndarray, counts: ndarray) -> None:
    """Add each row of values to the totals at its place, and count those that are not NaN."""
    for row in range(len(places)):
        own, total, count = values[row], totals[places[row]], counts[places[row]]
        for at in range(len(own)):
            is_defined = own[at] == own[at]
            total[at] += own[at] if is_defined else 0.0
            count[at] += 1.0 if is_defined else 0.0
