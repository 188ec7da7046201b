"""Which regime held when, in a model whose regime is not observed."""

import numpy as np
import xarray as xr

from bstvar.inference.labels import probabilities
from bstvar.model.draws import Draw, Draws
from bstvar.support import checks as check


def durations(draw: Draw) -> np.ndarray:
    """1 / (1 - p_mm), from the moves, which keep their digits when p_mm is nearly 1."""
    matrix = draw.model.mixing.transition_matrix(draw)
    with np.errstate(divide="ignore"):  # a single regime lasts for ever
        return 1 / (matrix - np.diag(np.diag(matrix))).sum(axis=1)


class RegimeProbabilities:
    """What a fit says about its hidden regimes."""

    _draws: Draws

    def regime_probabilities(self, kind: str = "smoothed") -> xr.DataArray:
        """The probability that each regime generated each date, in an `MSVAR` or a `GMVAR`.

        Parameters
        ----------
        kind : {"smoothed", "filtered"}
            Given the whole sample, or given the data up to and including that date. Those given
            the data before it are the `transition_weights`.

        Returns
        -------
        DataArray
            Over ``time`` and ``regime`` (and ``chain`` and ``draw``, for a posterior, whose mean
            over those two is the posterior probability).
        """
        smoothed = check.choice("kind", kind, ["smoothed", "filtered"]) == "smoothed"
        values = self._draws.map(lambda draw: probabilities(draw, smoothed))
        return self._draws.label(values.mT, ("time", "regime"), "probability")

    def expected_durations(self) -> xr.DataArray:
        """The mean number of periods that a regime of an `MSVAR` lasts once it is entered.

        Returns
        -------
        DataArray
            Over ``regime`` (and ``chain`` and ``draw``, for a posterior).
        """
        return self._draws.label(self._draws.map(durations), ("regime",), "duration")
