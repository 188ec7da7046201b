import warnings

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import signal, special
from statsmodels.stats.sandwich_covariance import S_hac_simple

import bstvar
from bstvar import BstvarWarning, InputError, local_projections
from tests.helpers import QUIET

DATES = pd.period_range("1950Q1", periods=300, freq="Q")


def simulated(strength=1.0, seed=0):
    rng = np.random.default_rng(seed)
    z, u, v, s = rng.standard_normal((4, len(DATES)))
    x, y = strength * z + v + 0.5 * u, u.copy()
    for t in range(1, len(y)):
        y[t] += 0.6 * y[t - 1] + (1 + (s[t - 1] > 0)) * x[t]
    frame = pd.DataFrame({"x": x + 3, "y": y, "z": z, "s": s}, DATES)
    return frame[["x", "y"]], frame["z"], frame["s"]


DATA, Z, S = simulated()


def by_hand(data, weight, *series):
    """The interacted controls of two lags, and then each series interacted."""
    controls = sm.add_constant(pd.concat([data.shift(1), data.shift(2)], axis=1))
    weights = [1.0] if weight is None else [1 - weight.shift(1), weight.shift(1)]
    return [
        np.column_stack([pd.DataFrame(one).mul(w, axis=0) for w in weights])
        for one in (controls, *series)
    ]


def ols(target, columns, h):
    model = sm.OLS(np.asarray(target), np.column_stack(columns), missing="drop")
    return model.fit(cov_type="HAC", cov_kwds={"maxlags": h + 1, "use_correction": False})


@pytest.mark.parametrize("weight", [None, 1.0 * (S > 0), special.expit(2 * S)])
def test_estimates_and_newey_west_errors_are_those_of_statsmodels(weight):
    lp = local_projections(DATA, "x", 5, 2, state=weight)
    controls, x = by_hand(DATA, weight, DATA["x"])
    for h in (0, 5):
        fit, at = ols(DATA["y"].shift(-h), [x, controls], h), {"horizon": h, "response": "y"}
        np.testing.assert_allclose(lp.estimate.sel(at), fit.params[: x.shape[1]])
        np.testing.assert_allclose(lp.standard_error.sel(at), fit.bse[: x.shape[1]])
        assert lp.observations.sel(horizon=h).sum() == pytest.approx(fit.nobs)
        if weight is not None:
            test = fit.t_test("x1 = x2")
            np.testing.assert_allclose(lp.compare().estimate.sel(at), test.effect[0])
            np.testing.assert_allclose(lp.compare().standard_error.sel(at), test.sd[0, 0])
    np.testing.assert_allclose(lp.interval().sel(horizon=0, response="x"), 1)


@pytest.mark.parametrize("weight", [None, special.expit(2 * S)])
def test_a_multiplier_is_two_stage_least_squares_on_the_sums(weight):
    result = local_projections(DATA, "x", 1, 2, state=weight, instrument=Z).multiplier("y", "x", 2)
    sums = DATA + DATA.shift(-1)
    controls, x, z = (a[2:-1] for a in by_hand(DATA, weight, sums["x"], Z))
    left, right, y = np.c_[z, controls], np.c_[x, controls], sums["y"].to_numpy()[2:-1]
    bread = np.linalg.inv(left.T @ right)
    coef = bread @ left.T @ y
    variance = bread @ S_hac_simple(left * (y - right @ coef)[:, None], 2) @ bread.T
    at, count = {"horizon": 1, "response": "y"}, x.shape[1]
    np.testing.assert_allclose(result.estimate.sel(at), 2 * coef[:count])
    np.testing.assert_allclose(
        result.standard_error.sel(at), 2 * variance.diagonal()[:count] ** 0.5
    )


def score_test(target, instrument, controls, lags):
    """The p-value that the instrument has no effect, with the residuals of that hypothesis."""
    used = ~np.isnan(np.c_[target, instrument, controls]).any(axis=1)
    null, surprise = (
        sm.OLS(np.asarray(a)[used], controls[used]).fit() for a in (target, instrument)
    )
    scores = null.resid * surprise.resid
    variance = S_hac_simple(scores / (1 - null.get_influence().hat_matrix_diag) ** 0.5, lags).item()
    return 2 * special.ndtr(-abs(scores.sum()) / variance**0.5)


