import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.api import VAR

import bstvar
from bstvar.model.parts.errors import Student
from bstvar.structural.paths.responses import Effort
from tests.helpers import PEER_CASES, QUIET, family, peer_fit, reference

NAMES = ["GDP", "CPI", "RATE"]


def test_the_girf_is_the_peers(point):
    peer = reference("peer_girf")
    girf = point.girf("CPI", 8, dates=[peer["shock_date"]], size=2.0, repetitions=100_000, **QUIET)
    assert_allclose(
        girf.estimate.sel(shock="CPI", response=peer["columns"]), peer["girf"], atol=0.03
    )


def test_one_regime_gives_statsmodels_responses_and_shares(us):
    theirs = VAR(us.values).fit(2)
    fit = bstvar.GSTVAR(us, 2, 1).fix(
        intercept=theirs.intercept, ar=theirs.coefs, covariance=theirs.sigma_u
    )
    expected = theirs.irf(10).orth_irfs.transpose(2, 0, 1)
    assert_allclose(
        fit.girf(horizon=10, repetitions=2, **QUIET).estimate[..., :3], expected, atol=1e-10
    )
    assert_allclose(fit.linear_irf(horizon=10).estimate[0], expected, atol=1e-10)
    summed = fit.girf(horizon=10, repetitions=2, cumulative=True, size=-2, **QUIET)
    assert_allclose(summed.estimate[..., :3], -2 * expected.cumsum(axis=1), atol=1e-9)
    shares = fit.gfevd(10, repetitions=2, **QUIET).estimate[..., :3]
    assert_allclose(shares, theirs.fevd(11).decomp.transpose(2, 1, 0), atol=1e-10)


PAPER_SHARES = {  # percent, at horizons 0, 3, 6, 12, 24 and 36: all data, regime 1, regime 2
    "ACI": [
        [100, 85.73, 80.32, 77.22, 72.69, 69.73],
        [100, 73.04, 67.88, 62.06, 55.24, 51.50],
        [100, 88.25, 82.81, 80.39, 76.44, 73.44],
    ],
    "MGDP": [
        [5.38, 10.60, 14.34, 16.74, 17.57, 17.39],
        [5.96, 4.49, 6.37, 6.12, 5.93, 5.77],
        [5.25, 11.83, 16.01, 18.97, 20.03, 19.85],
    ],
    "CPI": [
        [5.84, 7.70, 7.45, 7.25, 7.43, 7.47],
        [18.92, 11.01, 9.93, 8.94, 8.19, 7.86],
        [3.39, 7.17, 7.07, 7.02, 7.36, 7.50],
    ],
    "RATE": [
        [3.53, 2.21, 2.21, 5.72, 11.88, 14.58],
        [15.30, 9.66, 8.66, 10.23, 11.90, 12.30],
        [1.14, 0.73, 0.97, 4.92, 12.05, 15.21],
    ],
    "weight_1": [
        [np.nan, 13.53, 13.77, 14.66, 14.71, 13.72],
        [np.nan, 5.55, 5.20, 4.51, 4.49, 4.71],
        [np.nan, 15.24, 15.60, 16.81, 16.85, 15.62],
    ],
}


@pytest.mark.slow
def test_the_gfevd_is_the_papers_table(paper):
    shares = paper.gfevd(36, size="data", **QUIET).by_history.sel(
        shock="ACI", horizon=[0, 3, 6, 12, 24, 36]
    )
    rare = paper.gfevd(36, regime=1, size="data", **QUIET).estimate.sel(
        shock="ACI", horizon=shares["horizon"]
    )
    common = shares[(paper.transition_weights() > 0.75).values[:, 1]]
    groups = [shares.mean("history"), rare, common.mean("history")]
    for name, expected in PAPER_SHARES.items():
        ours = [100 * group.sel(response=name) for group in groups]
        assert_allclose(ours, expected, atol=1.5 if name == "weight_1" else 1.0, err_msg=name)


def test_scaling_sets_the_impact_for_every_history(paper):
    girf = paper.girf(
        "ACI", 2, regime=[1, 2], size="data", scale={"ACI": 0.3}, repetitions=4, **QUIET
    )
    impact = girf.by_history.sel(shock="ACI", horizon=0, response="ACI")
    assert impact.count("history").values.tolist() == [115, 603]
    assert_allclose(impact.fillna(0.3), 0.3)


