"""The use of cores: joblib's workers get them, and BLAS does not."""

import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController

_lock = threading.Lock()
_holders: list[list[int]] = []  # for each, the libraries' threads before the first of them


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a dispatch, so it is done once."""
    import scipy.linalg  # noqa: F401 (it has a BLAS of its own)

    return ThreadpoolController().select(user_api="blas")


def _set_threads(counts: list[int]) -> None:
    for library, count in zip(_libraries().lib_controllers, counts, strict=True):
        library.set_num_threads(count)
    # threadpoolctl 3.8 heeds no other thread until the one that set a limit has left a block of its own.
    with _libraries().limit(limits=None):
        pass


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """BLAS threads slow these small problems, and change their rounding.

    The limit is the whole process's, so the first thread to enter sets it and the last to leave lifts it.
    """
    with _lock:
        if _holders:
            _holders.append(_holders[0])
        else:
            _holders.append([library.num_threads for library in _libraries().lib_controllers])
            _set_threads([1] * len(_holders[0]))
    try:
        yield
    finally:
        with _lock:
            before = _holders.pop()
            if not _holders:
                _set_threads(before)


def spread(jobs: int, threads: bool, calls: Iterable[Callable[[], Any]]) -> Iterator[Any]:
    """The results of the calls, in order, from joblib's workers.

    Kernels release the interpreter lock, so `threads` do for them; SLSQP holds it, and needs processes.
    """
    if jobs == 1:
        return (call() for call in calls)
    from joblib import Parallel, delayed  # a run on one core starts sooner without it

    processes = {"backend": "loky", "max_nbytes": None, "initializer": _leave_to_parent}
    parallel = Parallel(jobs, return_as="generator", **({"backend": "threading"} if threads else processes))
    return parallel(delayed(call)() for call in calls)


def _leave_to_parent() -> None:
    """A terminal or a scheduler signals all of a job's processes, and the parent needs their results."""
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
