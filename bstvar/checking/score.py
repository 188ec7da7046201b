"""Rao's score test, which needs only the restricted estimate."""

import numpy as np
import xarray as xr

from bstvar.checking.hypotheses import require_comparable
from bstvar.checking.outcomes import ChiSquaredTest
from bstvar.exceptions import InputError
from bstvar.inference.search.curvature import scores
from bstvar.inference.search.starts import rough_axes
from bstvar.model.admissible import checked_params
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draws
from bstvar.model.parts.regressors import COEF
from bstvar.model.specification import Specification
from bstvar.support.parallel import one_blas_thread
from bstvar.support.types import Values


def _embedded(estimate: Draws, wider: Specification) -> dict[str, np.ndarray]:
    """The estimate as parameters of the wider model: its further lags and regressors have zeros."""
    params = estimate.dataset().assign_coords(regime=wider.coords["regime"])
    params = params.reindex(lag=wider.coords["lag"], fill_value=0.0)
    given: dict[str, Values] = {name: params[name] for name in wider.dims if name in params}
    if COEF in params:
        given[COEF] = params[COEF].reindex(regressor=wider.coords["regressor"], fill_value=0.0)
    elif COEF in wider.dims:
        given[COEF] = np.zeros((len(wider.names), len(wider.regressors)))
    if "shock" in params.dims:  # names of shocks come with their restrictions, so they differ
        given |= {
            name: value.drop_vars("shock")
            for name, value in given.items()
            if isinstance(value, xr.DataArray) and "shock" in value.dims
        }
    try:
        return checked_params(wider, given)
    except InputError as error:
        raise InputError(f"The wider model does not nest this one: {error}") from None


def score_test(estimate: Draws, wider: Specification) -> ChiSquaredTest:
    """The score of the wider model at the estimate, over the outer product of its dates' scores."""
    if not isinstance(wider, Specification):
        raise InputError("score_test takes the wider model itself, such as fit.model, not a fit.")
    model, coordinates = estimate.model, Coordinates(wider, flat=True)
    own = Coordinates(model, flat=True)
    require_comparable((model, own.parameter_count), (wider, coordinates.parameter_count))
    if coordinates.size - own.size != coordinates.parameter_count - own.parameter_count:
        raise InputError("The likelihood has no slope in a threshold, so it has no score test.")
    embedded = Draws.of(wider, [checked := _embedded(estimate, wider)])[0]
    if abs(embedded.loglik() - estimate[0].loglik()) > 1e-6:
        raise InputError(
            "The wider model does not nest this one: it has other weights or regressors."
        )
    theta = coordinates.theta(checked)
    with one_blas_thread():
        slopes = scores(coordinates, theta, rough_axes(coordinates, theta, embedded.weights()))
    if len(slopes) <= 2 * slopes.shape[1]:
        raise InputError(
            f"The wider model has {slopes.shape[1]} parameters for {len(slopes)} dates, too many "
            "for the outer product of the scores. Fit it, and use lr_test."
        )
    statistic = slopes.sum(axis=0) @ np.linalg.lstsq(slopes, np.ones(len(slopes)))[0]
    return ChiSquaredTest.of("Score test", [statistic], coordinates.size - own.size)
