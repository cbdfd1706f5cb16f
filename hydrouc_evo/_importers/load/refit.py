"""A case under another load and other inflows, and what in it no longer fits."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from hydrouc_evo._tables.cells import listed
from hydrouc_evo._tables.reader import Source
from hydrouc_evo.problems._case.case import Case, Plant
from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._schema.plant import PLANT_KEYS_BY_STEP

from .inflows import read_inflows
from .table import Load, read_load


class Refitted(NamedTuple):
    """A case, what deserves a look, and a line for each table that says how it was read."""

    case: Case
    notes: list[str]
    accounts: list[str]


def refit(
    case: Case,
    load: Source | None,
    load_options: Mapping[str, Any],
    inflows: Source | None,
    inflow_options: Mapping[str, Any],
) -> Refitted:
    """The case with the load of one table and the inflows of another; either may be None."""
    new, notes, accounts, renewed = case, [], [], set[str]()
    table = None
    if load is not None:
        capacity = sum(group.units * group.max_mw for _, group in case.groups)
        table = read_load(load, capacity_mw=capacity, usual_hours=case.hours.tolist(), **load_options)
        notes, accounts = [*table.notes], [table.account]
        # Inflows by step are taken out until it is known which of them the inflow table replaces.
        plants = [
            p.replace(inflow_m3s=None) if _by_step(p) and inflows is not None else p for p in case.plants
        ]
        new = _with_steps(case if inflows is None else case.replace(plants=plants), table)
    if inflows is not None:
        clock = {key: load_options.get(key) for key in ("timezone", "date_order")}
        read = read_inflows(new, inflows, **(clock | dict(inflow_options)))
        notes, accounts, renewed = [*notes, *read.notes], [*accounts, read.account], set(read.inflow_m3s)
        if table and new.steps != case.steps:
            stale = [p.name for p in case.plants if _by_step(p) and p.name not in renewed]
            _refuse_series(case, table, [f"inflow_m3s of {name}" for name in stale])
        flows = {name: each if len(set(each)) > 1 else each[0] for name, each in read.inflow_m3s.items()}
        with errors_at(read.source):
            plants = [p.replace(inflow_m3s=flows.get(p.name, p.inflow_m3s)) for p in case.plants]
            new = new.replace(plants=plants)
    if table is not None:
        notes += [*_mismatches(case, new, renewed), *shortfalls(new)]
    return Refitted(new, notes, accounts)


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
    generating = [plant for plant in case.plants if plant.groups]
    targets = [plant.energy_target_mwh for plant in generating if plant.energy_target_mwh is not None]
    energy = float(case.hours @ case.load_mw)
    if len(targets) == len(generating) and energy > sum(targets) + 1e-6:
        notes.append(
            f"the load takes {energy:,.1f} MWh, and the plants' energy_target_mwh allow {sum(targets):,.1f}; "
            "raise them, or scale the load with --scale or --peak-mw"
        )
    return notes


def _by_step(plant: Plant) -> bool:
    return isinstance(plant.inflow_m3s, tuple)


def _with_steps(case: Case, load: Load) -> Case:
    steps = len(load.load_mw)
    hours = case.step_hours if load.step_hours is None else tuple(load.step_hours)
    if isinstance(hours, tuple) and len(set(hours)) == 1:
        hours = hours[0]
    if steps != case.steps:
        uneven = load.step_hours is None and isinstance(hours, tuple)
        _refuse_series(case, load, _series(case) + ["step_hours"] * uneven)
    same_steps = steps == case.steps and load.step_hours is None
    starts = load.step_starts or (case.step_starts if same_steps else None)
    with errors_at(load.source):
        return case.replace(load_mw=load.load_mw, step_hours=hours, step_starts=starts)


def _refuse_series(case: Case, load: Load, series: list[str]) -> None:
    if series:
        steps, inflows = len(load.load_mw), any(name.startswith("inflow_m3s") for name in series)
        raise InputError(
            f"{load.source}: has {steps} steps, but the case has {case.steps} values in {listed(series)}; "
            f"give each of those one value or {steps}, "
            f"{'take the inflows from a table with --inflows, ' * inflows}"
            "or fit the load with --day, --from, --until or --step-minutes"
        )


def _mismatches(old: Case, new: Case, renewed: set[str]) -> list[str]:
    notes = []
    series = [name for name in _series(old) if name not in {f"inflow_m3s of {plant}" for plant in renewed}]
    if series and not np.allclose(old.hours, new.hours):
        notes.append(
            f"the load's steps have other lengths than those for which the case gives {listed(series)}"
        )
    elif (
        series and old.step_starts and new.step_starts and old.step_starts[0][:13] != new.step_starts[0][:13]
    ):
        notes.append(
            f"the load starts at {new.step_starts[0]}, but the case gives {listed(series)} "
            f"for the steps from {old.step_starts[0]}"
        )
    for key in ("energy_target_mwh", "final_volume_hm3"):
        plants = [plant.name for plant in old.plants if getattr(plant, key) is not None]
        if plants and not np.isclose(old.hours.sum(), new.hours.sum()):
            notes.append(
                f"the load covers {new.hours.sum():g} h, but the {key} of {listed(plants)} "
                f"was set for {old.hours.sum():g} h, and stays as it is"
            )
    return notes


def _series(case: Case) -> list[str]:
    """The rules that have a value for each step."""
    values: dict[str, object] = {"reserve_mw": case.reserve_mw}
    for plant in case.plants:
        values |= {f"{key} of {plant.name}": getattr(plant, key) for key in PLANT_KEYS_BY_STEP}
    for plant, group in case.groups:
        place = f"{plant.name} / {group.name}"
        values |= {f"{key} of {place}": getattr(group, key) for key in ("available_units", "must_run_units")}
        if group.units_out and isinstance(group.units_out[0], tuple):
            values[f"units_out of {place}"] = group.units_out
    return [name for name, value in values.items() if isinstance(value, tuple)]
