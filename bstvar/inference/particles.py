"""The terms by which a posterior is scored: log f(y_t | past, parameters).

Given its latent states a date's density would flatter a model, for the states have seen that date.
So a particle filter integrates them out, and of a draw's paths uses only the coefficients at the
first date: those are parameters, as a constant VAR's are.
"""

from functools import cache, partial

import numpy as np
import scipy
from scipy.special import ndtri

from bstvar.exceptions import InputError
from bstvar.kernels.particles import particle_filter
from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draw, Draws
from bstvar.model.latent import has_latent_states
from bstvar.model.parts.volatility.stochastic import CORRELATION, PERSISTENCE, SD
from bstvar.model.specification import Specification
from bstvar.support import checks as check
from bstvar.support.parallel import Workers, checkpoint

_GRID, _POINTS = 2**40, 2**17
_PARTICLES, _MANY_DRAWS = 512, 2000  # with more draws, each gets half as many particles
_FOR_A_MEAN = 400  # draws


def why_not_scored(model: Specification) -> str:
    """The reason if a model's latent states cannot be integrated out, and else ""."""
    if not has_latent_states(model):
        return ""
    if model.signal.reads_errors:
        cause = "regimes that are inferred from the same errors"
    elif not model.distribution.is_spherical:
        cause = f"{model.distribution.label} errors"
    else:
        return ""
    return (
        f"Stochastic volatility cannot be integrated out together with {cause}, and densities "
        "given the volatility would flatter the model. Use volatility=bstvar.GARCH() to compare."
    )


@cache
def _sets_of_normals(count: int, d: int) -> np.ndarray:
    """Sets of standard normals (sets, count, d), in which any run of neighbours is evenly spread.

    Each is one Sobol' sequence with random digits flipped. To make them anew for every date and
    draw would take a fifth of the filter's time.
    """
    points = scipy.stats.qmc.Sobol(d, scramble=False).random_base2((count - 1).bit_length())[:count]
    flips = np.random.default_rng(0).integers(_GRID, size=(-(-_POINTS // count), 1, d))
    normals = ndtri((((points * _GRID).astype(np.int64) ^ flips) + 0.5) / _GRID)
    return np.concatenate([normals, -normals])


def _filtered(draw: Draw, rng: np.random.Generator, count: int) -> np.ndarray:
    """The terms by one filter of so many particles."""
    model, regimes, data = draw.model, draw.regimes, draw.model.constants
    own, steps, (d, periods) = regimes.auxiliary, np.empty(0), data["target"].shape
    if (drift := model.drifting) is not None:
        regimes = regimes._replace(coef=drift.first_coefficients(draw))
        steps = drift.variances(NUMPY, own, drift.constants)
    # A blend of the regimes is a mixture of one part.
    weights, shares = draw.weights().T[:, None], np.ones((periods, 1))
    if not model.mixing.recovers_shocks:
        order = np.argsort(-weights[:, 0], axis=1)
        weights, shares = np.eye(model.regimes)[order], np.take_along_axis(weights[:, 0], order, 1)
    coef, design = model.regressors.regression(NUMPY, regimes, data)
    errors = data["target"].T[:, None] - weights @ (coef @ design).transpose(2, 0, 1)
    correlation = own.get(CORRELATION, 0.0)
    news = np.outer(own[SD], own[SD]) * (correlation + (1 - correlation) * np.eye(d))
    terms = particle_filter(
        errors,
        np.tensordot(weights, regimes.covariance, axes=1),
        np.log(shares + 1e-300),
        [own.get("df", np.inf)],
        own[PERSISTENCE],
        np.linalg.cholesky(news),
        news.sum(axis=1),
        steps,
        data["design"],
        data["not_excluded"],
        rng.choice(_sets_of_normals(count, d), periods),
        rng.random(periods),
    )
    return terms + model.distribution.log_density(NUMPY, own, 0.0, 0.0, d) - data["log_units"]


def filtered_terms(
    draw: Draw, rng: np.random.Generator, particles: int = _PARTICLES, *, for_loo: bool = True
) -> np.ndarray:
    """log f(y_t | past) in the user's units, (T,), with the latent states integrated out.

    A filter's estimate is right on average for f. But leave-one-out averages 1/f, which noise of
    relative variance v raises by the factor 1 + v. So two filters share the particles, and
    ``for_loo`` takes that factor out, with the v that their gap shows.
    """
    one, other = (_filtered(draw, rng, -(-particles // 2)) for _ in range(2))
    noise = np.tanh((one - other) / 2) ** 2 if for_loo else 0.0
    return np.logaddexp(one, other) - np.log(2) + np.log1p(noise)


def _task(seed: int, particles: int, for_loo: bool, task: tuple[int, Draw]) -> np.ndarray:
    checkpoint()
    return filtered_terms(task[1], check.stream(seed, 11, task[0]), particles, for_loo=for_loo)


def one_step_terms(draws: Draws, seed: int, workers: Workers, for_loo: bool = True) -> np.ndarray:
    """log f(y_t | past) of every draw, (draws, T).

    Without ``for_loo`` the densities are only averaged, so a few hundred filtered draws will do.
    """
    if not has_latent_states(draws.model):
        return draws.map(Draw.pointwise)
    if reason := why_not_scored(draws.model):
        raise InputError(reason)
    draws = draws if for_loo else draws.thin(_FOR_A_MEAN)
    particles = _PARTICLES // 2 if len(draws) > _MANY_DRAWS else _PARTICLES
    task = partial(_task, seed, particles, for_loo)
    return np.array(list(workers.map(task, list(enumerate(draws)), "Filtering")))
