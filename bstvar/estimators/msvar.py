"""The Markov-switching VAR."""

from typing import Any

import numpy as np

from bstvar.checking.stationarity import NOT_VERIFIED
from bstvar.data.exclusions import Exclusions
from bstvar.estimators.arguments import refusing
from bstvar.estimators.stvar import STVAR
from bstvar.exceptions import warn
from bstvar.fit.point import PointFit
from bstvar.model.parts.regressors import Exog
from bstvar.model.parts.weights.markov import TRANSITION, MarkovChain, Switching
from bstvar.model.priors.base import Prior
from bstvar.model.restrictions import Restrictions
from bstvar.support.types import Values

_EDGE = 1e-4  # a transition probability below this is on the boundary


class MSVAR(STVAR):
    """A Markov-switching VAR: a hidden Markov chain picks the regime that generates each y_t.

    The parameter ``transition`` (regime, next_regime) has rows that sum to 1. The likelihood is
    that of Hamilton's filter, started at the chain's ergodic distribution, and the transition
    weights are its predicted probabilities. The sample's shocks are known only in expectation.

    Parameters
    ----------
    data, lags, regimes, errors, prior, exog, trend, seasonal
        As for `STVAR`.
    restrictions : Restrictions, optional
        Intercepts, AR matrices and covariances all switch, unless they are ``common``.
    exclude : sequence, optional
        Dates that lose their term of the likelihood, and tell the filter nothing. They still
        serve as lags.
    prior_duration : float
        Under the prior, a regime is left with a mean probability of one over this many periods.
        Each row is Dirichlet, with the weight of ``prior.concentration`` spells of that length.
    allow_unstable : bool
        Let a regime be explosive, as it may be in a stationary process.
    """

    mixing = Switching()

    @refusing(
        own="prior_duration",
        weights="Its weights are a Markov chain's probabilities. For others, use bstvar.STVAR.",
        volatility="That would need each date's error, which a hidden regime does not reveal. "
        "Its regimes have their own covariances; for more, use an STVAR or a GSTVAR.",
    )
    def __init__(
        self,
        data: Values,
        lags: int = 1,
        regimes: int = 2,
        *,
        errors: str = "gaussian",
        prior: Prior | None = None,
        restrictions: Restrictions | None = None,
        exog: Exog = None,
        trend: bool = False,
        seasonal: bool | int = False,
        exclude: Exclusions = None,
        prior_duration: float = 5.0,
        allow_unstable: bool = True,
    ) -> None:
        self.prior_duration = prior_duration
        super().__init__(
            data,
            lags,
            regimes,
            weights=MarkovChain(prior_duration),
            errors=errors,
            prior=prior,
            restrictions=restrictions,
            allow_unstable=allow_unstable,
            exog=exog,
            trend=trend,
            seasonal=seasonal,
            exclude=exclude,
        )

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that made this model, other than the data."""
        shared = {name: value for name, value in super().settings.items() if name != "weights"}
        return shared | {"prior_duration": self.prior_duration}

    @staticmethod
    def _warned(fit: PointFit) -> PointFit:
        STVAR._warned(fit)
        matrix = fit.model.mixing.transition_matrix(fit._draws[0])
        if TRANSITION not in fit.model.fixed and matrix.min() < _EDGE:
            regime, following = np.argwhere(matrix == matrix.min())[0] + 1
            warn(
                f"The probability that regime {following} follows regime {regime} is estimated "
                "at zero. That is a boundary, where its standard error does not hold. Use "
                "sample() to measure its uncertainty."
            )
        if fit._verdict == NOT_VERIFIED:
            warn(
                "This MS-VAR is not mean-square stable: its variance grows without bound. See "
                "fit.stationarity(), and try differences of any trending series, or "
                "require_stationary=True."
            )
        return fit
