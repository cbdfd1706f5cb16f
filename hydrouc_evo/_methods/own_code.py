"""A user's own algorithm or operator: finding it, making it, and telling its errors from ours."""

from __future__ import annotations

import hashlib
import inspect
import linecache
import os
import re
import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from importlib.machinery import PathFinder
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean
from hydrouc_evo.problems._input.text import read_text

_NOTE = "hydrouc-evo was running your own algorithm or operator."
_MAX_MEGABYTES = 2
_DOTTED = re.compile(r"[^\W\d]\w*(\.[^\W\d]\w*)*")


@contextmanager
def running_own_code(own: object = True) -> Iterator[None]:
    """Let an error through as it is, with a note that `own_traceback` knows, if anything is the user's."""
    try:
        yield
    except Exception as error:
        if own and _needs_named_variables(error):
            raise InputError(
                "pymoo's mixed-variable algorithms and operators need named variables, and a genome here is "
                "one array of integer counts; use GA(repair=CommitmentRepair()) or operators for arrays"
            ) from error
        if own and _NOTE not in getattr(error, "__notes__", ()):
            error.add_note(_NOTE)
        raise


def _needs_named_variables(error: Exception) -> bool:
    """True if pymoo failed on the `vars` that our problems lack."""
    frame, line = list(traceback.walk_tb(error.__traceback__))[-1]
    in_pymoo = frame.f_globals.get("__name__", "").startswith("pymoo.")
    return in_pymoo and "problem.vars" in linecache.getline(frame.f_code.co_filename, line)


def own_traceback(error: BaseException) -> str | None:
    """What to show of an error that arose in a user's code, from where ours called it. None for any other."""
    if _NOTE not in getattr(error, "__notes__", ()):
        return None
    shown = traceback.TracebackException.from_exception(error)
    frames = traceback.walk_tb(error.__traceback__)
    packages = [frame.f_globals.get("__name__", "").partition(".")[0] for frame, _ in frames]
    ours = ("hydrouc_evo", "contextlib", "typer", "click", "importlib")
    del shown.stack[: next((k for k, package in enumerate(packages) if package not in ours), 0)]
    return "".join(shown.format()).rstrip()


@dataclass(frozen=True)
class Code:
    """`name` in a file, whose `text` travels with it, or in a module that is installed where it runs."""

    place: str
    name: str
    text: str | None = None

    @classmethod
    def named(cls, reference: object, folder: Path = Path()) -> Code:
        """From `mine.py:make` or `package.module:make`. It reads the file, and runs nothing."""
        place, _, name = str(reference).rpartition(":")
        is_file = place.lower().endswith(".py")
        if not name.isidentifier() or not (is_file or _DOTTED.fullmatch(place)):
            raise InputError(
                f"{reference!r} must be a file and a name, as in mine.py:make or package.module:make"
            )
        if not is_file:
            return cls(place, name)
        return cls(str(folder / place), name, read_text(folder / place, max_megabytes=_MAX_MEGABYTES))

    @property
    def identity(self) -> dict[str, str | None]:
        """What decides a run. A file may be renamed or moved; of a module, its own file counts."""
        if self.text is not None:
            return {"name": self.name, "sha256": hashlib.sha256(self.text.encode()).hexdigest()}
        path = _module_file(self.place)
        content = None if path is None else hashlib.sha256(path.read_bytes()).hexdigest()
        return {"module": self.place, "name": self.name, "sha256": content}

    def load(self) -> Any:
        """Run the file or import the module, and return what it has under the name."""
        if self.text is None:
            _module_file(self.place)
        with running_own_code():
            module = import_module(self.place) if self.text is None else _run_file(self.place, self.text)
        if not hasattr(module, self.name):
            names = [name for name in vars(module) if not name.startswith("_")]
            raise InputError(f"{self.place} has no {self.name}; {did_you_mean(self.name, names, 'it has')}")
        return getattr(module, self.name)

    def __str__(self) -> str:
        return f"{Path(self.place).name}:{self.name}"


@dataclass(frozen=True)
class Use:
    """An algorithm or operator by the name of its code, with the arguments to make it."""

    code: Code
    arguments: Mapping[str, Any]


@contextmanager
def beside(reference: object) -> Iterator[None]:
    """Let a file import its neighbours, or a module be found in the working folder, as Python would."""
    place = str(reference).rpartition(":")[0]
    folder = os.path.abspath(os.path.dirname(place))
    sys.path.append(folder)
    try:
        yield
    finally:
        sys.path.remove(folder)


def check_arguments(thing: Any, arguments: Mapping[str, Any]) -> None:
    """Refuse the arguments that `made` could not pass."""
    if not is_maker(thing):
        if arguments:
            raise InputError(f"{', '.join(arguments)} cannot be passed to what is no function or class")
        return
    signature = inspect.signature(thing)
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{getattr(thing, '__name__', 'the function')}{signature}: {error}") from None


def made(thing: Any, arguments: Mapping[str, Any]) -> Any:
    """What a function or a class makes. Anything else is taken to be made already."""
    check_arguments(thing, arguments)
    with running_own_code():
        return thing(**arguments) if is_maker(thing) else thing


def is_maker(thing: Any) -> bool:
    return inspect.isroutine(thing) or inspect.isclass(thing) or isinstance(thing, partial)


def _run_file(path: str, text: str) -> ModuleType:
    module = ModuleType(f"_own_{hashlib.sha256(text.encode()).hexdigest()[:16]}")
    module.__file__ = path
    sys.modules[module.__name__] = module  # where dataclasses and pickle look
    linecache.cache[path] = (len(text), None, text.splitlines(True), path)  # a worker has no such file
    exec(compile(text, path, "exec", dont_inherit=True), vars(module))
    return module


def _module_file(name: str) -> Path | None:
    """Found without importing anything."""
    top, *parts = name.split(".")
    spec = find_spec(top)
    for part in parts:
        inside = spec and spec.submodule_search_locations
        spec = PathFinder.find_spec(part, list(inside)) if inside else None
    if spec is None:
        raise InputError(f"no module {name} is installed; the name of a file ends in .py")
    return Path(spec.origin) if spec.origin and Path(spec.origin).is_file() else None
