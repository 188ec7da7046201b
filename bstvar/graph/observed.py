"""The likelihood as an observed variable of the user's own PyMC model."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph import Variable

from bstvar.data.alignment import by_label, label_order
from bstvar.exceptions import InputError
from bstvar.graph.ops import TensorMath, teach_numba
from bstvar.kernels.jit import compiling
from bstvar.model import likelihood, units
from bstvar.model.draws import labels
from bstvar.model.specification import Specification
from bstvar.support.compat import arviz
from bstvar.support.types import Tensor

Axes = Mapping[str, Sequence]
"""The labels of each dimension."""

Replicate = Callable[[Mapping[str, np.ndarray], np.random.Generator], np.ndarray]
"""Draws the explained rows, each given the observed past."""


def _in_our_order(context: pm.Model, name: str, value: Tensor, axes: Axes) -> Tensor:
    """A random variable that was declared with our dimensions goes by their names and labels."""
    if hasattr(value.type, "dims"):  # from pymc.dims
        dims, value = tuple(value.type.dims), value.values
    else:
        dims = tuple(context.named_vars_to_dims.get(value.name) or ())
    if not dims or not set(dims) <= set(axes) or len(set(dims)) != value.ndim:
        return value
    for axis, dim in enumerate(dims):
        given = context.coords.get(dim)
        if given is not None and len(given) == len(axes[dim]):
            if (order := label_order(given, axes[dim])) is None:
                raise InputError(
                    f"{name} has the {dim} labels {list(given)}, and the model {axes[dim]}. Give "
                    "it dimensions of its own, or none."
                )
            value = value if order == sorted(order) else pt.take(value, order, axis=axis)
    return value.transpose([dims.index(dim) for dim in axes if dim in dims])


def _tensor(context: pm.Model, name: str, value: Tensor, axes: Axes) -> Tensor:
    """A parameter as a tensor over these axes. Those of length one may be left out."""
    shape = tuple(len(labels) for labels in axes.values())
    if isinstance(value, list | tuple) and any(isinstance(part, Variable) for part in value):
        value = pt.stack(value)
    if not isinstance(value, Variable):
        return pt.constant(by_label(name, value, axes))
    value = _in_our_order(context, name, value, axes)
    found = value.type.shape
    if None in found:
        found = tuple(value.shape.eval(mode="FAST_COMPILE").tolist())
    if [n for n in found if n != 1] != [n for n in shape if n != 1]:
        meaning = f" ({', '.join(axes)})" if axes else ""
        raise InputError(f"{name} must have shape {shape}{meaning}, not {found}.")
    value = value if found == shape else value.reshape(shape)
    return pt.specify_shape(value.astype("float64"), shape)


def _parameters(
    model: Specification, context: pm.Model, given: Mapping[str, Tensor]
) -> dict[str, Tensor]:
    if any(part.is_latent for part in model.parts):
        raise InputError(
            "This model has latent states, not a fixed number of parameters, so it cannot be "
            "observed in a PyMC model. Use model.sample(), or volatility=bstvar.GARCH()."
        )
    needed = [name for name in model.dims if name != "covariance" or model.impacts is None]
    given = {**model.fixed, **given}
    for name in given:
        if name not in model.dims:
            raise InputError(f"Unknown parameter {name!r}. This model has {', '.join(needed)}.")
    if missing := [name for name in needed if name not in given]:
        raise InputError(f"observe also needs {', '.join(missing)}.")
    params = {
        name: _tensor(
            context, name, given[name], {dim: model.coords[dim] for dim in model.dims[name]}
        )
        for name in needed
    }
    if model.impacts is not None:
        impact = model.impacts.matrices(TensorMath(), params)
        params["covariance"] = (impact[:, :, None, :] * impact[:, None, :, :]).sum(axis=3)
    return {name: params[name] for name in model.dims}


def pointwise(model: Specification, params: Mapping[str, Tensor], values: Tensor) -> Tensor:
    """log f(y_t | past) of each included date, and -inf if the parameters are out of bounds."""
    math, observations = TensorMath(), model.observations
    data = {name: pt.constant(array, name) for name, array in model.constants.items()}
    target = ((values - observations.center) / observations.scale).T
    included = np.flatnonzero(observations.included)
    every = observations.included.all()
    data["target"] = target if every else pt.set_subtensor(data["target"][:, included], target)

    symmetric = (params["covariance"] + params["covariance"].mT) / 2
    regimes = units.standardized(model, math, {**params, "covariance": symmetric})
    alone = np.eye(model.regimes)[None]
    check = math.error_terms(
        regimes.covariance, alone, np.zeros((1, len(model.names), model.regimes))
    )[0].sum()
    if not model.allow_unstable:
        stationary, wall = math.stationary_covariance(regimes.coef, regimes.covariance)
        regimes, check = regimes._replace(stationary=stationary), check + wall.sum()
    if model.signal.needs_densities:
        regimes = regimes._replace(mean=math.regime_mean(regimes.coef))
    terms = likelihood.pointwise(model, math, regimes, data)
    terms = terms if every else terms[included]
    allowed = pt.abs(check + terms.sum()) < np.inf
    for parameter in model.auxiliary_parameters:
        allowed &= parameter._allows(math, params[parameter.name], params)
    return pt.where(allowed, terms, -np.inf)


def _dims(
    context: pm.Model, name: str, coords: Mapping[str, Sequence | np.ndarray]
) -> tuple[str, ...]:
    """Our dimensions in the user's model: ``<name>_<dim>`` where it has other labels for one."""
    dims = []
    for dim, ours in coords.items():
        taken = dim in context.coords and not pd.Index(context.coords[dim] or ()).equals(
            pd.Index(ours)
        )
        dims.append(f"{name}_{dim}" if taken or dim in context.named_vars else dim)
        if dims[-1] not in context.coords:
            context.add_coord(dims[-1], pd.Index(ours))
    return tuple(dims)


def observe(
    model: Specification, name: str, given: Mapping[str, Tensor], replicate: Replicate
) -> Tensor:
    """Add the observed variable, and each parameter as a Deterministic ``<name>_<parameter>``."""
    if (context := pm.Model.get_context(error_if_none=False)) is None:
        raise InputError("observe belongs inside a block `with pm.Model(coords=model.coords):`.")
    arviz()  # so that ArviZ can summarize this model's draws
    teach_numba()
    params, observations = _parameters(model, context, given), model.observations
    rows = observations.explained[observations.included]
    for parameter, value in params.items():
        dims = _dims(context, name, labels(model, model.dims[parameter]))
        pm.Deterministic(f"{name}_{parameter}", value, dims=dims or None)

    def logp(values: Tensor, _: Tensor, *tensors: Tensor) -> Tensor:
        with compiling():
            return pointwise(model, dict(zip(params, tensors, strict=True)), values)

    def random(
        _: np.ndarray, *arrays: np.ndarray, rng: np.random.Generator, size: object = None
    ) -> np.ndarray:
        return replicate(dict(zip(params, arrays, strict=True)), rng)[observations.included]

    # The data are an argument too, so that the variable's shape is known.
    inputs = ["(time,variable)", *(f"({','.join(model.dims[parameter])})" for parameter in params)]
    dates = observations.timeline.coordinate(rows)
    return pm.CustomDist(
        name,
        observations.values[rows],
        *params.values(),
        logp=logp,
        random=random,
        signature=f"{','.join(inputs)}->(time,variable)",
        observed=observations.values[rows],
        dims=_dims(context, name, {"time": dates, "variable": model.names}),
    )
