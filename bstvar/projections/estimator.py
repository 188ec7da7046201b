"""Local projections (Jordà 2005), linear or with a state, as in Ramey and Zubairy (2018)."""

import numpy as np

from bstvar.data.exclusions import Exclusions
from bstvar.data.observations import MAX_LAGS, Observations, as_frame
from bstvar.exceptions import InputError
from bstvar.model.parts.regressors import Exog, Regressors
from bstvar.projections.regression import effects
from bstvar.projections.result import Projections
from bstvar.projections.sample import Fitted, Sample, Series, read_state
from bstvar.structural.linear import summed_positions, titled
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread
from bstvar.support.types import Name, Names, Values


def _same_date(chosen: Names | None, shock: Series, data: Observations) -> tuple[str, ...]:
    if chosen is None or not check.listed(chosen):
        return ()
    names = tuple(data.names[at] for at in check.positions(chosen, data.names, "column"))
    if shock.is_column and shock.name in names:
        raise InputError(
            f"{shock.name!r} is the shock, so it cannot be in same_date=. Name only the columns "
            "that come before it."
        )
    return names


def local_projections(
    data: Values,
    shock: Name | Values,
    horizon: int = 24,
    lags: int = 4,
    *,
    state: Name | Values | Fitted | None = None,
    state_lag: int = 1,
    instrument: Name | Values | None = None,
    cumulative: bool | Names | None = False,
    exclude: Exclusions = None,
    same_date: Names | None = None,
    trend: bool = False,
    seasonal: bool | int = False,
    exog: Exog = None,
    between: str = "regimes",
) -> Projections:
    """Regress each column at t + h on the shock at t, for each horizon h.

    The controls are a constant and the lags of every column and of the shock. With a state, these
    and the shock are interacted with each regime's weight. Each horizon uses all the dates it can.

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
    state : Series or fit, optional
        Regime 2's weight, from 0 to 1, or booleans. A fit gives its own weights and regimes' names.
    state_lag : int
        A series is taken so many periods before the shock, which then cannot have moved it.
    instrument : str or Series, optional
        An instrument for the shock. Its lags are controls only if it is a column.
    cumulative : bool, str or sequence of str
        Sum all columns from t to t + h, or those named.
    exclude : optional
        Dates to leave out, as for a model. A row is dropped if any date from t to t + h is one of
        them. They still serve as lags.
    same_date : str or sequence of str, optional
        Columns whose value at t is a control, so that the shock does not move them on impact. They
        are those that come before the shock in a recursive order.
    trend, seasonal, exog : optional
        Controls of date t that the regimes share, as for a model.
    between : {"regimes", "signs", "sizes"}
        Give the shock's surprise one slope where it is positive and one where it is negative, or
        one beyond a standard deviation and one within it. The two take the regimes' place.

    Returns
    -------
    Projections
        Over ``regime``, ``horizon`` and ``response``, per unit of the shock.

    Examples
    --------
    >>> import bstvar
    >>> data = bstvar.datasets.us_macro()
    >>> lp = bstvar.local_projections(data, "RATE", 8, lags=2, same_date=["GDP", "CPI"])
    >>> abs(lp.estimate.sel(horizon=0)).values.round(6).ravel()
    array([0., 0., 1.])
    """
    horizon, lags = (
        check.integer("horizon", horizon, 0, check.MOST_RUNS),
        check.integer("lags", lags, 0, MAX_LAGS),
    )
    state_lag = check.integer("state_lag", state_lag, 0, MAX_LAGS)
    check.choice("between", between, ["regimes", "signs", "sizes"])
    if between != "regimes" and state is not None:
        raise InputError(f"The {between} take the regimes' place. Leave out state= or between=.")
    if between != "regimes" and instrument is not None:
        raise InputError(
            f"between={between!r} splits a shock that is observed. Give the instrument as shock=, "
            "and leave out instrument=."
        )
    observations = Observations.of(as_frame(data), lags, 1, exclude=exclude)
    regressors = Regressors(observations, exog, trend, seasonal, centred=True)
    series = Series.of("shock", shock, observations, lags)
    sample = Sample(
        observations,
        series,
        None if instrument is None else Series.of("instrument", instrument, observations, 0),
        read_state(state, observations, state_lag),
        _same_date(same_date, series, observations),
        regressors.path(len(observations.values), np.empty((0, 0))).T,
        between,
    )
    sample.require_dates(horizon)
    names = observations.names
    check.memory(4.0 * sample.weights.size * (horizon + 1) * len(names), "Use a shorter horizon.")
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
