"""One plant in one step, by the physics: its groups' flows on their shared tailrace, and their cost."""

import math

from hydrouc_evo.problems._kernels.curves import cost_at
from hydrouc_evo.problems._kernels.jit import NO, inner
from hydrouc_evo.problems._kernels.records import Record, Records, records
from hydrouc_evo.problems._physics.flow import K

from .plants import PlantPhysics

# A group in the step at hand. `count` is whole, but for the relaxed dispatch that seeds start from.
# `flow` is one unit's, and `idle_flow` its flow when the plant's running units are all at `min_mw`.
# `shared_m` is the head that it loses in shared conduits, and `shared_slope` the slope of that in its flow.
# `limit_price` is the multiplier of a limit on flow that binds at `anchor_flow`; that of a minimum is
# negative.
RUNNING = records(
    "first_curve",
    "count unit_mw flow idle_flow step per_metre shared_m shared_slope friction_m anchor_flow limit_price",
)
Levels = tuple[float, float]  # the forebay, and the floor that backwater puts under the tailrace


@inner
def piecewise(segments: Records, first: int, end: int, x: float) -> tuple[float, float]:
    """The value and the slope of a curve."""
    while end - first > 1:
        middle = (first + end) // 2
        if segments[middle].start <= x:
            first = middle
        else:
            end = middle
    u, c = x - segments[first].origin, segments[first].c
    return c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * c[4]))), c[1] + u * (
        2 * c[2] + u * (3 * c[3] + u * 4 * c[4])
    )


@inner
def _tailrace(segments: Records, plant: Record, flow: float, spill: float) -> tuple[float, float]:
    """The level, and its slope in the turbined flow."""
    level, slope = piecewise(segments, plant.first_tail, plant.end_tail, flow)
    if spill > 0 and plant.spill_raises:
        raised, raised_slope = piecewise(segments, plant.first_tail, plant.end_tail, flow + spill)
        if raised > level:
            level, slope = raised, raised_slope
        for k in range(plant.first_tail + 1, plant.end_tail):
            if flow < segments[k].start < flow + spill:
                peak = piecewise(segments, k, k + 1, segments[k].start)[0]
                if peak > level:
                    level, slope = peak, 0.0
    return level, slope


@inner
def _efficiency(
    segments: Records, heads: Records, turbine: Record, head: float, x: float
) -> tuple[float, float, float]:
    """η, and its slopes in the head and in x, which is the output or the flow."""
    if turbine.end_head == turbine.first_head:
        g = turbine.hill
        value = g[0] + (g[2] + g[5] * x) * x + (g[1] + g[3] * x + g[4] * head) * head
        return value, g[1] + g[3] * x + 2 * g[4] * head, g[2] + g[3] * head + 2 * g[5] * x
    k = turbine.first_head
    while k + 1 < turbine.end_head and heads[k + 1].head_m <= head:
        k += 1
    value, slope = piecewise(segments, heads[k].first, heads[k].end, x)
    if k + 1 == turbine.end_head or head < heads[k].head_m:
        return value, 0.0, slope
    above, above_slope = piecewise(segments, heads[k + 1].first, heads[k + 1].end, x)
    span = heads[k + 1].head_m - heads[k].head_m
    share = (head - heads[k].head_m) / span
    return value + share * (above - value), (above - value) / span, slope + share * (above_slope - slope)


@inner
def _share_conduits(physics: PlantPhysics, plant: Record, running: Records, idle: bool) -> None:
    """Pumps and turbines run together only in a relaxed dispatch, where each count their own flow."""
    for g in range(plant.first_group, plant.end_group):
        running[g].shared_m = running[g].shared_slope = 0.0
    for k in range(plant.first_conduit, plant.end_conduit):
        member, total = physics.conduits[k], 0.0
        for other in range(member.first, member.end):
            g = physics.conduits[other].group
            if physics.turbines[g].pump == physics.turbines[member.group].pump:
                total += running[g].count * (running[g].idle_flow if idle else running[g].flow)
        unit = running[member.group]
        unit.shared_m += member.loss * total * total
        unit.shared_slope += 2 * member.loss * total * unit.count


@inner
def _solve_pumps(physics: PlantPhysics, plant: Record, running: Records, lift_m: float) -> float:
    """Newton's method on  K·h·q = η·p  for each pump. Returns their total flow, or NaN if there is none."""
    for _ in range(40):
        _share_conduits(physics, plant, running, NO)
        total, size = 0.0, 0.0
        for g in range(plant.first_group, plant.end_group):
            unit, pump = running[g], physics.turbines[g]
            if not pump.pump or unit.count == 0 or unit.unit_mw <= 0:
                continue
            q, head = unit.flow, lift_m + pump.penstock_loss * unit.flow**2 + unit.shared_m
            if not head > 0:
                return math.nan
            step = 0.7 * unit.unit_mw / (K * head)
            if q > 0:
                x, head_slope = (
                    q if pump.by_flow else unit.unit_mw,
                    2 * pump.penstock_loss * q + unit.shared_slope,
                )
                eta, by_head, by_x = _efficiency(physics.segments, physics.heads, pump, head, x)
                slope = K * (head + q * head_slope) - unit.unit_mw * (
                    by_head * head_slope + by_x * pump.by_flow
                )
                step = (eta * unit.unit_mw - K * head * q) / max(slope, 0.1 * K * head)
                step = min(max(step, -0.5 * q), 0.5 * q)
                if eta > 1 + 1e-12 and abs(step) < 1e-3 * q:
                    return math.nan
            unit.flow += step
            total, size = total + unit.count * unit.flow, max(size, abs(step) / unit.flow)
        if size < 1e-11:
            return total
    return math.nan


