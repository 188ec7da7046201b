"""The VAR with drifting coefficients and stochastic volatility."""

from typing import Any

from bstvar.data.exclusions import Exclusions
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
