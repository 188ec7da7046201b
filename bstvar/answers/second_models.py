"""The other models that an answer samples: the challenge, and the unpooled model.

A finding must survive the challenge, whose regimes are pooled and whose tails are fat. A few
turbulent dates pass for a regime with other dynamics, unless the model can discount them. GARCH
would do that too, but it moves the ratios of a shock's impacts, which is itself a difference.

Pooling makes few false findings, but its bands miss a real difference about half of the time. So
where the user's own model is pooled, sizes come from the same model with a wide prior.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import NamedTuple, Protocol, cast

import numpy as np
import scipy
import xarray as xr

from bstvar.answers.question import Asked, Diagnosed
from bstvar.answers.shocks import typical_impacts
from bstvar.exceptions import InputError, holding_warnings
from bstvar.inference.posterior import nuts
from bstvar.inference.posterior.policy import Policy
from bstvar.model import naming
from bstvar.model.draws import Draws
from bstvar.model.latent import has_latent_states, without_paths
from bstvar.model.priors.minnesota import Minnesota
from bstvar.model.priors.tuned import TunedMinnesota
from bstvar.model.variants import rebuilt
from bstvar.structural.identification.base import Scheme
from bstvar.structural.identification.heteroskedastic import Heteroskedastic
from bstvar.support.compat import convergence
from bstvar.support.parallel import Workers

_SETTINGS, _STARTS = nuts.Settings(draws=500, tune=400, chains=2), 16
# Only the differences between dates are used, and `fault` judges those.
_POLICY = Policy(
    2, most_r_hat=1.05, least_ess=100, most_divergent=0.02, needs_labels=False, quick_look=0
)
UNPOOLED_SPREAD = 0.5


class Sampled(Asked, Diagnosed, Protocol):
    """A posterior, as an answer sees it."""


class _Samplable(Protocol):
    @property
    def _sample(self) -> Callable[..., Sampled]: ...


class Change(NamedTuple):
    """An argument of the model, with its value and what that does."""

    name: str
    value: object
    words: str


def _wanted(fit: Asked) -> Iterator[Change]:
    model = fit.model
    # Latent states fatten the tails too. Student errors would discount every one of rare events.
    is_exempt = has_latent_states(model) or model.observations.mostly_constant
    if model.errors == "gaussian" and not is_exempt:
        yield Change("errors", "student", "fat tails")
    tuned = model.prior if isinstance(model.prior, TunedMinnesota) else None
    if model.regimes > 1 and (
        tuned is None or tuned.regime_spread is not None or not fit._has_prior
    ):
        pooled = replace(tuned or TunedMinnesota(), regime_spread=None)
        yield Change("prior", pooled, "a prior that draws the regimes toward each other")


def challenge(fit: Asked) -> list[Change]:
    """What the challenge has and the model lacks, as far as the rest of the model allows it."""
    found: list[Change] = []
    for change in _wanted(fit):
        try:
            holding_warnings([])(rebuilt)(fit.model, **{c.name: c.value for c in (*found, change)})
        except InputError:
            continue
        found.append(change)
    return found


def unpooling(fit: Asked) -> list[Change]:
    """What would free the regimes from each other, if the fit's prior draws them together."""
    pinned = fit.model.bound_prior.pinned
    if not fit._has_prior or fit.model.regimes == 1:
        return []
    words = "a wide prior on the regimes' differences"
    if isinstance(pinned, TunedMinnesota) and (pinned.regime_spread or 0) < UNPOOLED_SPREAD:
        return [Change("prior", replace(pinned, regime_spread=UNPOOLED_SPREAD), words)]
    if isinstance(pinned, Minnesota) and pinned.pooling:
        return [Change("prior", replace(pinned, pooling=False), words)]
    return []


def sample(own: Asked, changed: list[Change], seed: int, workers: Workers) -> Sampled:
    """The changed model's posterior, with any shocks of the likelihood in the order of ``own``."""
    model, like = own.model, own._draws
    first = without_paths(like.thin(1) if like.starts_with_estimate else like).params
    with holding_warnings([]):  # `fault` judges the run, by what the answer needs of it
        model = rebuilt(model, **{change.name: change.value for change in changed})
        model = naming.labelled_like(model, {k: v.mean(axis=0) for k, v in first.items()})
        return cast(_Samplable, model)._sample(_SETTINGS, _STARTS, _POLICY, seed, workers)


def counterpart(shock: str, own: Draws, second: Draws, scheme: Scheme | None) -> str:
    """The second model's name for a shock. Those that the data identify are matched by impact."""
    is_statistical = scheme is None and own.model.impacts is not None
    if not (is_statistical or isinstance(scheme, Heteroskedastic)):
        return shock
    ours, theirs = (typical_impacts(draws, scheme) for draws in (own, second))
    overlap = np.linalg.solve(np.array([*ours.values()]).T, np.array([*theirs.values()]).T)
    order = scipy.optimize.linear_sum_assignment(
        np.abs(overlap) / np.linalg.norm(overlap, axis=0), True
    )[1]
    return str(list(theirs)[order[list(ours).index(shock)]])


def fault(fit: Sampled, differences: xr.DataArray) -> str:
    """Why a second model's draws of the differences cannot be believed, if so.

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
        convergence(values.reshape(4, -1, values.shape[1]))["r_hat"].max() <= _POLICY.most_r_hat
    )
    smooth = diagnosis.table["value"]["divergent share"] <= _POLICY.most_divergent
    return "" if agree and smooth else diagnosis.notes[0]
