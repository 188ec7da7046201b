"""The second model that a finding must survive: its regimes are pooled, and its tails are fat.

A few turbulent dates pass for a regime with other dynamics, unless the model can discount them.
GARCH would do that too, but it moves the ratios of a shock's impacts, which is itself a difference.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol, cast

import numpy as np
import scipy
import xarray as xr

from bstvar.answers.sizes import typical_impacts
from bstvar.exceptions import InputError, holding_warnings
from bstvar.inference.posterior.diagnosis import Diagnosis
from bstvar.model import naming
from bstvar.model.draws import Draws
from bstvar.model.latent import has_latent_states, without_paths
from bstvar.model.priors.tuned import TunedMinnesota
from bstvar.model.specification import Specification
from bstvar.model.variants import rebuilt
from bstvar.structural.girf import Girf
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.heteroskedastic import Heteroskedastic
from bstvar.support.compat import convergence
from bstvar.support.parallel import Workers

_RUNS = (
    {"draws": 500, "tune": 400, "chains": 2, "starts": 16, "target_accept": 0.9},
    {"draws": 500, "tune": 400, "chains": 4, "starts": 48, "target_accept": 0.98},
)
_MOST_R_HAT, _MOST_DIVERGENT = 1.05, 0.02


class Sampled(Protocol):
    """A posterior, as an answer sees it."""

    model: Specification
    interrupted: bool
    _draws: Draws

    def diagnose(self) -> Diagnosis: ...
    def girf(self, *args: object, **options: object) -> Girf: ...


class _Samplable(Protocol):
    def sample(self, **options: object) -> Sampled: ...


class Change(NamedTuple):
    """An argument of the model, with its value and what that does."""

    name: str
    value: object
    words: str


def _wanted(model: Specification) -> Iterator[Change]:
    if model.errors == "gaussian" and not has_latent_states(model):  # those fatten the tails too
        yield Change("errors", "student", "fat tails")
    tuned = model.prior if isinstance(model.prior, TunedMinnesota) else None
    if model.regimes > 1 and (tuned is None or tuned.regime_spread is not None):
        pooled = replace(tuned or TunedMinnesota(), regime_spread=None)
        yield Change("prior", pooled, "a prior that draws the regimes toward each other")


def changes(model: Specification) -> list[Change]:
    """What the challenge has and the model lacks, as far as the rest of the model allows it."""
    found: list[Change] = []
    for change in _wanted(model):
        try:
            holding_warnings([])(rebuilt)(model, **{c.name: c.value for c in (*found, change)})
        except InputError:
            continue
        found.append(change)
    return found


def _has_mixed(diagnosis: Diagnosis) -> bool:
    """Whether a run needs no repeat. None would help the R-hat of labels that swap."""
    table = diagnosis.table
    swaps = table["verdict"]["draws with swapped labels"] != "ok"
    agrees = swaps or table["value"]["R-hat"] <= _MOST_R_HAT
    return bool(agrees and table["value"]["divergent share"] <= _MOST_DIVERGENT)


def sample(
    model: Specification, like: Draws, changed: list[Change], seed: int, workers: Workers
) -> Sampled:
    """The challenge's posterior, with any shocks of the likelihood in the order of ``like``."""
    first = without_paths(like.thin(1) if like.starts_with_estimate else like).params
    with holding_warnings([]):  # `fault` judges the run, by what the answer needs of it
        model = rebuilt(model, **{change.name: change.value for change in changed})
        model = naming.labelled_like(model, {k: v.mean(axis=0) for k, v in first.items()})
        shared = {"random_seed": seed, "cores": workers.cores, "progressbar": workers.progressbar}
        for run in _RUNS:
            fit = cast(_Samplable, model).sample(**run, **shared, retries=0)
            if fit.interrupted:
                raise KeyboardInterrupt
            if _has_mixed(fit.diagnose()):
                break
    return fit


def counterpart(shock: str, own: Draws, challenge: Draws, scheme: Scheme | None) -> str:
    """The challenge's name for a shock. Those that the data identify are matched by impact."""
    if own.model.impacts is None and not isinstance(scheme, Heteroskedastic):
        return shock
    with holding_warnings([]):
        ours, theirs = (typical_impacts(draws, scheme) for draws in (own, challenge))
    overlap = np.linalg.solve(np.array([*ours.values()]).T, np.array([*theirs.values()]).T)
    order = scipy.optimize.linear_sum_assignment(
        np.abs(overlap) / np.linalg.norm(overlap, axis=0), True
    )[1]
    return str(list(theirs)[order[list(ours).index(shock)]])


def fault(fit: Sampled, differences: xr.DataArray) -> str:
    """Why the challenge's draws of the differences cannot be believed, if so.

    Where nothing differs, pooled regimes are hard to tell apart and fail those checks of the
    diagnosis. The differences are between dates, so they do not depend on the regimes' labels.
    """
    diagnosis = fit.diagnose()
    if diagnosis.ok:
        return ""
    values = differences.dropna("draw").values
    values = values.reshape(len(values), -1)[: len(values) // 4 * 4]
    values = values[:, np.ptp(values, axis=0) > 0]
    agree = not values.size or (
        convergence(values.reshape(4, -1, values.shape[1]))["r_hat"].max() <= _MOST_R_HAT
    )
    smooth = diagnosis.table["value"]["divergent share"] <= _MOST_DIVERGENT
    return "" if agree and smooth else diagnosis.notes[0]
