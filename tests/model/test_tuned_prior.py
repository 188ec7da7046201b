"""TunedMinnesota: its marginal likelihood, its density and its choices."""

import numpy as np
import pandas as pd
import pytensor
import pytensor.tensor as pt
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar import Logistic, TunedMinnesota
from bstvar.graph.plain import PlainMath
from bstvar.inference.prior import sample_prior
from bstvar.inference.target import Target
from bstvar.kernels.joint_prior import joint_log_prior
from bstvar.model.draws import Draw
from bstvar.model.priors.base import JointNormal
from bstvar.model.priors.conjugate import Regression
from bstvar.model.priors.tuning import SPREADS
from bstvar.model.variants import including, rebuilt
from bstvar.support import compat
from bstvar.support.parallel import Workers
from tests.helpers import QUIET, UNCOMPILED, noise, short_run


@pytest.fixture(scope="module")
def levels(us):
    return us.assign(GDP=800 + us["GDP"].cumsum(), CPI=300 + us["CPI"].cumsum())


def linear(data, lags=4, **choices):
    return bstvar.STVAR(data, lags, 1, allow_unstable=True, prior=TunedMinnesota(**choices))


def one_step_densities(design, target, precision):
    """The marginal likelihood as a product of Student predictive densities, one row at a time."""
    d = target.shape[1]
    coef, scatter, df, total = np.zeros((len(precision), d)), np.eye(d), d + 2, 0.0
    for x, y in zip(design, target, strict=True):
        widening, error = 1 + x @ np.linalg.solve(precision, x), y - x @ coef
        shape = scatter * widening / (df - d + 1)
        total += stats.multivariate_t.logpdf(error, shape=shape, df=df - d + 1)
        precision = precision + np.outer(x, x)
        coef = coef + np.outer(np.linalg.solve(precision, x), error)
        scatter, df = scatter + np.outer(error, error) / widening, df + 1
    return total, coef


@given(st.integers(1, 30), st.integers(1, 6), st.integers(1, 3), st.integers(0, 1000))
def test_the_marginal_likelihood_is_the_product_of_predictive_densities(rows, terms, d, seed):
    rng = np.random.default_rng(seed)
    design, target = rng.normal(size=(rows, terms + 2)), rng.normal(size=(rows, d))
    root = rng.normal(size=(terms + 3, terms))
    expected, coef = one_step_densities(design[:, :terms], target, root.T @ root)
    regression = Regression.of(design[:, :terms], target)
    assert regression.log_evidence(root) == pytest.approx(expected)
    assert_allclose(regression.coefficients(root), coef, atol=1e-9)

    precision = np.pad(root.T @ root, (0, 2)) + np.diag([0] * terms + [0.3**-2] * 2)
    by_spread = Regression.of(design, target).log_evidence_by_spread(root, np.array([0.3]))
    assert by_spread[0] == pytest.approx(one_step_densities(design, target, precision)[0])


@pytest.mark.slow
@given(st.integers(1, 3), st.integers(1, 3), st.integers(1, 4), st.integers(0, 1000))
def test_the_kernel_is_a_normal_density_with_that_precision(regimes, d, terms, seed):
    rng = np.random.default_rng(seed)
    roots = rng.normal(size=(d, d)), rng.normal(size=(2, terms, terms))
    joint = JointNormal(rng.normal(size=(d, terms)), *(root @ root.mT for root in roots))
    full = rng.normal(size=regimes * d * terms + 2)
    places = rng.permutation(len(full))[2:].reshape(regimes, d, terms)
    gaps = (full[places] - joint.center).ravel()
    value, gradient = joint_log_prior(full, places, *joint)
    assert value[0] == pytest.approx(-0.5 * gaps @ joint.precision(regimes) @ gaps)
    assert_allclose(gradient[places].ravel(), -joint.precision(regimes) @ gaps, atol=1e-9)
    plain = PlainMath().joint_log_prior(*map(pt.as_tensor_variable, (full, places, *joint)))
    assert pytensor.function([], plain, **UNCOMPILED)() == pytest.approx(value[0])


