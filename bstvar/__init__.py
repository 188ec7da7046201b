"""Smooth transition vector autoregressions, Bayesian and maximum likelihood."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bstvar._version import __version__
from bstvar.exceptions import BstvarWarning, EstimationError, InputError
from bstvar.support.garbage import uncollected as _uncollected

if TYPE_CHECKING:
    from bstvar._api import *  # noqa: F403

# The module of each public name. A new name takes a line here, and one in _api.py.
_HOMES = {
    "Exogenous": "model.parts.weights.exogenous",
    "Exponential": "model.parts.weights.smooth",
    "GARCH": "model.parts.volatility.garch",
    "GMVAR": "estimators.stvar",
    "GSTVAR": "estimators.stvar",
    "Heteroskedastic": "structural.identification.heteroskedastic",
    "Identification": "structural.identification.base",
    "Logistic": "model.parts.weights.smooth",
    "LongRun": "structural.identification.long_run",
    "MSVAR": "estimators.msvar",
    "Minnesota": "model.priors.minnesota",
    "MovingAverage": "model.parts.weights.averages",
    "MultinomialLogit": "model.parts.weights.smooth",
    "Parameter": "model.parameters",
    "Proxy": "structural.identification.proxy",
    "Recursive": "structural.identification.recursive",
    "RelativeDensity": "model.parts.weights.relative_density",
    "Restrictions": "model.restrictions",
    "STVAR": "estimators.stvar",
    "Signs": "structural.identification.signs",
    "StochasticVolatility": "model.parts.volatility.stochastic",
    "TVPVAR": "estimators.tvpvar",
    "Threshold": "model.parts.weights.threshold",
    "TimeTrend": "model.parts.weights.exogenous",
    "TunedMinnesota": "model.priors.tuned",
    "Weights": "model.parts.weights.base",
    "backtest": "backtesting.trial",
    "compare": "estimators.selection",
    "load": "_api",
    "local_projections": "projections.estimator",
    "read_data": "data.files.reader",
    "select_order": "estimators.selection",
    "study": "studies.study",
    "transform": "data.transforms",
}

__all__ = ["BstvarWarning", "EstimationError", "InputError", "__version__", "datasets"]  # noqa: F405
__all__ += list(_HOMES)


def __getattr__(name: str) -> Any:
    # The numerical stack takes seconds to import. Reading a file needs little of it.
    if name == "datasets":
        return import_module("bstvar.datasets")
    if name in _HOMES:
        with _uncollected():
            globals()[name] = getattr(import_module(f"bstvar.{_HOMES[name]}"), name)
        return globals()[name]
    raise AttributeError(f"module 'bstvar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
