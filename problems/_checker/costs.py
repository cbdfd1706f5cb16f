"""What a schedule costs under each objective."""

from collections.abc import Sequence

import numpy as np

from hydrouc_evo.problems._physics.flow import Floats
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, water_costs
from hydrouc_evo.problems._physics.surface import Surface, given_surface
from hydrouc_evo.problems._schema.group import switching_costs
from hydrouc_evo.problems._schema.maxima import MAX_GROUP_UNITS
from hydrouc_evo.problems._schema.plant import missing_physics

from .limits import penalties
from .markets import trade
from .schedule import CheckedSchedule
from .water_value import water_gain


def cost_parts(s: CheckedSchedule, surface_lop_mwh: Floats, objective: str) -> dict[str, float]:
    """The parts that add up to the cost, given each group's LoP by its surface. NaN where unknown."""
    case, lop_cost = s.case, s.by_group("lop_cost")

    def cost_of(flow_m3s: Floats) -> float:
        return float(HM3_PER_M3S_HOUR * case.hours @ flow_m3s @ water_costs(case, objective))

    lacks_physics = objective != "surfaces" and any(missing_physics(*pair) for pair in case.groups)
    if lacks_physics or (objective != "profit" and (s.is_pump.any() or np.isnan(lop_cost).any())):
        return {objective: np.nan}  # it refuses the case
    parts = {}
    if objective == "surfaces":
        parts["lop"] = float(surface_lop_mwh @ lop_cost)
    elif objective == "physics":
        parts["lop"] = float(case.hours @ s.physical_lop_mw @ lop_cost)
    elif objective == "water":
        parts["water"] = cost_of(s.operation.turbined_m3s)
    start, stop = np.transpose([switching_costs(group) for group in s.groups])
    parts["switching"] = float(np.sum(np.maximum(s.changes, 0) @ start + np.maximum(-s.changes, 0) @ stop))
    parts["spill"] = cost_of(s.operation.spill_m3s) if s.may_spill else 0.0
    if case.markets:
        parts["market"] = 0.0 - trade(s).income
    if any(plant.water_value is not None for plant in case.plants):
        parts["stored_water"] = 0.0 - water_gain(s)
    if any(limit.penalty is not None for limit in case.limits or ()):
        parts["penalties"] = penalties(s)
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