@inner
def _solve_flows(
    physics: PlantPhysics, plant: Record, running: Records, levels: Levels, spill: float, idle: bool
) -> tuple[float, float]:
    """Newton's method on all turbines' flows together, from those at hand, or from below where they are 0.

    Returns their sum and the tailrace level. The sum is NaN where no flows give the outputs.
    """
    # Conduits tie the groups together by more than the Jacobian holds, so convergence is then only linear.
    (forebay, floor), size, shares = levels, 1.0, plant.end_conduit > plant.first_conduit
    for _ in range(40):
        total = 0.0
        for g in range(plant.first_group, plant.end_group):
            if not physics.turbines[g].pump:
                total += running[g].count * (running[g].idle_flow if idle else running[g].flow)
        level, rise = _tailrace(physics.segments, plant, total, spill)
        if level < floor:
            level, rise = floor, 0.0
        if shares:
            _share_conduits(physics, plant, running, idle)
        if size < (1e-11 if shares else 1e-7):
            return total, level
        own_steps, per_metre = 0.0, 0.0
        for g in range(plant.first_group, plant.end_group):
            unit, turbine = running[g], physics.turbines[g]
            mw, q = (turbine.min_mw, unit.idle_flow) if idle else (unit.unit_mw, unit.flow)
            unit.step, unit.per_metre = -q * (1 - turbine.pump), 0.0
            if unit.count == 0 or mw <= 0 or turbine.pump:
                continue
            head = forebay - level - turbine.penstock_loss * q * q - unit.shared_m
            if not head > 0:
                return math.nan, level
            if q == 0:
                unit.step = mw / (K * head)
                continue
            x = q if turbine.by_flow else mw
            eta, by_head, by_x = _efficiency(physics.segments, physics.heads, turbine, head, x)
            per_head = q * (eta + head * by_head)
            slope = (
                head * (eta + q * by_x * turbine.by_flow)
                - (2 * turbine.penstock_loss * q + unit.shared_slope) * per_head
            )
            if not slope > 0 or (eta > 1 + 1e-12 and size < 1e-3):
                return math.nan, level
            unit.step = min(max((mw / K - eta * head * q) / slope, -0.5 * q), 0.3 * q)
            unit.per_metre = per_head / slope
            own_steps += unit.count * unit.step
            per_metre += unit.count * unit.per_metre
        if not rise * per_metre < 1:
            return math.nan, level
        raised, size = rise * own_steps / (1 - rise * per_metre), 0.0
        for g in range(plant.first_group, plant.end_group):
            unit = running[g]
            step = unit.step + unit.per_metre * raised
            if idle:
                unit.idle_flow += step
            else:
                unit.flow += step
            size = max(size, abs(step) / ((unit.idle_flow if idle else unit.flow) + 1e-9))
    return math.nan, 0.0


@inner
def cost_and_flow(
    physics: PlantPhysics, curves: Records, p: int, running: Records, levels: Levels, spill: float
) -> tuple[float, float]:
    """Plant p's running cost for an hour, and its turbined less its pumped flow; NaN if no flows exist."""
    plant = physics.plants[p]
    total, level, idle_level = 0.0, 0.0, 0.0
    for idle in range((1 + plant.physical_loss) * plant.has_physics):
        flow, idle_level = _solve_flows(physics, plant, running, levels, spill, idle == 1)
        if plant.has_pumps and not math.isnan(flow):
            flow -= _solve_pumps(physics, plant, running, levels[0] - idle_level)
        if math.isnan(flow):
            for g in range(plant.first_group, plant.end_group):
                running[g].flow = running[g].idle_flow = 0.0
            return flow, flow
        if not idle:
            total, level = flow, idle_level
            for g in range(plant.first_group, plant.end_group if plant.physical_loss else 0):
                running[g].friction_m = (
                    physics.turbines[g].penstock_loss * running[g].flow ** 2 + running[g].shared_m
                )
    cost = plant.flow_cost * total
    for g in range(plant.first_group, plant.end_group):
        unit, turbine = running[g], physics.turbines[g]
        if plant.surface_loss:
            whole = int(unit.count)
            cost += (1 + whole - unit.count) * cost_at(curves[unit.first_curve + whole], whole * unit.unit_mw)
            if unit.count > whole:
                cost += (unit.count - whole) * cost_at(
                    curves[unit.first_curve + whole + 1], (whole + 1) * unit.unit_mw
                )
        elif plant.physical_loss and unit.count > 0:
            head = levels[0] - level - unit.friction_m
            idle_friction_m = turbine.penstock_loss * unit.idle_flow**2 + unit.shared_m
            lost_head = level - idle_level + unit.friction_m - idle_friction_m
            lop = K * turbine.max_efficiency * head * unit.flow + unit.unit_mw * (lost_head / head - 1)
            cost += turbine.lop_cost * unit.count * lop
    return cost, total
