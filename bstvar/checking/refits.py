"""The bootstrap: a point estimate, fitted again to samples that it generates."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from bstvar.checking.bias import Bias, Values
from bstvar.exceptions import EstimationError, InputError
from bstvar.inference import labels
from bstvar.inference.search import soundness
from bstvar.inference.search.curvature import curvature
from bstvar.inference.search.multistart import ascend_on_tether, ascend_to_edge, step_off_grid
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.model.variants import also_trying, on_new_data
from bstvar.structural.resampling import clustered, resampled_data
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, one_blas_thread

_UNUSABLE = "the sample exploded"
_TETHERS = (0.03, 0.1, 0.3, 1.0)  # as shares of the information in the data
_SHORT_OF_EDGE = (0.9, 0.75, 0.5)  # of the way that a refit goes on the last of them
_PILOT = (30, 200)  # the fewest and the most refits that measure the bias
_LEAST_SHARE = 0.5  # of a regime's weight in the data


class Refits(NamedTuple):
    draws: Draws
    failures: dict[str, int]
    """The number that are left out, by reason."""
    restrained: int
    """The number that are kept, but needed a tether."""


@dataclass(frozen=True, eq=False)
class _Refit:
    """Climbs from the truth of its samples, along the axes of the estimate's Hessian."""

    model: Specification
    flat: bool
    truth: Values
    axes: np.ndarray

    def __call__(self, data: pd.DataFrame) -> tuple[Values, bool] | str:
        """The new estimate and whether it needed a tether, or why there is none."""
        try:
            model = on_new_data(self.model, data)
            target = Target(Coordinates(model, self.flat, maximize=True))
        except InputError:
            return _UNUSABLE
        start = target.coordinates.theta(self.truth)
        # To leave out samples whose maximum is at an edge, or degenerate, would select the rest.
        end = ascend_to_edge(target, start, self.axes)
        if not end.reason:
            target, end = step_off_grid(target, end, self.axes)
            return target.coordinates.params(end.theta), False
        for tether in _TETHERS:
            if not (held := ascend_on_tether(target, start, self.axes, tether)).reason:
                return target.coordinates.params(held.theta), True
        for share in _SHORT_OF_EDGE:
            theta = start + share * (held.theta - start)
            is_inside = target.density(theta)[0] > -np.inf
            if is_inside and not soundness.fault(target.coordinates, target.draw(theta)):
                return target.coordinates.params(theta), True
        return end.reason


@dataclass
class _Round:
    refits: list[Values] = field(default_factory=list)
    failures: Counter[str] = field(default_factory=Counter)
    restrained: int = 0


def _round(job: _Refit, samples: list[pd.DataFrame], workers: Workers, title: str) -> _Round:
    """The refits, with their regimes and shocks matched to those of the truth."""
    model, done = job.model, _Round()
    reference = Draws.of(model, [job.truth])[0].weights()
    for found in workers.map(job, samples, title):
        if isinstance(found, str):
            done.failures[found] += 1
            continue
        values, restrained = found
        values = labels.matched(Draws.of(model, [values])[0], values, reference)[0]
        if model.impacts is not None:
            values = model.impacts.labelled(values, model.fixed, model.impacts.typical(job.truth))
        done.refits.append(values)
        done.restrained += restrained
    if len(done.refits) < 2:
        reasons = "; ".join(f"{reason} ({n})" for reason, n in done.failures.most_common())
        raise EstimationError(
            f"Too few of {len(samples)} refits are sound: {reasons}. Use model.sample(), whose "
            "prior keeps estimates regular, or fewer regimes or lags."
        )
    return done


def _least_weights(estimate: Draws) -> np.ndarray:
    """What each regime needs in a sample. One in which it hardly occurs is not like the data."""
    totals = estimate.model.observations.totals(estimate[0].weights())
    needed = np.maximum(_LEAST_SHARE * totals, soundness.least_observations(estimate.model))
    return np.minimum(needed, 0.9 * totals)


def refit(estimate: Draws, flat: bool, count: int, seed: int, workers: Workers) -> Refits:
    """Kilian's (1998) bootstrap after a bootstrap.

    A first round measures the estimate's bias. The second simulates from the corrected estimate,
    and its refits are corrected by their own bias.
    """
    model, truth = estimate.model, estimate.values(0)
    # Every sample is standardized as the data are, so that the estimate's axes serve them all.
    coordinates = Coordinates(also_trying(model, truth), flat, maximize=True)
    with one_blas_thread():
        axes = curvature(coordinates, Target(coordinates).density, coordinates.theta(truth)).axes
    shocks, least, rng = clustered(estimate), _least_weights(estimate), check.stream(seed, 6)

    def around(truth: Values, count: int, title: str) -> tuple[_Round, Bias]:
        samples = list(resampled_data(Draws.of(model, [truth]), shocks, count, rng, least))
        done = _round(_Refit(model, flat, truth, axes), samples, workers, title)
        return done, Bias.of(coordinates, truth, done.refits)

    bias = around(truth, int(np.clip(count, *_PILOT)), "Measuring the bias")[1]
    done, bias = around(bias.removed_from(truth), count, "Refitting")
    with one_blas_thread():
        refits = [bias.removed_from(values) for values in done.refits]
    return Refits(Draws.of(model, refits, (1, len(refits))), dict(done.failures), done.restrained)
