"""What a test returns: a statistic, and its p-value under some distribution."""

from dataclasses import dataclass
from typing import Unpack

import numpy as np
import scipy
import xarray as xr
from numpy.typing import ArrayLike

from bstvar.model.draws import Draws
from bstvar.plots.checks import null_distribution
from bstvar.plots.types import Figure, OwnAxes
from bstvar.results import PlotOptions, Result, only_options, stacked
from bstvar.support.tables import Table


def _labelled(draws: Draws | None, statistics: ArrayLike, p_values: ArrayLike) -> xr.DataArray:
    values, quantity = np.column_stack([statistics, p_values]), ["statistic", "p_value"]
    if draws is None:
        return xr.DataArray(values, {"quantity": quantity}, ("draw", "quantity"))
    return stacked(draws, values, ("quantity",), quantity=quantity)


def _rank(statistic: float, simulated: np.ndarray) -> float:
    return float((1 + (simulated >= statistic).sum()) / (1 + len(simulated)))


def _histogram(simulated: np.ndarray, statistic: float, title: str, ax: OwnAxes) -> Figure:
    heights, edges = np.histogram(simulated, "sturges", density=True)
    x, outline = np.repeat(edges, 2), np.r_[0, np.repeat(heights, 2), 0]
    return null_distribution(x, outline, np.array([statistic]), title, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Outcome(Result):
    """A test with ``statistic`` and ``p_value``. A posterior gives their medians."""

    @property
    def statistic(self) -> float:
        return float(self.estimate[0])

    @property
    def p_value(self) -> float:
        return float(self.estimate[1])

    def _against(
        self, null: "scipy.stats.distributions.rv_frozen", from_level: float, ax: OwnAxes
    ) -> Figure:
        x = np.linspace(null.ppf(from_level), null.ppf(0.9999), 200)
        return null_distribution(x, null.pdf(x), self.draws[:, 0].values, self.title, ax)


@dataclass(frozen=True, eq=False, repr=False)
class ChiSquaredTest(Outcome):
    """A test with ``statistic``, ``df`` and ``p_value``. A posterior gives their medians."""

    df: int

    @classmethod
    def of(
        cls, title: str, statistics: ArrayLike, df: int, draws: Draws | None = None
    ) -> "ChiSquaredTest":
        p_values = scipy.stats.chi2.sf(statistics, df) if df else np.ones_like(statistics)
        return cls(_labelled(draws, statistics, p_values), title, int(df))

    def summary(self, prob: float = 0.9, *, joint: bool = False) -> Table:
        return super().summary(prob, joint=joint).assign(df=self.df)

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw the statistic against its χ² distribution.

        Parameters
        ----------
        prob, **options
            Of those of `Result.plot`, only ``ax`` has an effect.

        Returns
        -------
        Figure
            matplotlib's.
        """
        only_options(options)
        return self._against(
            scipy.stats.chi2(self.df), 0.2 if self.df < 3 else 1e-4, options.get("ax")
        )

    def __repr__(self) -> str:
        return f"{self.title}: {self.statistic:.2f} on {self.df} df, p = {self.p_value:.2g}"


@dataclass(frozen=True, eq=False, repr=False)
class FTest(Outcome):
    """A test with ``statistic``, ``p_value`` and the two degrees of freedom ``df``.

    If it has ``simulated`` statistics, the p-value is a rank among them, and not that of the F
    distribution.
    """

    df: tuple[int, float]
    simulated: np.ndarray | None = None

    @classmethod
    def of(
        cls,
        title: str,
        statistic: float,
        df: tuple[int, float],
        simulated: np.ndarray | None = None,
    ) -> "FTest":
        p_value = (
            scipy.stats.f.sf(statistic, *df) if simulated is None else _rank(statistic, simulated)
        )
        return cls(_labelled(None, [statistic], [p_value]), title, df, simulated)

    def summary(self, prob: float = 0.9, *, joint: bool = False) -> Table:
        return super().summary(prob, joint=joint).assign(df=self.df[0], residual_df=self.df[1])

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw the statistic against the distribution that its p-value comes from.

        Parameters
        ----------
        prob, **options
            Of those of `Result.plot`, only ``ax`` has an effect.

        Returns
        -------
        Figure
            matplotlib's.
        """
        only_options(options)
        if self.simulated is not None:
            return _histogram(self.simulated, self.statistic, self.title, options.get("ax"))
        return self._against(
            scipy.stats.f(*self.df), 0.2 if self.df[0] < 3 else 1e-4, options.get("ax")
        )

    def __repr__(self) -> str:
        df = f"({self.df[0]}, {self.df[1]:.6g})"
        text = f"{self.title}: F = {self.statistic:.3f} on {df} df, p = {self.p_value:.2g}"
        if self.simulated is not None:
            text += f", from {len(self.simulated)} wild bootstrap samples"
        return "\n".join([text, *self.notes])


@dataclass(frozen=True, eq=False, repr=False)
class BootstrapTest(Outcome):
    """A test whose ``p_value`` is a rank among the statistics ``simulated`` under the null.

    ``ranked`` is the data's statistic by the same short search as theirs. It is below
    ``statistic`` if that search missed the maximum, which costs power but keeps the size.
    """

    simulated: np.ndarray
    ranked: float

    @classmethod
    def of(
        cls, title: str, statistic: float, simulated: np.ndarray, ranked: float
    ) -> "BootstrapTest":
        p_value = _rank(ranked, simulated)
        return cls(_labelled(None, [statistic], [p_value]), title, simulated, ranked)

    def plot(self, prob: float = 0.9, **options: Unpack[PlotOptions]) -> Figure:
        """Draw the data's statistic against the histogram of the simulated ones.

        Parameters
        ----------
        prob, **options
            Of those of `Result.plot`, only ``ax`` has an effect.

        Returns
        -------
        Figure
            matplotlib's.
        """
        only_options(options)
        return _histogram(self.simulated, self.ranked, self.title, options.get("ax"))

    def __repr__(self) -> str:
        text = f"{self.title}: {self.statistic:.2f}, p = {self.p_value:.2g}"
        if self.ranked < self.statistic - 0.01:
            text += f" (for {self.ranked:.2f}, by the replications' shorter search)"
        return "\n".join([f"{text}, from {len(self.simulated)} replications", *self.notes])
