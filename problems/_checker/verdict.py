"""The independent checker: it judges and prices any schedule, and shares no code with a solver."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.operation import Operation
from hydrouc_evo.problems._physics.surface import Surface, fit_surfaces
from hydrouc_evo.problems._schema.maxima import MAX_FLOW_M3S
from hydrouc_evo.problems._schema.values import OBJECTIVES

from .costs import cost_parts, surface_lop_mw
from .rules import find_violations
from .schedule import CheckedSchedule, Violation

__all__ = ["Verdict", "Violation", "check_arrays"]


@dataclass(frozen=True, eq=False)
class Verdict:
    """The rules that a schedule breaks, and what it costs whether or not it breaks any.

    `cost` is by the case's objective, and `lop_mwh` by the surfaces. They are NaN if the schedule holds a
    NaN, or a count that is negative or not whole. `cost` is also NaN if it rests on a flow that has no root.
    """

    violations: tuple[Violation, ...]
    cost: float
    lop_mwh: float
    switchings: int
    _schedule: CheckedSchedule = field(repr=False)
    _lop_by_group_mwh: Floats = field(repr=False)

    @property
    def feasible(self) -> bool:
        """Whether every rule holds."""
        return not self.violations

    @property
    def water_hm3(self) -> float | None:
        """The water turbined, by the physics; None if unknown."""
        return self._operation.water_hm3

    @property
    def physical_lop_mwh(self) -> float | None:
        """The LoP by the physics, with tailraces shared; None if unknown."""
        return self._operation.lop_mwh

    @property
    def spill_hm3(self) -> float | None:
        """The water spilt, by plan or by force; None if unknown."""
        return self._operation.spill_hm3 if self._schedule.may_spill else 0.0

    @property
    def cost_parts(self) -> dict[str, float]:
        """What `cost` is the sum of: the objective's "lop" or "water", "switching" and "spill".

        Where the case has their keys, also "market" (purchases less sales), "stored_water" (minus the
        gain) and "penalties".
        """
        return self._parts(self._schedule.case.objective or "surfaces")

    @property
    def costs(self) -> dict[str, float | None]:
        """The cost under each objective, by its name; None where unknown."""
        totals = {objective: sum(self._parts(objective).values()) for objective in OBJECTIVES}
        return {objective: total if np.isfinite(total) else None for objective, total in totals.items()}

    @property
    def _operation(self) -> Operation:
        return self._schedule.operation

    def _parts(self, objective: str) -> dict[str, float]:
        with np.errstate(all="ignore"):
            return cost_parts(self._schedule, self._lop_by_group_mwh, objective)


def check_arrays(
    case: Case,
    units_on: ArrayLike,
    unit_mw: ArrayLike,
    surfaces: Sequence[Surface] | None = None,
    spill_m3s: ArrayLike | None = None,
) -> Verdict:
    """Judge and price a schedule: two (steps, groups) arrays, and any planned spill, (steps, plants)."""
    shape = (case.steps, len(case.groups))
    counts, outputs = _matrix("units_on", units_on, shape), _matrix("unit_mw", unit_mw, shape)
    planned = None if spill_m3s is None else _planned_spill(case, spill_m3s)
    surfaces = fit_surfaces(case) if surfaces is None else surfaces
    with np.errstate(all="ignore"):
        schedule = CheckedSchedule(case, counts, outputs, planned)
        lop_mwh = case.hours @ surface_lop_mw(schedule, surfaces)
        return Verdict(
            violations=find_violations(schedule),
            cost=sum(cost_parts(schedule, lop_mwh, case.objective or "surfaces").values()),
            lop_mwh=float(lop_mwh.sum()),
            switchings=round(np.nan_to_num(np.nansum(np.abs(schedule.changes)), posinf=0)),
            _schedule=schedule,
            _lop_by_group_mwh=lop_mwh,
        )


def _planned_spill(case: Case, spill_m3s: ArrayLike) -> Floats:
    spill = _matrix("spill_m3s", spill_m3s, (case.steps, len(case.plants)), "plants")
    for t, p in np.argwhere(~((spill >= 0) & (spill <= MAX_FLOW_M3S)))[:1]:
        raise InputError(
            f"{case.plants[p].name}: the planned spill_m3s at step {t + 1} ({spill[t, p]:g}) "
            f"must be a number from 0 to {MAX_FLOW_M3S:,.0f}"
        )
    return spill


def _matrix(name: str, values: ArrayLike, shape: tuple[int, int], columns: str = "groups") -> Floats:
    try:
        matrix = np.array(values, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"{name} must be an array of numbers: {error}") from None
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but the case's (steps, {columns}) is {shape}")
    return matrix
