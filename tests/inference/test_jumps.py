"""Chains that move the weights by jumps sample the same posterior as NUTS does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import bstvar
from bstvar.inference.posterior import jumping
from bstvar.inference.posterior.chart import Chart
from bstvar.inference.posterior.sampler import Sampler
from bstvar.inference.target import Target
from bstvar.kernels.jumps import under_law
from tests.helpers import QUIET, TRUTH, noise

pytestmark = pytest.mark.slow
WEIGHTS = {
    "logistic": (bstvar.Logistic("y1"), {"location": 0.0, "slope": 4.0}),
    "exponential": (bstvar.Exponential("y1"), {"location": 0.0, "slope": 1.0}),
    "threshold": (bstvar.Threshold("y1"), {"thresholds": [0.0]}),
}


def model_of(kind, **options):
    weights, own = WEIGHTS[kind]
    data = bstvar.STVAR(noise(30, 2), weights=weights).fix(**TRUTH, **own).simulate(250, **QUIET)
    prior = bstvar.TunedMinnesota()
    return bstvar.STVAR(data.frame(), weights=weights, prior=prior, allow_unstable=True, **options)


@pytest.mark.parametrize("kind", WEIGHTS)
def test_the_posterior_is_the_one_that_nutpie_finds(kind, monkeypatch):
    model = model_of(kind)
    ours = model.sample(2000, starts=8, **QUIET)
    monkeypatch.setattr(Sampler, "charted", lambda _, mode: mode)
    theirs = model.sample(2000, starts=8, target_accept=0.97, **QUIET)
    assert "jumps of the weights" in " ".join(ours.summary().notes)
    assert jumping.WEIGHTS_JUMPED not in theirs._posterior.stats
    one, other = (fit.summary()["parameters"].dropna(subset="r_hat") for fit in (ours, theirs))
    error = other["sd"] * np.sqrt(1 / one["ess_bulk"] + 1 / other["ess_bulk"])
    assert (abs(one["estimate"] - other["estimate"]) < 4.5 * 1.25 * error).all()  # of a median
    assert_allclose(one["upper"] - one["lower"], other["upper"] - other["lower"], rtol=0.2)


def test_the_kernels_density_is_the_graphs_with_the_jacobian_of_the_tilts():
    fit = model_of("logistic", errors="student").find_MAP(**QUIET)
    target = Target.posterior(fit.model)
    theta = target.coordinates.theta(fit._draws.values(0))
    chart = Chart.of(target, theta, 0.1 * np.eye(len(theta)))
    point = chart.points(chart.start[None], theta[None])[0]
    law, scales = chart._law(point)[0], theta[chart.order][chart.tilts[:, 1]]
    steps = 1e-6 * np.eye(len(point))[2:]
    values, slopes = under_law(chart.program, chart.tilts, law, np.r_[[point], point + steps])
    assert values[0] == pytest.approx(target.density(theta)[0] - scales.sum())
    assert_allclose(slopes[0], (values[1:] - values[0]) / 1e-6, atol=1e-4)


def test_a_seed_gives_the_same_draws_on_any_cores():
    one, two = (model_of("threshold").sample(starts=4, cores=n, **QUIET) for n in (1, 2))
    assert one.params.identical(two.params)


def test_ctrl_c_keeps_the_draws_so_far(monkeypatch):
    draw, calls = jumping._Chain.draw, []

    def pressing(chain, kept):
        calls.append(len(kept))
        if sum(calls) > 12_000:
            raise KeyboardInterrupt
        draw(chain, kept)

    monkeypatch.setattr(jumping._Chain, "draw", pressing)
    with pytest.warns(bstvar.BstvarWarning, match="interrupted"):
        fit = model_of("logistic").sample(10_000, starts=4, cores=1, **QUIET)
    assert fit.interrupted and 1000 < fit.params.sizes["draw"] < 3000


def test_no_second_regime_is_a_result_that_is_kept_and_answers_the_question(tmp_path):
    with pytest.warns(bstvar.BstvarWarning, match="^There is no sign of a second regime"):
        bstvar.GSTVAR(noise(150, 2)).sample(starts=6, **QUIET).save(tmp_path / "fit.nc")
    fit = bstvar.load(tmp_path / "fit.nc")
    assert fit.diagnose().cure == {"regimes": 1} and fit._posterior.settings.thin == 1
    answer = fit.answer("y1", 2, draws=100, **QUIET)
    assert answer.verdict == "no evidence" and "one regime describes" in " ".join(
        str(answer).split()
    )
