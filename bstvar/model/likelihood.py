"""The model's equations, for arrays and for PyTensor graphs alike. All is in standardized units."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from bstvar.model.mixing import Density

if TYPE_CHECKING:
    from bstvar.model.specification import Specification

Data = Mapping[str, Any]


class Regimes(NamedTuple):
    """One value of all parameters."""

    coef: Any
    """(M, d, 1 + dp): the intercept, then the AR matrices side by side."""
    covariance: Any
    """(M, d, d)."""
    own: dict[str, Any]
    """The parameters of the weights and the errors, in the user's units."""
    mean: Any = None
    """(M, d), where the weights need it."""
    stationary: Any = None
    """(M, dp, dp), where regimes must be stable."""
    wall: Any = 0.0
    """-inf if a regime that must be stable is not, and otherwise 0."""


def transition_weights(model: "Specification", math: Any, regimes: Regimes, data: Data) -> Any:
    """α_mt, (M, T)."""
    params = {name: value[..., None] for name, value in regimes.own.items()}
    return model.transition.weights(math, params, model.source.in_sample(math, regimes, data))


def conditional_density(model: "Specification", math: Any, regimes: Regimes, data: Data) -> Density:
    """log f(y_t | past) as a function of the weights that blend the regimes."""

    def density(weights: Any) -> Any:
        design, target = data["design"], data["target"]
        log_det, distance = math.conditional_terms(
            regimes.coef, regimes.covariance, weights, design, target
        )
        return model.distribution.log_density(math, regimes.own, log_det, distance, target.shape[0])

    return density


def pointwise(model: "Specification", math: Any, regimes: Regimes, data: Data) -> Any:
    """log f(y_t | past) in the user's units, (T,)."""
    density = conditional_density(model, math, regimes, data)
    weights = transition_weights(model, math, regimes, data)
    return model.mixing.log_density(math, density, weights) - data["log_units"]


def log_likelihood(model: "Specification", math: Any, regimes: Regimes, data: Data) -> Any:
    """The log-likelihood in the user's units, conditional on the first p observations."""
    density = conditional_density(model, math, regimes, data)

    def terms() -> Any:
        weights = transition_weights(model, math, regimes, data)
        return model.mixing.log_density(math, density, weights)

    total = model.transition._log_likelihood(math, terms, density, data)
    return total - data["total_log_units"] + regimes.wall