def test_anderson_rubin_sets_end_where_the_score_test_rejects():
    shapes = set()
    for seed in range(8):
        data, z, s = simulated(0.15, seed)
        with pytest.warns(BstvarWarning, match="is weak for x"):
            lp = local_projections(data, "x", 1, 2, state=s > 0, instrument=z)
        controls, instruments = by_hand(data, 1.0 * (s > 0), z)
        first = ols(data["x"].where(data["y"].shift(-1).notna()), [instruments, controls], 1)
        np.testing.assert_allclose(lp.first_stage.sel(horizon=1), first.tvalues[:2] ** 2)
        lags = 2 if lp._ratios.is_serial else 0
        for m in (0, 1):
            at = {"regime": m + 1, "horizon": 1, "response": "y"}
            ends, gap = lp.interval().sel(at).values, lp.gap().sel(at).values
            shapes.add((np.isinf(ends).all(), np.isnan(gap).all()))
            moved = data["x"].where(data["y"].shift(-1).notna())
            assert np.isinf(ends).all() == (
                score_test(moved, instruments[:, m], controls, lags) > 0.1
            )
            edges = [b for b in (*ends, *gap) if np.isfinite(b)]
            for b in [*edges, *np.linspace(-9, 9, 7)]:
                p = score_test(
                    data["y"].shift(-1) - b * data["x"], instruments[:, m], controls, lags
                )
                if b in edges:
                    assert p == pytest.approx(0.1)
                else:
                    assert (p > 0.1) == (ends[0] < b < ends[1] and not gap[0] < b < gap[1])
                if b == 0:
                    assert p == pytest.approx(lp.p_value.sel(at).item())
    assert len(shapes) == 3  # an interval, two rays, and the whole line


def test_a_difference_is_unbounded_if_either_regime_has_no_first_stage():
    noise = pd.Series(np.random.default_rng(1).standard_normal(len(Z)), DATES)
    with pytest.warns(BstvarWarning, match="in regime 2"):
        lp = local_projections(
            DATA, "x", 2, 2, state=S > 0, instrument=Z.where(S.shift() < 0, noise)
        )
    table = lp.compare().summary(0.999).query("response == 'y'")
    assert np.isinf(table[["lower", "upper"]]).all(axis=None)
    assert table["anderson_rubin"].all()
    assert any(patch.get_hatch() for patch in lp.plot(0.999).axes[1].patches)
    plt.close("all")


def test_a_dated_shock_is_matched_by_date_and_acts_as_a_column_does():
    inside = local_projections(DATA.assign(z=Z), "z", 3, 2, state=S > 0)
    outside = local_projections(DATA, Z.iloc[::-1], 3, 2, state=(S > 0).shift(1), state_lag=0)
    np.testing.assert_allclose(outside.interval(), inside.interval().sel(response=["x", "y"]))


def test_units_change_nothing_but_units():
    plain = local_projections(DATA, "x", 3, 2, state=S > 0, instrument=Z)
    other = local_projections(DATA * [1e-6, 1e6] + [0, 1e9], "x", 3, 2, state=S > 0, instrument=-Z)
    at = {"response": "y"}
    np.testing.assert_allclose(other.interval().sel(at), 1e12 * plain.interval().sel(at), 1e-6)


def test_left_out_dates_drop_each_row_that_spans_them_and_keep_the_others_apart():
    spoiled = DATA.copy()
    spoiled.iloc[100:102] = 1e3
    lp = local_projections(spoiled, "x", 3, 2, exclude=[(DATES[100], DATES[103])], cumulative="y")
    controls, x = by_hand(DATA, None, DATA["x"])
    columns, sums = np.c_[x, controls], DATA["y"].rolling(4).sum().shift(-3).to_numpy(copy=True)
    for values in (columns, sums):  # a row of zeros adds nothing, but keeps the dates' distances
        values[np.r_[:2, 97:104, -3:0]] = 0
    fit, at = ols(sums, [columns], 3), {"regime": 1, "horizon": 3, "response": "y"}
    np.testing.assert_allclose(
        [lp.estimate.sel(at), lp.standard_error.sel(at)], [fit.params[0], fit.bse[0]]
    )


