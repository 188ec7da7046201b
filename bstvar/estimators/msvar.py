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
    r"""A Markov-switching VAR: a hidden Markov chain picks the regime that generates each y_t.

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

    Notes
    -----
    The likelihood comes from Hamilton's filter. It is conditional on the first $p$ rows, and the
    chain starts at its ergodic distribution, so every regime must be reachable from every other. A
    date in `exclude` loses its term and tells the filter nothing; it still serves as a lag.
    `compare` scores each date by its one-step-ahead density, with the regime summed out.

    The regimes have the `Minnesota` prior. Each row of `transition` is Dirichlet, as if you had
    seen `concentration` spells of `prior_duration` periods each. By default those are 2 and 5, so
    $p_{mm}$ is Beta(8, 2). For monthly data, try `MSVAR(..., prior_duration=15)`.

    A regime may be explosive in a stationary process, if it is left soon enough. So regimes are
    free to be unstable (unless `allow_unstable=False`), and `fit.stationarity()` tests mean-square
    stability instead:

    $$
    \rho\big(\operatorname{diag}(\mathbf A_1 \otimes \mathbf A_1, \ldots,
    \mathbf A_M \otimes \mathbf A_M)(P' \otimes I)\big) < 1,
    $$

    where $\mathbf A_m$ is a companion matrix. The condition is necessary and sufficient for the
    variance to settle. The radius is both `.lower` and `.upper`; with one regime it is the square
    of the largest root. `fit_ml` and `find_MAP` warn if it is not below 1, and
    `require_stationary=True` passes over such solutions. The prior does not impose it: for a
    posterior, see `.share_verified`.

    A path draws its first regime from the probabilities known the period before, and then follows
    the chain. By the choice of histories, those probabilities are:

    - all, `dates=` or `regime=`: that date's `transition_weights()`
    - `histories="stationary"` with `regime=`: that regime's row of `transition`
    - your own rows, also as `initial=` of `simulate`: the ergodic distribution

    `regime=` takes the dates at which that regime's weight exceeds `threshold`. A short-lived
    regime's weight never does, so it also takes those that follow a date whose filtered probability
    exceeds both 0.95 and `threshold`.

    The weights' responses are zero. `size="data"` and narrative restrictions need one known shock
    at each date, and are refused. `residuals` are the one-step-ahead forecast errors.
    `linearity_test` has only its bootstrap.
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
