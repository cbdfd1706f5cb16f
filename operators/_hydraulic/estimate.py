"""A second-order estimate of the cost of a change of counts, without a dispatch.

The first-order term is the change in the Lagrangian at the present multipliers. The change leaves a residual
r in the rows, and restoring them costs about r·M⁻¹·r / 2, where M is the normal matrix A·D⁻¹·Aᵀ. So the
estimate sees that a plant without storage spills what it does not turbine, and that the water goes
downstream.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from hydrouc_evo.operators._kernels.moves import Proposal
from hydrouc_evo.problems._hydraulic.cholesky import factor, forward
from hydrouc_evo.problems._hydraulic.interior import add_to_matrix, priced_model
from hydrouc_evo.problems._hydraulic.models import commit, model_plant, priced_plant
from hydrouc_evo.problems._hydraulic.plants import PlantPhysics
from hydrouc_evo.problems._hydraulic.program import Program
from hydrouc_evo.problems._hydraulic.state import Iterate, PhysicalState, Work
from hydrouc_evo.problems._kernels.count_rules import (
    count_activity,
    spanning_merit,
    step_merit,
    switching_cost,
    switchings_and_violations,
)
from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.records import Record, Records, Tables, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Counts, Floats

from .cuts import Cuts, add_variable

_ANSWER = records("key", "value output flow")


@by_reference
class MoveEstimate(NamedTuple):
    points: Records  # (T, G) the state's, from which every answer starts
    spare: Iterate  # a copy of the state to work in
    factor: Floats  # of M
    answers: Records  # a hash table of plants' answers, by step and counts
    kept: Counts  # (T, G) the counts with the moves that have been kept so far
    kept_residual: Floats  # their r, after the forward substitution
    residual: Floats  # the same of the proposal at hand
    cuts: Cuts

    @classmethod
    def at(cls, state: PhysicalState, program: Program, work: Work, cuts: Cuts) -> MoveEstimate:
        size = 1 << min(max(int(8 * state.points.size).bit_length(), 10), 18)
        estimate = cls(
            state.points,
            state.copy().iterate,
            np.zeros(len(work.factor)),
            np.zeros(size, _ANSWER),
            state.units_on,
            np.zeros(len(program.rows)),
            np.zeros(len(program.rows)),
            cuts,
        )
        factor_response(program, state.iterate, work._replace(factor=estimate.factor))
        return estimate


@kernel
def factor_response(program: Program, at: Iterate, work: Work) -> None:
    """Factor M. A variable at a bound gets extra curvature: its multiplier over a typical move."""
    for j in range(len(program.variables)):
        variable, anchor = program.variables[j], at.anchors[j]
        if variable.flow_entry >= 0:
            work.coefficients[variable.flow_entry] = (
                program.coefficients[variable.flow_entry] + anchor.flow_slope
            )
        span = anchor.high - anchor.low
        if span > 1e-9:
            slope, curvature = priced_model(program, at, j)
            held = 2 * abs(slope) / min(span, variable.scale) + 0.02 * variable.worth / span
            add_to_matrix(program, work, variable, 1 / (curvature + held))
    factor(program.pattern, work.factor, work.vector)


@inner
def _model(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    estimate: MoveEstimate,
    work: Work,
    counts: Counts,
    t: int,
    p: int,
) -> None:
    for g in range(physics.plants[p].first_group, physics.plants[p].end_group):
        estimate.spare.points[t, g] = estimate.points[t, g]
    commit(tables, physics, estimate.spare.points[t], counts[t], p)
    model_plant(tables, physics, program, estimate.spare, work.running, t, p, t < 0)


@inner
def answer_of(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    estimate: MoveEstimate,
    work: Work,
    salts: Counts,
    counts: Counts,
    t: int,
    p: int,
) -> Record:
    plant, key = physics.plants[p], 0
    for g in range(plant.first_group, plant.end_group):
        key += (counts[t, g] + 1) * salts[t, g]
    answer = estimate.answers[(key >> 20) & (len(estimate.answers) - 1)]
    if answer.key != key:
        _model(tables, physics, program, estimate, work, counts, t, p)
        answer.key = key
        answer.value, answer.output, answer.flow = priced_plant(
            physics, program, estimate.spare, t, p, t >= 0
        )
    return answer


@inner
def first_order(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    estimate: MoveEstimate,
    work: Work,
    proposal: Proposal,
) -> float:
    """The change in the Lagrangian from the kept counts to the proposal's. Fills in `residual`."""
    rise, last = 0.0, -1
    for i in range(len(estimate.residual)):
        estimate.residual[i] = 0.0
    for g in range(len(proposal.touched)):
        p = physics.turbines[g].plant
        if not proposal.touched[g] or p == last:
            continue
        last = p
        for t in range(len(proposal.keys)):
            variable, row = (
                program.variables[t * len(proposal.touched) + physics.plants[p].lead],
                program.sites[t, p].outflow_row,
            )
            for side in range(2 if proposal.keys[t] != 0 else 0):
                counts, sign = proposal.counts if side else estimate.kept, 2 * side - 1
                answer = answer_of(tables, physics, program, estimate, work, proposal.salts, counts, t, p)
                rise += sign * answer.value
                for e in range(variable.first_entry, variable.end_entry):
                    estimate.residual[program.entry_row[e]] += sign * program.coefficients[e] * answer.output
                if row >= 0:
                    estimate.residual[row] += sign * answer.flow
    for k in range(tables.scalars[0].first_mixed_row, len(tables.count_rows)):
        mixed = tables.count_rows[k]
        change = count_activity(tables, proposal.counts, mixed) - count_activity(tables, estimate.kept, mixed)
        i = program.entry_row[program.variables[mixed.row].first_entry]
        rise -= estimate.spare.prices[i] * change
        estimate.residual[i] += change
    return rise


