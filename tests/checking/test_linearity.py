"""The tests of one regime against several."""

import numpy as np
import pytest
import statsmodels.api as sm

import bstvar
from tests.helpers import FAMILIES, QUIET, family, noise, simulated


def test_the_lm_test_gives_raos_f_as_r_does(outside_data):
    data = bstvar.read_data(outside_data / "studies" / "primiceri_2005.csv")
    test = bstvar.STVAR(data, 2, weights=bstvar.Logistic("inf")).linearity_test(method="lm")
    assert test.statistic == pytest.approx(2.217221, abs=1e-6)
    assert test.df == (54, pytest.approx(495.431, abs=1e-3))


def test_with_one_variable_the_lm_test_is_the_f_test_of_a_regression(us):
    y, s = us["GDP"].to_numpy(), us["RATE"].to_numpy()[:-1]
    linear = sm.add_constant(y[:-1])
    wider = np.hstack([linear * s[:, None] ** power for power in range(4)])
    expected = sm.OLS(y[1:], wider).fit().compare_f_test(sm.OLS(y[1:], linear).fit())
    test = bstvar.STVAR(us[["GDP"]], weights=bstvar.Threshold(us["RATE"])).linearity_test("lm")
    assert (test.statistic, test.p_value) == pytest.approx(expected[:2])


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_the_bootstrap_finds_the_regimes_of_every_family(name):
    model = simulated(name, 600).model
    test = model.linearity_test(replications=4, starts=4, **QUIET)
    assert test.p_value == 0.2
    assert test.ranked > test.simulated.max() + 10


def test_the_statistic_is_the_likelihood_ratio_and_linear_data_pass():
    model = family("threshold", noise(150, 1))
    test = model.linearity_test(replications=19, **QUIET)
    fits = [one.fit_ml(**QUIET) for one in (model, bstvar.GSTVAR(model.data, 1, 1))]
    assert test.statistic == pytest.approx(2 * (fits[0].loglik - fits[1].loglik))
    assert test.p_value > 0.05
    again = model.linearity_test(replications=19, cores=1, **QUIET)
    assert np.array_equal(again.simulated, test.simulated)
    assert test.plot().axes[0].lines[1].get_xdata()[0] == test.ranked


def test_a_test_that_does_not_apply_is_refused(us):
    with pytest.raises(bstvar.InputError, match="observed switching variable"):
        bstvar.GSTVAR(us).linearity_test("lm")
    with pytest.raises(bstvar.InputError, match="is linear"):
        bstvar.GSTVAR(us, 1, 1).linearity_test()
    short = bstvar.STVAR(us.head(40), 3, weights=bstvar.Logistic("GDP"))
    with pytest.raises(bstvar.InputError, match="Lower its order"):
        short.linearity_test("lm")
    assert short.linearity_test("lm", order=1).df[0] == 27
