"""Stored runs: a folder each, named for the run's identity, that appears whole or not at all."""

import json
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from hydrouc_evo._results.study import RUNS_FOLDER
from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._input.errors import InputError

from .job import FORMAT, Answer, Job

RECORD = "run.json"


class Store:
    def __init__(self, folder: Path) -> None:
        self._root = folder / RUNS_FOLDER

    @contextmanager
    def locked(self, waiting: Callable[[], object]) -> Iterator[None]:
        """Keep other batches out, with a lock that ends with its process."""
        lock = FileLock(self._root / ".lock", timeout=0.2)
        try:
            try:
                held = lock.acquire()
            except Timeout:
                waiting()
                held = lock.acquire(timeout=-1)
        except (OSError, NotImplementedError) as error:
            raise InputError(
                f"{self._root}: cannot write there, or lock it against other batches: {error}"
            ) from None
        with held:
            yield

    def record(self, key: str) -> dict[str, Any] | None:
        """None if the run is not stored, or if a power cut or a person left only part of it."""
        folder = self._root / key
        try:
            record = json.loads((folder / RECORD).read_bytes())
            later = record["format"] > FORMAT
            whole = later or all((folder / n).stat().st_size == size for n, size in record["sizes"].items())
        except (OSError, ValueError, KeyError, TypeError):
            return None
        if later:
            raise InputError(
                f"{folder / RECORD}: format ({record['format']}) is later than this version reads "
                f"({FORMAT}); upgrade hydrouc-evo"
            )
        return record if whole else None

    def finished(self, key: str) -> bool:
        record = self.record(key)
        return record is not None and record["status"] != "failed"

    def save(self, job: Job, answer: Answer) -> None:
        """Only the holder of the lock may call this."""
        staging, folder = self._root / ".draft", self._root / answer.key
        # A report drawn later is listed in the summary, so only the summary may change in size.
        sizes = {name: len(content) for name, content in answer.files.items() if name != "summary.json"}
        record = {"format": FORMAT, **job.identity, "timeout": job.timeout, **answer.record, "sizes": sizes}
        shutil.rmtree(staging, ignore_errors=True)
        for name, content in {**answer.files, RECORD: json.dumps(record).encode()}.items():
            if not (staging / name).resolve().is_relative_to(staging.resolve()):
                raise RuntimeError(f"a worker returned a file outside its run's folder: {name}")
            write_file(staging / name, content)
        shutil.rmtree(folder, ignore_errors=True)
        staging.rename(folder)
