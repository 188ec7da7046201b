import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bstvar
from bstvar.model.draws import Draws
from bstvar.structural.identification import identify
from bstvar.structural.identification.rotations import chance_of_dominance
from bstvar.structural.identification.signs import Signs
from bstvar.structural.linear import regime_responses
from tests.helpers import FAMILIES, OWN, QUIET, TRUTH, family, noise

POLICY = {"policy": {"RATE": 1, "CPI": -1}}
TWO = {"demand": {"GDP": 1, "CPI": 1, "RATE": 1}, "policy": {"RATE": 1, "CPI": -1, "GDP": 0}}
FAST = {"repetitions": 20, "history_count": 10, "draws": 20, **QUIET}


def linear(covariance, ar=0.5):
    d = len(covariance)
    model = bstvar.STVAR(noise(40, d), 1, 1)
    return model.fix(intercept=np.zeros((1, d)), ar=ar * np.eye(d), covariance=covariance)


def impacts(fit, signs, draws=2000):
    """(draws, regimes, shocks, variables)."""
    return fit.linear_irf(horizon=0, identification=signs, draws=draws).draws.values[:, :, :, 0]


def shares(notes):
    return [float(share) / 100 for share in re.findall(r"([\d.]+)%", notes[0])]


def test_the_set_and_its_share_are_those_of_the_closed_form():
    # With correlation r, the shocks that raise both variables fill an arc of π - arccos(r).
    fit, signs = linear([[1, 0.5], [0.5, 1]]), Signs({"up": {"y1": 1, "y2": 1}})
    result = fit.linear_irf(horizon=0, identification=signs, draws=2000)
    assert shares(result.notes) == pytest.approx([2 / 3], abs=0.005)
    angles = np.linspace(-np.pi / 6, np.pi / 2, 100_000)
    assert stats.ks_2samp(result.draws[:, 0, 0, 0, 0], np.cos(angles)).statistic < 0.04


def test_draws_count_by_their_share_of_passing_rotations():
    fit = linear(np.eye(2))
    values = [fit._draws.values(0) | {"covariance": [[[1, r], [r, 1]]]} for r in (0.5, -0.5)]
    draws = Draws.of(fit._draws.model, values * 200, (1, 400))
    kept = identify(draws, Signs({"up": {"y1": 1, "y2": 1}}, rotations=100)).draws
    assert (kept.params["covariance"][:, 0, 0, 1] > 0).mean() == pytest.approx(2 / 3, abs=0.06)


def test_zeros_of_a_triangle_give_the_recursive_shocks(point):
    signs = {"GDP": {"GDP": 1}, "CPI": {"GDP": 0, "CPI": 1}, "RATE": {1: 0, 2: 0, "RATE": 1}}
    found = point.shocks(Signs(signs, rotations=200))
    assert abs(found - point.shocks()).max() < 1e-8


@pytest.mark.slow
def test_zeros_are_uniform_rotations_that_nearly_meet_them_in_either_order():
    covariance = np.array([[1, 0.7, 0.2], [0.7, 1, -0.3], [0.2, -0.3, 1]])
    rotations = np.linalg.qr(noise(900_000, 3).reshape(-1, 3, 3))[0]
    brute = np.abs(np.linalg.cholesky(covariance) @ rotations)
    brute = brute[(brute[:, 0, 0] < 0.06) & (brute[:, 2, 1] < 0.06)]
    a, b = {"y1": 0, "y2": 1}, {"y3": 0, "y2": 1}
    first = np.abs(impacts(linear(covariance), Signs({"a": a, "b": b})))[:, 0]
    second = np.abs(impacts(linear(covariance), Signs({"b": b, "a": a})))[:, 0, ::-1]
    for found in (first, second):
        np.testing.assert_allclose(found.mean(axis=0), brute.mean(axis=0).T[:2], atol=0.04)


@given(st.integers(0, 10_000), st.integers(1, 3), st.booleans())
def test_every_column_is_valid_and_keeps_its_signs_and_zeros(seed, k, with_zeros):
    rng, d = np.random.default_rng(seed), 4
    zeros = np.zeros((d, k), bool)
    zeros[np.arange(k), np.arange(k)] = with_zeros
    pattern = np.where(zeros, 0, rng.choice([-1, 1], (d, k)))
    roots = 0.5 * rng.standard_normal((2, d, d)) + np.eye(d)
    covariance = roots @ roots.mT + np.eye(d)
    fit = family("logistic", noise(30, d) * [1, 1, 100, 0.01]).fix(
        intercept=np.zeros((2, d)),
        ar=np.zeros((2, 1, d, d)),
        covariance=covariance * np.outer(*[[1, 1, 100, 0.01]] * 2),
        **OWN["logistic"],
    )
    asked = np.zeros((d, k), bool)
    asked[np.arange(k), np.arange(k)] = asked[3] = True
    signs = {f"s{j}": {str(i): pattern[i, j] for i in range(d) if asked[i, j]} for j in range(k)}
    structure, draw = identify(fit._draws, Signs(signs, rotations=20_000), 10), fit._draws[0]
    for impact in structure.impacts:
        matrices = impact.in_sample(draw)
        np.testing.assert_allclose(matrices @ matrices.mT, draw.innovations()[1], atol=1e-9)
        assert (np.sign(matrices[..., :k].round(11)) == pattern)[:, asked].all()


