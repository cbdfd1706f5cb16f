"""The launchers of one machine or Dask worker, and the sharing of its cores among them."""

import json
import os
import platform
import shutil
import signal
import tempfile
import threading
from contextlib import suppress
from pathlib import Path
from time import monotonic
from typing import Any

from hydrouc_evo._methods.process import Child

from .job import Answer, failure

# What passes between a launcher and its owner, besides the pipes, lies in a scratch folder under these names.
RESULT, RECORD = "result", "record.json"


class Launcher(Child):
    """Our end of a warm process (see `launch`) that gives each run a child. Any failure ends it."""

    def __init__(self) -> None:
        self._folder = Path(tempfile.mkdtemp(prefix="hydrouc-"))
        super().__init__(f"{__package__}.launch", self._folder)

    def run(self, request: dict[str, Any]) -> tuple[dict[str, Any], dict[str, bytes]]:
        """The record and the files of a run. Its timeout starts once its libraries are loaded."""
        with suppress(OSError):
            os.truncate(self._folder / "log", 0)  # an earlier run's output must not explain this one's crash
        self.send(request)
        with suppress(EOFError):
            self.receive()
        began, failed = monotonic(), None
        try:
            if status := self.receive(request["timeout"]):
                failed = self._crash(status)
        except EOFError:
            failed = self._crash(self.kill())
        except TimeoutError:
            failed = failure("timeout", f"still running at its timeout of {request['timeout']:g} s")
        wall = {"wall_seconds": monotonic() - began}
        if failed or not hasattr(os, "fork"):  # with no fork, it did the run itself
            self.kill()
        record, root = failed or json.loads((self._folder / RECORD).read_bytes()), self._folder / RESULT
        paths = sorted(filter(Path.is_file, root.rglob("*"))) if record["status"] != "failed" else []
        files = {path.relative_to(root).as_posix(): path.read_bytes() for path in paths}
        shutil.rmtree(root, ignore_errors=True)
        return record | wall, files

    def _crash(self, status: int) -> dict[str, Any]:
        how = f"signal {-status} ({signal.strsignal(-status)})" if status < 0 else f"exit status {status}"
        lines = (self._folder / "log").read_text(encoding="utf-8", errors="replace").strip().splitlines()
        return failure("crashed", f"the process ended with {how}" + (f": {lines[-1][:300]}" if lines else ""))


class Launchers:
    """Runs requests from any number of threads, on at most `cores` cores at a time."""

    def __init__(self, cores: int) -> None:
        self._cores = self._free = cores
        self._turn = threading.Lock()  # lets a wide run wait for its cores without being overtaken
        self._state = threading.Condition()
        self._idle: list[Launcher] = []
        self._busy: dict[Launcher, int] = {}  # the most runs at once since each began
        self._closed = False

    def run(self, text: str) -> Answer:
        request = json.loads(text)
        asked = request["options"].get("jobs", 1)
        cores = self._cores if asked == -1 else min(asked, self._cores)
        with self._turn, self._state:
            self._state.wait_for(lambda: self._free >= cores)
            if self._closed:
                raise RuntimeError("the batch has ended")
            while self._idle and not self._idle[-1].alive:
                self._idle.pop().close()
            launcher = self._idle.pop() if self._idle else Launcher()
            self._free -= cores
            self._busy[launcher] = 1
            self._busy = {each: max(most, len(self._busy)) for each, most in self._busy.items()}
        try:
            record, files = launcher.run(request | {"cores": cores})
        except BaseException:
            launcher.kill()
            raise
        finally:
            with self._state:
                where = {"host": platform.node(), "cores": cores, "side_by_side": self._busy.pop(launcher)}
                self._free += cores
                self._idle.append(launcher)
                self._state.notify_all()
        return Answer(request["key"], record | where, files)

    def close(self) -> None:
        """End every launcher, and the runs under way."""
        with self._state:
            self._closed = True
            for launcher in self._busy:
                launcher.kill()
            self._state.wait_for(lambda: not self._busy)
            while self._idle:
                self._idle.pop().close()
