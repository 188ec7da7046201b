"""Regimes go by what they are, in every result."""

import numpy as np
import pytest
from matplotlib.text import Text
from numpy.testing import assert_allclose

import bstvar
from tests.helpers import QUIET, TRUTH, noise, peer_fit

BRIEF = {"horizon": 2, "repetitions": 4, "draws": 20, **QUIET}


def swapped(fit):
    return fit.model.fix(**fit.params.assign_coords(regime=[2, 1]))


@pytest.fixture(scope="module")
def named(point):
    return point.name_regimes(["turbulent", "calm"], by="variance")


@pytest.mark.parametrize("by", ["variance", "GDP"])
def test_a_name_goes_to_the_same_regime_however_they_are_numbered(point, by):
    one, other = (fit.name_regimes(["high", "low"], by=by) for fit in (point, swapped(point)))
    assert one.params["regime"].values.tolist() == other.params["regime"].values.tolist()[::-1]
    assert_allclose(one.params["ar"].sel(regime="high"), other.params["ar"].sel(regime="high"))
    weights = one.transition_weights()
    gdp = point.model.data["GDP"].to_numpy()[3:]
    scores = {
        "variance": lambda m: np.linalg.det(one.params["covariance"].sel(regime=m)),
        "GDP": lambda m: np.average(gdp, weights=weights.sel(regime=m)),
    }
    assert scores[by]("high") > scores[by]("low")


def test_numbers_keep_working(point, named):
    first, second = named.params["regime"].values.tolist()
    girf = named.girf("RATE", regime=[2, first], **BRIEF)
    assert girf.estimate["regime"].values.tolist() == [second, first]
    assert_allclose(girf.sel(regime=1).estimate, point.girf("RATE", regime=1, **BRIEF).estimate)
    assert girf.sel(response="weight_2").estimate["response"] == f"weight_{second}"
    assert named.model.fix(**named.params.isel(regime=[1, 0])).params.equals(point.params)
    linear = bstvar.GSTVAR(point.model.data, 1, 1).fit_ml(**QUIET).name_regimes(["all"])
    tests = [linear.wald_test({f"ar[{regime}, 1, GDP, CPI]": 1}) for regime in (1, "all")]
    assert tests[0].statistic == tests[1].statistic
    assert point.params["regime"].values.tolist() == [1, 2]


@pytest.mark.slow
def test_names_reach_results_tables_and_figures(named):
    girf = named.girf("RATE", regime=["turbulent", "calm"], **BRIEF)
    stationarity = named.stationarity(tolerance=0.1)
    results = [girf, named.gfevd(regime=[1, 2], **BRIEF), named.linear_irf(horizon=2), stationarity]
    for result in [*results, named.weight_path()]:
        assert "calm" in result.summary().to_csv()
    for figure in [named.plot(), girf.compare().plot(), *(result.plot() for result in results)]:
        text = " ".join(item.get_text() for item in figure.findobj(Text))
        assert "calm" in text or "turbulent" in text
        assert "egime 1" not in text and "weight_1" not in text
    assert "ar[calm, 1, GDP, CPI]" in named.summary()["parameters"].index


@pytest.mark.slow
def test_names_are_saved_with_a_point_fit_and_a_posterior(named, posterior, tmp_path):
    for fit in (named, posterior.name_regimes(["a<b", "$c$"], by="variance")):
        fit.save(tmp_path / "fit.nc")
        loaded = bstvar.load(tmp_path / "fit.nc")
        assert loaded.params.identical(fit.params)
        assert repr(loaded.summary()) == repr(fit.summary())
    assert set(loaded.idata["posterior"]["regime"].values) == {"a<b", "$c$"}


def test_a_new_estimate_does_not_inherit_names(named):
    assert named.model.coords["regime"] == [1, 2]


def test_the_summary_describes_each_regime(us):
    fit = peer_fit("logistic")
    weights, summary = fit.transition_weights().sel(regime=2), fit.summary()
    mean = np.average(us["CPI"][2:], weights=weights)
    row = summary["means and volatility"].loc[2, "CPI"]
    assert_allclose(row, [mean, np.sqrt(fit.params["covariance"][1, 1, 1])])
    assert summary.notes[-1].startswith(f"Regime 2 holds {float(weights.mean()):.0%} of the sample")
    assert f"CPI is high ({mean:.3g} against" in summary.notes[-1]


@pytest.mark.parametrize(
    ("names", "by", "message"),
    [
        (["a"], None, "2 different names"),
        (["a", "a"], None, "2 different names"),
        (["2", "1"], None, "other than a number"),
        (["a", "b"], "gdp", "Did you mean 'GDP'"),
    ],
)
def test_bad_names_are_refused(point, names, by, message):
    with pytest.raises(bstvar.InputError, match=message):
        point.name_regimes(names, by=by)


def test_an_unknown_regime_is_refused(point, named):
    with pytest.raises(bstvar.InputError, match="name_regimes"):
        point.girf(regime="calm")
    with pytest.raises(bstvar.InputError, match="Did you mean 'calm'"):
        named.girf(regime="Calm")
    with pytest.raises(bstvar.InputError, match="only once"):
        named.girf(regime=[1, named.params["regime"].values[0]])


def test_a_trending_series_goes_by_its_changes_and_a_persistent_rate_by_its_level(us):
    slump = (np.arange(len(us)) > 150) & (np.arange(len(us)) % 20 < 10)  # late, so output is high
    growth = np.where(slump, -0.5, 1.0) + 0.3 * noise(len(us), 1)[:, 0]
    data = us[["RATE"]].assign(output=growth.cumsum())
    weights = bstvar.Exogenous(np.column_stack([slump, ~slump]).astype(float))
    fit = bstvar.STVAR(data, 1, weights=weights).fix(**TRUTH)
    summary, change = fit.summary(), data["output"].diff(4)[slump].mean()
    table = summary["means and volatility"]
    assert table["mean in the sample"].xs("output", level="variable").idxmax() == 1
    assert_allclose(table["mean yearly change"].loc[1], [np.nan, change])
    assert f"the yearly change in output is low ({change:.3g} against" in summary.notes[-2]
    assert "RATE is low" in summary.notes[-2] and "change in RATE" not in summary.notes[-2]
    assert summary.notes[-3].endswith("early from late: output.")
    named = fit.name_regimes(["boom", "slump"], by="output")
    assert named.params["regime"].values.tolist() == ["slump", "boom"]
