"""Chains that are too short go on from where they stopped."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.inference import nuts
from tests.helpers import QUIET, noise


@pytest.fixture
def runs(monkeypatch):
    """The settings, the run continued and the result of each run of NUTS."""
    made, run = [], nuts.run

    def recorded(target, origin, axes, settings, seed, workers, after=None):
        made.append((settings, after, run(target, origin, axes, settings, seed, workers, after)))
        return made[-1][2]

    monkeypatch.setattr(nuts, "run", recorded)
    return made


def test_a_short_run_is_extended_and_thinned_to_the_draws_asked_for(runs, monkeypatch):
    monkeypatch.setattr("bstvar.inference.retries._LEAST_FOR_RETRY", 0)
    with pytest.warns(bstvar.BstvarWarning, match="Raise draws"):
        fit = bstvar.GSTVAR(noise(200, 2), 1, 1).sample(30, tune=150, chains=2, retries=1, **QUIET)
    (_, _, first), (settings, after, later) = runs
    assert after is first and (settings.draws, settings.thin) == (60, 1)
    kept = np.concatenate([first.stats["lp"], later.stats["lp"]], axis=1)[:, 2::3]
    assert_allclose(fit.idata["sample_stats"]["lp"], kept)


def test_tuning_in_stages_spends_the_draws_given_and_repeats_on_any_cores(runs):
    model, options = bstvar.GSTVAR(noise(200, 2), 1, 1), {"random_seed": 3, "progressbar": False}
    fits = [model.sample(tune=400, cores=cores, **options) for cores in (1, 2)]
    (pilot, _, ended), (main, after, _) = runs[:2]
    assert after is ended and pilot.tune + pilot.draws + main.tune == 400
    assert fits[0].params.identical(fits[1].params)
    assert len(np.unique(fits[0].params["ar"].isel(draw=0).values.reshape(4, -1), axis=0)) == 4
