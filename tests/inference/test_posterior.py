from dataclasses import dataclass

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.inference.posterior import bridge
from bstvar.support import compat
from bstvar.support.parallel import Workers
from tests.helpers import FAMILIES, QUIET, noise, short_run, simulated


def test_the_demo_converges_by_arvizs_own_account(posterior):
    az, groups = compat.arviz(), compat.groups(posterior.idata)
    assert {"posterior", "sample_stats", "log_likelihood", "observed_data"} <= set(groups)
    assert groups["posterior"]["ar"].dims == (
        "chain",
        "draw",
        "regime",
        "lag",
        "equation",
        "variable",
    )
    table = az.summary(posterior.idata, round_to="none")
    assert table["r_hat"].max() <= 1.01
    assert table[["ess_bulk", "ess_tail"]].min(axis=None) >= 400
    assert groups["sample_stats"]["diverging"].mean() <= 0.002
    assert posterior.diagnose().ok
    assert az.plot_rank(posterior.idata, var_names=["covariance"]) is not None


def test_the_pointwise_likelihood_is_in_the_users_units(posterior):
    one = posterior.model.fix(**posterior.params.isel(chain=1, draw=7))
    assert float(posterior.idata["log_likelihood"]["y"][1, 7].sum()) == pytest.approx(one.loglik)


def test_one_regime_under_a_weak_prior_has_the_closed_form_posterior():
    ar, covariance = [[0.5, 0.1], [-0.2, 0.3]], [[1.0, 0.3], [0.3, 2.0]]
    truth = bstvar.GSTVAR(noise(30, 2), 1, 1).fix(intercept=[1, 0], ar=ar, covariance=covariance)
    data = truth.simulate(81, burn=20, **QUIET).frame().values
    weak = bstvar.Minnesota(tightness=100, mean_sd=100, shock_spread=100, variance_scale=None)
    params = bstvar.GSTVAR(data, 1, 1, prior=weak).sample(2000, **QUIET).params.squeeze()
    # The prior is flat in the coefficients, the log deviations and the correlation: in Ω it is
    # 1/(σ1σ2)³. Weights of (1 - ρ²)^-1.5 turn it into Jeffreys', whose posterior is known.
    omega = params["covariance"].values.reshape(-1, 2, 2)
    weights = (1 - omega[:, 0, 1] ** 2 / (omega[:, 0, 0] * omega[:, 1, 1])) ** -1.5
    design = np.c_[np.ones(80), data[:-1]]
    coef = np.linalg.lstsq(design, data[1:])[0]
    errors = data[1:] - design @ coef
    wishart = stats.invwishart(80 - 3, errors.T @ errors)
    variance = np.outer(np.diag(np.linalg.inv(design.T @ design)), np.diag(wishart.mean()))
    drawn = np.concatenate([params["intercept"].values[:, :, None], params["ar"].values.mT], axis=2)
    for values, mean, spread in (
        (drawn.reshape(-1, 3, 2), coef, variance),
        (omega, wishart.mean(), wishart.var()),
    ):
        ours = np.average(values, 0, weights)
        assert (np.abs(ours - mean) < 4 * np.sqrt(spread / 4000)).all()
        assert_allclose(np.average((values - ours) ** 2, 0, weights), spread, rtol=0.12)


def test_a_seed_gives_the_same_draws_on_any_number_of_cores(us):
    one, two = (short_run(bstvar.GSTVAR(us[["GDP", "CPI"]]), cores=cores) for cores in (1, 2))
    assert one.params.identical(two.params)


@pytest.mark.parametrize("name", FAMILIES[1:])
@pytest.mark.slow
def test_every_family_converges_around_its_ml_estimate(name):
    model = simulated(name, 500).model
    fit, ml = model.sample(chains=2, starts=12, **QUIET), model.fit_ml(starts=24, **QUIET)
    assert fit.diagnose().ok
    draws = fit.params[["intercept", "ar", "covariance"]]
    gaps = abs(draws.mean(["chain", "draw"]) - ml.params) / draws.std(["chain", "draw"])
    assert max(float(gap.max()) for gap in gaps.values()) < 2


def test_two_regimes_on_linear_data_fail_the_diagnosis():
    table = short_run(bstvar.GSTVAR(noise(120, 1)), draws=300).diagnose().table
    regimes = table.loc[["draws with a thin regime", "draws with swapped labels"]]
    assert "fewer regimes" in " ".join(regimes.query("verdict == 'failed'")["advice"])


