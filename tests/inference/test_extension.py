"""Chains that are too short go on from where they stopped."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import bstvar
from bstvar.inference.posterior import nuts, sampler
from bstvar.inference.posterior.modes import Strata
from tests.helpers import QUIET, noise, retry_short_runs


@pytest.fixture
def runs(monkeypatch):
    """The settings, the run continued and the result of each run of NUTS."""
    made, run = [], nuts.run

    def recorded(target, origin, axes, settings, seed, workers, after, own):
        made.append(
            (settings, after, run(target, origin, axes, settings, seed, workers, after, own))
        )
        return made[-1][2]

    monkeypatch.setattr(nuts, "run", recorded)
    return made


def test_a_short_run_is_extended_and_thinned_to_the_draws_asked_for(runs, monkeypatch):
    retry_short_runs(monkeypatch)
    with pytest.warns(bstvar.BstvarWarning, match="Raise draws"):
        fit = bstvar.GSTVAR(noise(200, 2), 1, 1).sample(30, tune=150, chains=2, retries=1, **QUIET)
    (_, _, first), (settings, after, later) = runs
    assert after is first and (settings.draws, settings.thin) == (90, 1)
    kept = np.concatenate([first.stats["lp"], later.stats["lp"]], axis=1)[:, 3::4]
    assert_allclose(fit.idata["sample_stats"]["lp"], kept)


@pytest.mark.slow
def test_tuning_in_stages_spends_the_draws_given_and_repeats_on_any_cores(runs):
    model, options = bstvar.GSTVAR(noise(200, 2), 1, 1), {"random_seed": 3, "progressbar": False}
    fits = [model.sample(tune=400, cores=cores, **options) for cores in (1, 2)]
    (pilot, _, ended), (main, after, _) = runs[:2]
    assert after is ended and pilot.tune + pilot.draws + main.tune == 400
    assert fits[0].params.identical(fits[1].params)
    assert len(np.unique(fits[0].params["ar"].isel(draw=0).values.reshape(4, -1), axis=0)) == 4


def test_draws_of_the_whole_split_into_draws_of_its_parts():
    """Giving each draw to its likelier part would move these means by 0.3 and more."""
    rng = np.random.default_rng(0)
    theta = rng.standard_normal((2, 40_000, 1))
    strata = Strata(np.array([0.0, -1.0]), np.array([[0.0], [2.0]]))
    parts = sampler._split(nuts.Run(theta, {"lp": -theta[..., 0]}), strata, rng)
    x = np.linspace(-9, 9, 2001)
    for sign, part in zip((-1, 1), parts, strict=True):
        density = stats.norm.pdf(x) * special.expit(sign * (2 * x - 1))
        mass = integrate.trapezoid(density, x)
        assert part.theta.shape[1] / 40_000 == pytest.approx(mass, abs=0.01)
        assert part.theta.mean() == pytest.approx(
            integrate.trapezoid(x * density, x) / mass, abs=0.02
        )
        assert_allclose(part.stats["lp"], -part.theta[..., 0])


@pytest.mark.slow
def test_parts_keep_the_draws_of_chains_that_cross_too_seldom(us, runs, monkeypatch):
    """These chains do cross, so the shares of a whole run are a check on those of the bridge."""
    model = bstvar.GSTVAR(us, 2, 2)
    whole = model.sample(**QUIET)
    assert whole.modes["share_se"].isna().all()
    runs.clear()
    monkeypatch.setattr(sampler, "_CROSSINGS", 10**6)
    parts = model.sample(**QUIET)
    (_, _, first), (settings, after, _) = runs[1:3]
    assert np.isin(after.theta, first.theta).all() and settings.draws < 600
    assert_allclose(parts.modes["share"], whole.modes["share"], atol=0.07)
    gaps = (parts.params - whole.params).mean(["chain", "draw"]) / whole.params.std(
        ["chain", "draw"]
    )
    assert max(float(abs(gap).max()) for gap in gaps.values()) < 0.2
