"""Every difference between the two supported generations of PyMC, PyTensor and ArviZ.

The older is PyMC 5, PyTensor 2 and ArviZ 0.23; the newer is PyMC 6, PyTensor 3 and ArviZ 1.
"""

import sys
import warnings
from collections.abc import Callable, Collection, Hashable, Mapping
from functools import cache
from types import ModuleType
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from bstvar.exceptions import InputError

_Class = TypeVar("_Class", bound=type)
_Method = Callable[..., xr.DataArray]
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
        for name, adapted in _ADAPTED.items():
            if hasattr(xr.Dataset, name):
                setattr(xr.Dataset, name, _ForArviz(getattr(xr.Dataset, name), adapted))
    return module


class _ForArviz:
    """A method of ``xr.Dataset`` that is adapted when ArviZ 1 looks it up, and only then.

    Any other caller gets xarray's own method, so its results, warnings and tracebacks are as they
    are without bstvar.
    """

    def __init__(self, method: _Method, adapted: Callable[[_Method, xr.Dataset], _Method]) -> None:
        self._method, self._adapted = method, adapted

    def __get__(self, dataset: xr.Dataset | None, owner: type | None = None) -> _Method:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if dataset is not None and caller.startswith("arviz_"):
            return self._adapted(self._method, dataset)
        return self._method.__get__(dataset, owner)


def _name_for_variables(dataset: xr.Dataset) -> str:
    """xarray stacks variables along "variable", which is also one of our dimensions."""
    return "data_variable" if "variable" in dataset.dims else "variable"


def _to_array(method: _Method, dataset: xr.Dataset) -> _Method:
    def stack(dim: Hashable = None, name: Hashable = None) -> xr.DataArray:
        return xr.Dataset.to_dataarray(dataset, dim or _name_for_variables(dataset), name)

    return stack if "variable" in dataset.dims else method.__get__(dataset)


def _to_stacked_array(method: _Method, dataset: xr.Dataset) -> _Method:
    """Stack each variable in the order of its own dimensions, which is how ArviZ labels them.

    xarray goes by the order in which the dimensions first appear in the dataset. After
    ``intercept``, the ``equation`` of ``ar`` would come before its ``lag``, and ArviZ's tables
    would show the coefficients under each other's names.
    """

    def stack(
        new_dim: Hashable,
        sample_dims: Collection[Hashable],
        variable_dim: Hashable = None,
        name: Hashable = None,
    ) -> xr.DataArray:
        variable_dim = variable_dim or _name_for_variables(dataset)
        stacked = method(dataset, new_dim, sample_dims, variable_dim, name)
        # Stacking the cells' running numbers shows where xarray puts each cell.
        cells, count = dataset.isel(dict.fromkeys(sample_dims, 0), drop=True), 0
        for key, values in list(cells.items()):
            cells[key] = values.dims, count + np.arange(values.size).reshape(values.shape)
            count += values.size
        order = np.argsort(method(cells, new_dim, (), variable_dim).values)
        return stacked if (np.diff(order) > 0).all() else stacked.isel({new_dim: order})

    return stack


_ADAPTED = {"to_array": _to_array, "to_dataarray": _to_array, "to_stacked_array": _to_stacked_array}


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


def relative_efficiency(posterior: xr.Dataset) -> float:
    """The mean ESS as a share of the draws. From it, ``az.loo`` sets the length of PSIS's tail."""
    chains, draws = posterior.sizes["chain"], posterior.sizes["draw"]
    if chains == 1:
        return 1.0
    ess = arviz().ess(posterior, method="mean")
    return float(
        np.hstack([ess[name].values.ravel() for name in posterior]).mean() / chains / draws
    )


def pareto_smooth(log_ratios: np.ndarray, efficiency: float = 1.0) -> tuple[np.ndarray, np.ndarray]:
    """PSIS on (n, draws): normalized log-weights of that shape, and Pareto k (n,)."""
    if (draws := log_ratios.shape[1]) < _FEWEST_DRAWS:
        raise InputError(
            f"Cross-validation by importance sampling needs at least {_FEWEST_DRAWS} draws, and "
            f"this fit has {draws}. Sample again with more draws, such as the default."
        )
    if _is_old():
        with np.errstate(over="ignore"):  # in the tail fit, where an overflow means weight zero
            return arviz().psislw(log_ratios, efficiency)
    from arviz_stats.base import array_stats

    return array_stats.psislw(-log_ratios, efficiency, axis=-1)  # it takes the log-likelihood
