"""Kernels against scipy and brute force."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, special

from bstvar.kernels.bfgs import next_direction
from bstvar.kernels.conditional import error_terms, error_terms_gradient
from bstvar.kernels.partition import partition
from bstvar.kernels.softmax import softmax
from bstvar.kernels.stationary import stationary_covariance
from bstvar.model.units import companion, root_moduli


@given(st.integers(1, 5), st.integers(1, 4), st.floats(0.05, 0.9995), st.integers(0, 999))
def test_doubling_solves_the_lyapunov_equation(d, lags, radius, seed):
    coef = np.random.default_rng(seed).standard_normal((1, d, 1 + d * lags))
    coef[..., 1:] *= (radius / root_moduli(coef).max()) ** np.repeat(np.arange(1, lags + 1), d)
    forcing = linalg.block_diag(np.eye(d), np.zeros((d * lags - d,) * 2))
    expected = linalg.solve_discrete_lyapunov(companion(coef[0, :, 1:]), forcing, method="direct")
    sigma, wall = stationary_covariance(coef, np.eye(d)[None])[:2]
    assert wall[0] == 0
    assert_allclose(sigma[0], expected, atol=1e-8 * expected.max())


@given(st.floats(0.01, 2000), st.integers(0, 999))
def test_softmax_survives_extreme_logits(scale, seed):
    logits = scale * np.random.default_rng(seed).standard_normal((3, 21))
    assert_allclose(softmax(logits), special.softmax(logits, axis=0), rtol=1e-12, atol=1e-100)


@given(st.integers(2, 4), st.integers(1, 3), st.integers(0, 999))
def test_thresholds_are_summed_and_maximized_as_by_enumeration(regimes, least, seed):
    rng = np.random.default_rng(seed)
    terms, order = rng.normal(0, 2, (regimes, 13)), rng.permutation(13)
    sizes = (np.diff([0, *cuts, 13]) for cuts in combinations(range(1, 13), regimes - 1))
    totals = [terms[np.repeat(range(regimes), n), order].sum() for n in sizes if n.min() >= least]
    for maximize, expected in enumerate([special.logsumexp(totals), max(totals)]):
        assert_allclose(
            partition(terms, order, np.zeros((regimes - 1, 14)), [least, maximize])[0], expected
        )


@given(st.integers(1, 6), st.integers(1, 50), st.integers(0, 999))
def test_strips_of_dates_give_numpys_terms_at_any_length(d, dates, seed):
    rng = np.random.default_rng(seed)
    roots, errors = rng.standard_normal((3, d, d + 1)), rng.standard_normal((2, d, dates))
    covariance, weights = roots @ roots.mT, rng.dirichlet(np.ones(3), (2, dates)).mT
    blend = np.einsum("qmt,mij->qtij", weights, covariance)
    solved = np.linalg.solve(blend, errors.mT[..., None])[..., 0].mT
    log_det, distance, factors = error_terms(covariance, weights, errors)
    assert_allclose(log_det, np.linalg.slogdet(blend)[1], atol=1e-9)
    assert_allclose(distance, (errors * solved).sum(axis=1), rtol=1e-8)
    ones = np.ones((2, dates))
    assert_allclose(
        error_terms_gradient(covariance, weights, factors, ones, ones)[2], 2 * solved, atol=1e-7
    )


def test_two_negative_variances_do_not_make_a_determinant():
    assert np.isnan(error_terms(-np.eye(2)[None], np.ones((1, 1, 3)), np.ones((1, 2, 3)))[0]).all()


def test_a_row_that_is_too_short_is_not_read_past_its_end():
    covariance, weights = np.eye(2)[None], np.ones((1, 1, 60))
    factors = error_terms(covariance, weights, np.ones((1, 2, 60)))[2]
    d_errors = error_terms_gradient(covariance, weights, factors, *np.ones((2, 1, 7)))[2]
    assert (d_errors[..., :7] == 2).all() and not d_errors[..., 7:].any()


def test_a_step_of_the_search_does_not_depend_on_where_its_arrays_lie():
    rng, n = np.random.default_rng(0), 19
    step, gradient = rng.normal(size=(2, n))
    vectors = step, gradient + step * rng.random(n), gradient
    held, directions = [], set()
    for _ in range(2000):
        # Blocks of many sizes, freed at random, so that the kernel's own fall next to these.
        held += [np.ones(size) for size in rng.integers(n, 3 * n, 6)]
        rng.shuffle(held)
        del held[400:]
        for block, vector in zip(held, vectors, strict=False):
            block[-n:] = vector
        directions.add(next_direction(np.eye(n), *(block[-n:] for block in held[:3])).tobytes())
    assert len(directions) == 1
