"""The historical decomposition: what each shock did in the sample."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr

from bstvar.model.draws import Draw
from bstvar.model.parts.drift import in_users_units
from bstvar.model.parts.regressors import COEF
from bstvar.plots.types import Figure
from bstvar.results import REFIT, ROTATION, Result, stacked
from bstvar.structural.identification.structure import Structure
from bstvar.structural.scenarios.shocks import Recovered, hidden_notes, is_hidden
from bstvar.support import checks as check
from bstvar.support.parallel import checkpoint, one_blas_thread

_BASELINE = ("intercepts", "initial values")
_NUMBERS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Decomposition(Result):
    """The data as a sum over ``component``: each shock, the intercepts and the initial values.

    Shocks that the identification leaves open are summed as ``unidentified``, and any regressors'
    effect as ``regressors``.
    """

    @property
    def estimate(self) -> xr.DataArray:
        """The point fit's value, or the posterior mean: unlike medians, means add up."""
        return super().estimate if REFIT in self.draws.coords else self.draws.mean("draw")

    def plot(self, prob: float = 0.9, *, joint: bool = False, **options: Any) -> Figure:
        """Draw each shock's part of each variable.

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
        shocks = self.draws.drop_sel(component=["regressors", *_BASELINE], errors="ignore")
        shocks = shocks.rename(component="shock")
        curves = Decomposition(shocks, self.title)._curves(prob, joint)
        if ROTATION in shocks.coords:
            curves = replace(curves, line_name="mean")
        return self._grid(curves, options)


def _own_terms(draw: Draw, found: Recovered) -> tuple[np.ndarray, np.ndarray]:
    """What each component adds at each date (T, K, d, ·), and the AR matrices (T, K, d, dp)."""
    model, sample, params = draw.model, draw.model.observations, draw.params(relabel=False)
    weights, d = found.hindsight.weights, len(model.names)
    terms = np.zeros((*found.shocks.shape, d + bool(len(model.regressors)) + len(_BASELINE)))
    terms[..., :d] = sample.scale[:, None] * found.impacts * found.shocks[..., None, :]
    terms[..., -2] = weights @ params["intercept"]
    ar = np.tensordot(weights, params["ar"].transpose(0, 2, 1, 3), axes=1)
    ar = ar.reshape(*found.shocks.shape, -1)
    if len(model.regressors):
        level = draw.regimes.auxiliary[COEF] @ model.regressors.center
        effect = model.regressors.effect(draw.regimes.auxiliary).T * sample.scale
        terms[..., d] = (effect + level)[:, None]
    if (drift := draw.drift()) is not None:
        intercepts, slopes = in_users_units(sample, drift)
        terms[..., -2] += intercepts[:, None]
        ar += slopes[:, None]
    return terms, ar


def _parts(structure: Structure, indices: range) -> np.ndarray:
    """The components of these draws, (draws, T, d, ·).

    Given the weights that generated each date the model is linear, so its parts add up. Where
    those are hidden, the recursion carries each part's mean given the date's candidate, which
    makes the mean over all paths of regimes exact.
    """
    sample, own = structure.draws.model.observations, []
    for index in indices:
        checkpoint()
        draw = structure.draws[index]
        found = Recovered.of(draw, structure.impacts[index])
        own.append((*_own_terms(draw, found), *found.hindsight[1:]))
    parts, ar, probabilities, before = (np.stack(one, axis=1) for one in zip(*own, strict=True))
    lagged = np.zeros((*ar.shape[1:3], ar.shape[-1], parts.shape[-1]))
    lagged[..., -1] = sample.histories(sample.explained[:1]).ravel()
    for t in range(len(parts)):
        lagged = np.einsum("njk,nkic->njic", before[t], lagged)
        parts[t] += ar[t] @ lagged
        lagged = np.concatenate([parts[t], lagged[:, :, : -len(sample.names)]], axis=2)
    return np.einsum("tnk,tnkic->ntic", probabilities, parts)


def historical_decomposition(structure: Structure) -> Decomposition:
    """Each draw's components, with the shocks that are not identified summed."""
    draws, model = structure.draws, structure.draws.model
    periods, d = len(model.observations.explained), len(model.names)
    check.memory(3.0 * len(draws) * periods * d * (d + 2), "Use fewer draws.")
    baseline = ["regressors", *_BASELINE] if len(model.regressors) else list(_BASELINE)
    each = periods * d * d * (model.lags + 1) * (model.regimes if is_hidden(model) else 1)
    step, every = max(1, _NUMBERS_AT_ONCE // each), range(len(draws))
    with one_blas_thread():
        parts = np.concatenate([_parts(structure, every[i : i + step]) for i in every[::step]])
    names = [*structure.shock_names, *baseline]
    if structure.unidentified:
        known = len(structure.shock_names)
        rest = parts[..., known:d].sum(axis=-1, keepdims=True)
        parts = np.concatenate([parts[..., :known], rest, parts[..., d:]], axis=-1)
        names.insert(known, "unidentified")
    notes = [note.replace("is the median over", "is the mean over") for note in structure.notes]
    coords = {"response": list(model.names), "component": names}
    return Decomposition(
        stacked(draws, parts, ("time", "response", "component"), **coords),
        "Historical decomposition",
        notes=(*notes, *hidden_notes(structure)),
    )
