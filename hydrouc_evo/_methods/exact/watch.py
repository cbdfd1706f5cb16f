"""Running a solver so that the deadline and Ctrl-C hold, whatever the solver does.

HiGHS and SCIP look at the clock only now and then: on a large model, minutes apart. So they work in a
child process that sends each finding at once, and is killed when time is up.
"""

from __future__ import annotations

import logging
import math
import os
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

from joblib import effective_n_jobs

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.process import Channel, Child
from hydrouc_evo._methods.task import Task

from .status import SolverFailed, size_threads

# Up to this many units times steps, a solver stops within milliseconds, and a process costs more than it.
SMALL = 100
_POLL_SECONDS = 0.02
_GRACE_SECONDS = 0.1  # the child plans by a deadline a little after ours, so that ours ends the run
_log = logging.getLogger(__name__)


class Watcher:
    """A solver's view of whoever watches it: where to send what it finds, and when to stop."""

    def __init__(self, send: Callable[[Any], None], clock: Clock, seconds: float = math.inf) -> None:
        self.send = send
        self._clock = clock
        self._end = clock.elapsed + seconds

    @property
    def left(self) -> float:
        return max(min(self._clock.left, self._end - self._clock.elapsed), 0.0)

    @property
    def elapsed(self) -> float:
        return self._clock.elapsed

    def share(self, part: float) -> Watcher:
        """A watcher that expires when this part of the time that is left has gone."""
        return Watcher(self.send, self._clock, part * self.left)

    def expired(self) -> bool:
        return self._clock.expired() or self.left == 0


class _Ended(NamedTuple):
    warning: str | None = None
    fault: str | None = None


Work = Callable[[Task, Watcher], None]


def watch(
    work: Work,
    task: Task,
    receive: Callable[[Any], None],
    seconds: float = math.inf,
    prepare: Callable[[Task], None] | None = None,
) -> str | None:
    """Do `work` until it ends, the task's clock expires or `seconds` pass; `receive` gets what it sends.

    A child process first calls `prepare`, off the clock. Returns None, or a warning if the solver failed.
    """
    watcher = Watcher(receive, task.clock, seconds)
    if watcher.expired():
        return None
    if task.instance.available.sum() <= SMALL:
        return _failure(work, replace(task, options=task.options.model_copy(update={"jobs": 1})), watcher)
    limit = watcher.left + _GRACE_SECONDS
    with task.clock.paused():
        child = Child(__name__)
    try:
        with task.clock.paused():
            _log.info("starting the solver's process")
            child.send((work, prepare, limit, replace(task, clock=Clock(), progress=None, operators={})))
            message = child.receive()
        while not isinstance(message, _Ended):
            if message is not None:
                receive(message)
            if watcher.expired():
                return None
            message = None
            with suppress(TimeoutError):
                message = child.receive(min(_POLL_SECONDS, watcher.left))
        if message.fault:
            raise RuntimeError(f"the solver's process failed:\n{message.fault}")
        return message.warning
    except EOFError:
        return f"the solver's process died (exit status {child.kill()}); it may have lacked memory"
    finally:
        with task.clock.paused():  # handing back gigabytes takes a moment
            child.close()


def _failure(work: Work, task: Task, watcher: Watcher) -> str | None:
    try:
        work(task, watcher)
    except SolverFailed as failure:
        return str(failure)
    return None


def serve(parent: Channel) -> None:
    """The child: read the work, say that start-up is over, and do it."""
    try:
        work, prepare, limit, task = parent.receive()
        size_threads(effective_n_jobs(task.options.jobs))
        if prepare is not None:
            prepare(task)
        task = replace(task, clock=Clock(limit))
        parent.send(None)
        parent.send(_Ended(_failure(work, task, Watcher(parent.send, task.clock))))
    except MemoryError:
        os._exit(1)
    except Exception:
        parent.send(_Ended(fault=traceback.format_exc()))
