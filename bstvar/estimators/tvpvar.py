"""The VAR with drifting coefficients and stochastic volatility."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from bstvar.data.exclusions import Exclusions
from bstvar.estimators.stvar import STVAR
from bstvar.exceptions import InputError
from bstvar.model.parts.drift import DriftPart
from bstvar.model.parts.regressors import Exog
from bstvar.model.parts.state import Part
from bstvar.model.parts.volatility.base import Volatility
from bstvar.model.parts.volatility.stochastic import StochasticVolatility
from bstvar.model.priors import minnesota
from bstvar.model.priors.minnesota import Minnesota
from bstvar.model.restrictions import Restrictions, selection
from bstvar.support import checks as check
from bstvar.support.types import Values

_FIXED_SETTINGS = ("regimes", "weights", "errors", "allow_unstable")


class TVPVAR(STVAR):
    """A VAR whose coefficients follow random walks, with stochastic volatility.

    Only `sample` fits it. In its fit, ``intercept`` and ``ar`` are the coefficients' means over
    the sample, ``fit.coefficients()`` has their paths, and ``fit.girf(dates=...)`` the responses
    at a date. Nothing keeps the coefficients of a date stable.

    Parameters
    ----------
    data, lags, exog, trend, seasonal, exclude
        As for `STVAR`. The regressors' coefficients do not drift.
    drift : float
        The prior median of ``drift_sd``, the standard deviation of a coefficient's steps. It is
        for standardized data, in units of the equation's ``shock_scale``, and shrinks with the lag
        as the prior does. The logarithm of each ``drift_sd`` has a standard deviation of 1.
    prior : Minnesota, optional
        The prior of the first date's coefficients, and of the covariance.
    restrictions : Restrictions, optional
        AR coefficients that are zero at all dates, and fixed parameters.
    volatility : StochasticVolatility, optional
        The volatility with its prior. By default ``StochasticVolatility(correlation=0.98)``,
        which draws the volatilities toward moving together, as Primiceri's (2005) prior does.
    """

    def __init__(
        self,
        data: Values,
        lags: int = 1,
        *,
        drift: float = 0.005,
        prior: Minnesota | None = None,
        restrictions: Restrictions | None = None,
        exog: Exog = None,
        trend: bool = False,
        seasonal: bool | int = False,
        exclude: Exclusions = None,
        volatility: StochasticVolatility | None = None,
    ) -> None:
        self.drift = check.number("drift", drift, 0)
        if not isinstance(volatility, StochasticVolatility | None):
            raise InputError(
                f"A TVPVAR's volatility is bstvar.StochasticVolatility(...), not {volatility!r}."
            )
        super().__init__(
            data,
            lags,
            1,
            prior=prior,
            restrictions=restrictions,
            allow_unstable=True,
            exog=exog,
            trend=trend,
            seasonal=seasonal,
            exclude=exclude,
            volatility=volatility or StochasticVolatility(correlation=0.98),
        )

    def _bind_volatility(self, volatility: Volatility | None) -> None:
        super()._bind_volatility(volatility)
        rules, names = self.restrictions, list(self.names)
        if rules.zero_intercept or rules.common or rules.linear:
            raise InputError(
                "A TVPVAR has one regime, and coefficients that drift. Of Restrictions it takes "
                "only zero_ar and fixed."
            )
        axes = {"regime": [1], "lag": range(1, self.lags + 1), "equation": names, "variable": names}
        zero = np.hstack(list(selection(rules.zero_ar, axes)[0]))
        prior = minnesota.constants(self.prior, self.observations)
        ar_sd, ones = np.where(zero, 0.0, prior["ar_sd"]), np.ones(len(names))
        relative = np.column_stack([ones, ar_sd / self.prior.tightness])
        first_sd = np.column_stack([self.prior.mean_sd * ones, ar_sd])
        typical = self.drift * np.exp(prior["shock_center"])[:, None] * relative
        self._drifting = DriftPart(self.observations, typical, first_sd)

    def _own_parts(self) -> list[Part]:
        return [*super()._own_parts(), self._drifting]

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that made this model, other than the data."""
        shared = {k: v for k, v in super().settings.items() if k not in _FIXED_SETTINGS}
        return shared | {"drift": self.drift}

    @classmethod
    def _from_settings(cls, data: Any, settings: Mapping[str, Any]) -> Self:
        model = object.__new__(cls)
        TVPVAR.__init__(model, data, **settings)
        return model

    def __repr__(self) -> str:
        return super().__repr__().replace("regimes=1", f"drift={self.drift:g}", 1)