def test_signs_hold_at_every_horizon_in_each_regime(posterior):
    signs = Signs(POLICY, 3, rotations=100)
    values = posterior.linear_irf(horizon=4, identification=signs, draws=200).draws
    assert (values.sel(response="RATE")[..., :4] > 0).all()
    assert (values.sel(response="CPI")[..., :4] < 0).all()
    assert (values.sel(response="CPI")[..., 4] > 0).any()
    again = posterior.linear_irf(
        horizon=4, identification=Signs(POLICY, 3, rotations=100), draws=200
    )
    assert values.equals(again.draws)


def test_regimes_with_one_covariance_have_one_impact():
    values = TRUTH | OWN["logistic"] | {"covariance": [TRUTH["covariance"][0]] * 2}
    found = impacts(family("logistic", noise(60, 2)).fix(**values), Signs({"s": {"0": 1}}, 0), 50)
    np.testing.assert_allclose(found[:, 0], found[:, 1], atol=1e-12)
    assert found.std(axis=0).min() > 0.1


@pytest.mark.parametrize("name", FAMILIES)
def test_every_weight_function_gives_a_girf_with_the_signs(name):
    fit = family(name, noise(60, 2)).fix(**TRUTH, **OWN.get(name, {}))
    girf = fit.girf(
        horizon=2, identification=Signs({"s": {"0": 1, "1": -1}}, rotations=900), **FAST
    )
    assert (girf.draws[:, 0, 0, :2] * [1, -1] > 0).all()


def test_narrative_restrictions_hold_in_the_recovered_shocks(point):
    signs = Signs(
        POLICY,
        narrative={"policy": {"1980Q4": 1, "1974Q4": -1}},
        dominant={"policy": {"1980Q4": "RATE"}},
        rotations=20_000,
    )
    shocks = point.shocks(signs).sel(shock="policy")
    assert (shocks.sel(time="1980-10-01") > 0).all() and (shocks.sel(time="1974-10-01") < 0).all()
    structure, draw = identify(point._draws, signs, 50), point._draws[0]
    row = shocks.indexes["time"].get_loc("1980-10-01")
    for impact in structure.impacts:
        parts = impact.in_sample(draw)[row, 2] * impact.shocks(draw)[row]
        assert abs(parts[0]) > abs(parts[1:].sum())


@pytest.mark.parametrize("dominant", [{0: 0}, {0: 0, 1: 0}, {0: 0, 1: 1}])
def test_the_chance_of_dominance_is_that_of_a_simulation(dominant):
    matrix = np.array([[1.0, -0.3, 0.2], [0.5, 1.5, -0.4], [0.1, 0.2, 1.0]])
    parts = np.abs(matrix * noise(200_000, 3)[:, None])
    hits = np.all([2 * parts[:, i, j] > parts[:, i].sum(axis=1) for i, j in dominant.items()], 0)
    assert chance_of_dominance(matrix[None], dominant)[0] == pytest.approx(hits.mean(), abs=0.005)


def flat_posterior(data, lags, count):
    """Exact draws of a VAR with no constant under the flat prior."""
    rng, d = np.random.default_rng(0), data.shape[1]
    y = data.to_numpy()[lags:]
    x = np.hstack([data.to_numpy()[lags - lag : -lag] for lag in range(1, lags + 1)])
    coef = np.linalg.lstsq(x, y)[0]
    covariance = stats.invwishart(len(y), (y - x @ coef).T @ (y - x @ coef)).rvs(count, rng)
    spread = np.linalg.inv(np.linalg.qr(x, mode="r")) @ rng.standard_normal((count, *coef.shape))
    ar = (coef + spread @ np.linalg.cholesky(covariance).mT).reshape(count, 1, lags, d, d).mT
    params = {"intercept": np.zeros((count, 1, d)), "ar": ar, "covariance": covariance[:, None]}
    model = bstvar.STVAR(data, lags, 1, weights=bstvar.TimeTrend(), allow_unstable=True)
    return Draws(model, params, (1, count))


