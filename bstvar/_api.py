"""Every public name at once: for type checkers, and for `load`, as a file may name any class."""

import os

from bstvar import datasets as datasets
from bstvar.backtesting.trial import backtest as backtest
from bstvar.data.files.reader import read_data as read_data
from bstvar.data.transforms import transform as transform
from bstvar.estimators.msvar import MSVAR as MSVAR
from bstvar.estimators.selection import compare as compare
from bstvar.estimators.selection import select_order as select_order
from bstvar.estimators.stvar import GMVAR as GMVAR
from bstvar.estimators.stvar import GSTVAR as GSTVAR
from bstvar.estimators.stvar import STVAR as STVAR
from bstvar.estimators.tvpvar import TVPVAR as TVPVAR
from bstvar.fit.bootstrap import BootstrapFit
from bstvar.fit.point import PointFit
from bstvar.fit.posterior import PosteriorFit
from bstvar.model.parameters import Parameter as Parameter
from bstvar.model.parts.volatility.garch import GARCH as GARCH
from bstvar.model.parts.volatility.stochastic import StochasticVolatility as StochasticVolatility
from bstvar.model.parts.weights.averages import MovingAverage as MovingAverage
from bstvar.model.parts.weights.base import Weights as Weights
from bstvar.model.parts.weights.exogenous import Exogenous as Exogenous
from bstvar.model.parts.weights.exogenous import TimeTrend as TimeTrend
from bstvar.model.parts.weights.relative_density import RelativeDensity as RelativeDensity
from bstvar.model.parts.weights.smooth import Exponential as Exponential
from bstvar.model.parts.weights.smooth import Logistic as Logistic
from bstvar.model.parts.weights.smooth import MultinomialLogit as MultinomialLogit
from bstvar.model.parts.weights.threshold import Threshold as Threshold
from bstvar.model.priors.minnesota import Minnesota as Minnesota
from bstvar.model.priors.tuned import TunedMinnesota as TunedMinnesota
from bstvar.model.restrictions import Restrictions as Restrictions
from bstvar.output import archive
from bstvar.projections.estimator import local_projections as local_projections
from bstvar.structural.identification.base import Identification as Identification
from bstvar.structural.identification.heteroskedastic import Heteroskedastic as Heteroskedastic
from bstvar.structural.identification.long_run import LongRun as LongRun
from bstvar.structural.identification.proxy import Proxy as Proxy
from bstvar.structural.identification.recursive import Recursive as Recursive
from bstvar.structural.identification.signs import Signs as Signs
from bstvar.studies.study import study as study


def load(path: str | os.PathLike[str]) -> PointFit | PosteriorFit | BootstrapFit:
    """Open a fit that ``fit.save`` wrote, with this or any earlier release.

    The file holds no code. A fit with a weight function of your own opens once its class has
    been defined.

    Parameters
    ----------
    path : str or Path
        The netCDF file.

    Returns
    -------
    PointFit, PosteriorFit or BootstrapFit
        The saved fit, with its model and its data.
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
