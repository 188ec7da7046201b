"""What every fit offers, whether it is one point or a posterior."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self, cast

import numpy as np
import xarray as xr

from bstvar.answers.question import Question
from bstvar.checking.calibration import LooPit, loo_pit
from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.checking.residuals import (
    Correlations,
    Quantiles,
    ResidualChecks,
    residuals,
)
from bstvar.checking.stationarity import Stationarity, moments_table, regime_moments, stationarity
from bstvar.checking.wild import about_wild_dates
from bstvar.exceptions import InputError
from bstvar.fit.answer import Answers
from bstvar.fit.probabilities import RegimeProbabilities
from bstvar.fit.regimes import assigned_names, describe
from bstvar.fit.scenarios import Scenarios
from bstvar.model import naming
from bstvar.model.draws import Draw, Draws, labels
from bstvar.model.exogeneity import leaks
from bstvar.model.naming import is_by_regime
from bstvar.model.specification import Specification
from bstvar.output import archive, report
from bstvar.output.request import Contents
from bstvar.plots.axis import Units
from bstvar.plots.curves import Curves, curve_grid
from bstvar.plots.types import Figure, OwnAxes
from bstvar.results import Result, stacked
from bstvar.structural.identification.base import Scheme
from bstvar.structural.scenarios.observed import observed_draws
from bstvar.support import checks as check
from bstvar.support.tables import Summary, Table
from bstvar.support.types import Future, Name, Names, Recessions, Seed, Values

_TITLES = {
    "ML": "maximum likelihood",
    "MAP": "posterior mode",
    "fixed": "given parameters",
    "NUTS": "posterior by NUTS",
}


class Fit(Answers, Scenarios, RegimeProbabilities):
    """A fitted model.

    Attributes
    ----------
    model : STVAR
        The model, with its data and prior.
    method : {"ML", "MAP", "fixed", "NUTS", "bootstrap"}
        How it was fitted.
    random_seed : int or None
        The seed that repeats the estimation, also if none was given.
    versions : dict
        The versions of the packages that made it.
    """

    def __init__(self, draws: Draws, method: str, random_seed: int | None) -> None:
        self._draws, self.method, self.random_seed = draws, method, random_seed
        self.model: Specification = draws.model
        if naming.regime_names(draws.model) or draws.model.impacts:
            self.model = naming.unlabelled(draws.model)  # a new estimate may have another order
        self.versions = archive.versions()

    @property
    def params(self) -> xr.Dataset:
        """The parameters in the user's units. A posterior's also have ``chain`` and ``draw``.

        ``intercept`` (regime, equation), ``ar`` (regime, lag, equation, variable), ``covariance``
        (regime, equation, variable), then those of the weights and the errors.
        """
        return self._draws.dataset()

    def transition_weights(self) -> xr.DataArray:
        """The regimes' weights α_mt at each date.

        Returns
        -------
        DataArray
            Over ``time`` and ``regime`` (and ``chain`` and ``draw``, for a posterior).
        """
        return self._draws.label(self._draws.map(Draw.weights).mT, ("time", "regime"), "weight")

    def weight_path(self, draws: int | None = 1000) -> Result:
        """The weights as a result with ``estimate``, ``interval``, ``summary`` and ``plot``.

        Parameters
        ----------
        draws : int or None
            The number of posterior draws to use; None is all.

        Returns
        -------
        Result
            Over ``time`` and ``response``, which is ``weight_1``, ``weight_2`` and so on.
        """
        some = self._draws.thin(draws)
        names = list(some.model.responses[len(some.model.names) :])
        values = stacked(some, some.map(Draw.weights).mT, ("time", "response"), response=names)
        return Result(values, "Transition weights")

    def residuals(self, standardized: bool = False) -> xr.DataArray:
        """y_t less its conditional mean.

        Parameters
        ----------
        standardized : bool
            Multiply them by the inverse symmetric root of Ω_t.

        Returns
        -------
        DataArray
            Over ``time`` and ``variable`` (and ``chain`` and ``draw``, for a posterior).
        """
        values = self._draws.map(lambda draw: residuals(draw, standardized))
        return self._draws.label(values, ("time", "variable"), "residual")

    def volatility(self, draws: int | None = 500) -> Result:
        """The errors' conditional standard deviations.

        Parameters
        ----------
        draws : int or None
            The number of posterior draws to use; None is all.

        Returns
        -------
        Result
            Over ``time`` and ``response``.
        """
        some, scale = self._draws.thin(draws), self.model.observations.scale
        values = some.map(lambda draw: np.sqrt(np.diagonal(draw.covariances(), axis1=1, axis2=2)))
        labelled = stacked(
            some, values * scale, ("time", "response"), response=list(self.model.names)
        )
        return Result(labelled, "Conditional standard deviation of the errors")

    def plot(
        self,
        prob: float = 0.9,
        responses: Names | None = None,
        recessions: Recessions = None,
        *,
        joint: bool = False,
        ax: OwnAxes = None,
        units: Units = None,
    ) -> Figure:
        """Draw the data and the weights.

        Parameters
        ----------
        prob, responses, recessions, joint, ax, units
            As in `Result.plot`.

        Returns
        -------
        Figure
            matplotlib's.
        """
        series = observed_draws(self._draws.thin(400))
        title = "Data and transition weights" if self.model.regimes > 1 else "Data"
        curves: Curves = Result(series, "")._curves(prob, joint)
        return curve_grid(curves, title, responses, recessions, ax, units)

    def stationarity(
        self, *, tolerance: float = 1e-5, time_limit: float = 8.0, draws: int | None = 200
    ) -> Stationarity:
        """Each regime's roots and moments, and certified bounds on the joint spectral radius.

        Parameters
        ----------
        tolerance : float
            Stop when the bounds are this close.
        time_limit : float
            Or after the work of about this many seconds; the bounds then still hold. The work
            is counted, not timed, so the result is the same on every run.
        draws : int or None
            The number of posterior draws to check.

        Returns
        -------
        Stationarity
            With ``verdict``, the bounds ``lower`` and ``upper``, ``summary()`` and ``plot()``.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> fit.stationarity().verdict
        'verified'
        """
        limits = check.number("tolerance", tolerance, 0), check.number("time_limit", time_limit, 0)
        return stationarity(self._draws, draws, *limits)

    def residual_correlations(
        self,
        lags: int = 24,
        *,
        standardized: bool = False,
        squared: bool = False,
        draws: int | None = 200,
    ) -> Correlations:
        """Auto- and cross-correlations of the residuals, or of the squared standardized ones.

        Parameters
        ----------
        lags : int
            The longest lag.
        standardized, squared : bool
            Take the standardized residuals, or their squares.
        draws : int or None
            The number of posterior draws to use; None is all.

        Returns
        -------
        Correlations
            A matrix for each lag. ``plot()`` draws them.
        """
        return ResidualChecks(self._draws.thin(draws)).correlations(lags, standardized, squared)

    def residual_quantiles(self, draws: int | None = 200) -> Quantiles:
        """Standardized residuals against the quantiles of the model's errors; it plots as QQ.

        Parameters
        ----------
        draws : int or None
            The number of posterior draws to use; None is all.

        Returns
        -------
        Quantiles
            The sorted residuals of each variable.
        """
        return ResidualChecks(self._draws.thin(draws)).quantiles()

    def loo_pit(self, *, random_seed: Seed = None) -> LooPit:
        """For a posterior: where each value falls in its leave-one-out predictive distribution.

        Parameters
        ----------
        random_seed : int or Generator, optional
            For the simulations.

        Returns
        -------
        LooPit
            ``plot()`` shows how often the predictive intervals cover.
        """
        if self.method != "NUTS":
            raise InputError("LOO-PIT needs a posterior. For this fit, use residual_quantiles().")
        return loo_pit(self._draws, check.entropy(random_seed))

    def portmanteau(
        self, lags: int = 12, *, squared: bool = False, draws: int | None = 200
    ) -> ChiSquaredTest:
        """The adjusted Portmanteau test of the residuals, or of the squared standardized ones.

        In a model with ``volatility=``, the residuals are always standardized.

        Parameters
        ----------
        lags : int
            The number of autocorrelations that are tested.
        squared : bool
            Test the squares, which asks whether the volatility still moves.
        draws : int or None
            The number of posterior draws to use; None is all.

        Returns
        -------
        ChiSquaredTest
            With ``statistic``, ``df`` and ``p_value``.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.STVAR(data, lags=2, regimes=1).fit_ml()
        >>> fit.portmanteau(12).df  # d² × (12 - p)
        90
        """
        return ResidualChecks(self._draws.thin(draws)).portmanteau(lags, squared)

    def summary(self, prob: float = 0.9) -> Summary:
        """Notes and tables to print, or to export with ``to_latex``, ``to_markdown``, ``to_csv``.

        Parameters
        ----------
        prob : float
            The mass of a posterior's intervals.

        Returns
        -------
        Summary
            With ``notes``, and its tables by name, as in ``summary["parameters"]``.
        """
        prob, (described, tables) = check.number("prob", prob, 0, 1), describe(self._draws)
        moments = regime_moments(self._draws.thin(1000))
        tables["moments"] = moments_table(moments, prob)
        tables["parameters"] = self._parameter_table(prob)
        notes = [repr(self.model), *self._notes(prob), *moments["mean"].notes, *described]
        return Summary(
            self._title,
            [*notes, *about_wild_dates(self.model.observations), *leaks(self.model)],
            tables,
        )

    def name_regimes(
        self, names: Sequence[str] | Mapping[int, str], by: Name | None = None
    ) -> Self:
        """A new fit whose regimes have these names, in every result. Their numbers keep working.

        Parameters
        ----------
        names : sequence of str
            One for each regime.
        by : str, optional
            ``"variance"`` gives them out by decreasing |Ω_m|, and a variable's name by its
            decreasing mean under each regime's weights. For a series that trends, such as log GDP,
            that is the mean of its yearly changes. By default they go by number.

        Returns
        -------
        Fit
            Of the same class. This one is unchanged.

        Examples
        --------
        >>> import bstvar
        >>> data = bstvar.datasets.us_macro()
        >>> fit = bstvar.GSTVAR(data, lags=1).find_MAP(starts=8, random_seed=1)
        >>> fit = fit.name_regimes(["turbulent", "calm"], by="variance")
        >>> sorted(fit.params["regime"].values.tolist())
        ['calm', 'turbulent']
        """
        return self._relabelled(
            naming.with_regime_labels(self._draws.model, assigned_names(self._draws, names, by))
        )

    def name_shocks(self, names: Sequence[str]) -> Self:
        """A new fit in which the shocks that the likelihood identifies have these names.

        Parameters
        ----------
        names : sequence of str
            One for each shock, in their present order.

        Returns
        -------
        Fit
            Of the same class. This one is unchanged.
        """
        form, given = self.model.impacts, check.listed(names)
        if form is None or self.model.restrictions.impact:
            raise InputError(
                "These shocks take their names from the identification or from the restrictions "
                "on their impact. Name them there."
            )
        if (
            not all(isinstance(name, str) for name in given)
            or len(set(given)) != len(form.shock_names)
            or len(given) != len(set(given))
        ):
            raise InputError(f"Give {len(form.shock_names)} different names, not {names!r}.")
        return self._relabelled(naming.with_shock_names(self._draws.model, given))

    def _relabelled(self, model: Specification) -> Self:
        fit = self._reopened(self._archive(model))
        fit.versions = self.versions
        return fit

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, data included, that `bstvar.load` opens in any later release.

        Parameters
        ----------
        path : str or Path
            Where to write it. If that fails, an earlier file there stays whole.
        """
        archive.write(path, self._archive(self._draws.model))

    def _archive(self, model: Specification) -> archive.Archive:
        """All that this fit holds, with its regimes labelled as those of ``model``."""
        attributes, groups = self._contents()
        for name, group in groups.items():
            renamed = [str(dim) for dim in group.dims if is_by_regime(dim) or dim == "shock"]
            groups[name] = group.assign_coords(labels(model, renamed))
        about = {"method": self.method, "random_seed": self.random_seed, "versions": self.versions}
        return archive.Archive(model, about | attributes, groups)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        shock: Names | None = None,
        horizon: int = 24,
        identification: Scheme | None = None,
        future: Future = None,
        recessions: Recessions = None,
        multiplier: tuple[Name, Name] | tuple[Name, Name, float] | None = None,
        given: Values | Mapping[Name, Values] | None = None,
        random_seed: Seed = None,
        cores: int | None = None,
        progressbar: bool = True,
        challenge: bool = True,
        responses: Names | None = None,
        measure: str = "sum",
        between: str = "regimes",
        size: float = 1.0,
        scale: Mapping[Name, float] | None = None,
        cumulative: bool | Names | None = False,
    ) -> Path:
        """Write one self-contained HTML page.

        It opens with each shock's `answer`, and then says what might make it wrong. Under each
        table are links that save it as CSV or LaTeX.

        Parameters
        ----------
        path : str or Path
            Where to write it.
        shock : str or list, optional
            The shocks to answer for. Default: all.
        horizon, responses, measure, between, size, scale, cumulative, multiplier, challenge
            The question, as in `answer`. A multiplier is then the answer.
        identification, future
            As in `girf`.
        recessions : optional
            What to shade, as in `plot`.
        given : DataFrame or mapping, optional
            Add a `forecast` under these conditions.
        random_seed, cores, progressbar
            As in `answer`. The seed is by default the fit's own.

        Returns
        -------
        Path
            That of the page.
        """
        cores = None if cores is None else check.integer("cores", cores)
        question = Question(
            shock=shock,
            horizon=horizon,
            multiplier=multiplier,
            challenge=challenge,
            responses=responses,
            measure=measure,
            between=between,
            size=size,
            scale=scale,
            cumulative=cumulative,
            identification=identification,
            future=future,
            cores=cores,
            random_seed=check.entropy(self.random_seed if random_seed is None else random_seed),
            progressbar=progressbar,
        )
        return report.write(self, path, Contents(question, recessions, given))

    def _describe_regimes(self) -> list[str]:
        return describe(self._draws)[0]

    @property
    def _title(self) -> str:
        return f"{type(self.model).__name__}, {_TITLES[self.method]}"

    def _parameter_table(self, prob: float) -> Table:
        raise NotImplementedError

    def _notes(self, prob: float) -> list[str]:
        raise NotImplementedError

    def _checks(self) -> Summary:
        """What a report shows of how the estimation went."""
        raise NotImplementedError

    def _contents(self) -> tuple[dict[str, object], dict[str, xr.Dataset]]:
        """What a saved file holds beyond the model."""
        raise NotImplementedError

    def _reopened(self, saved: archive.Archive) -> Self:
        """A fit of this kind, from an archive."""
        return cast(Self, self._restore(saved))

    @classmethod
    def _restore(cls, saved: archive.Archive) -> "Fit":
        """The inverse of `_archive`."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"<{self._title}: {self.model!r}; see .summary()>"
