"""A child process that exchanges messages with its parent, can be killed whole, and never outlives it.

It is a plain subprocess, because a parent with threads is unsafe to fork, and a Dask worker is daemonic,
which bars `multiprocessing`.
"""

import os
import pickle
import shutil
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from importlib import import_module
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import IO, Any

from .interrupts import leave_to_parent

_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Channel:
    """One end of the pipes between a parent and its child. `on_loss` is called if the other end goes."""

    def __init__(
        self, incoming: IO[bytes], outgoing: IO[bytes], on_loss: Callable[[], object] | None = None
    ) -> None:
        self._outgoing = outgoing
        self._inbox: SimpleQueue[bytes | None] = SimpleQueue()
        self._reader = threading.Thread(target=self._read, args=(incoming, on_loss), daemon=True)
        self._reader.start()

    def send(self, message: object) -> None:
        """If the other end has gone, it is `receive` that says so."""
        with suppress(OSError):
            # Pickled twice, so that the reader's thread handles only bytes, and imports nothing.
            pickle.dump(pickle.dumps(message), self._outgoing)
            self._outgoing.flush()

    def receive(self, seconds: float | None = None) -> Any:
        """The next message. Raises TimeoutError after `seconds`, or EOFError if the other end has gone."""
        try:
            message = self._inbox.get(timeout=seconds)
        except Empty:
            raise TimeoutError from None
        if message is None:
            self._inbox.put(None)  # for the next call
            raise EOFError
        return pickle.loads(message)

    def close(self) -> None:
        with suppress(OSError):
            self._outgoing.close()

    def _read(self, incoming: IO[bytes], on_loss: Callable[[], object] | None) -> None:
        with incoming, suppress(EOFError, OSError, pickle.UnpicklingError):
            while True:
                self._inbox.put(pickle.load(incoming))
        if on_loss:
            on_loss()
        self._inbox.put(None)


class Child(Channel):
    """Calls `serve(channel)` of `module` in a new process, with BLAS at one thread.

    Given a `scratch` folder, it calls `serve(channel, scratch)`, what it prints goes to `log` there, and
    the folder goes when the child does.
    """

    def __init__(self, module: str, scratch: Path | None = None) -> None:
        self._scratch = [scratch] if scratch else []
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        with ExitStack() as files:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__, module, *self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=files.enter_context((scratch / "log").open("ab")) if scratch else None,
                env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": path},
                # A group of its own, on POSIX and on Windows: one to kill, and out of reach of Ctrl-C.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        assert self._process.stdout and self._process.stdin
        super().__init__(self._process.stdout, self._process.stdin)

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def kill(self) -> int:
        """End the child and whatever it started. Returns its exit status."""
        if self._process.returncode is None:
            _kill_group(self._process.pid)
        return self._process.wait()

    def close(self) -> None:
        self.kill()
        self._reader.join()
        super().close()
        for folder in self._scratch:
            shutil.rmtree(folder, ignore_errors=True)


def _kill_group(leader: int) -> None:
    with suppress(OSError):
        if sys.platform == "win32":
            subprocess.run(f"taskkill /F /T /PID {leader}", capture_output=True)
        else:
            os.killpg(leader, signal.SIGKILL)


def _be_the_child(module: str, *scratch: str) -> None:
    def end_with_parent() -> None:
        for folder in scratch:
            shutil.rmtree(folder, ignore_errors=True)
        _kill_group(os.getpid())
        os._exit(1)

    leave_to_parent()
    # The pipes move off the standard streams, where a solver's printing would spoil them.
    parent = Channel(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"), end_with_parent)
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(2 if scratch else nowhere, 1)
    import_module(module).serve(parent, *map(Path, scratch))


if __name__ == "__main__":
    _be_the_child(*sys.argv[1:])