def test_the_mode_is_the_conjugate_priors_by_dummy_observations(levels):
    lags, choices = 3, {"tightness": 0.25, "sum_of_coefficients": 0.4, "initial_observation": 0.8}
    sd = np.array([0.8, 0.6, 0.9])
    model = linear(levels, lags, lag_decay=1.5, residual_sd=sd, **choices)
    y = levels.to_numpy()
    design = np.column_stack([np.ones(len(y) - lags), *(y[lags - i : -i] for i in (1, 2, 3))])
    sums = np.tile(np.diag(y.var(axis=0) / sd), lags) / 0.4
    dummies = np.vstack(
        [
            np.pad(np.diag(np.outer([1, 2**1.5, 3**1.5], sd).ravel() / 0.25), [(0, 0), (1, 0)]),
            np.pad(sums, [(0, 0), (1, 0)]),
            np.r_[1, np.tile(y[:lags].mean(axis=0), lags)] / 0.8,
        ]
    )
    # At the prior's centre, a random walk, each dummy explains its own first lag.
    coef = np.linalg.lstsq(np.vstack([dummies, design]), np.vstack([dummies[:, 1:4], y[lags:]]))[0]
    fit = model.find_MAP(**QUIET)
    # The mode's covariance is not quite the one that the prior took, hence the tolerance.
    assert_allclose(np.hstack(list(fit.params["ar"].values[0])), coef[1:].T, atol=0.01)
    assert_allclose(fit.residuals(), y[lags:] - design @ coef, atol=0.05)


@pytest.mark.slow
def test_the_gradient_is_that_of_finite_differences_with_restrictions_and_regressors(us):
    rules = bstvar.Restrictions(zero_ar={"equation": "GDP", "variable": "CPI"})
    settings = {"weights": Logistic("CPI"), "restrictions": rules, "trend": True}
    target = Target.posterior(bstvar.STVAR(us, 2, prior=TunedMinnesota(), **settings))
    theta = 0.02 * noise(1, target.coordinates.size)[0]
    steps = 1e-6 * np.eye(len(theta))
    slopes = [(target.density(theta + s)[0] - target.density(theta - s)[0]) / 2e-6 for s in steps]
    assert_allclose(target.density(theta)[1], slopes, rtol=1e-5, atol=1e-4)


def test_prior_draws_have_the_stated_spreads(us):
    prior = TunedMinnesota(
        tightness=0.2, lag_decay=2, regime_spread=0.1, persistent=[], own_lag=0.3
    )
    model = bstvar.STVAR(us[["GDP"]], 2, weights=Logistic("GDP"), allow_unstable=True, prior=prior)
    ar = compat.groups(model.sample_prior_predictive(4000, **QUIET))["prior"]["ar"].values
    common, difference = ar[0].mean(axis=1).squeeze(), np.diff(ar[0], axis=1).squeeze()
    assert_allclose(common.mean(axis=0), [0.3, 0], atol=3 * 0.2 / np.sqrt(4000))
    # Three Monte Carlo errors, and the linear VAR's residuals are 1% below the yardstick.
    assert_allclose(common.std(axis=0), [0.2, 0.05], rtol=0.045)
    assert_allclose(difference.std(axis=0), np.sqrt(2) * np.array([0.1, 0.025]), rtol=0.045)


def test_the_choices_do_not_depend_on_units_base_years_or_the_order_of_columns(levels):
    def chosen(data):
        model = bstvar.GSTVAR(data, 2, 2, prior=TunedMinnesota())
        return [value for value in vars(model.bound_prior.pinned).values() if type(value) is float]

    assert len(chosen(levels)) == 4
    assert chosen((levels * [0.01, 1, 100] + [5, -300, 0]).iloc[:, ::-1]) == chosen(levels)


def test_the_data_shrink_noise_and_equal_regimes_more():
    def model(first, second):
        y = noise(600, 2)
        for t in range(1, len(y)):
            y[t] += np.array(second if y[t - 1, 0] > 0 else first) @ y[t - 1]
        return bstvar.STVAR(y, 2, weights=bstvar.Threshold("y1"), prior=TunedMinnesota())

    none, some, other = np.zeros((2, 2)), [[0.3, 0.6], [-0.6, 0.3]], [[0.3, -0.3], [0.4, -0.3]]
    white, equal, apart = (
        model(*ar).bound_prior.pinned for ar in ((none, none), (some, some), (some, other))
    )
    assert white.tightness < 0.1 and equal.tightness > 0.3
    assert SPREADS[0] < equal.regime_spread < 0.1 and apart.regime_spread > 0.2


def test_the_summary_shows_the_choices_and_they_can_be_given_back(levels, tmp_path):
    fit = linear(levels, tightness=0.3).find_MAP(**QUIET)
    (note,) = (note for note in fit.summary().notes if "tuned" in note)
    assert "tightness=0.3 (given)" in note and "Persistent: GDP, CPI, RATE" in note
    pairs = note.partition(": ")[2].partition(". P")[0].replace(" (given)", "").split(", ")
    again = linear(levels, **{k: float(v) for k, v in (pair.split("=") for pair in pairs)})
    assert again.find_MAP(**QUIET).params.identical(fit.params)

    fit.save(tmp_path / "fit.nc")
    loaded = bstvar.load(tmp_path / "fit.nc")
    assert repr(loaded.model.prior) == "TunedMinnesota(tightness=0.3)"
    assert repr(loaded.summary()) == repr(fit.summary())
    shorter = rebuilt(loaded.model, levels[:"1985"]).bound_prior.pinned
    assert shorter.lag_decay != fit.model.bound_prior.pinned.lag_decay


