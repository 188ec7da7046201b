"""The single-precision kernel against the general paths, on the same random numbers."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.kernels.path_vectors import WIDTH
from bstvar.model.coordinates.free import Coordinates
from bstvar.structural.identification import identify
from bstvar.structural.paths import single_precision
from bstvar.structural.paths.engine import History, Paths
from bstvar.structural.paths.outside import Outside
from bstvar.structural.paths.single_precision import Tiles, normal_slices, response_moments
from tests.helpers import QUIET, family, noise, peer_fit, simulated


@pytest.fixture(autouse=True)
def quick_at_any_size(monkeypatch):
    monkeypatch.setattr("bstvar.structural.paths.responses._QUICK_FROM", 0)


def both_ways(fit, horizon, histories, pairs, order=None):
    """The kernel's moments for one shock, and the responses (horizons, ·, rounds, lanes)."""
    model, draw = fit.model, fit._draws[0]
    impact = identify(fit._draws, bstvar.Recursive(order) if order else None, None).impacts[0]
    d, tiles = len(model.names), Tiles.of(histories, pairs)
    (rounds, lanes), outside = tiles.shape, Outside.of(model, 10_000, None)
    start = History.in_data(draw, model.observations.explained[-histories:])
    first = np.random.default_rng(0).standard_normal((d, 2 * rounds, lanes))
    shocks = np.concatenate([first, first + np.eye(d)[0, :, None, None]], axis=1)
    design = Paths([draw], [impact], start.take(np.arange(histories)[None]), outside).design[0]
    options = {"shocks": shocks, "horizon": horizon, "cumulative": [0]}
    moments = response_moments(draw, impact, design, tiles, rng=np.random.default_rng(1), **options)

    rng, shape = np.random.default_rng(1), (lanes // WIDTH, rounds, horizon, d, WIDTH)
    later = normal_slices()[rng.bit_generator.random_raw(np.prod(shape) // 4).view(np.uint16)]
    later = later.reshape(shape).transpose(3, 0, 1, 2, 4)
    later = later * model.distribution.mixing_scales(rng, draw.regimes.auxiliary, later.shape)
    later = later.transpose(3, 0, 2, 1, 4).reshape(horizon, d, rounds, lanes)
    every = np.tile(tiles.owner.ravel(), (4 * rounds, 1))
    paths, values = Paths([draw], [impact], start.take(every), outside), []
    for step in [shocks, *np.concatenate([later, -later], axis=2)]:
        weights = paths.weights()
        values.append(np.concatenate([paths.advance(weights, step), weights]))
    values = np.reshape(values, (horizon + 1, -1, 2, 2, rounds, lanes)).mean(axis=3)
    responses = values[:, :, 1] - values[:, :, 0]
    responses[:, 0] = responses[:, 0].cumsum(axis=0)
    is_run = np.arange(rounds)[:, None] < tiles.rounds.ravel()
    mine = [is_run & (tiles.owner.ravel() == h) for h in range(histories)]
    return moments[:, :, 0] / pairs, np.array([responses[..., own] for own in mine])


@settings(max_examples=12)
@given(
    name=st.sampled_from(["gstvar", "student", "logistic", "logit"]),
    sizes=st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(2, 3), st.integers(0, 99)),
    layout=st.tuples(st.integers(1, 40), st.integers(2, 9)),
)
def test_the_kernel_follows_the_general_paths(name, sizes, layout):
    d, lags, regimes, seed = sizes
    model = family(name, 5 + 3 * noise(70, d, seed), lags, 2 if name == "logistic" else regimes)
    coordinates = Coordinates(model, flat=True)
    theta = np.random.default_rng(seed).normal(0, 0.12, coordinates.size)
    fit = model.fix(**coordinates.params(theta))
    (mean, squares), responses = both_ways(fit, 5, *layout, order=list(model.names)[::-1])
    assert_allclose(mean, responses.mean(axis=-1), atol=2e-5)
    assert_allclose(squares, (responses**2).mean(axis=-1), rtol=1e-4, atol=2e-5)


def test_on_the_papers_model_rounding_is_far_below_the_monte_carlo_error(paper):
    (mean, _), responses = both_ways(paper, 36, 700, 12)
    error = responses.std(axis=-1, ddof=1).mean(axis=0) / np.sqrt(700 * 12)
    rounding = np.abs((mean - responses.mean(axis=-1)).mean(axis=0))
    assert np.median(ratio := rounding[1:] / error[1:]) < 0.01 and ratio.max() < 0.1


@given(st.integers(1, 900), st.integers(1, 3000))
def test_every_history_gets_exactly_its_pairs(histories, pairs):
    tiles = Tiles.of(histories, pairs)
    assert (np.bincount(tiles.owner.ravel(), tiles.rounds.ravel()) == pairs).all()


def test_the_slices_are_normal():
    slices = normal_slices().astype(float)
    assert_allclose([np.mean(slices**k) for k in (1, 2, 4)], [0, 1, 3], atol=2e-4)
    assert stats.kstest(slices, "norm").statistic < 2e-5


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        *product(["gstvar_p3", "logistic_student", "multinomial_logit"], [None, bstvar.LongRun()]),
        ("gstvar", bstvar.Heteroskedastic()),
    ],
)
def test_both_ways_give_one_girf_and_one_error(name, scheme, monkeypatch):
    fit = simulated(name, 600) if name == "gstvar" else peer_fit(name)
    options = {"size": "data", "repetitions": 200, "identification": scheme}
    quick = fit.girf(horizon=6, **options, **QUIET)
    monkeypatch.setattr(single_precision, "logit_forms", lambda draw: None)
    general = fit.girf(horizon=6, **options, **QUIET)
    gap = quick.estimate - general.estimate
    assert_allclose(gap.sel(horizon=0), 0, atol=1e-12)
    noisy = general.mcse > 1e-7
    assert_allclose(gap.where(~noisy, 0), 0, atol=1e-6)
    assert not quick.estimate.where(general.estimate == 0, 0).any()
    assert 0.5 < (gap.where(noisy) / np.hypot(quick.mcse, general.mcse)).std() < 1.6
    assert (quick.mcse.where(noisy) / general.mcse).median() == pytest.approx(1, abs=0.1)


def test_a_model_with_no_monte_carlo_error_keeps_double_precision(point):
    same = {name: point.params[name].values[[0, 0]] for name in ("intercept", "ar", "covariance")}
    fit = point.model.fix(**same, alpha=[0.6, 0.4])
    girf = fit.girf(horizon=8, repetitions=8, **QUIET).estimate.sel(response=list(fit.model.names))
    linear = fit.linear_irf(horizon=8).estimate.sel(regime=1)
    assert_allclose(girf, linear.transpose(*girf.dims), atol=1e-12)


def test_a_subclass_keeps_its_own_weights(us):
    class Capped(bstvar.Logistic):
        def weights(self, math, params, signal):
            return 0.25 + super().weights(math, params, signal) / 2

    fit = peer_fit("logistic")
    capped = bstvar.STVAR(us, fit.model.lags, 2, weights=Capped("GDP")).fix(**fit.params)
    assert single_precision.logit_forms(fit._draws[0]) is not None
    assert single_precision.logit_forms(capped._draws[0]) is None
