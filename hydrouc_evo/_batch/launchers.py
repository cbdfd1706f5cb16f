"""The launchers of one machine or Dask worker, and the sharing of its cores among them."""

from __future__ import annotations

import json
import os
import platform
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from time import monotonic
from typing import Any

from .job import Answer, failure

# What passes between a launcher and its owner, besides the pipes, lies in a scratch folder under these names.
RESULT, RECORD = "result", "record.json"
_ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")


class Launcher:
    """Our end of a warm process (see `_launch`) that gives each run a child. Any failure ends it."""

    def __init__(self) -> None:
        self._scratch = Path(tempfile.mkdtemp(prefix="hydrouc-"))
        path = os.pathsep.join(map(os.path.abspath, sys.path))
        with (self._scratch / "log").open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-P", "-m", f"{__package__}.launch", self._scratch],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env={**os.environ, **dict.fromkeys(_ONE_THREAD, "1"), "PYTHONPATH": path},
                start_new_session=True,  # one group to kill, and out of reach of Ctrl-C
            )

    @property
    def alive(self) -> bool:
        return self._process.poll() is None

    def load(self, request: dict[str, Any]) -> None:
        """Hand over a run, and return when the libraries that it needs are loaded and it has begun."""
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):
            os.truncate(self._scratch / "log", 0)  # an earlier run's output must not explain this one's crash
        with suppress(OSError):
            self._process.stdin.write(json.dumps(request).encode() + b"\n")
            self._process.stdin.flush()
        self._process.stdout.readline()

    def wait(self, timeout: float) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The record and the files of the run that was loaded."""
        assert self._process.stdout
        timer, began = threading.Timer(timeout, self.kill), monotonic()
        timer.start()
        try:
            status = self._process.stdout.readline()
        finally:
            timer.cancel()
        timer.join()
        wall = {"wall_seconds": monotonic() - began}
        if status.strip() == b"0":
            record = json.loads((self._scratch / RECORD).read_bytes())
            root = self._scratch / RESULT
            paths = sorted(filter(Path.is_file, root.rglob("*"))) if record["status"] != "failed" else []
            files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
            shutil.rmtree(root, ignore_errors=True)
            if not hasattr(os, "fork"):
                self.kill()  # it was the child itself
            return record | wall, files
        self.kill()
        if not status and wall["wall_seconds"] >= timeout:
            return failure("timeout", f"still running at its timeout of {timeout:g} s") | wall, {}
        return failure("crashed", self._last_words(int(status or self._process.returncode))) | wall, {}

    def kill(self) -> None:
        """End the launcher, its child and whatever that started."""
        if self._process.returncode is None:
            with suppress(OSError):
                if sys.platform == "win32":
                    subprocess.run(f"taskkill /F /T /PID {self._process.pid}", capture_output=True)
                else:
                    os.killpg(self._process.pid, signal.SIGKILL)
            self._process.wait()

    def close(self) -> None:
        self.kill()
        for pipe in (self._process.stdin, self._process.stdout):
            with suppress(OSError):
                assert pipe
                pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _last_words(self, status: int) -> str:
        how = f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exit status {status}"
        lines = (self._scratch / "log").read_text(encoding="utf-8", errors="replace").strip().splitlines()
        return f"the process ended with {how}" + (f": {lines[-1][:300]}" if lines else "")


class Launchers:
    """Runs requests from any number of threads, on at most `cores` cores at a time."""

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._free = threading.Semaphore(cores)
        self._turn = threading.Lock()  # lets a wide run gather its cores without being overtaken
        self._state = threading.Lock()
        self._idle: list[Launcher] = []
        self._busy: dict[Launcher, int] = {}  # the most runs at once since each began
        self._closed = False

    def run(self, text: str) -> Answer:
        request = json.loads(text)
        asked = request["options"].get("jobs", 1)
        cores = self._cores if asked == -1 else min(asked, self._cores)
        with self._reserved(cores), self._launcher() as launcher:
            launcher.load(request | {"cores": cores})
            record, files = launcher.wait(request["timeout"])
            where = {"host": platform.node(), "cores": cores, "side_by_side": self._busy[launcher]}
        return Answer(request["key"], record | where, files)

    def close(self) -> None:
        """End every launcher, and the runs under way."""
        with self._state:
            self._closed = True
            while self._idle:
                self._idle.pop().close()
            for launcher in self._busy:
                launcher.kill()
        with self._reserved(self._cores):  # until their threads have cleared up
            return

    @contextmanager
    def _reserved(self, cores: int) -> Iterator[None]:
        with self._turn:
            for _ in range(cores):
                self._free.acquire()
        try:
            yield
        finally:
            self._free.release(cores)

    @contextmanager
    def _launcher(self) -> Iterator[Launcher]:
        with self._state:
            if self._closed:
                raise RuntimeError("the batch has ended")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            launcher = self._idle.pop() if self._idle else Launcher()
            self._busy[launcher] = 1
            self._busy = {each: max(most, len(self._busy)) for each, most in self._busy.items()}
        try:
            yield launcher
        except BaseException:
            launcher.kill()
            raise
        finally:
            with self._state:
                del self._busy[launcher]
                if launcher.alive:
                    self._idle.append(launcher)
                else:
                    launcher.close()
