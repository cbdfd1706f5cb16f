"""A schedule as a table with a row per group and step, and as (steps, groups) arrays."""

from __future__ import annotations

import math
import unicodedata
from collections.abc import Sequence
from os import PathLike
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._checker.verdict import Verdict, check_arrays
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._input.spelling import did_you_mean

from .headers import Column
from .reader import POWER_UNITS, Table, read_table

if TYPE_CHECKING:
    import pandas as pd

Schedule = tuple[NDArray[np.int64], NDArray[np.float64]]  # units_on and unit_mw, each (steps, groups)
_MAX_WHOLE = 10**9


def check(
    case: Case | str | PathLike[str],
    schedule: str | PathLike[str] | pd.DataFrame,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Verdict:
    """Price a schedule of `case` and name every rule that it breaks.

    `schedule` is a CSV file, a workbook or a DataFrame with the columns plant, group, step, units_on and
    unit_mw. `sheet` and `decimal` ("." or ",") are needed only where an error asks for them.
    """
    if not isinstance(case, Case):
        case = read_case(case)
    return check_arrays(case, *read_schedule(case, schedule, sheet=sheet, decimal=decimal))


def read_schedule(
    case: Case,
    source: str | PathLike[str] | pd.DataFrame,
    *,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Schedule:
    """The arrays of a table that has exactly one row for each group and step. No rule is checked."""
    table = read_table(source, _columns(case), sheet=sheet, decimal=decimal)
    shape = case.steps, len(case.groups)
    units_on, unit_mw = np.zeros(shape, dtype=np.int64), np.zeros(shape)
    row_of = np.zeros(shape, dtype=np.int64)
    for index, group in enumerate(_group_indices(case, table)):
        step, count = _whole(table, index, "step"), _whole(table, index, "units_on")
        if not 1 <= step <= case.steps:
            raise table.error(index, f"step ({step}) is outside the case's steps, 1 to {case.steps}")
        place = step - 1, group
        if row_of[place]:
            raise table.error(index, f"{_label(case, *place)} is already in row {row_of[place]}")
        power = table.columns["unit_mw"][index]
        if math.isnan(power) and count:
            raise table.error(index, f"unit_mw is empty, yet units_on is {count}")
        row_of[place], units_on[place] = table.rows[index], count
        unit_mw[place] = 0.0 if math.isnan(power) else power
    missing = np.argwhere(row_of == 0)
    if len(missing):
        more = f" (nor for {len(missing) - 1} more)" if len(missing) > 1 else ""
        raise InputError(
            f"{table.source}: no row for {_label(case, *missing[0])}{more}; a group that is off needs one too"
        )
    return units_on, unit_mw


def _columns(case: Case) -> list[Column]:
    largest_mw = max(group.max_mw for _, group in case.groups)
    most_units = max(group.units for _, group in case.groups)
    return [
        Column("plant", ("plant name", "usina", "nome da usina", "UHE", "central"), numeric=False),
        Column("group", ("group name", "grupo", "conjunto"), numeric=False),
        Column("step", ("period", "período", "passo", "etapa", "intervalo"), absurd=10 * case.steps),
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


def _whole(table: Table, index: int, name: str) -> int:
    value = table.columns[name][index]
    whole = round(value)
    # A solver's export may write 3 as 2.9999999999.
    if abs(value - whole) > 1e-9 or not 0 <= whole <= _MAX_WHOLE:
        raise table.error(index, f"{name} ({value:.12g}) must be a whole number from 0 to {_MAX_WHOLE:,}")
    return whole


def _group_indices(case: Case, table: Table) -> list[int]:
    """The place in `case.groups` of each row's group."""
    places = {(plant.name, group.name): place for place, (plant, group) in enumerate(case.groups)}
    plants = {plant.name: plant for plant in case.plants}
    pairs = list(zip(table.columns["plant"], table.columns["group"], strict=True))
    for index, pair in enumerate(pairs):
        if pair not in places:
            plant = plants[_match(table, index, "plant", list(plants), "the case")]
            group = _match(table, index, "group", [group.name for group in plant.groups], plant.name)
            places[pair] = places[plant.name, group]
    return [places[pair] for pair in pairs]


def _match(table: Table, index: int, column: str, names: Sequence[str], owner: str) -> str:
    """The name in a cell: as it stands, or else the only one that it can be."""
    cell = table.columns[column][index]
    if cell in names:
        return str(cell)
    alike = [name for name in names if _folded(name) == _folded(cell)]
    if len(alike) == 1:
        return alike[0]
    quoted = [repr(name) for name in alike or names]
    hint = f"it could be {' or '.join(quoted)}" if alike else did_you_mean(repr(cell), quoted)
    raise table.error(index, f"{owner} has no {column} {cell!r}; {hint}")


def _folded(name: object) -> str | float:
    """What is left of a name that was retyped, or that a spreadsheet turned from "007" into 7."""
    text = " ".join(unicodedata.normalize("NFKC", str(name)).casefold().split())
    try:
        number = float(text)
    except ValueError:
        return text
    return number if math.isfinite(number) else text