def test_bridge_sampling_finds_a_known_mass():
    rng, shape = np.random.default_rng(0), 4.0

    def density(z):  # the logarithms of gamma variables: skewed
        return stats.loggamma.logpdf(z, shape).sum() + 3.0, shape - np.exp(z)

    mass, error = bridge.log_mass(
        density, np.log(rng.gamma(shape, size=(2, 600, 10))), rng, Workers(2)
    )
    assert abs(mass - 3.0) < 4 * error < 0.15


@pytest.mark.slow
def test_modes_that_no_chain_crosses_get_their_true_shares():
    """The location is the square of a parameter, whose two signs are two separate modes."""

    @dataclass(frozen=True)
    class Mirrored(bstvar.Weights):
        def switching(self):
            return [("y1", 1)]

        def parameters(self, signal, regimes):
            return [bstvar.Parameter("root", 0.35, 1.0)]

        def weights(self, math, params, signal):
            index = 3 * (signal[0] - params["root"] ** 2)
            return math.softmax(math.stack([math.zeros_like(index), index]))

    params = {"intercept": [1.5, 1.0], "ar": [0.5, -0.3], "covariance": [0.3, 1.5], "root": 1.4}
    path = bstvar.STVAR(noise(30, 1), weights=Mirrored()).fix(**params).simulate(600, **QUIET)
    fit = bstvar.STVAR(path.frame(), weights=Mirrored()).sample(chains=2, **QUIET)
    # The likelihood is even in the root, so the prior alone sets the odds of its sign.
    root = fit.params["root"].values
    expected = np.mean(1 / (1 + np.exp(-0.7 * np.abs(root))))
    assert fit.modes["share_se"].notna().all()
    assert (root > 0).mean() == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("pooling", [False, True])
@pytest.mark.slow
def test_rejection_and_nuts_draw_from_the_same_prior(monkeypatch, pooling):
    """The two share no code: NUTS follows the density that the posterior uses."""
    prior = bstvar.Minnesota(own_lag=0.3, correlation=2.0, shock_spread=0.5, pooling=pooling)
    model = bstvar.GSTVAR(noise(40, 3), prior=prior)
    exact = compat.groups(model.sample_prior_predictive(2000, **QUIET))["prior"]
    monkeypatch.setattr("bstvar.inference.prior._MOST_FLOATS", -1)
    with pytest.warns(bstvar.BstvarWarning, match="not exact"):
        chain = compat.groups(model.sample_prior_predictive(2000, **QUIET))["prior"]
    for name in exact:
        pairs = zip(
            *(group[name].values.reshape(2000, -1).T for group in (exact, chain)), strict=True
        )
        assert max(stats.ks_2samp(a, b).statistic for a, b in pairs) < 0.08, name


def test_predictive_draws_fill_arvizs_groups(posterior):
    posterior.sample_prior_predictive(50, **QUIET)
    groups = compat.groups(posterior.sample_posterior_predictive(**QUIET))
    assert groups["prior_predictive"]["y"].dims == ("chain", "draw", "time", "variable")
    replicates, observed = groups["posterior_predictive"]["y"], groups["observed_data"]["y"]
    lower, upper = replicates.quantile([0.05, 0.95], ["chain", "draw"])
    assert float(((lower < observed) & (observed < upper)).mean()) == pytest.approx(0.9, abs=0.04)
    paths = posterior.sample_posterior_predictive(paths=True, **QUIET)["posterior_predictive"]["y"]
    spreads = xr.concat([paths, replicates], "kind").sel(variable="RATE").std(["chain", "draw"])
    assert spreads[0, -1] > 2 * spreads[1, -1]


def test_a_failed_run_under_another_prior_is_named_and_noted(us):
    fit = short_run(bstvar.GSTVAR(us[["GDP", "CPI"]], 1, 1, prior=bstvar.Minnesota(tightness=0.2)))
    with pytest.warns(bstvar.BstvarWarning, match=r"^Do not rely.* at tightness=0\.4") as caught:
        girf = fit.prior_sensitivity("GDP", 2, factors=[2], **QUIET)
    assert girf.notes[0] == str(caught[0].message)
    assert "fit.diagnose()" not in girf.notes[0]  # which is about the user's own run


@pytest.mark.slow
def test_a_tighter_prior_narrows_the_band(us):
    fit = bstvar.GSTVAR(us, 4, 1, prior=bstvar.Minnesota(tightness=0.05)).sample(chains=2, **QUIET)
    girf = fit.prior_sensitivity("GDP", 4, repetitions=2, history_count=1, **QUIET)
    assert girf.draws["tightness"].values.tolist() == [0.025, 0.05, 0.1]
    assert (girf.draws.sel(response="CPI", horizon=2).std("draw").diff("tightness") > 0).all()
    assert len(girf.plot().axes) == 3
