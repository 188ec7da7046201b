"""The prior's density, and draws from it.

The draws are exact, for its factors on variances and shares are at most 1.
"""

import numpy as np
from scipy import linalg

from bstvar.exceptions import InputError, warn
from bstvar.inference.latent import posterior_target
from bstvar.inference.posterior import nuts
from bstvar.inference.search.ascent import climb
from bstvar.inference.search.curvature import curvature
from bstvar.inference.search.starts import from_split, rough_axes
from bstvar.kernels.coordinates import POOLING_SD
from bstvar.kernels.stationary import variance_below
from bstvar.model.arithmetic import NUMPY
from bstvar.model.coordinates.free import SPREAD, Coordinates
from bstvar.model.coordinates.latent import STATES, LatentCoordinates
from bstvar.model.draws import Draw, Draws
from bstvar.model.latent import has_latent_states
from bstvar.model.parts.regressors import COEF
from bstvar.model.priors.regimes import share_factor
from bstvar.model.specification import Specification
from bstvar.model.variants import including
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, checkpoint, one_blas_thread

_BATCH_FLOATS = 2**20
_MOST_FLOATS = 2e9  # proposed in all: about a minute
_MOST_BATCHES = 200  # that the shares may thin out
_MOST_TRIES = 20_000  # for the weights of one draw


def _correlation_factors(
    rng: np.random.Generator, shape: tuple[int, ...], d: int, eta: float
) -> np.ndarray:
    """Cholesky factors of LKJ correlation matrices: each row is a normalized Gaussian vector."""
    factor = np.tril(rng.standard_normal((*shape, d, d)), -1)
    factor[..., range(d), range(d)] = np.sqrt(
        rng.chisquare(2 * eta + d - 1 - np.arange(d), (*shape, d))
    )
    return factor / np.linalg.norm(factor, axis=-1, keepdims=True)


def _propose(coordinates: Coordinates, count: int, rng: np.random.Generator) -> np.ndarray:
    """Full vectors (count, n) from the prior without its factor on the stationary variances."""
    model, index = coordinates.model, coordinates.index
    center, precision = coordinates.data["normal"]
    sd = np.divide(1, np.sqrt(precision), out=np.zeros_like(center), where=precision > 0)
    full = center + sd * rng.standard_normal((count, len(center)))
    factor = _correlation_factors(
        rng, (count, model.regimes), len(model.names), float(model.constants["correlation"])
    )
    diagonal = np.diagonal(factor, axis1=2, axis2=3)
    full[:, index["log_scale"]] += np.log(diagonal)
    full[:, index["tilt"]] = np.tril(factor / diagonal[..., None], -1)
    if coordinates.covariances is not None:
        common = "covariance" in model.restrictions.common
        factor = np.linalg.cholesky(coordinates.covariances.draw(rng, count, model.regimes, common))
        diagonal = np.diagonal(factor, axis1=2, axis2=3)
        full[:, index["log_scale"]] = np.log(diagonal)
        full[:, index["tilt"]] = np.tril(factor / diagonal[..., None], -1)
    if coordinates.joint is not None:
        pull, joint = coordinates.joint_normal
        covered = np.diag(joint) > 0
        factor = linalg.cholesky(joint[np.ix_(covered, covered)])
        mean = linalg.cho_solve((factor, False), pull[covered])
        noise = linalg.solve_triangular(factor, rng.standard_normal((len(mean), count)))
        full[:, np.flatnonzero(coordinates.free)[covered]] = mean + noise.T
    if not str(model.restrictions):
        return full
    return coordinates.offset + full[:, coordinates.free] @ coordinates.basis.T


def _proposed_with_regimes(coordinates: Coordinates) -> list[str]:
    """The auxiliary parameters that are proposed, and pass or fail, with the regimes' own."""
    model = coordinates.model
    names = [p.name for p in (model.impacts.parameters if model.impacts else ())]
    return [*names, COEF] if coordinates.joint and len(model.regressors) else names


