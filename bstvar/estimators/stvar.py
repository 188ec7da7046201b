"""The models, and the ways to fit them."""

from collections.abc import Mapping
from concurrent.futures import Executor
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from bstvar.checking.stationarity import NOT_VERIFIED, VERIFIED, quick_verdict
from bstvar.data.exclusions import Exclusions
from bstvar.estimators.arguments import refusing
from bstvar.exceptions import InputError, warn
from bstvar.fit.model_checks import ModelChecks
from bstvar.fit.point import PointFit
from bstvar.fit.posterior import PosteriorFit, prior_groups
from bstvar.inference.posterior import nuts
from bstvar.inference.posterior.external import adopt, own_log_prior
from bstvar.inference.posterior.policy import Policy
from bstvar.inference.search import pymc_start, soundness
from bstvar.inference.search.multistart import search
from bstvar.inference.target import Target
from bstvar.model.admissible import checked_params
from bstvar.model.binding import specify
from bstvar.model.coordinates.free import SPREAD, Coordinates
from bstvar.model.draws import Draw, Draws
from bstvar.model.exogeneity import leaks
from bstvar.model.latent import refuse_latent_states
from bstvar.model.mixing import Blend, Mixture
from bstvar.model.parts.regressors import Exog
from bstvar.model.parts.volatility.base import Volatility
from bstvar.model.parts.weights.base import Weights
from bstvar.model.priors.base import Prior
from bstvar.model.restrictions import Restrictions
from bstvar.structural.identification.statistical import doubts
from bstvar.structural.predictive import observed_group
from bstvar.structural.replicates import one_step
from bstvar.support import checks as check
from bstvar.support import compat, internals
from bstvar.support.parallel import Workers, one_blas_thread
from bstvar.support.types import Seed, Tensor, Values

if TYPE_CHECKING:
    import pymc as pm


