"""The quadratic model of a plant in a step, by finite differences around the present outputs.

Each slope is of the whole plant's cost and flow, so a group pays for the tailrace that it raises for others.
"""

import math

from hydrouc_evo.problems._kernels.jit import inner
from hydrouc_evo.problems._kernels.records import Record, Records, Tables
from hydrouc_evo.problems._model.instance import Counts
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .flows import Levels, cost_and_flow, piecewise
from .interior import priced_model
from .plants import PlantPhysics
from .program import TOP, Program
from .state import RELAXED, Iterate

# The marginal flow for a MW, over the mean one. It grows without limit towards the most that the head can
# give, where no parabola fits. Steps are kept short above the first, and outputs under the second.
_STEEP, _STEEPEST = 2.0, 8.0


@inner
def place_in_interval(
    intervals: Records, turbine: Record, point: Record, units_on: int, unit_mw: float
) -> None:
    """Give a cell this count, at the allowed output that is nearest to `unit_mw`."""
    k = turbine.first_interval
    while k + 1 < turbine.end_interval and 2 * unit_mw > intervals[k].high + intervals[k + 1].low:
        k += 1
    point.units_on, point.unit_low, point.unit_high = units_on, intervals[k].low, intervals[k].high
    point.mw = units_on * min(max(unit_mw, point.unit_low), point.unit_high)


@inner
def commit(tables: Tables, physics: PlantPhysics, points: Records, counts: Counts, p: int) -> None:
    """Give plant p its counts of one step, and as nearly as they allow the output that it had."""
    plant, output, rated = physics.plants[p], 0.0, 0.0
    for g in range(plant.first_group, plant.end_group):
        output += points[g].mw
        rated += counts[g] * tables.groups[g].max_mw
    share = output / rated if output > 0 and rated > 0 else 0.0
    for g in range(plant.first_group, plant.end_group):
        point, turbine = points[g], physics.turbines[g]
        unit_mw = share * tables.groups[g].max_mw if share > 0 else turbine.best_mw
        if point.units_on != counts[g]:
            place_in_interval(physics.intervals, turbine, point, counts[g], unit_mw)
        else:
            point.mw = counts[g] * min(max(unit_mw, point.unit_low), point.unit_high)


@inner
def _run(unit: Record, turbine: Record, cell: Record, units_on: int, mw: float) -> None:
    unit.count = units_on if units_on != RELAXED else min(max(mw / turbine.best_mw, cell.fewest), cell.most)
    unit.unit_mw = mw / unit.count if unit.count > 0 else 0.0


@inner
def _parabola(a: float, b: float, rise_a: float, rise_b: float) -> tuple[float, float]:
    """The slope and the curvature at 0 of the parabola that rises by so much at a and at b."""
    curvature = 2 * (rise_a / a - rise_b / b) / (a - b)
    return rise_a / a - 0.5 * curvature * a, curvature


@inner
def _reach(distance: float, slope: float, curvature: float) -> float:
    """The move that changes a rising parabola by `distance`."""
    return 2 * distance / (slope + math.sqrt(max(slope * slope + 2 * curvature * distance, 0.0)))


