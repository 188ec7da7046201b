"""How far Monte Carlo error widens the bands of a posterior's simulated responses."""

from typing import NamedTuple

import numpy as np
import xarray as xr

_ENOUGH_DRAWS, _MOST_WIDENING = 20, 1.05
_MOST_SHARE = 1 - 1 / _MOST_WIDENING**2  # of the variance between draws
_ALL_NOISE = 0.9  # a larger share is estimated too roughly to say what is left
_MARGIN = 1.5  # rare paths make the noise, so its estimate is noisy too


class Noise(NamedTuple):
    """The responses whose bands are widened by over 5%, and the noise's largest share in one."""

    responses: list[str]
    share: float

    @classmethod
    def of(cls, values: xr.DataArray, mcse: xr.DataArray) -> "Noise":
        values = values.dropna("draw", how="all")
        if values.sizes["draw"] < _ENOUGH_DRAWS:
            return cls([], 0.0)
        spread = values.var("draw", ddof=1)
        # A value that is set, as by scale= or hold=, varies by rounding alone.
        spread = spread.where(spread > 1e-12 * (values**2).mean("draw").max("horizon"))
        shares = (mcse**2 / spread).fillna(0).max(["shock", "horizon"])
        widened = shares["response"].values[shares.values > _MOST_SHARE]
        return cls(widened.tolist(), float(shares.max()))

    @property
    def notes(self) -> tuple[str, ...]:
        note = (
            f"Monte Carlo error widens the band of {', '.join(self.responses)} by more than 5% at "
            "some horizon. Raise repetitions to narrow it."
        )
        return (note,) if self.responses else ()

    def advice(self, repetitions: int) -> str:
        """How much too wide the bands are with these repetitions, and how many would do."""
        share = min(self.share, _ALL_NOISE)
        times = _MARGIN * share / (1 - share) * (1 - _MOST_SHARE) / _MOST_SHARE
        enough = int(float(f"{np.ceil(times * repetitions):.2g}"))
        width = f"up to {(1 - share) ** -0.5 - 1:.0%} too wide"
        return (
            f"Monte Carlo error makes the band of {', '.join(self.responses)} "
            f"{width if share < _ALL_NOISE else 'several times too wide'}. About "
            f"repetitions={enough}, in place of {repetitions}, would bring that under 5%."
        )
