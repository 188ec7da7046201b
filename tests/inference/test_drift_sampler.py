"""The sampler of drifting coefficients, against closed forms and against nutpie."""

import warnings
from itertools import count

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.inference.drift import chain
from bstvar.inference.drift.jumps import Jumps
from bstvar.inference.drift.space import Space, drift_places
from bstvar.inference.drift.trajectory import transition
from bstvar.inference.drift.tuning import Normal
from bstvar.inference.latent import posterior_target
from bstvar.inference.posterior import nuts
from bstvar.inference.posterior.modes import Mode
from bstvar.inference.posterior.sampler import Sampler
from bstvar.support.compat import convergence
from bstvar.support.parallel import Workers
from tests.helpers import noise


def standard_errors(values):
    """Of the means of draws (chains, draws, n)."""
    return values.std(axis=(0, 1)) / np.sqrt(convergence(values)["ess_bulk"])


def small_target(**arguments):
    """A posterior with a step in one mean, its mode, and rough axes."""
    data = noise(40, 2)
    data[20:, 0] += 2.5
    target = posterior_target(bstvar.TVPVAR(data, drift=0.02, **arguments))
    target, theta = target.settled(np.zeros(target.coordinates.size))
    return target, theta, 0.5 * np.eye(len(theta))


def quick(model, draws=20, **options):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Do not rely on this posterior yet")
        return model.sample(draws, tune=30, chains=2, random_seed=1, progressbar=False, **options)


def test_trajectories_keep_a_law_that_is_not_normal():
    shapes, rng, position, draws = np.array([1.0, 3.0]), np.random.default_rng(0), np.zeros(2), []

    def log_gamma(x):
        return float(shapes @ x - np.exp(x).sum()), shapes - np.exp(x)

    for _ in range(6000):
        position = transition(log_gamma, position, 0.6, 10, rng)[0]
        draws.append(stats.gamma.cdf(np.exp(position), shapes))
    moments = np.hstack([np.array(draws) - 0.5, (np.array(draws) - 0.5) ** 2 - 1 / 12])[None]
    assert (np.abs(moments.mean(axis=(0, 1))) < 4 * standard_errors(moments)).all()


def test_a_wall_is_a_divergence():
    def walled(x):
        return (-x @ x / 2 if abs(x[0]) < 1e-3 else -np.inf), -x

    position, found = transition(walled, np.zeros(1), 0.5, 10, np.random.default_rng(0))
    assert found["diverging"]
    assert position == 0


def test_tuning_finds_a_normal_law_from_few_points():
    rng, center, sd = np.random.default_rng(0), np.arange(50.0), np.geomspace(0.1, 5, 50)
    points = rng.standard_normal((12, 50))
    law = Normal.fitted(points, (center - points) / sd**2)
    assert_allclose(law.position(center + sd), 1, atol=1e-6)


@pytest.mark.slow
def test_the_bent_space_has_the_posterior_times_its_jacobian():
    target, theta, axes = small_target()
    space, rng = Space(target, theta, axes), np.random.default_rng(0)
    size = len(theta) + target.density.state_count
    steps, gaps = 1e-5 * np.eye(size), []
    for point in rng.normal(0, 1.5, (2, size)):
        value, gradient = space.density(point)
        slopes = [space.density(point + h)[0] - space.density(point - h)[0] for h in steps]
        assert_allclose(gradient, np.array(slopes) / 2e-5, rtol=1e-5, atol=1e-5)
        assert_allclose(space.point(space.whole(point)), point, atol=1e-9)
        jacobian = np.array([space.whole(point + h) - space.whole(point - h) for h in steps]) / 2e-5
        gaps.append(value - target.density(space.whole(point))[0] - np.linalg.slogdet(jacobian)[1])
    assert gaps[0] == pytest.approx(gaps[1], abs=1e-6)


@pytest.mark.slow
def test_jumps_alone_keep_the_posterior_along_their_ridge():
    data = noise(40, 1)
    data[20:] += 2.5
    model = bstvar.TVPVAR(data, drift=0.02, restrictions=bstvar.Restrictions(zero_ar={"lag": 1}))
    target = posterior_target(model)
    target, theta = target.settled(np.zeros(target.coordinates.size))
    jumps, (place,) = Jumps(target, theta, np.eye(len(theta))), drift_places(target.coordinates)
    whole, rng = np.r_[theta, np.zeros(target.density.state_count)], np.random.default_rng(0)
    base, grid = whole - jumps._shift(0, whole[place]), np.arange(-4.975, 6, 0.05)
    ridge = np.array([base + jumps._shift(0, u) for u in grid])
    ridge[:, place] = grid
    heights = np.array([target.density(point)[0] for point in ridge])
    weights = np.exp(heights - heights.max())
    draws = np.array([(whole := jumps(whole, rng))[place] for _ in range(3000)])[None, :, None]
    assert abs(draws.mean() - weights @ grid / weights.sum()) < 4 * standard_errors(draws)


@pytest.mark.slow
def test_the_posterior_is_the_one_that_nutpie_finds():
    target, theta, axes = small_target(trend=True, exclude=[7])
    settings = nuts.Settings(1000, tune=200, chains=2, target_accept=0.9)
    sampler = Sampler(target, np.ones((1, 39)), settings, np.random.default_rng(0), Workers(1))
    runs = (
        sampler.run(Mode(theta, axes, 0.0, 0.0), target)[1],
        nuts.run(target, theta, axes, settings, 0, Workers(1)),
    )
    ours, theirs = (np.concatenate([run.theta, run.states], axis=2) for run in runs)
    for moment in (lambda x: x, lambda x: np.abs(x - theirs.mean(axis=(0, 1)))):
        gap = moment(ours).mean(axis=(0, 1)) - moment(theirs).mean(axis=(0, 1))
        error = np.hypot(standard_errors(moment(ours)), standard_errors(moment(theirs)))
        assert np.abs(gap / error).max() < 4.5
    assert runs[0].stats["acceptance_rate"].mean() == pytest.approx(0.9, abs=0.05)


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_on_any_number_of_cores():
    model = bstvar.TVPVAR(noise(40, 2), prior=bstvar.TunedMinnesota())
    fit = quick(model, cores=1)
    assert fit.params.identical(quick(model, cores=2).params)
    assert "Metropolis jumps of drift_sd" in " ".join(fit.summary().notes)


@pytest.mark.slow
def test_a_fixed_drift_needs_no_jumps():
    fixed = bstvar.Restrictions(fixed={"drift_sd": np.full(6, 0.01)})
    fit = quick(bstvar.TVPVAR(noise(40, 2), restrictions=fixed), cores=1)
    assert_allclose(fit.params["drift_sd"], 0.01)
    assert fit.params["volatility_sd"].std("draw").min() > 0


@pytest.mark.slow
def test_ctrl_c_keeps_the_first_draws_of_every_chain(monkeypatch):
    model, calls = bstvar.TVPVAR(noise(40, 2)), count()
    whole = quick(model, 100, cores=1)

    def interrupted(*arguments):
        if next(calls) == 170:
            raise KeyboardInterrupt
        return transition(*arguments)

    monkeypatch.setattr(chain, "transition", interrupted)
    fit = quick(model, 100, cores=1)
    assert fit.interrupted
    assert_allclose(fit.params["drift_sd"], whole.params["drift_sd"][:, :50])
