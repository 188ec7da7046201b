"""Residuals, and the checks on them and on the data."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, partial
from typing import Unpack

import numpy as np
import scipy
import xarray as xr

from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.exceptions import InputError
from bstvar.model.draws import Draw, Draws, labels
from bstvar.model.specification import Specification
from bstvar.plots.checks import correlogram, residual_panels
from bstvar.plots.types import Figure
from bstvar.results import PlotOptions, Result, only_options, stacked
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread

_DIMS = ("lag", "equation", "variable")


def residuals(draw: Draw, standardized: bool) -> np.ndarray:
    """u_t in the user's units, or Ω_t^(-1/2) u_t with the symmetric root: (T, d)."""
    scale = draw.model.observations.scale
    errors, covariance = draw.innovations()
    if not standardized:
        return errors * scale
    if not draw.model.distribution.is_spherical:
        return draw.identified_shocks()
    return _whitened(errors, covariance, scale)


def unit_free_residuals(draw: Draw) -> np.ndarray:
    """R_t^(-1/2) times the residuals over their standard deviations, (T, d).

    The symmetric root of Ω_t mixes the variables in proportions that depend on their units, and a
    Cholesky factor in their order. That of the correlations R_t depends on neither.
    """
    if not draw.model.distribution.is_spherical:
        return draw.identified_shocks()
    errors, covariance = draw.innovations()
    return _whitened(errors, covariance, np.diagonal(covariance, axis1=1, axis2=2) ** -0.5)


def _whitened(errors: np.ndarray, covariance: np.ndarray, scale: np.ndarray) -> np.ndarray:
    """The errors times ``scale``, whitened by the symmetric root of their covariance."""
    # With Ω = BB′ and B = USV′, the root is USU′. This stays accurate when units differ widely.
    factor = np.linalg.cholesky(covariance)
    left, _, right = np.linalg.svd(scale[..., None] * factor)
    return (left @ right @ np.linalg.solve(factor, errors[..., None]))[..., 0]


