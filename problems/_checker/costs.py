"""What a schedule costs under each objective."""

from collections.abc import Sequence

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, water_cost
from hydrouc_evo.problems._physics.surface import Surface, given_surface
from hydrouc_evo.problems._schema.maxima import MAX_GROUP_UNITS
from hydrouc_evo.problems._schema.plant import missing_physics

from .schedule import CheckedSchedule


def cost_parts(s: CheckedSchedule, surface_lop_mwh: Floats, objective: str) -> dict[str, float]:
    """The parts that add up to the cost, given each group's LoP by its surface. NaN where unknown."""
    case, lop_cost = s.case, s.by_group("lop_cost")
    parts = {}
    if objective == "surfaces":
        parts["lop"] = float(surface_lop_mwh @ lop_cost)
    elif any(missing_physics(*pair) for pair in case.groups):
        parts["lop" if objective == "physics" else "water"] = np.nan
    elif objective == "physics":
        parts["lop"] = float(case.hours @ s.physical_lop_mw @ lop_cost)
    else:
        parts["water"] = _cost_of(s, s.operation.turbined_m3s)
    parts["switching"] = float(np.abs(s.changes).sum(axis=0) @ [group.switch_cost for group in s.groups])
    parts["spill"] = _cost_of(s, s.operation.spill_m3s) if s.may_spill else 0.0
    return parts


def surface_lop_mw(schedule: CheckedSchedule, surfaces: Sequence[Surface]) -> Floats:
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


def _cost_of(s: CheckedSchedule, flow_m3s: Floats) -> float:
    return float(HM3_PER_M3S_HOUR * s.case.hours @ flow_m3s @ [water_cost(plant) for plant in s.case.plants])
