"""Forecasts and counterfactuals depend on every argument, and on no unit, order or name."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar import BstvarWarning, InputError
from bstvar.fit.scenarios import Scenarios
from bstvar.model.draws import Draws
from tests.helpers import QUIET, TRUTH, noise

LINEAR = {name: value[0] for name, value in TRUTH.items()}


def linear(**changes):
    return bstvar.GSTVAR(noise(60, 2), 1, 1, allow_unstable=True).fix(**LINEAR | changes)


@pytest.mark.parametrize("scale", [1e-3, 1e16])
def test_explosions_and_impacts_are_measured_by_the_data_and_not_by_the_prior(scale):
    prior = bstvar.Minnesota(center=0, scale=scale)
    fit = bstvar.GSTVAR(noise(60, 2), 1, 1, prior=prior).fix(**LINEAR)
    for call in (
        lambda fit: fit.forecast(4, hold={"y2": 1.0}, paths=50, **QUIET),
        lambda fit: fit.counterfactual(switch_off="y1"),
    ):
        assert_allclose(call(fit).estimate, call(linear()).estimate, atol=1e-9)


def test_a_variable_is_held_on_paths_that_explode():
    fit = linear(ar=[[[3.0, 0.0], [0.5, 0.3]]])
    with pytest.warns(BstvarWarning, match="explode: 100%"):
        forecast = fit.forecast(50, hold={"y2": 1.0}, paths=20, **QUIET)
    assert_allclose(forecast.paths.sel(response="y2")[:, :10], 1.0)
    with pytest.warns(BstvarWarning, match="explode: 100%"):
        fit.forecast(20, given={"y2": [1.0]}, paths=20, **QUIET)
    with pytest.raises(InputError, match="no impact"):
        fit.forecast(2, hold={"y1": 1.0}, instrument="y2", **QUIET)


@pytest.mark.parametrize("kind", ["GSTVAR", "GMVAR"])
def test_unidentified_shocks_carry_over_whatever_the_order_and_the_units(kind):
    rows, roots = noise(50, 3), np.eye(3) + 0.4 * noise(6, 3, 1).reshape(2, 3, 3)
    scheme = bstvar.Proxy(rows[:, 0] + 0.1 * noise(50, 1, 2)[:, 0], "a")
    intercept, ar, effects = 0.3 * noise(2, 3, 3), 0.15 * noise(6, 3, 4).reshape(2, 1, 3, 3), []
    for order, units in (([0, 1, 2], [1, 1, 1]), ([2, 0, 1], [100, 1, 0.1])):
        change = np.diag(units)[order]
        data = pd.DataFrame(rows @ change.T, columns=np.array(list("abc"))[order])
        fit = getattr(bstvar, kind)(data, 1, 2).fix(
            intercept=intercept @ change.T,
            ar=change @ ar @ np.linalg.inv(change),
            covariance=change @ roots @ roots.mT @ change.T,
            alpha=[0.6, 0.4],
        )
        effect = fit.counterfactual(switch_off=1, identification=scheme).effect.estimate
        effects.append(effect.sel(response=list("abc")).values / units)
    assert_allclose(*effects, atol=1e-8)


def echo(switching, regressor):
    """A fit whose first variable is its regressor, but for noise."""
    weights = bstvar.Logistic(switching, lag=0)
    return bstvar.STVAR(noise(60, 2), 1, weights=weights, exog=regressor).fix(
        intercept=np.zeros((2, 2)),
        ar=np.zeros((2, 1, 2, 2)),
        covariance=[np.eye(2)] * 2,
        location=0.0,
        slope=1.0,
        exog_coef=[[1.0], [0.0]],
    )


@pytest.mark.parametrize(("of_weights", "of_regressor"), [(0, 0), (0, 1), (1, 0)])
def test_a_series_and_its_lag_share_one_future(of_weights, of_regressor):
    oil = pd.Series(noise(60, 1, 1)[:, 0], name="oil")
    fit = echo(oil.shift(of_weights), oil.shift(of_regressor))
    found = fit.forecast(3, future={"oil": [1, 2, 3]}, paths=2, **QUIET).estimate
    whole = np.r_[oil, 1, 2, 3]
    assert_allclose(found.sel(response="y1"), whole[60 - of_regressor :][:3])
    assert_allclose(found.sel(response="weight_2"), 1 / (1 + np.exp(-whole[60 - of_weights :][:3])))


def test_other_series_of_one_name_must_be_renamed():
    oil = pd.Series(noise(60, 1, 1)[:, 0], name="oil")
    with pytest.raises(InputError, match="Rename one"):
        echo(oil, oil**2).forecast(2, future={"oil": [1, 2]}, **QUIET)
    fit = echo(oil, (oil**2).rename("oil_2"))
    found = fit.forecast(2, future={"oil": [1, 2], "oil_2": [1, 4]}, paths=2, **QUIET)
    assert_allclose(found.estimate.sel(response="y1"), [1, 4])


def test_a_simulation_within_the_data_says_that_it_has_no_use_for_a_future():
    oil = pd.Series(noise(60, 1, 1)[:, 0], name="oil")
    fit, options = echo(oil, oil), {"future": {"oil": 50.0}, **QUIET}
    with pytest.warns(BstvarWarning, match="future is not used"):
        fit.simulate(3, **options)
    with pytest.warns(BstvarWarning, match="explode"):
        path = fit.simulate(3, initial=fit.model.data.tail(1), **options).frame()
    assert_allclose(path["y1"], 50, atol=5)


def test_conditions_with_an_instrument_are_met_by_that_shock_alone():
    fit, options = linear(), {"paths": 10, **QUIET}
    found = fit.forecast(2, given={"y2": [3.0, 3.0]}, instrument="y2", **options).estimate
    assert_allclose(found.sel(response="y2"), 3.0)
    assert_allclose(found[0, 0], fit.forecast(1, **options).estimate[0, 0])  # it is ordered last
    with pytest.raises(InputError, match="Unknown shock"):
        fit.forecast(2, given={"y2": 3.0}, instrument="other", **options)


@pytest.mark.parametrize("call", ["forecast", "counterfactual"])
@pytest.mark.parametrize("options", [{}, {"switch_off": "y1"}])
def test_an_instrument_needs_something_to_hold(call, options):
    with pytest.raises(InputError, match="no variable is held"):
        getattr(linear(), call)(instrument="y2", **options)


def test_a_posterior_simulates_as_many_paths_as_were_asked_for():
    point, fit = linear()._draws, Scenarios()
    fit._draws = Draws.of(point.model, [point.values(0)] * 4, (1, 4))
    assert [len(fit.simulate(3, paths=n, **QUIET).paths) for n in (3, 5, 8)] == [3, 5, 8]


def test_a_decomposition_over_an_identified_set_calls_its_estimate_the_mean():
    signs = bstvar.Signs({"demand": {"y1": 1, "y2": 1}})
    parts = linear().historical_decomposition(identification=signs, draws=20)
    assert_allclose(parts.estimate, parts.draws.mean("draw"))
    assert "is the mean over" in repr(parts)
    assert "median" not in repr(parts)
    assert "mean" in [text.get_text().strip() for text in parts.plot().legends[0].get_texts()]
