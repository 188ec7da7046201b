"""Whatever carries labels is matched by label, or refused."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import PEER_CASES, QUIET, peer_fit, wave

pytestmark = pytest.mark.quick

US = bstvar.datasets.us_macro()
LATER = pd.period_range("2009Q4", periods=6, freq="Q")
CYCLE = pd.Series(np.sin(np.arange(len(US)) / 9), US.index, name="cycle")
REGIMES = {k: PEER_CASES["gstvar_p1"]["parameters"][k] for k in ("intercept", "ar", "covariance")}
BRIEF = {"horizon": 2, "repetitions": 4, **QUIET}


def shuffled(value, rng):
    """The same values, with the labels of every axis, and xarray's axes, in a new order."""
    if isinstance(value, dict):
        return {key: shuffled(value[key], rng) for key in rng.permutation(list(value)).tolist()}
    if isinstance(value, list):
        return [shuffled(part, rng) for part in value]
    if isinstance(value, xr.DataArray):
        value = value.isel({dim: rng.permutation(n) for dim, n in value.sizes.items()})
        return value.transpose(*rng.permutation(value.dims).tolist())
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.iloc[tuple(rng.permutation(n) for n in value.shape)]
    return value


def outside(weights, **params):
    return bstvar.STVAR(US, 1, weights=weights).fix(**REGIMES, **params)


def on_cycle(series=CYCLE):
    return outside(bstvar.Logistic(series), location=0.0, slope=3.0)


@cache
def linear():
    return bstvar.GSTVAR(US, 2, 1).fit_ml(**QUIET)


def ahead(fit, **options):
    return fit.forecast(6, paths=4, **options, **QUIET).estimate


def two_series():
    weights = bstvar.MultinomialLogit([CYCLE, CYCLE.pow(2).rename("square")])
    return outside(weights, logit_coef=[[0.1, 2.0, -1.0]])


def as_frames(fit):
    params = fit.params.isel(regime=0)
    return {
        "intercept": params["intercept"].to_series(),
        "ar": [lag.to_pandas() for lag in params["ar"]],
        "covariance": params["covariance"].to_pandas(),
    }


def equal_lags():
    rows = pd.DataFrame(0.0, ["a", "b"], linear().summary()["parameters"].index)
    rows.loc["a", "ar[1, 1, GDP, CPI]"] = rows.loc["b", "ar[1, 2, RATE, GDP]"] = 1.0
    return {"restriction": rows, "value": pd.Series({"a": 0.1, "b": -0.2})}


