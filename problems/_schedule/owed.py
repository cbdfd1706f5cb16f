"""Minimum times that units still owe, repeated in the limits on counts and taken out of them again."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._case.case import Case, Group
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._schema.group import hours_as_it_is
from hydrouc_evo.problems._schema.maxima import TIME_TOLERANCE_HOURS

Counts = NDArray[np.int64]


def without_owed_limits(case: Case) -> Case:
    """The case with its limits on counts as they were before `with_owed_limits` narrowed them."""
    if not any(group.usual_units for _, group in case.groups):
        return case
    plants = [
        plant.replace(groups=[usual_limits(case, group) for group in plant.groups]) for plant in case.plants
    ]
    return case.replace(plants=plants)


def minimum_hours(group: Group, on: int) -> Floats:
    """The minimum time of each unit, those that are `on` first."""
    return np.where(np.arange(group.units) < on, group.min_up_hours or 0.0, group.min_down_hours or 0.0)


def _limits(case: Case, group: Group) -> Counts:
    """The fewest and the most units, shape (steps, 2)."""
    return np.column_stack([case.per_step(group.must_run_units, 0), case.available(group)]).astype(np.int64)


def _narrowed(case: Case, group: Group, limits: Counts) -> Counts:
    """Limits that also keep the units on, and off, that still owe a minimum time."""
    on, began = group.initial_units or 0, np.cumsum(case.hours) - case.hours
    held = began[:, None] + hours_as_it_is(group) < minimum_hours(group, on) - TIME_TOLERANCE_HOURS
    fewest = np.clip(held[:, :on].sum(axis=1), limits[:, 0], limits[:, 1])
    return np.column_stack([fewest, np.clip(group.units - held[:, on:].sum(axis=1), fewest, limits[:, 1])])


def with_owed_limits(case: Case, group: Group) -> Group:
    """Repeat in the limits on counts what `initial_unit_hours` implies, for programs that lack that key."""
    if group.initial_unit_hours is None:
        return group
    usual = _limits(case, group)
    narrowed = _narrowed(case, group, usual)
    changed = np.flatnonzero((narrowed != usual).any(axis=1))
    return _with_limits(case, group, narrowed, usual[: changed[-1] + 1]) if changed.size else group


def usual_limits(case: Case, group: Group) -> Group:
    """The group without what `with_owed_limits` added: a unit that owes time off is not in maintenance."""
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