def test_on_impact_a_band_has_hc3_errors_and_satterthwaites_degrees():
    lp = local_projections(DATA, "x", 0, 2)
    controls, x = (a[2:] for a in by_hand(DATA, None, DATA["x"]))
    fit = sm.OLS(DATA["y"].values[2:], np.c_[x, controls]).fit(cov_type="HC3")
    shares = sm.OLS(x, controls).fit().resid ** 2 / (1 - fit.get_influence().hat_matrix_diag)
    reach = special.stdtrit(shares.sum() ** 2 / (shares**2).sum(), 0.95) * fit.bse[0]
    np.testing.assert_allclose(lp.interval()[0, 0, 1], fit.params[0] + np.array([-reach, reach]))


@pytest.mark.parametrize("state", [None, S > 0])
def test_a_p_value_is_the_level_at_which_the_band_reaches_zero(state):
    lp = local_projections(DATA, "x", 6, 2, state=state)
    for result in [lp] if state is None else [lp, lp.compare()]:
        for h in (4, 6):
            at = {"horizon": h, "response": "y"}
            p = result.p_value.sel(at).values.ravel()[0]
            ends = result.interval(1 - p).sel(at).values.reshape(-1, 2)[0]
            assert np.abs(ends).min() == pytest.approx(0, abs=1e-6)


def test_bands_of_a_lasting_response_hold_in_a_short_sample():
    holds = []
    for seed in range(200):
        rng = np.random.default_rng(seed)
        data = signal.lfilter([1], [1, -0.9], rng.normal(size=(170, 3)), axis=0)[50:]
        state = np.arange(120) // 10 % 2 == 1
        ends = local_projections(
            pd.DataFrame(data, columns=[*"abc"]), "c", 8, 2, state=state
        ).interval()
        holds.append((ends.values[:, 8, 2] - 0.9**8).prod(axis=1) < 0)
    assert np.mean(holds) > 0.83  # Newey and West's hold in under 70%


@pytest.mark.parametrize(
    ("lags", "root", "is_serial"), [(2, 0.0, False), (2, 0.6, True), (0, 0.0, True)]
)
def test_scores_are_summed_over_time_where_the_surprise_may_be_foreseen(lags, root, is_serial):
    instrument = pd.Series(signal.lfilter([1], [1, -root], Z), DATES)
    assert (
        local_projections(DATA, "x", 2, lags, instrument=instrument)._ratios.is_serial == is_serial
    )


@pytest.mark.parametrize("weight", [None, special.expit(2 * S)])
def test_same_date_controls_are_each_regimes_own_and_the_regressors_are_shared(weight):
    data, oil = DATA.assign(z=Z), S.shift(-1).fillna(0).rename("oil")
    options = {"same_date": "z", "trend": True, "seasonal": True, "exog": oil}
    lp = local_projections(data, "x", 3, 2, state=weight, **options)
    controls, x, now = by_hand(data, weight, data["x"], data["z"])
    shared = np.c_[np.arange(300), pd.get_dummies(DATES.quarter, drop_first=True), oil].astype(
        float
    )
    fit = ols(data["y"].shift(-3), [x, controls, now, shared], 3)
    np.testing.assert_allclose(lp.estimate.sel(horizon=3, response="y"), fit.params[: x.shape[1]])
    assert not lp.interval().sel(horizon=0, response="z").any()


def test_with_the_vars_order_the_impact_is_the_recursive_vars(us):
    lp = local_projections(us, "CPI", 0, 2, same_date="GDP", trend=True)
    root = np.linalg.cholesky(sm.tsa.VAR(us.values).fit(2, trend="ct").sigma_u)
    np.testing.assert_allclose(lp.estimate[0, 0], root[:, 1] / root[1, 1], atol=1e-12)


