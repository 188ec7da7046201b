"""Responses and identification beside volatility, drift, regressors and random regimes."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.fit.structural import Structural
from bstvar.model.draws import Draws
from bstvar.structural.identification import identify
from tests.helpers import QUIET, noise

ROWS = 60
RUN = {"cores": 1, **QUIET}
AR = np.array([[0.5, 0.3, -0.2], [-0.1, 0.6, 0.3], [0.2, -0.3, 0.5]])
OMEGA = np.array([[1.0, 0.3, 0.1], [0.3, 2.0, -0.4], [0.1, -0.4, 1.0]])
LINEAR = {"intercept": np.zeros((1, 3)), "ar": AR[None, None], "covariance": OMEGA[None]}
DATA = pd.DataFrame(noise(ROWS, 3) * [1, 3, 0.5], pd.period_range("2000Q1", periods=ROWS, freq="Q"))
DATA.columns = ["a", "b", "c"]


def moving(kind, step=0.01):
    """A fit at known parameters and paths, with each explained date's AR matrix."""
    rng, ar = np.random.default_rng(3), np.tile(AR, (ROWS - 1, 1, 1))
    if kind == "garch":
        model = bstvar.GSTVAR(DATA, 1, 1, volatility=bstvar.GARCH())
        return model.fix(**LINEAR, arch=np.full(3, 0.3), garch=np.full(3, 0.5)), ar
    volatility = bstvar.StochasticVolatility(correlation=0)
    params = LINEAR | {
        "volatility_persistence": np.full(3, 0.9),
        "volatility_sd": np.full(3, 0.1),
        "log_h": 0.5 * rng.standard_normal((3, ROWS)),
    }
    model = bstvar.GSTVAR(DATA, 1, 1, volatility=volatility)
    if kind == "drift":
        model = bstvar.TVPVAR(DATA, 1, volatility=volatility)
        path = 0.01 * rng.standard_normal((3, 4, ROWS)).cumsum(axis=2)
        params |= {"drift": path.reshape(12, -1), "drift_sd": np.full(12, step)}
        ar = ar + path[:, 1:, :-1].transpose(2, 0, 1)
    fit = Structural()
    fit._draws = Draws.of(model, [params])
    return fit, ar


def impacts_by_date(fit, scheme, **options):
    """(dates, variables, shocks), which girf gives exactly."""
    girf = fit.girf(horizon=0, identification=scheme, repetitions=2, **options, **RUN)
    return girf.by_history.values[:, :, 0, :3].mT


@pytest.mark.parametrize("kind", ["garch", "stochastic", "drift"])
def test_long_run_zeros_hold_at_every_date(kind):
    fit, ar = moving(kind)
    scale = DATA.values.std(axis=0)
    draw, scheme = fit._draws[0], bstvar.LongRun(["b", "c", "a"])
    covariances = draw.covariances() * np.outer(scale, scale)
    sums = np.linalg.inv(np.eye(3) - ar)[:, [1, 2, 0]]
    impacts = impacts_by_date(fit, scheme)
    assert_allclose(sums @ impacts, np.linalg.cholesky(sums @ covariances @ sums.mT), atol=1e-9)
    recovered = identify(fit._draws, scheme).shocks()[0]
    assert_allclose((impacts @ recovered[..., None])[..., 0], draw.errors() * scale, atol=1e-9)


def test_a_counterfactual_without_change_reruns_the_data_under_long_run_zeros():
    fit = moving("garch")[0]
    held = {"c": DATA["c"].iloc[40:]}
    rerun = fit.counterfactual(start="2010Q1", hold=held, identification=bstvar.LongRun())
    assert_allclose(rerun.estimate.values[-20:, :3], DATA.values[-20:], atol=1e-8)


@pytest.mark.parametrize("kind", ["garch", "stochastic", "drift"])
@pytest.mark.parametrize("more", [{}, {"other": {"a": 1, "b": -1}}])
def test_later_signs_hold_at_every_date(kind, more):
    fit, ar = moving(kind)
    table = {"first": {"b": 1, "a": 1}} | more
    scheme = bstvar.Signs(table, horizon=1, rotations=20_000)
    structure, draw, scale = identify(fit._draws, scheme, 40), fit._draws[0], DATA.values.std(0)
    matrices = np.array([impact.in_sample(draw) for impact in structure.impacts])
    assert_allclose(matrices[0] @ matrices[0].mT, draw.covariances(), atol=1e-9)
    simulated = impacts_by_date(fit, scheme, draws=1)[None]
    for impacts in (matrices * scale[:, None], simulated):
        for responses in (impacts, ar @ impacts):
            for shock, signs in enumerate(table.values()):
                for name, sign in signs.items():
                    assert (sign * responses[..., "abc".index(name), shock] > 0).all()


