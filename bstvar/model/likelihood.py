"""The model's equations, for arrays and for PyTensor graphs alike. All is in standardized units."""

from functools import cache

from bstvar.model.arithmetic import Math
from bstvar.model.mixing import Density
from bstvar.model.parameters import Data, Regimes
from bstvar.model.parts.independent import IndependentStudent
from bstvar.model.specification import Specification
from bstvar.support.types import Tensor


def transition_weights(model: Specification, math: Math, regimes: Regimes, data: Data) -> Tensor:
    """α_mt, (M, T)."""
    params = {name: value[..., None] for name, value in regimes.auxiliary.items()}
    signal = model.signal.in_sample(
        math, regimes, data, conditional_density(model, math, regimes, data)
    )
    return model.transition.weights(math, params, signal)


def impact_matrices(model: Specification, math: Math, params: Data, data: Data) -> Tensor:
    """Each regime's standardized B_m (M, d, d), in a model whose parameters those are."""
    assert model.impacts is not None
    return model.impacts.matrices(math, params) / data["scale"][:, None]


def conditional_density(model: Specification, math: Math, regimes: Regimes, data: Data) -> Density:
    """log f(y_t | past) as a function of the weights that blend the regimes."""

    def density(weights: Tensor) -> Tensor:
        (coef, design), target = model.regressors.regression(math, regimes, data), data["target"]
        distribution, d = model.distribution, target.shape[0]
        errors, log_scale = math.blended_errors(coef, weights, design, target), 0.0
        if model.scaling is not None:
            factors = model.scaling.factors(math, regimes, weights, errors, data)
            errors, log_scale = errors / math.sqrt(factors), 0.5 * math.log(factors).sum(axis=1)
        if isinstance(distribution, IndependentStudent):
            impact = impact_matrices(model, math, regimes.auxiliary, data)
            log_det, shocks = math.shock_terms(impact, weights, errors)
            values = {p.name: regimes.auxiliary[p.name][:, None] for p in distribution.parameters}
            return (
                distribution.log_densities(math, values, shocks).sum(axis=1) - log_det - log_scale
            )
        terms = math.error_terms(regimes.covariance, weights, errors)
        return distribution.log_density(math, regimes.auxiliary, terms[0], terms[1], d) - log_scale

    return density


def pointwise(model: Specification, math: Math, regimes: Regimes, data: Data) -> Tensor:
    """log f(y_t | past) in the user's units, (T,)."""
    density = conditional_density(model, math, regimes, data)
    weights = transition_weights(model, math, regimes, data)
    return model.mixing.log_density(math, density, weights) - data["log_units"]


def log_likelihood(model: Specification, math: Math, regimes: Regimes, data: Data) -> Tensor:
    """The log-likelihood in the user's units, conditional on the first p observations.

    It falls away where a regime is unstable or nears its ``min_share``. `pointwise` does not.
    """
    density = conditional_density(model, math, regimes, data)

    @cache
    def weights() -> Tensor:
        return transition_weights(model, math, regimes, data)

    def terms() -> Tensor:
        filtered = model.mixing.filtered_terms(math, regimes, data, density)
        return model.mixing.log_density(math, density, weights()) if filtered is None else filtered

    total = model.transition.log_likelihood(math, terms, density, data)
    total += model.transition.log_share_factor(math, weights, data)
    return total - data["total_log_units"] + regimes.wall
