from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from statsmodels.api import OLS
from statsmodels.tsa.api import VAR

import bstvar
from bstvar import GARCH, STVAR, BstvarWarning, InputError, Logistic, MovingAverage
from bstvar.backtesting.past import before
from bstvar.backtesting.predictions import Forecaster, Request
from bstvar.backtesting.result import diebold_mariano
from bstvar.model.arithmetic import NUMPY
from bstvar.model.draws import Draws
from bstvar.model.variants import rebuilt
from tests.helpers import noise, wave
from tests.properties.table import PRIOR, prior_draws

RUN = {"random_seed": 1, "cores": 1, "progressbar": False, "starts": 4}


@pytest.fixture(scope="module")
def data(us):
    return us[["GDP", "CPI"]].iloc[:130]


@pytest.fixture(scope="module")
def trial(data):
    models = {"two": STVAR(data, 2, 1), "one": STVAR(data[["CPI", "GDP"]], 1, 1)}
    return bstvar.backtest(models, data.index[100], 3, 12, "ml", prob=0.8, **RUN)


def test_one_regime_by_ml_is_least_squares_with_its_normal_density(data, trial):
    values, errors = data.to_numpy(), np.full((30, 3, 2), np.nan)
    scores, inside = errors.copy(), errors.copy()
    for origin in range(100, 130):
        fit = VAR(values[: 100 + (origin - 100) // 12 * 12]).fit(2)
        mean, psi = fit.forecast(values[origin - 2 : origin], 3), fit.ma_rep(2)
        sd = np.sqrt(np.einsum("hij,jk,hik->hi", psi, fit.sigma_u_mle, psi).cumsum(axis=0))
        for h, outcome in enumerate(values[origin : origin + 3]):
            errors[origin - 100, h] = gap = outcome - mean[h]
            scores[origin - 100, h] = stats.norm.logpdf(gap, 0, sd[h])
            inside[origin - 100, h] = abs(gap) < stats.norm.ppf(0.9) * sd[h]
    assert trial.rmse.dims == ("model", "horizon", "response")
    assert list(trial.rmse["horizon"]) == [1, 2, 3]
    np.testing.assert_allclose(trial.rmse[0], np.sqrt(np.nanmean(errors**2, axis=0)), 1e-8)
    np.testing.assert_allclose(trial.log_score[0], np.nanmean(scores, axis=0), 1e-8)
    np.testing.assert_allclose(trial.coverage[0], np.nanmean(inside, axis=0))
    reordered = trial.forecasts.sel(model="one", horizon=1)[0]
    np.testing.assert_allclose(reordered, VAR(values[:100]).fit(1).forecast(values[99:100], 1)[0])


def test_diebold_mariano_is_a_corrected_hac_test_of_the_mean(trial):
    loss = ((trial.forecasts - trial.outcomes) ** 2).sel(response="CPI")
    table = trial.summary()["scores"]
    gains = (loss[0] - loss[1]).sel(horizon=1)
    plain = stats.ttest_1samp(gains, 0)  # which the correction makes it at one step
    assert list(table.loc[("CPI", 1, "one"), ["dm_rmse", "p_rmse"]]) == pytest.approx(plain[:2])
    gains, n = np.convolve(noise(42, 1).ravel(), np.ones(3), "valid") + 0.5, 40
    hac = OLS(gains, np.ones(n)).fit(cov_type="HAC", cov_kwds={"maxlags": 2, "kernel": "uniform"})
    expected = hac.tvalues[0] * np.sqrt((n + 1 - 6 + 6 / n) / n)
    found = diebold_mariano(np.r_[np.nan, gains], 3)
    assert found == pytest.approx((expected, 2 * stats.t.sf(abs(expected), n - 1)))


def test_the_plot_ends_at_the_total_difference_in_scores(trial):
    line = trial.plot(horizon=2, responses="CPI").axes[0].lines[-1]
    means = trial.log_score.sel(horizon=2, response="CPI")
    assert line.get_ydata()[-1] == pytest.approx(29 * float(means[1] - means[0]))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*refits of .* warned")
def test_later_data_change_no_earlier_forecast(data):
    def run(frame, outside, **more):
        average = MovingAverage("GDP", 4, standardize=True)
        models = [
            STVAR(frame, 1, weights=bstvar.Threshold("CPI")),
            STVAR(frame, 1, weights=Logistic(average)),
            STVAR(frame, 1, weights=Logistic(outside[0], 0), exog=outside[1], trend=True),
        ]
        return bstvar.backtest(models, data.index[116], 4, 8, paths=200, **RUN | more)

    outside = pd.DataFrame(noise(130, 2), data.index)
    later = (np.arange(130) >= 120)[:, None]
    with ThreadPoolExecutor(2) as pool:
        one, other = run(data, outside), run(data + 3 * later, outside - later, executor=pool)
    for h in (1, 2, 3, 4):
        for name in ("forecasts", "intervals"):
            ours, theirs = (getattr(t, name).sel(horizon=h) for t in (one, other))
            np.testing.assert_allclose(ours[:, : 4 + h], theirs[:, : 4 + h], rtol=0, atol=1e-12)
            assert (abs(ours[:, 4 + h] - theirs[:, 4 + h]) > 1e-9).all()


def predicted(model, end, origin, horizon=1, paths=4000, outcomes=None):
    """A prediction at parameters from the prior of the rows before ``end``, and those."""
    draws = prior_draws(before(model, end))
    rows = model.observations.values[origin : origin + horizon] if outcomes is None else outcomes
    return Forecaster(model, draws, Request(horizon, 0.9, paths, 1)).predict(origin, rows), draws


@pytest.mark.parametrize(
    ("kind", "settings"),
    [
        (bstvar.MSVAR, {"errors": "student"}),
        (bstvar.GMVAR, {}),
        (bstvar.GSTVAR, {"volatility": GARCH(), "errors": "student"}),
        (STVAR, {"weights": Logistic(MovingAverage("GDP", 5, standardize=(0.5, 2.0)))}),
    ],
)
def test_between_refits_the_states_move_on_as_in_the_likelihood(data, kind, settings):
    own = {"prior": PRIOR, "seasonal": True, "exclude": [data.index[107]]}
    model = kind(data[["GDP"]], 2, **settings | own)
    found, draws = predicted(model, 100, 109)
    draw, at = Draws(model, draws.params)[0], 109 - model.observations.first
    error = draw.errors()[at] * model.observations.scale
    assert found.mean[0] == pytest.approx(data["GDP"].iloc[109] - error)
    assert found.log_density[0] == pytest.approx(draw.pointwise()[at])


def test_a_refit_keeps_its_own_standardization_and_its_time_trend(data):
    average = data["GDP"].iloc[:100].rolling(4).mean()
    given = MovingAverage("GDP", 4, standardize=(average.mean(), average.std()))
    model = STVAR(data, 1, weights=Logistic(MovingAverage("GDP", 4, standardize=True)), prior=PRIOR)
    found, draws = predicted(model, 100, 110)
    same = rebuilt(model, weights=Logistic(given))
    error = Draws(same, draws.params)[0].errors()[106] * same.observations.scale
    assert found.mean[0] == pytest.approx(data.to_numpy()[110] - error)

    found, draws = predicted(STVAR(data, 1, weights=bstvar.TimeTrend(), prior=PRIOR), 100, 110)
    params = draws.values(0)
    assert found.mean[0] == pytest.approx(
        params["intercept"][1] + params["ar"][1, 0] @ data.to_numpy()[109]
    )


def test_weights_without_dates_stay_at_their_dates(data):
    model = STVAR(data, 2, weights=bstvar.Exogenous(wave(data.index).to_numpy()[2:]))
    np.testing.assert_array_equal(before(model, 50).signal.observed, model.signal.observed[:, :48])


def test_simulated_scores_match_the_closed_form_far_into_the_tails(data):
    linear = STVAR(data.cumsum(), 1, 1, allow_unstable=True)
    two = rebuilt(linear, regimes=2, weights=Logistic("GDP"))
    params = {"intercept": [[0, 0]], "ar": [[np.eye(2)]], "covariance": [[[1, 0.5], [0.5, 1]]]}
    twice = {name: np.repeat(value, 2, axis=0) for name, value in params.items()}
    draws = before(two, 100).fix(**twice, location=0.0, slope=1.0)._draws
    last, sd = linear.observations.values[99], np.sqrt(np.arange(1, 9))[:, None]
    outcomes = last + sd * [1.0, -8.0]
    found = Forecaster(two, draws, Request(8, 0.9, 4000, 1)).predict(100, outcomes)
    # About 400 effective paths stand behind a density, so its logarithm has an sd near 0.05.
    np.testing.assert_allclose(found.log_density, stats.norm.logpdf(outcomes, last, sd), atol=0.16)
    np.testing.assert_allclose(found.mean, last + 0 * outcomes)


def test_the_density_of_independent_shocks_is_their_convolution(data):
    model = STVAR(data, 1, 1, errors="independent_skewed_t", prior=PRIOR)
    outcome = np.array([[6.0, 2.0]])
    found, draws = predicted(model, 100, 100, paths=40_000, outcomes=outcome)
    params, grid = draws.values(0), np.linspace(-40, 40, 8001)
    mean = params["intercept"][0] + params["ar"][0, 0] @ data.to_numpy()[99]
    assert found.mean[0] == pytest.approx(mean)
    whole = Draws(model, draws.params)[0]
    own = {name: whole.regimes.auxiliary[name][:, None] for name in ("df", "skew")}
    impact = whole.impact_matrices()[0] * model.observations.scale[:, None]
    for i in range(2):
        errors = np.insert(grid[None], i, outcome[0, i] - mean[i], axis=0)
        each = model.distribution.log_densities(NUMPY, own, np.linalg.solve(impact, errors))
        exact = integrate.trapezoid(np.exp(each.sum(axis=0)), grid) / abs(np.linalg.det(impact))
        assert found.log_density[0, i] == pytest.approx(np.log(exact), abs=0.02)


def test_failed_refits_are_counted_and_the_last_sound_one_goes_on(data, monkeypatch):
    fit_ml, models = STVAR.fit_ml, {"a": STVAR(data, 1, 1), "b": STVAR(data, 2, 1)}
    rare = bstvar.backtest(models, data.index[110], 1, 20, "ml", **RUN)

    def failing(model, **settings):
        if model.lags == 2 and len(model.data) != 110:
            raise bstvar.EstimationError("No luck.")
        return fit_ml(model, **settings)

    monkeypatch.setattr(STVAR, "fit_ml", failing)
    with pytest.warns(BstvarWarning, match="2 of 3 refits of 'b' failed.*No luck") as caught:
        trial = bstvar.backtest(models, data.index[100], 1, 10, "ml", **RUN)
    assert len(caught) == 1
    assert list(trial.summary()["refits"]["failed"]) == [0, 2]
    assert trial.scored.sum() == 20
    np.testing.assert_array_equal(trial.rmse[1], rare.rmse[1])
    with pytest.raises(bstvar.EstimationError, match="No luck"):
        bstvar.backtest(models, data.index[120], 1, 10, "ml", **RUN)


@pytest.mark.slow
def test_a_late_dummy_fails_no_refit_and_excluded_dates_are_not_scored(data):
    dummy = pd.Series(np.arange(130) >= 115, data.index, float, "late")
    models = [STVAR(data, 1, 1), STVAR(data, 1, 1, exog=dummy, exclude=[data.index[125]])]
    trial = bstvar.backtest(models, data.index[110], 2, 10, "ml", **RUN)
    np.testing.assert_array_equal(trial.forecasts[0, :10], trial.forecasts[1, :10])
    assert list(trial.scored.sum("time")) == [19, 18]
    assert all(word in " ".join(trial.notes) for word in ("'late'", "not scored", "last value"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"start": "1960Q3"}, "too few rows"),
        ({"start": "2050Q1"}, "outside the data"),
        ({"horizon": 100}, "shorten the horizon"),
        ({"refit_every": 0}, "refit_every"),
        ({"method": "ols"}, "method"),
        ({"draws": 100}, "Only method='nuts'"),
        ({"models": {}}, "needs models"),
    ],
)
def test_bad_arguments_are_refused(data, changes, message):
    with pytest.raises(InputError, match=message):
        bstvar.backtest(**{"models": [STVAR(data, 2, 1)], "start": "1985Q1"} | changes)


