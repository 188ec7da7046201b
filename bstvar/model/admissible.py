"""Checks on parameter values that the user supplies."""

from collections.abc import Mapping

import numpy as np

from bstvar.data.alignment import by_label
from bstvar.exceptions import InputError
from bstvar.model import units
from bstvar.model.arithmetic import NUMPY
from bstvar.model.coordinates.free import SPREAD, Coordinates, side_by_side
from bstvar.model.parts.impacts import ImpactForm
from bstvar.model.specification import REGIME_DIMS, Specification
from bstvar.model.windows import carried_over
from bstvar.support.types import Values


def _check_covariances(model: Specification, covariance: np.ndarray) -> None:
    for m, matrix in zip(model.coords["regime"], covariance, strict=True):
        sd = np.sqrt(np.abs(np.diag(matrix)))
        if (np.abs(matrix - matrix.T) > 1e-8 * np.outer(sd, sd)).any():
            raise InputError(f"The covariance of regime {m} is not symmetric.")
        if not sd.all() or np.linalg.eigvalsh(matrix / np.outer(sd, sd))[0] <= 1e-14:
            raise InputError(
                f"The covariance of regime {m} is not positive definite. Variances must be "
                "positive and its correlations must be possible together."
            )


def _check_stability(model: Specification, ar: np.ndarray) -> None:
    roots = np.abs(np.linalg.eigvals(units.companion(side_by_side(ar)))).max(axis=1)
    if roots.max() >= 1 - 1e-8 and not model.allow_unstable:
        cure = (
            "."
            if model.signal.needs_densities
            else ", or build the model with allow_unstable=True."
        )
        regime = model.coords["regime"][roots.argmax()]
        raise InputError(
            f"Regime {regime} is unstable: its largest root has modulus "
            f"{roots.max():.6g}. Give AR matrices whose roots are below 1{cure}"
        )


def _implied_covariance(
    model: Specification, form: ImpactForm, given: Mapping[str, Values]
) -> np.ndarray:
    impact = form.matrices(NUMPY, {p.name: p.checked(given[p.name]) for p in form.parameters})
    if (singular := np.linalg.cond(impact / form.scale) > 1e7).any():
        raise InputError(f"The impact matrix of regime {singular.argmax() + 1} is singular.")
    implied = impact @ impact.mT
    if "covariance" in given:
        axes = {dim: model.coords[dim] for dim in REGIME_DIMS["covariance"]}
        gap = (
            (by_label("covariance", given["covariance"], axes) - implied)
            / form.scale
            / form.scale.T
        )
        if np.abs(gap).max() > 1e-8:
            raise InputError("covariance follows from impact here, and differs. Leave it out.")
    return implied


def checked_params(model: Specification, given: Mapping[str, Values]) -> dict[str, np.ndarray]:
    """All of a model's parameters as arrays, or an error that names the one at fault."""
    given = {**model.fixed, **given}
    if model.bound_prior.samples_spread:
        given.pop(SPREAD, None)  # it belongs to the prior alone
    if model.regimes == 1 and np.array_equal(np.ravel(given.get("alpha", 0)), [1]):
        del given["alpha"]
    if unknown := [name for name in given if name not in model.dims]:
        raise InputError(
            f"Unknown parameter {unknown[0]!r}. This model has {', '.join(model.dims)}."
        )
    derived = ["covariance"] if model.impacts is not None else []
    if missing := [name for name in model.dims if name not in [*given, *derived]]:
        raise InputError(f"fix() also needs {', '.join(missing)}.")
    params = {}
    if model.impacts is not None:
        given["covariance"] = _implied_covariance(model, model.impacts, given)
    for name, dims in REGIME_DIMS.items():
        params[name] = by_label(name, given[name], {dim: model.coords[dim] for dim in dims})
    params |= {p.name: p.checked(given[p.name]) for p in model.auxiliary_parameters}
    params = carried_over(model, given, params)
    if model.scaling is not None:
        model.scaling.check(params)
    _check_covariances(model, params["covariance"])
    _check_stability(model, params["ar"])
    if str(model.restrictions):
        coordinates = Coordinates(model, flat=True)
        restricted = coordinates.at(coordinates.theta(params))
        regimes = units.from_user(model, params)
        pairs = [(regimes.coef, restricted.coef), (regimes.covariance, restricted.covariance)]
        pairs += [(params[name], value) for name, value in model.fixed.items()]
        if not all(np.allclose(a, b, rtol=1e-6, atol=1e-8) for a, b in pairs):
            raise InputError(f"These values break the model's restrictions: {model.restrictions}.")
    return params
