"""The independent checker: it judges and prices any schedule, and shares no code with a solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.operation import Operation, operation
from hydrouc_evo.problems._physics.surface import Surface, fit_surfaces, given_surface
from hydrouc_evo.problems._schema.limits import MAX_GROUP_UNITS

from .rules import CheckedSchedule, Violation, find_violations

__all__ = ["Verdict", "Violation", "check_arrays"]


@dataclass(frozen=True, eq=False)
class Verdict:
    """The rules that a schedule breaks, and what it costs whether or not it breaks any.

    `cost` and `lop_mwh` are by the surfaces. They are NaN if the schedule holds a NaN, or a count
    that is negative or not whole, since no surface is defined there.
    """

    violations: tuple[Violation, ...]
    cost: float
    lop_mwh: float
    switchings: int
    _schedule: CheckedSchedule = field(repr=False)

    @property
    def feasible(self) -> bool:
        """Whether every rule holds."""
        return not self.violations

    @property
    def water_hm3(self) -> float | None:
        """The water used, by the physics; None if unknown."""
        return self._operation.water_hm3

    @property
    def physical_lop_mwh(self) -> float | None:
        """The LoP by the physics, with tailraces shared; None if unknown."""
        return self._operation.lop_mwh

    @cached_property
    def _operation(self) -> Operation:
        return operation(self._schedule.case, self._schedule.units_on, self._schedule.unit_mw)


def check_arrays(
    case: Case, units_on: ArrayLike, unit_mw: ArrayLike, surfaces: Sequence[Surface] | None = None
) -> Verdict:
    """Judge and price a schedule given as two (steps, groups) arrays."""
    groups = [group for _, group in case.groups]
    shape = (case.steps, len(groups))
    counts, outputs = _matrix("units_on", units_on, shape), _matrix("unit_mw", unit_mw, shape)
    surfaces = fit_surfaces(case) if surfaces is None else surfaces
    with np.errstate(all="ignore"):
        schedule = CheckedSchedule(case, counts, outputs)
        lop_mwh = case.hours @ _lop_mw(schedule, surfaces)
        switchings = np.abs(schedule.changes).sum(axis=0)
        cost = lop_mwh @ [g.lop_cost for g in groups] + switchings @ [g.switch_cost for g in groups]
        return Verdict(
            violations=find_violations(schedule),
            cost=float(cost),
            lop_mwh=float(lop_mwh.sum()),
            switchings=round(np.nan_to_num(np.nansum(np.abs(schedule.changes)), posinf=0)),
            _schedule=schedule,
        )


def _matrix(name: str, values: ArrayLike, shape: tuple[int, int]) -> Floats:
    try:
        matrix = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but the case's (steps, groups) is {shape}")
    return matrix


def _lop_mw(schedule: CheckedSchedule, surfaces: Sequence[Surface]) -> Floats:
    n = schedule.units_on
    defined = (n >= 0) & (n <= 1e9) & (n == np.round(n))
    counts = np.where(defined, n, 0).astype(np.int64)
    most = counts.max(axis=0)
    lop = np.empty_like(n)
    for g, (group, surface) in enumerate(zip(schedule.groups, surfaces, strict=True)):
        if group.lop_surface is not None and most[g] > group.units:
            surface = given_surface(group, min(most[g], 10 * MAX_GROUP_UNITS))
        lop[:, g] = surface(schedule.unit_mw[:, g], counts[:, g])
    return np.where(defined, lop, np.nan)
