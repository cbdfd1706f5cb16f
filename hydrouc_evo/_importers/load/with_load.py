"""`with_load`: a case under another load, and what in it no longer fits."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from datetime import date
from os import PathLike

import numpy as np

from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._input.errors import InputError

from .table import Load, read_load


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
    scale: float | None = None,
    peak_mw: float | None = None,
    sheet: str | None = None,
    decimal: str | None = None,
) -> Case:
    """The `case` with the load of `table`: a CSV file, a workbook or a DataFrame.

    Timestamps mark the starts of the steps, and the last step is as long as the one before. A table without
    them keeps the case's step lengths. `where` keeps the rows with these values under these headers. `day`,
    or `since` and `until` (which is left out), cut a period. `scale` multiplies the load; `peak_mw` scales
    it to that peak. `timezone` is a name such as "America/Sao_Paulo". The headers `column` and
    `time_column`, `date_order` ("dmy" or "mdy"), `sheet` and `decimal` ("." or ",") are needed only where a
    message asks for them.

    A series of the case that has another number of steps raises InputError. What else deserves a look, such
    as targets that were set for another horizon, is a UserWarning.
    """
    case = case if isinstance(case, Case) else read_case(case)
    load = read_load(
        table,
        capacity_mw=sum(group.units * group.max_mw for _, group in case.groups),
        column=column,
        time_column=time_column,
        where=where,
        day=day,
        since=since,
        until=until,
        timezone=timezone,
        date_order=date_order,
        scale=scale,
        peak_mw=peak_mw,
        sheet=sheet,
        decimal=decimal,
    )
    changed = _replaced(case, load)
    for note in (*load.notes, *_misfits(case, changed), *shortfalls(changed)):
        warnings.warn(note, stacklevel=2)
    return changed


def shortfalls(case: Case) -> list[str]:
    """Where a load asks for more than the units or the targets give."""
    notes = []
    capacity = sum(case.available(group) * group.max_mw for _, group in case.groups)
    over = np.flatnonzero(np.array(case.load_mw) > np.add(capacity, 1e-6))
    if over.size:
        notes.append(
            f"the load is above the capacity in {over.size} of {case.steps} steps, "
            f"first in step {over[0] + 1} with {case.load_mw[over[0]]:,.1f} MW; "
            "scale it with --scale or --peak-mw"
        )
    targets = [plant.energy_target_mwh for plant in case.plants if plant.energy_target_mwh is not None]
    energy = float(case.hours @ case.load_mw)
    if len(targets) == len(case.plants) and energy > sum(targets) + 1e-6:
        notes.append(
            f"the load takes {energy:,.1f} MWh, and the plants' energy_target_mwh allow {sum(targets):,.1f}; "
            "raise them, or scale the load with --scale or --peak-mw"
        )
    return notes


def _replaced(case: Case, load: Load) -> Case:
    steps = len(load.load_mw)
    hours = case.step_hours if load.step_hours is None else tuple(load.step_hours)
    if isinstance(hours, tuple) and len(set(hours)) == 1:
        hours = hours[0]
    if steps != case.steps:
        series = _series(case) + (
            ["step_hours"] if load.step_hours is None and isinstance(hours, tuple) else []
        )
        if series:
            raise InputError(
                f"{load.source}: has {steps} steps, but the case has {case.steps} values in "
                f"{_listed(series)}; give each of those one value or {steps}, "
                "or cut the load with --day, --from or --until"
            )
    same_steps = steps == case.steps and load.step_hours is None
    starts = load.step_starts or (case.step_starts if same_steps else None)
    try:
        return case.replace(load_mw=load.load_mw, step_hours=hours, step_starts=starts)
    except InputError as error:
        raise InputError(f"{load.source}: {error}") from None


def _misfits(old: Case, new: Case) -> list[str]:
    notes = []
    if (series := _series(old)) and not np.allclose(old.hours, new.hours):
        notes.append(
            f"the load's steps have other lengths than those for which the case gives {_listed(series)}"
        )
    targets = [plant.name for plant in old.plants if plant.energy_target_mwh is not None]
    if targets and not np.isclose(old.hours.sum(), new.hours.sum()):
        notes.append(
            f"the load covers {new.hours.sum():g} h, but the energy_target_mwh of {_listed(targets)} "
            f"was set for {old.hours.sum():g} h, and stays as it is"
        )
    return notes


def _series(case: Case) -> list[str]:
    """The rules that have a value for each step."""
    values: dict[str, object] = {"reserve_mw": case.reserve_mw}
    for plant in case.plants:
        values |= {f"{key} of {plant.name}": getattr(plant, key) for key in ("min_mw", "max_mw")}
    for plant, group in case.groups:
        place = f"{plant.name} / {group.name}"
        values |= {f"{key} of {place}": getattr(group, key) for key in ("available_units", "must_run_units")}
        if group.units_out and isinstance(group.units_out[0], tuple):
            values[f"units_out of {place}"] = group.units_out
    return [name for name, value in values.items() if isinstance(value, tuple)]


def _listed(names: list[str]) -> str:
    return ", ".join(names[:6]) + (f" and {len(names) - 6} more" if names[6:] else "")
