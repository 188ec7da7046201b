"""History rerun with its own shocks, but for an intervention."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from bstvar.plots.types import Figure
from bstvar.results import Result
from bstvar.structural.identification.structure import Structure
from bstvar.structural.paths.engine import warn_if_exploded
from bstvar.structural.paths.intervention import Intervention
from bstvar.structural.scenarios.forecast import Origin, start_paths
from bstvar.structural.scenarios.observed import observed, observed_draws
from bstvar.structural.scenarios.shocks import Recovered, hidden_notes, is_hidden
from bstvar.support import checks as check
from bstvar.support.parallel import checkpoint, one_blas_thread

_SEED = 0
# Paths of hidden regimes: for an estimate, and at least for each of many draws.
_PATHS, _LEAST_PATHS = 4096, 64
_NUMBERS_AT_ONCE = 8_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Counterfactual(Result):
    """History rerun with an intervention, over ``time`` and ``response``.

    Attributes
    ----------
    effect : Result
        The counterfactual less what happened.
    """

    effect: Result
    observed: xr.DataArray

    def plot(self, prob: float = 0.9, *, joint: bool = False, **options: Any) -> Figure:
        """Draw the counterfactual over what happened.

        Parameters
        ----------
        prob, joint
            As in `Result.interval`.
        **options
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        return self._grid(self._curves(prob, joint, observed=self.observed), options)


def _carried_over(shocks: np.ndarray, then: np.ndarray, now: np.ndarray, known: int) -> np.ndarray:
    """Shocks (..., d) that had the impact ``then``, for the impact ``now`` (..., d, d).

    Any rotation of the columns after the ``known`` ones is as valid. Take the one nearest to the
    actual columns, in the metric of the new covariance: no order or unit of the variables enters.
    """
    left, _, right = np.linalg.svd(np.linalg.solve(now, then)[..., known:, known:])
    rest = left @ right @ shocks[..., known:, None]
    return np.concatenate([shocks[..., :known], rest[..., 0]], axis=-1)


def _rerun(
    structure: Structure, first: int, intervention: Intervention, indices: range, lanes: int
) -> tuple[np.ndarray, float]:
    """The mean of these draws' reruns (draws, periods, responses), and the share that explode."""
    model, rng = structure.draws.model, check.stream(_SEED, 13, indices.start)
    sample, own = model.observations, []
    impacts = [structure.impacts[index] for index in indices]
    for index, impact in zip(indices, impacts, strict=True):
        draw = structure.draws[index]
        hindsight, matrices, shocks = Recovered.of(draw, impact)
        chosen = hindsight.paths(rng, lanes) if lanes > 1 else np.zeros((len(shocks), 1), int)
        matrices = matrices / draw.scales()[:, None, :, None]
        own.append((chosen, draw.weights().T, hindsight.weights, matrices, shocks))
    chosen, actual, drawn, matrices, recovered = (
        np.stack(one, axis=1)[first - sample.first :] for one in zip(*own, strict=True)
    )
    left, inner = np.array([i.left for i in impacts]), np.array([i.inner for i in impacts])
    origin = Origin.at(model, range(first, len(sample.values)))
    paths, record = start_paths(structure, origin, indices, lanes, replay=True), []
    for step in range(len(chosen)):
        checkpoint()
        at = step, np.arange(len(indices))[:, None], chosen[step]
        weights, realized = model.mixing.rerun(
            rng, paths.weights(), actual[step].T[..., None], np.moveaxis(drawn[at], -1, 0)
        )
        shocks, rotations = recovered[at], paths.rotations(realized)
        if structure.unidentified and rotations is not None:
            blend = np.nan_to_num(realized, nan=1 / model.regimes)  # if a path has exploded
            factor = left[:, None] @ np.linalg.cholesky(np.einsum("mbn,bmij->bnij", blend, inner))
            now = factor @ rotations.transpose(2, 3, 0, 1)
            shocks = _carried_over(shocks, matrices[at], now, len(structure.shock_names))
        shocks = intervention.apply(step, paths, realized, np.moveaxis(shocks, -1, 0), rotations)
        record.append(np.concatenate([paths.advance(realized, shocks), weights]).mean(axis=2))
    return np.array(record).transpose(2, 0, 1), paths.exploded()


def _batches(structure: Structure) -> list[tuple[range, int]]:
    """Draws that run together, and the number of paths for each."""
    model, every = structure.draws.model, range(len(structure.draws))
    lanes, batches = 1, []
    if is_hidden(model):
        lanes = max(_LEAST_PATHS, _PATHS // len(every))
        if structure.draws.starts_with_estimate:  # which is then the point fit's
            every, batches = every[1:], [(every[:1], _PATHS)]
    each = len(model.observations.explained) * (lanes + model.regimes * len(model.names) ** 2)
    step = max(1, _NUMBERS_AT_ONCE // each)
    return batches + [(every[i : i + step], lanes) for i in range(0, len(every), step)]


def counterfactual(structure: Structure, first: int, intervention: Intervention) -> Counterfactual:
    """Rerun the sample from position ``first`` with its own shocks; the weights respond."""
    draws, model = structure.draws, structure.draws.model
    with one_blas_thread():
        runs = [_rerun(structure, first, intervention, *batch) for batch in _batches(structure)]
    warn_if_exploded(sum(len(values) * share for values, share in runs) / len(draws))
    dates = slice(first - model.observations.first, None)
    actual = observed_draws(draws).isel(time=dates)
    rerun = actual.copy(data=np.concatenate([values for values, _ in runs]))
    notes = structure.notes
    if is_hidden(model):
        notes = (*notes, *hidden_notes(structure), model.mixing.rerun_note)
    effect = Result(rerun - actual, "Counterfactual less actual", notes=notes)
    backdrop = observed(draws).isel(time=dates)
    return Counterfactual(rerun, "Counterfactual", effect, backdrop, notes=notes)