def test_later_signs_that_cannot_hold_at_every_date_get_a_warning():
    fit = moving("drift")[0]
    # The first equation is turned over at one date.
    fit._draws.params["drift"][0, 1:4, 30] = -2 * AR[0]
    with pytest.warns(bstvar.BstvarWarning, match="No rotation keeps the signs after the impact"):
        found = fit.linear_irf(horizon=1, identification=bstvar.Signs({"s": {"a": 1}}, 1))
    assert (found.draws.sel(response="a") > 0).all()
    assert (fit.linear_irf(identification=bstvar.Signs({"s": {"a": 1}})).draws[..., 0, 0] > 0).all()


def test_a_shut_channel_takes_its_drift_along():
    fit = moving("drift")[0]
    options = {"dates": "2012Q1", "repetitions": 20, **RUN}
    shut = fit.girf("c", 4, shut={"equation": ["a", "b"], "variable": "c"}, **options).estimate
    assert_allclose(shut.sel(response=["a", "b"]), 0, atol=1e-12)
    assert abs(fit.girf("c", 4, **options).estimate.sel(response="a")).max() > 0.05


def test_drift_has_its_share_of_the_forecast_error_variance():
    fit = moving("drift", step=0.3)[0]
    shares = fit.gfevd(1, dates="2012Q1", repetitions=4000, **RUN).estimate[..., :3]
    assert_allclose(shares.sum("shock"), 1)
    drift = shares.sel(shock="coefficient drift")
    assert_allclose(drift.sel(horizon=0), 0, atol=1e-12)
    assert (drift.sel(horizon=1) > 0.03).all()


def test_regime_switches_have_the_variance_of_the_chains_intercept():
    transition, levels = np.array([[0.8, 0.2], [0.4, 0.6]]), np.array([1.0, -2.0])
    fit = bstvar.MSVAR(DATA[["a", "b"]], 1, 2).fix(
        intercept=np.c_[levels, [0, 0]],
        ar=np.zeros((2, 1, 2, 2)),
        covariance=[np.eye(2), 3 * np.eye(2)],
        transition=transition,
    )
    result = fit.gfevd(3, regime=1, histories="stationary", history_count=20, **RUN)
    odds = np.array([np.linalg.matrix_power(transition, h + 1)[0] for h in range(4)])
    between = odds @ levels**2 - (odds @ levels) ** 2
    right = between / (between + odds @ [1, 3])
    shares, errors = (a.sel(response="a") for a in (result.estimate, result.mcse))
    assert (errors < 0.01).all()
    for shock, share in (("regime switches", right), ("a", 1 - right)):
        assert (abs(shares.sel(shock=shock) - share) < 4 * errors.sel(shock=shock)).all()
    assert_allclose(result.estimate.sel(response="b", shock="b"), 1)
    assert_allclose(result.estimate.sel(response="weight_1", shock="regime switches")[1:], 1)


def test_a_mixtures_draw_of_the_regime_has_its_share_on_impact():
    levels = np.array([0.5, -0.5])
    fit = bstvar.GMVAR(DATA[["a"]], 1, 2).fix(
        intercept=levels[:, None],
        ar=np.full((2, 1, 1, 1), 0.3),
        covariance=np.ones((2, 1, 1)),
        alpha=[0.5, 0.5],
    )
    result = fit.gfevd(0, repetitions=4000, **RUN).sel(shock="regime switches", response="a")
    between = fit._draws[0].weights().prod(axis=0)
    error = result.estimate.item() - (between / (1 + between)).mean()
    assert abs(error) < 4 * result.mcse.item() < 0.01


def test_stationary_histories_lie_around_what_the_regressors_make_of_the_mean():
    oil = 5 + noise(ROWS, 1, seed=2).cumsum()
    weights = bstvar.Threshold(bstvar.MovingAverage("a", 3))
    path = [0.0, 0.0]
    for row in range(ROWS):
        path.append(1 + 0.5 * path[-1] + 0.1 * path[-2] + 2 * oil[row] + 0.3 * (row + 1))
    model = bstvar.STVAR(DATA["a"] + path[2:], 2, weights=weights, exog=oil, trend=True)

    def response(threshold):
        fit = model.fix(
            intercept=[[1.0], [1.0]],
            ar=np.tile([0.5, 0.1], (2, 1))[:, :, None, None],
            covariance=np.full((2, 1, 1), 1e-6),
            thresholds=[threshold],
            exog_coef=[[2.0, 0.3]],
        )
        girf = fit.girf(
            horizon=1,
            regime=1,
            histories="stationary",
            size=1e3,
            repetitions=2,
            future={"x1": oil[-1]},
            **RUN,
        )
        return girf.estimate.sel(response="weight_2", horizon=1).item()

    # A shock of 1 lifts the average by a third, which crosses only a threshold just above it.
    coming = 1 + 0.5 * path[-1] + 0.1 * path[-2] + 2 * oil[-1] + 0.3 * (ROWS + 1)
    average = np.mean([*path[-2:], coming])
    assert [response(average + gap) for gap in (-0.1, 0.15, 0.45)] == [0, 1, 0]