def test_scaling_to_the_peak(point):
    with pytest.warns(bstvar.BstvarWarning, match="scale= multiplies"):
        girf = point.girf("GDP", 12, scale={"RATE": 1.0}, scale_to="peak", repetitions=20, **QUIET)
    assert float(abs(girf.estimate.sel(response="RATE")).max()) == pytest.approx(1.0)


@settings(max_examples=6)
@given(st.permutations(range(3)))
def test_a_recursive_order_is_a_reordering_of_the_columns(point, order):
    names = [NAMES[i] for i in order]
    moved = bstvar.GSTVAR(point.model.data[names], 3, 2).fix(
        **point.params.sel(equation=names, variable=names)
    )
    options = {"horizon": 5, "regime": 1, "size": "data", "repetitions": 10, **QUIET}
    stated = point.girf(identification=bstvar.Recursive(names), **options).estimate
    assert_allclose(
        stated, moved.girf(**options).estimate.sel(response=stated["response"]), atol=1e-9
    )


def test_some_shocks_are_slices_of_all_on_any_number_of_cores(point):
    options = {"horizon": 6, "repetitions": 100, **QUIET}
    some, every = point.girf([3, 1], cores=1, **options), point.girf(cores=2, **options)
    assert_allclose(some.estimate, every.estimate.sel(shock=["RATE", "GDP"]), atol=1e-12)


def test_a_given_history_is_that_of_its_date(point):
    rows, options = point.model.data.loc["1970Q3":"1971Q1"], {"repetitions": 50, **QUIET}
    assert_allclose(
        point.girf(histories=rows, **options).estimate,
        point.girf(dates=["1971Q2"], **options).estimate,
    )


def test_the_monte_carlo_error_is_the_spread_over_seeds(point):
    options = {"regime": 2, "histories": "stationary", "history_count": 1, "repetitions": 2000}
    fixed = {"dates": ["1971Q2", "1990Q1"], "repetitions": 400, "progressbar": False}
    runs = [point.girf("CPI", 3, random_seed=seed, **fixed) for seed in range(150)]
    spread = np.std([run.estimate for run in runs], axis=0)
    assert_allclose(np.mean([run.mcse for run in runs], axis=0)[:, 2:], spread[:, 2:], rtol=0.2)
    assert np.isfinite(point.girf("CPI", 3, **options, **QUIET).estimate).all()


def test_student_shocks_have_unit_variance_and_the_right_conditional():
    errors, values = Student(), {"df": 7.0}
    drawn = errors.draw(np.random.default_rng(0), values, (2, 200_000))
    assert_allclose(drawn.var(axis=1), 1, atol=0.02)
    other = errors.given(values, drawn, 0, 3.0)[1]
    assert stats.kstest(other, stats.t(8, scale=np.sqrt((5 + 9) / 8)).cdf).statistic < 0.005


def test_heteroskedastic_shocks_diagonalize_both_regimes(us):
    mixing, ratios = np.array([[1, 0.3, 0], [0.2, 1, 0.1], [0.4, -0.3, 1]]), np.array([9, 1, 0.1])
    params = PEER_CASES["gstvar_p1"]["parameters"] | {
        "covariance": [mixing @ mixing.T, mixing * ratios @ mixing.T]
    }
    fit = family("trend", us).fix(**{k: v for k, v in params.items() if k != "alpha"})
    blend = fit.transition_weights().values @ np.array([np.ones(3), ratios])
    shocks = fit.shocks(bstvar.Heteroskedastic()).values
    assert_allclose(shocks * np.sqrt(blend) @ mixing.T, fit.residuals(), atol=1e-10)
    alike = fit.model.fix(
        **fit.params.assign(covariance=fit.params["covariance"][[0, 0]].drop_vars("regime"))
    )
    with pytest.warns(bstvar.BstvarWarning, match="weak"):
        alike.shocks(bstvar.Heteroskedastic())


