"""Shocks that the likelihood identifies: independent ones, and by heteroskedasticity."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, stats

import bstvar
from bstvar.inference import labels
from bstvar.inference.prior import sample_prior
from bstvar.inference.target import Target
from bstvar.model.arithmetic import NUMPY
from bstvar.model.parts.independent import ERRORS
from bstvar.model.variants import rebuilt
from bstvar.support.parallel import Workers
from tests.helpers import QUIET, TRUTH, noise, peer_fit, reference, short_run

PEER = reference("peer_more")
MEANS = {name: TRUTH[name] for name in ("intercept", "ar")}
IMPACT = np.array([[[0.6, 0.2], [-0.3, 0.5]], [[1.1, -0.4], [0.2, 0.9]]])
INDEPENDENT = MEANS | {"impact": IMPACT, "df": [3.5, 5.0], "location": 0.1, "slope": 3.0}
COMMON = MEANS | {"impact": IMPACT[0], "variance_ratio": [[1, 1], [5.0, 0.5]], "thresholds": [0.1]}


def independent(data, errors="independent_student", **settings):
    return bstvar.STVAR(data, weights=bstvar.Logistic("y2"), errors=errors, **settings)


def common(data, regimes=2, **rules):
    restrictions = bstvar.Restrictions(common="impact", **rules)
    return bstvar.STVAR(data, 1, regimes, weights=bstvar.Threshold("y2"), restrictions=restrictions)


def drawn(fit, periods):
    return fit.simulate(periods, **QUIET).frame().values


@pytest.fixture(scope="module")
def heavy():
    return drawn(independent(noise(50, 2)).fix(**INDEPENDENT), 800)


@pytest.fixture(scope="module")
def shifting():
    return drawn(common(noise(50, 2)).fix(**COMMON), 800)


@pytest.mark.parametrize("case", PEER["cases"], ids=lambda case: case["name"])
def test_the_peers_numbers(us, case, tmp_path):
    options = dict(case["weights"])
    weights = getattr(bstvar, kind := options.pop("kind"))(**options)
    rules = bstvar.Restrictions(common="impact" if case["errors"] == "gaussian" else ())
    settings = {"weights": weights, "errors": case["errors"], "restrictions": rules}
    fit = bstvar.STVAR(us, case["lags"], case["regimes"], **settings).fix(**case["parameters"])
    # sstvars rounds logistic weights beyond 0.001 and 0.999.
    tolerance = 0.03 if kind == "Logistic" else 1e-7
    assert fit.loglik == pytest.approx(case["expected"]["loglik"], abs=tolerance)
    head = case["expected"]["shocks_head"]
    assert_allclose(fit.shocks()[: len(head)], head, atol=1e-7)
    assert_allclose(fit.counterfactual().effect.estimate, 0, atol=1e-7)
    assert_allclose(fit.historical_decomposition().estimate.sum("component"), us[2:], atol=1e-8)
    assert_allclose(fit.gfevd(1, repetitions=4, **QUIET).estimate.sum("shock")[1, :3], 1)
    named = fit.name_shocks(["a", "b", "c"])
    named.save(tmp_path / "fit.nc")
    loaded = bstvar.load(tmp_path / "fit.nc")
    assert loaded.shocks().identical(named.shocks())
    assert loaded.model.fix(**loaded.params.sel(shock=["c", "a", "b"])).loglik == pytest.approx(
        fit.loglik
    )


def test_the_peers_counterfactual():
    case = PEER["counterfactual"]
    span = {"start": case["start"], "end": case["end"]}
    rerun = peer_fit(case["case"]).counterfactual(hold={case["hold"]: case["value"]}, **span)
    assert_allclose(rerun.estimate.sel(time=case["dates"])[:, :3], case["path"], atol=1e-10)


def test_the_skewed_t_is_standardized_and_its_draws_follow_it():
    errors, values = (
        ERRORS["independent_skewed_t"],
        {"df": np.array([5.0]), "skew": np.array([-0.6])},
    )
    for power, expected in enumerate([1, 0, 1]):

        def moment(x, power=power):
            return x**power * np.exp(errors.log_densities(NUMPY, values, x)).item()

        assert integrate.quad(moment, -np.inf, np.inf)[0] == pytest.approx(expected, abs=1e-6)
    shocks = errors.antithetic(np.random.default_rng(0), values, (1, 20_000))
    for half in np.split(errors.on_one_scale(values, shocks.T).ravel(), 2):
        assert stats.kstest(half, "norm").pvalue > 0.01


@pytest.mark.slow
def test_the_gradient_is_that_of_finite_differences(heavy):
    rules = bstvar.Restrictions(impact={"a": {"y1": 1, "y2": 0}})
    target = Target.posterior(independent(heavy[:150], "independent_skewed_t", restrictions=rules))
    params = INDEPENDENT | {"impact": np.triu(IMPACT), "skew": [0.3, -0.2]}
    theta = target.coordinates.theta(target.model.fix(**params)._draws.values(0))
    steps = 1e-6 * np.eye(len(theta))
    slopes = [(target.density(theta + s)[0] - target.density(theta - s)[0]) / 2e-6 for s in steps]
    assert_allclose(target.density(theta)[1], slopes, rtol=1e-5, atol=1e-4)


@pytest.mark.slow
def test_the_posterior_recovers_each_regimes_impact(heavy):
    fit = independent(heavy).sample(1000, tune=300, chains=2, starts=12, **QUIET)
    impact = fit.params["impact"]
    assert (abs(impact.mean(["chain", "draw"]) - IMPACT) < 3 * impact.std(["chain", "draw"])).all()
    assert impact.std(["chain", "draw"]).max() < 0.2


@pytest.mark.filterwarnings("ignore:Do not rely on this posterior")
@pytest.mark.slow
def test_other_priors_give_the_shocks_this_fits_order_signs_and_names(heavy):
    fit = short_run(independent(heavy, regimes=1))
    # As if the rule had come out the other way at this fit's mode.
    params = fit._draws.params
    params["impact"][:], params["df"][:] = -params["impact"][..., ::-1], params["df"][:, ::-1]
    girf = fit.name_shocks(["a", "b"]).prior_sensitivity(
        "a", 1, factors=[2], repetitions=2, **QUIET
    )
    on_impact = girf.estimate.sel(horizon=0, response=["y1", "y2"]).squeeze()
    assert_allclose(on_impact.isel(tightness=1), on_impact.isel(tightness=0), atol=0.1)
    assert on_impact.sel(response="y2").max() < -0.5


def test_variance_ratios_are_relative_to_whichever_regime_comes_first(shifting):
    model = bstvar.GSTVAR(shifting, restrictions=bstvar.Restrictions(common="impact"))
    fit = model.fix(**{k: v for k, v in COMMON.items() if k != "thresholds"}, alpha=[0.3, 0.7])
    swapped = labels.permuted(model, fit._draws.values(0), np.array([1, 0]))
    assert_allclose(swapped["variance_ratio"], [[1, 1], [0.2, 2]])
    assert_allclose(swapped["impact"] @ swapped["impact"].T, fit.params["covariance"][1])
    assert model.fix(**swapped).loglik == pytest.approx(fit.loglik)


@pytest.mark.parametrize(("df", "order"), [([4, 4, 6], [1, 0, 2]), ([4, 5, 6], [0, 1, 2])])
def test_fixed_tails_hold_a_shock_in_its_place_but_do_not_fix_its_sign(df, order):
    rules = bstvar.Restrictions(fixed={"df": df})
    model = independent(noise(50, 3), regimes=1, restrictions=rules)
    impact = np.array([[[0.1, -1, 0], [-1, 0.1, 0], [0, 0, -1]]])
    found = model.impacts.labelled({"impact": impact, "df": model.fixed["df"]}, model.fixed)
    assert_allclose(abs(found["impact"]), abs(impact[..., order]))
    assert (np.diag(found["impact"][0]) > 0).all()


def test_a_common_impact_goes_with_multivariate_t_errors(shifting):
    rules = bstvar.Restrictions(common="impact")
    model = bstvar.STVAR(
        shifting, weights=bstvar.Threshold("y2"), errors="student", restrictions=rules
    )
    fit = model.fix(**COMMON, df=6.0)
    assert model.fix(**fit._draws[0].params()).loglik == pytest.approx(fit.loglik)


@pytest.mark.slow
@pytest.mark.parametrize("make", [independent, common])
def test_prior_draws_weigh_the_variances_that_the_impacts_imply(make):
    """Against importance sampling: each regime's prior has the factor exp(-B²/(1 - a²))."""
    data, count = noise(60, 1), 3000
    data = {"y2": (data / data.std()).ravel()}

    def sample(**prior):
        model = make(pd.DataFrame(data))
        model = rebuilt(model, prior=bstvar.Minnesota(shock_spread=0.5, **prior))
        drawn = sample_prior(model, count, 1, Workers()).params
        variances = drawn["covariance"] / model.observations.scale**2 / (1 - drawn["ar"][:, 0] ** 2)
        return variances.reshape(count, 2)

    free, shrunk = sample(variance_scale=None), sample()
    expected = np.average(np.exp(-free), 0, np.exp(-free.sum(axis=1)))
    assert_allclose(np.exp(-shrunk).mean(axis=0), expected, atol=4 * 0.25 * np.sqrt(3 / count))
    assert (np.exp(-free).mean(axis=0) < expected - 0.1).all()


