"""The plants as they stand at the end of a schedule: the start of the next horizon."""

from typing import Any

import numpy as np

from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.operation import Operation, operation
from hydrouc_evo.problems._physics.river import water_on_its_way
from hydrouc_evo.problems._schema.group import initial_state
from hydrouc_evo.problems._schema.maxima import MAX_HOURS, TIME_TOLERANCE_HOURS

from .owed import minimum_hours, with_owed_limits
from .roster import Flags, assign_units

_DECIMALS = 9


def carried_over(ended: Case, schedule: Schedule, following: Case, steps: int | None = None) -> Case:
    """`following`, begun where `schedule` leaves the plants of `ended` after `steps`, or after all."""
    physics, hours = operation(ended, *schedule), ended.hours[:steps]
    last = len(hours) - 1
    columns = iter(zip(assign_units(ended, schedule.units_on)[0], schedule.unit_mw[last], strict=True))
    plants = []
    for p, (before, plant) in enumerate(zip(ended.plants, following.plants, strict=True)):
        groups, output_mw = [], 0.0
        for was, group in zip(before.groups, plant.groups, strict=True):
            running, unit_mw = next(columns)
            output_mw += 0.0 if was.pump else running[last].sum() * unit_mw
            group = group.replace(**_history(was, running[:steps], hours))
            groups.append(with_owed_limits(following, group))
        keys = _water(before, physics, p, hours)
        plants.append(
            plant.replace(groups=groups, initial_mw=_rounded(output_mw) if groups else None, **keys)
        )
    return following.replace(plants=plants)


def _rounded(value: float) -> float:
    return max(round(float(value), _DECIMALS), 0.0) + 0.0


def _water(plant: Plant, physics: Operation, p: int, hours: Floats) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    outflow_m3s = (physics.turbined_m3s[:, p] + physics.spill_m3s[:, p])[: len(hours)]
    volume_hm3 = physics.volume_hm3[len(hours) - 1, p]
    known = True
    if plant.initial_volume_hm3 is not None:
        known, keys["initial_volume_hm3"] = bool(np.isfinite(volume_hm3)), _rounded(volume_hm3)
    if plant.past_outflow_m3s is not None:
        spans = water_on_its_way(plant, tuple(zip(hours, outflow_m3s, strict=True)))
        known = known and bool(np.isfinite(spans).all())
        spans = [(_rounded(length), _rounded(flow)) for length, flow in spans]
        keys["past_outflow_m3s"] = spans if len({flow for _, flow in spans}) > 1 else spans[0][1]
    if not known:
        raise InputError(f"{plant.name}: its water at the end is unknown, since an output has no root")
    return keys


def _history(group: Group, running: Flags, hours: Floats) -> dict[str, Any]:
    """Which units are on after the steps of `running`, shape (steps, units), and the times that they owe."""
    was_on, earlier = initial_state(group)
    before = running[0] if group.initial_units is None else was_on
    left = np.cumsum(hours[::-1])[::-1]
    switched = np.diff(running, axis=0, prepend=[before])
    ages = np.where(switched, left[:, None], earlier + left[0]).min(axis=0)
    now_on, on = running[-1], int(running[-1].sum())
    ages, minimum = np.append(ages[now_on], ages[~now_on]), minimum_hours(group, on)
    keys: dict[str, Any] = {"initial_units": on, "initial_hours": None, "initial_unit_hours": None}
    keys["initial_on"] = None if now_on[:on].all() else np.flatnonzero(now_on) + 1
    # The shortest common age that holds no unit for longer than it owes.
    common = np.minimum(ages, minimum).max()
    if (common < minimum - TIME_TOLERANCE_HOURS).any():
        keys["initial_hours"] = _rounded(common)
    if (ages < np.minimum(common, minimum) - TIME_TOLERANCE_HOURS).any():
        known = np.where(np.isinf(ages), np.maximum(left[0], minimum), ages)
        keys["initial_unit_hours"] = [_rounded(min(age, MAX_HOURS)) for age in known]
    return keys
