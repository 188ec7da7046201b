"""Kernels against scipy and brute force."""

from itertools import combinations

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, special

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
