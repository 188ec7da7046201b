import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import bstvar
from bstvar.support import compat
from tests.helpers import QUIET, noise, short_run

WEAK = bstvar.Minnesota(tightness=100, mean_sd=100, shock_spread=100, variance_scale=None)


@pytest.mark.slow
def test_the_papers_table_of_information_criteria(weather):
    with pytest.warns(bstvar.BstvarWarning, match="regimes=2 and lags=1.*close to a unit root"):
        table = bstvar.select_order(weather, **QUIET)
    assert table["loglik"].round(3).tolist()[:5] == [-1.755, -1.460, -1.411, -1.376, -1.355]
    totals = (table["loglik"] * table["observations"]).loc[2]
    assert_allclose(totals, [-402.444, -161.215, -132.677, -88.4215, -95.122], atol=0.01)
    assert table[["aic", "hqic", "bic"]].idxmin().tolist() == [(2, 4), (2, 2), (2, 2)]


def test_a_common_sample_has_one_length(us):
    table = bstvar.select_order(us, [1, 3], 1, common_sample=True, **QUIET)
    assert table["observations"].tolist() == [199, 199]
    assert table.fits[1, 3].loglik == pytest.approx(199 * table["loglik"][1, 3])


def predictive(data, lags, t, others):
    """The exact log predictive density of row t in an autoregression under a flat prior."""
    design = np.c_[np.ones(len(data)), np.transpose([np.roll(data, i + 1) for i in range(lags)])]
    coef, squares = np.linalg.lstsq(design[others], data[others])[:2]
    df = len(others) - lags - 1
    leverage = design[t] @ np.linalg.solve(design[others].T @ design[others], design[t])
    return stats.t.logpdf(data[t], df, design[t] @ coef, np.sqrt(squares[0] / df * (1 + leverage)))


@pytest.fixture(scope="module")
def autoregressions():
    data = noise(100, 1)[:, 0]
    data[-1] = 9.0
    return data, {p: bstvar.GSTVAR(data, p, 1, prior=WEAK).sample(**QUIET) for p in (1, 2)}


@pytest.mark.slow
def test_loo_is_the_closed_form_and_refits_an_outlier(autoregressions):
    data, fits = autoregressions
    table = bstvar.compare(fits, **QUIET)
    for lags in fits:
        ours = table.pointwise[lags]
        exact = [
            predictive(data, lags, t, np.setdiff1d(range(lags, 100), t)) for t in range(2, 100)
        ]
        assert_allclose(ours["elpd"][:-1], exact[:-1], atol=0.03)
        assert ours["refitted"].tolist() == [False] * 97 + [True]
        assert ours["elpd"].iloc[-1] == pytest.approx(exact[-1], rel=0.15)
    with pytest.warns(bstvar.BstvarWarning, match="Pareto k exceeds"):
        bstvar.compare(fits, refits=0)


@pytest.mark.slow
def test_lfo_is_the_closed_form(autoregressions):
    data, fits = autoregressions
    ours = bstvar.compare(fits, "lfo", start=70, **QUIET).pointwise[2]["elpd"]
    assert_allclose(
        ours[:-1], [predictive(data, 2, t, range(2, t)) for t in range(70, 99)], atol=0.06
    )


@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_loo_is_arvizs(autoregressions):
    fit = autoregressions[1][2]
    with pytest.warns(bstvar.BstvarWarning, match="Pareto k exceeds"):
        ours = bstvar.compare([fit, fit], refits=0)["elpd"].iloc[0]
    theirs = compat.arviz().loo(fit.idata)
    assert ours == pytest.approx(
        theirs.elpd if hasattr(theirs, "elpd") else theirs.elpd_loo, abs=1e-6
    )


@pytest.mark.slow
def test_two_regimes_win_on_us_data_and_not_on_linear_data(posterior, us):
    linear = bstvar.GSTVAR(us, 2, 1).sample(chains=2, **QUIET)
    table = bstvar.compare({"one": linear, "two": posterior}, refits=2, **QUIET)
    assert table.loc["one", "elpd_diff"] > 2 * table.loc["one", "dse"]
    data = noise(300, 2)
    fits = {
        "one": bstvar.GSTVAR(data, 1, 1).sample(chains=2, **QUIET),
        "two": short_run(bstvar.GSTVAR(data), draws=200),
    }
    table = bstvar.compare(fits, refits=2, **QUIET)
    assert table.loc["one", "elpd_diff"] <= table.loc["one", "dse"]
    with pytest.raises(bstvar.InputError, match="same variables"):
        bstvar.compare([linear, fits["one"]])
