"""gk_unit_irf.csv holds least-squares responses on the data of Gertler and Karadi (2015)."""

import html
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import bstvar
from bstvar.fit.bootstrap import BootstrapFit
from bstvar.model.draws import Draws
from bstvar.model.variants import including
from bstvar.structural.identification import identify
from bstvar.structural.identification.proxy import Proxy
from tests.helpers import FAMILIES, QUIET, TRUTH, family, noise, simulated

IMPACT = np.array([[[1.0, 0.0], [0.8, 0.6]], [[0.5, 0.4], [-1.0, 1.2]]])


def known_errors(first_weight, relevance=(1.0, 1.0), seed=0):
    """A fit whose data are its errors, and an instrument for the first columns of IMPACT."""
    weights = np.column_stack([first_weight, 1 - first_weight])
    covariance = IMPACT @ IMPACT.mT
    factor = np.linalg.cholesky(np.tensordot(weights, covariance, axes=1))
    direction = np.linalg.solve(factor, (weights @ IMPACT[:, :, 0])[..., None])[..., 0]
    white = noise(len(weights), 3, seed)
    shock = (direction * white[:, :2]).sum(axis=1) / np.linalg.norm(direction, axis=1)
    data = pd.DataFrame((factor @ white[:, :2, None])[..., 0], columns=["r", "y"])
    model = bstvar.STVAR(data, 1, 2, weights=bstvar.Exogenous(pd.DataFrame(weights)))
    fit = model.fix(intercept=np.zeros((2, 2)), ar=np.zeros((2, 1, 2, 2)), covariance=covariance)
    return fit, pd.Series(weights @ relevance * shock + 0.5 * white[:, 2], name="news")


def impacts(fit, proxy, **options):
    return fit.linear_irf(horizon=0, identification=proxy, **options).draws[:, :, 0, 0].values


def repeated(fit, count):
    return Draws.of(fit.model, [fit._draws.values(0)] * count, (1, count))


def columns(draws, proxy, count=None):
    return np.array([one.columns[..., 0] for one in identify(draws, proxy, count).impacts])


@pytest.fixture(scope="module")
def halves():
    """Regime 1 holds in the first 200 rows, and regime 2 in the other 200."""
    return known_errors(np.repeat([1.0, 0.0], 200))


def test_gertler_and_karadi_are_reproduced(outside_data):
    data, surprise = bstvar.datasets.monetary_surprises(
        outside_data / "studies" / "GK2015_Data.xlsx"
    )
    data[["logcpi", "logip"]] *= 100
    peer = sm.tsa.VAR(data.to_numpy()).fit(12)
    fit = bstvar.STVAR(data, 12, 1, allow_unstable=True).fix(
        intercept=peer.intercept, ar=peer.coefs, covariance=peer.sigma_u_mle
    )
    proxy = Proxy(surprise.loc["1991-01":], "gs1")
    assert_allclose(fit.instrument_strength(proxy), [[21.55, 17.50]], atol=0.005)
    girf = fit.girf(horizon=48, identification=proxy, scale={"gs1": 1}, repetitions=2, **QUIET)
    expected = pd.read_csv(Path(__file__).parents[1] / "reference" / "gk_unit_irf.csv", index_col=0)
    assert_allclose(girf.estimate.sel(shock="ff4_tc", response=list(expected)), expected, atol=1e-6)


def test_with_sharp_regimes_all_is_least_squares_on_each_regimes_dates(halves):
    fit, news = halves
    news = news.where(news.index % 7 > 0)
    proxy = Proxy(news, "r")
    strength, found = fit.instrument_strength(proxy), impacts(fit, proxy)[0]
    for m, rows in enumerate([slice(1, 200), slice(200, 400)]):
        own = fit.model.data.assign(news=news).iloc[rows].dropna()
        first = sm.OLS(own["r"], sm.add_constant(own["news"]))
        expected = [first.fit().fvalue, first.fit(cov_type="HC1").fvalue]
        assert_allclose(strength.loc[m + 1, ["F", "robust_F"]], expected)
        moved = own.cov()["news"].to_numpy()[:2]
        assert_allclose(found[m], moved / np.linalg.norm(np.linalg.solve(IMPACT[m], moved)))


