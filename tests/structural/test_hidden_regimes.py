"""Shocks, decompositions and counterfactuals where the regime is not observed."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.fit.scenarios import Scenarios
from bstvar.model.draws import Draws
from tests.helpers import TRUTH, noise

CHAIN = np.array([[0.9, 0.1], [0.3, 0.7]])
OWN = {"MSVAR": {"transition": CHAIN}, "GMVAR": {"alpha": [0.7, 0.3]}}
INTERCEPT, AR = np.array(TRUTH["intercept"]), np.array(TRUTH["ar"])[:, 0]
IMPACT = np.linalg.cholesky(TRUTH["covariance"])
both = pytest.mark.parametrize("kind", list(OWN))


def fixed(kind, rows, params=TRUTH, **settings):
    return getattr(bstvar, kind)(rows, 1, 2, **settings).fix(**params, **OWN[kind])


def shocks_on(path, rows):
    errors = rows[1:] - INTERCEPT[path] - np.einsum("tij,tj->ti", AR[path], rows[:-1])
    return np.linalg.solve(IMPACT[path], errors[..., None])[..., 0]


def every_path(kind, fit, rows, left_out=()):
    """All paths of regimes, and their probabilities given the rows."""
    paths = np.array(list(product(range(2), repeat=len(rows) - 1)))
    weights, chances = fit.transition_weights().values, []
    for path in paths:
        prior = weights[np.arange(len(path)), path]
        if kind == "MSVAR":
            prior[1:] = CHAIN[path[:-1], path[1:]]
        density = stats.norm.pdf(shocks_on(path, rows)).prod(axis=1) / np.linalg.det(IMPACT[path])
        density[[row - 1 for row in left_out]] = 1.0
        chances.append((prior * density).prod())
    return paths, np.array(chances) / sum(chances)


def driven(path, shocks, start, intercept=INTERCEPT):
    rows = [start]
    for regime, shock in zip(path, shocks, strict=True):
        rows.append(intercept[regime] + AR[regime] @ rows[-1] + IMPACT[regime] @ shock)
    return np.array(rows[1:])


@both
@pytest.mark.parametrize("left_out", [(), (4,)])
def test_shocks_and_parts_are_the_mean_over_every_path_of_regimes(kind, left_out):
    rows = noise(9, 2)
    fit = fixed(kind, rows, exclude=list(left_out) or None)
    paths, chances = every_path(kind, fit, rows, left_out)
    shocks = np.array([shocks_on(path, rows) for path in paths])
    assert_allclose(fit.shocks(), np.tensordot(chances, shocks, 1), atol=1e-10)
    first = [
        driven(path, own * [1, 0], np.zeros(2), 0 * INTERCEPT)
        for path, own in zip(paths, shocks, strict=True)
    ]
    parts = fit.historical_decomposition().estimate
    assert_allclose(parts.sel(component="y1"), np.tensordot(chances, first, 1), atol=1e-10)
    assert_allclose(parts.sum("component"), rows[1:], atol=1e-10)


def test_in_a_chain_a_shock_that_is_switched_off_takes_its_part_away():
    fit = fixed("MSVAR", noise(80, 2))
    part = fit.historical_decomposition().estimate.sel(component="y1")
    result = fit.counterfactual(switch_off="y1")
    # Parts differ between paths by less than 1, and there are 4,096 paths.
    assert_allclose(result.effect.estimate[:, :2], -part, atol=4 / 64)
    assert_allclose(result.effect.estimate[:, 2:], 0, atol=1e-12)
    assert "No shock moves the chain" in repr(result)


def test_a_gmvar_keeps_the_uniform_numbers_that_drew_its_regimes():
    rows, rng, count = 1.5 * noise(9, 2), np.random.default_rng(1), 40_000
    fit = fixed("GMVAR", rows)
    means = np.linalg.solve(np.eye(2) - AR, INTERCEPT[..., None])[..., 0]
    laws = [
        stats.multivariate_normal(
            mean, np.linalg.solve(np.eye(4) - np.kron(ar, ar), np.ravel(omega)).reshape(2, 2)
        )
        for mean, ar, omega in zip(means, AR, TRUTH["covariance"], strict=True)
    ]
    shocks = np.array([shocks_on(np.full(8, regime), rows) for regime in range(2)]) * [0, 1]
    actual, smoothed = fit.transition_weights().values, fit.regime_probabilities().values
    y, expected = np.tile(rows[0], (count, 1)), []
    for t in range(8):
        was = 1 * (rng.random(count) > smoothed[t, 0])
        uniform = was * actual[t, 0] + rng.random(count) * actual[t, was]
        weight = 1 / (1 + 0.3 * laws[1].pdf(y) / (0.7 * laws[0].pdf(y)))
        now = 1 * (uniform > weight)
        y = (
            INTERCEPT[now]
            + (AR[now] @ y[..., None] + IMPACT[now] @ shocks[was, t, :, None])[..., 0]
        )
        expected.append(np.c_[y, weight])
    errors = np.std(expected, axis=1) * np.sqrt(1 / count + 1 / 4096)
    found = fit.counterfactual(switch_off="y1").estimate[:, :3]
    assert (abs(found - np.mean(expected, axis=1)) <= 4 * errors + 1e-9).all()


@both
def test_equal_regimes_give_the_linear_model(kind):
    rows, one = noise(40, 2), {name: value[:1] for name, value in TRUTH.items()}
    linear = bstvar.GSTVAR(rows, 1, 1).fix(**one)
    fit = fixed(kind, rows, {name: 2 * value for name, value in one.items()})
    for call in (
        lambda fit: fit.shocks(),
        lambda fit: fit.historical_decomposition().estimate,
        lambda fit: fit.counterfactual(hold={"y2": 1.0}, start=5, end=20).estimate[:, :2],
    ):
        assert_allclose(call(fit), call(linear), atol=1e-10)


def test_regimes_that_are_as_good_as_observed_give_the_known_path():
    path, shocks, far = np.arange(40) // 7 % 2, noise(40, 2), 100 * INTERCEPT
    rows = np.vstack([np.zeros(2), driven(path, shocks, np.zeros(2), far)])
    fit = fixed("MSVAR", rows, TRUTH | {"intercept": far})
    assert_allclose(fit.shocks(), shocks, atol=1e-9)
    without = driven(path, shocks * [1, 0], np.zeros(2), far)
    assert_allclose(fit.counterfactual(switch_off="y2").estimate[:, :2], without, atol=1e-9)


@both
@pytest.mark.parametrize("bootstrap", [False, True])
def test_every_draw_adds_up_and_reproduces_the_data(kind, bootstrap):
    rows = noise(50, 2)
    model = getattr(bstvar, kind)(rows, 2, 2, errors="student", seasonal=2, exclude=[20])
    ar = np.stack([AR, -0.2 * AR], axis=1)
    fits = [
        model.fix(**TRUTH | {"ar": share * ar}, **OWN[kind], df=5.0, exog_coef=[[0.3], [0.0]])
        for share in (1.0, 0.5, 0.8)
    ]
    fit, values = Scenarios(), [one._draws.values(0) for one in fits]
    fit._draws = Draws(model, Draws.of(model, values).params, (1, 3), bootstrap)
    proxy = bstvar.Proxy(rows[:, 0] + 0.1 * noise(50, 1, 3)[:, 0], "y1")
    for scheme in (None, proxy):
        parts = fit.historical_decomposition(identification=scheme).draws
        assert_allclose(parts.sum("component") - rows[2:], 0, atol=1e-9)
        assert_allclose(fit.counterfactual(identification=scheme).effect.draws, 0, atol=1e-9)
    held = fit.counterfactual(hold={"y2": 1.0})
    assert_allclose(held.draws.sel(response="y2"), 1.0)
    if bootstrap:
        assert_allclose(held.estimate, fits[0].counterfactual(hold={"y2": 1.0}).estimate)
