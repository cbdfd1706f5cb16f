"""What a result keeps so that its run can be repeated: options, versions, start and the user's code."""

import platform
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from typing import Any, Self, TypeVar

from hydrouc_evo import __version__
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._case.schedule import Schedule

from .start import start_to_text
from .stored import PROVENANCE, Searched

START = f"{PROVENANCE}/start.csv"
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pymoo", "joblib", "highspy", "pyscipopt")
_S = TypeVar("_S", bound=Searched)


@dataclass(frozen=True)
class Provenance:
    record: dict[str, Any]  # for the summary
    files: dict[str, bytes]  # by path from the result's folder

    @classmethod
    def of(cls, task: Task, start: Schedule | None = None, **more: Any) -> Self:
        """Take it before the run, which may change the user's objects."""
        files = {} if start is None else {START: start_to_text(task.instance.case, start).encode()}
        parts = {}
        for kind, part in {"algorithm": task.algorithm, **task.operators}.items():
            if part is not None:
                from hydrouc_evo._methods.stored_code import copy_of

                parts[kind], own = copy_of(part.given)
                files |= {f"{PROVENANCE}/{kind}/{name}": content for name, content in own.items()}
        record = {"options": dict(task.options), "has_start": start is not None, "parts": parts}
        return cls(record | more | {"versions": dict(versions())}, files)

    def added_to(self, run: _S) -> _S:
        warnings = run._summary["warnings"] + [
            f"your {kind} could not be stored, so `hydrouc rerun` cannot repeat this run: {part['missing']}"
            for kind, part in self.record["parts"].items()
            if "missing" in part
        ]
        summary = run._summary | {"warnings": warnings, PROVENANCE: self.record}
        return replace(run, _summary=summary, _provenance=self.files)


@cache
def versions() -> dict[str, str]:
    found = {"hydrouc-evo": __version__, "python": platform.python_version()}
    for name in _LIBRARIES:
        with suppress(PackageNotFoundError):
            found[name] = version(name)
    return found
