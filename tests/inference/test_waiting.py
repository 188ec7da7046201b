"""A long run says how long it should take, and Ctrl-C keeps its draws."""

import signal
import threading

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bstvar
from bstvar.graph.chain import Chain
from bstvar.inference.posterior import nuts, progress
from bstvar.support import console
from tests.helpers import QUIET, noise, retry_short_runs, short_run


@pytest.fixture(scope="module")
def model():
    return bstvar.GSTVAR(noise(200, 2), 1, 1)


def stop_at_run(monkeypatch, number):
    """Ctrl-C comes as this run of NUTS begins. Returns the runs before it."""
    made, run = [], nuts.run

    def stopping(*arguments):
        if len(made) + 1 == number:
            raise KeyboardInterrupt
        made.append(run(*arguments))
        return made[-1]

    monkeypatch.setattr(nuts, "run", stopping)
    return made


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_keeps_the_first_draws_of_the_chains(model, cores, monkeypatch, tmp_path):
    run, once = Chain.run, threading.Lock()

    def pressing(chain, report, **options):
        def heard(more):
            if chain._draws > 400 and once.acquire(blocking=False):
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

        return run(chain, heard, **options)

    options = {"tune": 100, "chains": 2, "cores": cores, "retries": 0, **QUIET}
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with monkeypatch.context() as patch, pytest.warns(bstvar.BstvarWarning, match="interrupt"):
            patch.setattr(Chain, "run", pressing)
            fit = model.sample(100_000, **options)
    finally:
        signal.signal(signal.SIGINT, handler)
    kept = fit.params["ar"].values
    assert fit.interrupted and 100 < kept.shape[1] < 100_000
    whole = short_run(model, draws=20, starts=None, **options)
    assert not whole.interrupted
    assert any(np.allclose(kept[0, :20], chain) for chain in whole.params["ar"].values)
    fit.save(tmp_path / "fit.nc")
    saved = bstvar.load(tmp_path / "fit.nc")
    assert saved.interrupted and saved.diagnose().table.loc["interrupted", "verdict"] == "failed"


def test_ctrl_c_before_any_draw_is_raised(model, monkeypatch):
    stop_at_run(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        model.sample(**QUIET)


@pytest.mark.parametrize("tune", [400, 100], ids=["the pilot", "the attempt before"])
def test_ctrl_c_keeps_the_last_finished_run(model, tune, monkeypatch):
    retry_short_runs(monkeypatch)
    made = stop_at_run(monkeypatch, 2)
    with pytest.warns(bstvar.BstvarWarning, match="interrupted"):
        fit = model.sample(30, tune=tune, chains=2, cores=1, **QUIET)
    assert fit.interrupted and "keeping 1 in" not in str(fit.summary())
    assert_array_equal(fit.idata["sample_stats"]["lp"], made[0].stats["lp"])


def test_an_analysis_that_samples_again_stops_at_ctrl_c(model, monkeypatch):
    fit = short_run(model, tune=400, cores=1)
    made = stop_at_run(monkeypatch, 2)
    with pytest.raises(KeyboardInterrupt):
        fit.prior_sensitivity("y1", 2, cores=1, **QUIET)
    assert len(made) == 1


@pytest.mark.parametrize(
    ("shown", "least", "lines"), [(True, 0, 2), (False, 0, 0), (True, np.inf, 0)]
)
def test_a_long_wait_is_announced_with_its_reason(model, shown, least, lines, monkeypatch, capsys):
    retry_short_runs(monkeypatch)
    monkeypatch.setattr(progress, "_WORTH_SAYING", least)
    short_run(model, draws=30, tune=400, retries=1, cores=1, progressbar=shown)
    out, err = capsys.readouterr()
    assert not out and err.count("should take about") == lines
    assert ("pilot run is done" in err) == ("4 times their length" in err) == bool(lines)


def test_durations_are_rounded():
    said = [console.duration(seconds) for seconds in (12, 88, 100, 1500, 11_000)]
    assert said == ["10 seconds", "90 seconds", "2 minutes", "25 minutes", "3 hours"]
