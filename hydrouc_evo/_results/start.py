"""An earlier schedule to start from: from a result or a table, and as text that can travel."""

import io
from os import PathLike
from typing import TypeAlias

import pandas as pd

from hydrouc_evo._tables.schedule import read_with_spill
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schedule.frames import schedule_table
from hydrouc_evo.problems._schema.keys import has_river

from .result import Result

Start: TypeAlias = "Result | Schedule | pd.DataFrame | str | PathLike[str]"
_BETWEEN_TABLES = "\n\n"  # no name has a line break


def read_start(
    case: Case,
    source: Start,
    *,
    from_step: int | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Schedule:
    """The start with its spill. With `from_step` it may end early, once it has the steps that ran."""
    if isinstance(source, Schedule):
        return source
    ran = min(from_step - 1, case.steps) if from_step else 0
    if not isinstance(source, Result):
        return read_with_spill(case, source, None, ran, sheet=sheet, decimal=decimal)
    if source.schedule is None:
        raise InputError("start: that result has no schedule")
    return read_with_spill(case, source.schedule, source.river if has_river(case) else None, ran)


def start_to_text(case: Case, start: Schedule) -> str:
    """The schedule as CSV, and under it the spill, if there is any."""
    steps = len(start.units_on)
    whole = (pd.DataFrame(part).reindex(range(case.steps), fill_value=0).to_numpy() for part in start[:2])
    schedule = schedule_table(case, *whole)
    text = schedule[schedule["step"] <= steps].to_csv(index=False, lineterminator="\n")
    if start.spill_m3s is None or not start.spill_m3s.any():
        return text
    rows = [
        (case.plants[p].name, t + 1, start.spill_m3s[t, p])
        for t, p in zip(*start.spill_m3s.nonzero(), strict=True)
    ]
    spill = pd.DataFrame(rows, columns=["plant", "step", "spill_m3s"])
    return text.removesuffix("\n") + _BETWEEN_TABLES + spill.to_csv(index=False, lineterminator="\n")


def start_from_text(case: Case, text: str) -> Schedule:
    exactly = {"plant": str, "group": str, "unit_mw": float, "spill_m3s": float}
    schedule, *spill = (
        pd.read_csv(io.StringIO(part), converters=exactly, keep_default_na=False)
        for part in text.split(_BETWEEN_TABLES)
    )
    return read_with_spill(case, schedule, next(iter(spill), None), 1)
