"""One shock's effects in several states, and the differences between each pair of them."""

from dataclasses import dataclass
from functools import cached_property
from itertools import combinations

import numpy as np
import xarray as xr

from bstvar.results import spread_of

_ROUNDING = 1e-6  # some paths are simulated in single precision


@dataclass(frozen=True, eq=False)
class Comparison:
    """``curves`` run over ``draw``, ``state``, ``horizon`` and ``response``."""

    curves: xr.DataArray
    is_summed: bool
    """Whether the horizons are added up. A multiplier is a sum already, and gives its last."""
    has_band: bool
    """False at a point estimate, whose draws are at most an identified set."""
    notes: tuple[str, ...]

    @property
    def pairs(self) -> list[tuple[str, str]]:
        return list(combinations(self.curves["state"].values.tolist(), 2))

    @property
    def totals(self) -> xr.DataArray:
        if self.is_summed:
            return self.curves.sum("horizon", skipna=False)
        return self.curves.isel(horizon=-1, drop=True)

    @property
    def count(self) -> int:
        """The draws that a band rests on."""
        return spread_of(self.totals).dropna("draw", how="all").sizes["draw"]

    def _subtracted(self, values: xr.DataArray) -> xr.DataArray:
        """Over ``pair`` in place of ``state``. What differs only by rounding is exactly zero."""
        first, second = (
            values.sel(state=[pair[side] for pair in self.pairs])
            .drop_vars("state")
            .rename(state="pair")
            for side in (0, 1)
        )
        size = abs(self.curves).max(["state", "horizon"])
        gap = first - second
        noise = (abs(gap) <= _ROUNDING * size) | np.isnan(gap)
        return gap.where(~noise.all("draw") | np.isnan(gap), 0.0)

    @cached_property
    def differences(self) -> xr.DataArray:
        """Of the totals."""
        return self._subtracted(self.totals)

    @property
    def differences_by_horizon(self) -> xr.DataArray:
        return self._subtracted(self.curves)