@pytest.mark.slow
def test_restrictions_that_two_shocks_meet_are_said_not_to_name_one(shifting):
    with pytest.warns(bstvar.BstvarWarning, match="do not say which shock is a"):
        common(shifting, impact={"a": {"y1": 1}}).fit_ml(starts=8, **QUIET)


@pytest.mark.slow
def test_gaussian_shocks_are_said_to_be_unidentified():
    model = independent(noise(400, 2), regimes=1)
    with pytest.warns(bstvar.BstvarWarning, match="shock_1, shock_2 are so near Gaussian"):
        fit = model.find_MAP(starts=6, **QUIET)
    with pytest.warns(bstvar.BstvarWarning, match="so near Gaussian"):
        short_run(model)
    assert "near Gaussian" in repr(fit.linear_irf())
    with pytest.raises(bstvar.InputError, match="Leave out identification"):
        fit.girf(identification=bstvar.Recursive())


def test_an_impact_matrix_that_is_singular_on_some_date_is_rejected(heavy):
    from bstvar.inference.search import soundness

    # The determinant changes sign between the regimes, and one date falls just where it is zero.
    opposed = np.array([IMPACT[0], IMPACT[0] * [1, -1]])
    fit = independent(heavy).fix(
        **INDEPENDENT | {"impact": opposed, "location": heavy[9, 1] + 1e-4}
    )
    assert soundness.fault(fit._coordinates, fit._draws[0]) == soundness.SINGULAR_IMPACT


