"""Run independent tasks on threads, on a joblib backend or on the user's executor."""

import os
import sys
import threading
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cache
from itertools import islice
from typing import Protocol, TypeVar
from uuid import uuid4

import joblib
import scipy.linalg  # noqa: F401  (loads the kernels' BLAS before the controller looks for it)
from threadpoolctl import ThreadpoolController
from tqdm import tqdm

from bstvar.exceptions import InputError, holding_warnings, warn
from bstvar.support import checks as check
from bstvar.support import console

_controller = cache(ThreadpoolController)
_blas_lock = threading.Lock()
_blas_limits: list["_Limit | None"] = []
_task = threading.local()
_T = TypeVar("_T")
_Task = TypeVar("_Task")


class _Limit(Protocol):
    def restore_original_limits(self) -> None: ...


def _release_control() -> None:
    """From threadpoolctl 3.8, only the thread that set OpenBLAS's limit may change it."""
    for library in _controller().lib_controllers:
        if hasattr(library, "clear_controlling_thread"):
            library.clear_controlling_thread(force=True)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Pin BLAS to one thread: the matrices are small, and results then ignore the core count."""
    # The setting is global, so the first thread in sets it and the last one out restores it.
    with _blas_lock:
        _blas_limits.append(None if _blas_limits else _controller().limit(limits=1))
    try:
        yield
    finally:
        with _blas_lock:
            if (limit := _blas_limits.pop()) is not None:
                _release_control()
                limit.restore_original_limits()
                _release_control()


def checkpoint() -> None:
    """End a task on one of our threads if its caller has been interrupted."""
    stop = getattr(_task, "stop", None)
    if stop is not None and stop.is_set():
        raise KeyboardInterrupt


def _call(function: Callable[[_Task], _T], task: _Task, _token: str = "") -> _T:
    """A new token makes a call new to an executor that remembers results, as Dask's does."""
    with one_blas_thread():
        return function(task)


def _uses_threads() -> bool:
    """Whether tasks stay in this process, as they do unless the user has set a joblib backend."""
    backend, _ = joblib.parallel.get_active_backend(prefer="threads")
    return getattr(backend, "supports_sharedmem", False)


@contextmanager
def _pool(threads: int) -> Iterator[Executor]:
    """Threads whose tasks end at their next `checkpoint` once the block is left.

    The kernels release the GIL. joblib's own threads cannot be stopped or joined.
    """
    stop = threading.Event()
    pool = ThreadPoolExecutor(threads, "bstvar", setattr, (_task, "stop", stop))
    try:
        yield pool
    finally:
        stop.set()
        pool.shutdown(cancel_futures=True)


def _in_order(
    pool: Executor,
    function: Callable[[_Task], _T],
    tasks: Sequence[_Task],
    window: int,
    try_twice: bool = False,
) -> Iterator[_T]:
    pending: deque[Future[_T]] = deque()
    waiting = iter(tasks)
    try:
        for task in tasks:
            for later in islice(waiting, window - len(pending)):
                pending.append(pool.submit(_call, function, later))
            if try_twice and isinstance(pending[0].exception(), Exception):
                pending[0] = pool.submit(_call, function, task, uuid4().hex)
            yield pending[0].result()
            pending.popleft()
    finally:
        for future in pending:
            future.cancel()


@dataclass(frozen=True)
class Workers:
    """Where a call's tasks run, and whether it shows its progress."""

    cores: int | None = None
    progressbar: bool = False
    executor: Executor | None = None

    def __post_init__(self) -> None:
        if self.cores is not None:
            check.integer("cores", self.cores, 1, 4096)
        if self.executor is not None and not hasattr(self.executor, "submit"):
            raise InputError(
                "executor must be a concurrent.futures.Executor, such as client.get_executor()."
            )

    @property
    def threads(self) -> int:
        return int(self.cores or joblib.cpu_count())

    @property
    def _has_every_core(self) -> bool:
        """Whether they may use all of several cores, so that a further thread takes no more."""
        has_affinity = hasattr(os, "sched_getaffinity")
        machine = len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or sys.maxsize
        return 1 < machine <= self.threads

    def evenly(self, tasks: int) -> "Workers":
        """Workers for a few long tasks of unequal length, such as chains.

        Where they can, all start at once, so that no core is idle while the last one runs.
        """
        at_once = self._has_every_core and self.threads < tasks <= 4 * self.threads
        return replace(self, cores=tasks) if at_once else self

    @contextmanager
    def background(self) -> Iterator[Callable[[Callable[[], _T]], Callable[[], _T]]]:
        """Gives ``start(work)``, which returns a function that waits for the work's result.

        The work runs beside the caller's own if there is room, and else when it is asked for.
        Either way its warnings and errors reach the one who asks.
        """
        if not (self._has_every_core and _uses_threads()):
            yield cache
            return

        def start(work: Callable[[], _T]) -> Callable[[], _T]:
            messages: list[str] = []
            future = pool.submit(holding_warnings(messages)(work))

            def result() -> _T:
                future.exception()  # waits
                while messages:
                    warn(messages.pop(0))
                return future.result()

            return result

        # Libraries that change the warning filters on two threads could leave them changed.
        with warnings.catch_warnings(), _pool(1) as pool:
            yield start

    def bar(self, total: int, label: str) -> tqdm:
        """A progress bar on standard error. Work that takes under a second shows none."""
        return console.bar(total, label, self.progressbar)

    def map(
        self, function: Callable[[_Task], _T], tasks: Sequence[_Task], label: str
    ) -> Iterator[_T]:
        """Yield ``function(task)`` in the order of the tasks."""
        results = self._results(function, tasks)
        with self.bar(len(tasks), label) as bar, one_blas_thread(), closing(results):
            for result in results:
                checkpoint()
                bar.update()
                yield result

    def _results(
        self, function: Callable[[_Task], _T], tasks: Sequence[_Task]
    ) -> Generator[_T, None, None]:
        backend, jobs = joblib.parallel.get_active_backend(prefer="threads")
        if self.executor is not None:
            # A cluster can lose a result along with a worker. Tasks have their own seeds.
            yield from _in_order(self.executor, function, tasks, len(tasks), try_twice=True)
        elif self.cores == 1 or len(tasks) == 1:
            yield from map(function, tasks)
        elif not _uses_threads():
            streams = getattr(backend, "supports_return_generator", False)
            parallel = joblib.Parallel(
                self.cores or jobs or -1, return_as="generator" if streams else "list"
            )
            yield from parallel(joblib.delayed(_call)(function, task) for task in tasks)
        else:
            yield from self.on_threads(function, tasks)

    def on_threads(self, function: Callable[[_Task], _T], tasks: Sequence[_Task]) -> Iterator[_T]:
        """Yield ``function(task)`` in order, for work that cannot leave this process."""
        if self.threads == 1:
            yield from map(function, tasks)
            return
        with _pool(self.threads) as pool:
            yield from _in_order(pool, function, tasks, window=8 * self.threads)
