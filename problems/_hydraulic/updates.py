"""Installing counts in a state, rebuilding its models, and evaluating its merit and residuals."""

from hydrouc_evo.problems._kernels.count_rules import count_activity, price_counts
from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.records import Tables
from hydrouc_evo.problems._model.instance import Counts

from .models import commit, forebay_at, model_plant, place_in_interval
from .plants import PlantPhysics
from .program import TOP, Program
from .state import RELAXED, Iterate, Work


@inner
def _set_direction(
    physics: PlantPhysics, program: Program, at: Iterate, counts: Counts, t: int, p: int
) -> None:
    """The plant's net flow is all turbined, or all pumped."""
    site, pumps, turbines = program.sites[t, p], False, False
    for g in range(physics.plants[p].first_group, physics.plants[p].end_group):
        pumps |= counts[g] != 0 and physics.turbines[g].pump == 1
        turbines |= counts[g] != 0 and physics.turbines[g].pump == 0
    for j, runs in (site.pumped, pumps), (site.turbined, turbines or not pumps):
        at.anchors[j].high = program.variables[j].high * runs
        at.anchors[j].x = min(at.anchors[j].x, at.anchors[j].high)


@kernel
def install(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    at: Iterate,
    work: Work,
    counts: Counts,
    anew: Counts,
) -> None:
    """Take these counts, and model the plants in the steps where they differ.

    In a step marked `anew`, the caller has set `mw`, and each cell starts from the nearest allowed output.
    """
    for j in range(len(at.anchors)):
        at.anchors[j].proximal = at.anchors[j].move = 0.0
    for k in range(tables.scalars[0].first_mixed_row, len(tables.count_rows)):
        row, relaxed = tables.count_rows[k], False
        for e in range(row.first_entry, row.end_entry):
            relaxed |= counts[tables.count_entries[e].step, tables.count_entries[e].group] == RELAXED
        if not relaxed:
            anchor = at.anchors[row.row]
            anchor.x = anchor.low = anchor.high = count_activity(tables, counts, row)
    for t in range(len(counts)):
        for p in range(len(physics.plants)):
            changed = False
            for g in range(physics.plants[p].first_group, physics.plants[p].end_group):
                point, n = at.points[t, g], counts[t, g]
                if anew[t] and n != RELAXED:
                    place_in_interval(physics.intervals, physics.turbines[g], point, n, point.mw / max(n, 1))
                changed |= point.units_on != n
            if changed:
                commit(tables, physics, at.points[t], counts[t], p)
            if changed and program.sites[t, p].pumped >= 0:
                _set_direction(physics, program, at, counts[t], t, p)
            if changed or anew[t]:
                model_plant(tables, physics, program, at, work.running, t, p, len(counts) > 0)


@kernel
def remodel(tables: Tables, physics: PlantPhysics, program: Program, at: Iterate, work: Work) -> None:
    """Model every plant in every step at the anchors."""
    steps, groups = at.points.shape
    for j in range(len(at.anchors)):
        variable, anchor = program.variables[j], at.anchors[j]
        if variable.tie_curvature > 0:
            anchor.slope = variable.tie_slope + variable.tie_curvature * anchor.x
            anchor.curvature = variable.tie_curvature
    for t in range(steps):
        for g in range(groups):
            at.points[t, g].mw = at.anchors[t * groups + g].x
        for p in range(len(physics.plants)):
            model_plant(tables, physics, program, at, work.running, t, p, steps > 0)
            volume = program.sites[t, p].last_volume
            if volume >= 0:
                level, rise = forebay_at(physics, at, p, volume)
                at.operations[t, p].last_forebay, at.anchors[volume].flow_slope = level, rise


@kernel
def measure(program: Program, at: Iterate, work: Work) -> tuple[float, float, float, float, float]:
    """Fill in each row's residual.

    Returns the running cost, the penalties, prices·residuals, the total shortfall, and the weighted
    infeasibility.
    """
    cost = penalty = correction = shortfall = residual = 0.0
    for i in range(len(program.rows)):
        work.residual[i] = program.rows[i].target
    for j in range(len(program.variables)):
        variable, x = program.variables[j], at.anchors[j].x
        for e in range(variable.first_entry, variable.end_entry):
            work.residual[program.entry_row[e]] -= program.coefficients[e] * x
        if variable.is_shortfall:
            penalty += variable.cost * x
            shortfall += x if x > 1e-5 else 0.0
        else:
            cost += variable.cost * x
            penalty += x * (variable.tie_slope + 0.5 * variable.tie_curvature * x)
    for t in range(len(at.operations)):
        for p in range(at.operations.shape[1]):
            operation, row = at.operations[t, p], program.sites[t, p].outflow_row
            cost += operation.cost
            shortfall += operation.lasting_violation
            penalty += TOP * program.variables[0].worth * operation.lasting_violation
            residual += program.variables[0].worth * (operation.flow_violation - operation.lasting_violation)
            if row >= 0:
                work.residual[row] -= operation.flow
            if program.sites[t, p].level_row >= 0:
                work.residual[program.sites[t, p].level_row] -= operation.last_forebay
    for i in range(len(program.rows)):
        correction += at.prices[i] * work.residual[i]
        residual = max(residual, abs(work.residual[i]) * program.rows[i].worth)
    return cost, penalty, correction, shortfall, residual


@kernel
def count_costs(tables: Tables, counts: Counts, work: Work) -> tuple[float, float, float]:
    return price_counts(tables, counts, work.sums)