# For each labelled argument: its value, and the result that it gives.
ARGUMENTS = {
    "fix": (
        lambda: dict(peer_fit("gstvar_p3").params),
        lambda v: peer_fit("gstvar_p3").model.fix(**v).transition_weights(),
    ),
    "fix, by frames": (lambda: as_frames(linear()), lambda v: linear().model.fix(**v).loglik),
    "fix, logit terms": (
        lambda: dict(two_series().params),
        lambda v: two_series().model.fix(**v).loglik,
    ),
    "fixed": (
        lambda: pd.Series({1: 0.7, 2: 0.3}),
        lambda v: (
            bstvar.GSTVAR(US, restrictions=bstvar.Restrictions(fixed={"alpha": v}))
            .fix(**REGIMES)
            .loglik
        ),
    ),
    "prior": (
        lambda: {"center": US.median(), "own_lag": US.std().rdiv(0.5).to_xarray()},
        lambda v: bstvar.GSTVAR(US, 1, 1, prior=bstvar.Minnesota(**v)).find_MAP(**QUIET).loglik,
    ),
    "switching series": (lambda: CYCLE, lambda v: on_cycle(v).loglik),
    "switching array": (lambda: CYCLE.to_timestamp().to_xarray(), lambda v: on_cycle(v).loglik),
    "exogenous": (
        lambda: wave(US.index).set_axis(["weight_1", "weight_2"], axis=1),
        lambda v: outside(bstvar.Exogenous(v)).loglik,
    ),
    "exogenous array": (
        lambda: on_cycle().transition_weights(),
        lambda v: outside(bstvar.Exogenous(v)).loglik,
    ),
    "future": (
        lambda: pd.Series(np.arange(6.0) - 3, LATER),
        lambda v: ahead(on_cycle(), future=v),
    ),
    "future, by name": (
        lambda: pd.DataFrame({"cycle": np.arange(6.0) - 3, "square": 2.0}, LATER),
        lambda v: ahead(two_series(), future=v),
    ),
    "future, numbered": (
        lambda: pd.Series(np.arange(6.0) - 3),
        lambda v: ahead(on_cycle(), future=v),
    ),
    "hold": (
        lambda: {
            "RATE": pd.Series([1.0, 2.0, 3.0], LATER[2:5]),
            "CPI": pd.Series([0.0, 1.0], LATER[:2]),
        },
        lambda v: ahead(linear(), hold=v),
    ),
    "hold, in history": (
        lambda: {"RATE": US["RATE"]["2002":"2004"].to_timestamp().add(1).to_xarray()},
        lambda v: linear().counterfactual(hold=v).estimate,
    ),
    "histories": (
        lambda: [US.iloc[50:53], US.iloc[90:93]],
        lambda v: peer_fit("gstvar_p3").girf(histories=v, **BRIEF).estimate,
    ),
    "initial": (lambda: US.iloc[50:52], lambda v: linear().simulate(3, initial=v, **QUIET).paths),
    "initial array": (
        lambda: xr.DataArray(US.iloc[50:52].to_timestamp(), dims=("time", "variable")),
        lambda v: linear().simulate(3, initial=v, **QUIET).paths,
    ),
    "scale": (
        lambda: {"RATE": 1.0, "CPI": 2.0},
        lambda v: linear().girf(["GDP", "CPI"], scale=v, **BRIEF).estimate,
    ),
    "wald_test": (equal_lags, lambda v: linear().wald_test(**v).statistic),
}


@pytest.mark.parametrize("name", ARGUMENTS)
@settings(max_examples=6)
@given(seed=st.integers(0, 2**32))
def test_the_order_of_labels_does_not_matter(name, seed):
    make, result = ARGUMENTS[name]
    assert_allclose(result(shuffled(make(), np.random.default_rng(seed))), result(make()))


def test_parameters_fit_data_whose_columns_are_in_another_order():
    model = bstvar.GSTVAR(US[["RATE", "GDP", "CPI"]], 2, 1)
    assert model.fix(**linear().params).loglik == pytest.approx(linear().loglik)
    assert (
        model.fix(**linear().params).lr_test(bstvar.GSTVAR(US.iloc[1:], 1, 1).fit_ml(**QUIET)).df
        == 9
    )


def test_parameters_of_other_variables_are_refused_with_a_cure():
    model, params = bstvar.GSTVAR(US.rename(columns={"CPI": "PCE"}), 2, 1), linear().params
    with pytest.raises(bstvar.InputError, match=r"'CPI'.*'PCE'.*\.values"):
        model.fix(**params)
    cured = model.fix(**{name: value.values for name, value in params.items()})
    assert cured.loglik == pytest.approx(linear().loglik)
    assert bstvar.GSTVAR(US.values, 2, 1).fix(**params).loglik == pytest.approx(cured.loglik)


def test_a_dated_path_holds_on_its_dates():
    path = pd.Series(3.0, pd.period_range("2010Q4", "2011Q3", freq="Q"))
    held, free = (linear().forecast(8, hold=h, **QUIET).frame() for h in ({"RATE": path}, None))
    assert_allclose(held["RATE"][4:], 3.0)
    assert_allclose(held[:4], free[:4])
    path = pd.Series(5.0, pd.period_range("2002Q1", "2004Q4", freq="Q"))
    rate = linear().counterfactual(hold={"RATE": path}).estimate.sel(response="RATE").to_pandas()
    assert_allclose(rate["2002":"2004"], 5.0)
    assert_allclose(rate[:"2001"], US["RATE"]["1959Q4":"2001"], atol=1e-9)


