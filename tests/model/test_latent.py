"""Stochastic volatility and drifting coefficients: densities, paths and filters."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, special, stats

import bstvar
from bstvar.fit.point import PointFit
from bstvar.inference.latent import posterior_target
from bstvar.inference.particles import filtered_terms
from bstvar.inference.prior import sample_prior
from bstvar.kernels.volatility_path import volatility_path
from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draws
from bstvar.model.parts.volatility.stochastic import path_precision
from bstvar.support.parallel import Workers
from tests.helpers import noise

SV = bstvar.StochasticVolatility()


def volatility_prior(phi, sd, rho, dates):
    """The covariance of log h, stacked date by date."""
    d = len(phi)
    news = np.kron(np.eye(dates), np.outer(sd, sd) * (rho + (1 - rho) * np.eye(d)))
    rows = np.eye(dates * d) - np.kron(np.eye(dates, k=-1), np.diag(phi))
    rows[:d, :d] = np.diag(np.sqrt(1 - phi**2))
    return np.linalg.solve(rows, np.linalg.solve(rows, news).T)


@given(st.integers(1, 4), st.integers(1, 6), st.integers(0, 99))
def test_any_guide_keeps_the_prior_of_the_path(d, periods, seed):
    rng = np.random.default_rng(seed)
    phi, sd, rho = rng.uniform(0, 0.999, d), rng.uniform(0.02, 1, d), rng.uniform(0, 0.99)
    params = {"volatility_persistence": phi, "volatility_sd": sd, "volatility_correlation": rho}
    blocks, constant = path_precision(NUMPY, params, np.eye(d), periods + 1)
    guide = rng.normal(size=(d, periods)), rng.uniform(0, 2, (d, periods))
    z = rng.normal(size=(d, periods + 1))
    path, total = volatility_path(z, blocks, *guide)[:2]
    units = np.eye(z.size).reshape(-1, *z.shape)
    jacobian = [(volatility_path(z + unit, blocks, *guide)[0] - path).ravel() for unit in units]
    prior = stats.multivariate_normal(cov=volatility_prior(phi, sd, rho, periods + 1))
    expected = prior.logpdf(path.T.ravel()) + np.linalg.slogdet(jacobian)[1]
    assert total[0] + constant - z.size * np.log(2 * np.pi) / 2 == pytest.approx(expected, abs=1e-5)


def trending(rows):
    return noise(rows, 2).cumsum(axis=0) * [1.0, 30.0] + [5.0, -200.0]


def drifting(rows=14, **settings):
    rules = bstvar.Restrictions(zero_ar={"equation": "y1", "variable": "y2"})
    return bstvar.TVPVAR(trending(rows), drift=0.2, restrictions=rules, exclude=[5], **settings)


@pytest.mark.parametrize(
    "make", [lambda: bstvar.STVAR(trending(30), 2, 1, volatility=SV, exclude=[5]), drifting]
)
@pytest.mark.slow
def test_the_gradient_is_that_of_finite_differences(make):
    target, rng = posterior_target(make()), np.random.default_rng(0)
    size = target.coordinates.size
    point = np.r_[rng.normal(0, 0.2, size), rng.normal(0, 1.5, target.density.state_count)]
    value, gradient = target.density(point)
    above, below = (
        np.array([target.density(point + step * unit)[0] for unit in np.eye(len(point))])
        for step in (1e-6, -1e-6)
    )
    assert np.isfinite(value)
    assert_allclose(gradient, (above - below) / 2e-6, rtol=1e-5, atol=1e-4)


def stacked_system(model, regimes):
    """The dense normal law of all dates' coefficients and data, in standardized units."""
    design, prior = model.observations.design, model.constants
    periods, free = design.shape[1], np.array([True, True, False, True, True, True])
    first = np.column_stack([np.ones(2), prior["ar_sd"]]).ravel() ** 2 * free
    center = np.column_stack([np.zeros(2), prior["ar_center"]]).ravel()
    scale, steps = model.observations.scale, np.zeros(6)
    steps[free] = regimes.auxiliary["drift_sd"] ** 2
    steps /= np.outer(scale, 1 / np.r_[1, scale]).ravel() ** 2
    elapsed = np.minimum.outer(np.arange(periods), np.arange(periods))
    walk = np.kron(elapsed, np.diag(steps))
    loadings = linalg.block_diag(*(np.kron(np.eye(2), x) for x in design.T))
    scales = np.exp(regimes.auxiliary["log_h"][:, :-1].T / 2)
    errors = linalg.block_diag(*(np.outer(s, s) * regimes.covariance[0] for s in scales))
    start = np.kron(np.ones_like(elapsed), np.diag(first))
    return np.tile(center, periods), start, walk, loadings, errors


