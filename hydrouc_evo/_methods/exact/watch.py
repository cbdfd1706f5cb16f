"""Running a solver so that the deadline and Ctrl-C hold, whatever the solver does.

HiGHS and SCIP look at the clock only now and then: on a large model, minutes apart. So they work in a
child process that sends each finding at once, and is killed when time is up.
"""

from __future__ import annotations

import math
import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import IO, Any, NamedTuple

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.task import Task

# Up to this many units times steps, a solver stops within milliseconds, and a process costs more than it.
SMALL = 100
_POLL_SECONDS = 0.02
_CHILD = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Link:
    """The work's way to send its findings, and to learn that it should stop."""

    def __init__(self, send: Callable[[Any], None], clock: Clock, seconds: float = math.inf) -> None:
        self.send = send
        self._clock = clock
        self._end = clock.elapsed + seconds

    @property
    def left(self) -> float:
        return max(min(self._clock.left, self._end - self._clock.elapsed), 0.0)

    def expired(self) -> bool:
        return self._clock.interrupted or self.left == 0


class _Ended(NamedTuple):
    fault: str | None = None


Work = Callable[[Task, Link], None]


def watch(work: Work, task: Task, receive: Callable[[Any], None], seconds: float = math.inf) -> str | None:
    """Do `work` until it ends, the task's clock expires or `seconds` pass; `receive` gets what it sends.

    Returns None, or a warning if the solver's process died.
    """
    link = Link(receive, task.clock, seconds)
    if link.expired():
        return None
    if task.instance.available.sum() <= SMALL:
        work(replace(task, options=task.options.model_copy(update={"jobs": 1})), link)
        return None
    with task.clock.paused():
        child = subprocess.Popen(
            [sys.executable, "-c", _CHILD, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1"),
            start_new_session=True,  # Ctrl-C is for the parent alone
        )
    assert child.stdin is not None and child.stdout is not None
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    reader = threading.Thread(target=_read, args=(child.stdout, inbox), daemon=True)
    reader.start()
    try:
        with task.clock.paused(), suppress(BrokenPipeError):
            _write(child.stdin, (work, replace(task, clock=Clock(), progress=None, operators={})))
            if (greeting := inbox.get()) is not None:
                inbox.put(greeting)
        while not link.expired():
            with suppress(queue.Empty):
                message = inbox.get(timeout=min(_POLL_SECONDS, link.left))
                if isinstance(message, EOFError):
                    return (
                        f"the solver's process died (exit status {child.wait()}); it may have lacked memory"
                    )
                if isinstance(message, _Ended):
                    if message.fault:
                        raise RuntimeError(f"the solver's process failed:\n{message.fault}")
                    break
                receive(message)
        return None
    finally:
        child.kill()
        with task.clock.paused():  # handing back gigabytes takes a moment
            child.wait()
            reader.join()
        child.stdout.close()
        with suppress(OSError):
            child.stdin.close()


def serve() -> None:
    """The child: read the work, say that start-up is over, and do it."""
    channel = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a solver's own printing must not enter the channel
    try:
        work, task = pickle.load(sys.stdin.buffer)
        threading.Thread(target=_exit_with_parent, daemon=True).start()
        _write(channel, None)
        work(task, Link(lambda message: _write(channel, message), task.clock))
        _write(channel, _Ended())
    except MemoryError:
        os._exit(1)
    except Exception:
        _write(channel, _Ended(traceback.format_exc()))


def _exit_with_parent() -> None:
    os.read(0, 1)
    os._exit(1)


def _write(stream: IO[bytes], message: object) -> None:
    stream.write(pickle.dumps(message))
    stream.flush()


def _read(stream: IO[bytes], inbox: queue.SimpleQueue[Any]) -> None:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            inbox.put(pickle.load(stream))
    inbox.put(EOFError())