@pytest.mark.slow
def test_sstvars_optimum_on_gdpdef(outside_data):
    data = bstvar.read_data(outside_data / "more" / "gdpdef.csv")
    model = bstvar.STVAR(data, weights=bstvar.Logistic("GDPDEF"), errors="independent_student")
    assert model.fit_ml(**QUIET).loglik > -247.2053


@pytest.mark.slow
def test_with_two_regimes_a_common_impact_restricts_nothing(shifting):
    fit = common(shifting).fit_ml(starts=8, **QUIET)
    free = bstvar.STVAR(shifting, weights=bstvar.Threshold("y2")).fit_ml(starts=8, **QUIET)
    assert fit.loglik == pytest.approx(free.loglik)
    assert_allclose(fit.shocks(), free.shocks(bstvar.Heteroskedastic()), atol=1e-4)
    assert_allclose(fit.params["impact"], IMPACT[0], atol=0.1)


@pytest.mark.slow
def test_zeros_signs_and_a_common_impact_have_their_lr_tests(shifting):
    def fitted(regimes=2, **rules):
        return common(shifting, regimes, **rules).fit_ml(starts=16, **QUIET)

    free = fitted()
    zero = fitted(impact={"a": {"y2": 0}})
    assert zero.params["impact"].sel(equation="y2", shock="a") == 0
    assert (zero.lr_test(free).df, zero.lr_test(free).p_value < 0.001) == (1, True)
    signed = fitted(impact={"a": {"y1": -1, "y2": 1}})
    assert (signed.lr_test(free).df, signed.lr_test(free).p_value) == (0, 1)
    assert_allclose(signed.params["impact"].sel(shock="a"), -free.params["impact"][:, 0], atol=1e-4)
    three = bstvar.STVAR(shifting, 1, 3, weights=bstvar.Threshold("y2")).fit_ml(starts=16, **QUIET)
    assert fitted(3).lr_test(three).df == 1


@pytest.mark.slow
def test_restricted_impacts_have_a_test_of_linearity(shifting):
    model = common(shifting, impact={"a": {"y1": 1, "y2": -1}})
    assert model.linearity_test(replications=4, starts=4, **QUIET).p_value == 0.2


def test_variance_ratios_that_are_too_close_are_said_to_be(shifting):
    alike = drawn(common(shifting).fix(**COMMON | {"variance_ratio": [[1, 1], [3.0, 3.0]]}), 400)
    with pytest.warns(bstvar.BstvarWarning, match="cannot be told apart"):
        common(alike).fit_ml(starts=8, **QUIET)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"restrictions": bstvar.Restrictions(impact={"a": {"y1": 1}})}, "bstvar.Signs"),
        (
            {
                "errors": "independent_student",
                "restrictions": bstvar.Restrictions(impact={"a": {"y1": 0, "y2": 0}}),
            },
            "singular",
        ),
        (
            {
                "errors": "independent_student",
                "restrictions": bstvar.Restrictions(impact={"a": {"y1": 2}}),
            },
            "1, -1 or 0",
        ),
    ],
)
def test_bad_restrictions_on_the_impact_are_refused(settings, message):
    with pytest.raises(bstvar.InputError, match=message):
        bstvar.GSTVAR(noise(99, 2), **settings)
