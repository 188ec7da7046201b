"""Bands that hold a whole result at once."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import bstvar
from bstvar.results import REFIT, Result
from tests.helpers import QUIET, noise, short_run


def result(values):
    shape = {"horizon": np.arange(values.shape[1]), "response": ["a", "b"][: values.shape[2]]}
    return Result(xr.DataArray(values, shape, ("draw", *shape)), "")


def inside(draws, band, dim="draw"):
    outside = (draws < band.sel(bound="lower")) | (draws > band.sel(bound="upper"))
    return 1 - float(outside.any([name for name in outside.dims if name != dim]).mean())


@pytest.mark.parametrize("prob", [0.68, 0.9])
def test_independent_cells_get_the_band_of_sidak(prob):
    found = result(noise(40_000, 10).reshape(-1, 5, 2) * [1e-12, 1e6])
    band = found.interval(prob, joint=True)
    exact = stats.norm.ppf((1 + prob**0.1) / 2)
    # The quantile's standard error is about 0.025.
    np.testing.assert_allclose(abs(band) / [[1e-12], [1e6]], exact, atol=0.09)
    assert prob <= inside(found.draws, band) < prob + 0.001


def test_cells_that_move_together_need_no_widening():
    found = result(noise(2001, 1)[..., None] * np.arange(1, 9).reshape(4, 2))
    np.testing.assert_allclose(found.interval(joint=True), found.interval(), rtol=1e-8)


def test_constant_cells_and_undefined_draws_do_not_widen_the_band():
    plain = noise(3000, 8).reshape(-1, 4, 2)
    rounded = 1e-16 * noise(3000, 6, seed=1).reshape(-1, 3, 2) + [[0.0], [1.0], [np.nan]]
    more = np.concatenate([plain, rounded], axis=1)
    found = result(np.concatenate([more, np.full((900, 7, 2), np.nan)]))
    band = found.interval(joint=True)
    np.testing.assert_allclose(band[:4], result(plain).interval(joint=True))
    assert inside(result(more).draws, band) == inside(result(plain).draws, band[:4])
    assert band[6].isnull().all()


def test_ties_count_as_inside():
    found = result(np.maximum(noise(20_000, 6), 0).reshape(-1, 3, 2))
    assert inside(found.draws, found.interval(joint=True)) == pytest.approx(0.9, abs=0.001)


def test_a_bootstrap_estimate_is_no_draw():
    values = noise(1001, 4).reshape(-1, 2, 2)
    values[0] = 50
    draws = result(values).draws.assign_coords({REFIT: ("draw", np.arange(1001))})
    expected = result(values[1:]).interval(joint=True)
    xr.testing.assert_allclose(Result(draws, "").interval(joint=True), expected)


def test_too_few_draws_are_named():
    with pytest.warns(bstvar.BstvarWarning, match="100 draws are too few for the tails"):
        result(noise(100, 40).reshape(-1, 20, 2)).interval(joint=True)


@pytest.mark.filterwarnings("ignore:.*too few for the tails")
@pytest.mark.parametrize("draws", [60, 500])
@pytest.mark.parametrize("shape", [np.array, np.exp, lambda x: np.maximum(x, 0)])
def test_a_band_from_too_few_draws_still_holds_its_share_of_new_ones(draws, shape):
    rng, shares = np.random.default_rng(0), []
    for _ in range(30):
        values = shape(rng.standard_normal((draws + 400, 60, 2)))
        band = result(values[:draws]).interval(joint=True)
        shares.append(inside(result(values[draws:]).draws, band))
    assert np.mean(shares) == pytest.approx(0.9, abs=0.03)


def test_a_forecast_band_holds_whole_paths(point):
    forecast = point.forecast(4, **QUIET)
    share = inside(forecast.paths, forecast.interval(joint=True), "path")
    assert inside(forecast.paths, forecast.interval(), "path") < 0.6 and 0.9 <= share < 0.92


@pytest.mark.filterwarnings("ignore:.*too few for the tails")
def test_tables_and_figures_show_the_joint_band(us):
    fit = short_run(bstvar.STVAR(us, 1, 1), draws=100)
    girf = fit.girf("GDP", 3, repetitions=2, history_count=2, **QUIET)
    for found in (girf, fit.linear_irf("GDP", 3), fit.forecast(2, **QUIET)):
        band = found.interval(joint=True)
        assert (band.diff("bound") > found.interval().diff("bound")).any()
        np.testing.assert_allclose(found.summary(joint=True)["upper"], band[..., 1].values.ravel())
        figure = found.plot(joint=True)
        drawn = figure.axes[0].collections[0].get_paths()[0].vertices[:, 1]
        assert drawn.max() == band.sel(response="GDP").max()
        assert any("joint" in text.get_text() for text in figure.legends[0].get_texts())
