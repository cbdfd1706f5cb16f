"""Exit statuses, and how a run or an error becomes one."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import typer

import hydrouc_evo as huc
from hydrouc_evo._methods.own_code import own_traceback
from hydrouc_evo.problems._input.errors import InputError, MissingExtraError

from .console import show_fields, tell

FAILED = 1
BAD_INPUT = 2
INFEASIBLE = 3
RELAXED = 4
INTERNAL_ERROR = 70  # EX_SOFTWARE of sysexits.h: a script must not take a bug for an answer
OUT_OF_MEMORY = 71  # EX_OSERR

# How Python, its loader and libraries in C++ say that they were refused memory.
_NO_MEMORY = ("can't start new thread", "failed to map segment", "bad_alloc", "cannot allocate memory")


def exit_with(
    run: "huc.Result | huc.Front", fields: list[tuple[str, str]], folder: Path, advice: str = ""
) -> NoReturn:
    """Sum up a run around its own `fields`, and exit with the status that it earns."""
    status = {"unknown": FAILED, "infeasible": INFEASIBLE, "relaxed": RELAXED}.get(run.status, 0)
    if status in (FAILED, INFEASIBLE):
        verdict = "the case is infeasible" if status == INFEASIBLE else "no schedule was found"
        tell(f"error: {verdict}: {run.cause or run.stop_reason}{advice}")
    ending = [("stopped", f"{run.stop_reason}, after {run.seconds:.1f} s"), ("files", str(folder))]
    show_fields([("case", run.case.name), ("status", run.status), *fields, *ending])
    raise typer.Exit(status)


@contextmanager
def errors_as_exit_status() -> Iterator[None]:
    try:
        yield
    except Exception as error:
        if _lacked_memory(error):
            tell(
                "error: out of memory. Lower --jobs or --population, or give the case fewer steps or plants; "
                "or else free some memory, or raise this process's limit"
            )
            raise SystemExit(OUT_OF_MEMORY) from None
        if text := own_traceback(error):
            tell(text)
            raise SystemExit(BAD_INPUT) from None
        if isinstance(error, InputError | MissingExtraError):
            tell(f"error: {error}")
            raise SystemExit(BAD_INPUT) from None
        if os.environ.get("HYDROUC_DEBUG"):
            raise
        tell(f"internal error: {type(error).__name__}: {error}")
        tell("This is a bug in hydrouc-evo. Set HYDROUC_DEBUG=1 to see where it happened.")
        raise SystemExit(INTERNAL_ERROR) from None


def _lacked_memory(error: BaseException | None) -> bool:
    if error is None:
        return False
    if isinstance(error, MemoryError) or (isinstance(error, OSError) and error.errno == errno.ENOMEM):
        return True
    said = isinstance(error, ImportError | OSError | RuntimeError) and str(error).lower()
    return any(words in (said or "") for words in _NO_MEMORY) or _lacked_memory(error.__cause__)
