"""A stack of parameter values. A point fit is a stack of one, so each analysis is written once."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bstvar.data.alignment import NUMBERED, label_order
from bstvar.data.timeline import PERIODS
from bstvar.exceptions import InputError
from bstvar.model import likelihood, naming, units
from bstvar.model.arithmetic import NUMPY
from bstvar.model.naming import is_by_regime
from bstvar.model.parameters import Params, Regimes
from bstvar.model.specification import Specification
from bstvar.model.windows import window_attributes
from bstvar.support import checks as check
from bstvar.support.parallel import one_blas_thread


@dataclass(frozen=True, eq=False)
class Draw:
    """One parameter value, and what it implies in the sample. Arrays are in standardized units."""

    model: Specification
    regimes: Regimes

    def params(self, relabel: bool = True) -> dict[str, np.ndarray]:
        """The parameters in the user's units, with any shocks in their stated order and signs."""
        params = units.to_user(self.model, self.regimes)
        params["intercept"][self.model.zeros["intercept"]] = 0.0  # exactly, not up to rounding
        if relabel and self.model.impacts is not None:
            return self.model.impacts.labelled(params, self.model.fixed)
        return params

    def weights(self) -> np.ndarray:
        """α_mt, (M, T)."""
        return self._weights.copy()

    @cached_property
    def _weights(self) -> np.ndarray:
        return likelihood.transition_weights(self.model, NUMPY, self.regimes, self.model.constants)

    def pointwise(self) -> np.ndarray:
        """log f(y_t | past) in the user's units, (T,)."""
        return likelihood.pointwise(self.model, NUMPY, self.regimes, self.model.constants)

    def loglik(self) -> float:
        """The sum of those terms that are not left out."""
        return float(self.pointwise()[self.model.included > 0].sum())

    @cached_property
    def states(self) -> list[np.ndarray]:
        """Each part's state at the explained dates and at the one after them, (k, T + 1)."""
        return [part.filter(self) for part in self.model.parts]

    def scales(self) -> np.ndarray:
        """The factor on each variable's error at each date, (T, d)."""
        scales = np.ones(self.model.observations.target.shape)
        for part, states in zip(self.model.parts, self.states, strict=True):
            if (factor := part.scales(states[:, :-1])) is not None:
                scales = scales * factor
        return scales.T

    def drift(self) -> np.ndarray | None:
        """What is added to every regime's coefficients at each date, (d, 1 + dp, T), if any."""
        drifts = (
            part.drift(part.filter(self)[:, :-1])
            for part in self.model.parts
            if part.moves_coefficients
        )
        return next(drifts, None)

    def errors(self) -> np.ndarray:
        """y_t less its conditional mean, (T, d)."""
        model, sample = self.model, self.model.observations
        mean = (self.weights()[:, None] * (self.regimes.coef @ sample.design)).sum(axis=0)
        mean += model.regressors.effect(self.regimes.auxiliary)
        if (drift := self.drift()) is not None:
            mean += (drift * sample.design).sum(axis=1)
        return (sample.target - mean).T

    def impact_matrices(self) -> np.ndarray:
        """Each regime's B_m (M, d, d), in a model whose parameters those are."""
        model = self.model
        return likelihood.impact_matrices(model, NUMPY, self.regimes.auxiliary, model.constants)

    def identified_shocks(self) -> np.ndarray:
        """e_t (T, d), in a model of independent shocks."""
        arrays = self.weights()[None], (self.errors() / self.scales()).T[None]
        return NUMPY.shock_terms(self.impact_matrices(), *arrays)[1][0].T

    def covariances(self) -> np.ndarray:
        """The conditional covariance of y_t, (T, d, d)."""
        model, weights = self.model, self.weights()
        if model.distribution.is_spherical:
            covariance = np.tensordot(weights, self.regimes.covariance, axes=(0, 0))
        else:
            blend = np.tensordot(weights, self.impact_matrices(), axes=(0, 0))
            covariance = blend @ blend.mT
        if model.parts:
            scales = self.scales()
            covariance *= scales[:, :, None] * scales[:, None, :]
        means = self.regimes.coef @ model.observations.design
        gaps = means - (weights[:, None] * means).sum(axis=0)
        return covariance + model.mixing.extra_covariance(weights, gaps)

    def innovations(self) -> tuple[np.ndarray, np.ndarray]:
        """Both `errors` and `covariances`."""
        return self.errors(), self.covariances()