def test_the_default_prior_recommends_this_one_for_trends_and_many_lags(us, levels):
    def advice(summary):
        return [note for note in summary.notes if "TunedMinnesota" in note]

    trending = short_run(bstvar.STVAR(levels, 1, 1, allow_unstable=True))
    assert "trend in GDP, CPI " in advice(trending.diagnose())[0]
    assert len(advice(trending.summary())) == 1
    assert advice(bstvar.GSTVAR(us, 8, 1).find_MAP(**QUIET).summary())
    assert not advice(bstvar.GSTVAR(us, 8, 1).fit_ml(**QUIET).summary())
    assert not advice(bstvar.GSTVAR(us, 2, 1).find_MAP(**QUIET).summary())


def test_prior_sensitivity_moves_the_chosen_tightness(us):
    fit = linear(us[["GDP", "RATE"]], 1).sample(chains=2, **QUIET)
    girf = fit.prior_sensitivity("RATE", 1, factors=[0.01], draws=50, repetitions=2, **QUIET)
    chosen = fit.model.bound_prior.tightness
    assert girf.estimate["tightness"].values == pytest.approx([0.01 * chosen, chosen])
    width = girf.interval().sel(response="GDP", horizon=1).diff("bound").values.ravel()
    assert width[0] < 0.2 * width[1]


@pytest.mark.parametrize(
    "kind, choices, message",
    [
        (
            lambda d, prior: bstvar.GSTVAR(d, 1, 1, prior=prior),
            {"regime_spread": 0.1},
            "one regime",
        ),
        (bstvar.GSTVAR, {"initial_observation": 1.0}, "regimes' means"),
        (bstvar.TVPVAR, {"sum_of_coefficients": 1.0}, "drifting"),
        (bstvar.GSTVAR, {"sum_of_coefficients": 1.0, "persistent": []}, "no variable"),
        (bstvar.GSTVAR, {"persistent": "oil"}, "Unknown variable"),
        (bstvar.GSTVAR, {"residual_sd": {"GDP": 0}}, "must be positive"),
        (bstvar.GSTVAR, {"tightness": -1}, "above 0"),
    ],
)
def test_a_choice_that_cannot_be_used_is_refused(us, kind, choices, message):
    with pytest.raises(bstvar.InputError, match=message):
        kind(us, prior=TunedMinnesota(**choices))


def test_more_coefficients_than_rows_leave_a_sound_posterior():
    fit = linear(pd.DataFrame(noise(24, 3).cumsum(axis=0)), 6).sample(**QUIET)
    assert np.abs(fit.params["ar"].median(["chain", "draw"])[0, 0] - np.eye(3)).max() < 0.5


@pytest.mark.parametrize("common", [(), "covariance"])
def test_the_covariances_density_is_that_of_their_draws(us, common):
    # Under its own density, the score of a coordinate has mean 0 and E[θ·score] = -1.
    settings = {"weights": bstvar.TimeTrend(), "restrictions": bstvar.Restrictions(common=common)}
    prior = TunedMinnesota(tightness=0.3, own_lag=0.7, persistent=[])
    model = bstvar.STVAR(us[["GDP", "RATE"]], 1, prior=prior, **settings)
    silent = including(model, 0 * model.included)
    target, draws = Target.posterior(silent), sample_prior(model, 3000, 1, Workers())
    theta = np.array([target.coordinates.theta(draws.values(i)) for i in range(len(draws))])
    scores = np.array([target.density(row)[1] for row in theta])
    for moment in (scores, (theta - theta.mean(axis=0)) * scores + 1):
        assert (np.abs(moment.mean(axis=0)) < 4 * stats.sem(moment)).all()


@pytest.mark.parametrize(
    "kind, settings",
    [
        (bstvar.GSTVAR, {}),
        (bstvar.STVAR, {"weights": Logistic("CPI")}),
        (bstvar.STVAR, {"weights": bstvar.Threshold("CPI")}),
    ],
)
def test_no_regime_is_thin_under_the_prior(us, kind, settings):
    model = kind(us.iloc[:90], 3, prior=TunedMinnesota(tightness=0.05), **settings)
    counts = sample_prior(model, 40, 1, Workers()).map(Draw.weights).sum(axis=2)
    assert counts.min() >= 1.5 * (1 + 3 + 9)
