"""The plants as they stand at the end of a schedule: the start of the next horizon."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case, Group, Plant
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.operation import Operation, operation
from hydrouc_evo.problems._physics.river import water_on_its_way
from hydrouc_evo.problems._schema.group import hours_as_it_is
from hydrouc_evo.problems._schema.maxima import MAX_HOURS, TIME_TOLERANCE_HOURS

Counts = NDArray[np.int64]

_DECIMALS = 9


def carried_over(ended: Case, schedule: Schedule, following: Case) -> Case:
    """The case `following`, begun where `schedule` leaves the same plants in `ended`."""
    physics = operation(ended, *schedule)
    columns = iter(zip(schedule.units_on.T, schedule.unit_mw[-1], strict=True))
    plants = []
    for p, (before, plant) in enumerate(zip(ended.plants, following.plants, strict=True)):
        groups, output_mw = [], 0.0
        for was, group in zip(before.groups, plant.groups, strict=True):
            counts, unit_mw = next(columns)
            output_mw += counts[-1] * unit_mw
            group = group.replace(**_history(was, counts, ended.hours))
            groups.append(_with_owed_limits(following, group))
        keys = _water(before, physics, p, ended.hours)
        plants.append(
            plant.replace(groups=groups, initial_mw=_rounded(output_mw) if groups else None, **keys)
        )
    return following.replace(plants=plants)


def without_owed_limits(case: Case) -> Case:
    """The case with its limits on counts as they were before `carried_over` narrowed them."""
    if not any(group.usual_units for _, group in case.groups):
        return case
    plants = [plant.replace(groups=[_usual(case, group) for group in plant.groups]) for plant in case.plants]
    return case.replace(plants=plants)


def _rounded(value: float) -> float:
    return max(round(float(value), _DECIMALS), 0.0) + 0.0


def _water(plant: Plant, physics: Operation, p: int, hours: Floats) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    outflow_m3s, volume_hm3 = physics.turbined_m3s[:, p] + physics.spill_m3s[:, p], physics.volume_hm3[-1, p]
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


def _history(group: Group, counts: Counts, hours: Floats) -> dict[str, Any]:
    """Each start or stop goes to the unit that has waited longest, which is how the rules count them."""
    initial = counts[0] if group.initial_units is None else group.initial_units
    left = np.cumsum(hours[::-1])[::-1]
    earlier, changes = hours_as_it_is(group) + left[0], np.diff(counts, prepend=initial)

    def latest(before: Floats, moves: Counts, units: int) -> Floats:
        ages = np.concatenate([np.sort(before)[::-1], np.repeat(left, np.maximum(moves, 0))])
        return ages[len(ages) - units :]

    on = int(counts[-1])
    ages = np.append(
        latest(earlier[:initial], changes, on), latest(earlier[initial:], -changes, group.units - on)
    )
    minimum = _minimum_hours(group, on)
    keys: dict[str, Any] = {"initial_units": on, "initial_hours": None, "initial_unit_hours": None}
    # The shortest common age that holds no unit for longer than it owes.
    common = np.minimum(ages, minimum).max()
    if (common < minimum - TIME_TOLERANCE_HOURS).any():
        keys["initial_hours"] = _rounded(common)
    if (ages < np.minimum(common, minimum) - TIME_TOLERANCE_HOURS).any():
        known = np.where(np.isinf(ages), np.maximum(left[0], minimum), ages)
        keys["initial_unit_hours"] = [_rounded(min(age, MAX_HOURS)) for age in known]
    return keys


def _minimum_hours(group: Group, on: int) -> Floats:
    return np.where(np.arange(group.units) < on, group.min_up_hours or 0.0, group.min_down_hours or 0.0)


def _limits(case: Case, group: Group) -> Counts:
    """The fewest and the most units, shape (steps, 2)."""
    return np.column_stack([case.per_step(group.must_run_units, 0), case.available(group)]).astype(np.int64)


def _narrowed(case: Case, group: Group, limits: Counts) -> Counts:
    """Limits that also keep the units on, and off, that still owe a minimum time."""
    on, began = group.initial_units or 0, np.cumsum(case.hours) - case.hours
    held = began[:, None] + hours_as_it_is(group) < _minimum_hours(group, on) - TIME_TOLERANCE_HOURS
    fewest = np.clip(held[:, :on].sum(axis=1), limits[:, 0], limits[:, 1])
    return np.column_stack([fewest, np.clip(group.units - held[:, on:].sum(axis=1), fewest, limits[:, 1])])


def _with_owed_limits(case: Case, group: Group) -> Group:
    """Repeat in the limits on counts what `initial_unit_hours` implies, for programs that lack that key."""
    if group.initial_unit_hours is None:
        return group
    usual = _limits(case, group)
    narrowed = _narrowed(case, group, usual)
    changed = np.flatnonzero((narrowed != usual).any(axis=1))
    return _with_limits(case, group, narrowed, usual[: changed[-1] + 1]) if changed.size else group


def _usual(case: Case, group: Group) -> Group:
    if not group.usual_units:
        return group
    limits, stored = _limits(case, group), group.usual_units[: case.steps]
    usual = np.vstack([stored, limits[len(stored) :]])
    # A limit that was edited since is the user's own.
    return _with_limits(case, group, np.where(_narrowed(case, group, usual) == limits, usual, limits), None)


def _with_limits(case: Case, group: Group, limits: Counts, usual: Counts | None) -> Group:
    unlimited = _limits(case, group.replace(must_run_units=None, available_units=None))

    def key(side: int) -> Any:
        values = limits[:, side]
        return None if (values == unlimited[:, side]).all() else values if np.ptp(values) else values[0]

    return group.replace(must_run_units=key(0), available_units=key(1), usual_units=usual)
