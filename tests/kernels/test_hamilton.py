"""Hamilton's filter against a sum over every path of regimes, and its adjoint."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from bstvar.kernels.hamilton import (
    hamilton_filter,
    hamilton_filter_gradient,
    smoothed_probabilities,
)

CASES = st.tuples(st.integers(2, 4), st.integers(1, 5), st.integers(0, 999))


def inputs(regimes, periods, seed):
    rng = np.random.default_rng(seed)
    transition = rng.dirichlet(np.ones(regimes), regimes)
    return rng.normal(0, 3, (regimes, periods)), transition, 1.0 * (rng.random(periods) < 0.75)


def by_enumeration(log_densities, transition, informative):
    """The log-likelihood, and each date's probabilities given all the dates."""
    regimes, periods = log_densities.shape
    ergodic = np.linalg.matrix_power(transition, 2**14)[0]
    mass = np.zeros((regimes, periods))
    for path in map(np.array, product(range(regimes), repeat=periods)):
        at = (path, np.arange(periods))
        prior = ergodic[path[0]] * transition[path[:-1], path[1:]].prod()
        mass[at] += prior * np.exp(log_densities[at] @ informative)
    return np.log(mass[:, 0].sum()), mass / mass.sum(axis=0)


@given(CASES)
def test_the_filter_and_the_smoother_sum_over_all_paths(case):
    log_densities, transition, informative = inputs(*case)
    terms, predicted, filtered, _ = hamilton_filter(log_densities, transition, informative)
    loglik, smoothed = by_enumeration(log_densities, transition, informative)
    assert terms @ informative == pytest.approx(loglik, abs=1e-9)
    assert_allclose(smoothed_probabilities(transition, predicted, filtered), smoothed, atol=1e-9)


@given(CASES)
def test_the_adjoint_matches_finite_differences(case):
    log_densities, transition, informative = inputs(*case)
    rng = np.random.default_rng(case[2])
    terms, *rest = hamilton_filter(log_densities, transition, informative)
    pulls = rng.standard_normal(terms.shape), rng.standard_normal(rest[0].shape)
    moves = rng.standard_normal(log_densities.shape), rng.standard_normal(transition.shape)

    def value(step):
        found = hamilton_filter(
            log_densities + step * moves[0], transition * (1 + step * moves[1]), informative
        )
        return found[0] @ pulls[0] + (found[1] * pulls[1]).sum()

    d_densities, d_transition = hamilton_filter_gradient(transition, informative, *rest, *pulls)
    slope = (d_densities * moves[0]).sum() + (d_transition * transition * moves[1]).sum()
    assert slope == pytest.approx((value(1e-6) - value(-1e-6)) / 2e-6, rel=1e-6, abs=1e-6)


def test_regimes_that_are_almost_never_left_keep_their_ergodic_shares():
    transition = np.array([[1, 1e-18], [3e-18, 1]])
    assert_allclose(hamilton_filter(np.zeros((2, 1)), transition, [1.0])[1][:, 0], [0.75, 0.25])


def test_an_outlier_that_only_an_impossible_regime_explains_leaves_finite_numbers():
    transition = np.array([[0.5, 0.5], [1.0, 0.0]])
    log_densities = np.array([[-5e3, -5e3, 0.0], [0.0, 0.0, -5e3]])
    terms, _, filtered, _ = hamilton_filter(log_densities, transition, np.ones(3))
    assert np.isfinite(terms).all()
    assert_allclose(filtered.sum(axis=0), 1)
