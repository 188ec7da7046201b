"""The public names that need the numerical stack. `bstvar` imports them on first use."""

import os

from bstvar.data.files.reader import read_data
from bstvar.estimators.msvar import MSVAR
from bstvar.estimators.selection import compare, select_order
from bstvar.estimators.stvar import GMVAR, GSTVAR, STVAR
from bstvar.estimators.tvpvar import TVPVAR
from bstvar.fit.bootstrap import BootstrapFit
from bstvar.fit.point import PointFit
from bstvar.fit.posterior import PosteriorFit
from bstvar.model.parameters import Parameter
from bstvar.model.parts.volatility.garch import GARCH
from bstvar.model.parts.volatility.stochastic import StochasticVolatility
from bstvar.model.parts.weights.averages import MovingAverage
from bstvar.model.parts.weights.base import Weights
from bstvar.model.parts.weights.exogenous import Exogenous, TimeTrend
from bstvar.model.parts.weights.relative_density import RelativeDensity
from bstvar.model.parts.weights.smooth import Exponential, Logistic, MultinomialLogit
from bstvar.model.parts.weights.threshold import Threshold
from bstvar.model.priors.minnesota import Minnesota
from bstvar.model.restrictions import Restrictions
from bstvar.output import archive
from bstvar.structural.identification.base import Identification
from bstvar.structural.identification.heteroskedastic import Heteroskedastic
from bstvar.structural.identification.long_run import LongRun
from bstvar.structural.identification.proxy import Proxy
from bstvar.structural.identification.recursive import Recursive
from bstvar.structural.identification.signs import Signs

__all__ = [
    "GARCH",
    "GMVAR",
    "GSTVAR",
    "MSVAR",
    "STVAR",
    "TVPVAR",
    "Exogenous",
    "Exponential",
    "Heteroskedastic",
    "Identification",
    "Logistic",
    "LongRun",
    "Minnesota",
    "MovingAverage",
    "MultinomialLogit",
    "Parameter",
    "Proxy",
    "Recursive",
    "RelativeDensity",
    "Restrictions",
    "Signs",
    "StochasticVolatility",
    "Threshold",
    "TimeTrend",
    "Weights",
    "compare",
    "load",
    "read_data",
    "select_order",
]


def load(path: str | os.PathLike[str]) -> PointFit | PosteriorFit | BootstrapFit:
    """Open a fit that ``fit.save`` wrote, with this or any earlier release.

    The file holds no code. A fit with a weight function of your own opens once its class has
    been defined.
    """
    with archive.reading(path) as saved:
        fit: PointFit | PosteriorFit | BootstrapFit
        if saved.attributes["method"] == "bootstrap":
            fit = BootstrapFit._around(PointFit, saved)
        elif saved.attributes["method"] == "NUTS":
            fit = PosteriorFit._restore(saved)
        else:
            fit = PointFit._restore(saved)
        fit.versions = saved.attributes["versions"]
    return fit
