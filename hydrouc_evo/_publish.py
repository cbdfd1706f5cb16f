"""`publish`: the figures and tables of a result, as files for a paper."""

import re
from collections.abc import Iterator
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Literal

import pandas as pd

from hydrouc_evo._report.figures import search_figures, study_figures
from hydrouc_evo._report.style import Spec
from hydrouc_evo._results.comparison import Comparison
from hydrouc_evo._results.front import Front
from hydrouc_evo._results.reopen import reopened
from hydrouc_evo._results.result import Result
from hydrouc_evo._results.study import BatchResult
from hydrouc_evo._results.typeset import latex
from hydrouc_evo._tables.files import write_file
from hydrouc_evo.problems._input.errors import InputError

_EFFORTS = ("seconds", "evaluations")
_Items = Iterator[tuple[str, Spec | pd.DataFrame]]


def publish(
    run: BatchResult | Comparison | Front | Result | str | PathLike[str],
    out: str | PathLike[str],
    *,
    format: Literal["pdf", "svg"] = "pdf",
    width_mm: float = 88.0,
) -> list[Path]:
    """Write the figures of a search as vector files, and its tables as LaTeX. Returns their paths.

    - `run`: A study, a comparison, a front or a result, or the folder of one.
    - `out`: The folder to write into. Files of the same names are replaced.
    - `format`: "pdf" or "svg".
    - `width_mm`: That of a column of the paper. Text is 8 pt, and the figures can be read in grey.
    """
    from hydrouc_evo._report.for_print import vector_file

    if format not in ("pdf", "svg"):
        raise InputError(f"format ({format!r}) should be 'pdf' or 'svg'")
    if not isinstance(width_mm, Real) or not 50 <= width_mm <= 500:
        raise InputError(f"width_mm ({width_mm!r}) must be a number from 50 to 500")
    files: dict[str, str | bytes] = {}
    for name, item in _items(reopened(Path(run)) if isinstance(run, str | PathLike) else run):
        if isinstance(item, pd.DataFrame):
            files |= {} if item.empty else {f"{name}.tex": latex(item)}
        elif item["data"]:
            files[f"{name}.{format}"] = vector_file(item, format, width_mm)
    if not files:
        raise InputError("this run has no schedule, so there is nothing to draw")
    for name, content in files.items():
        write_file(Path(out, name), content)
    return [Path(out, name) for name in files]


def _items(run: object) -> _Items:
    if isinstance(run, BatchResult):
        yield from _of_study(run)
    elif isinstance(run, Comparison):
        yield "methods", run.table[["method", "cost", "above_best", "gap", "seconds", "evaluations"]]
        for by in _EFFORTS:
            yield f"cost-by-{by}", search_figures.cost_against_time(run.table, run.history, by)
    elif isinstance(run, Front):
        yield "points", run.points[["switchings", run.objective, "bound", "gap", "cost"]]
        yield "front", search_figures.front(run.summary, run.points)
    elif not isinstance(run, Result):
        raise InputError(f"run ({run!r}) must be a study, a comparison, a front, a result or a folder")
    elif run.cost is not None:
        yield "result", pd.DataFrame([run.summary])[["case", "cost", "bound", "gap", "switchings", "seconds"]]
        yield "convergence", search_figures.convergence(run.summary, run.history)


def _of_study(study: BatchResult) -> _Items:
    runs, history, tables = study.runs, study.history, study._tables()
    yield (
        "costs",
        tables["summary"][["case", "config", "solved", "cost_median", "excess_median", "success_rate"]],
    )
    yield from tables.items()
    for by, ranks in study._ranks.items():
        yield f"ranks-by-{by}", study_figures.critical_difference(ranks)
    for number, case in enumerate(runs["case"].unique(), start=1):
        stem = f"{number}-{re.sub('[^A-Za-z0-9]+', '-', case).strip('-')[-60:]}"
        yield f"{stem}-costs", study_figures.boxes(runs, case)
        yield f"{stem}-fronts", study_figures.fronts(runs, study.fronts, case)
        for by in _EFFORTS:
            yield f"{stem}-cost-by-{by}", study_figures.bands(runs, history, case, by)
            yield (
                f"{stem}-target-by-{by}",
                study_figures.share_at_target(runs, history, case, study.tolerances[0], by),
            )