class STVAR(ModelChecks):
    """A smooth transition VAR: its conditional mean and covariance blend those of M regimes.

    Parameters
    ----------
    data : DataFrame or array
        A row for each date, oldest first, and a column for each of d variables. The index may
        hold periods, dates or plain numbers.
    lags : int
        The autoregressive order p.
    regimes : int
        The number of regimes M. One gives the linear VAR.
    weights : Weights, optional
        The weight function. By default, `RelativeDensity`.
    errors : {"gaussian", "student", "independent_student", "independent_skewed_t"}
        The distribution of the shocks, with the parameters ``df`` and ``skew``. The likelihood
        identifies independent shocks, whose ``impact`` matrices then take the covariances' place.
    prior : Minnesota or TunedMinnesota, optional
        The prior of `find_MAP` and `sample`.
    restrictions : Restrictions, optional
        Parameters that are common to the regimes, zero or fixed.
    allow_unstable : bool
        Let a regime have roots outside the unit circle. Not with relative-density weights.
    exog : DataFrame or Series, optional
        Regressors, aligned by date. Their coefficients ``exog_coef`` are common to the regimes.
    trend : bool
        Add a linear trend to them. Not with relative-density weights.
    seasonal : bool or int
        Add seasonal dummies: by the calendar, or for a cycle of this many rows.
    exclude : sequence, optional
        Dates, or pairs of a first and a last date, that lose their term of the likelihood. They
        still serve as lags and move the weights: to be rid of an outlier, leave out p more.
    volatility : GARCH or StochasticVolatility, optional
        Let each variable's volatility move, beyond what the regimes give it.

    Examples
    --------
    >>> import bstvar
    >>> data = bstvar.datasets.us_macro()
    >>> model = bstvar.STVAR(data, lags=2, weights=bstvar.Logistic("CPI"))
    >>> model.dims["ar"]
    ('regime', 'lag', 'equation', 'variable')
    """

    mixing = Blend()

    @refusing()
    def __init__(
        self,
        data: Values,
        lags: int = 1,
        regimes: int = 2,
        *,
        weights: Weights | None = None,
        errors: str = "gaussian",
        prior: Prior | None = None,
        restrictions: Restrictions | None = None,
        allow_unstable: bool = False,
        exog: Exog = None,
        trend: bool = False,
        seasonal: bool | int = False,
        exclude: Exclusions = None,
        volatility: Volatility | None = None,
    ) -> None:
        bound = specify(
            data,
            lags=lags,
            regimes=regimes,
            weights=weights,
            errors=errors,
            prior=prior,
            restrictions=restrictions,
            allow_unstable=allow_unstable,
            exog=exog,
            trend=trend,
            seasonal=seasonal,
            exclude=exclude,
            volatility=volatility,
            drift=None,
            mixing=self.mixing,
        )
        super().__init__(**vars(bound))

    def fit_ml(
        self,
        *,
        starts: int | None = None,
        require_stationary: bool = False,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
        executor: Executor | None = None,
    ) -> PointFit:
        """Maximum likelihood: the best sound solution of a search from many starts.

        Parameters
        ----------
        starts : int, optional
            The number of starts. By default rounds of 96 are run, up to four, until the best
            solution has been reached three times.
        require_stationary : bool
            Pass over solutions whose joint spectral radius is not verified to be below 1.
        random_seed : int or Generator, optional
            A seed gives the same result on any number of cores.
        cores : int, optional
            By default, all.
        progressbar : bool
            Show progress on standard error.
        executor : concurrent.futures.Executor, optional
            Run the starts there, such as on Dask's ``client.get_executor()``.

        Returns
        -------
        PointFit
            With ``params``, ``loglik``, ``solutions``, ``summary()`` and every analysis.

        Raises
        ------
        InputError
            If there are too few rows to estimate the regimes with no prior.
        EstimationError
            If no solution is sound.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> fit.params["ar"].shape  # regime, lag, equation, variable
        (1, 2, 3, 3)
        """
        workers = Workers(cores, progressbar, executor)
        return self._warned(self._maximize("ML", starts, require_stationary, random_seed, workers))

    def find_MAP(
        self,
        *,
        starts: int | None = None,
        require_stationary: bool = False,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
        executor: Executor | None = None,
    ) -> PointFit:
        """The posterior mode: the search of `fit_ml`, with the prior.

        Parameters
        ----------
        starts, require_stationary, random_seed, cores, progressbar, executor
            As in `fit_ml`.

        Returns
        -------
        PointFit
            The highest sound mode. Its ``solutions`` lists the others.
        """
        workers = Workers(cores, progressbar, executor)
        return self._warned(self._maximize("MAP", starts, require_stationary, random_seed, workers))

    def _maximize(
        self, method: str, starts: int | None, stationary: bool, random_seed: Seed, workers: Workers
    ) -> PointFit:
        def objection(draw: Draw) -> str:
            return soundness.UNVERIFIED if stationary and quick_verdict(draw) != VERIFIED else ""

        refuse_latent_states(self, "fit_ml" if method == "ML" else "find_MAP")
        if method == "ML":
            soundness.require_rows(self)
        seed = check.entropy(random_seed)
        target = Target(Coordinates(self, method == "ML", maximize=True))
        return PointFit._found(search(target, starts, seed, workers, objection), method, seed)

    @staticmethod
    def _warned(fit: PointFit) -> PointFit:
        for message in (*fit._cautions(), *doubts(fit._draws), *leaks(fit.model)):
            warn(message)
        if not fit.model.allow_unstable and fit._verdict == NOT_VERIFIED:
            warn(
                "Stationarity is not verified: each regime is stable, but their joint spectral "
                "radius is at least 1. See fit.stationarity(), or pass require_stationary=True."
            )
        return fit

    def sample(
        self,
        draws: int = 1000,
        *,
        tune: int = 500,
        chains: int = 4,
        target_accept: float | None = None,
        nuts_sampler: str = "nutpie",
        starts: int | None = None,
        retries: int = 2,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> PosteriorFit:
        """Sample the posterior by NUTS, and warn if `PosteriorFit.diagnose` finds a fault.

        A search finds the modes first. Where several carry mass and the chains do not move between
        them, each is sampled, and they are combined with shares from bridge sampling. Logistic,
        exponential and threshold weights move by Metropolis jumps between the Hamiltonian moves.

        Ctrl-C gives the draws so far, with a warning and ``fit.interrupted``. Before there are any,
        it raises KeyboardInterrupt.

        Parameters
        ----------
        draws, tune : int
            The draws that each chain keeps, and those that it first spends on tuning.
        chains : int
            The number of chains.
        target_accept : float, optional
            Higher values give smaller steps and fewer divergences. By default it is 0.95, or 0.9
            or 0.85 after a pilot run with next to no divergences.
        nuts_sampler : {"nutpie", "pymc"}
            The implementation of NUTS. PyMC's makes no jumps, and runs its chains one after another
            unless Python forks its processes.
        starts : int, optional
            For the search, as in `fit_ml`.
        retries : int
            How often a run that has not converged is extended and thinned, or repeated with
            smaller steps. A run of under 2,000 draws in all is never repeated. One that cannot
            succeed is stopped after a short trial, unless this is 0.
        random_seed, cores, progressbar
            As in `fit_ml`.

        Returns
        -------
        PosteriorFit
            Its ``params`` run over ``chain`` and ``draw``, ``idata`` is for ArviZ, and each
            analysis, such as ``answer`` or ``girf``, has a band.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> weights, prior = bstvar.Logistic("CPI"), bstvar.TunedMinnesota()
        >>> model = bstvar.STVAR(data, weights=weights, prior=prior)
        >>> fit = model.sample(random_seed=1)
        >>> fit.params["slope"].shape
        (4, 1000)
        """
        settings = nuts.Settings(draws, tune, chains, target_accept, nuts_sampler)
        policy, seed = Policy(check.integer("retries", retries, 0, 100)), check.entropy(random_seed)
        workers = Workers(cores, progressbar)
        return PosteriorFit._sample(
            self, settings, starts, policy, seed, workers, keep_unfinished=True
        )._warned()

    def _sample(
        self, settings: nuts.Settings, starts: int, policy: Policy, seed: int, workers: Workers
    ) -> PosteriorFit:
        """A posterior under another policy, whose caller judges it."""
        return PosteriorFit._sample(self, settings, starts, policy, seed, workers)

    def fix(self, **params: Values) -> PointFit:
        """The fit at given parameters, with no estimation.

        Labelled values, such as those of ``fit.params``, are matched by their labels. Plain arrays
        go by position. A trend or a cycle of seasons in ``fit.params`` goes on by date: where these
        data start later or earlier than the fit's, the intercepts and the seasons are restated.

        Parameters
        ----------
        **params : array
            ``intercept`` (M, d); ``ar`` (M, p, d, d), where ``ar[m, i, r, c]`` is the effect of
            variable c at lag i + 1 on variable r; ``covariance`` (M, d, d); and the parameters of
            the weights and the errors, such as ``alpha`` (M,).

        Returns
        -------
        PointFit
            With the ``loglik`` of these parameters, and every analysis.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> again = fit.model.fix(**fit.params)
        >>> bool(abs(again.loglik - fit.loglik) < 1e-8)
        True
        """
        refuse_latent_states(self, "fix")
        return PointFit(Draws.of(self, [checked_params(self, params)]))

    def sample_prior_predictive(
        self,
        draws: int = 500,
        *,
        paths: bool = False,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
    ) -> Any:
        """Exact draws from the prior, in ArviZ's groups ``prior`` and ``prior_predictive``.

        Each draw replicates the data: one step ahead of the observed past or, with ``paths``, as
        one whole path from the first p rows. Use this in place of PyMC's function of the same name,
        which ignores the Potential that holds the prior.

        Parameters
        ----------
        draws : int
            The number of draws.
        paths : bool
            Simulate one whole path from the first p rows, in place of one step from each observed
            past.
        random_seed, cores, progressbar
            As in `STVAR.sample`.

        Returns
        -------
        DataTree or InferenceData
            ArviZ's container, with those two groups.
        """
        groups = prior_groups(self, draws, paths, random_seed, Workers(cores, progressbar))
        return compat.inference_data(groups | {"observed_data": observed_group(self)})

    def build_model(
        self, flat: bool = False, *, start: PointFit | None = None, kernels: bool = True
    ) -> "pm.Model":
        """A plain ``pm.Model``, to extend or to hand to ``pm.find_MAP`` or ``pm.sample``.

        Its one free variable ``z`` is the parameters in coordinates that are whitened around
        ``start``, where ``z`` is 0. The parameters and ``weights`` are Deterministics, and
        ``loglik`` and ``prior`` are Potentials. PyMC's ``compute_log_likelihood``,
        ``compute_log_prior`` and ``sample_posterior_predictive`` do not see Potentials, and warn of
        that. The fit that `from_idata` makes of the draws has all three.

        Parameters
        ----------
        flat : bool
            Drop the prior, so that ``pm.find_MAP`` maximizes the likelihood.
        start : PointFit, optional
            The initial values. By default, the result of a search with a fixed seed. If
            ``pm.find_MAP`` could not reach a sound maximum from them, a warning says so, and the
            model starts at one.
        kernels : bool
            False gives a graph of ordinary PyTensor, for other back ends. It is far slower.

        Returns
        -------
        pm.Model
            With the free variable ``z``.
        """
        refuse_latent_states(self, "build_model")
        with internals.needed("build a PyMC model"):  # PyMC takes seconds to import
            from bstvar.graph.pymc_model import pymc_model

        if start is not None and not isinstance(start, PointFit):
            raise InputError("start must be a fit from fit_ml(), find_MAP() or fix().")
        if flat:
            soundness.require_rows(self)
        target = Target(Coordinates(self, flat))

        def theta(fit: PointFit) -> np.ndarray:
            params = fit.params
            values = checked_params(self, {k: params[k] for k in self.dims if k in params})
            if SPREAD in params:
                values[SPREAD] = params[SPREAD].values
            return target.coordinates.theta(values)

        @cache
        def best() -> np.ndarray:
            return theta(self._maximize("ML" if flat else "MAP", None, False, 0, Workers()))

        first = best() if start is None else theta(start)
        with one_blas_thread():
            origin, axes = pymc_start.origin_and_axes(target, first, best)
        return pymc_model(target.coordinates, origin, axes, kernels, finite=True)

    def observe(self, name: str, /, **params: Tensor) -> Tensor:
        """Inside a ``pm.Model`` of your own: the data as an observed variable of this name.

        Its dimensions are ``time`` and ``variable``, with a log-density for each date. Parameters
        that are unstable, singular or out of range give -inf. This model's prior, ``min_share``
        and restrictions do not apply, other than as defaults for what they fix.

        Parameters
        ----------
        name : str
            The variable's name. Each parameter is recorded as ``<name>_<parameter>``.
        **params : tensor or array
            Every parameter of `fix`, in the data's units.

        Returns
        -------
        TensorVariable
            The observed variable, (T, d).
        """
        with internals.needed("build a PyMC model"):  # PyMC takes seconds to import
            from bstvar.graph.observed import observe

        refuse_latent_states(self, "observe")
        return observe(self, name, params, self._replicate)

    def _replicate(self, params: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
        draws = Draws.of(self, [params])
        if (np.linalg.eigvalsh(params["covariance"]) <= 0).any():  # as a prior may propose
            return np.full(self.observations.target.T.shape, np.nan)
        return one_step(draws, rng)[0]

    def from_idata(self, idata: Any, name: str | None = None) -> PosteriorFit:
        """The fit of draws that ``pm.sample`` took from `build_model`, or after `observe`.

        Parameters
        ----------
        idata : DataTree or InferenceData
            What ``pm.sample`` returned.
        name : str, optional
            The one given to `observe`. It is needed only if the same data were observed twice.

        Returns
        -------
        PosteriorFit
            With every analysis, and a warning if it fails its diagnosis.
        """
        refuse_latent_states(self, "from_idata")
        posterior = adopt(self, idata, name)
        return PosteriorFit(posterior, None, own_log_prior(posterior.draws, idata))._warned()


class GSTVAR(STVAR):
    """The Gaussian smooth transition VAR of Lanne and Virolainen (2025).

    The conditional mean and covariance are weighted averages of those of M linear VARs, the
    regimes. A regime's weight is proportional to α_m times its own stationary density of the last p
    observations, so the data say what the regimes are. It is `STVAR` with `RelativeDensity`.

    Fit it with `sample` for a posterior, or with `fit_ml` or `find_MAP` for a point estimate.

    Parameters
    ----------
    data : DataFrame or array
        A row for each date, oldest first, and a column for each of d variables. They must be
        stationary, so give growth rates or gaps in place of levels.
    lags : int
        The autoregressive order p.
    regimes : int
        The number of regimes M. One gives the linear VAR.
    errors : str
        ``"gaussian"``, or ``"student"`` for fat tails. `STVAR` has the others.
    prior : Minnesota or TunedMinnesota, optional
        The prior of `find_MAP` and `sample`. `TunedMinnesota` is recommended.
    restrictions : Restrictions, optional
        Parameters that are common to the regimes, zero or fixed.
    exog, seasonal : optional
        Regressors aligned by date, and seasonal dummies. The regimes share their coefficients.
    exclude : sequence, optional
        Dates, or pairs of a first and a last date, that lose their term of the likelihood.
    volatility : GARCH or StochasticVolatility, optional
        Let each variable's volatility move, beyond what the regimes give it.
    trend, allow_unstable : bool
        Only with one regime, since the weights need each regime's stationary distribution.

    Examples
    --------
    >>> import bstvar
    >>> data = bstvar.datasets.us_macro()
    >>> fit = bstvar.GSTVAR(data, lags=1, regimes=2).find_MAP(starts=8, random_seed=1)
    >>> dict(fit.transition_weights().sizes)
    {'time': 201, 'regime': 2}
    """

    @refusing(weights="Its weights are the relative densities. For others, use bstvar.STVAR.")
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
        volatility: Volatility | None = None,
        allow_unstable: bool = False,
    ) -> None:
        super().__init__(
            data,
            lags,
            regimes,
            errors=errors,
            prior=prior,
            restrictions=restrictions,
            allow_unstable=allow_unstable,
            exog=exog,
            trend=trend,
            seasonal=seasonal,
            exclude=exclude,
            volatility=volatility,
        )


class GMVAR(GSTVAR):
    """The Gaussian mixture VAR of Kalliovirta, Meitz and Saikkonen (2016).

    The GSTVAR's weights are here the probabilities with which one regime generates each
    observation. That regime is hidden, so the sample's shocks are known only in expectation.

    Parameters
    ----------
    data : DataFrame or array
        A row for each date, oldest first, and a column for each of d variables. They must be
        stationary, so give growth rates or gaps in place of levels.
    lags : int
        The autoregressive order p.
    regimes : int
        The number of regimes M. One gives the linear VAR.
    errors, prior, restrictions, exog, trend, seasonal, exclude, volatility, allow_unstable
        As for `GSTVAR`.
    """

    mixing = Mixture()
