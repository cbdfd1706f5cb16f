"""A result folder of any kind, reopened."""

from pathlib import Path

from hydrouc_evo.problems._input.errors import InputError

from .comparison import read_comparison
from .folder import SUMMARY, read_summary
from .front import read_front
from .result import read_result
from .stored import Stored
from .study import read_batch

_READERS = {"solve": read_result, "compare": read_comparison, "pareto": read_front, "batch": read_batch}


def reopened(folder: Path) -> Stored:
    kind = read_summary(folder).get("kind", "solve")
    if not isinstance(kind, str) or kind not in _READERS:
        raise InputError(f"{folder / SUMMARY}: kind ({kind!r}) must be one of {', '.join(_READERS)}")
    return _READERS[kind](folder)


def stored_report(folder: Path) -> str:
    """The report of the run in `folder`, drawn again from its files."""
    return reopened(folder)._page().html()
