"""Bad data and arguments get a message that names the cause."""

import numpy as np
import pandas as pd
import pytest

import bstvar
from tests.helpers import PEER_CASES, noise, wave


def with_value(data, value):
    data = data.copy()
    data.loc["1970Q1", "CPI"] = value
    return data


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: with_value(d, np.nan), "'CPI' has a missing value at 1970Q1"),
        (lambda d: with_value(d, np.inf), "'CPI' has an infinite value at 1970Q1"),
        (lambda d: d.drop(pd.Period("1980Q2")), "gap: 1980Q2 is missing"),
        (lambda d: d.to_timestamp().drop(pd.Timestamp("1980-04-01")), "gap: 1980Q2 is missing"),
        (lambda d: pd.concat([d, d.tail(1)]), "2009Q3 is a duplicate"),
        (lambda d: d.iloc[::-1], "out of order"),
        (lambda d: d.assign(one=3.0), "'one' is constant"),
        (
            lambda d: d.assign(real=d["RATE"] - d["CPI"]),
            "'real' is exactly collinear with 'CPI', 'RATE'",
        ),
        (lambda d: d.assign(note="a"), "'note' holds text"),
        (lambda d: d.head(7), "Too few rows"),
        (lambda d: "macro.csv", "read_data"),
        (lambda d: noise(100, 31), "limits"),
    ],
)
def test_faulty_data_are_refused(us, damage, message):
    with pytest.raises(bstvar.InputError, match=message):
        bstvar.GSTVAR(damage(us), 2, 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"lags": 0}, "lags must be a whole number"),
        ({"lags": 2.5}, "lags must be a whole number"),
        ({"regimes": 99}, "regimes must be a whole number from 1 to 8"),
        ({"errors": "cauchy"}, "'gaussian', 'student'"),
        ({"weights": bstvar.Logistic("gdp")}, "Did you mean 'GDP'"),
        ({"weights": bstvar.Logistic("GDP", 3)}, "lags=1"),
        ({"weights": bstvar.Logistic("GDP"), "regimes": 3}, "two regimes"),
        ({"weights": bstvar.Threshold("GDP", min_share=0.6)}, "Lower min_share"),
        ({"allow_unstable": True}, "must be stable"),
        ({"restrictions": bstvar.Restrictions(fixed={"slope": 1})}, "Cannot fix 'slope'"),
    ],
)
def test_faulty_settings_are_refused(us, settings, message):
    with pytest.raises(bstvar.InputError, match=message):
        bstvar.STVAR(us, **settings)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("ar", lambda x: 2 * x, "Regime 2 is unstable"),
        ("covariance", lambda x: -x, "not positive definite"),
        ("covariance", np.tril, "not symmetric"),
        ("alpha", lambda x: 2 * x, "sum to 1"),
        ("intercept", lambda x: x.T, r"shape \(2, 3\)"),
        ("intercept", lambda x: np.nan * x, "missing or infinite"),
    ],
)
def test_faulty_parameters_are_refused(us, name, change, message):
    params = dict(PEER_CASES["gstvar_p1"]["parameters"])
    params[name] = change(np.array(params[name]))
    with pytest.raises(bstvar.InputError, match=message):
        bstvar.GSTVAR(us, 1, 2).fix(**params)


def test_every_kind_of_index_gives_the_same_likelihood(us):
    params, expected = (PEER_CASES["gstvar_p1"][key] for key in ("parameters", "expected"))
    for data in (
        us.to_timestamp(),
        us.to_timestamp(how="end"),
        us.reset_index(drop=True),
        us.values,
    ):
        assert bstvar.GSTVAR(data, 1, 2).fix(**params).loglik == pytest.approx(expected["loglik"])


def test_an_outside_series_is_aligned_by_date(us):
    case = PEER_CASES["logistic"]
    longer = us["CPI"].reindex(pd.period_range("1950Q1", "2015Q4", freq="Q")).iloc[::-1]
    model = bstvar.STVAR(us, 2, weights=bstvar.Logistic(longer, 2))
    assert model.fix(**case["parameters"]).loglik == pytest.approx(case["expected"]["loglik"])
    with pytest.raises(bstvar.InputError, match="missing or infinite at 1959Q2"):
        bstvar.STVAR(us, 2, weights=bstvar.Logistic(us["CPI"].iloc[4:], 2))


def test_exogenous_weights_must_sum_to_one(us):
    with pytest.raises(bstvar.InputError, match="sum to 1"):
        bstvar.STVAR(us, weights=bstvar.Exogenous(2 * wave(us.index)))


def test_a_model_keeps_its_own_copy_of_the_data(us):
    data = us.copy()
    model = bstvar.GSTVAR(data)
    data.iloc[5] = 99.0
    assert model.data.equals(us)


@pytest.mark.parametrize(
    "kind, argument, cure",
    [
        (bstvar.MSVAR, {"volatility": bstvar.GARCH()}, "use an STVAR"),
        (bstvar.MSVAR, {"weights": bstvar.TimeTrend()}, "use bstvar.STVAR"),
        (bstvar.GMVAR, {"weights": bstvar.TimeTrend()}, "use bstvar.STVAR"),
        (bstvar.GSTVAR, {"drift": 0.01}, "use bstvar.TVPVAR"),
        (bstvar.GSTVAR, {"allow_unstable": True}, "choose other weights"),
        (bstvar.STVAR, {"prior_duration": 4}, "use bstvar.MSVAR"),
        (bstvar.TVPVAR, {"regimes": 2}, "use bstvar.STVAR"),
        (bstvar.TVPVAR, {"errors": "student"}, "fat tails"),
    ],
)
def test_an_argument_of_another_class_is_refused_with_the_reason(us, kind, argument, cure):
    with pytest.raises(bstvar.InputError, match=cure):
        kind(us, 1, **argument)


def test_a_gstvar_with_one_regime_may_be_unstable(us):
    model = bstvar.GSTVAR(us[["GDP"]], 1, 1, allow_unstable=True)
    assert np.isfinite(model.fix(intercept=0.0, ar=1.1, covariance=1.0).loglik)