@pytest.mark.parametrize(
    ("index", "message"),
    [
        (pd.period_range("2011Q1", periods=3, freq="Q"), "has a value for 2011Q2"),
        (pd.period_range("2009Q3", periods=3, freq="Q"), "has a value for 2009Q3"),
        (pd.date_range("2010-03", periods=3, freq="MS"), "indexed by M"),
        (pd.Index([2010, 2011, 2012]), "indexed by Y"),
        (pd.Index(list("abc")), "holds no dates"),
        (LATER[[0, 1, 1]], "twice"),
    ],
)
def test_a_path_that_cannot_be_matched_is_refused(index, message):
    with pytest.raises(bstvar.InputError, match=message):
        ahead(linear(), hold={"RATE": pd.Series(3.0, index)})


def test_years_label_a_path_for_data_indexed_by_years():
    fit = bstvar.GSTVAR(US.set_axis(range(1800, 2002)), 2, 1).fix(**linear().params)
    rate = ahead(fit, hold={"RATE": pd.Series([9.0], [2005])}).sel(response="RATE")
    assert rate.sel(time=2005) == pytest.approx(9.0)


def test_two_unnamed_series_have_a_future_each():
    unnamed = [CYCLE.rename(None), CYCLE.pow(2).rename(None)]
    fit = outside(bstvar.MultinomialLogit(unnamed), logit_coef=[[0.1, 2.0, -1.0]])
    future = np.arange(12.0).reshape(6, 2) / 9
    assert_allclose(ahead(fit, future=future), ahead(two_series(), future=future))


def test_dated_histories_meet_the_outside_series_of_their_dates():
    by_rows = on_cycle().girf(histories=US.loc[:"1980Q1"], **BRIEF)
    assert_allclose(by_rows.estimate, on_cycle().girf(dates="1980Q2", **BRIEF).estimate)
    with pytest.raises(bstvar.InputError, match="must follow each other"):
        linear().girf(histories=US.iloc[[50, 52]], **BRIEF)


@pytest.mark.parametrize("burn", [0, 40, 300])
def test_simulated_data_stay_in_step_with_an_outside_series(burn):
    fit = on_cycle()
    path = fit.simulate(200, burn=burn, **QUIET)
    fitted = fit.transition_weights().sel(regime=2)[:200]
    assert_allclose(path.paths.sel(response="weight_2")[0], fitted)
    again = bstvar.STVAR(path.frame(), 1, weights=fit.model.weights).fix(**fit.params)
    assert again.transition_weights().sel(regime=2).equals(fitted[1:])


def test_a_column_with_two_levels_names_its_shock(tmp_path):
    columns = pd.MultiIndex.from_product([["Close"], list("ABC")])
    data = US.set_axis(columns, axis=1)
    model = bstvar.STVAR(data, weights=bstvar.Logistic(columns[1]))
    model.fix(**REGIMES, location=1.0, slope=2.0).save(tmp_path / "fit.nc")
    fit = bstvar.load(tmp_path / "fit.nc")
    options = {"scale": {columns[2]: 1.0}, "cumulative": columns[0], "histories": data, **BRIEF}
    assert fit.girf(columns[2], **options).estimate.equals(fit.girf(3, **options).estimate)


def test_labelled_settings_are_saved_with_their_labels(tmp_path):
    shares = on_cycle().transition_weights().sel(regime=[2, 1])
    spelled = CYCLE.set_axis(US.index.strftime("%Y Q%q")).iloc[::-1]
    for fit in (outside(bstvar.Exogenous(shares)), on_cycle(spelled)):
        fit.save(tmp_path / "fit.nc")
        assert bstvar.load(tmp_path / "fit.nc").loglik == pytest.approx(on_cycle().loglik)
