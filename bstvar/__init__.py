"""Smooth transition vector autoregressions, Bayesian and maximum likelihood."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bstvar._version import __version__
from bstvar.exceptions import BstvarWarning, EstimationError, InputError

if TYPE_CHECKING:
    from bstvar._api import *  # noqa: F403

__all__ = [  # noqa: F405
    "GARCH",
    "GMVAR",
    "GSTVAR",
    "MSVAR",
    "STVAR",
    "TVPVAR",
    "BstvarWarning",
    "EstimationError",
    "Exogenous",
    "Exponential",
    "Heteroskedastic",
    "Identification",
    "InputError",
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
    "__version__",
    "compare",
    "datasets",
    "load",
    "read_data",
    "select_order",
]


def __getattr__(name: str) -> Any:
    # The numerical stack takes seconds to import, and `bstvar --help` needs none of it.
    if name == "datasets":
        return import_module("bstvar.datasets")
    if name in __all__:
        return getattr(import_module("bstvar._api"), name)
    raise AttributeError(f"module 'bstvar' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
