"""Every difference between the two supported generations of PyMC, PyTensor and ArviZ.

The older is PyMC 5, PyTensor 2 and ArviZ 0.23; the newer is PyMC 6, PyTensor 3 and ArviZ 1.
"""

import inspect
import sys
import warnings
from collections.abc import Callable, Mapping
from functools import cache, wraps
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError

_Class = TypeVar("_Class", bound=type)
_FEWEST_DRAWS = 30  # for a fit of the tail
UNUSED_REWRITES = ("local_usmm",)
"""For sparse matrices. In PyTensor 2 it looks for a BLAS that we do not use, and warns of none."""


def with_pullback(op_class: _Class) -> _Class:
    """Class decorator: PyTensor 2 knows an Op's ``pullback`` as ``L_op``."""
    from pytensor.graph import Op

    if not hasattr(Op, "pullback"):
        op_class.L_op = vars(op_class)["pullback"]  # type: ignore[attr-defined]
    return op_class


@cache
def arviz() -> ModuleType:
    """The arviz module."""
    with warnings.catch_warnings():
        # ArviZ 0.23 announces version 1 on import. Both are supported, so there is nothing to do.
        warnings.filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)
        import arviz as module
    if not module.__version__.startswith("0."):
        _allow_a_dimension_named_variable()
    return module


def _allow_a_dimension_named_variable() -> None:
    """Keep ArviZ 1's ``summary``, ``plot_rank`` and others working on our parameters.

    They stack a dataset along xarray's default name for that, "variable", which is also one of our
    dimensions. These wrappers use another name, only if ArviZ itself calls them on such a dataset.
    """

    def wrap(method: Callable[..., xr.DataArray], argument: str) -> Callable[..., xr.DataArray]:
        signature = inspect.signature(method)

        @wraps(method)
        def tolerant(dataset: xr.Dataset, *args: object, **options: object) -> xr.DataArray:
            caller = sys._getframe(1).f_globals.get("__name__", "")
            clash = "variable" in dataset.dims and caller.startswith("arviz_")
            if clash and argument not in signature.bind(dataset, *args, **options).arguments:
                options[argument] = "data_variable"
            return method(dataset, *args, **options)

        return tolerant

    arguments = {"to_array": "dim", "to_dataarray": "dim", "to_stacked_array": "variable_dim"}
    for name, argument in arguments.items():
        if hasattr(xr.Dataset, name):
            setattr(xr.Dataset, name, wrap(getattr(xr.Dataset, name), argument))


def _is_old() -> bool:
    return arviz().__version__.startswith("0.")


def inference_data(groups: Mapping[str, xr.Dataset]) -> Any:
    """ArviZ's own container of these groups."""
    return arviz().InferenceData(**groups) if _is_old() else xr.DataTree.from_dict(dict(groups))


def groups(idata: Any) -> dict[str, xr.Dataset]:
    """The groups of either container."""
    if isinstance(idata, xr.DataTree):
        return {name: child.to_dataset() for name, child in idata.children.items()}
    return {name: idata[name] for name in idata.groups()}


def set_group(idata: Any, name: str, dataset: xr.Dataset) -> None:
    """Add a group in place, or replace it."""
    if isinstance(idata, xr.DataTree):
        idata[name] = dataset
    else:
        idata.extend(inference_data({name: dataset}), join="right")


def convergence(values: np.ndarray) -> dict[str, np.ndarray]:
    """Rank-normalized R-hat, and bulk and tail ESS, of each column of (chain, draw, n)."""
    az, dataset = arviz(), xr.Dataset({"x": (("chain", "draw", "n"), values)})
    # A single chain is judged by its two halves.
    half = values.shape[1] // 2
    split = (
        dataset
        if len(values) > 1
        else xr.concat([dataset.head(draw=half), dataset.tail(draw=half)], "chain")
    )
    return {
        "r_hat": az.rhat(split)["x"].values,
        "ess_bulk": az.ess(dataset, method="bulk")["x"].values,
        "ess_tail": az.ess(dataset, method="tail", prob=(0.05, 0.95))["x"].values,
    }


def pareto_smooth(log_ratios: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """PSIS on (n, draws): normalized log-weights of that shape, and Pareto k (n,)."""
    if (draws := log_ratios.shape[1]) < _FEWEST_DRAWS:
        raise InputError(
            f"Cross-validation by importance sampling needs at least {_FEWEST_DRAWS} draws, and "
            f"this fit has {draws}. Sample again with more draws, such as the default."
        )
    if _is_old():
        with np.errstate(over="ignore"):  # in the tail fit, where an overflow means weight zero
            return arviz().psislw(log_ratios)
    from arviz_stats.base import array_stats

    return array_stats.psislw(-log_ratios, axis=-1)  # this one takes the log-likelihood
