"""What is known at an origin: the position of the first date that is forecast."""

import numpy as np
import pandas as pd

from bstvar.model.parts.weights.exogenous import Exogenous
from bstvar.model.specification import Model, Specification
from bstvar.model.variants import rebuilt
from bstvar.structural.paths.outside import Outside


def before(model: Model, origin: int) -> Model:
    """The model bound anew to the rows before the origin, without regressors constant in them."""
    sample, weights = model.observations, model.weights
    known = model.regressors.outside.reindex(range(origin))
    counted = known.iloc[sample.first :].loc[sample.kept[sample.first : origin]]
    exog = known.loc[:, counted.nunique() > 1].set_axis(sample.timeline.index_at(range(origin)))
    if model.regimes > 1 and isinstance(weights, Exogenous):
        # Weights without dates are placed by their length, which would now place them elsewhere.
        weights = Exogenous(pd.concat(model.signal.series, axis=1))
    return rebuilt(
        model,
        model.data.iloc[:origin],
        weights=weights,
        exog=exog if exog.shape[1] else None,
        exclude=~sample.kept[:origin],
    )


class KnownOutside:
    """The outside series of a whole model, as a refit on its first rows may read them later on."""

    def __init__(self, whole: Specification, refitted: Specification) -> None:
        sample, self._model = whole.observations, refitted
        rows = np.arange(len(sample.values))
        series = [
            sample.timeline.align(one.to_frame(), rows, "outside series")[:, 0]
            for one in refitted.signal.series
        ]
        self._series = pd.DataFrame(np.reshape(series, (-1, len(rows))).T).ffill().to_numpy().T
        regressors = whole.regressors.outside[refitted.regressors.outside_names]
        self._regressors = regressors.reindex(rows).to_numpy(dtype=float).T

    def at(self, origin: int, horizon: int) -> Outside:
        """Each series stays at its value before the origin. A trend and seasons go on."""
        model, periods = self._model, origin + horizon
        known = np.minimum(np.arange(len(model.observations.values), periods), origin - 1)
        return Outside(
            model.signal.outside(periods, self._series[:, known]),
            model.regressors.path(periods, self._regressors[:, known]),
        )