@pytest.mark.parametrize("relevance", [(1.0, 1.0), (2.0, 0.6)])
def test_soft_weights_do_not_mix_the_regimes_vectors(relevance):
    fit, news = known_errors(np.random.default_rng(1).uniform(0.05, 0.95, 200_000), relevance)
    assert_allclose(impacts(fit, Proxy(news, "r"))[0], IMPACT[:, :, 0], atol=0.03)


@given(st.floats(-6, 6), st.sampled_from([-1, 1]), st.floats(-100, 100))
def test_the_instruments_units_sign_and_order_do_not_matter(halves, power, sign, shift):
    fit, news = halves
    other = (sign * 10**power * (news + shift)).iloc[::-1].to_frame()
    assert_allclose(impacts(fit, Proxy(other, "r")), impacts(fit, Proxy(news.values, 1)))


def test_left_out_dates_do_not_count(halves):
    fit, news = halves
    model = including(fit.model, np.arange(1, 400) != 50)
    without = Draws.of(model, [fit._draws.values(0)])
    assert_allclose(
        columns(without, Proxy(news.mask(news.index == 50, 1e3), "r")),
        columns(fit._draws, Proxy(news.drop(50), "r")),
    )


@pytest.mark.parametrize("kind", ["posterior", "bootstrap"])
def test_bands_hold_the_covariances_own_uncertainty(halves, kind):
    fit, news = halves
    proxy, draws = Proxy(news, "r"), repeated(fit, 400)
    if kind == "bootstrap":
        draws = BootstrapFit(fit, repeated(fit, 399), {}, 0)._draws
        assert_array_equal(columns(draws, proxy, 1), columns(fit._draws, proxy))
    found = columns(draws, proxy)
    assert_array_equal(found[::40], columns(draws, proxy, 10))
    scale, own = fit.model.observations.scale, fit.model.data.iloc[200:]
    ratios = found[:, 1, 1] / found[:, 1, 0] * scale[1] / scale[0]
    z = news[200:] - news[200:].mean()
    errors = own["y"] - (z @ own["y"]) / (z @ own["r"]) * own["r"]
    instrumental_variables = np.linalg.norm(z * errors) / abs(z @ own["r"])
    assert ratios.std() == pytest.approx(instrumental_variables, rel=0.25)


@pytest.mark.parametrize("name", FAMILIES)
def test_every_weight_function_gives_the_shock_that_the_instrument_follows(name):
    fit = simulated(name, 1500)
    first = fit.residuals().isel(variable=0).to_series()
    proxy = Proxy((first + 0.3 * noise(len(first), 1, 5)[:, 0]).rename("news"), "0")
    assert_allclose(
        impacts(fit, proxy)[0], np.linalg.cholesky(TRUTH["covariance"])[..., 0], atol=0.2
    )
    girf = fit.girf(horizon=1, identification=proxy, repetitions=4, history_count=20, **QUIET)
    assert list(girf.estimate.shock) == ["news"]
    assert girf.estimate[0, 0, 0] > 0


@pytest.mark.slow
def test_every_analysis_has_the_one_shock(tmp_path):
    fit = simulated("logistic", 300).name_regimes(["low", "high"])
    true = fit.shocks().isel(shock=0).to_series()
    proxy = Proxy((true + 0.3 * noise(len(true), 1, 5)[:, 0]).rename("<news>"), "0")
    given = {"identification": proxy}
    assert list(fit.instrument_strength(proxy).index) == ["low", "high"]
    assert np.corrcoef(fit.shocks(proxy).sel(shock="<news>"), true)[0, 1] > 0.98
    shares = fit.gfevd(2, repetitions=20, history_count=10, **given, **QUIET)
    assert shares.estimate.sel(shock="<news>", horizon=0, response="0") > 0.95
    assert "in regime high" in " ".join(shares.notes)
    parts = fit.historical_decomposition(**given).estimate
    over = next(dim for dim in parts.dims if dim not in ("time", "response"))
    assert_allclose(parts.sum(over), fit.model.data.iloc[1:], atol=1e-8)
    calm = fit.counterfactual(switch_off="<news>", **given).estimate.sel(response="0")
    assert calm.std() < 0.6 * fit.model.data["0"].std()
    page = fit.report(tmp_path / "report.html", horizon=2, **given, **QUIET).read_text("utf-8")
    assert str(proxy) == "Proxy('<news>', raising '0')"
    assert str(proxy) in html.unescape(page)
    assert "<news>" not in page


