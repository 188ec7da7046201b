"""Searches on other processes, and interruptions."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import suppress

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster
from tqdm import tqdm

import bstvar
from benchmarks.replications import replicate
from bstvar.exceptions import warn
from bstvar.inference.posterior import nuts
from bstvar.inference.search import multistart as search
from bstvar.inference.target import Target
from bstvar.support import console
from bstvar.support.parallel import Workers
from tests.helpers import QUIET


@pytest.fixture(scope="module")
def local(us):
    return bstvar.GSTVAR(us, 2, 2).fit_ml(starts=96, **QUIET)


def assert_same(fit, local):
    assert fit.params.identical(local.params)
    assert fit.solutions.equals(local.solutions)


@pytest.mark.slow
def test_spawned_processes_give_the_local_result(local):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert_same(local.model.fit_ml(starts=96, executor=pool, **QUIET), local)


@pytest.mark.slow
def test_dask_gives_the_local_result_also_when_a_worker_is_killed(local):
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            assert_same(local.model.fit_ml(starts=96, **QUIET), local)
        executor, victim, futures = (
            client.get_executor(pure=False),
            cluster.workers[0].process.process,
            [],
        )

        class Killing:
            def submit(self, *args):
                futures.append(executor.submit(*args))
                if len(futures) == 40:
                    futures[3].result()
                    os.kill(victim.pid, signal.SIGKILL)
                return futures[-1]

        assert_same(local.model.fit_ml(starts=96, executor=Killing(), **QUIET), local)
        assert not victim.is_alive()


def test_an_executor_gets_a_second_try_at_a_task_and_no_third():
    losses = {2: 1, 4: 2}

    def square(n):
        if losses.get(n):
            losses[n] -= 1
            raise OSError(f"lost {n}")
        return n * n

    with ThreadPoolExecutor(2) as pool:
        results = Workers(executor=pool).map(square, range(6), "")
        assert [next(results) for _ in range(4)] == [0, 1, 4, 9]
        with pytest.raises(OSError, match="lost 4"):
            next(results)


@pytest.mark.parametrize("cores", [1, 2])
def test_ctrl_c_returns_what_the_search_has_and_leaves_no_threads(
    local, monkeypatch, tmp_path, cores
):
    run = search._run

    def interrupting(target, seed, indices):
        if indices[0] == 40:
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
        return run(target, seed, indices)

    monkeypatch.setattr(search, "_run", interrupting)
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.warns(bstvar.BstvarWarning, match="interrupted after"):
            fit = local.model.fit_ml(starts=100_000, cores=cores, **QUIET)
    finally:
        signal.signal(signal.SIGINT, handler)
    assert 0 < fit.solutions["starts"].sum() < 100
    assert not [thread for thread in threading.enumerate() if thread.name.startswith("bstvar")]
    fit.save(tmp_path / "fit.nc")
    assert bstvar.load(tmp_path / "fit.nc").interrupted


def test_a_study_resumes_after_a_crash(tmp_path):
    path, calls = tmp_path / "study.jsonl", []

    def square(x):
        calls.append(x)
        return {"square": x * x}

    replicate(square, [(1,), (2,)], path, cores=1)
    path.write_text(path.read_text()[:-5])
    for _ in range(2):
        assert replicate(square, [(1,), (2,), (3,)], path, cores=1)["square"].tolist() == [1, 4, 9]
    assert calls == [1, 2, 2, 3]


@pytest.mark.parametrize("beside", [False, True])
def test_background_work_warns_and_fails_for_the_one_who_asks(monkeypatch, beside):
    monkeypatch.setattr(Workers, "_has_every_core", beside)

    def fails():
        warn("first")
        raise bstvar.InputError("then")

    with Workers().background() as start:
        thread, failure = start(threading.current_thread), start(fails)
        assert (thread() is not threading.current_thread()) == beside
        with pytest.warns(bstvar.BstvarWarning, match="first"), pytest.raises(bstvar.InputError):
            failure()


def test_an_interruption_ends_background_work_and_its_threads(monkeypatch):
    monkeypatch.setattr(Workers, "_has_every_core", True)
    workers, started, done = Workers(2), threading.Event(), []

    def task(number):
        started.set()
        time.sleep(0.01)
        done.append(number)

    with pytest.raises(KeyboardInterrupt), workers.background() as start:
        start(lambda: list(workers.map(task, range(5000), "")))
        start(lambda: done.append("queued"))
        started.wait()
        raise KeyboardInterrupt
    assert len(done) < 5000 and "queued" not in done
    assert not [one for one in threading.enumerate() if one.name.startswith("bstvar")]


@pytest.fixture(params=["pipe", "closed", "absent"])
def unreadable(request, monkeypatch):
    """Call it to break standard error. Bars then show at once."""
    reader, writer = os.pipe()
    os.close(reader)
    stream = os.fdopen(writer, "w")
    if request.param == "closed":
        stream.close()
    monkeypatch.setattr(console, "tqdm", lambda **options: tqdm(**options | {"delay": 0}))
    yield lambda: monkeypatch.setattr(sys, "stderr", None if request.param == "absent" else stream)
    with suppress(BrokenPipeError):
        stream.close()


def short_chain(model, workers):
    size = (target := Target.posterior(model)).coordinates.size
    return nuts.run(target, np.zeros(size), np.eye(size) / 14, nuts.Settings(20, 20, 2), 1, workers)


def test_work_goes_on_when_nobody_reads_its_bars_and_messages(us, unreadable):
    model = bstvar.GSTVAR(us, 1, 1)
    quiet = short_chain(model, Workers(1))
    unreadable()
    console.say("lost")
    assert list(Workers(1, True).map(abs, [-1, -2], "")) == [1, 2]
    assert np.array_equal(short_chain(model, Workers(1, True)).theta, quiet.theta)


def test_the_bar_counts_every_draw_and_its_failure_reaches_the_caller(us, monkeypatch):
    model, counts = bstvar.GSTVAR(us, 1, 1), []
    monkeypatch.setattr(tqdm, "update", lambda _, more: counts.append(more))
    short_chain(model, Workers(1))
    assert sum(counts) == 2 * (20 + 20)
    monkeypatch.setattr(tqdm, "update", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        short_chain(model, Workers(1))