@pytest.mark.slow
def test_the_kalman_filter_and_the_drawn_paths_are_those_of_one_large_normal_law():
    model, rng = drifting(), np.random.default_rng(0)
    coordinates = posterior_target(model).coordinates
    theta, seen = rng.normal(0, 0.4, coordinates.size), np.repeat(model.included > 0, 2)
    regimes = coordinates.at(theta)
    mean, start, walk, loadings, errors = stacked_system(model, regimes)
    loadings, y = loadings[seen], model.observations.target.T.ravel()[seen]
    total = loadings @ (start + walk) @ loadings.T + errors[np.ix_(seen, seen)]
    found = coordinates.drift.log_likelihood(NUMPY, regimes, coordinates.data)
    expected = stats.multivariate_normal.logpdf(y, loadings @ mean, total)
    assert found == pytest.approx(expected - model.constants["total_log_units"], abs=1e-8)

    gain = np.linalg.solve(total, loadings @ (start + walk)).T
    smoothed = mean + gain @ (y - loadings @ mean)
    sd = np.sqrt(np.diag(start + walk - gain @ loadings @ (start + walk)))
    draws = Draws.of(model, [coordinates.params(theta, rng) for _ in range(1500)])
    paths = draws.map(lambda draw: (draw.drift().T + draw.regimes.coef[0].T).mT.ravel())
    assert (np.abs(paths.mean(axis=0) - smoothed) <= 4 * sd / np.sqrt(len(paths)) + 1e-12).all()
    assert_allclose(paths.std(axis=0), sd, rtol=4 / np.sqrt(2 * len(paths)), atol=1e-12)


def prior_draw(model, **changes):
    params = sample_prior(model, 1, 0, Workers()).values(0)
    return Draws.of(model, [params | {k: np.array(v) for k, v in changes.items()}])[0]


@pytest.mark.slow
def test_with_a_still_volatility_the_particle_filter_is_the_kalman_filter():
    model = drifting()
    draw = prior_draw(model, volatility_sd=[1e-9, 1e-9], log_h=np.zeros((2, 14)))
    _, _, walk, loadings, errors = stacked_system(model, draw.regimes)
    first = draw.regimes.coef[0] + draw.drift()[..., 0]
    gaps = (model.observations.target - first @ model.observations.design).T.ravel()
    total, seen = loadings @ walk @ loadings.T + errors, np.repeat(model.included > 0, 2)

    def joint(rows):
        law = stats.multivariate_normal(cov=total[np.ix_(rows, rows)])
        return law.logpdf(gaps[rows])

    dates = np.arange(len(gaps)) // 2
    expected = [
        joint(seen & (dates < t) | (dates == t)) - (joint(seen & (dates < t)) if t else 0.0)
        for t in range(13)
    ]
    found = filtered_terms(draw, np.random.default_rng(0), 8) + model.constants["log_units"]
    assert_allclose(found, expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "errors"),
    [(bstvar.GSTVAR, "gaussian"), (bstvar.GSTVAR, "student"), (bstvar.GMVAR, "gaussian")],
)
def test_the_particle_filter_matches_a_filter_on_a_grid_also_at_an_outlier(family, errors):
    data = noise(40, 2)
    data[25, 0] = 7.0
    model = family(data, 1, 2, errors=errors, volatility=SV, exclude=[9])
    phi, sd, rho = np.array([0.8, 0.6]), np.array([0.5, 0.6]), 0.6
    draw = prior_draw(
        model,
        volatility_persistence=phi,
        volatility_sd=sd,
        volatility_correlation=rho,
        covariance=[[[1.0, 0.4], [0.4, 1.0]], [[2.0, 0.0], [0.0, 0.7]]],
    )
    axis = np.linspace(-4, 5, 26)
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)

    def given_the_state(log_h):
        own = draw.regimes.auxiliary | {"log_h": np.tile(log_h[:, None], 40)}
        return type(draw)(model, draw.regimes._replace(auxiliary=own)).pointwise()

    news = np.outer(sd, sd) * (rho + (1 - rho) * np.eye(2))
    step = stats.multivariate_normal(cov=news).logpdf(grid[None] - phi * grid[:, None])
    first = stats.multivariate_normal(cov=volatility_prior(phi, sd, rho, 1)).logpdf(grid)
    step, belief, expected = special.softmax(step, axis=1), special.softmax(first), []
    densities = np.exp([given_the_state(log_h) for log_h in grid]).T
    for density, included in zip(densities, model.included, strict=True):
        expected.append(np.log(belief @ density))
        belief = (belief * density / (belief @ density) if included else belief) @ step
    runs = np.array([filtered_terms(draw, np.random.default_rng(n), 1000) for n in range(20)])
    standard_error = runs.std(axis=0, ddof=1) / np.sqrt(len(runs))
    assert (np.abs(runs.mean(axis=0) - expected) < 5 * standard_error + runs.var(axis=0)).all()
    assert runs.std(axis=0).max() < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("drifts", [True, False])