@pytest.fixture(scope="module", params=["pulse", "two steps"])
def absorbing(request):
    """The regressors single out 2005Q1, at parameters that leave it a residual, as a prior does."""
    rows = np.arange(ROWS)
    exog = np.c_[rows == 20] if request.param == "pulse" else np.c_[rows >= 20, rows >= 21]
    model = bstvar.GSTVAR(DATA, 1, 1, exog=1.0 * exog)
    return model.fix(**LINEAR, exog_coef=np.full((3, exog.shape[1]), 0.1))


def test_a_date_that_a_dummy_absorbs_takes_no_narrative(absorbing):
    for events in ({"narrative": {"s": {"2005": 1}}}, {"dominant": {"s": {"2005Q1": "a"}}}):
        with pytest.raises(bstvar.InputError, match="absorbs the residual of 2005Q1"):
            absorbing.linear_irf(identification=bstvar.Signs({"s": {"a": 1}}, **events))
    later = bstvar.Signs({"s": {"a": 1}}, narrative={"s": {"2005Q2": 1}}, rotations=1000)
    assert (identify(absorbing._draws, later, 5).shocks()[:, 20, 0] > 0).all()


def test_an_instrument_is_not_used_where_a_dummy_absorbs_the_residual(absorbing):
    series = DATA["a"].where(DATA.index != "2005Q1")
    strength = [
        absorbing.instrument_strength(bstvar.Proxy(one, "a")) for one in (series, series.fillna(50))
    ]
    assert_allclose(*strength)
    with pytest.raises(bstvar.InputError, match="Drop those dummies"):
        absorbing.linear_irf(identification=bstvar.Proxy(1.0 * series.isna(), "a"))


def test_no_shock_is_recovered_where_a_dummy_absorbs_the_residual(absorbing):
    girf = absorbing.girf("a", 0, size="data", repetitions=2, **RUN)
    assert girf.by_history.sizes["history"] == ROWS - 2
    assert "2005Q1" in girf.notes[0]
    with pytest.raises(bstvar.InputError, match="finds no shock"):
        absorbing.girf("a", 0, size="data", dates="2005Q1", **RUN)


@pytest.mark.parametrize("first", [{"c": 1, "a": 0, "b": 0}, {"c": 1, "a": 0}])
def test_zeros_leave_the_posterior_of_the_parameters_alone(first):
    roots = np.eye(3) + 0.3 * noise(120 * 3, 3).reshape(-1, 3, 3)
    values = [LINEAR | {"covariance": (root @ root.T)[None]} for root in roots]
    draws = Draws.of(bstvar.GSTVAR(DATA, 1, 1), values, (1, len(values)))
    scheme = bstvar.Signs({"one": first, "two": {"a": 1, "c": 0}}, rotations=10)
    assert_allclose(identify(draws, scheme).draws.params["covariance"], draws.params["covariance"])


def test_arguments_that_can_have_no_effect_are_not_passed_over():
    fit, options = moving("garch")[0], {"horizon": 0, "repetitions": 2, **RUN}
    with pytest.raises(bstvar.InputError, match="needs hold="):
        fit.girf(instrument="a", **options)
    for name, value in (("scale_to", "peak"), ("threshold", 0.9)):
        with pytest.warns(bstvar.BstvarWarning, match=f"{name} has no effect"):
            fit.girf(**{name: value}, **options)


def test_responses_do_not_explode_by_the_priors_scale(us):
    model = bstvar.GSTVAR(100 * us[["RATE"]], 1, 1, prior=bstvar.Minnesota(center=0, scale=1))
    fit = model.fix(intercept=250.0, ar=0.5, covariance=100.0)
    girf = fit.girf("RATE", 2, repetitions=10, **QUIET)  # a warning would be an error
    assert girf.estimate.sel(response="RATE").values.ravel() == pytest.approx([10, 5, 2.5])


def test_the_switches_share_of_a_sum_is_that_of_their_autocovariances(us):
    fit = bstvar.MSVAR(us[["GDP"]], 1, 2).fix(
        intercept=[[1], [-1]],
        ar=np.zeros((2, 1, 1, 1)),
        covariance=np.ones((2, 1, 1)),
        transition=[[0.75, 0.25], [0.25, 0.75]],
    )
    # Rows of one's own start the chain at its long-run distribution, where ρ(k) = 0.5^k.
    shares = fit.gfevd(3, cumulative="GDP", histories=[[0.0]], repetitions=40_000, **QUIET)
    switches = (0.5 ** np.abs(np.subtract.outer(range(4), range(4)))).sum()
    found = shares.estimate.sel(shock="regime switches", response="GDP", horizon=3)
    assert found.item() == pytest.approx(switches / (switches + 4), abs=0.015)
