"""The second model that a finding must survive: its regimes are pooled, and its volatility moves.

A burst of volatility passes for a regime with other dynamics, unless the model can tell them apart.
"""

from collections.abc import Iterator
from typing import NamedTuple, Protocol, cast

import numpy as np
import xarray as xr
from scipy.optimize import linear_sum_assignment

from bstvar.exceptions import InputError, holding_warnings
from bstvar.inference.posterior.diagnosis import Diagnosis
from bstvar.model import naming
from bstvar.model.draws import Draws
from bstvar.model.latent import without_paths
from bstvar.model.parts.volatility.garch import GARCH
from bstvar.model.priors.tuned import TunedMinnesota
from bstvar.model.specification import Specification
from bstvar.model.variants import rebuilt
from bstvar.structural.girf import Girf
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.heteroskedastic import Heteroskedastic
from bstvar.structural.sizes import typical_impacts
from bstvar.support.compat import convergence
from bstvar.support.parallel import Workers

_RUN = {"draws": 400, "tune": 400, "chains": 4, "starts": 24}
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


def _wanted(model: Specification, by_variances: bool) -> Iterator[Change]:
    if not isinstance(model.prior, TunedMinnesota) and model.regimes > 1:
        yield Change("prior", TunedMinnesota(), "regimes that are drawn toward each other")
    if model.errors == "gaussian" and model.drift is None:
        yield Change("errors", "student", "fat tails")
    if model.volatility is None and not by_variances:
        yield Change("volatility", GARCH(), "GARCH volatility")


def changes(model: Specification, scheme: Scheme | None) -> list[Change]:
    """What the challenge has and the model lacks, as far as the rest of the model allows it.

    Where the regimes' variances identify the shocks, a moving volatility would take their place.
    """
    by_variances = isinstance(scheme, Heteroskedastic) or (
        model.impacts is not None and model.distribution.is_spherical
    )
    found: list[Change] = []
    for change in _wanted(model, by_variances):
        try:
            holding_warnings([])(rebuilt)(model, **{c.name: c.value for c in (*found, change)})
        except InputError:
            continue
        found.append(change)
    return found


def sample(
    model: Specification, like: Draws, changed: list[Change], seed: int, workers: Workers
) -> Sampled:
    """The challenge's posterior, with any shocks of the likelihood in the order of ``like``."""
    first = without_paths(like.thin(1) if like.starts_with_estimate else like).params
    with holding_warnings([]):  # `fault` judges the run, by what the answer needs of it
        model = rebuilt(model, **{change.name: change.value for change in changed})
        model = naming.labelled_like(model, {k: v.mean(axis=0) for k, v in first.items()})
        fit = cast(_Samplable, model).sample(
            **_RUN, random_seed=seed, cores=workers.cores, progressbar=workers.progressbar
        )
    if fit.interrupted:
        raise KeyboardInterrupt
    return fit


def counterpart(shock: str, own: Draws, challenge: Draws, scheme: Scheme | None) -> str:
    """The challenge's name for a shock. Those that the data identify are matched by impact."""
    if own.model.impacts is None and not isinstance(scheme, Heteroskedastic):
        return shock
    with holding_warnings([]):
        ours, theirs = (typical_impacts(draws, scheme) for draws in (own, challenge))
    overlap = np.linalg.solve(np.array([*ours.values()]).T, np.array([*theirs.values()]).T)
    order = linear_sum_assignment(np.abs(overlap) / np.linalg.norm(overlap, axis=0), True)[1]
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