def test_a_posterior_compares_regimes_and_signs(posterior):
    options = {"horizon": 6, "draws": 100, "repetitions": 20, **QUIET}
    girf = posterior.girf("RATE", regime=[1, 2], **options)
    contrast = girf.compare()
    assert_allclose(contrast.draws, girf.draws.sel(regime=1) - girf.draws.sel(regime=2))
    lower, upper = girf.interval(0.9).transpose("bound", ...)
    assert ((lower <= girf.estimate) & (girf.estimate <= upper)).all()
    impact = contrast.probability_stronger.sel(shock="RATE", horizon=0)
    assert impact.sel(response="GDP").isnull()
    assert abs(float(impact.sel(response="RATE")) - 0.5) > 0.45
    signs = posterior.girf("RATE", **options).compare(posterior.girf("RATE", size=-2, **options))
    assert_allclose(signs.estimate.sel(horizon=0), 0, atol=1e-10)
    assert {"estimate", "lower", "upper", "probability_stronger"} <= set(signs.summary())


def test_a_selected_part_of_a_scaled_response_compares_as_that_part(point):
    girf = point.girf(
        horizon=2, regime=[1, 2], impulse=dict.fromkeys(NAMES, 1.0), repetitions=2, **QUIET
    )
    assert (
        girf.sel(shock="CPI")
        .compare()
        .estimate.equals(girf.compare().estimate.sel(shock="CPI", drop=True))
    )


def test_posterior_shares_sum_to_one_in_every_draw(posterior):
    shares = posterior.gfevd(4, draws=5, repetitions=10, **QUIET).draws
    assert_allclose(shares.sel(response=NAMES).sum("shock"), 1)
    assert shares.sel(response="weight_1", horizon=0).isnull().all()


@pytest.mark.parametrize(
    ("request_", "message"),
    [
        ({"shock": "gdp"}, "Unknown shock 'gdp'"),
        ({"regime": 3}, "regime must be"),
        ({"dates": ["1940Q1"]}, "outside the sample"),
        ({"dates": ["soon"]}, "Cannot read 'soon' as a date"),
        ({"shock": "RATE", "scale": {"GDP": 1}}, "impact response to the RATE shock is zero"),
        ({"horizon": 2000, "histories": np.zeros((20_000, 3, 3))}, "GB of memory"),
        ({"repetitions": 10**12}, "too large"),
        ({"size": 0}, "size must not be 0"),
        ({"identification": bstvar.Recursive(["GDP"])}, "every variable"),
    ],
)
def test_bad_requests_are_refused(point, request_, message):
    with pytest.raises(bstvar.InputError, match=message):
        point.girf(**{"repetitions": 2, **QUIET, **request_})


def test_a_regime_that_never_dominates_is_refused():
    with pytest.raises(
        bstvar.InputError, match=r"Regime 1 has no history with a weight above 0\.999"
    ):
        peer_fit("time_trend").girf(regime=1, threshold=0.999, **QUIET)


def test_a_gmvar_refuses_what_needs_its_shocks():
    fit = peer_fit("gmvar_p2")
    with pytest.raises(bstvar.InputError, match="cannot be recovered"):
        fit.girf(size="data")
    impact = fit.girf("GDP", 0, dates=["1971Q2"], **QUIET).estimate.sel(response="GDP")
    weights = fit.transition_weights().sel(time="1971-04-01")
    assert impact.item() == pytest.approx(
        float(weights @ np.sqrt(fit.params["covariance"][:, 0, 0])), abs=0.01
    )


def test_a_band_that_noise_widens_is_named_and_more_repetitions_cure_it(posterior):
    options = {"dates": ["1980Q1"], "draws": 30, **QUIET}
    few, many = (posterior.girf("RATE", 4, repetitions=n, **options) for n in (4, 20_000))
    assert "widens the band of" in few.notes[-1] and "weight_1" in few.notes[-1]
    assert not many.notes


def test_a_default_effort_that_is_too_low_warns_and_names_enough_repetitions(
    posterior, monkeypatch
):
    monkeypatch.setattr("bstvar.fit.structural._GIRF_EFFORT", [Effort(3000, 3000)] * 2)
    options = {"regime": 1, "draws": 100, **QUIET}
    with pytest.warns(bstvar.BstvarWarning, match="Regime 1: .* weight_1.* too wide") as caught:
        noisy = posterior.girf("RATE", 4, **options)
    enough = int(re.search(r"repetitions=(\d+)", str(caught[0].message))[1])
    assert noisy.notes and not posterior.girf("RATE", 4, repetitions=enough, **options).notes
