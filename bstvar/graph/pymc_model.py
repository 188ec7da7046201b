"""The same graph as a plain PyMC model."""

import sys
import traceback
import warnings
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.continuous import FlatRV

from bstvar.exceptions import BstvarWarning
from bstvar.graph.ops import TensorMath, teach_numba
from bstvar.graph.plain import PlainMath
from bstvar.kernels.jit import compiling
from bstvar.model import likelihood, units
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import labels
from bstvar.support.compat import arviz
from bstvar.support.types import Tensor

__all__ = ["FREE", "pm", "pymc_model"]

FREE = "z"
_DROP, _PULL = 1e8, 10.0
_BLIND_TO_POTENTIALS = {
    "compute_log_likelihood": "idata, which has the group log_likelihood",
    "compute_log_prior": "idata, which has the group log_prior",
    "sample_posterior_predictive": "sample_posterior_predictive()",
}


def beyond_wall(z: Tensor) -> Tensor:
    """A finite stand-in for a log-density of -inf, at which SciPy's line searches give up.

    It is too low to hold any probability, and it leads a chain that starts there back to z = 0.
    """
    return -_DROP - 0.5 * _PULL * (z**2).sum()


def beyond_wall_gradient(z: np.ndarray) -> np.ndarray:
    return -_PULL * z


class _UndrawnFlat(FlatRV):
    """PyMC evaluates every variable to find the shapes in its graph or table of a model.

    For that alone this gives zeros. Otherwise a flat variable cannot be drawn.
    """

    @classmethod
    def rng_fn(cls, rng: np.random.Generator, size: tuple[int, ...]) -> np.ndarray:
        modules = {frame.f_globals.get("__name__") for frame, _ in traceback.walk_stack(None)}
        if modules & {"pymc.model_graph", "pymc.printing"}:
            return np.zeros(size)
        return super().rng_fn(rng, size)


class _Flat(pm.Flat):
    rv_op = _UndrawnFlat()


class _Model(pm.Model):
    """Warns where one of PyMC's functions would leave out the VAR, which lies in Potentials.

    PyMC has no hook for that, but each of them asks for ``observed_RVs``.
    """

    @property
    def observed_RVs(self) -> list[Tensor]:
        for frame, _ in traceback.walk_stack(sys._getframe(1)):
            name, caller = frame.f_code.co_name, frame.f_back
            if caller is None or not frame.f_globals.get("__name__", "").startswith("pymc."):
                break
            if cure := _BLIND_TO_POTENTIALS.get(name):
                message = (
                    f"pm.{name} leaves out the VAR, whose likelihood and prior are Potentials in "
                    f"build_model(). Use model.from_idata(idata).{cure}."
                )
                file, line = caller.f_code.co_filename, caller.f_lineno
                warnings.warn_explicit(message, BstvarWarning, file, line, registry=self._warned)
        return self._observed

    @observed_RVs.setter
    def observed_RVs(self, variables: list[Tensor]) -> None:
        self._observed, self._warned = variables, dict[Any, Any]()


def pymc_model(
    coordinates: Coordinates,
    origin: np.ndarray,
    axes: np.ndarray,
    kernels: bool = True,
    *,
    finite: bool = False,
) -> pm.Model:
    """A model whose one free variable is z, with θ = origin + axes · z.

    Whitening is what lets PyMC's defaults work: its unit jitter and first steps would make a
    VAR explosive in any raw coordinates. ``finite`` puts `beyond_wall` in place of -inf.
    """
    arviz()  # so that ArviZ can summarize this model's draws
    if kernels:
        teach_numba()
    model, math = coordinates.model, TensorMath() if kernels else PlainMath()
    data = {name: pt.constant(array, name) for name, array in coordinates.data.items()}
    data["layout"] = coordinates.data["layout"]
    coords = labels(model, [*model.coords, "time"]) | {"coordinate": np.arange(len(origin))}
    with _Model(coords=coords) as built, compiling():
        z = _Flat(FREE, dims="coordinate")
        full = math.affine(z, coordinates.expand(origin), coordinates.basis @ axes)
        regimes = coordinates.regimes(math, full, data)
        fixed = {name: pt.constant(value) for name, value in model.fixed.items()}
        regimes = regimes._replace(auxiliary=regimes.auxiliary | fixed)
        for name, value in units.to_user(model, regimes).items():
            pm.Deterministic(name, value, dims=model.dims.get(name) or None)
        if all(
            p.name in regimes.auxiliary for p in model.auxiliary_parameters
        ):  # not so for thresholds
            weights = likelihood.transition_weights(model, math, regimes, data)
            pm.Deterministic("weights", weights.T, dims=("time", "regime"))
        terms = {"loglik": likelihood.log_likelihood(model, math, regimes, data)}
        if not coordinates.flat:
            terms["prior"] = coordinates.log_prior(math, full, regimes, data)
        inside = pt.abs(sum(terms.values())) < np.inf
        outside = {"loglik": beyond_wall(z) if finite else -np.inf, "prior": 0.0}
        for name, term in terms.items():
            pm.Potential(name, pt.where(inside, term, outside[name]))
    return built