@inner
def _model_cell(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    at: Iterate,
    running: Records,
    t: int,
    g: int,
    levels: Levels,
    spill: float,
) -> None:
    """Sample a cell on both sides of its output, and narrow its range to the limits on flow."""
    point, anchor, unit = at.points[t, g], at.anchors[t * len(running) + g], running[g]
    turbine, cell, hours = physics.turbines[g], tables.cells[t, g], tables.steps[t].hours
    operation, flow = at.operations[t, turbine.plant], unit.flow
    step = (1e-4 if point.units_on != RELAXED else 0.02) * anchor.high
    a = step if anchor.x + step <= anchor.high else -2 * step
    b = -step if anchor.x - step >= anchor.low else 2 * step
    cost_a = cost_b = total_a = total_b = flow_a = flow_b = 0.0
    for side in range(2):
        cost_a, total_a, flow_a = cost_b, total_b, flow_b
        _run(unit, turbine, cell, point.units_on, anchor.x + (b if side else a))
        cost_b, total_b = cost_and_flow(physics, tables.curves, turbine.plant, running, levels, spill)
        flow_b = unit.flow
    _run(unit, turbine, cell, point.units_on, anchor.x)
    unit.flow = flow
    if math.isnan(cost_a + cost_b):  # at the very edge of what the head can give
        anchor.low = anchor.high = max(anchor.x - 3 * step, anchor.low)
        return
    anchor.slope, anchor.curvature = _parabola(
        a, b, hours * cost_a - operation.cost, hours * cost_b - operation.cost
    )
    anchor.flow_slope, anchor.flow_curvature = _parabola(
        a, b, total_a - operation.flow, total_b - operation.flow
    )
    slope, curvature = _parabola(a, b, flow_a - flow, flow_b - flow)
    if point.units_on == RELAXED or not slope > 0:
        return
    steepness = anchor.flow_slope * anchor.x / (unit.count * flow)
    if steepness > _STEEP and anchor.flow_curvature > 0:  # the flow nears that edge as a square root does
        plant = physics.plants[turbine.plant]
        room = anchor.flow_slope / (2 * anchor.flow_curvature) * (1 - (steepness / _STEEPEST) ** 2)
        anchor.high = min(
            max(anchor.x + room / (plant.end_group - plant.first_group), anchor.low), anchor.high
        )
    low, high = anchor.low, anchor.high
    if turbine.max_flow < math.inf:
        anchor.high = min(max(anchor.x + _reach(turbine.max_flow - flow, slope, curvature), low), high)
    if turbine.min_flow > 0:
        anchor.low = min(max(anchor.x + _reach(turbine.min_flow - flow, slope, curvature), low), anchor.high)
    pull = -priced_model(program, at, t * len(running) + g)[0]
    edge, without_limit = (anchor.high, point.units_on * point.unit_high) if pull > 0 else (anchor.low, low)
    if edge != without_limit and abs(edge - anchor.x) < 100 * step:
        unit.limit_price = pull / slope
    flow_violation = max(flow - turbine.max_flow, turbine.min_flow - flow, 0.0) / slope
    operation.flow_violation += flow_violation
    if anchor.low == anchor.high == anchor.x and flow_violation > 1e-6:
        operation.lasting_violation += flow_violation


@inner
def _anchor_cells(
    tables: Tables, physics: PlantPhysics, at: Iterate, running: Records, t: int, p: int, kept: float
) -> None:
    """Anchor the cells at their `mw`, scaled back to the share `kept` of its distance from the minimum."""
    for g in range(physics.plants[p].first_group, physics.plants[p].end_group):
        point, anchor, cell = at.points[t, g], at.anchors[t * len(running) + g], tables.cells[t, g]
        anchor.low, anchor.high = point.units_on * point.unit_low, point.units_on * point.unit_high
        if point.units_on == RELAXED:
            anchor.low = cell.fewest * tables.groups[g].min_mw
            anchor.high = cell.most * tables.groups[g].top_mw
        point.mw = min(max(point.mw, anchor.low), anchor.high)
        if kept < 1:
            anchor.high = point.mw = anchor.low + kept * (point.mw - anchor.low)
        anchor.x = point.mw
        anchor.slope = anchor.curvature = anchor.flow_slope = anchor.flow_curvature = 0.0
        running[g].flow = running[g].idle_flow = 0.0
        _run(running[g], physics.turbines[g], cell, point.units_on, point.mw)


@inner
def forebay_at(physics: PlantPhysics, at: Iterate, p: int, volume: int) -> tuple[float, float]:
    """Plant p's forebay and its slope at a variable's volume, or at the initial one for NONE."""
    plant, risen = physics.plants[p], at.anchors[volume].x if volume >= 0 else 0.0
    level, rise = piecewise(
        physics.segments, plant.first_bay, plant.end_bay, plant.initial_hm3 + HM3_PER_M3S_HOUR * risen
    )
    return level, HM3_PER_M3S_HOUR * rise


