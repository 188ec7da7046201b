"""A Minnesota prior whose tightnesses the data choose."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from bstvar.data.observations import Observations
from bstvar.exceptions import InputError
from bstvar.model.priors.base import (
    BoundPrior,
    JointNormal,
    PerVariable,
    Prior,
    Setting,
    per_variable,
)
from bstvar.model.priors.minnesota import Minnesota
from bstvar.model.priors.regimes import PooledCovariances
from bstvar.model.priors.tuning import (
    HYPERPRIORS,
    PERSISTENT,
    Shape,
    first_correlations,
    residual_sds,
    rounded,
)
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread
from bstvar.support.types import Names

_MOST_RESERVED = 0.7  # of the sample, by all the regimes' least shares together
_IMPACT_SPREAD = 0.15
_MOST_PERSISTENCE_RATE = 0.1
_NUMBERS = (*HYPERPRIORS, "regime_spread")
# The factors that let each go. The two dummy observations bind until they are far looser.
_LOOSER = {
    "tightness": 3.0,
    "lag_decay": 0.5,
    "sum_of_coefficients": 30.0,
    "initial_observation": 30.0,
    "regime_spread": 3.0,
}


@dataclass(frozen=True, kw_only=True, eq=False)
class TunedMinnesota(Prior):
    r"""A Minnesota prior that the data tune, for levels, growth rates or a mix.

    It follows Giannone, Lenza and Primiceri (2015), and shrinks the regimes toward each other. It
    needs no argument: whatever is left as None, the data choose, and ``fit.summary()`` shows it.

    Parameters
    ----------
    tightness : float, optional
        The standard deviation of a variable's coefficient on its own first lag. For another
        variable's, it is multiplied by the ratio of their ``residual_sd``.
    lag_decay : float, optional
        At lag i the standard deviation is divided by ``i ** lag_decay``.
    sum_of_coefficients : float, optional
        How far the sum of a persistent variable's coefficients may lie from its centre, in units
        of about 1 - ρ², for its autocorrelation ρ. A large value switches this off.
    initial_observation : float, optional
        How far the first rows may be from a state of rest, in residuals. It sets the intercept's
        prior. For a series that is not expected to wander off, its mean takes their place.
    regime_spread : float, optional
        The ``tightness`` of a regime's deviation from the regimes' mean. The data choose it from
        0.04 to 1.
    persistent : str or sequence of str, optional
        By default, the variables whose correlation with their first lag is above 0.8.
    own_lag : optional
        The centre of the own first lag: a number, one for each variable, or a mapping from names.
        By default that correlation, or 1 for a persistent variable if regimes may be unstable.
    residual_sd : optional
        The yardstick of each variable, in its own units. By default, the standard deviation of
        its residuals on up to four of its own lags.

    Notes
    -----
    The four tightnesses are at the mode of the linear VAR's marginal posterior, which has a closed
    form. Their own priors are lognormal, with the medians 0.2, 1, 0.3 and 1, and log-spreads of 1,
    0.5, 0.5 and 1. In this choice each date is weighed by the volatility around it, so that a few
    turbulent years do not choose for all. The prior is then a fixed normal law, whose equations are
    correlated as the linear VAR's errors are. It is the same in any units and for any base year of
    an index. The usual sum-of-coefficients observation, which takes a series' level, is not.

    **Regimes.** Their mean has the prior above. Each regime's deviation from it is centred on zero,
    so "no difference" is the centre. A deviation may also shift the mean of $y_j$ by about
    $5\kappa\sigma_j$. Its `sum_of_coefficients` is $15\kappa$, or $\mu\kappa/\lambda$ for a series
    that trends, whose level would only tell early dates from late. To choose $\kappa$, the marginal
    likelihood is averaged over a few dozen paths of weights that the model might have. $\kappa$ is
    the root of the posterior mean of its square, on a range from 0.04 to 1. So it cannot collapse,
    which would make the band of a difference falsely narrow.

    Three more pieces keep the regimes regular, which is also why this prior is easier to sample.

    - The covariances are Wishart with $d+1$ degrees of freedom around a common matrix, which is
      inverse Wishart around $\operatorname{diag}(\sigma_j^2)$. With independent shocks, each
      regime's impact matrix stays within about $0.3\sigma_j$ of their mean.
    - A regime that must be stable has the factor $\exp(-\sum_j c_j \operatorname{Var}_m(y_j) /
      \Omega_m[j,j])$, with $c_j = \min(\sigma_j^2/\operatorname{Var}(y_j),\ 0.1)$. It presses on a
      calm regime's roots as hard as on a volatile one's.
    - No regime gets fewer dates than the diagnosis asks for, as far as 70% of the sample can
      provide them. The diagnosis says when that holds a regime up. A `min_share` of your own takes
      its place.

    **The rest.** Each regressor's effect has a spread of $2\sigma_j$ for one standard deviation.
    The weights have the default's prior, and so have the regimes' means under relative-density
    weights. Restrictions condition the prior. In a `TVPVAR` the first date's coefficients are
    independent, with no sum-of-coefficients or initial-observation term, and the covariance has the
    default's prior around $\sigma_j$.

    Variable $k$ at lag $i$ in equation $j$ has the standard deviation $\lambda\sigma_j/(\sigma_k
    i^a)$, for the tightness $\lambda$, the decay $a$ and the residual spreads $\sigma$. The sum
    over the lags of a persistent variable $k$ stays within
    $\mu\sigma_j\sigma_k/\operatorname{Var}(y_k)$ of its centre. At the first rows the VAR is within
    $\delta\sigma_j$ of rest; for a series without a unit root, its mean takes their place. $\kappa$
    is `regime_spread`.
    """

    tightness: float | None = None
    lag_decay: float | None = None
    sum_of_coefficients: float | None = None
    initial_observation: float | None = None
    regime_spread: float | None = None
    persistent: Names | None = None
    own_lag: PerVariable = None
    residual_sd: PerVariable = None

    def __post_init__(self) -> None:
        for name, value in self._given(_NUMBERS).items():
            if name != "lag_decay":
                check.number(name, value, low=0)
            elif check.number(name, value) < 0:
                raise InputError(f"lag_decay must be at least 0, not {value}.")

    def _given(self, names: tuple[str, ...]) -> dict[str, float]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _residual_sd(self, sample: Observations) -> np.ndarray:
        """In the user's units."""
        found = residual_sds(sample) * sample.scale
        return per_variable("residual_sd", self.residual_sd, sample, found, positive=True)

    def _shape(self, sample: Observations, allow_unstable: bool) -> Shape:
        correlations = first_correlations(sample)
        persistent = correlations > PERSISTENT
        if self.persistent is not None:
            named = check.listed(self.persistent) and check.positions(self.persistent, sample.names)
            persistent = np.isin(np.arange(len(persistent)), named)
        own_lag = np.where(persistent & allow_unstable, 1.0, np.minimum(correlations, 0.9999))
        return Shape(
            sample,
            self._residual_sd(sample) / sample.scale,
            per_variable("own_lag", self.own_lag, sample, own_lag),
            persistent,
        )

    def _unused(self, shape: Shape, setting: Setting) -> dict[str, str]:
        """The numbers that have no part in this model's prior, with the reasons."""
        unused = {}
        if not shape.persistent.any():
            unused["sum_of_coefficients"] = "no variable is persistent"
        if setting.levels_are_means:
            unused["initial_observation"] = "its prior is on the regimes' means, not the intercepts"
        if setting.transition.regimes == 1:
            unused["regime_spread"] = "it has one regime"
        if setting.drifts:
            reason = "the first of drifting coefficients are independent under the prior"
            unused |= dict.fromkeys(("sum_of_coefficients", "initial_observation"), reason)
        return unused

    @contextmanager
    def _refusing_extremes(self) -> Iterator[None]:
        try:
            with np.errstate(over="raise", divide="raise"):
                yield
        except (np.linalg.LinAlgError, FloatingPointError):
            raise InputError(
                f"The numbers of {self!r} are too extreme to compute with. Give values nearer to "
                "1, or leave them to the data."
            ) from None

    def _bind(self, sample: Observations, setting: Setting) -> BoundPrior:
        shape = self._shape(sample, setting.allow_unstable)
        unused = self._unused(shape, setting)
        for name in self._given(tuple(unused)):
            raise InputError(f"This model has no use for {name}=: {unused[name]}. Leave it out.")
        idle = {name: HYPERPRIORS[name][0] for name in unused if name in HYPERPRIORS}
        with one_blas_thread(), self._refusing_extremes():
            chosen = shape.tightnesses(idle | self._given(tuple(HYPERPRIORS)))
            if "regime_spread" not in unused:
                chosen["regime_spread"] = self.regime_spread or shape.spread(
                    chosen, setting.transition.likely_splits(setting.fixed)
                )
            joint = None if setting.drifts else _joint(shape, chosen, setting.levels_are_means)
        pinned = TunedMinnesota(
            persistent=[n for n, kept in zip(sample.names, shape.persistent, strict=True) if kept],
            own_lag=shape.own_lag,
            residual_sd=self._residual_sd(sample),
            **{name: value for name, value in chosen.items() if name not in unused},
        )
        # What is not replaced below has the default's prior, around these scales.
        plain = Minnesota(
            tightness=chosen["tightness"],
            lag_decay=chosen["lag_decay"],
            own_lag=shape.own_lag,
            shock_scale=shape.residual_sd,
        )._bind(sample, setting)
        ratios = np.outer(shape.residual_sd, np.tile(1 / shape.residual_sd, sample.lags))
        constants = {**plain.constants, "ar_sd": plain.constants["ar_sd"] * ratios}
        bound = replace(plain, constants=constants, pinned=pinned)
        if joint is None:
            return bound
        regimes = setting.transition.regimes
        return replace(
            bound,
            constants=constants | {"variance_rate": np.asarray(0.0)},
            joint=joint,
            covariances=PooledCovariances(shape.residual_sd),
            impact_spread=_IMPACT_SPREAD,
            persistence_rates=np.minimum(shape.residual_sd**2, _MOST_PERSISTENCE_RATE),
            least_share=(regimes > 1)
            * min(setting.least_observations / sample.count, _MOST_RESERVED / regimes),
        )

    def _for_one_regime(self) -> "TunedMinnesota":
        return replace(self, regime_spread=None)

    def _with_tightness(self, tightness: float) -> "TunedMinnesota":
        """Every other setting moves along: each reaches `_LOOSER` at thrice the tightness."""
        if self.tightness is None:
            return replace(self, tightness=tightness)
        power = np.log(tightness / self.tightness) / np.log(_LOOSER["tightness"])
        moved: Any = {k: v * _LOOSER[k] ** power for k, v in self._given(_NUMBERS).items()}
        return replace(self, **moved | {"tightness": tightness})

    def _loosened(self) -> dict[str, float]:
        return {
            name: rounded(value * _LOOSER[name]) for name, value in self._given(_NUMBERS).items()
        }

    def _evidence(
        self, sample: Observations, splits: Mapping[str, Sequence[np.ndarray]]
    ) -> dict[str, float]:
        """The log marginal likelihood of each set of likely weights, and of ``"none"``."""
        shape = self._shape(sample, allow_unstable=True)
        with one_blas_thread():
            chosen = shape.tightnesses(self._given(tuple(HYPERPRIORS)))
            found = {name: shape.evidence(chosen, own) for name, own in splits.items()}
            return found | {"none": shape.evidence(chosen, [])}

    def _notes(self, bound: BoundPrior, sample: Observations) -> list[str]:
        pinned, given = bound.pinned, self._given(_NUMBERS)
        assert isinstance(pinned, TunedMinnesota)
        values = [
            f"{name}={value:g}" + " (given)" * (name in given)
            for name, value in pinned._given(_NUMBERS).items()
        ]
        persistent = ", ".join(check.listed(pinned.persistent)) or "none"
        return [f"The prior is tuned to the data: {', '.join(values)}. Persistent: {persistent}."]

    def __repr__(self) -> str:
        given = self._given(tuple(field.name for field in fields(self)))
        return f"TunedMinnesota({', '.join(f'{k}={v!r}' for k, v in given.items())})"


def _joint(shape: Shape, chosen: dict[str, float], levels_are_means: bool) -> JointNormal:
    """The conjugate prior, with the linear VAR's covariance in place of the unknown one."""
    common = shape.root(chosen)
    apart = shape.deviation_root(chosen) / chosen.get("regime_spread", np.inf)
    apart = np.pad(apart, [(0, 0), (0, common.shape[1] - apart.shape[1])])
    first = int(levels_are_means)  # without its row and column, the intercept is integrated out
    terms = [root[first:, first:].T @ root[first:, first:] for root in (common, apart)]
    covariance = shape.covariance(chosen) * np.outer(shape.residual_sd, shape.residual_sd)
    return JointNormal(shape.center[:, first:], np.linalg.inv(covariance), np.array(terms))
