import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bstvar
from bstvar.fit.bootstrap import BootstrapFit
from bstvar.model.draws import Draws
from bstvar.structural.identification.long_run import LongRun
from tests.helpers import FAMILIES, QUIET, TRUTH, family, noise, simulated

NAMES = ["a", "b", "c"]


def with_root(root):
    ar = np.array(TRUTH["ar"])
    ar[1, 0] = np.diag([root, 0.5])
    model = family("trend", noise(60, 2), allow_unstable=True)
    return model.fix(**TRUTH | {"ar": ar})


@given(st.integers(0, 1000), st.permutations(NAMES))
def test_each_regime_has_blanchard_and_quahs_closed_form(seed, order):
    rng, units = np.random.default_rng(seed), np.array([0.01, 1, 300])
    ar = rng.uniform(-0.15, 0.15, (2, 2, 3, 3)) * units[:, None] / units
    roots = units[:, None] * (np.eye(3) + rng.uniform(-0.3, 0.3, (2, 3, 3)))
    model = family("trend", pd.DataFrame(noise(50, 3) * units, columns=NAMES), lags=2)
    fit = model.fix(intercept=np.zeros((2, 3)), ar=ar, covariance=roots @ roots.mT)
    responses = fit.linear_irf(horizon=300, identification=LongRun(order)).estimate
    assert list(responses.shock) == order
    rows = [NAMES.index(name) for name in order]
    total = np.linalg.solve(np.eye(3) - ar.sum(axis=1), roots)[:, rows]
    summed = responses.sum("horizon").sel(response=order).values.mT
    expected = np.linalg.cholesky(total @ total.mT)
    assert_allclose(summed / units[rows, None], expected / units[rows, None], atol=1e-8)


def test_a_linear_models_cumulative_girf_returns_to_zero(us):
    model = bstvar.STVAR(us[["GDP", "CPI"]], 1, 1)
    fit = model.fix(**{name: value[0] for name, value in TRUTH.items()})
    girf = fit.girf("CPI", 60, cumulative=True, identification=LongRun(), repetitions=2, **QUIET)
    assert abs(girf.estimate.sel(response="GDP", horizon=0)) > 0.05
    assert abs(girf.estimate.sel(response="GDP", horizon=60)) < 1e-9


@pytest.mark.parametrize("name", FAMILIES)
def test_every_weight_function_has_shocks_of_unit_variance(name):
    fit = simulated(name, 1000)
    options = {"identification": LongRun(), "repetitions": 4, "history_count": 5, **QUIET}
    shares = fit.gfevd(1, **options).estimate.sel(response=["0", "1"])
    assert_allclose(shares.sum("shock"), 1)
    if name != "gmvar":
        assert_allclose(np.cov(fit.shocks(LongRun()).T), np.eye(2), atol=0.25)


@pytest.mark.parametrize("root", [1.0, 1.05, -1.0])
def test_a_regime_with_no_long_run_is_refused(root):
    with pytest.raises(bstvar.InputError, match=r"Regime 2 has a root of modulus 1.*differences"):
        with_root(root).shocks(LongRun())


def test_a_root_near_one_is_announced():
    with pytest.warns(bstvar.BstvarWarning, match="Regime 2 is near a unit root"):
        with_root(0.995).shocks(LongRun())


def test_unstable_refits_are_left_out_and_counted():
    fit = with_root(0.9)
    values = [with_root(root)._draws.values(0) for root in (0.8, 1.01, 0.85)]
    boot = BootstrapFit(fit, Draws.of(fit.model, values, (1, 3)), {}, 0)
    with pytest.warns(bstvar.BstvarWarning, match="1 of 4 draws"):
        result = boot.linear_irf(identification=LongRun())
    assert result.draws.sizes["draw"] == 3
    assert_allclose(result.estimate, fit.linear_irf(identification=LongRun()).estimate)


def test_an_order_names_every_variable():
    with pytest.raises(bstvar.InputError, match="every variable"):
        with_root(0.5).shocks(LongRun(["1"]))
