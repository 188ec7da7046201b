"""The quick way to simulate responses, for the models and requests on which it is safe.

It gives up, and leaves the work to `Paths`, wherever rounding could come near the Monte Carlo
error: for weights that cancel many digits, paths that explode, or a model that is all but linear.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from bstvar.kernels.horizon import follow_pairs
from bstvar.kernels.path_vectors import WIDTH
from bstvar.model.draws import Draw
from bstvar.structural.identification.impact import Impact
from bstvar.structural.paths.engine import FAR

_ROUNDING = 2.0**-24
_MOST_INDEX_ERROR = 2e-3  # a bound on the error of a weight's logit; the typical one is a tenth
_LEAST_NOISE = 100 * _ROUNDING  # of a mean response, in standard deviations of the data
_SLICES = 2**16
_TILE_COST = 0.3  # of setting up a tile and collecting its sums, in rounds


def logit_forms(draw: Draw) -> np.ndarray | None:
    """The forms whose softmax the weights are, if this model can take the quick way at all."""
    model = draw.model
    is_plain = not model.parts and not len(model.regressors) and model.distribution.is_spherical
    if model.regimes == 1 or not is_plain or not model.mixing.recovers_shocks:
        return None
    return model.transition.logit_forms(draw.regimes)


class Tiles(NamedTuple):
    """How the pairs of paths are spread over lanes. Each array is (tiles, 32)."""

    owner: np.ndarray
    """The history that a lane starts from."""
    rounds: np.ndarray
    """The pairs that it runs, one after another."""

    @classmethod
    def of(cls, histories: int, pairs: int) -> "Tiles":
        """Each history gets as many lanes as leave the fewest idle."""
        choices = np.arange(1, WIDTH + 1)
        tiles = np.ceil(histories * choices / WIDTH)
        best = (tiles * (np.ceil(pairs / choices) + _TILE_COST)).argmin()
        owner, place = np.divmod(np.arange(int(tiles[best]) * WIDTH), choices[best])
        rounds = np.where(owner < histories, (pairs - place - 1) // choices[best] + 1, 0)
        return cls(np.minimum(owner, histories - 1).reshape(-1, WIDTH), rounds.reshape(-1, WIDTH))

    @property
    def shape(self) -> tuple[int, int]:
        """The rounds, and the lanes of all tiles."""
        return int(self.rounds.max()), self.rounds.size


@cache
def normal_slices() -> np.ndarray:
    """The mean of each of 65,536 equally likely slices of the standard normal distribution.

    Looking one up takes a tenth of the time of a normal draw, and loses 1e-6 of its variance.
    """
    heights = stats.norm.pdf(special.ndtri(np.arange(_SLICES + 1) / _SLICES))
    return (-np.diff(heights) * _SLICES).astype(np.float32)


def _index_error(forms: np.ndarray, design: np.ndarray) -> float:
    """What rounding may do to a logit, at a typical one of the states (1 + k, n)."""
    sizes = np.abs(design)
    return _ROUNDING * float(((np.abs(forms) @ sizes) * sizes).sum(axis=1).mean(axis=1).max())


def response_moments(
    draw: Draw,
    impact: Impact,
    design: np.ndarray,
    tiles: Tiles,
    *,
    shocks: np.ndarray,
    horizon: int,
    cumulative: Sequence[int],
    rng: np.random.Generator,
) -> np.ndarray | None:
    """Sums and sums of squares of responses, (2, histories, shocks, horizons, responses).

    ``design`` (1 + k, histories) is where the paths start, and ``shocks`` (d, paths · rounds,
    lanes) is what hits them first. None if single precision is not enough.
    """
    model, forms = draw.model, logit_forms(draw)
    if forms is None or not _index_error(forms, design) < _MOST_INDEX_ERROR:
        return None
    d, (count, rounds) = len(shocks), (len(tiles.owner), tiles.shape[0])
    later = (count, rounds, horizon, d, WIDTH)
    dice = rng.bit_generator.random_raw(np.prod(later) // 4).view(np.uint16).reshape(later)
    scales = np.empty((0, 0, 0, 0))
    if model.distribution.parameters:  # Student shocks are normal ones with a common scale
        own = draw.regimes.auxiliary
        scales = model.distribution.mixing_scales(rng, own, (1, count, rounds, horizon, WIDTH))[0]
    moments, reach = follow_pairs(
        draw.regimes.coef.reshape(-1, len(design)),
        forms.reshape(-1, len(design)),
        impact.inner,
        impact.left,
        design[:, tiles.owner].transpose(1, 0, 2),
        shocks.reshape(d, -1, rounds, count, WIDTH).transpose(3, 2, 1, 0, 4),
        dice,
        normal_slices(),
        scales,
        np.isin(np.arange(d), cumulative),
        np.r_[model.observations.scale, np.ones(model.regimes)],
        tiles.owner,
        tiles.rounds,
        [design.shape[1], forms[:, :, 1:].any()],
    )
    sample = model.observations
    if not reach.max() * max((sample.scale / sample.spread).max(), 1) < FAR:
        return None
    moments = moments.reshape(2, design.shape[1], -1, horizon + 1, len(model.responses))
    return moments if _is_noisy(moments, tiles, sample.spread) else None


def _is_noisy(moments: np.ndarray, tiles: Tiles, scale: np.ndarray) -> bool:
    """Whether every variable's mean response has a Monte Carlo error far above rounding."""
    total = tiles.rounds.sum()
    pairs, (sums, squares) = total / moments.shape[1], moments
    spread = squares.sum(axis=0) - np.einsum("h...,h...->...", sums, sums) / pairs
    variance = spread.max(axis=1)[:, : len(scale)] / total**2
    return bool(np.isfinite(spread).all() and (variance > (_LEAST_NOISE * scale) ** 2).all())
