from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bstvar
from bstvar.checking.radius import Budget, joint_spectral_radius, shared_change
from bstvar.model import units
from tests.helpers import QUIET, family, noise

SHEARS = np.array([[[1.0, 1], [0, 1]], [[1, 0], [1, 1]]])


@pytest.mark.parametrize(
    ("matrices", "low", "high"),
    [
        (SHEARS, (1 + 5**0.5) / 2, (1 + 5**0.5) / 2),
        ([np.diag([0.3, -0.8]), np.diag([0.7, 0.1])], 0.8, 0.8),
        ([[[0, 2], [0, 0]], [[0, 0], [0.32, 0]]], 0.8, 0.8),
        ([[[0.5, 9], [0, 0.2]], [[0.1, -7], [0, 0.6]]], 0.6, 0.6),
        (
            np.array([[[3, 0], [1, 3]], [[3, -3], [0, -1]]]) / 5,
            0.6596789,
            0.6596924,
        ),  # Gripenberg's
    ],
)
def test_known_radii_are_bracketed_tightly(matrices, low, high):
    lower, upper = joint_spectral_radius(np.array(matrices, dtype=float), 1e-4, 60)
    assert lower <= high + 1e-12
    assert low - 1e-12 <= upper <= lower + 1e-4


@settings(max_examples=10)
@given(st.integers(2, 4), st.integers(0, 999), st.sampled_from([0.0, 0.05]))
def test_no_product_beats_the_upper_bound_however_early_the_work_stops(size, seed, seconds):
    rng = np.random.default_rng(seed)
    matrices = rng.standard_normal((2, size, size))
    upper = joint_spectral_radius(matrices, 1e-6, seconds)[1]
    for length in range(1, 25):
        product = reduce(np.matmul, matrices[rng.integers(2, size=length)])
        assert np.abs(np.linalg.eigvals(product)).max() ** (1 / length) <= upper * (1 + 1e-9)


@settings(max_examples=10)
@given(st.integers(2, 4), st.integers(0, 999), st.sampled_from([1e-3, 1.0, 1e3]))
def test_a_guess_from_unlike_matrices_leaves_the_bounds_valid(size, seed, scale):
    rng = np.random.default_rng(seed)
    matrices = rng.standard_normal((2, size, size))
    guess = shared_change(scale * rng.standard_normal((3, 2, size, size)), Budget(0.01))
    lower, upper = joint_spectral_radius(matrices, 1e-3, 0.05)
    with_guess = joint_spectral_radius(matrices, 1e-3, 0.05, guess=guess)
    assert with_guess[0] <= upper * (1 + 1e-9)
    assert lower <= with_guess[1] * (1 + 1e-9)


def test_a_norm_shared_by_nearby_draws_verifies_others_with_less_work(paper):
    coef, rng = paper._draws[0].regimes.coef[:, :, 1:], np.random.default_rng(0)
    sets = units.companion(0.98 * coef + rng.normal(0, 0.003, (12, *coef.shape)))
    work = []
    for guess in (None, shared_change(sets[:4], Budget(1.0))):
        budget = Budget(10.0)
        assert all(joint_spectral_radius(s, 0, budget, True, guess)[1] < 1 for s in sets[4:])
        work.append(10.0 - budget.seconds)  # counted, not timed
    assert work[1] < work[0] / 2


def test_the_papers_radius(paper):
    found = paper.stationarity(time_limit=60)
    assert found.verdict == "verified"
    assert found.lower == pytest.approx(0.994510, abs=1e-6)
    assert found.upper == pytest.approx(0.994520, abs=1e-5)


def test_stable_regimes_may_fail_together():
    params = {"intercept": np.zeros((2, 2)), "ar": 0.8 * SHEARS, "covariance": [np.eye(2)] * 2}
    found = family("gstvar", noise(50, 2)).fix(**params, alpha=[0.5, 0.5]).stationarity()
    assert found.roots.estimate.max() < 1 < found.lower
    assert "not verified" in repr(found)
    assert (
        family("gmvar", noise(50, 2)).fix(**params, alpha=[0.5, 0.5]).stationarity().verdict
        == "verified"
    )


def test_the_search_says_so_or_passes_over_an_unverified_solution():
    params = {"intercept": np.zeros((2, 2)), "ar": 0.7 * SHEARS, "covariance": [np.eye(2)] * 2}
    path = family("exogenous", noise(1001, 2)).fix(**params).simulate(1000, **QUIET).frame()
    model = family("exogenous", np.vstack([noise(1, 2), path]))
    with pytest.warns(bstvar.BstvarWarning, match="Stationarity is not verified"):
        model.fit_ml(**QUIET)
    with pytest.raises(bstvar.EstimationError, match="stationarity is not verified"):
        model.fit_ml(require_stationary=True, **QUIET)


@pytest.mark.slow
def test_a_posterior_has_a_share_of_verified_draws(posterior):
    found = posterior.stationarity(draws=40)
    assert found.share_verified == float((found.draws.sel(radius="upper") < 1).mean()) > 0
    assert {"lower", "upper"} <= set(found.summary())
