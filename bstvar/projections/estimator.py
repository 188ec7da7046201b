"""Local projections (Jordà 2005), linear or with a state, as in Ramey and Zubairy (2018)."""

import numpy as np

from bstvar.data.exclusions import Exclusions
from bstvar.data.observations import MAX_LAGS, Observations, as_frame
from bstvar.exceptions import warn
from bstvar.projections.regression import effects
from bstvar.projections.result import Projections
from bstvar.projections.sample import Sample, Series, state_weights
from bstvar.structural.linear import summed_positions, titled
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread
from bstvar.support.types import Name, Names, Values


def local_projections(
    data: Values,
    shock: Name | Values,
    horizon: int = 24,
    lags: int = 4,
    *,
    state: Name | Values | None = None,
    state_lag: int = 1,
    instrument: Name | Values | None = None,
    cumulative: bool | Names | None = False,
    exclude: Exclusions = None,
) -> Projections:
    """Regress each column at t + h on the shock at t, for each horizon h.

    The controls are a constant and the lags of every column and of the shock. With a state, every
    term is interacted with each regime's weight. Each horizon uses all the dates that it can.

    Parameters
    ----------
    data : DataFrame
        A column for each response, as for a model.
    shock : str or Series
        A column, or a series that is matched with the data by date. NaN is unobserved.
    horizon : int
        The last horizon; 0 is the period that the shock hits.
    lags : int
        The lags among the controls.
    state : Series, optional
        Regime 2's weight, from 0 to 1, or booleans.
    state_lag : int
        The state is that of so many periods before the shock, which then cannot have moved it.
    instrument : str or Series, optional
        An instrument for the shock. Its lags are controls only if it is a column.
    cumulative : bool, str or sequence of str
        Sum all columns from t to t + h, or those named.
    exclude : optional
        Dates to leave out, as for a model. A row is dropped if any date from t to t + h is one of
        them. They still serve as lags.

    Returns
    -------
    Projections
        Over ``regime``, ``horizon`` and ``response``, per unit of the shock.
    """
    horizon, lags = check.integer("horizon", horizon, 0), check.integer("lags", lags, 0, MAX_LAGS)
    state_lag = check.integer("state_lag", state_lag, 0, MAX_LAGS)
    if state is None and state_lag != 1:
        warn("state_lag has no effect without state=. Give both, or leave it out.")
    observations = Observations.of(as_frame(data), lags, 1, exclude=exclude)
    sample = Sample(
        observations,
        Series.of("shock", shock, observations, lags),
        None if instrument is None else Series.of("instrument", instrument, observations, 0),
        state_weights(state, observations, state_lag),
    )
    sample.require_dates(horizon)
    names = observations.names
    check.memory(3.0 * sample.weights.size * (horizon + 1) * len(names), "Use a shorter horizon.")
    summed = summed_positions(cumulative, names)
    mask, words = np.isin(np.arange(len(names)), summed), f"shock {sample.shock.name!r}"
    with one_blas_thread():
        each = [
            effects(sample, h, sample.ahead(h, mask), sample.shock.lagged[0, sample.rows(h)], words)
            for h in range(horizon + 1)
        ]
    sums = tuple(names[i] for i in summed)
    title = titled(f"Local projections, per unit of {sample.shock.name}", sums)
    return Projections._of(title, sample, each, names, cumulative=sums)
