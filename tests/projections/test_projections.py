import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import special
from statsmodels.stats.sandwich_covariance import S_hac_simple

import bstvar
from bstvar import BstvarWarning, InputError, local_projections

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
def test_estimates_errors_and_the_test_of_equality_are_those_of_statsmodels(weight):
    lp = local_projections(DATA, "x", 5, 2, state=weight)
    controls, x = by_hand(DATA, weight, DATA["x"])
    for h in (0, 5):
        fit, at = ols(DATA["y"].shift(-h), [x, controls], h), {"horizon": h, "response": "y"}
        np.testing.assert_allclose(lp.estimate.sel(at), fit.params[: x.shape[1]])
        np.testing.assert_allclose(lp.standard_error.sel(at), fit.bse[: x.shape[1]])
        np.testing.assert_allclose(lp.interval().sel(at), fit.conf_int(0.1)[: x.shape[1]])
        assert lp.observations.sel(horizon=h).sum() == pytest.approx(fit.nobs)
        if weight is not None:
            test = fit.t_test("x1 = x2")
            np.testing.assert_allclose(lp.compare().estimate.sel(at), test.effect[0])
            np.testing.assert_allclose(lp.compare().p_value.sel(at), test.pvalue)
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


def test_anderson_rubin_sets_end_where_the_reduced_form_test_rejects():
    shapes = set()
    for seed in range(8):
        data, z, s = simulated(0.15, seed)
        with pytest.warns(BstvarWarning, match="is weak for x"):
            lp = local_projections(data, "x", 1, 2, state=s > 0, instrument=z)
        controls, instruments = by_hand(data, 1.0 * (s > 0), z)
        first = ols(data["x"].where(data["y"].shift(-1).notna()), [instruments, controls], 1)
        np.testing.assert_allclose(lp.first_stage.sel(horizon=1), first.tvalues[:2] ** 2)
        for m in (0, 1):
            at = {"regime": m + 1, "horizon": 1, "response": "y"}
            ends, gap = lp.interval().sel(at).values, lp.gap().sel(at).values
            shapes.add((np.isinf(ends).all(), np.isnan(gap).all()))
            assert np.isinf(ends).all() == (first.pvalues[m] > 0.1)
            edges = [b for b in (*ends, *gap) if np.isfinite(b)]
            for b in [*edges, *np.linspace(-9, 9, 7)]:
                p = ols(data["y"].shift(-1) - b * data["x"], [instruments, controls], 1).pvalues[m]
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
    np.testing.assert_allclose(lp.interval().sel(at), fit.conf_int(0.1)[0])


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


def test_a_shock_of_one_event_gets_a_warning():
    with pytest.warns(BstvarWarning, match="One date has nearly all"):
        local_projections(DATA, 1.0 * (Z.max() == Z), 2, 2)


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
        lp = local_projections(data[["news", "g", "y"]], "news", 15, 4, state=state)
        rows = [lp.summary().query("horizon == 7 and response == 'y'")]
        with pytest.warns(BstvarWarning, match="weak for g"):  # at the first horizons
            rows.append(lp.multiplier("y", per="g").summary().query("horizon in (7, 15)"))
        found += [table[["estimate", "standard_error"]] for table in rows]
    expected = [
        [0.2035, 0.6637, 0.7134, 0.0925, 0.3097, 0.5949, 0.6683, 0.6029, 0.6820],
        [0.0541, 0.0701, 0.0429, 0.0390, 0.0494, 0.0917, 0.1248, 0.1160, 0.0551],
    ]
    np.testing.assert_allclose(np.vstack(found).T, expected, atol=5e-5)