@inner
def model_plant(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    at: Iterate,
    running: Records,
    t: int,
    p: int,
    whole: bool,
) -> None:
    """Model plant p in step t at its cells' `mw`. Only if `whole` are its spill and volume sampled too."""
    plant, site, operation = physics.plants[p], program.sites[t, p], at.operations[t, p]
    hours, spill = tables.steps[t].hours, at.anchors[site.spill].x if site.spill >= 0 else 0.0
    forebay, rise = forebay_at(physics, at, p, site.volume)
    floor, floor_rise = (
        forebay_at(physics, at, plant.backwater, site.below) if plant.backwater >= 0 else (-math.inf, 0.0)
    )
    levels = forebay, floor
    cost = flow = operation.flow_violation = operation.lasting_violation = 0.0
    for retreat in range(12):  # from outputs that the head cannot give, towards the least
        _anchor_cells(tables, physics, at, running, t, p, 1 - (retreat / 11) ** 2)
        cost, flow = cost_and_flow(physics, tables.curves, p, running, levels, spill)
        if not math.isnan(cost):
            break
    if math.isnan(cost):
        operation.cost = operation.flow = 0.0
        operation.flow_violation = operation.lasting_violation = 1.0
        return
    operation.cost, operation.flow = hours * cost, flow
    for g in range(plant.first_group, plant.end_group):
        running[g].anchor_flow, running[g].limit_price = running[g].flow, 0.0
    for g in range(plant.first_group, plant.end_group):
        if at.anchors[t * len(running) + g].high > 0:
            _model_cell(tables, physics, program, at, running, t, g, levels, spill)
    for kind in range(3 * whole):
        j = site.spill if kind == 0 else site.volume if kind == 1 else site.below
        if j < 0:
            continue
        anchor, variable = at.anchors[j], program.variables[j]
        anchor.slope = anchor.curvature = anchor.flow_slope = anchor.limit_slope = 0.0
        more = 1e-4 * variable.scale * (kind == 0)
        per_unit = plant.spill_raises / more if kind == 0 else 1e4 * (rise if kind == 1 else floor_rise)
        if flow != 0 and per_unit != 0:
            raised = forebay + 1e-4 * (kind == 1), floor + 1e-4 * (kind == 2)
            moved = cost_and_flow(physics, tables.curves, p, running, raised, spill + more)
            if not math.isnan(moved[0]):
                anchor.slope = hours * (moved[0] - cost) * per_unit
                anchor.flow_slope = (moved[1] - flow) * per_unit
                for g in range(plant.first_group, plant.end_group):
                    unit = running[g]
                    anchor.limit_slope += unit.limit_price * (unit.flow - unit.anchor_flow) * per_unit
        if (
            kind == 0
        ):  # a gain from spill, or a steep rise in flow, holds only nearby: curvature limits the step
            steep = 5 * variable.worth * anchor.flow_slope**2
            anchor.curvature = (max(-anchor.slope, 0.0) + steep) / variable.scale + variable.tie_curvature
            anchor.slope += variable.tie_slope + variable.tie_curvature * spill
        anchor.slope += anchor.limit_slope


@inner
def priced_plant(
    physics: PlantPhysics, program: Program, at: Iterate, t: int, p: int, respond: bool
) -> tuple[float, float, float]:
    """A modelled plant's term in the Lagrangian, its output and its flow.

    They are taken at its anchors or, with `respond`, at the outputs that minimise that term.
    """
    operation, row = at.operations[t, p], program.sites[t, p].outflow_row
    value = operation.cost + TOP * program.variables[0].worth * operation.lasting_violation
    output, flow, lead = 0.0, operation.flow, physics.plants[p].lead
    if row >= 0:
        value -= at.prices[row] * flow
    for g in range(physics.plants[p].first_group, physics.plants[p].end_group):
        j = t * len(physics.turbines) + g
        variable, anchor = program.variables[j], at.anchors[j]
        for e in range(variable.first_entry, variable.end_entry):
            value -= program.coefficients[e] * at.prices[program.entry_row[e]] * anchor.x
        slope, curvature = priced_model(program, at, j)
        move = min(max(-slope / curvature * respond, anchor.low - anchor.x), anchor.high - anchor.x)
        value += move * (slope + 0.5 * curvature * move)
        output += (anchor.x + move) * (1 if physics.turbines[g].pump == physics.turbines[lead].pump else -1)
        flow += move * (anchor.flow_slope + 0.5 * anchor.flow_curvature * move)
    return value, output, flow
