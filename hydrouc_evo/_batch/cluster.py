"""Running jobs on Dask, through joblib's backend. Inputs and results travel as text: no disk is shared."""

from __future__ import annotations

import multiprocessing
import threading
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import contextmanager, suppress
from dataclasses import replace
from time import monotonic
from typing import Any

from joblib import Parallel, delayed
from joblib._dask import DaskDistributedBackend

from hydrouc_evo.problems._input.errors import InputError, MissingExtraError

from .job import Answer, Job, failure
from .launchers import Launchers

try:
    from distributed import Client, KilledWorker, Worker, WorkerPlugin, get_worker
    from distributed.comm import get_address_host
except ImportError:
    raise MissingExtraError("a scheduler needs Dask: pip install 'hydrouc-evo[cluster]'") from None

_ROUNDS = 3  # in a row without an answer, before the rest is given up
_CONNECT_SECONDS = 10
_WORKER_SECONDS = 60
_START_SECONDS = 600  # for a worker's first run, which compiles the kernels


class _Plugin(WorkerPlugin):
    """A worker's launchers. Every batch shares them, and so shares the worker's cores."""

    name = "hydrouc-launchers"
    idempotent = True

    def setup(self, worker: Worker) -> None:
        self.launchers = Launchers(worker.state.nthreads)

    def teardown(self, worker: Worker) -> None:
        self.launchers.close()


class _Backend(DaskDistributedBackend):
    def __init__(self, client: Client) -> None:
        super().__init__(client=client, wait_for_workers_timeout=_WORKER_SECONDS)
        self._waiting: set[Future[Any]] = set()

    def effective_n_jobs(self, n_jobs: int) -> int:
        """Told of only one thread, joblib would run everything on this machine."""
        return max(super().effective_n_jobs(n_jobs), 2)

    def submit(self, func: Any, callback: Any = None) -> Future[Any]:
        """joblib never hears of a task that Dask gives up, and would wait for it for ever."""
        future = super().submit(func, callback)
        future.add_done_callback(lambda done: done.exception() and callback(done.exception()))
        self._waiting.add(future)
        future.add_done_callback(self._waiting.discard)
        return future

    @contextmanager
    def watched(self) -> Iterator[None]:
        """Dask keeps a task for a worker that may never come. Inside, it fails when none has been seen."""
        done = threading.Event()

        def watch() -> None:
            seen = monotonic()
            while not done.wait(_WORKER_SECONDS / 12):
                with suppress(Exception):  # a scheduler that has gone has no workers either
                    seen = monotonic() if self.client.nthreads() else seen
                if monotonic() - seen > _WORKER_SECONDS:
                    for future in self._waiting.copy():
                        with suppress(InvalidStateError):
                            future.set_exception(TimeoutError(f"no worker for {_WORKER_SECONDS} s"))

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()


def on_cluster(
    jobs: Mapping[str, Job], most: int, address: str, note: Callable[[str], object]
) -> Generator[Answer]:
    """An answer for each job, with at most `most` (-1 for any number) under way at once."""
    left, failed_rounds, last_error = dict(jobs), 0, ""
    with _connect(address) as client:
        while left and failed_rounds < _ROUNDS and client.status == "running":
            failed_rounds += 1
            try:
                for answer in _round(client, list(left.values()), most):
                    del left[answer.key]
                    failed_rounds = 0
                    yield answer
            except (KilledWorker, CancelledError, OSError, multiprocessing.TimeoutError) as error:
                last_error = f"{type(error).__name__}: {error}"
                note(f"the cluster lost work, with {len(left)} runs to go ({last_error})")
    for key in left:
        yield Answer(key, failure("lost", f"the cluster gave no answer ({last_error})"), {})


def _connect(address: str) -> Client:
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"scheduler ({address}): cannot connect: {error}") from None
    try:
        client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        client.register_plugin(_Plugin())
    except (OSError, ImportError, RuntimeError) as error:
        client.close()
        raise InputError(
            f"scheduler ({address}): needs a worker, and hydrouc-evo installed on it and on each: {error}"
        ) from None
    return client


def _round(client: Client, jobs: list[Job], most: int) -> Iterator[Answer]:
    backend = _Backend(client)
    at_once = 2 * backend.effective_n_jobs(-1) if most == -1 else most
    threads: Counter[str] = Counter()
    for worker, count in client.nthreads().items():
        threads[get_address_host(worker)] += count
    timeout = max(job.timeout for job in jobs) + _START_SECONDS
    parallel = Parallel(
        -1, backend, return_as="generator_unordered", batch_size=1, pre_dispatch=at_once, timeout=timeout
    )
    with backend.watched():
        for worker, answer in parallel(delayed(_on_worker)(job.request()) for job in jobs):
            # A worker cannot see the others on its machine, so they are taken to be busy.
            beside = min(threads[get_address_host(worker)], at_once, len(jobs))
            where = {"worker": worker, "side_by_side": max(answer.record["side_by_side"], beside)}
            yield replace(answer, record=answer.record | where)


def _on_worker(request: str) -> tuple[str, Answer]:
    worker = get_worker()
    plugin: Any = worker.plugins[_Plugin.name]
    return worker.address, plugin.launchers.run(request)
