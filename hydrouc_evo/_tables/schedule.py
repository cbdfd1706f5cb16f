"""A schedule as a table with a row per group and step, and as (steps, groups) arrays."""

from __future__ import annotations

import logging
import math
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import as_case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.verdict import Verdict, check_arrays
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.surface import Surface
from hydrouc_evo.problems._schema.keys import has_river

from .headers import Column
from .names import PLANT, named, step_column, step_of, whole
from .reader import POWER_UNITS, Source, Table, read_table
from .spill import read_spill, river_file, river_sheet
from .workbook import sheet_names

if TYPE_CHECKING:
    import pandas as pd

_Arrays = tuple[NDArray[np.int64], NDArray[np.float64]]  # units_on and unit_mw, each (steps, groups)
_RESULT_SHEETS = {"schedule", "operation"}  # in results.xlsx, where the second repeats the first
_log = logging.getLogger(__name__)


def check(
    case: Case | str | PathLike[str],
    schedule: str | PathLike[str] | pd.DataFrame,
    *,
    objective: str | None = None,
    spill: str | PathLike[str] | pd.DataFrame | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Verdict:
    """Price a schedule of `case` under `objective`, or the case's own, and name every rule that it breaks.

    `schedule` is a CSV file, a workbook or a DataFrame with the columns plant, group, step, units_on and
    unit_mw. `spill` is such a table of the planned spill, with plant, step and spill_m3s. For a case with a
    river it is by default the workbook's sheet "river", or else the river.csv beside the schedule, if any.
    `sheet` and `decimal` ("." or ",") are needed only where an error asks for them.
    """
    case = as_case(case, objective)
    return verdict_of(case, read_with_spill(case, schedule, spill, sheet=sheet, decimal=decimal))


def verdict_of(case: Case, schedule: Schedule, surfaces: Sequence[Surface] | None = None) -> Verdict:
    return check_arrays(case, schedule.units_on, schedule.unit_mw, surfaces, schedule.spill_m3s)


def read_schedule(
    case: Case, source: Source, *, sheet: str | None = None, decimal: str | None = None
) -> _Arrays:
    """The arrays of a table that has exactly one row for each group and step. No rule is checked."""
    return _arrays(case, _table(case, source, sheet, decimal), 0)


def read_with_spill(
    case: Case,
    source: Source,
    spill: Source | None = None,
    steps_run: int = 0,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Schedule:
    """A schedule and its spill, as `check` takes them. It may end early if it has the `steps_run`."""
    units_on, unit_mw = _arrays(case, _table(case, source, sheet, decimal), steps_run)
    spill_sheet = None
    if spill is None and has_river(case) and isinstance(source, str | PathLike):
        if (own := river_sheet(sheet or "schedule")) in sheet_names(Path(source)):
            spill, spill_sheet = source, own
        elif (beside := river_file(Path(source))).is_file():
            spill = beside
    if spill is None:
        return Schedule(units_on, unit_mw)
    if isinstance(spill, str | PathLike):
        _log.info("taking the planned spill from %s", spill)
    spill_m3s = read_spill(case, spill, sheet=spill_sheet, decimal=decimal)
    return Schedule(units_on, unit_mw, spill_m3s[: len(units_on)])


def _table(case: Case, source: Source, sheet: str | None, decimal: str | None) -> Table:
    if (
        sheet is None
        and isinstance(source, str | PathLike)
        and {*sheet_names(Path(source))} >= _RESULT_SHEETS
    ):
        sheet = "schedule"
    return read_table(source, _columns(case), sheet=sheet, decimal=decimal)


def _arrays(case: Case, table: Table, steps_run: int) -> _Arrays:
    shape = case.steps, len(case.groups)
    units_on, unit_mw = np.zeros(shape, dtype=np.int64), np.zeros(shape)
    row_of = np.zeros(shape, dtype=np.int64)
    for index, group in enumerate(_group_indices(case, table)):
        place, count = (step_of(table, index, case.steps) - 1, group), whole(table, index, "units_on")
        if row_of[place]:
            raise table.error(index, f"{_label(case, *place)} is already in row {row_of[place]}")
        power = table.columns["unit_mw"][index]
        if math.isnan(power) and count:
            raise table.error(index, f"unit_mw is empty, yet units_on is {count}")
        row_of[place], units_on[place] = table.rows[index], count
        unit_mw[place] = 0.0 if math.isnan(power) else power
    steps = max(steps_run, int(row_of.nonzero()[0].max()) + 1) if steps_run else case.steps
    missing = np.argwhere(row_of[:steps] == 0)
    if len(missing):
        more = f" (nor for {len(missing) - 1} more)" if len(missing) > 1 else ""
        raise InputError(
            f"{table.source}: no row for {_label(case, *missing[0])}{more}; a group that is off needs one too"
        )
    return units_on[:steps], unit_mw[:steps]


def _columns(case: Case) -> list[Column]:
    largest_mw = max(group.max_mw for _, group in case.groups)
    most_units = max(group.units for _, group in case.groups)
    return [
        PLANT,
        Column("group", ("group name", "grupo", "conjunto"), numeric=False),
        step_column(case.steps),
        Column(
            "units_on",
            ("units", "unidades", "unidades ligadas", "máquinas", "máquinas ligadas"),
            absurd=10 * most_units,
        ),
        Column(
            "unit_mw",
            ("MW per unit", "unit power", "MW por unidade", "potência unitária", "potência por unidade"),
            units=POWER_UNITS,
            absurd=10 * largest_mw,
            may_be_empty=True,
        ),
    ]


def _label(case: Case, step: int, group: int) -> str:
    owner, member = case.groups[group]
    return f"{owner.name} / {member.name}, step {step + 1}"


def _group_indices(case: Case, table: Table) -> list[int]:
    """The place in `case.groups` of each row's group."""
    places = {(plant.name, group.name): place for place, (plant, group) in enumerate(case.groups)}
    plants = {plant.name: plant for plant in case.plants}
    pairs = list(zip(table.columns["plant"], table.columns["group"], strict=True))
    for index, pair in enumerate(pairs):
        if pair not in places:
            plant = plants[named(table, index, "plant", list(plants), "the case")]
            group = named(table, index, "group", [group.name for group in plant.groups], plant.name)
            places[pair] = places[plant.name, group]
    return [places[pair] for pair in pairs]
