"""The tests of one regime against several."""

from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm

import bstvar
from bstvar.checking import linearity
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
    model = bstvar.STVAR(us[["GDP"]], weights=bstvar.Threshold(us["RATE"]))
    test = model.linearity_test("lm", robust=False)
    assert (test.statistic, test.p_value) == pytest.approx(expected[:2])


@pytest.mark.parametrize("name", FAMILIES)
@pytest.mark.slow
def test_the_bootstrap_finds_the_regimes_of_every_family(name):
    model = simulated(name, 600).model
    test = model.linearity_test(replications=4, starts=4, **QUIET)
    assert len(test.simulated) >= 3  # a sample with no sound solution is left out
    assert test.p_value == 1 / (1 + len(test.simulated))
    assert test.ranked > test.simulated.max() + 10


@pytest.mark.slow
def test_the_statistic_is_the_likelihood_ratio_and_linear_data_pass():
    model = family("threshold", noise(150, 1))
    test = model.linearity_test(replications=19, **QUIET)
    fits = [one.fit_ml(**QUIET) for one in (model, bstvar.GSTVAR(model.data, 1, 1))]
    assert test.statistic == pytest.approx(2 * (fits[0].loglik - fits[1].loglik))
    assert test.p_value > 0.05
    again = model.linearity_test(replications=19, cores=1, **QUIET)
    assert np.array_equal(again.simulated, test.simulated)
    assert test.plot().axes[0].lines[1].get_xdata()[0] == test.ranked


@pytest.mark.slow
def test_the_lm_test_keeps_its_size_where_the_classical_one_does_not():
    rejected = []
    for seed in range(60):
        data = noise(200, 1, seed)
        for t in range(1, len(data)):
            data[t] *= np.sqrt(0.3 + 0.7 * data[t - 1] ** 2)
        model = family("logistic", data)
        rejected.append(
            [model.linearity_test("lm", robust=r).p_value < 0.05 for r in (None, False)]
        )
    robust, classical = np.sum(rejected, axis=0)
    assert robust <= 8  # the 99.7% point of Binomial(60, 0.05)
    assert classical > 20


def test_the_lm_test_finds_regimes_and_repeats_itself():
    model = simulated("threshold", 600).model
    test = model.linearity_test("lm")
    assert test.p_value < 0.001
    assert np.array_equal(test.simulated, model.linearity_test("lm").simulated)
    assert "dynamics" in repr(test)
    assert test.plot().axes[0].lines[1].get_xdata()[0] == test.statistic


@pytest.mark.slow
def test_a_change_of_variance_is_a_regime_but_not_one_of_the_dynamics():
    data = noise(600, 2) * np.repeat([1, 2], 300)[:, None]
    model, options = bstvar.GSTVAR(data), {"replications": 9, "cores": 1, **QUIET}
    whole, alone = (model.linearity_test(dynamics_only=only, **options) for only in (False, True))
    assert whole.ranked > whole.simulated.max()
    assert "regimes of any kind" in repr(whole)
    assert alone.ranked < alone.simulated.max()
    assert "whether the dynamics" in repr(alone)


@pytest.mark.slow
def test_a_search_that_fails_is_repeated_and_is_never_a_p_value(monkeypatch):
    model, maximum = simulated("threshold", 300).model, linearity._maximum

    def failing_below(enough):
        def search(model, starts, *rest):
            found = maximum(model, starts, *rest)
            if model.regimes > 1 and starts is not None and starts < enough:
                found.solutions[:] = [replace(one, reason="it failed") for one in found.solutions]
            return found

        monkeypatch.setattr(linearity, "_maximum", search)

    options = {"replications": 4, "starts": 1, "cores": 1, **QUIET}
    failing_below(2)
    test = model.linearity_test(**options)
    assert len(test.simulated) >= 3  # a sample with no sound solution is left out
    assert test.p_value == 1 / (1 + len(test.simulated))
    assert test.simulated.min() > 0
    failing_below(100)
    with pytest.raises(bstvar.EstimationError, match="Too few remain"):
        model.linearity_test(**options)


def test_a_test_that_does_not_apply_is_refused(us):
    with pytest.raises(bstvar.InputError, match="observed switching variable"):
        bstvar.GSTVAR(us).linearity_test("lm")
    with pytest.raises(bstvar.InputError, match="is linear"):
        bstvar.GSTVAR(us, 1, 1).linearity_test()
    short = bstvar.STVAR(us.head(40), 3, weights=bstvar.Logistic("GDP"))
    with pytest.raises(bstvar.InputError, match="Lower its order"):
        short.linearity_test("lm")
    assert short.linearity_test("lm", order=1).df[0] == 27
