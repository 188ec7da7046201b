"""The default prior."""

from dataclasses import dataclass, replace

import numpy as np

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.priors.base import BoundPrior, PerVariable, Prior, Setting, per_variable
from bstvar.support import checks as check

_MANY_LAGS, _MANY_TERMS = 6, 24


@dataclass(frozen=True, kw_only=True, eq=False)
class Minnesota(Prior):
    r"""A Minnesota prior, stated on standardized data so that it does not depend on units.

    ``own_lag``, ``shock_scale``, ``center`` and ``scale`` each take a number, one number for each
    variable, or a mapping from names. With ``own_lag``, ``center`` and ``scale`` given, the
    prior of a GSTVAR does not depend on the data.

    Parameters
    ----------
    tightness : float
        The standard deviation of a variable's coefficient on its own first lag.
    lag_decay : float
        At lag i the standard deviation is divided by ``i ** lag_decay``.
    cross : float
        It is multiplied by this for the lags of other variables.
    own_lag : optional
        The centre of the own first lag. By default, the sample autocorrelation.
    mean_sd : float
        The standard deviation of each regime's mean around ``center``, in units of ``scale``.
        With weights other than relative density, or one regime, it applies to the intercept.
    shock_scale : optional
        The median of each innovation's standard deviation, in units of ``scale``. By default
        ``sqrt(1 - own_lag**2)``, and at least 0.1.
    shock_spread : float
        The standard deviation of the logarithm of that standard deviation.
    correlation : float
        The LKJ shape of the innovations' correlations: 1 is uniform, and more is nearer zero.
    variance_scale : float or None
        The prior is multiplied by ``exp(-Σ_i Var_m(y_i) / (variance_scale * scale_i**2))`` for
        each regime, which keeps it away from a unit root. None drops the factor.
    concentration : float
        The parameter of the symmetric Dirichlet prior on ``alpha``.
    pooling : bool
        Shrink the regimes' AR coefficients toward their average, by an estimated factor
        ``regime_spread`` between 0 (equal) and 1 (independent).
    center, scale : optional
        What the data are standardized by. By default, their means and standard deviations.

    Notes
    -----
    The prior is stated for $x_t = (y_t - \text{center}) / \text{scale}$, by default with the
    sample's means and standard deviations, so it does not depend on units. With $\rho_j$ the first
    sample autocorrelation of variable $j$, and $\Omega_m = D_m R_m D_m$ for a correlation matrix
    $R_m$, each regime has

    $$
    \begin{aligned}
    A_{m,i}[j,k] &\sim N\big(\rho_j\,\mathbf 1\{i=1,\,j=k\},\ (0.3/i)^2\big) \\
    \mu_m[j] &\sim N(0,\,1) \\
    \log D_m[j,j] &\sim N\big(\tfrac12\log\max(1-\rho_j^2,\ 0.01),\ 1\big) \\
    R_m &\sim \mathrm{LKJ}(1), \qquad \alpha \sim \mathrm{Dirichlet}(2,\dots,2),
    \end{aligned}
    $$

    all independent, and their product is multiplied by

    $$\prod_m \mathbf 1\{\text{regime } m \text{ is stable}\}
    \exp\Big(-\sum_{j=1}^d \Sigma_m[j,j]\Big).$$

    The last factor says that a regime's stationary variance is of the order of the sample's.
    `allow_unstable=True` drops both factors. The normal prior is on the intercept in place of the
    mean with one regime, with weights other than relative density, and with restricted intercepts.

    For the other parameters, with $\tilde s$ and $\sigma_s$ the switching variable's median and
    standard deviation:

    - `df`: $\log(\nu - 2) \sim N(\log 6, 1)$
    - `location`: $N(\tilde s, \sigma_s^2)$
    - `slope`: lognormal with log-sd 1, and median $3/\sigma_s$ (logistic) or $1/\sigma_s^2$
      (exponential)
    - `thresholds`: uniform over the gaps between observations that leave `min_share` in each
      regime; summed out exactly
    - `logit_coef`: $N(0, 2^2)$ on standardized variables, with correlation ½ between regimes

    With logistic, exponential and logit weights, the prior is also multiplied by $(r e^{1-r})^6$
    for each regime whose mean weight is near `min_share`. Here $r$ rises from 0 at `min_share` to 1
    at 4/3 of it, or halfway to $1/M$ if that is nearer.

    `Minnesota(pooling=True)` sets $A_m = \kappa\tilde A_m + (1-\kappa)\bar A$, where the $\tilde
    A_m$ have the prior above and $\bar A$ is their mean. The spread $\kappa$, named
    `regime_spread`, is estimated under $\operatorname{logit}\kappa \sim N(0, 1.5^2)$.

    `find_MAP` maximizes this density in unconstrained coordinates (logarithms and logits), so the
    mode is that of those coordinates.
    """

    tightness: float = 0.3
    lag_decay: float = 1.0
    cross: float = 1.0
    own_lag: PerVariable = None
    mean_sd: float = 1.0
    shock_scale: PerVariable = None
    shock_spread: float = 1.0
    correlation: float = 1.0
    variance_scale: float | None = 1.0
    concentration: float = 2.0
    pooling: bool = False
    center: PerVariable = None
    scale: PerVariable = None

    def __post_init__(self) -> None:
        for name in (
            "tightness",
            "cross",
            "mean_sd",
            "shock_spread",
            "correlation",
            "concentration",
        ):
            check.number(name, getattr(self, name), low=0)
        if check.number("lag_decay", self.lag_decay) < 0:
            raise InputError(f"lag_decay must be at least 0, not {self.lag_decay}.")
        if self.variance_scale is not None:
            check.number("variance_scale", self.variance_scale, low=0)

    def __repr__(self) -> str:
        changed = {k: v for k, v in vars(self).items() if v is not None or k == "variance_scale"}
        return f"Minnesota({', '.join(f'{k}={v!r}' for k, v in changed.items())})"

    def _standardized(self, sample: Observations) -> Observations:
        center = per_variable("center", self.center, sample, sample.center)
        scale = per_variable("scale", self.scale, sample, sample.scale, positive=True)
        return replace(sample, center=center, scale=scale)

    def _bind(self, sample: Observations, setting: Setting) -> BoundPrior:
        d, lags, centred = len(sample.names), sample.lags, sample.deviations
        autocorrelation = (centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0)
        own = per_variable("own_lag", self.own_lag, sample, autocorrelation)
        typical = np.sqrt(np.maximum(1 - own**2, 0.01))
        shock_scale = per_variable("shock_scale", self.shock_scale, sample, typical, positive=True)
        first_lag = self.tightness * np.where(np.eye(d), 1.0, self.cross)
        ar_sd = np.hstack([first_lag / lag**self.lag_decay for lag in range(1, lags + 1)])
        arrays = {
            "ar_center": np.hstack([np.diag(own), np.zeros((d, d * (lags - 1)))]),
            "ar_sd": ar_sd,
            "level_sd": self.mean_sd,
            "shock_center": np.log(shock_scale),
            "shock_spread": self.shock_spread,
            "correlation": self.correlation,
            "variance_rate": 0.0 if self.variance_scale is None else 1 / self.variance_scale,
            "concentration": self.concentration,
        }
        constants = {name: np.asarray(value, dtype=float) for name, value in arrays.items()}
        shape = ar_sd / self.tightness
        return BoundPrior(constants, self.tightness, shape, self, samples_spread=self.pooling)

    def _for_one_regime(self) -> "Minnesota":
        return replace(self, pooling=False)

    def _with_tightness(self, tightness: float) -> "Minnesota":
        return replace(self, tightness=tightness)

    def _loosened(self) -> dict[str, float]:
        return {"tightness": 3 * self.tightness, "lag_decay": self.lag_decay / 2}

    def _notes(self, bound: BoundPrior, sample: Observations) -> list[str]:
        if trends := [n for n, trend in zip(sample.names, sample.trending, strict=True) if trend]:
            cause = (
                f"Minnesota() measures a series by the spread of its level, so with the trend in "
                f"{', '.join(trends)} it shrinks too little."
            )
        elif sample.lags >= _MANY_LAGS or sample.lags * len(sample.names) >= _MANY_TERMS:
            cause = "With this many lags, much depends on the prior's tightness."
        else:
            return []
        return [f"{cause} Try prior=bstvar.TunedMinnesota(), which the data tune."]