def _covariance_factors(coordinates: Coordinates, full: np.ndarray) -> np.ndarray:
    """A root of each regime's standardized Ω_m in each proposal, (count, M, d, d)."""
    form, index = coordinates.model.impacts, coordinates.index
    if form is None:
        unit = np.eye(index["tilt"].shape[1]) + full[:, index["tilt"]]
        return np.exp(full[:, index["log_scale"], None]) * unit
    own: dict[str, np.ndarray] = {}  # with the proposals on the last axis
    for p in form.parameters:
        shift = p.matrix @ full[:, index[f"auxiliary_{p.name}"]].T
        value = p.link(NUMPY, shift, p.center.reshape(-1, 1)).reshape(*p.center.shape, -1)
        own[p.name] = p._given(NUMPY, value, own)
    return np.moveaxis(form.matrices(NUMPY, own), -1, 0) / form.scale


def _accepted(coordinates: Coordinates, full: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Whether each regime of each proposal passes, (count, M)."""
    model, index = coordinates.model, coordinates.index
    ar, d = full[:, index["ar"]], len(model.names)
    if model.allow_unstable:
        return np.ones(ar.shape[:2], dtype=bool)
    if coordinates.pooled:
        spread = 1 / (1 + np.exp(-POOLING_SD * full[:, index[SPREAD], None, None]))
        ar = spread * ar + (1 - spread) * ar.mean(axis=1, keepdims=True)
    factor, rate = _covariance_factors(coordinates, full), float(model.constants["variance_rate"])
    if (rates := model.bound_prior.persistence_rates) is not None:
        # In these units, the sum of the stationary variances is what that factor takes off.
        units, rate = np.sqrt(rates / (factor**2).sum(axis=3)), 1.0
        ar = units[..., None] * ar / np.tile(units, model.lags)[:, :, None]
        factor = units[..., None] * factor
    coef = np.pad(ar, [(0, 0)] * 3 + [(1, 0)]).reshape(-1, d, ar.shape[-1] + 1)
    ceiling = rng.standard_exponential(len(coef)) * (1 / rate if rate else np.inf)
    passed = variance_below(coef, (factor @ factor.mT).reshape(-1, d, d), ceiling)
    return passed.reshape(ar.shape[:2]) > 0


def _independent_blocks(coordinates: Coordinates) -> list[tuple[slice, np.ndarray]]:
    """Groups of regimes that the prior leaves independent, each with its entries of the vector."""
    model, index = coordinates.model, coordinates.index
    names = ["level", "ar", "log_scale", "tilt"]
    names += [f"auxiliary_{name}" for name in _proposed_with_regimes(coordinates)]
    across = any(factors.any(axis=(1, 2, 3)).sum() > 1 for factors, _ in model.linear)
    if coordinates.pooled or coordinates.joint or model.restrictions.common or across:
        return [(slice(None), np.concatenate([index[name].ravel() for name in [*names, SPREAD]]))]
    by_regime = np.hstack([index[name].reshape(model.regimes, -1) for name in names])
    return [(slice(m, m + 1), at) for m, at in enumerate(by_regime)]


def _by_rejection(
    coordinates: Coordinates, count: int, rng: np.random.Generator
) -> np.ndarray | None:
    """θ (count, n), or None if too few proposals pass. Independent regimes pass one by one."""
    index, size = coordinates.index, len(coordinates.free)
    blocks = _independent_blocks(coordinates)
    batch, proposed = max(1, min(_BATCH_FLOATS // size, 500 * count)), 0
    full, filled = _propose(coordinates, count, rng), np.zeros(len(blocks), dtype=int)
    while filled.min() < count:
        checkpoint()
        if proposed * size * count > _MOST_FLOATS * (filled.min() + 3):
            return None
        proposals, proposed = _propose(coordinates, batch, rng), proposed + batch
        passed = _accepted(coordinates, proposals, rng)
        for k, (regimes, at) in enumerate(blocks):
            kept = proposals[passed[:, regimes].all(axis=1)][: count - filled[k]]
            full[filled[k] : filled[k] + len(kept), at] = kept[:, at]
            filled[k] += len(kept)
    own = [_auxiliary_draw(coordinates, rng) for _ in range(count)]
    for p in coordinates.auxiliary:
        if p.name not in _proposed_with_regimes(coordinates):
            full[:, index[f"auxiliary_{p.name}"]] = [drawn[p.name] for drawn in own]
    return full[:, coordinates.free]


def _exact_draws(
    coordinates: Coordinates, count: int, rng: np.random.Generator
) -> np.ndarray | None:
    """The same, with the prior's factor on the regimes' shares of the sample, if it has one."""
    if "share_fade" not in coordinates.data:
        return _by_rejection(coordinates, count, rng)
    kept: list[np.ndarray] = []
    for _ in range(_MOST_BATCHES):
        if (proposals := _by_rejection(coordinates, max(count, 20), rng)) is None:
            break
        for theta in proposals:
            weights = Draw(coordinates.model, coordinates.at(theta)).weights()
            if rng.random() < share_factor(weights, coordinates.data):
                kept.append(theta)
        if len(kept) >= count:
            return np.array(kept[:count])
    return None


def _auxiliary_draw(coordinates: Coordinates, rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Coordinates of the weights' and errors' parameters, kept by the factor of ``min_share``."""
    model = coordinates.model
    for _ in range(_MOST_TRIES):
        drawn = {p.name: p.draw(rng, model.constants) for p in coordinates.auxiliary}
        if not model.transition.least_share:
            return drawn
        values = {p.name: p.value(drawn[p.name]) for p in coordinates.auxiliary} | model.fixed
        if rng.random() < model.transition.prior_factor(values):
            return drawn
    raise InputError(
        f"Almost no weights of the prior leave min_share={model.transition.least_share:g} in each "
        "regime. Lower min_share."
    )


def _by_nuts(model: Specification, count: int, seed: int, workers: Workers) -> np.ndarray:
    target = posterior_target(model)
    split = np.full((model.regimes, model.included.size), 1 / model.regimes)
    theta = from_split(target.coordinates, split, {})
    axes = rough_axes(target.coordinates, theta, 0 * split)
    theta = theta + axes @ climb(target.density.around(theta, axes), len(theta)).z
    axes = curvature(target.coordinates, target.density, theta).axes
    settings = nuts.Settings(draws=max(-(-count // 2), 10), chains=2, thin=2)
    run = nuts.run(target, theta, axes, settings, seed, workers)
    warn(
        "Almost all VARs that this prior proposes are explosive or thin, so these draws come "
        f"from NUTS ({run.stats['diverging'].mean():.1%} divergent) and are not exact. A lower "
        "tightness gives exact draws."
    )
    return run.theta.reshape(-1, len(theta))[:count]


def _params(
    coordinates: Coordinates, theta: np.ndarray, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """The parameters at θ, with paths of any latent states from their prior."""
    if isinstance(coordinates, LatentCoordinates):
        states = rng.standard_normal(coordinates.data[STATES].shape)
        coordinates = coordinates.given({STATES: states})
    return coordinates.params(theta, rng)


def sample_prior(model: Specification, count: int, seed: int, workers: Workers) -> Draws:
    """``count`` draws, as one chain."""
    silent = including(model, np.zeros_like(model.included))
    latent, rng = has_latent_states(model), check.stream(seed, 3)
    coordinates = LatentCoordinates(silent) if latent else Coordinates(silent, flat=False)
    size = len(coordinates.free) + sum(np.size(p.center) for p in model.auxiliary_parameters)
    check.memory(4.0 * count * size, "Use fewer draws.")
    with one_blas_thread():
        theta = _exact_draws(coordinates, count, rng)
        if theta is None:
            theta = _by_nuts(silent, count, seed, workers)
        return Draws.of(model, [_params(coordinates, row, rng) for row in theta], (1, count))


def log_prior(draws: Draws) -> np.ndarray:
    """The log prior density of each draw's parameters, up to a constant, (draws,).

    It is the density in the coordinates in which the prior is stated, such as a scale's logarithm.
    As in `one_step_terms`, latent states are no parameters, but the first date's coefficients are.
    """
    model, found = draws.model, np.empty(len(draws))
    space = LatentCoordinates(model) if has_latent_states(model) else Coordinates(model, flat=False)
    with one_blas_thread():
        for index, draw in enumerate(draws):
            checkpoint()
            full = space.expand(space.theta(draws.values(index)))
            regimes = Coordinates.regimes(space, NUMPY, full, space.data)
            regimes = regimes._replace(auxiliary=draw.regimes.auxiliary)
            found[index] = space.log_prior(NUMPY, full, regimes, space.data)
            found[index] += model.transition.log_share_factor(NUMPY, draw.weights, space.data)
            if (drift := model.drifting) is not None:
                gaps = (drift.first_coefficients(draw) - regimes.coef).ravel()
                variances = drift.constants["initial_variances"]
                found[index] -= 0.5 * (gaps[variances > 0] ** 2 / variances[variances > 0]).sum()
    return found
