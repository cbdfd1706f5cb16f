"""Re-routing two groups by dynamic programming, at the prices of the dispatch."""

from hydrouc_evo.operators._kernels.draws import below, uniform
from hydrouc_evo.operators._kernels.moves import Proposal, set_count
from hydrouc_evo.problems._hydraulic.plants import PlantPhysics
from hydrouc_evo.problems._hydraulic.priority_list import cheapest_path
from hydrouc_evo.problems._hydraulic.program import Program
from hydrouc_evo.problems._hydraulic.state import Work
from hydrouc_evo.problems._kernels.jit import inner
from hydrouc_evo.problems._kernels.records import Tables

from .drawing import Corridor
from .estimate import MoveEstimate, answer_of

_FAR = 1e200


@inner
def reroute(
    tables: Tables,
    physics: PlantPhysics,
    program: Program,
    estimate: MoveEstimate,
    work: Work,
    proposal: Proposal,
    corridor: Corridor,
) -> None:
    """Give two random groups their best counts in a random window, within one unit of the kept ones.

    Prices hold only for small changes, so the change in each plant's output, and in their sum, gets a
    quadratic cost of random weight. A random bonus on output stands for another value of water.
    """
    stream, kept, options = proposal.stream, estimate.kept, corridor.options
    steps, groups = kept.shape
    a = below(stream, groups)
    plant = physics.plants[physics.turbines[a].plant]
    b = plant.first_group + below(stream, plant.end_group - plant.first_group)
    b = b if uniform(stream) < 0.6 else below(stream, groups)
    pair, plants = (a, b), (physics.turbines[a].plant, physics.turbines[b].plant)
    middle, reach = below(stream, steps), 2 + int(steps * uniform(stream) ** 2)
    worth, unit_mw = program.variables[a].worth, tables.groups[a].max_mw
    bonus = worth * 1e-3 ** uniform(stream) * (uniform(stream) - 0.5)
    alone, together = worth / unit_mw * 1e-4 ** uniform(stream), worth / unit_mw * 1e-4 ** uniform(stream)
    for k in range(2):
        corridor.initial_units[k] = tables.groups[pair[k]].initial_units
        corridor.switch_cost[k] = tables.groups[pair[k]].switch_cost * (k == 0 or a != b)
    for t in range(steps):
        had_a = had_b = 0.0
        for lane in range(options.shape[1]):  # the first changes nothing
            allowed = lane == 0 or (abs(t - middle) <= reach and (a != b or lane < 3))
            for k in range(2):
                n = options[t, lane, k] = kept[t, pair[k]] + ((lane // 3 if k else lane) + 1) % 3 - 1
                allowed &= tables.cells[t, pair[k]].fewest <= n <= tables.cells[t, pair[k]].most
            corridor.values[t, lane] = 0.0 if allowed else _FAR
            if not allowed or abs(t - middle) > reach:
                continue
            set_count(proposal, t, b, options[t, lane, 1])
            set_count(proposal, t, a, options[t, lane, 0])
            mw_a = mw_b = 0.0
            for k in range(1 + (plants[0] != plants[1])):
                answer = answer_of(
                    tables, physics, program, estimate, work, proposal.salts, proposal.counts, t, plants[k]
                )
                corridor.values[t, lane] += answer.value
                mw_a, mw_b = (mw_a, answer.output) if k else (answer.output, mw_b)
            if lane == 0:
                had_a, had_b = mw_a, mw_b
            mw_a, mw_b = mw_a - had_a, mw_b - had_b
            corridor.values[t, lane] += (
                bonus * mw_a + alone * (mw_a**2 + mw_b**2) + together * (mw_a + mw_b) ** 2
            )
    corridor.chosen[steps - 1] = 0
    cheapest_path(
        options,
        corridor.values,
        corridor.initial_units,
        corridor.switch_cost,
        corridor.sources,
        corridor.chosen,
    )
    for t in range(steps):
        set_count(proposal, t, b, options[t, corridor.chosen[t], 1])
        set_count(proposal, t, a, options[t, corridor.chosen[t], 0])
