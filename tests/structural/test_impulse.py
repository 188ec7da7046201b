"""An impulse is what its words say: on top of whatever else happens, it moves a variable so far."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import bstvar
from tests.helpers import QUIET, noise
from tests.properties.table import fit_of, over_the_table

INTERCEPT = np.array([[0.3, -0.2], [-0.4, 0.5]])
AR = np.array([[[0.7, 0.2], [-0.1, 0.3]], [[0.1, -0.3], [0.5, 0.6]]])
COVARIANCE = np.array([[[0.3, 0.15], [0.15, 0.5]], [[1.6, -0.5], [-0.5, 1.0]]])
REGIMES = {"intercept": INTERCEPT, "ar": AR[:, None], "covariance": COVARIANCE}
DATA = pd.DataFrame(noise(120, 2), columns=["x", "y"])
PATHS, HORIZON, DATE = 200_000, 5, 60
CLOSE = 0.012  # about four standard errors of the plain simulation


def logistic(**options):
    own = {
        name: options.pop(name) for name in list(options) if name not in ("errors", "volatility")
    }
    model = bstvar.STVAR(DATA, 1, weights=bstvar.Logistic("x"), **options)
    return model.fix(**REGIMES, slope=3.0, location=0.1, **own)


def logistic_weights(last, _before, _rng):
    return expit(np.outer(3.0 * (last[:, 0] - 0.1), [-1, 1]))


def plainly(by, weights=logistic_weights, df=None, garch=None, direction=None):
    """The mean response to a first shock that moves x by `by` at DATE, in plain NumPy."""

    def means(extra):
        rng, last, found, w = np.random.default_rng(0), DATA.values[[DATE - 1] * PATHS], [], None
        h = np.ones((PATHS, 2)) if garch is None else np.tile(garch[0], (PATHS, 1))
        for step in range(HORIZON + 1):
            w = weights(last, w, rng)
            omega, e = np.tensordot(w, COVARIANCE, 1), rng.normal(size=(PATHS, 2))
            if df:
                e *= np.sqrt((df - 2) / rng.chisquare(df, (PATHS, 1)))
            impact = np.sqrt(h)[:, :, None] * np.linalg.cholesky(omega)
            errors = np.einsum("nij,nj->ni", impact, e)
            if step == 0:
                column = impact[:, :, 0] if direction is None else direction[None]
                errors += extra * column / column[:, :1]
            last = w @ INTERCEPT + np.einsum("nm,mij,nj->ni", w, AR, last) + errors
            if garch is not None:
                _, arch, persistence = garch
                squares = errors**2 / np.einsum("nii->ni", omega)
                h = 1 - arch - persistence + arch * squares + persistence * h
            found.append(last.mean(axis=0))
        return np.array(found)

    return means(by) - means(0.0)


def simulated(fit, by, shock="x", **options):
    options = {"dates": [DATE], "repetitions": PATHS, **QUIET, **options}
    return fit.girf(shock, HORIZON, impulse={"x": by}, **options).estimate.values[0, :, :2]


@pytest.fixture(params=[True, False], ids=["tuned kernel", "plain engine"])
def _engines(request, monkeypatch):
    monkeypatch.setattr(
        "bstvar.structural.paths.responses._QUICK_FROM", 0 if request.param else 1e99
    )


@pytest.mark.usefixtures("_engines")
@pytest.mark.parametrize("by", [0.5, -2.0])
def test_with_student_errors(by):
    assert_allclose(simulated(logistic(errors="student", df=5), by), plainly(by, df=5), atol=CLOSE)


@pytest.mark.usefixtures("_engines")
def test_with_garch():
    fit = logistic(volatility=bstvar.GARCH(), arch=[0.3, 0.3], garch=[0.6, 0.6])
    weights, h = logistic_weights(DATA.values[:-1], None, None), np.ones(2)
    for w, last, now in zip(weights[: DATE - 1], DATA.values, DATA.values[1:], strict=False):
        errors = now - w @ (INTERCEPT + AR @ last)
        h = 0.1 + 0.3 * errors**2 / np.diag(np.tensordot(w, COVARIANCE, 1)) + 0.6 * h
    assert_allclose(simulated(fit, -2.0), plainly(-2.0, garch=(h, 0.3, 0.6)), atol=CLOSE)


@pytest.mark.parametrize("shut", [None, "weights"], ids=["closed form", "simulated"])
def test_with_a_markov_chain(shut):
    chain = np.array([[0.8, 0.2], [0.3, 0.7]])
    fit = bstvar.MSVAR(DATA, 1).fix(**REGIMES, transition=chain)
    first = fit.transition_weights().values[DATE - 1]

    def regimes(_last, before, rng):
        chances = first[1] if before is None else before @ chain[:, 1]
        return np.eye(2)[1 * (rng.random(PATHS) < chances)]

    assert_allclose(simulated(fit, 1.5, shut=shut), plainly(1.5, regimes), atol=CLOSE)


@pytest.mark.usefixtures("_engines")
def test_with_an_instrument():
    fit = logistic()
    proxy = bstvar.Proxy(pd.Series(DATA.values @ [1.0, 0.8], name="z"), "x", common=True)
    one = fit.girf("z", 0, dates=[DATE], identification=proxy, **QUIET).estimate.values[0, 0, :2]
    found = simulated(fit, -1.5, "z", identification=proxy)
    assert_allclose(found, plainly(-1.5, direction=one), atol=CLOSE)


def test_per_unit_the_response_settles_as_the_impulse_shrinks():
    large, small, tiny, below = (simulated(logistic(), by) / by for by in (2, 0.01, 1e-4, -1e-4))
    assert_allclose([small, below], [tiny, tiny], atol=0.01)
    assert np.abs(large - tiny).max() > 0.1


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::bstvar.BstvarWarning")  # these are draws from the prior
@over_the_table((True, True))
def test_every_model_moves_the_variable_by_that_much_in_every_history(case):
    options = {"repetitions": 4, "history_count": 8, "cores": 1, **QUIET}
    girf = fit_of(case).girf(1, 1, impulse={"GDP": -0.3}, **options)
    assert_allclose(girf.by_history.sel(response="GDP", horizon=0), -0.3, rtol=1e-6)


@pytest.mark.parametrize("path", [0.0, 0.4])
def test_what_holds_another_variable_is_counted_in_the_size(path):
    order = bstvar.LongRun()  # under which the shock that holds y moves x too
    found = simulated(logistic(), 0.7, hold={"y": path}, identification=order, repetitions=10)
    assert found[0, 0] == pytest.approx(0.7)
    assert_allclose(found[:, 1], path, rtol=1e-9, atol=0)


def test_a_peak_is_reached_by_the_shock_and_not_by_rescaling():
    fit, options = logistic(), {"dates": [DATE], "repetitions": PATHS, **QUIET}
    found = fit.girf("y", 3, impulse={"x": -0.4}, scale_to="peak", **options).estimate[0]
    assert found.sel(response="x").min() == pytest.approx(-0.4)
    again = fit.girf("y", 3, impulse={"y": found.sel(response="y")[0].item()}, **options)
    assert_allclose(found, again.estimate[0], atol=CLOSE)


def test_a_regressor_is_pulsed_in_its_own_units_or_in_a_variables():
    oil = pd.Series(noise(120, 1, seed=3)[:, 0], name="oil")
    model = bstvar.STVAR(DATA, 1, weights=bstvar.Logistic("x"), exog=oil)
    fit = model.fix(**REGIMES, slope=3.0, location=0.1, exog_coef=[[0.5], [0.2]])
    options = {"dates": [DATE], "repetitions": 100, **QUIET}
    expected = fit.girf("oil", 3, size=2, **options).estimate
    for impulse in ({"oil": 2}, {"x": 1}):
        assert_allclose(fit.girf("oil", 3, impulse=impulse, **options).estimate, expected)
    with pytest.raises(bstvar.InputError, match="its own units"):
        fit.girf("oil", 3, impulse={"x": 1}, hold="y", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"impulse": {"x": 1}, "size": 2}, "Leave out size"),
        ({"impulse": {"x": 1}, "scale": {"x": 1}}, "Leave out size"),
        ({"impulse": 0.25}, "impulse maps a variable"),
        ({"impulse": {"x": 0}}, "must not be 0"),
        ({"shock": "y", "impulse": {"x": 1}}, "does not move 'x' on impact"),
    ],
)
def test_an_impulse_that_cannot_be_is_refused(options, message):
    with pytest.raises(bstvar.InputError, match=message):
        logistic().girf(**{"shock": "x", "horizon": 2, **options})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"scale": {"x": -1.0}}, r"impulse=\{'x': -1.0\}"),
        ({"scale": {"x": 4.0}}, r"impulse=\{'x': 4.0\}"),
        ({"size": -1, "scale": {"x": 1.0}}, "scale= multiplies"),
        ({"size": 0.1}, "variance that is taken out"),
        ({"impulse": {"y": 0.01}}, "shocks of both signs"),
        ({"dates": (20, 30)}, r"\[\(20, 30\)\] for the stretch"),
    ],
)
def test_a_response_that_would_mislead_warns(options, message):
    with pytest.warns(bstvar.BstvarWarning, match=message):
        logistic().girf("x", 2, repetitions=4, **options, **QUIET)


def test_a_linear_response_may_be_rescaled_at_will():
    fit = bstvar.STVAR(DATA, 1, 1).fit_ml(**QUIET)
    scaled = fit.girf("x", 4, size=0.1, scale={"x": -5.0}, **QUIET)
    assert_allclose(scaled.estimate, fit.girf("x", 4, impulse={"x": -5.0}, **QUIET).estimate)


def test_a_difference_of_signs_says_what_is_ruled_out_and_can_be_narrowed():
    fit = logistic()
    up, down = (fit.girf("x", 2, impulse={"x": by}, repetitions=10, **QUIET) for by in (1, -1))
    gap = up.compare(down).sel(response="y")
    assert gap.estimate.sel(horizon=0).item() == pytest.approx(0, abs=1e-9)
    assert "proportional to the shock by construction" in gap.notes[-1]
    assert_allclose(gap.second, -down.draws.sel(response="y"))
    assert not up.compare(up).notes


def test_a_pair_of_dates_is_a_stretch_without_what_the_model_leaves_out():
    model = bstvar.STVAR(DATA, 1, 1, exclude=[22])
    girf = model.fit_ml(**QUIET).girf("x", 1, dates=[(20, 25), 40], **QUIET)
    assert girf.by_history["history"].values.tolist() == [20, 21, 23, 24, 25, 40]


def test_the_control_variate_does_not_explode_where_the_typical_root_is_above_one():
    weights = bstvar.Exponential("x", min_share=0)
    model = bstvar.STVAR(DATA[["x"]], 1, weights=weights, allow_unstable=True)
    fit = model.fix(intercept=[0, 0], ar=[1.3, 0.0], covariance=[2, 1], slope=0.03, location=0.0)
    assert abs(fit.girf("x", 300, repetitions=100, **QUIET).estimate[0, -1, 0]) < 0.1
