"""`with_load` and `with_inflows`: a case with the series of a table."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Mapping
from datetime import date
from os import PathLike
from typing import Any

from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import as_case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from .refit import Refitted, refit


def with_load(
    case: Case | str | PathLike[str],
    table: Source,
    *,
    column: str | None = None,
    time_column: str | None = None,
    where: Mapping[str, object] | None = None,
    day: date | str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    row_minutes: float | None = None,
    step_minutes: float | None = None,
    scale: float | None = None,
    peak_mw: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
    inflows: Source | None = None,
    inflow_options: Mapping[str, Any] | None = None,
) -> Case:
    """The `case` with the load of `table`: a CSV file, a workbook or a DataFrame.

    The steps are the table's; one without times keeps the case's step lengths. `stamps` says whether its
    times mark the "start" or the "end" of a step, where the table does not show it. `step_minutes` resamples
    the load and keeps its energy. `where` keeps the rows with these values under these headers. `day`, or
    `since` and `until` (which is left out), cut a period. `scale` multiplies the load; `peak_mw` scales it to
    that peak. `timezone` is a name such as "America/Sao_Paulo". The headers `column` and `time_column`,
    `row_minutes` (the length of a row), `date_order` ("dmy" or "mdy"), `sheet` and `decimal` ("." or ",") are
    needed only where a message asks for them.

    `inflows` is a table of inflows for the new steps, and `inflow_options` are keywords of `with_inflows`.

    A series of the case that has another number of steps raises InputError. What else deserves a look, such
    as a row that is left out or targets that were set for another horizon, is a UserWarning.
    """
    options = _reading_options(locals())
    known = [*inspect.signature(with_inflows).parameters][2:]
    for key in inflow_options or {}:
        if inflows is None or key not in known:
            hint = "no inflows are given" if inflows is None else did_you_mean(key, known)
            raise InputError(f"inflow_options has {key!r}; {hint}")
    return _warned(refit(as_case(case), table, options, inflows, inflow_options or {}))


def with_inflows(
    case: Case | str | PathLike[str],
    table: Source,
    *,
    column: str | None = None,
    time_column: str | None = None,
    where: Mapping[str, object] | None = None,
    day: date | str | None = None,
    since: date | str | None = None,
    until: date | str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    stamps: str | None = None,
    row_minutes: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Case:
    """The `case` with the local inflows of `table`: a column for each plant, or rows of plant and time.

    The steps stay the case's, and each gets the table's mean over it, so the water is kept. The table must
    cover them: at the case's own dates or, for a case without, from its first row, or from `day` or `since`
    up to `until`. Without times, it has one row or one for each step. A plant that it lacks keeps its inflow,
    with a UserWarning.

    `column`, `time_column`, `where`, `timezone`, `date_order`, `stamps`, `row_minutes`, `sheet` and `decimal`
    are as in `with_load`.
    """
    options = _reading_options(locals())
    return _warned(refit(as_case(case), None, {}, table, options))


def _reading_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a call's arguments that say how to read its table."""
    others = "case", "table", "inflows", "inflow_options"
    return {name: value for name, value in arguments.items() if name not in others}


def _warned(refitted: Refitted) -> Case:
    for note in refitted.notes:
        warnings.warn(note, stacklevel=3)
    return refitted.case
