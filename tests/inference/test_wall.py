"""Sampling past the edge of the stable region gives the posterior that stops at it."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bstvar
from bstvar.inference.posterior import nuts, wall
from bstvar.inference.posterior.sampler import _accept_after
from bstvar.inference.target import Target
from bstvar.kernels.forecast_variance import forecast_variance
from bstvar.model.units import companion
from tests.graph.test_graph import assert_gradient_is_right, somewhere
from tests.helpers import QUIET, noise

SIZES = st.tuples(st.integers(1, 6), st.integers(1, 3), st.integers(0, 999))


@given(SIZES, st.integers(1, 9))
def test_the_variance_ahead_is_that_of_the_moving_average_form(sizes, periods):
    d, lags, seed = sizes
    coef, root = 0.4 * noise(d, 1 + d * lags, seed), noise(d, d, seed + 1)
    powers = [np.linalg.matrix_power(companion(coef[:, 1:]), h)[:d, :d] for h in range(periods)]
    expected = sum(((psi @ root) ** 2).sum(axis=1) for psi in powers)
    found = forecast_variance(coef[None], [root @ root.T], [periods])[0][0]
    assert_allclose(found, np.diag(expected), rtol=1e-10)


@pytest.mark.slow
@settings(max_examples=5)
@given(SIZES, st.sampled_from([bstvar.Minnesota(), bstvar.TunedMinnesota()]))
def test_the_density_without_the_wall_is_no_lower_and_has_the_right_gradient(sizes, prior):
    d, lags, seed = sizes
    model = bstvar.STVAR(noise(90, d, seed), lags, weights=bstvar.Logistic("y1"), prior=prior)
    exact = Target.posterior(model)
    smooth, theta = exact.without_wall(), somewhere(exact.coordinates, seed)
    assert_gradient_is_right(smooth.density, theta)
    assert smooth.density(theta)[0] >= exact.density(theta)[0] - 1e-9


@pytest.mark.slow
def test_the_posterior_of_a_root_near_one_is_that_of_numerical_integration(monkeypatch):
    # Past the wall, whatever the trial run says of the cost.
    monkeypatch.setattr("bstvar.inference.posterior.policy._LEAST_EFFICIENCY", 0.0)
    monkeypatch.setattr("bstvar.inference.posterior.sampling._WIDE", 10.0)
    series = np.cumsum(noise(80, 1), axis=0)
    model = bstvar.STVAR(series, 1, 1)
    fit = model.sample(chains=2, cores=1, **QUIET)
    assert wall.IMPORTANCE in fit._posterior.stats and fit.diagnose().ok

    # The prior, as the manual states it, and the likelihood of the standardized series.
    y, prior = model.observations.target[0], model.constants
    terms = np.stack([y, -np.ones_like(y), -model.observations.design[1]])
    level, root, log_sd = np.meshgrid(
        np.linspace(-0.2, 0.2, 61), np.arange(0.7005, 1, 0.001), np.linspace(-3, 0, 101)
    )
    coef = np.stack([np.ones_like(root), level, root], axis=-1)
    squares = (coef @ (terms @ terms.T) * coef).sum(axis=-1)
    log_density = -79 * log_sd - squares / 2 / np.exp(2 * log_sd) - level**2 / 2
    log_density -= (root - prior["ar_center"].item()) ** 2 / 2 / 0.3**2
    log_density -= (log_sd - prior["shock_center"].item()) ** 2 / 2
    log_density -= np.exp(2 * log_sd) / (1 - root**2)
    mass = np.exp(log_density - log_density.max())

    drawn, ess = fit.params["ar"].values.ravel(), fit._posterior.convergence["ess_bulk"].min()
    assert 0.99 < drawn.max() < 1
    for quantity in (lambda r: r, lambda r: r > 0.98):
        error = quantity(drawn).std() / np.sqrt(ess)
        expected = np.average(quantity(root), weights=mass)
        assert quantity(drawn).mean() == pytest.approx(expected, abs=4 * error)


@given(st.integers(0, 999))
def test_each_draw_is_taken_as_often_as_its_weight_says_and_in_order(seed):
    log_weights = np.where(noise(3, 20, seed) > 1, -np.inf, noise(3, 20, seed + 1))
    at = wall.resampled(log_weights, np.random.default_rng(seed))
    places = np.ravel_multi_index(at, log_weights.shape).ravel()
    due = 60 * np.exp(log_weights).ravel() / np.exp(log_weights).sum()
    assert np.all(np.abs(np.bincount(places, minlength=60) - due) < 1)
    assert np.all(np.diff(places) >= 0)


def test_draws_that_are_all_unstable_are_refused():
    with pytest.raises(bstvar.EstimationError, match="allow_unstable=True"):
        wall.resampled(np.full((2, 10), -np.inf), np.random.default_rng(0))


@pytest.mark.parametrize(("divergences", "chosen"), [(0, 0.85), (2, 0.9), (9, 0.95)])
def test_a_smooth_pilot_lowers_the_target_acceptance(divergences, chosen):
    stats = {"diverging": np.arange(1000) < divergences}
    pilot = nuts.Run(np.zeros((1, 1000, 1)), stats, target_accept=0.85)
    assert _accept_after(pilot, 0.95) == pytest.approx(chosen)


@pytest.mark.slow
def test_a_target_acceptance_that_is_given_is_kept():
    fit = bstvar.STVAR(noise(200, 1), 1, 1).sample(target_accept=0.95, **QUIET)
    assert "target_accept=0.95," in " ".join(str(fit.summary()).split())