def test_other_data_and_stale_states_are_refused(data):
    with pytest.raises(InputError, match="different data"):
        bstvar.backtest([STVAR(data, 1, 1), STVAR(2 * data, 1, 1)], "1985Q1")
    with pytest.raises(InputError, match="refit_every=1"):
        bstvar.backtest(bstvar.TVPVAR(data), "1985Q1", refit_every=4, method="nuts")


def test_a_linear_posterior_predicts_the_mixture_of_its_draws(data):
    model = STVAR(data[["GDP"]], 1, 1)
    means, sds = np.array([0.0, 2.0]), np.array([1.0, 0.5])
    values = [
        {"intercept": [[mean]], "ar": [[[[0.0]]]], "covariance": [[[sd**2]]]}
        for mean, sd in zip(means, sds, strict=True)
    ]
    draws = Draws.of(before(model, 100), values, (1, 2))
    found = Forecaster(model, draws, Request(1, 0.9, 100, 1)).predict(105, np.array([[1.5]]))
    assert found.mean.item() == pytest.approx(1.0)
    assert found.log_density.item() == pytest.approx(np.log(stats.norm.pdf(1.5, means, sds).mean()))
    ends = np.array([found.lower[0], found.upper[0]])
    assert stats.norm.cdf(ends, means, sds).mean(axis=1) == pytest.approx([0.05, 0.95], abs=1e-4)
