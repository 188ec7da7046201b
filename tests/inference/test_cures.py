"""Where the model is at fault, the diagnosis first names one change, and that change works."""

import dataclasses
import re

import numpy as np
import pandas as pd
import pytest

import bstvar
from bstvar.inference.posterior import cures
from bstvar.inference.posterior.diagnosis import _Check, _wall_fault
from bstvar.inference.posterior.model_faults import Obstacles
from tests.helpers import QUIET, noise

OPTIONS = {"starts": 6, "cores": 1, **QUIET}


def pasted(advice, model):
    """The arguments that the code in a piece of advice gives."""
    code = re.search(r"Build the model with (.*), (?:which|since)", advice)[1]
    return eval(f"dict({code})", {"bstvar": bstvar, "dataclasses": dataclasses, "model": model})


def followed(model):
    """The cure that a failed run names, and the diagnosis of a run that follows its code."""
    with pytest.warns(bstvar.BstvarWarning, match="Do not rely"):
        found = model.sample(**OPTIONS).diagnose()
    changes = pasted(found.notes[0], model)
    assert str(changes) == str(found.cure)
    cured = bstvar.STVAR(model.data, **model.settings | changes)
    return found.cure, cured.sample(**OPTIONS).diagnose()


@pytest.mark.slow
def test_a_thin_threshold_regime_is_cured_by_the_share_that_is_named():
    data = noise(60, 2)
    rare = np.r_[False, data[:-1, 1] > np.quantile(data[:, 1], 0.85)]
    data[:, 0] += 4 * rare
    model = bstvar.STVAR(data, 3, weights=bstvar.Threshold("y2", min_share=0.1))
    cure, after = followed(model)
    assert cure["weights"].min_share * 57 >= 1.5 * (1 + 2 + 6)
    assert after.ok and after.cure == {}


@pytest.mark.slow
def test_two_regimes_on_linear_data_are_cured_by_one():
    cure, after = followed(bstvar.GSTVAR(noise(120, 1)))
    assert cure == {"regimes": 1} and after.ok


@pytest.mark.parametrize(
    "weights",
    [
        bstvar.Threshold("y1", lag=2),
        bstvar.Logistic(bstvar.MovingAverage("y1", 2)),
        bstvar.Logistic(pd.Series(noise(60, 3)[:, 2], name="s")),
    ],
    ids=["a column", "an average", "an outside series"],
)
def test_the_code_for_new_weights_can_be_pasted(weights):
    model = bstvar.STVAR(noise(60, 2), 3, weights=weights)
    cure = cures.for_thin_regime(model)
    assert str(pasted(cure.advice, model)["weights"]) == str(cure.changes["weights"])
    assert cure.changes["weights"].min_share > 0.15


@pytest.mark.parametrize("kind", [bstvar.GSTVAR, bstvar.MSVAR])
@pytest.mark.parametrize("cure", [cures.for_thin_regime, cures.for_loose_regimes])
def test_the_tuned_prior_replaces_only_the_default_one(us, kind, cure):
    model = kind(us, 1, 3)
    assert repr(pasted(cure(model).advice, model)) == repr({"prior": bstvar.TunedMinnesota()})
    for prior in (bstvar.TunedMinnesota(), bstvar.Minnesota(tightness=0.1)):
        assert cure(kind(us, 1, 3, prior=prior)).changes == {"regimes": 2}


def test_no_change_is_named_that_the_model_would_refuse(us):
    pooled = bstvar.GSTVAR(us, 1, 2, prior=bstvar.Minnesota(pooling=True))
    assert cures.for_swapped_labels(pooled).changes == {}
    assert cures.for_wall(pooled).changes == {}


@pytest.mark.parametrize(("near", "is_blamed"), [(30, True), (5, False)])
def test_divergences_are_put_down_to_the_wall_if_a_good_share_of_draws_is_near_it(
    us, near, is_blamed
):
    model = bstvar.STVAR(us, 1, weights=bstvar.Threshold("CPI"))
    roots = np.where(np.arange(100) < near, 0.995, 0.97)
    diverged = [_Check("divergent share", 0.004, "<=", 0.002, "")]
    fault = _wall_fault(diverged, Obstacles(model, np.full((1, 2), 100.0), roots, True))
    assert (fault and fault.cure.changes) == ({"allow_unstable": True} if is_blamed else None)


def test_competing_modes_under_stochastic_volatility_are_told_what_converges(us):
    cure = cures.for_loose_regimes(bstvar.GSTVAR(us, volatility=bstvar.StochasticVolatility()))
    assert cure.changes == {"regimes": 1}
    assert "GARCH() with prior=bstvar.TunedMinnesota()" in cure.advice