def test_an_instrument_that_is_weak_in_one_regime_is_announced():
    fit, news = known_errors(np.repeat([1.0, 0.0], 200), (1.0, 0.0))
    fit, proxy = fit.name_regimes(["early", "late"]), Proxy(news, "r")
    with pytest.warns(bstvar.BstvarWarning, match=r"weak for r: F is [^F]* in regime late, "):
        fit.instrument_strength(proxy)
    with pytest.warns(bstvar.BstvarWarning, match="weak"):
        assert "is weak" in " ".join(fit.linear_irf(identification=proxy).notes)


def test_an_instrument_whose_sign_turns_with_the_regime_is_announced():
    fit, news = known_errors(np.repeat([1.0, 0.0], 200), (1.0, -1.0))
    with pytest.warns(bstvar.BstvarWarning, match="may not be the same shock"):
        assert (impacts(fit, Proxy(news, "r"))[0, :, 0] > 0).all()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda z: z.set_axis(z.index + 1000), "no overlap"),
        (lambda z: z * np.nan, "no overlap"),
        (lambda z: z * 0, "is constant on the 399"),
        (lambda z: z[:202], "absent from regime 2"),
        (lambda z: z.where(z.index >= 200, 0), "constant in regime 1"),
        (lambda z: z.values[1:], "399 values and no dates"),
        (lambda z: pd.concat([z, z], axis=1), "one series"),
        (lambda z: z.mask(z > 1, np.inf), "infinite"),
        (lambda z: pd.concat([z, z]), "twice"),
        (lambda z: "news", "numbers"),
    ],
)
def test_an_unusable_instrument_is_refused(halves, spoil, cause):
    fit, news = halves
    for analysis in (fit.instrument_strength, fit.shocks):
        with pytest.raises(bstvar.InputError, match=cause):
            analysis(Proxy(spoil(news), "r"))


def test_constant_weights_cannot_tell_the_regimes_apart():
    fit, news = known_errors(np.r_[np.linspace(0, 1, 100), np.full(100, 0.5)])
    with pytest.raises(bstvar.InputError, match="cannot tell the regimes apart"):
        fit.shocks(Proxy(news[100:], "r"))


def test_draws_that_leave_a_regime_without_the_instrument_are_counted():
    model = family("threshold", noise(400, 2))
    values = [model.fix(**TRUTH, thresholds=[r])._draws.values(0) for r in (0.0, 0.1, 0.9, 0.2)]
    news = model.data["0"].where(model.data["1"].shift() < 0.9)
    with pytest.warns(bstvar.BstvarWarning, match="1 of 4 draws .* absent from regime 2"):
        structure = identify(Draws.of(model, values, (1, 4)), Proxy(news, "0"))
    assert_array_equal(structure.draws.params["thresholds"].ravel(), [0.0, 0.1, 0.2])
    assert len(structure.impacts) == 3


def test_a_common_impact_is_the_covariance_over_all_dates_with_each_regimes_own_size(halves):
    fit, instrument = halves
    proxy, errors = Proxy(instrument, "r", common=True), fit.model.observations.values[1:]
    pooled = np.cov(instrument[1:], errors.T)[0, 1:]
    sizes = np.sqrt(np.linalg.inv(IMPACT @ IMPACT.mT) @ pooled @ pooled)
    assert_allclose(impacts(fit, proxy)[0], pooled / sizes[:, None])
    regression = sm.OLS(errors[:, 0], sm.add_constant(instrument[1:].to_numpy()))
    expected = [regression.fit(cov_type=kind).tvalues[1] ** 2 for kind in ("nonrobust", "HC1")]
    assert_allclose(fit.instrument_strength(proxy), [expected] * 2)


def test_the_weak_warning_names_a_common_impact_only_where_that_cures_it():
    fit, instrument = known_errors(np.repeat([1.0, 0.0], 200), relevance=(1.0, 0.0))
    with pytest.warns(bstvar.BstvarWarning, match=r"weak.*common=True"):
        fit.instrument_strength(Proxy(instrument, "r"))
    for series in (instrument, instrument[:150]):  # the second is absent from regime 2
        assert np.isfinite(impacts(fit, Proxy(series, "r", common=True))).all()
    with pytest.warns(bstvar.BstvarWarning, match=r"weak.*or fewer regimes\.$"):
        fit.instrument_strength(Proxy(pd.Series(noise(400, 1, 9)[:, 0]), "r"))
