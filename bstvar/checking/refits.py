"""The bootstrap: a point estimate, fitted again to samples that it generates."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from bstvar.exceptions import EstimationError, InputError
from bstvar.inference import labels
from bstvar.inference.search.curvature import curvature
from bstvar.inference.search.multistart import ascend_to_edge
from bstvar.inference.target import Target
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.specification import Specification
from bstvar.model.variants import on_new_data
from bstvar.structural.resampling import resampled_data
from bstvar.support.parallel import Workers, one_blas_thread

_Params = dict[str, np.ndarray]
_UNUSABLE = "the sample exploded"


@dataclass(frozen=True, eq=False)
class _Refit:
    """Climbs from the estimate, along the axes of its Hessian."""

    model: Specification
    flat: bool
    estimate: _Params
    axes: np.ndarray

    def __call__(self, data: pd.DataFrame) -> _Params | str:
        """The new estimate, or why there is none."""
        try:
            model = on_new_data(self.model, data)
        except InputError:
            return _UNUSABLE
        coordinates = Coordinates(model, self.flat, maximize=True)
        # Leaving out the samples whose maximum is at the edge would bias the band.
        end = ascend_to_edge(Target(coordinates), coordinates.theta(self.estimate), self.axes)
        return end.reason or coordinates.params(end.theta)


def refit(
    estimate: Draws, flat: bool, count: int, seed: int, workers: Workers
) -> tuple[Draws, dict[str, int]]:
    """The refits, with their regimes matched to the estimate's, and the failures by reason."""
    model, values = estimate.model, estimate.values(0)
    # Every sample is standardized as the data are, so that the estimate's axes serve them all.
    target = Target(Coordinates(model, flat, maximize=True))
    with one_blas_thread():
        axes = curvature(target.coordinates, target.density, target.coordinates.theta(values)).axes
    job = _Refit(model, flat, values, axes)
    reference, refits, failures = estimate[0].weights(), [], Counter[str]()
    for found in workers.map(job, list(resampled_data(estimate, count, seed)), "Refitting"):
        if isinstance(found, str):
            failures[found] += 1
        else:
            weights = Draws.of(model, [found])[0].weights()
            found = labels.matched(model, found, weights, reference)[0]
            if model.impacts is not None:
                found = model.impacts.labelled(found, model.fixed, model.impacts.typical(values))
            refits.append(found)
    if len(refits) < 2:
        reasons = "; ".join(f"{reason} ({n})" for reason, n in failures.most_common())
        raise EstimationError(
            f"Too few of {count} refits are sound: {reasons}. Use model.sample(), whose prior "
            "keeps estimates regular, or fewer regimes or lags."
        )
    return Draws.of(model, refits, (1, len(refits))), dict(failures)
