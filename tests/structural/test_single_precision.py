"""The single-precision kernel against the general paths, on the same random numbers."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.fit.point import PointFit
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.coordinates.latent import STATES, LatentCoordinates
from bstvar.model.draws import Draws
from bstvar.model.latent import has_latent_states
from bstvar.structural.identification import identify
from bstvar.structural.paths import single_precision
from bstvar.structural.paths.engine import Paths
from bstvar.structural.paths.experiment import Experiment
from bstvar.structural.paths.histories import Chosen, Histories, Starts
from bstvar.structural.paths.pulses import Pulses
from bstvar.structural.paths.single_precision import (
    RandomNumbers,
    Tiles,
    normal_slices,
    response_moments,
)
from tests.helpers import QUIET, family, noise, peer_fit, simulated


@pytest.fixture(autouse=True)
def quick_at_any_size(monkeypatch):
    monkeypatch.setattr("bstvar.structural.paths.responses._QUICK_FROM", 0)


def both_ways(fit, horizon, histories, pairs, order=None, shock=0):
    """The kernel's moments for one shock, and the responses (histories, horizons, ·, pairs)."""
    model, draw = fit.model, fit._draws[0]
    structure = identify(fit._draws, bstvar.Recursive(order) if order else None, None)
    starts = Histories.of(model, horizon, Starts(0.75, None, None, None, 1.0, None), None)
    experiment = Experiment(
        structure=structure,
        histories=starts,
        shocks=[shock],
        horizon=horizon,
        cumulative=[0],
        pulses=Pulses.of(structure, [shock], horizon, weights_move=False),
        seed=0,
    )
    chosen = Chosen(np.arange(len(starts.positions))[-histories:], np.ones((histories, 1)), None, 0)
    moments = response_moments(experiment, 0, chosen, pairs, np.random.default_rng(1))

    d, tiles = len(model.names), Tiles.of(histories, pairs)
    numbers = RandomNumbers.of(draw, tiles, horizon, np.random.default_rng(1))
    dice = numbers.dice.transpose(2, 3, 1, 0, 4).reshape(horizon, -1, *tiles.shape)
    normal = normal_slices()[dice].astype(float)
    later = normal[:, :d]
    if numbers.scales.size:
        later = later * numbers.scales.transpose(2, 1, 0, 3).reshape(horizon, 1, *tiles.shape)
    first = np.concatenate([numbers.first, -numbers.first], axis=1)
    shocks = [experiment.hit(draw, first, np.ones(1), None), *np.concatenate([later, -later], 2)]
    regimes = [numbers.regime, *(dice[:, -1] + 0.5) / 2**16]

    every = np.tile(tiles.owner.ravel(), (4 * tiles.shape[0], 1))
    paths = Paths(
        [draw], structure.impacts, starts.of_draw(draw, chosen).take(every), starts.outside
    )
    values, controls = [], np.zeros((d * model.lags, *every.shape))
    for step, effect in enumerate(experiment.pulse_effects(0, 1.0)):
        paths.pulse = np.zeros((d, *every.shape))
        paths.pulse[:, len(every) // 2 :] = effect[..., None]
        weights, own = paths.weights(), normal[min(step, horizon - 1), d:]
        after = paths.advance(model.mixing.realize(weights, regimes[step]), shocks[step], own)
        newest = np.tensordot(experiment.control_ar, controls, 1) + (step > 0) * paths.errors
        controls = np.concatenate([newest, controls[:-d]])
        after = after - model.observations.scale[:, None, None] * newest
        values.append(np.concatenate([after, weights]))
    values = np.reshape(values, (horizon + 1, -1, 2, 2, *tiles.shape)).mean(axis=3)
    responses = values[:, :, 1] - values[:, :, 0]
    responses[:, 0] = responses[:, 0].cumsum(axis=0)
    is_run = np.arange(tiles.shape[0])[:, None] < tiles.rounds.ravel()
    mine = [is_run & (tiles.owner.ravel() == h) for h in range(histories)]
    return moments[:, :, 0] / pairs, np.array([responses[..., own] for own in mine])


def assert_ways_agree(fit, *layout, **options):
    (mean, squares), responses = both_ways(fit, 5, *layout, **options)
    later = slice(0 if fit.model.mixing.recovers_shocks else 1, None)  # the impact is exact
    assert_allclose(mean[:, later], responses.mean(axis=-1)[:, later], atol=2e-5)
    expected = (responses**2).mean(axis=-1)
    assert_allclose(squares[:, later], expected[:, later], rtol=1e-4, atol=2e-5)


def anywhere(model, seed):
    """A fit at random parameters, with a random path of any latent states."""
    rng = np.random.default_rng(seed)
    if has_latent_states(model):
        coordinates = LatentCoordinates(model)
        coordinates = coordinates.given({STATES: rng.normal(size=coordinates.data[STATES].shape)})
    else:
        coordinates = Coordinates(model, flat=True)
    theta = rng.normal(0, 0.12, coordinates.size)
    return PointFit(Draws.of(model, [coordinates.params(theta)]))


@settings(max_examples=20)
@given(
    name=st.sampled_from(["gstvar", "student", "gmvar", "logistic", "exponential", "logit"]),
    sizes=st.tuples(st.integers(1, 4), st.integers(1, 3), st.integers(2, 3), st.integers(0, 99)),
    layout=st.tuples(st.integers(10, 40), st.integers(2, 9)),
)
def test_the_kernel_follows_the_general_paths(name, sizes, layout):
    d, lags, regimes, seed = sizes
    regimes = 2 if name in ("logistic", "exponential") else regimes
    model = family(name, 5 + 3 * noise(70, d, seed), lags, regimes)
    assert_ways_agree(anywhere(model, seed), *layout, order=list(model.names)[::-1])


AVERAGE = bstvar.MovingAverage("y2", 5, difference=True, standardize=True)


@pytest.mark.parametrize(
    "options",
    [
        {"weights": bstvar.Threshold("y1", lag=2), "regimes": 3},
        {"weights": bstvar.Threshold(bstvar.MovingAverage("y1", 3), lag=2)},
        {"weights": bstvar.Logistic(AVERAGE), "trend": True, "errors": "student"},
        {"weights": bstvar.MultinomialLogit([AVERAGE, "y1"], lags=2)},
        {"weights": bstvar.RelativeDensity(), "volatility": bstvar.GARCH()},
        {"weights": bstvar.Logistic(AVERAGE), "volatility": bstvar.GARCH(), "trend": True},
        {"weights": bstvar.Logistic("y1"), "volatility": bstvar.StochasticVolatility()},
    ],
    ids=range(7),
)
def test_the_kernel_follows_the_general_paths_with_parts(options):
    model = bstvar.STVAR(5 + 3 * noise(90, 3), 2, **options)
    assert_ways_agree(anywhere(model, 1), 40, 5)


def test_the_kernel_follows_a_pulse_in_a_regressor():
    oil = pd.DataFrame({"oil": noise(120, 1, 3)[:, 0]})
    model = bstvar.STVAR(noise(90, 2), 2, weights=bstvar.Logistic("y1"), exog=oil)
    assert_ways_agree(anywhere(model, 1), 40, 5, shock=2)


def test_a_signal_that_ties_with_its_threshold_stays_below_it():
    data = np.round(6.5 + noise(90, 2), 1)
    fit = anywhere(bstvar.STVAR(data, 3, weights=bstvar.Threshold("y2", lag=3)), 1)
    assert (data[-60:-3, 1] == 6.7).any()
    assert_ways_agree(fit.model.fix(**dict(fit.params, thresholds=[6.7])), 60, 3)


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
    monkeypatch.setattr(single_precision, "applies", lambda experiment: False)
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
    assert fit.model.transition.indices(fit._draws[0].regimes) is not None
    assert capped.model.transition.indices(capped._draws[0].regimes) is None
