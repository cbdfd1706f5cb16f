"""A plant's cost and flow in one step of a schedule, with one group or one level changed."""

from hydrouc_evo.problems._kernels.jit import kernel
from hydrouc_evo.problems._kernels.records import Records, records
from hydrouc_evo.problems._model.instance import Counts, Floats

from .flows import cost_and_flow
from .plants import PlantPhysics

# `group` may be NONE. The last three are answers: the plant's cost for an hour and its turbined flow, both
# NaN where no flows exist, and the flow of one unit of the group.
PROBE = records("step plant group units_on", "unit_mw forebay_m floor_m spill_m3s cost flow unit_flow")


@kernel
def answer_probes(
    physics: PlantPhysics,
    curves: Records,
    running: Records,
    units_on: Counts,
    unit_mw: Floats,
    probes: Records,
) -> None:
    for k in range(len(probes)):
        probe = probes[k]
        plant = physics.plants[probe.plant]
        for g in range(plant.first_group, plant.end_group):
            unit = running[g]
            unit.count = probe.units_on if g == probe.group else units_on[probe.step, g]
            unit.unit_mw = probe.unit_mw if g == probe.group else unit_mw[probe.step, g]
            unit.flow = unit.idle_flow = 0.0
        probe.cost, probe.flow = cost_and_flow(
            physics, curves, probe.plant, running, (probe.forebay_m, probe.floor_m), probe.spill_m3s
        )
        probe.unit_flow = running[max(probe.group, 0)].flow