@pytest.mark.parametrize("between", ["signs", "sizes"])
def test_signs_and_sizes_split_the_surprise_and_not_the_controls(between):
    lp = local_projections(DATA, "x", 2, 2, between=between)
    controls, _ = by_hand(DATA, None, DATA["x"])
    surprise = np.r_[np.nan, np.nan, ols(DATA["x"], [controls], 0).resid]
    first = surprise > 0 if between == "signs" else abs(surprise) > np.nanstd(surprise)
    fit = ols(DATA["y"].shift(-2), [surprise * first, surprise * ~first, controls], 2)
    np.testing.assert_allclose(lp.estimate.sel(horizon=2, response="y"), fit.params[:2])
    assert lp.compare().title.endswith(("rises less cuts", "large shocks less small shocks"))


def test_asymmetry_on_impact_is_found():
    data = pd.DataFrame({"e": Z, "y": signal.lfilter([1], [1, -0.5], 0.3 * S - Z.clip(lower=0))})
    lp = local_projections(data, "e", 1, 1, between="signs")
    lower, upper = lp.compare().interval().sel(horizon=0, response="y")
    assert -1.2 < lower < -1 < upper < -0.8
    assert abs(lp.estimate.sel(regime="cut", horizon=0, response="y")) < 0.1


@pytest.mark.parametrize("thresholds", [[3.0], [2.4, 3.6]])
def test_a_fit_gives_its_own_weights_and_names(thresholds):
    count = len(thresholds) + 1
    names = ["low", "high", "top"][:count]
    fit = bstvar.STVAR(DATA, 2, count, weights=bstvar.Threshold("x")).fix(
        intercept=np.zeros((count, 2)),
        ar=np.zeros((count, 2, 2, 2)),
        covariance=[np.eye(2)] * count,
        thresholds=thresholds,
    )
    lp = local_projections(DATA, "x", 2, 2, state=fit.name_regimes(names))
    by_series = local_projections(DATA, "x", 2, 2, state=DATA["x"] > thresholds[0])
    np.testing.assert_allclose(lp.estimate.sel(regime="low"), by_series.estimate.sel(regime=1))
    gap = lp.estimate.sel(regime=names[-1]) - lp.estimate.sel(regime="low")
    np.testing.assert_allclose(lp.compare([names[-1], 1]).estimate, gap)
    labels = [text.get_text().strip() for text in lp.plot().legends[0].get_texts()]
    assert "Low regime" in labels
    plt.close("all")


def test_an_overlay_of_another_shock_warns_and_its_cures_work(us):
    fit, lp = bstvar.STVAR(us, 2, 1).fit_ml(**QUIET), local_projections(us, "RATE", 2, 2)
    with pytest.warns(BstvarWarning, match=r"same_date=\['GDP', 'CPI'\].*\['RATE', 'GDP', 'CPI'\]"):
        lp.plot(girf=fit.linear_irf("RATE", 2))
    local_projections(us, "RATE", 2, 2, same_date=["GDP", "CPI"]).plot(
        girf=fit.linear_irf("RATE", 2)
    )
    lp.plot(girf=fit.linear_irf("RATE", 2, identification=bstvar.Recursive(["RATE", "GDP", "CPI"])))
    with pytest.warns(BstvarWarning, match="shock='RATE'"):
        lp.plot(girf=fit.linear_irf("GDP", 2))
    with pytest.warns(BstvarWarning, match="recursive, and the fit's is not"):
        lp.plot(girf=fit.linear_irf("RATE", 2, identification=bstvar.LongRun()))
    news = us["RATE"].diff().rename("news")
    instrumented = local_projections(us, "RATE", 2, 2, instrument=news)
    with pytest.warns(BstvarWarning, match="bstvar.Proxy"):
        instrumented.plot(girf=fit.linear_irf("RATE", 2))
    instrumented.plot(girf=fit.linear_irf(horizon=2, identification=bstvar.Proxy(news, "RATE")))
    plt.close("all")


