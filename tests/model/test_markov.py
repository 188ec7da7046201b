"""The MS-VAR. msvar_dynamax.json holds the output of dynamax 1.0.3 (MIT licence)."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, stats
from statsmodels.tsa.regime_switching.markov_regression import MarkovRegression

import bstvar
from bstvar import MSVAR, BstvarWarning, InputError, Restrictions
from bstvar.checking.stationarity import mean_square_radius
from bstvar.graph.compiled import LogDensity
from bstvar.inference import labels
from bstvar.inference.search import soundness
from bstvar.model import units
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.variants import including
from tests.graph.test_graph import assert_equals_plain_graph, assert_gradient_is_right
from tests.helpers import QUIET, TRUTH, noise, peer_fit, reference, short_run

CHAIN = np.array([[0.95, 0.05], [0.15, 0.85]])
PARAMS = TRUTH | {"transition": CHAIN}
INTERCEPT, AR = np.array(TRUTH["intercept"]), np.array(TRUTH["ar"])[:, 0]
ALONE = {"cores": 1, **QUIET}


@pytest.fixture(scope="module")
def data():
    return MSVAR(noise(50, 2)).fix(**PARAMS).simulate(400, **QUIET).frame()


@pytest.fixture(scope="module")
def truth(data):
    return MSVAR(data).fix(**PARAMS)


@pytest.fixture(scope="module")
def ml(data):
    return MSVAR(data).fit_ml(starts=12, **ALONE)


def test_it_matches_dynamax(outside_data):
    peer = reference("msvar_dynamax")
    params = {name: peer[name] for name in ("intercept", "covariance", "transition")}
    ar = np.reshape(peer["ar"], (2, 3, 2, 3)).transpose(0, 2, 1, 3)
    data = bstvar.read_data(outside_data / "studies" / "primiceri_2005.csv")
    fit = MSVAR(data, 2, 2).fix(ar=ar, **params)
    assert fit.loglik == pytest.approx(peer["loglik"], abs=1e-7)
    for kind in ("filtered", "smoothed"):
        assert_allclose(fit.regime_probabilities(kind).sel(regime=2), peer[kind], atol=1e-7)
    filtered = fit.regime_probabilities("filtered").values
    known = np.vstack([peer["initial"], filtered[:-1] @ peer["transition"]])
    assert_allclose(fit.transition_weights(), known)


@pytest.mark.slow
def test_it_finds_the_maximum_of_statas_manual(outside_data):
    rate = pd.read_csv(outside_data / "studies" / "stata_fedfunds.csv", index_col=0)[["fedfunds"]]
    model = MSVAR(rate, restrictions=Restrictions(common="covariance"))
    with pytest.warns(BstvarWarning, match="not mean-square stable"):
        fit = model.fit_ml(starts=12, **ALONE)
    assert fit.loglik == pytest.approx(-264.71069, abs=1e-5)
    assert fit.params["ar"].max() == pytest.approx(1.06, abs=0.005)


def test_three_regimes_with_a_regressor_match_statsmodels():
    y, x = noise(120, 2).T
    chain = np.array([[0.7, 0.1, 0.2], [0.3, 0.6, 0.1], [0.05, 0.15, 0.8]])
    level, ar, variance = [-1.0, 0.2, 1.0], [0.5, -0.3, 1.1], [0.5, 1.0, 2.0]
    fit = MSVAR(y[:, None], 1, 3, exog=pd.Series(x, name="x")).fix(
        intercept=np.reshape(level, (3, 1)),
        ar=np.reshape(ar, (3, 1, 1, 1)),
        covariance=np.reshape(variance, (3, 1, 1)),
        transition=chain,
        exog_coef=[[0.4]],
    )
    other = MarkovRegression(y[1:] - 0.4 * x[1:], 3, exog=y[:-1], switching_variance=True).smooth(
        np.r_[chain[:, 0], chain[:, 1], level, ar, variance], cov_type="none"
    )
    assert fit.loglik == pytest.approx(other.llf, abs=1e-8)
    assert_allclose(fit.regime_probabilities(), other.smoothed_marginal_probabilities, atol=1e-9)
    assert_allclose(fit.expected_durations(), other.expected_durations)


@settings(max_examples=4)
@given(st.integers(1, 3), st.integers(1, 2), st.booleans(), st.integers(0, 999))
def test_the_gradient_matches_finite_differences_far_from_the_maximum(d, lags, flat, seed):
    model = MSVAR(noise(70, d, seed), lags, exclude=[(20, 22)])
    coordinates = Coordinates(model, flat)
    theta = np.random.default_rng(seed).normal(0, 0.4, coordinates.size)
    assert_gradient_is_right(LogDensity.of(coordinates), theta)


@pytest.mark.slow
def test_the_kernels_match_the_plain_graph():
    coordinates = Coordinates(MSVAR(noise(40, 2), exclude=[20]), flat=False)
    assert_equals_plain_graph(coordinates, 0.3 * noise(coordinates.size, 1).ravel())


def test_a_left_out_date_tells_the_filter_nothing(data):
    spoilt = data.copy()
    spoilt.loc[100] += 50
    clean, fit = (MSVAR(one, exclude=[100, 101]).fix(**PARAMS) for one in (data, spoilt))
    assert fit.loglik == pytest.approx(clean.loglik, abs=1e-8)
    assert_allclose(fit.regime_probabilities(), clean.regime_probabilities(), atol=1e-9)


def test_cross_validation_drops_one_term_and_leaves_the_others(truth):
    included = 1.0 * (np.arange(399) != 100)
    coordinates = Coordinates(including(truth.model, included), flat=True)
    value = LogDensity.of(coordinates)(coordinates.theta(truth._draws.values(0)))[0]
    assert value == pytest.approx(truth._draws[0].pointwise() @ included, abs=1e-8)


def test_maximum_likelihood_recovers_the_truth(ml, truth):
    assert ml.loglik > truth.loglik
    gaps = (ml.params - truth.params) / ml.standard_errors()
    assert max(float(abs(gap).max()) for gap in gaps.values()) < 3.5
    assert ml.parameter_count == 2 * (2 + 4 + 3) + 2


def test_a_regime_with_a_singular_covariance_is_no_solution(truth):
    thin = [TRUTH["covariance"][0], [[1.0, 0.0], [0.0, 1e-8]]]
    draw = truth.model.fix(**PARAMS | {"covariance": thin})._draws[0]
    assert soundness.fault(Coordinates(truth.model, flat=True), draw) == soundness.SINGULAR


def test_relabelling_three_regimes_keeps_the_likelihood():
    model = MSVAR(noise(60, 2), 1, 3)
    coordinates = Coordinates(model, flat=True)
    params = coordinates.params(0.5 * noise(coordinates.size, 1).ravel())
    fit, order = model.fix(**params), np.array([1, 2, 0])
    moved = model.fix(**labels.permuted(model, params, order))
    assert moved.loglik == pytest.approx(fit.loglik)
    assert_allclose(moved.regime_probabilities(), fit.regime_probabilities()[:, order])


@pytest.mark.parametrize(("chain", "is_open"), [([[0.9, 0.1], [0.1, 0.9]], True), (CHAIN, False)])
def test_a_fixed_matrix_sets_the_labels_only_if_it_tells_the_regimes_apart(data, chain, is_open):
    model = MSVAR(data, restrictions=Restrictions(fixed={"transition": chain}))
    assert model.exchangeable == is_open
    assert_allclose(model.fit_ml(**ALONE).params["transition"], chain)


def test_prior_rows_are_dirichlet():
    model = MSVAR(noise(50, 1), 1, 3, prior_duration=10)
    drawn = model.sample_prior_predictive(300, **ALONE)["prior"]["transition"].values[0]
    assert stats.kstest(drawn[:, 1, 1], stats.beta(18, 2).cdf).pvalue > 0.01
    assert stats.kstest(drawn[:, 2, 0], stats.beta(1, 19).cdf).pvalue > 0.01


def test_responses_with_switching_match_the_closed_form(truth):
    impact = np.linalg.cholesky(TRUTH["covariance"])[:, :, 0]
    by_regime = truth.transition_weights().sel(time=200).values[:, None] * impact
    expected = []
    for _ in range(4):
        expected.append(by_regime.sum(axis=0))
        by_regime = np.einsum("jab,ij,ib->ja", AR, CHAIN, by_regime)
    girf = truth.girf("y1", 3, dates=[200], repetitions=100_000, **ALONE).estimate[0]
    assert_allclose(girf[:, :2], expected, atol=4e-3)
    assert not girf[:, 2:].any()  # the chain does not respond to shocks
    within = truth.linear_irf("y1", 1).estimate.sel(regime=2, shock="y1")
    assert_allclose(within, [impact[1], AR[1] @ impact[1]])


def test_stationary_histories_start_in_their_regime_and_own_rows_in_none(truth):
    sds = np.sqrt(np.array(TRUTH["covariance"])[:, 0, 0])
    girf = truth.girf("y1", 0, regime=2, histories="stationary", **ALONE)
    assert girf.estimate[0, 0, 0] == pytest.approx(CHAIN[1] @ sds, abs=3e-3)
    girf = truth.girf("y1", 0, histories=[[0.0, 0.0]], **ALONE)
    assert girf.estimate[0, 0, 0] == pytest.approx([0.75, 0.25] @ sds, abs=6e-3)
    assert "long-run distribution" in girf.notes[-1]


def test_a_short_lived_regime_has_histories_though_its_weight_stays_low(truth):
    def dates(fit):
        return fit.girf("y1", 0, regime=2, repetitions=2, **ALONE).by_history["history"].values

    weights = truth.transition_weights().sel(regime=2)
    assert_allclose(dates(truth), weights["time"][weights > 0.75])
    brief = truth.model.fix(**TRUTH, transition=[[0.9, 0.1], [0.4, 0.6]])
    before = brief.regime_probabilities("filtered").sel(regime=2)[:-1]
    assert_allclose(dates(brief), before["time"][before > 0.95] + 1)


def test_forecasts_match_the_closed_form(truth, data):
    shares = truth.regime_probabilities("filtered").values[-1]
    by_regime, expected = shares[:, None] * data.values[-1], []
    for _ in range(4):
        shares = shares @ CHAIN
        by_regime = shares[:, None] * INTERCEPT + np.einsum("jab,ij,ib->ja", AR, CHAIN, by_regime)
        expected.append([*by_regime.sum(axis=0), *shares])
    assert_allclose(truth.forecast(4, paths=200_000, **ALONE).estimate, expected, atol=8e-3)


@settings(max_examples=12)
@given(st.integers(1, 3), st.integers(1, 4), st.integers(1, 3), st.integers(0, 999))
def test_the_mean_square_radius_is_that_of_the_kronecker_form(d, lags, regimes, seed):
    rng = np.random.default_rng(seed)
    companions = units.companion(rng.normal(0, 0.3, (regimes, d, d * lags)))
    chain = rng.dirichlet(np.ones(regimes), regimes)
    blocks = linalg.block_diag(*(np.kron(a, a) for a in companions))
    radius = np.abs(linalg.eigvals(blocks @ np.kron(chain.T, np.eye((d * lags) ** 2)))).max()
    assert mean_square_radius(companions, chain) == pytest.approx(radius, rel=1e-8)


@pytest.mark.parametrize(("stay", "verdict"), [(0.5, "verified"), (0.9, "not verified")])
def test_an_explosive_regime_is_stable_if_it_is_left_soon_enough(stay, verdict):
    fit = MSVAR(noise(50, 1)).fix(
        intercept=[[0.0], [0.0]],
        ar=[[[[0.0]]], [[[1.2]]]],
        covariance=[[[1.0]], [[1.0]]],
        transition=[[0.9, 0.1], [1 - stay, stay]],
    )
    found = fit.stationarity()
    assert (found.verdict, found.upper) == (verdict, pytest.approx(stay * 1.2**2))
    assert "mean-square stable" in repr(found)


def test_a_named_fit_is_saved(data, tmp_path):
    fit = MSVAR(data, prior_duration=8).fix(**PARAMS).name_regimes(["wild", "calm"], by="variance")
    fit.save(tmp_path / "fit.nc")
    opened = bstvar.load(tmp_path / "fit.nc")
    assert (type(opened.model), opened.model.prior_duration) == (MSVAR, 8)
    assert opened.params["transition"].sel(regime="wild", next_regime="calm") == 0.15
    assert opened.expected_durations().sel(regime="calm") == pytest.approx(20)
    assert "in spells of 20.0 periods" in str(opened.summary())
    shuffled = opened.params.isel(next_regime=[1, 0])
    assert opened.model.fix(**shuffled).loglik == pytest.approx(fit.loglik)


@pytest.mark.slow
def test_the_bootstrap_and_the_posterior_surround_the_estimate(ml):
    for fit in (ml.bootstrap(20, **ALONE), short_run(ml.model, cores=1)):
        staying = fit.params["transition"].sel(regime=1, next_regime=1)
        assert staying.min() < ml.params["transition"][0, 0] < staying.max()
        average = fit.regime_probabilities().mean(["chain", "draw"])
        assert abs(average - ml.regime_probabilities()).mean() < 0.05


def test_a_gmvar_has_probabilities_by_bayes_rule():
    fit = bstvar.GMVAR(rows := noise(40, 2)).fix(**TRUTH, alpha=[0.7, 0.3])
    densities = [
        stats.multivariate_normal(level, covariance).pdf(rows[1:] - rows[:-1] @ ar.T)
        for level, ar, covariance in zip(INTERCEPT, AR, TRUTH["covariance"], strict=True)
    ]
    joint = fit.transition_weights().values * np.transpose(densities)
    assert_allclose(fit.regime_probabilities(), joint / joint.sum(axis=1, keepdims=True))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.girf(size="data"), "an MS-VAR's shocks"),
        (lambda fit: fit.model.linearity_test("lm"), "an MS-VAR has none"),
        (lambda fit: fit.regime_probabilities("predicted"), "smoothed"),
        (lambda fit: fit.model.fix(**TRUTH, transition=CHAIN.T), "transpose it"),
        (lambda fit: fit.model.fix(**TRUTH, transition=[[0.9, 0.1], [0, 1]]), "never reached"),
        (lambda fit: MSVAR(fit.model.data, prior_duration=1), "above 1"),
        (lambda fit: peer_fit("gstvar_p3").regime_probabilities(), "blends its regimes"),
        (lambda fit: peer_fit("gstvar_p3").expected_durations(), "need a Markov chain"),
    ],
)
def test_what_has_no_meaning_is_refused_with_the_reason(truth, call, message):
    with pytest.raises(InputError, match=message):
        call(truth)
