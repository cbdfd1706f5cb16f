"""The launcher process: it loads the libraries once, then forks a child for each run."""

import ctypes
import gc
import os
import signal
import sys
import traceback
from pathlib import Path
from typing import Any, NoReturn

from hydrouc_evo._methods.process import Channel

from .execute import execute, warm_up

_PR_SET_PDEATHSIG = 1


def serve(owner: Channel, scratch: Path) -> None:
    """For each request, send None when its run begins and the exit status when it ends."""
    while True:
        request = owner.receive()
        warm_up(request)
        gc.freeze()  # or each child's collector would touch, and so copy, every page
        owner.send(None)
        if not hasattr(os, "fork"):
            execute(request, scratch)
            owner.send(0)
        elif child := os.fork():
            owner.send(os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
        else:
            owner.close()
            _run_and_exit(request, scratch)


def _run_and_exit(request: dict[str, Any], scratch: Path) -> NoReturn:
    try:
        if sys.platform == "linux":  # for when the launcher and its owner are killed together
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        execute(request, scratch)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)
