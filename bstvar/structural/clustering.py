"""New shocks whose volatility clusters as that of the sample's shocks does.

Each shock gets a GARCH(1, 1), and what that leaves is drawn with replacement. A short sample says
little about the persistence of volatility, so each new sample draws its own GARCH from a grid, by
likelihood. Blocks of shocks would need no model, but those that are short enough to be many cut
a persistent volatility short.
"""

import numpy as np
from scipy.special import gammaln, logsumexp, softmax

_ON_GRID = np.meshgrid(1 - np.geomspace(0.5, 0.01, 10), np.linspace(0.02, 0.35, 10))
_PERSISTENCE, _ARCH = (np.r_[0.0, values.ravel()] for values in _ON_GRID)  # first, a constant one
_ODDS_OF_CONSTANT = 20.0  # against any one of the others
_DEGREES_OF_FREEDOM = (3.0, 5.0, 10.0, 100.0)
_LEVELS = (0.25, 0.5, 0.75, 1.0, 1.3)


def _next_variance(variance: np.ndarray, square: np.ndarray, choice: np.ndarray) -> np.ndarray:
    arch, persistence = _ARCH[choice], _PERSISTENCE[choice]
    return 1 - persistence + arch * square + (persistence - arch) * variance


def _log_likelihood(squares: np.ndarray, variances: np.ndarray, df: float) -> np.ndarray:
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(df - 2) / 2
    terms = np.log(variances) + (df + 1) * np.log1p(squares / variances / (df - 2))
    return (constant - terms / 2).sum(axis=0)


class Clustering:
    """Fitted to shocks (T, d) with a mean square of 1, which the new ones have too."""

    def __init__(self, shocks: np.ndarray) -> None:
        units = shocks[..., None]
        squares, grid = units**2, np.arange(len(_ARCH))
        self._variances = variances = np.ones((*shocks.shape, len(grid)))
        for t in range(1, len(shocks)):
            variances[t] = _next_variance(variances[t - 1], squares[t - 1], grid)
        # Other tails and levels are allowed for, or an outlier would pass for a cluster.
        fits = [
            _log_likelihood(squares, level * variances, df)
            for level in _LEVELS
            for df in _DEGREES_OF_FREEDOM
        ]
        self.chances = softmax(logsumexp(fits, axis=0) + np.log(_ODDS_OF_CONSTANT) * (grid == 0), 1)
        """Of each GARCH on the grid, (d, grid)."""
        news = units / np.sqrt(variances)
        news += units.mean(axis=0) - news.mean(axis=0)
        self._news = news / np.sqrt((news**2).mean(axis=0))

    def draw(self, rng: np.random.Generator, periods: int, lanes: int) -> np.ndarray:
        """Shocks (periods, d, lanes). Those of one date stay together."""
        choice = np.array([rng.choice(len(own), lanes, p=own) for own in self.chances])
        dates = rng.integers(len(self._news), size=(1 + periods, 1, lanes))
        each = np.arange(len(choice))[:, None]
        variance, shocks = (
            self._variances[dates[0], each, choice],
            self._news[dates[1:], each, choice],
        )
        for shock in shocks:
            shock *= np.sqrt(variance)
            variance = _next_variance(variance, shock**2, choice)
        return shocks


class ClusteredDates:
    """The shocks (T, d) as they are, at dates drawn so that large ones follow large ones."""

    def __init__(self, shocks: np.ndarray) -> None:
        sizes = np.linalg.norm(shocks, axis=1, keepdims=True)
        self._sizes = Clustering(sizes / np.sqrt((sizes**2).mean()))
        self._ordered = shocks[np.argsort(sizes[:, 0])]

    def draw(self, rng: np.random.Generator, periods: int, lanes: int) -> np.ndarray:
        """Shocks (periods, d, lanes). Over all the lanes, each date is as likely as any other."""
        ranks = np.abs(self._sizes.draw(rng, periods, lanes)).ravel().argsort().argsort()
        dates = np.sort(rng.integers(len(self._ordered), size=len(ranks)))[ranks]
        return self._ordered[dates.reshape(periods, lanes)].mT