def _covariances(series: np.ndarray, lags: int) -> np.ndarray:
    """C_h = Σ_t x_t x′_t-h / T for h = 0 to ``lags``."""
    count = len(series)
    return np.array([series[h:].T @ series[: count - h] for h in range(lags + 1)]) / count


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(Result):
    """Correlations of each ``equation`` with each ``variable`` at each ``lag``."""

    observations: int

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw the correlations, with the bounds ±1.96/√T.

        Parameters
        ----------
        prob, **options
            As in `Result.plot`. The options are ``joint`` and ``ax``.

        Returns
        -------
        Figure
            matplotlib's.
        """
        only_options(options, "joint")
        limit = scipy.stats.norm.ppf(0.975) / np.sqrt(self.observations)
        band = self._band(prob, options.get("joint", False))
        return correlogram(self.estimate, band, limit, self.title, options.get("ax"))


def partial_autocorrelations(model: Specification, lags: int) -> Correlations:
    """The last coefficient matrix of Yule-Walker VARs of each order.

    Each entry is scaled to a standard error of 1/√T under the shorter VAR, so one bound serves all.
    """
    deviations, d = model.observations.deviations, len(model.names)
    count = int(model.observations.kept.sum())
    lags = check.integer("lags", lags, 1, max(min((count - 1) // (d + 1), 2000 // d), 1))
    moments = _covariances(deviations / deviations.std(axis=0), lags)
    toeplitz = np.block(
        [[moments[j - i] if j >= i else moments[i - j].T for j in range(lags)] for i in range(lags)]
    )
    right = np.hstack(list(moments[1:])).T
    last, forward = [], moments[0]
    for n in range(d, d * lags + 1, d):
        inverse = np.linalg.inv(toeplitz[:n, :n])
        coef = (inverse @ right[:n]).T
        last.append(coef[:, -d:] / np.sqrt(np.outer(np.diag(forward), np.diag(inverse)[-d:])))
        forward = moments[0] - coef @ right[:n]
    array = xr.DataArray([last], labels(model, _DIMS, lag=np.arange(1, lags + 1)), ("draw", *_DIMS))
    return Correlations(array, "Partial autocorrelations of the data", count)


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Result):
    """Sorted standardized residuals, along the quantiles ``expected`` of the model's errors."""

    series: Result

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw each residual series beside its QQ plot.

        Parameters
        ----------
        prob, **options
            As in `Result.plot`. The options are ``joint``, ``recessions`` and ``ax``.

        Returns
        -------
        Figure
            matplotlib's.
        """
        only_options(options, "joint", "recessions")
        expected = self.draws["expected"].values
        return residual_panels(
            self.series.estimate,
            self.estimate,
            self._band(prob, options.get("joint", False)),
            expected,
            self.title,
            options.get("recessions"),
            options.get("ax"),
        )


class ResidualChecks:
    """The checks on some draws, which share their residuals."""

    def __init__(self, draws: Draws) -> None:
        self.draws, self.model = draws, draws.model
        raw = partial(residuals, standardized=False)
        self._residuals = cache(
            lambda standardized: draws.map(unit_free_residuals if standardized else raw)
        )

    def _series(self, standardized: bool, squared: bool) -> Iterator[np.ndarray]:
        """Each draw's. Zero at the dates that are left out, so the others keep their distances."""
        included = self.model.observations.included
        for own in self._residuals(bool(standardized or squared)):
            series = own**2 if squared else own
            if squared or not included.all():
                series = series - series[included].mean(axis=0)
            yield np.where(included[:, None], series, 0.0)

    def correlations(self, lags: int, standardized: bool, squared: bool) -> Correlations:
        count = self.model.observations.count
        lags = check.integer("lags", lags, 1, count - 1)
        check.memory(len(self.draws) * (lags + 1) * len(self.model.names) ** 2, "Use fewer draws.")
        with one_blas_thread():
            found = [
                _covariances((series - series.mean(axis=0)) / series.std(axis=0), lags)
                for series in self._series(standardized, squared)
            ]
        values = stacked(self.draws, np.array(found), _DIMS, lag=np.arange(lags + 1))
        title = f"Auto- and cross-correlations of the {_kind(standardized, squared)}"
        return Correlations(values, title, count)

    def portmanteau(self, lags: int, squared: bool) -> ChiSquaredTest:
        """The adjusted statistic of Lütkepohl (2005, eq. 4.4.23)."""
        model, count = self.model, self.model.observations.count
        fitted = 0 if squared else model.lags
        lags = check.integer("lags", lags, fitted + 1, count - 1)
        # Under moving volatility, the statistic of the raw residuals is far larger than a χ².
        standardized = model.scaling is not None

        included = model.observations.included
        pairs = np.array([(included[h:] & included[:-h]).sum() for h in range(1, lags + 1)])
        if not pairs.all():
            raise InputError(
                f"No two dates that count lie {pairs.argmin() + 1} period(s) apart, so there is no "
                "correlation at that lag to test. Test fewer lags, or leave out fewer dates."
            )

        def statistic(series: np.ndarray) -> float:
            white = np.linalg.qr(series)[0] * np.sqrt(len(series))
            squares = (_covariances(white, lags)[1:] ** 2).sum(axis=(1, 2))
            return float(count**2 * (squares / pairs).sum())

        with one_blas_thread():
            statistics = np.array([statistic(one) for one in self._series(standardized, squared)])
        title = f"Portmanteau test of the {_kind(standardized, squared)}, {lags} lags"
        df = len(model.names) ** 2 * (lags - fitted)
        return ChiSquaredTest.of(title, statistics, df, self.draws)

    def quantiles(self) -> Quantiles:
        draws, distribution = self.draws, self.model.distribution
        pairs = zip(draws, self._residuals(True), strict=True)
        values = np.array(
            [distribution.on_one_scale(draw.regimes.auxiliary, own) for draw, own in pairs]
        )
        included = values[:, self.model.observations.included]
        values[:, ~self.model.observations.included] = np.nan
        levels = (np.arange(included.shape[1]) + 0.5) / included.shape[1]
        typical = {name: np.median(value, axis=0) for name, value in draws.params.items()}
        expected = distribution.quantile(typical, levels)
        ordered = stacked(
            draws, np.sort(included, axis=1), ("expected", "variable"), expected=expected
        )
        title = "Standardized residuals" if distribution.is_spherical else "Shocks as normal scores"
        return Quantiles(
            ordered, title, Result(stacked(draws, values, ("time", "variable")), title)
        )


def _kind(standardized: bool, squared: bool) -> str:
    return ("squared standardized " if squared else "standardized " * standardized) + "residuals"
