"""Watching, from outside, the processes that a test has started."""

import time
from contextlib import suppress

import psutil


def eventually(condition, seconds=300):
    """The first true value of `condition()`. The limit, long enough to compile, only ends a hung test."""
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        with suppress(psutil.NoSuchProcess):
            if value := condition():
                return value
        time.sleep(0.01)
    raise AssertionError("it never happened")


def launchers(pid=None):
    """The launchers of a batch or a worker; by default, of this process."""
    return [p for p in psutil.Process(pid).children() if "hydrouc_evo._batch.launch" in p.cmdline()]


def running(pid=None):
    """The processes of the runs that it has under way. A launcher's other children are no forks of it."""
    return [child for launcher in launchers(pid) for child in launcher.children() if _is_fork(child)]


def _is_fork(child):
    with suppress(psutil.NoSuchProcess):
        return not gone(child) and "hydrouc_evo._batch.launch" in child.cmdline()
    return False


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
