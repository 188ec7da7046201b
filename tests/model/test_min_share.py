"""Smooth weights keep a least share of the sample in each regime."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import bstvar
from bstvar.graph.compiled import LogDensity
from bstvar.model.coordinates.free import Coordinates
from bstvar.model.draws import Draw, Draws
from bstvar.output.migrations import migrate
from bstvar.output.settings import decode, encode
from bstvar.support import compat
from tests.helpers import QUIET, noise

SMOOTH = [bstvar.Logistic, bstvar.Exponential, bstvar.MultinomialLogit]


def rare_regime(kind=bstvar.Logistic, fixed=None, **options):
    """A model of data whose mean and variance jump in the 6% of dates with the highest signal."""
    shocks, signal = noise(300, 2).T
    weight = stats.logistic.cdf(4 * (np.r_[0, signal[:-1]] - 1.7))
    data = pd.DataFrame({"y": 4 * weight + np.sqrt(1 + 8 * weight) * shocks})
    weights = kind(pd.Series(signal, name="s"), **options)
    return bstvar.STVAR(data, weights=weights, restrictions=bstvar.Restrictions(fixed=fixed or {}))


def smallest_shares(draws):
    return draws.map(Draw.weights).mean(axis=2).min(axis=1)


@pytest.mark.parametrize("kind", SMOOTH)
def test_an_ml_estimate_on_the_bound_says_so_and_reports_the_plain_likelihood(kind):
    with pytest.warns(bstvar.BstvarWarning, match="sits on the bound min_share=0.3"):
        fit = rare_regime(kind, min_share=0.3).fit_ml(starts=24, **QUIET)
    assert 0.3 <= smallest_shares(fit._draws)[0] < 0.303
    assert fit.loglik == pytest.approx(rare_regime(kind, min_share=0).fix(**fit.params).loglik)


def test_switching_it_off_finds_the_rare_regime_and_a_slack_bound_changes_nothing():
    free, slack = (rare_regime(min_share=x).fit_ml(starts=12, **QUIET) for x in (0, 0.02))
    assert smallest_shares(free._draws)[0] < 0.12
    assert slack.loglik == pytest.approx(free.loglik, abs=1e-8)


@pytest.mark.slow
def test_the_mode_and_every_posterior_draw_keep_the_share():
    model = rare_regime()
    assert smallest_shares(model.find_MAP(starts=12, **QUIET)._draws)[0] > 0.15
    fit = model.sample(chains=2, starts=12, **QUIET)
    assert smallest_shares(fit._draws).min() > 0.15
    assert "min_share=0.15 holds it up" in str(fit.diagnose())


@pytest.mark.parametrize("kind", SMOOTH)
def test_prior_draws_keep_the_share(kind):
    model = rare_regime(kind)
    prior = compat.groups(model.sample_prior_predictive(200, **QUIET))["prior"]
    assert 0.15 < smallest_shares(Draws.from_dataset(model, prior)).min() < 0.2


@given(location=st.floats(-3, 3), slope=st.floats(0.5, 20))
def test_the_density_has_the_factor_of_the_prior_draws_and_its_gradient(location, slope):
    bound, free = (Coordinates(rare_regime(min_share=x), flat=False) for x in (0.15, 0))
    own = {"location": location, "slope": slope}
    fit = bound.model.fix(intercept=[0, 1], ar=[0.1, 0.2], covariance=[1, 2], **own)
    theta, density = bound.theta(fit._draws.values(0)), LogDensity.of(bound)
    factor = np.exp(density(theta)[0] - LogDensity.of(free)(theta)[0])
    r = np.clip((smallest_shares(fit._draws)[0] - 0.15) / 0.05, 0, 1)
    assert factor == pytest.approx((r * np.exp(1 - r)) ** 6, abs=1e-9)
    assert factor == pytest.approx(bound.model.transition.prior_factor(own), abs=1e-9)
    step = np.r_[np.zeros(len(theta) - 2), 1e-6, 1e-6]
    rise = (density(theta + step)[0] - density(theta - step)[0]) / 2
    assert density(theta)[1] @ step == pytest.approx(rise, rel=1e-4)


@pytest.mark.parametrize("fixed", [{"location": 1.7}, {"location": 1.7, "slope": 4.0}])
def test_a_fixed_location_comes_before_the_bound(fixed):
    fits = [rare_regime(fixed=fixed, min_share=x).fit_ml(starts=6, **QUIET) for x in (0.15, 0)]
    assert smallest_shares(fits[0]._draws)[0] < 0.12
    assert fits[0].loglik == pytest.approx(fits[1].loglik)


def test_a_fixed_slope_that_cannot_meet_the_bound_switches_it_off():
    models = [rare_regime(bstvar.Exponential, {"slope": slope}) for slope in (1.0, 500.0)]
    assert [model.transition.least_share for model in models] == [0.15, 0]


@pytest.mark.parametrize("share", [-0.1, 0.5, 15, np.nan, "a"])
def test_an_impossible_share_is_refused(share):
    with pytest.raises(bstvar.InputError, match="min_share"):
        rare_regime(min_share=share)


def test_the_default_leaves_room_for_many_regimes():
    model = bstvar.STVAR(noise(400, 1), 1, 8, weights=bstvar.MultinomialLogit(["y1"]))
    assert model.transition.least_share == pytest.approx(0.075)


@pytest.mark.parametrize("kind", SMOOTH)
def test_a_fit_of_format_1_had_no_bound(kind):
    settings = encode({"weights": kind("y"), "restrictions": bstvar.Restrictions()})
    assert decode(settings)["weights"].min_share is None
    del dict(settings["items"])["weights"]["fields"]["min_share"]
    assert decode(migrate({"settings": settings}, None, 1)["settings"])["weights"].min_share == 0


@pytest.mark.parametrize("kind", [bstvar.Logistic, bstvar.Threshold])
def test_a_given_share_is_honoured_also_if_it_is_the_usual_one(us, kind):
    def smallest(**given):
        model = bstvar.STVAR(
            us[-90:], 4, weights=kind("GDP", **given), prior=bstvar.TunedMinnesota()
        )
        return model.find_MAP(**QUIET).transition_weights().mean("time").min().item()

    assert smallest(min_share=0.15) == pytest.approx(smallest(min_share=0.1499), abs=0.005)
    assert smallest() > 0.27
