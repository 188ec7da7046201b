"""Responses with a variable held, or a channel shut."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import QUIET, simulated

BRIEF = {"horizon": 8, "repetitions": 4, **QUIET}


@pytest.fixture(scope="module")
def linear(us):
    return bstvar.GSTVAR(us, 2, 1).fit_ml(**QUIET)


@pytest.mark.parametrize("order", [["GDP", "CPI", "RATE"], ["GDP", "RATE", "CPI"]])
@pytest.mark.parametrize("path", [0.0, [np.nan, 0.1, 0.2]])
def test_holding_a_variable_adds_the_responses_to_the_shocks_that_hold_it(linear, order, path):
    scheme = bstvar.Recursive(order)
    plain = linear.linear_irf(horizon=8, identification=scheme).estimate.sel(regime=1)
    expected, policy = plain.sel(shock="GDP").values.copy(), plain.sel(shock="RATE").values
    for h, target in enumerate(path if np.ndim(path) else [path] * 9):
        if not np.isnan(target):
            expected[h:] += (target - expected[h, 2]) / policy[0, 2] * policy[: 9 - h]
    girf = linear.girf("GDP", hold={"RATE": path}, identification=scheme, **BRIEF)
    assert_allclose(girf.estimate[0, :, :3], expected, atol=1e-10)


def test_shutting_a_channel_is_a_zero_in_the_ar_matrices(linear):
    ar = linear.params["ar"].copy()
    ar.loc[{"equation": "GDP", "variable": "RATE"}] = 0.0
    expected = linear.model.fix(**linear.params.assign(ar=ar)).linear_irf(horizon=8).estimate[0]
    girf = linear.girf(shut={"equation": "GDP", "variable": "RATE"}, **BRIEF)
    assert_allclose(girf.estimate[..., :3], expected, atol=1e-10)


def test_with_the_weights_shut_a_response_is_linear_in_the_shock():
    fit = simulated("gstvar", 80)
    small, large = (fit.girf(size=size, shut="weights", **BRIEF) for size in (1, -5))
    assert_allclose(small.compare(large).estimate, 0, atol=1e-10)
    assert_allclose(large.estimate.sel(response="weight_1"), 0)
    assert abs(fit.girf(**BRIEF).compare(fit.girf(size=-5, **BRIEF)).estimate).max() > 0.01


def test_a_held_variable_does_not_respond_in_any_draw(posterior):
    girf = posterior.girf("GDP", hold="RATE", regime=1, draws=10, **BRIEF)
    assert_allclose(girf.draws.sel(response="RATE"), 0, atol=1e-10)
    assert "with RATE held" in girf.title
    with pytest.raises(bstvar.InputError, match="undo itself"):
        posterior.girf("RATE", hold="RATE")
