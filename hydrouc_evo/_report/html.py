"""The report of a run of any kind, in memory or in a folder."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

from hydrouc_evo._results.comparison import Comparison, read_comparison
from hydrouc_evo._results.front import Front, read_front
from hydrouc_evo._results.result import Result, read_result
from hydrouc_evo._results.study import BatchResult, read_batch
from hydrouc_evo._tables.files import SUMMARY, read_summary
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError

from .case_page import case_page
from .comparison_page import comparison_page
from .front_page import front_page
from .page import Page
from .schedule_page import schedule_page
from .study_page import study_page

Run = Result | Comparison | Front | BatchResult

_READERS: dict[str, Callable[[Path], Run]] = {
    "solve": read_result,
    "compare": read_comparison,
    "pareto": read_front,
    "batch": read_batch,
}
_PAGES: dict[type, Callable[[Any], Page]] = {
    Case: case_page,
    Result: schedule_page,
    Comparison: comparison_page,
    Front: front_page,
    BatchResult: study_page,
}


def report_html(subject: Run | Case) -> str:
    """The whole page of a run, or of a case's plants."""
    return _PAGES[type(subject)](subject).html()


def read_any(folder: Path) -> Run:
    """Reopen a result folder as the kind that its summary names."""
    kind = read_summary(folder).get("kind", "solve")
    if not isinstance(kind, str) or kind not in _READERS:
        raise InputError(f"{folder / SUMMARY}: kind ({kind!r}) must be one of {', '.join(_READERS)}")
    return _READERS[kind](folder)
