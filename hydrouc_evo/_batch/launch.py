"""The launcher process: it loads the libraries once, then forks a child for each run.

It is a plain subprocess, because a Dask worker has threads, which makes it unsafe to fork, and is daemonic,
which bars `multiprocessing`. For each line of JSON that it reads, it writes an empty line when the run
begins and the child's exit status when it ends. Where there is no fork, it does one run itself.

Its input closes when its owner dies, however that happens; it then kills its whole process group.
"""

from __future__ import annotations

import ctypes
import gc
import json
import os
import shutil
import signal
import sys
import threading
import traceback
from contextlib import suppress
from pathlib import Path
from queue import SimpleQueue
from typing import Any, BinaryIO, NoReturn

_PR_SET_PDEATHSIG = 1


def main(scratch: Path) -> None:
    # The pipes move off the standard streams, where a solver's printing would spoil them.
    orders, replies = os.fdopen(os.dup(0), "rb"), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_listen, args=(orders, requests, scratch), daemon=True).start()

    from .execute import execute, warm_up

    while True:
        request = json.loads(requests.get())
        warm_up(request)
        gc.freeze()  # or each child's collector would touch, and so copy, every page
        os.write(replies, b"\n")
        if not hasattr(os, "fork"):
            execute(request, scratch)
            status = 0
        elif child := os.fork():
            status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        else:
            os.close(replies)
            _be_the_child(request, scratch)
        os.write(replies, b"%d\n" % status)


def _be_the_child(request: dict[str, Any], scratch: Path) -> NoReturn:
    from .execute import execute

    try:
        if sys.platform == "linux":  # for when the launcher and its owner are killed together
            ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
        execute(request, scratch)
    except BaseException:
        traceback.print_exc()
        os._exit(1)
    os._exit(0)


def _listen(orders: BinaryIO, requests: SimpleQueue[bytes], scratch: Path) -> None:
    with suppress(OSError):
        for line in orders:
            if line.endswith(b"\n"):
                requests.put(line)
    shutil.rmtree(scratch, ignore_errors=True)
    if sys.platform != "win32":
        os.killpg(os.getpid(), signal.SIGKILL)
    os._exit(1)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