@inner
def second_order(program: Program, estimate: MoveEstimate) -> float:
    """The cost of restoring the rows, beyond that of the kept moves. Call `first_order` first."""
    forward(program.pattern, estimate.factor, estimate.residual)
    rise = 0.0
    for i in range(len(estimate.residual)):
        residual = estimate.residual[i]
        rise += (
            estimate.factor[program.pattern.column_start[i]]
            * residual
            * (0.5 * residual + estimate.kept_residual[i])
        )
    return rise


@inner
def is_cut_off(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    estimate: MoveEstimate,
    work: Work,
    proposal: Proposal,
    allowed: float,
) -> bool:
    """Whether some cut shows that the proposal's dispatch costs more than `allowed` above the state's."""
    cuts, spare, groups = estimate.cuts, estimate.spare, len(proposal.touched)
    for k in range(len(cuts.rise)):
        cuts.rise[k] = cuts.kept_bound[k]
    for m in range(tables.scalars[0].first_mixed_row, len(tables.count_rows)):
        mixed = tables.count_rows[m]
        change = count_activity(tables, proposal.counts, mixed) - count_activity(tables, estimate.kept, mixed)
        for k in range(len(cuts.rise)):
            cuts.rise[k] -= (
                cuts.prices[program.entry_row[program.variables[mixed.row].first_entry], k] * change
            )
    for t in range(len(proposal.keys)):
        for p in range(len(physics.plants) if proposal.keys[t] != 0 else 0):
            own, changed = range(physics.plants[p].first_group, physics.plants[p].end_group), False
            for g in own:
                changed |= proposal.counts[t, g] != estimate.kept[t, g]
            for side in range(2 * changed):
                _model(
                    tables, physics, program, estimate, work, proposal.counts if side else estimate.kept, t, p
                )
                operation, row, sign = spare.operations[t, p], program.sites[t, p].outflow_row, 2.0 * side - 1
                for k in range(len(cuts.rise)):
                    cuts.rise[k] += sign * (
                        operation.cost - (cuts.prices[row, k] * operation.flow if row >= 0 else 0.0)
                    )
                for g in own:
                    if spare.anchors[t * groups + g].high > 0:
                        add_variable(
                            program, spare, cuts, t * groups + g, sign, spare.anchors[t * groups + g].x
                        )
    for k in range(len(cuts.rise)):
        if cuts.rise[k] > allowed:
            cuts.age[k] = 0
            return True
    return False


@inner
def count_rise(
    tables: Tables, proposal: Proposal, kept: Counts, sums: Counts, excess: int
) -> tuple[float, int]:
    """The rise in switching costs and penalties, and in switchings. `excess` is that over the budget."""
    scalars, rise, added = tables.scalars[0], 0.0, 0
    for side in range(2):
        counts, sign = proposal.counts if side else kept, 2 * side - 1
        for g in range(len(proposal.touched)):
            if proposal.touched[g]:
                switched, broken = switchings_and_violations(tables, counts, g, sums)
                rise += sign * (switching_cost(tables, counts, g, switched) + scalars.violation_cost * broken)
                added += sign * switched
        for t in range(len(proposal.keys)):
            if proposal.keys[t] != 0:
                rise += sign * step_merit(tables, counts, t)
        rise += sign * spanning_merit(tables, counts)
    return rise + scalars.violation_cost * (max(excess + added, 0) - max(excess, 0)), added
