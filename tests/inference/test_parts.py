"""The run on each mode's part is judged alone, since the mixed draws can hide its faults."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import bstvar
from bstvar.inference.posterior import nuts, sampler
from bstvar.inference.posterior.diagnosis import part_checks
from bstvar.inference.posterior.parts import own_figures
from tests.helpers import QUIET, noise


def verdicts(share, offset=0.0, divergent=0.0, seed=0):
    """On two parts whose draws are worth a third as many independent ones."""
    rng, runs = np.random.default_rng(seed), []
    for draws in (1000, max(250, int(1000 * share))):
        theta = lfilter([0.75**0.5], [1, -0.5], rng.standard_normal((4, draws, 30)), axis=1)
        runs.append(nuts.Run(theta, {"diverging": np.zeros((4, draws), dtype=bool)}))
    runs[1].theta[0, :, 0] += offset
    runs[1].stats["diverging"][:, : round(divergent * draws)] = True
    modes = pd.DataFrame({"share": [1 - share, share], **own_figures(runs)})
    return [check.passed for check in part_checks(modes)]


@pytest.mark.parametrize("share", [0.03, 0.15, 0.4])
def test_a_faulty_minor_part_fails_and_a_sound_one_passes(share):
    assert verdicts(share, offset=2.0) == [False, True]
    assert verdicts(share, divergent=0.04) == [True, False]
    assert all(all(verdicts(share, divergent=0.004, seed=seed)) for seed in range(4))


@dataclass(frozen=True)
class TwoRoots(bstvar.Weights):
    def switching(self):
        return [("y1", 1)]

    def parameters(self, signal, regimes):
        return [bstvar.Parameter("root", 0.7, 1.0)]

    def weights(self, math, params, signal):
        index = 3 * (signal[0] - params["root"] ** 2)
        return math.softmax(math.stack([math.zeros_like(index), index]))


@pytest.mark.slow
def test_a_part_that_disagrees_is_extended_and_else_fails_even_when_saved(monkeypatch, tmp_path):
    params = {"intercept": [1.5, 1.0], "ar": [0.5, -0.3], "covariance": [0.3, 1.5], "root": 1.4}
    path = bstvar.STVAR(noise(30, 1), weights=TwoRoots()).fix(**params).simulate(600, **QUIET)
    extended, extend = [], sampler.Sampler.extend

    def recorded(self, *arguments, thin):
        extended.append(self.settings.thin / thin)
        return extend(self, *arguments, thin)

    monkeypatch.setattr(sampler.Sampler, "extend", recorded)
    monkeypatch.setattr(
        "bstvar.inference.posterior.sampling.own_figures",
        lambda runs: own_figures(runs) | {"r_hat": [1.0, 1.4]},
    )
    with pytest.warns(bstvar.BstvarWarning, match="chains on mode 2 disagree"):
        fit = bstvar.STVAR(path.frame(), weights=TwoRoots()).sample(chains=2, retries=1, **QUIET)
    assert extended == [3, 3]
    fit.save(tmp_path / "fit.nc")
    table = bstvar.load(tmp_path / "fit.nc").diagnose().table
    assert list(table.query("verdict == 'failed'").index) == ["R-hat within a mode"]