def test_the_filters_noise_costs_neither_leave_one_out_nor_a_refit_any_points(drifts):
    data, volatility = noise(60, 2), bstvar.StochasticVolatility(sd=0.5)
    model = bstvar.STVAR(data, 1, 1, volatility=volatility)
    model = bstvar.TVPVAR(data, drift=0.05, volatility=volatility) if drifts else model
    draw, rng = prior_draw(model, covariance=[np.eye(2)]), np.random.default_rng(0)
    exact = filtered_terms(draw, rng, 20_000).sum()
    for sign in (-1, 1):  # leave-one-out averages 1/f, and a refit f
        runs = np.array([filtered_terms(draw, rng, 64, for_loo=sign < 0) for _ in range(400)])
        found = sign * special.logsumexp(sign * runs, axis=0, b=1 / len(runs)).sum()
        # Left alone, the noise would cost as many points as the terms' variances add up to.
        assert abs(found - exact) < runs.var(axis=0).sum() / 2


def test_simulated_paths_step_as_the_prior_says():
    model = bstvar.TVPVAR(noise(30, 2), drift=0.05)
    draws = sample_prior(model, 1, 0, Workers())
    params, fit = draws.values(0), PointFit(Draws(model, draws.params))
    paths = fit.forecast(2, paths=200_000, random_seed=1, progressbar=False).paths.values[..., :2]
    # The second period's variance, given the first: the drift's, and the errors' at E[h].
    sample, draw = model.observations, draws[0]
    coef = draw.regimes.coef[0] + draw.states[1][:, -1].reshape(2, 3)
    x = np.column_stack([np.ones(len(paths)), (paths[:, 0] - sample.center) / sample.scale])
    errors = paths[:, 1] - sample.center - sample.scale * (x @ coef.T)
    log_h = params["volatility_persistence"] * params["log_h"][:, -1]
    expected = np.diag(params["covariance"][0]) * np.exp(log_h + params["volatility_sd"] ** 2 / 2)
    expected += params["drift_sd"].reshape(2, 3) ** 2 @ ((x * np.r_[1, sample.scale]) ** 2).mean(0)
    assert_allclose(errors.var(axis=0), expected, rtol=0.02)


@pytest.mark.parametrize("method", ["fit_ml", "find_MAP", "fix", "build_model", "linearity_test"])
def test_what_needs_the_likelihood_says_why_it_does_not_apply(method):
    for model in (bstvar.GSTVAR(noise(60, 2), volatility=SV), bstvar.TVPVAR(noise(60, 2))):
        with pytest.raises(bstvar.InputError, match=rf"{method} does not apply.*Use sample\(\)"):
            getattr(model, method)()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"drift": 0}, "drift"),
        ({"volatility": bstvar.GARCH()}, "StochasticVolatility"),
        ({"restrictions": bstvar.Restrictions(zero_intercept={"equation": "y1"})}, "only zero_ar"),
        ({"restrictions": bstvar.Restrictions(fixed={"log_h": 0})}, "unobserved states"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(bstvar.InputError, match=message):
        bstvar.TVPVAR(noise(60, 2), **settings)
