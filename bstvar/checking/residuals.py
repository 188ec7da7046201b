"""Residuals, and the checks on them and on the data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

from bstvar import _checks as check
from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.model.draws import Draw, Draws, labels
from bstvar.model.specification import Specification
from bstvar.plots.checks import correlogram, residual_panels
from bstvar.plots.style import Figure
from bstvar.results import Result, stacked

_DIMS = ("lag", "equation", "variable")


def residuals(draw: Draw, standardized: bool) -> np.ndarray:
    """u_t in the user's units, or Ω_t^(-1/2) u_t with the symmetric root: (T, d)."""
    scale = draw.model.observations.scale
    errors, covariance = draw.innovations()
    if not standardized:
        return errors * scale
    if not draw.model.distribution.is_spherical:
        return draw.identified_shocks()
    # With Ω = BB′ and B = USV′, the root is USU′. This stays accurate when units differ widely.
    factor = np.linalg.cholesky(covariance)
    left, _, right = np.linalg.svd(scale[:, None] * factor)
    return (left @ right @ np.linalg.solve(factor, errors[..., None]))[..., 0]


def _covariances(series: np.ndarray, lags: int) -> np.ndarray:
    """C_h = Σ_t x_t x′_t-h / T for h = 0 to ``lags``."""
    count = len(series)
    return np.array([series[h:].T @ series[: count - h] for h in range(lags + 1)]) / count


def _series(draw: Draw, standardized: bool, squared: bool) -> np.ndarray:
    """Zero at the dates that are left out, so that the others keep their distances."""
    included = draw.model.observations.included
    series = residuals(draw, True) ** 2 if squared else residuals(draw, standardized)
    if squared or not included.all():
        series = series - series[included].mean(axis=0)
    return np.where(included[:, None], series, 0.0)


@dataclass(frozen=True, eq=False, repr=False)
class Correlations(Result):
    """Correlations of each ``equation`` with each ``variable`` at each ``lag``."""

    observations: int

    def plot(self, prob: float = 0.9, **options: Any) -> Figure:
        """Draw them, with the bounds ±1.96/√T."""
        limit = stats.norm.ppf(0.975) / np.sqrt(self.observations)
        return correlogram(self.estimate, self._band(prob), limit, self.title, **options)


def correlations(draws: Draws, lags: int, standardized: bool, squared: bool) -> Correlations:
    count = draws.model._observation_count
    lags = check.integer("lags", lags, 1, count - 1)

    def of(draw: Draw) -> np.ndarray:
        series = _series(draw, standardized, squared)
        return _covariances((series - series.mean(axis=0)) / series.std(axis=0), lags)

    kind = "squared standardized " if squared else "standardized " * standardized
    values = stacked(draws, draws.map(of), _DIMS, lag=np.arange(lags + 1))
    return Correlations(values, f"Auto- and cross-correlations of the {kind}residuals", count)


def partial_autocorrelations(model: Specification, lags: int) -> Correlations:
    """The last coefficient matrix of Yule-Walker VARs of each order.

    Each entry is scaled to a standard error of 1/√T under the shorter VAR, so one bound serves all.
    """
    values, d = model.observations.values, len(model.names)
    lags = check.integer("lags", lags, 1, max(min((len(values) - 1) // (d + 1), 2000 // d), 1))
    moments = _covariances((values - values.mean(axis=0)) / values.std(axis=0), lags)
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
    return Correlations(array, "Partial autocorrelations of the data", len(values))


def portmanteau(draws: Draws, lags: int, squared: bool) -> ChiSquaredTest:
    """The adjusted statistic of Lütkepohl (2005, eq. 4.4.23)."""
    model, count = draws.model, draws.model._observation_count
    fitted = 0 if squared else model.lags
    lags = check.integer("lags", lags, fitted + 1, count - 1)
    # Under moving volatility, the statistic of the raw residuals is far larger than a χ².
    standardized = model.scaling is not None

    def statistic(draw: Draw) -> Any:
        series = _series(draw, standardized, squared)
        white = np.linalg.qr(series)[0] * np.sqrt(len(series))
        squares = (_covariances(white, lags)[1:] ** 2).sum(axis=(1, 2))
        return count**2 * (squares / (count - np.arange(1, lags + 1))).sum()

    kind = "squared standardized " if squared else "standardized " * standardized
    title = f"Portmanteau test of the {kind}residuals, {lags} lags"
    df = len(model.names) ** 2 * (lags - fitted)
    return ChiSquaredTest.of(title, draws.map(statistic), df, draws)


@dataclass(frozen=True, eq=False, repr=False)
class Quantiles(Result):
    """Sorted standardized residuals, along the quantiles ``expected`` of the model's errors."""

    series: Result

    def plot(self, prob: float = 0.9, **options: Any) -> Figure:
        """Draw each residual series beside its QQ plot. Option: ``recessions``."""
        expected = self.draws["expected"].values
        return residual_panels(
            self.series.estimate, self.estimate, self._band(prob), expected, self.title, **options
        )


def residual_quantiles(draws: Draws) -> Quantiles:
    on_one_scale = draws.model.distribution.on_one_scale
    values = draws.map(lambda draw: on_one_scale(draw.regimes.auxiliary, residuals(draw, True)))
    included = values[:, draws.model.observations.included]
    levels = (np.arange(included.shape[1]) + 0.5) / included.shape[1]
    typical = {name: np.median(value, axis=0) for name, value in draws.params.items()}
    expected = draws.model.distribution.quantile(typical, levels)
    ordered = stacked(draws, np.sort(included, axis=1), ("expected", "variable"), expected=expected)
    title = (
        "Standardized residuals"
        if draws.model.distribution.is_spherical
        else "Shocks as normal scores"
    )
    return Quantiles(ordered, title, Result(stacked(draws, values, ("time", "variable")), title))