@pytest.mark.slow
def test_antolin_diaz_and_rubio_ramirez(outside_data):
    path = outside_data / "studies" / "antolin_diaz_rubio_ramirez_2018.csv"
    draws = flat_posterior(pd.read_csv(path, index_col=0) * [100, 100, 100, 100, 100, 1], 12, 1000)
    uhlig = {"monetary": {"fedfunds": 1, "gdpdef": -1, "cprindex": -1, "bognonbr": -1}}
    volcker = {
        "narrative": {"monetary": {"1979-10": 1}},
        "dominant": {"monetary": {"1979-10": "fedfunds"}},
    }
    for more, passing, median in [({}, [0.052], 0.06), (volcker, [0.052, 0.095], -0.12)]:
        result = regime_responses(
            identify(draws, Signs(uhlig, 5, rotations=600, **more)), [0], 24, 1.0
        )
        found = result.estimate.sel(response="gdpc1", horizon=24).item()
        assert shares(result.notes) == pytest.approx(passing, rel=0.1)
        assert found == pytest.approx(median, abs=0.025)


@pytest.mark.slow
def test_every_analysis_runs_and_says_what_is_left(point):
    options = {"identification": Signs(TWO, rotations=5000), "draws": 20}
    girf = point.girf(horizon=2, size="data", **FAST | options)
    gfevd = point.gfevd(2, **FAST | options)
    parts = point.historical_decomposition(**options)
    rerun = point.counterfactual(**options)
    for result in (girf, gfevd, parts, rerun):
        assert "leave 1 of the 3 shocks unidentified" in repr(result)
        assert "identified set" in repr(result)
        legend = [text.get_text() for text in result.plot().legends[0].get_texts()]
        assert " 90% of the identified set" in legend and " 90% band" not in legend
    assert abs(rerun.effect.draws).max() < 1e-8
    assert abs(parts.draws.sum("component") - rerun.observed).max() < 1e-8
    assert abs(gfevd.draws.sel(shock="policy", response="GDP", horizon=0)).max() < 1e-20
    free, calm = (
        point.forecast(1, switch_off=off, paths=2000, **options, **QUIET).paths.std("path")[0]
        for off in (None, "policy")
    )
    assert calm[0] == pytest.approx(free[0]) and calm[2] < free[2]


def test_a_bootstrap_keeps_the_estimate_first(us):
    fit, signs = bstvar.STVAR(us, 1, 1).fit_ml(**QUIET), Signs(POLICY, 1, rotations=500)
    boot = fit.bootstrap(20, **QUIET)
    whole = boot.linear_irf(identification=signs)
    assert whole.draws.sizes["draw"] == 21
    for one in (boot, fit):
        single = one.linear_irf(identification=signs, draws=1)
        np.testing.assert_allclose(single.estimate, whole.estimate)


def test_the_restriction_that_fails_most_is_named_and_dropping_it_cures():
    fit = linear(np.eye(2), ar=np.array([0.5, -0.5]))
    with pytest.raises(bstvar.InputError, match=r"No rotation.*s shock lowers y2 at horizons 0 to"):
        impacts(fit, Signs({"s": {"y1": 1, "y2": -1}}, 1))
    assert (impacts(fit, Signs({"s": {"y1": 1}}, 1), 10)[..., 0] > 0).all()


def test_a_shock_is_anchored_by_its_first_variable_with_a_sign():
    assert Signs({"s": {"a": 0, 3: -1, "b": 1}})._anchors(["a", "b", "c"]) == {"s": "c"}


def test_few_passing_rotations_are_a_warning(point):
    with pytest.warns(bstvar.BstvarWarning, match="rest on few rotations"):
        impacts(point, Signs(POLICY, rotations=40), 10)


@pytest.mark.parametrize(
    ("signs", "more", "message"),
    [
        ({"RATE": 1}, {}, "a mapping for each shock"),
        ({}, {}, "is empty"),
        ({"s": {"RATE": "+"}}, {}, "Give one of 1, -1, 0"),
        ({"s": {"RATE": 0}}, {}, "at least one sign"),
        ({"s": {"rate": 1}}, {}, "Did you mean 'RATE'"),
        ({"s": {"RATE": 1, 3: -1}}, {}, "contradict"),
        ({name: {1: 0, 2: 0, 3: 1} for name in "ab"}, {}, "zeros contradict"),
        ({name: {1: 1} for name in "abcd"}, {}, "names 4"),
        (POLICY, {"narrative": {"polcy": {"1980Q4": 1}}}, "Did you mean 'policy'"),
        (POLICY, {"narrative": {"policy": {"1980": 1, "1980Q2": -1}}}, "negative in 1980Q2"),
        (POLICY, {"narrative": {"policy": {"1930Q1": 1}}}, "outside the sample"),
        (TWO, {"dominant": {"policy": {"1980Q4": "GDP"}}}, "zero impact"),
        (TWO, {"dominant": {name: {"1980Q4": "CPI"} for name in TWO}}, "if the demand shock"),
    ],
)
def test_bad_restrictions_are_refused(point, signs, more, message):
    with pytest.raises(bstvar.InputError, match=message):
        impacts(point, Signs(signs, **more))
