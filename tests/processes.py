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
    return [child for child in psutil.Process(pid).children() if _is_launcher(child)]


def running(pid=None):
    """The processes of the runs that it has under way. A launcher's other children are no forks of it."""
    return [fork for launcher in launchers(pid) for fork in launcher.children() if _is_launcher(fork)]


def _is_launcher(process):
    """Also true of a fork, which keeps the command line."""
    with suppress(psutil.NoSuchProcess):
        return not gone(process) and "hydrouc_evo._batch.launch" in process.cmdline()
    return False


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True
