"""A schedule by the plants' physics: flows, heads, the loss of performance (LoP) and the river."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo.problems._schema.keys import CaseKeys, has_river
from hydrouc_evo.problems._schema.plant import has_plain_physics, missing_physics

from .grid import GRID_POINTS, lop_curves
from .levels import HM3_PER_M3S_HOUR, first_backwater_m, first_forebay_m, max_efficiency
from .ranges import range_warnings
from .real_units import RealPoints
from .record import Operation
from .river import Simulation
from .sharing import idle_points, lop_parts, share_tailraces

__all__ = ["GRID_POINTS", "Operation", "lop_curves", "operation", "range_warnings"]


def operation(
    case: CaseKeys, units_on: ArrayLike, unit_mw: ArrayLike, spill_m3s: ArrayLike | None = None
) -> Operation:
    """The physics of any schedule: two (steps, groups) arrays, and a planned spill of shape (steps, plants).

    The tailrace and penstock losses are measured from the flows that the same units would take
    if all of the plant's running groups were at their `min_mw`, under the same forebay and spill.
    """
    pairs, plants = case.groups, len(case.plants)
    counts, output = np.asarray(units_on, dtype=float), np.asarray(unit_mw, dtype=float)
    shape, by_plant = counts.shape, (case.steps, plants)
    spill = np.zeros(by_plant) if spill_m3s is None else np.asarray(spill_m3s, dtype=float)
    plant_of = np.repeat(np.arange(plants), [len(p.groups) for p in case.plants])
    known = np.array([not missing_physics(*pair) for pair in pairs])
    pump = np.array([bool(group.pump) for _, group in pairs])
    step, owner = np.indices(shape).reshape(2, -1)
    tailrace_of = step * plants + plant_of[owner]
    n = counts.ravel()
    running = n != 0
    power = np.where(running, np.where((n > 0) & known[owner], output.ravel(), np.nan), 0.0)
    lowest = np.where(running, np.array([group.min_mw for _, group in pairs])[owner], 0.0)
    best = np.array([max_efficiency(group) for _, group in pairs])[owner]

    with np.errstate(all="ignore"):
        points = idle = idle_points(pairs)
        if has_river(case) or spill.any() or not all(has_plain_physics(*pair) for pair in pairs):
            asked = replace(
                RealPoints.of(pairs, idle, first_backwater_m(case)).take(owner), unit_mw=power, units_on=n
            )
            river = Simulation(case, asked, spill)
            points, flow, at_fault = river.points, river.unit_flow_m3s, river.head_is_known | river.given_up
            inflow, spill, volume, forebay = (
                river.inflow_m3s,
                river.spill_m3s,
                river.volume_hm3,
                river.forebay_m,
            )
        else:
            points, flow = share_tailraces(replace(idle.take(owner), unit_mw=power, units_on=n), tailrace_of)
            inflow, volume = np.full((2, *by_plant), np.nan)
            forebay = np.tile([first_forebay_m(plant) for plant in case.plants], (case.steps, 1))
            at_fault = ~np.isnan(forebay)
        idling, least = share_tailraces(replace(points, unit_mw=lowest), tailrace_of)
        parts = lop_parts(points, flow, idling, least, best)
        parts = np.where(known, np.where(running & ~pump[owner], parts, 0.0).reshape(3, *shape), np.nan)
        head = np.where(running, points.net_head_m(flow), np.nan)
        turbined, pumped = (
            np.bincount(tailrace_of, np.where(kind[owner], n * flow, 0.0), case.steps * plants)
            for kind in (~pump, pump)
        )
        each = np.where(known, flow.reshape(shape), np.nan)
        water = np.bincount(plant_of, case.hours @ np.where(pump, 0.0, counts * each), plants) * 3600 / 1e6
        has_physics = np.bincount(plant_of, ~known, plants) == 0
        return Operation(
            unit_mw=np.where(counts != 0, output, 0.0),
            unit_flow_m3s=each,
            flow_m3s=counts * each,
            net_head_m=head.reshape(shape),
            efficiency=points.efficiency(head, flow).reshape(shape),
            tailrace_m=points.level_m(turbined[tailrace_of]).reshape(shape),
            lop_efficiency_mw=parts[0],
            lop_tailrace_mw=parts[1],
            lop_penstock_mw=parts[2],
            inflow_m3s=inflow,
            turbined_m3s=np.where(has_physics, turbined.reshape(by_plant), np.nan),
            pumped_m3s=pumped.reshape(by_plant).astype(float),
            spill_m3s=spill,
            volume_hm3=volume,
            forebay_m=forebay,
            rootless=np.isnan(turbined + pumped).reshape(by_plant) & at_fault & has_physics,
            water_by_plant_hm3={p.name: _known(w) for p, w in zip(case.plants, water, strict=True)},
            water_hm3=_known(water.sum()),
            spill_hm3=_known(HM3_PER_M3S_HOUR * case.hours @ spill.sum(axis=1)),
            lop_mwh=_known(case.hours @ parts.sum(axis=(0, 2))),
        )


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
