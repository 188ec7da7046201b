"""Standard errors, tests and profiles: what a point fit offers beyond the analyses."""

from collections.abc import Sequence
from concurrent.futures import Executor
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.checking import hypotheses, profiles
from bstvar.checking.hypotheses import granger, score_test
from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.checking.refits import refit
from bstvar.exceptions import InputError
from bstvar.fit.base import Fit
from bstvar.fit.bootstrap import BootstrapFit
from bstvar.inference.search.curvature import parameter_covariance
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.specification import Specification
from bstvar.support import checks as check
from bstvar.support.parallel import Workers
from bstvar.support.types import Names, Seed, Values


class Frequentist(Fit):
    """Inference around one parameter value."""

    loglik: float

    @cached_property
    def _coordinates(self) -> Coordinates:
        return Coordinates(self.model, flat=self.method != "MAP", maximize=True)

    @property
    def parameter_count(self) -> int:
        """The number of free parameters."""
        return self._coordinates.parameter_count

    def initial_values(self) -> dict[str, np.ndarray]:
        """The parameters as plain arrays, from which to start a PyMC model of your own.

        Beside them are the covariances' ``sd`` (M, d), their lower triangular ``cholesky``
        (M, d, d), and that as ``packed_cholesky`` (M, d(d + 1)/2), for ``pm.LKJCholeskyCov``.

        Returns
        -------
        dict
            An array for each name.
        """
        values = {name: value.copy() for name, value in self._draws.values(0).items()}
        factor, (rows, columns) = (
            np.linalg.cholesky(values["covariance"]),
            np.tril_indices(len(self.model.names)),
        )
        sd = np.linalg.norm(factor, axis=2)
        return values | {"sd": sd, "cholesky": factor, "packed_cholesky": factor[:, rows, columns]}

    def information_criteria(self) -> pd.Series:
        """AIC, HQIC and BIC, divided by the number of explained observations.

        Returns
        -------
        Series
            One entry for each criterion. Lower is better.
        """
        count = self.model.observations.count
        penalties = {"aic": 2, "hqic": 2 * np.log(np.log(count)), "bic": np.log(count)}
        return (pd.Series(penalties) * self.parameter_count - 2 * self.loglik) / count

    @cached_property
    def _covariance(self) -> np.ndarray:
        return parameter_covariance(
            self._coordinates, self._coordinates.theta(self._draws.values(0))
        )

    @cached_property
    def _sandwich(self) -> np.ndarray:
        if self.method == "MAP":
            raise InputError("Robust standard errors need a fit by fit_ml(), not one with a prior.")
        if np.isnan(self._covariance).all():
            return self._covariance
        theta = self._coordinates.theta(self._draws.values(0))
        return parameter_covariance(self._coordinates, theta, robust=True)

    def _covariance_of(self, robust: bool) -> np.ndarray:
        return self._sandwich if robust else self._covariance

    @property
    def _estimate(self) -> pd.Series:
        """The parameters that `_covariance` covers."""
        return self._draws.frame().iloc[0, : len(self._covariance)]

    def standard_errors(self, robust: bool = False) -> xr.Dataset:
        """Standard errors from the Hessian, shaped like `params`.

        They are 0 for what restrictions fix, and NaN for thresholds. At a posterior mode they
        include the prior's curvature.

        Parameters
        ----------
        robust : bool
            Use the sandwich covariance, which also holds if the errors have another distribution.

        Returns
        -------
        Dataset
            With the variables and dimensions of `params`.
        """
        errors, params = (
            np.sqrt(np.diag(self._covariance_of(robust))),
            self.params[list(self.model.dims)],
        )
        parts = np.split(errors, np.cumsum([value.size for value in params.values()])[:-1])
        return params.copy(
            data={k: p.reshape(params[k].shape) for k, p in zip(params, parts, strict=True)}
        )

    def wald_test(
        self,
        restriction: hypotheses.Restriction = "ar",
        value: Values = 0.0,
        *,
        robust: bool = False,
    ) -> ChiSquaredTest:
        """Test a linear restriction on the parameters.

        It assumes that the regimes exist. To ask whether they do, use ``model.linearity_test``.

        Parameters
        ----------
        restriction : str, mapping, a sequence of either, or array
            What all regimes share under the null, of ``"ar"``, ``"intercept"`` and
            ``"covariance"``. Or one mapping for each restriction, from parameters as `summary`
            names them to their coefficients: ``{"ar[1, 1, GDP, CPI]": 1, "ar[2, 1, GDP, CPI]":
            -1}``. Or a matrix with a column for each of those parameters.
        value : float or array
            What the combinations equal under the null.
        robust : bool
            Use the sandwich covariance.

        Returns
        -------
        ChiSquaredTest
            With ``statistic``, ``df`` and ``p_value``.
        """
        return hypotheses.wald(
            self._draws.model, self._estimate, self._covariance_of(robust), restriction, value
        )

    def granger_test(self, cause: Names, effect: Names, *, robust: bool = False) -> ChiSquaredTest:
        """The Wald test that the past of ``cause`` does not help to predict ``effect``.

        Under the null its lags have no coefficient in any regime. If it also moves the weights,
        the equations of ``effect`` are the same in all regimes too, or its logit terms are zero.

        Parameters
        ----------
        cause, effect : str or list
            The variables.
        robust : bool
            Use the sandwich covariance, which also holds if the errors have another distribution.

        Returns
        -------
        ChiSquaredTest
            With ``statistic``, ``df`` and ``p_value``.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> fit.granger_test(cause="RATE", effect="GDP").df  # one for each lag
        2
        """
        return granger(
            self._draws.model, self._estimate, self._covariance_of(robust), cause, effect
        )

    def bootstrap(
        self,
        replications: int = 500,
        *,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
        executor: Executor | None = None,
    ) -> BootstrapFit:
        """A fit whose analyses have this estimate, with a confidence band from refits.

        New samples are simulated with the estimate's own shocks, whose volatility clusters as in
        the data, while the weights respond. The band is corrected for the estimate's bias, so on
        persistent data it is not centred on the estimate.

        Parameters
        ----------
        replications : int
            The number of samples. A first round of as many, from 30 to 200, measures the bias.
        random_seed, cores, progressbar, executor
            As in `STVAR.fit_ml`.

        Returns
        -------
        BootstrapFit
            With every analysis. Their ``draws`` are the estimate and then the refits.

        Notes
        -----
        - **The band is corrected for bias** (Kilian 1998). A first round of 30 to 200 refits
          measures the bias of the coefficients and, unless the likelihood identifies the shocks, of
          the variances. The correction keeps restrictions, and stable regimes stay stable. The
          estimate is not corrected, so on persistent data, or under a tight prior, it may lie near
          or beyond one end of the band.
        - **Volatility keeps moving.** If the model has no `volatility=`, the new shocks cluster as
          the sample's do, by a GARCH that is fitted to them. The size of a one-standard-deviation
          shock is then quite uncertain. Student and independent shocks are drawn as they are. A
          GMVAR and an MS-VAR hide their shocks, and draw from the model's distribution, so their
          bands allow for no volatility beyond the regimes'.
        - **Every regime occurs.** A sample in which a regime has under half of its weight in the
          data is drawn again.
        - **Hard samples count too.** A refit that runs toward an unsound solution is stopped by a
          weak pull toward the estimate, and `summary()` says how many were. Any that still fail are
          counted in `boot.failures` and left out, with a warning above 5%.
        """
        if self.method == "fixed":
            raise InputError(
                "These parameters were given, not estimated, so they have no sampling error. "
                "Bootstrap a fit from fit_ml() or find_MAP()."
            )
        count, seed = (
            check.integer("replications", replications, 2, check.MOST_RUNS),
            check.entropy(random_seed),
        )
        workers = Workers(cores, progressbar, executor)
        refits, failures, restrained = refit(self._draws, self.method == "ML", count, seed, workers)
        return BootstrapFit(self, refits, failures, seed, restrained)._warned()

    def lr_test(self, other: "Frequentist") -> ChiSquaredTest:
        """The likelihood-ratio test between this fit and one that nests it or is nested in it.

        Parameters
        ----------
        other : PointFit
            A fit to the same dates. That the two models nest is up to you.

        Returns
        -------
        ChiSquaredTest
            With ``statistic``, ``df`` and ``p_value``.
        """
        if not isinstance(other, Frequentist) or "MAP" in (self.method, other.method):
            raise InputError("A likelihood-ratio test needs two fits by fit_ml().")
        return hypotheses.likelihood_ratio(
            (self._draws, self.parameter_count), (other._draws, other.parameter_count)
        )

    def score_test(self, wider: Specification) -> ChiSquaredTest:
        """Rao's test of this fit's restrictions against a wider model, which is not fitted.

        It uses the outer product of the dates' scores, which rejects too often in short samples.

        Parameters
        ----------
        wider : STVAR
            The model without the restrictions.

        Returns
        -------
        ChiSquaredTest
            With ``statistic``, ``df`` and ``p_value``.
        """
        if self.method == "MAP":
            raise InputError("A score test needs a fit by fit_ml(), not one with a prior.")
        return score_test(self._draws, wider)

    def profile(
        self, parameters: str | Sequence[str] | None = None, *, points: int = 11, width: float = 3.0
    ) -> profiles.Profile:
        """Profile likelihoods: at each value of a parameter, the maximum over all the others.

        Parameters
        ----------
        parameters : str or sequence of str, optional
            Names as in `params`, or single entries as `summary` names them. By default, those of
            the weights and the errors.
        points : int
            The number of values.
        width : float
            They span this many standard errors on each side; a threshold's span the data.

        Returns
        -------
        Profile
            A curve for each parameter. ``plot()`` draws them.
        """
        return profiles.profile(self._draws, self._coordinates, parameters, points, width)
