"""The VAR with drifting coefficients and stochastic volatility."""

from typing import Any

from bstvar.data.exclusions import Exclusions
from bstvar.data.observations import as_frame
from bstvar.estimators.arguments import refusing
from bstvar.estimators.stvar import STVAR
from bstvar.exceptions import InputError
from bstvar.model.binding import specify
from bstvar.model.parts.regressors import Exog
from bstvar.model.parts.volatility.stochastic import StochasticVolatility
from bstvar.model.priors.base import Prior
from bstvar.model.restrictions import Restrictions
from bstvar.model.specification import Specification
from bstvar.support import checks as check
from bstvar.support.types import Values

_NO_REGIMES = "Its coefficients drift in place of switching. For regimes, use bstvar.STVAR."
_MOST_DRIFTING = 500  # the Kalman filter keeps their covariance at every date
_SETTLED = {
    "regimes": _NO_REGIMES,
    "weights": _NO_REGIMES,
    "errors": "Its errors are normal, and their stochastic volatility gives them fat tails.",
    "allow_unstable": "Nothing keeps the coefficients of a date stable, so leave it out.",
}


class TVPVAR(STVAR):
    """A VAR whose coefficients follow random walks, with stochastic volatility.

    Only `sample` fits it. In its fit, ``intercept`` and ``ar`` are the coefficients' means over
    the sample, ``fit.coefficients()`` has their paths, and ``fit.girf(dates=...)`` the responses
    at a date. Nothing keeps the coefficients of a date stable. It has a NUTS of its own, which
    `sample` runs with ``nuts_sampler`` left at its default.

    Parameters
    ----------
    data, lags, exog, trend, seasonal, exclude
        As for `STVAR`. The regressors' coefficients do not drift.
    drift : float
        The prior median of ``drift_sd``, the standard deviation of a coefficient's steps. It is
        for standardized data, in units of the equation's ``shock_scale``, and shrinks with the lag
        as the prior does. The logarithm of each ``drift_sd`` has a standard deviation of 1.
    prior : Minnesota or TunedMinnesota, optional
        The prior of the first date's coefficients, and of the covariance.
    restrictions : Restrictions, optional
        AR coefficients that are zero at all dates, and fixed parameters.
    volatility : StochasticVolatility, optional
        The volatility with its prior. By default ``StochasticVolatility(correlation=0.98)``,
        which draws the volatilities toward moving together, as Primiceri's (2005) prior does.

    Notes
    -----
    A Kalman filter integrates the coefficients out, NUTS samples the rest, and the coefficients'
    paths are then drawn exactly. A gradient's cost grows with the rows and with $d^5p^2$.

    The NUTS is bstvar's own, so leave `nuts_sampler` at its default. The other arguments of
    `sample` mean what they do for any model. The data often allow two accounts of one episode: a
    coefficient drifted fast, or the volatility was high. So between trajectories the sampler
    proposes jumps between a small and a large `drift_sd`, and `sample_stats["jumped"]` marks those
    accepted. Where a `drift_sd` has a wide interval, look at its histogram before you read its
    median.

    In `fit.params`:

    - `intercept`, `ar`: the coefficients' means over the sample
    - `drift`: what each date adds to them
    - `drift_sd`: the standard deviation of each coefficient's steps
    - `covariance`, `log_h`, `volatility_*`: as for stochastic volatility

    The intercept that takes independent steps, in `drift` and `drift_sd`, is the one at the data's
    centre. `fit.coefficients()` gives the ordinary intercept.

    `gfevd`, `forecast`, `historical_decomposition`, `counterfactual`, `save` and `compare` work as
    for any model. `gfevd` gives the drift a share of its own, and `shut=` shuts a coefficient with
    its drift. `LongRun` and `Signs` hold at each date's coefficients, as if those lasted;
    `linear_irf` uses the mean coefficients.

    Nothing keeps a date's coefficients stable, so long horizons can have very wide bands, and
    `stationarity` is refused. Most whole paths from the prior explode, so check it one step ahead,
    without `paths=True`.

    Data say little about how fast coefficients drift, so try a `drift` several times larger and
    `compare` the fits. Of `Restrictions` it takes `zero_ar` and `fixed`. The coefficients of
    regressors do not drift.
    """

    @refusing(own="drift", **_SETTLED)
    def __init__(
        self,
        data: Values,
        lags: int = 1,
        *,
        drift: float = 0.005,
        prior: Prior | None = None,
        restrictions: Restrictions | None = None,
        exog: Exog = None,
        trend: bool = False,
        seasonal: bool | int = False,
        exclude: Exclusions = None,
        volatility: StochasticVolatility | None = None,
    ) -> None:
        if not isinstance(volatility, StochasticVolatility | None):
            raise InputError(
                f"A TVPVAR's volatility is bstvar.StochasticVolatility(...), not {volatility!r}."
            )
        d = as_frame(data).shape[1]
        if (count := d * (1 + d * check.integer("lags", lags))) > _MOST_DRIFTING:
            raise InputError(
                f"This TVPVAR would have {count:,} drifting coefficients, and the limit is "
                f"{_MOST_DRIFTING}. Use fewer lags or variables."
            )
        bound = specify(
            data,
            lags=lags,
            regimes=1,
            weights=None,
            errors="gaussian",
            prior=prior,
            restrictions=restrictions,
            allow_unstable=True,
            exog=exog,
            trend=trend,
            seasonal=seasonal,
            exclude=exclude,
            volatility=volatility or StochasticVolatility(correlation=0.98),
            drift=check.number("drift", drift, 0),
            mixing=self.mixing,
        )
        Specification.__init__(self, **vars(bound))

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that made this model, other than the data."""
        return {k: v for k, v in super().settings.items() if k not in _SETTLED}
