"""A schedule's planned spill, as a table with a row for a plant and a step."""

import math
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.maxima import MAX_FLOW_M3S

from .cells import words
from .headers import Column, find_header
from .names import PLANT, named, step_column, step_of
from .reader import Source, open_sheets, table_at

RIVER_FILE = "river.csv"
SCHEDULES_FOLDER, RIVERS_FOLDER = "schedules", "rivers"  # of a front, with one name for a point in both
_OTHER_UNITS = frozenset(("hm3", "mm3", "dam3", "cfs", "kcfs", "ft3", "l", "h", "mw", "mwh"))


def river_file(schedule: Path) -> Path:
    """Where the river of a schedule's file is, if it has one."""
    own = schedule.parent.parent / RIVERS_FOLDER / schedule.name
    is_point = schedule.parent.name == SCHEDULES_FOLDER and own.is_file()
    return own if is_point else schedule.parent / RIVER_FILE


def river_sheet(schedule: str) -> str:
    """The same among the sheets of a workbook that a run wrote."""
    return "river" if schedule in ("schedule", "operation") else f"river-{schedule}"


def read_spill(
    case: Case, source: Source, *, sheet: str | None = None, decimal: str | None = None
) -> NDArray[np.float64]:
    """The spill in m³/s, (steps, plants). A missing row or a blank cell is 0.

    `decimal` is the schedule's, so it counts only where this table leaves its own mark open.
    """
    columns = [
        PLANT,
        step_column(case.steps),
        Column("spill_m3s", ("spill", "vertimento", "vazão vertida"), may_be_empty=True),
    ]
    label, sheets = open_sheets(source, sheet)
    found, header = find_header(label, sheets, columns, "--")
    if header == len(found.rows) - 1:
        return np.zeros((case.steps, len(case.plants)))
    table = table_at(label, found, header, "--")
    heading = table.header[table.place(columns[-1]) or 0]
    if not _OTHER_UNITS.isdisjoint(words(heading)):
        raise InputError(f"{table.source}: the column {heading!r} must be in m³/s")
    try:
        table = table.read(columns)
    except InputError:
        if decimal is None:
            raise
        table = table.read(columns, decimal)
    places = {plant.name: place for place, plant in enumerate(case.plants)}
    names = list(places)
    spill_m3s = np.zeros((case.steps, len(names)))
    row_of: dict[tuple[int, int], int] = {}
    for index, (cell, value) in enumerate(
        zip(table.columns["plant"], table.columns["spill_m3s"], strict=True)
    ):
        if cell not in places:
            places[cell] = places[named(table, index, "plant", names, "the case")]
        at = step_of(table, index, case.steps) - 1, places[cell]
        if at in row_of:
            raise table.error(index, f"{names[at[1]]}, step {at[0] + 1} is already in row {row_of[at]}")
        if value < 0 or value > MAX_FLOW_M3S:
            raise table.error(index, f"spill_m3s ({value:g}) must be from 0 to {MAX_FLOW_M3S:g}")
        row_of[at], spill_m3s[at] = table.rows[index], 0.0 if math.isnan(value) else value
    return spill_m3s
