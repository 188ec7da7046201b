"""A run that cannot succeed is cut short, and the cure that its warning names works."""

import numpy as np
import pandas as pd
import pytest
from statsmodels.datasets import macrodata

import bstvar
from bstvar.inference.posterior import cures, model_faults, nuts
from tests.helpers import QUIET, retry_short_runs, short_run
from tests.model.test_min_share import rare_regime

OPTIONS = {"chains": 2, "starts": 6, **QUIET}


@pytest.fixture(scope="module")
def levels():
    data = 100 * np.log(macrodata.load_pandas().data[["realgdp", "realcons", "cpi"]])
    return data.set_axis(pd.period_range("1959Q1", periods=len(data), freq="Q"))


@pytest.fixture
def runs(monkeypatch):
    """The settings of each run of NUTS."""
    made, run = [], nuts.run

    def recorded(target, origin, axes, settings, *rest):
        made.append(settings)
        return run(target, origin, axes, settings, *rest)

    monkeypatch.setattr(nuts, "run", recorded)
    return made


def by_growth(levels, **options):
    growth = levels["realgdp"].diff().rolling(7).mean().dropna()
    weights = bstvar.Logistic((growth - growth.mean()) / growth.std())
    held = bstvar.Restrictions(fixed={"slope": 1.5, "location": 0.0})
    return bstvar.STVAR(levels.iloc[7:], 2, weights=weights, restrictions=held, **options)


@pytest.mark.slow
def test_log_levels_are_stopped_early_and_allow_unstable_cures_them(levels, runs, tmp_path):
    with pytest.warns(bstvar.BstvarWarning, match="stopped early.*allow_unstable=True"):
        fit = by_growth(levels).sample(**OPTIONS)
    assert {settings.draws for settings in runs} == {40}
    fit.save(tmp_path / "fit.nc")
    saved = bstvar.load(tmp_path / "fit.nc").diagnose()
    assert saved.table.loc["stopped early", "verdict"] == "failed"
    assert by_growth(levels, allow_unstable=True).sample(**OPTIONS).diagnose().ok


@pytest.mark.slow
def test_relative_density_weights_are_sent_to_differences(levels):
    with pytest.warns(bstvar.BstvarWarning, match="need stationary data: use differences"):
        bstvar.GSTVAR(levels, 1).sample(20, tune=30, **OPTIONS)


def test_a_thin_regime_is_not_sampled_again_and_the_share_that_is_advised_cures_it(
    runs, monkeypatch
):
    for module in (model_faults, cures):
        monkeypatch.setattr(module, "least_observations", lambda model: 74.0)
    retry_short_runs(monkeypatch)
    with pytest.warns(bstvar.BstvarWarning, match="under 74 observations.*min_share=0.25"):
        rare_regime().sample(100, tune=150, **OPTIONS)
    assert [settings.thin for settings in runs if settings.draws == 100] == [1]
    checks = short_run(rare_regime(min_share=0.25)).diagnose().table
    assert checks.loc["draws with a thin regime", "value"] == 0