def test_a_joint_band_lies_between_the_pointwise_one_and_bonferronis():
    lp = local_projections(DATA, "x", 3, 2)
    widths = [
        np.diff(ends.sel(response="y"))
        for ends in (lp.interval(), lp.interval(joint=True), lp.interval(1 - 0.1 / 7))
    ]
    assert (np.diff(widths, axis=0) > 0).all()


def test_a_models_responses_are_drawn_per_unit_of_the_shock():
    ar = np.array([[0.5, 0.0], [0.2, 0.4]])
    fit = bstvar.GSTVAR(DATA, 1, 1).fix(intercept=[0, 0], ar=ar, covariance=[[4, 2], [2, 3]])
    lp = local_projections(DATA, "x", 2, 2)
    line = lp.plot(girf=fit.linear_irf(size=-3)).axes[1].lines[-1]
    expected = [(np.linalg.matrix_power(ar, h) @ [1, 0.5])[1] for h in range(3)]
    np.testing.assert_allclose(line.get_ydata(), expected)
    with pytest.raises(InputError, match="does not move 'x' on impact"):
        lp.plot(girf=fit.linear_irf("y"))
    with pytest.raises(InputError, match="no common unit"):
        local_projections(DATA, Z, 2, 2).plot(girf=fit.linear_irf("x"))
    with pytest.raises(InputError, match="same cumulative="):
        local_projections(DATA, "x", 2, 2, cumulative="y").plot(girf=fit.linear_irf())
    plt.close("all")


@pytest.mark.parametrize("events", [1, 3])
def test_a_shock_of_few_events_gets_a_warning(events):
    with pytest.warns(BstvarWarning, match="Too few events"):
        local_projections(DATA, 1.0 * (Z.rank(ascending=False) <= events), 2, 2)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"state": S}, "between 0 and 1"),
        ({"state": S > 2.2}, "too few dates in regime 2"),
        ({"state": 0 * S + 0.5}, "cannot tell the regimes apart"),
        ({"state": np.ones(5)}, "5 values and no dates"),
        ({"horizon": 400}, "too few rows.*horizon=289 at most"),
        ({"shock": Z.set_axis(DATES + 400)}, "no overlap"),
        ({"shock": Z[:6]}, "Too few rows"),
        ({"shock": "X"}, "Did you mean 'x'"),
        ({"shock": DATA}, "one series"),
        ({"same_date": "x"}, "is the shock"),
        ({"exog": Z[50:]}, "does not cover the sample"),
        ({"between": "signs", "state": S > 0}, "take the regimes' place"),
        ({"between": "sizes", "instrument": Z}, "Give the instrument as shock="),
        ({"instrument": Z * (S.shift() > 0), "state": S > 0}, "does not vary in regime 1"),
    ],
)
def test_bad_input_is_refused_with_its_reason(options, words):
    with pytest.raises(InputError, match=words):
        local_projections(DATA, **{"shock": "x", "horizon": 2, "lags": 2} | options)


def test_ramey_and_zubairy_are_reproduced(outside_data):
    data = bstvar.read_data(outside_data / "studies" / "ramey_zubairy_2018.csv")
    found = []
    for state in (None, data["unemp"] >= 6.5):
        with warnings.catch_warnings(record=True, action="always") as said:
            lp = local_projections(data[["news", "g", "y"]], "news", 15, 4, state=state)
            multiplier = lp.multiplier("y", per="g")
        assert any("weak for g" in str(one.message) for one in said)  # at the first horizons
        assert any("Too few events" in str(one.message) for one in said) == (state is not None)
        rows = [lp.summary().query("horizon == 7 and response == 'y'")]
        rows.append(multiplier.summary().query("horizon in (7, 15)"))
        found += [table[["estimate", "standard_error"]] for table in rows]
    expected = [
        [0.2035, 0.6637, 0.7134, 0.0925, 0.3097, 0.5949, 0.6683, 0.6029, 0.6820],
        [0.0541, 0.0701, 0.0429, 0.0390, 0.0494, 0.0917, 0.1248, 0.1160, 0.0551],
    ]
    np.testing.assert_allclose(np.vstack(found).T, expected, atol=5e-5)
