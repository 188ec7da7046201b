"""What restrictions imply for the prior, the regimes' labels, the linear model and exogeneity."""

import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.checking.linearity import _one_regime
from bstvar.model.exogeneity import leaks
from bstvar.support import compat
from tests.helpers import QUIET, family, noise, short_run

FIRST, SECOND = "ar[1, 1, y1, y1]", "ar[2, 1, y1, y1]"


def test_prior_draws_are_stable_in_regimes_that_a_linear_restriction_ties():
    rules = bstvar.Restrictions(linear=({FIRST: 1, SECOND: -1}, 0.5))
    prior = bstvar.Minnesota(tightness=1.0)
    model = bstvar.GSTVAR(noise(60, 1), restrictions=rules, prior=prior)
    ar = compat.groups(model.sample_prior_predictive(100, **QUIET))["prior"]["ar"]
    assert_allclose(ar.diff("regime"), -0.5)
    assert 0.8 < abs(ar).max() < 1


@pytest.mark.parametrize(
    ("rules", "exchangeable"),
    [
        ({"linear": {FIRST: 1, SECOND: -1}}, True),
        ({"linear": [({FIRST: 1}, 0.5), ({SECOND: 2}, 1.0)]}, True),
        ({"linear": ({FIRST: 1}, 0.5), "common": "ar"}, True),
        ({"linear": ({FIRST: 1}, 0.5)}, False),
        ({"linear": ({FIRST: 1, SECOND: -1}, 0.5)}, False),
        ({"fixed": {"df": [4, 6]}}, True),
        ({"fixed": {"logit_coef": [[1, 1]]}}, False),
    ],
)
def test_regimes_are_relabelled_unless_a_restriction_tells_them_apart(rules, exchangeable):
    settings = {"errors": "independent_student", "restrictions": bstvar.Restrictions(**rules)}
    model = bstvar.STVAR(noise(60, 2), weights=bstvar.MultinomialLogit(["y2"]), **settings)
    assert model.exchangeable == exchangeable


def test_the_linear_model_keeps_the_restrictions_that_one_regime_can_have():
    rules = bstvar.Restrictions(
        impact={"a": {"y2": 0}}, fixed={"slope": 2, "df": [4, 6], "arch": [0.1, 0.2]}
    )
    settings = {"weights": bstvar.Logistic("y2"), "volatility": bstvar.GARCH()}
    model = bstvar.STVAR(noise(90, 2), errors="independent_student", restrictions=rules, **settings)
    linear = _one_regime(model).restrictions
    assert (set(linear.fixed), linear.impact) == ({"df", "arch"}, rules.impact)


@pytest.mark.slow
def test_the_test_of_linearity_compares_nested_models_under_linear_restrictions():
    data, cross = noise(150, 2), {"ar[1, 1, 0, 1]": 1, "ar[2, 1, 0, 1]": -1}
    rules = bstvar.Restrictions(linear=[cross, ({"ar[2, 1, 0, 0]": 2}, 0.6)])
    model = family("threshold", data, restrictions=rules)
    rules = bstvar.Restrictions(linear=({"ar[1, 1, 0, 0]": 1}, 0.3))
    linear = bstvar.GSTVAR(model.data, 1, 1, restrictions=rules)
    gain = model.fit_ml(**QUIET).loglik - linear.fit_ml(**QUIET).loglik
    assert model.linearity_test(replications=2, **QUIET).statistic == pytest.approx(2 * gain)
    apart = family("threshold", data, restrictions=bstvar.Restrictions(linear=(cross, 0.5)))
    with pytest.raises(bstvar.InputError, match="does not nest a linear VAR"):
        apart.linearity_test(replications=2, **QUIET)


@pytest.mark.filterwarnings("ignore:Do not rely on this posterior")
def test_zeros_make_a_block_exogenous_only_if_the_weights_follow_it_alone(us):
    def model(switch):
        rules = bstvar.Restrictions(zero_ar={"equation": "GDP", "variable": ["CPI", "RATE"]})
        return bstvar.STVAR(us, weights=bstvar.Logistic(switch), restrictions=rules)

    def leak(fit):
        return abs(fit.girf("RATE", 4, repetitions=20, **QUIET).estimate.sel(response="GDP")).max()

    message = "do not make GDP block exogenous: the weights respond to RATE"
    with pytest.warns(bstvar.BstvarWarning, match=message):
        fit = model("RATE").find_MAP(starts=24, **QUIET)
    assert leak(fit) > 1e-3
    assert "block exogenous" in " ".join(fit.summary().notes)
    with pytest.warns(bstvar.BstvarWarning, match=message):
        short_run(fit.model)
    assert leak(model("GDP").find_MAP(starts=24, **QUIET)) < 1e-12


@pytest.mark.parametrize(
    ("kind", "rules", "warns"),
    [
        (bstvar.GSTVAR, {"zero_ar": {"equation": "GDP", "variable": ["CPI", "RATE"]}}, True),
        (bstvar.GMVAR, {"zero_ar": {"equation": ["GDP", "CPI"], "variable": "RATE"}}, True),
        (
            bstvar.GSTVAR,
            {"common": "ar", "linear": [{f"ar[1, 1, {y}, RATE]": 1} for y in ("GDP", "CPI")]},
            True,
        ),
        (bstvar.GSTVAR, {"zero_ar": {"equation": "GDP", "variable": "RATE"}}, False),  # by CPI
        (bstvar.GSTVAR, {"zero_ar": {"equation": "GDP", "regime": 1}}, False),
        (bstvar.GSTVAR, {"zero_ar": {"equation": "GDP"}, "common": ["ar", "mean"]}, False),
        (bstvar.MSVAR, {"zero_ar": {"equation": "GDP"}}, False),
    ],
)
def test_only_zeros_that_shut_a_variable_out_count_as_a_block(us, kind, rules, warns):
    assert bool(leaks(kind(us, restrictions=bstvar.Restrictions(**rules)))) == warns
    assert not leaks(kind(us, 1, 1, restrictions=bstvar.Restrictions(**rules)))