@dataclass(frozen=True, eq=False)
class Draws:
    """Parameters in the user's units, with draws on the first axis.

    ``shape`` is (chains, draws) for a posterior, and () for a point fit. A bootstrap is one chain
    that ``starts_with_estimate``: its refits follow that.
    """

    model: Specification
    params: Mapping[str, np.ndarray]
    shape: tuple[int, ...] = ()
    starts_with_estimate: bool = False

    @classmethod
    def of(
        cls, model: Specification, values: Sequence[Params], shape: tuple[int, ...] = ()
    ) -> "Draws":
        return cls(
            model,
            {name: np.array([v[name] for v in values], order="C") for name in values[0]},
            shape,
        )

    @classmethod
    def from_dataset(cls, model: Specification, dataset: xr.Dataset) -> "Draws":
        """Parameters with named dimensions, in any order of those and of their labels."""
        for dim in set(dataset.indexes) & set(model.coords):
            if (order := label_order(dataset.indexes[dim], model.coords[dim])) is None:
                raise InputError(
                    f"These parameters have the {dim} labels {list(dataset.indexes[dim])}, and "
                    f"the model has {model.coords[dim]}. They belong to another model."
                )
            dataset = dataset.isel({dim: order})
        shape = tuple(dataset.sizes[dim] for dim in ("chain", "draw") if dim in dataset.sizes)
        params = {}
        for name, value in dataset.items():
            axes = ("chain", "draw", ..., *model.dims.get(str(name), ()))
            value = value.transpose(*axes, missing_dims="ignore")
            params[str(name)] = np.array(value, order="C").reshape(-1, *value.shape[len(shape) :])
        return cls(model, params, shape)

    def __len__(self) -> int:
        return len(self.params["intercept"])

    def values(self, index: int) -> dict[str, np.ndarray]:
        return {name: np.asarray(value[index]) for name, value in self.params.items()}

    def __getitem__(self, index: int) -> Draw:
        return Draw(self.model, units.from_user(self.model, self.values(index)))

    def __iter__(self) -> Iterator[Draw]:
        return (self[index] for index in range(len(self)))

    @property
    def is_posterior(self) -> bool:
        return bool(self.shape)

    def spaced(self, count: int | None) -> np.ndarray:
        """The indices of at most ``count`` evenly spaced draws."""
        count = len(self) if count is None else min(check.integer("draws", count), len(self))
        return np.arange(count) * len(self) // count

    def thin(self, count: int | None) -> "Draws":
        """Those draws. Equal counts give the same draws in every call, so results pair up."""
        if len(kept := self.spaced(count)) == len(self):
            return self
        params = {name: values[kept] for name, values in self.params.items()}
        if self.starts_with_estimate and len(kept) == 1:
            return Draws(self.model, params)
        return replace(self, params=params, shape=(1, len(kept)))

    def map(self, function: Callable[[Draw], np.ndarray]) -> np.ndarray:
        """Stack ``function(draw)`` over the draws."""
        with one_blas_thread():
            first = np.asarray(function(self[0]))
            check.memory(first.size * len(self), "Use fewer draws.")
            result = np.empty((len(self), *first.shape), dtype=first.dtype)
            result[0] = first
            for index in range(1, len(self)):
                result[index] = function(self[index])
        return result

    def label(
        self, values: np.ndarray, dims: Sequence[str], name: str | None = None, **coords: Any
    ) -> xr.DataArray:
        """Label a stack: with chain and draw for a posterior, and with neither for a point fit."""
        shape = self.shape
        if self.starts_with_estimate:
            values, shape = values[1:], (1, len(self) - 1)
        lead = dict(zip(("chain", "draw"), map(np.arange, shape), strict=False))
        values = values.reshape(shape + values.shape[1:])
        return xr.DataArray(values, lead | labels(self.model, dims, **coords), (*lead, *dims), name)

    def frame(self) -> pd.DataFrame:
        """A row for each draw, and a column such as ``ar[1, 2, GDP, CPI]`` for each number."""
        dims = self.model.dims
        order = [*dims, *(name for name in self.params if name not in dims)]
        names = parameter_names(self.model) + order[len(dims) :]
        values = np.hstack([self.params[name].reshape(len(self), -1) for name in order])
        return pd.DataFrame(values, columns=pd.Index(names, name="parameter"))

    def dataset(self) -> xr.Dataset:
        """A copy of the parameters, with named dimensions."""
        dims = self.model.dims
        arrays = {k: self.label(v.copy(), dims.get(k, ())) for k, v in self.params.items()}
        equations = ("equation", self.model.coords["equation"], window_attributes(self.model))
        return xr.Dataset(arrays).assign_coords(equation=equations)


def parameter_names(model: Specification) -> list[str]:
    """A name such as ``ar[1, 2, GDP, CPI]`` for each number among the parameters."""
    names = []
    for name, dims in model.dims.items():
        cells = product(*(model.coords[dim] for dim in dims))
        names += [f"{name}[{', '.join(map(str, cell))}]" if cell else name for cell in cells]
    return names


def parameter_position(model: Specification, name: str) -> int:
    """The place of such a name, which may give its regime by name or by number."""
    numbered = parameter_names(naming.with_regime_labels(model, range(1, model.regimes + 1)))
    if name in numbered:
        return numbered.index(name)
    return check.position(name, parameter_names(model), "parameter")


def coordinate(model: Specification, dim: str, values: Any) -> Any:
    """A coordinate for xarray. One that holds regimes' names also says what their numbers are."""
    if dim == "horizon":
        return xr.Variable(dim, values, {PERIODS: model.observations.timeline.periods})
    if dim == "shock" and (shocks := naming.shock_names(model)):
        return xr.Variable(dim, values, {NUMBERED: shocks})
    regimes = naming.regime_names(model)
    if regimes is None or not (is_by_regime(dim) or dim == "response"):
        return values
    numbered = model.responses[len(model.names) :] if dim == "response" else regimes
    return xr.Variable(dim, values, {NUMBERED: list(numbered)})


def labels(model: Specification, dims: Sequence[str], **given: Any) -> dict[str, Any]:
    """Coordinates for these dimensions: the given ones, or else the model's."""
    sample = model.observations
    known = model.coords | {"response": list(model.responses)} | given
    if "time" in dims and "time" not in given:
        known["time"] = sample.timeline.coordinate(sample.explained)
    return {dim: coordinate(model, dim, known[dim]) for dim in dims}
