"""A proof that a river has no schedule: without costs, a bound above 0 leaves none (Farkas' lemma)."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hydrouc_evo.problems._model.build import model_of
from hydrouc_evo.problems._model.envelope.tightening import tighten_bounds
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.model import Model
from hydrouc_evo.problems._model.rows import Structure
from hydrouc_evo.problems._schema.plant import missing_physics

from .dual import COMBINATIONS
from .lattice import plant_lattices
from .master import Master
from .node_envelopes import NodeEnvelope, Resolution
from .river_rows import river_rows

_SIZE = Resolution(cells=64, segments=16, slices=3)
_ROUNDS = 10
_CLEAR = 0.1  # in the program's costs, where a missed MWh costs 30 or more


def proven_misses(
    instance: Instance, stop: Callable[[], bool]
) -> tuple[Model, list[tuple[int, bool, float]]] | None:
    """If there is no schedule, `Master.misses` of a relaxation that adds water where it can. Else None."""
    model, case = model_of(instance), instance.case
    free = replace(
        instance,
        case=case.model_copy(update={"objective": "profit"}),
        switch_cost=0 * instance.switch_cost,
        start_premium=0 * instance.start_premium,
        river=replace(instance.river, water_cost=0 * instance.river.water_cost),
    )
    slacks, water = (part._replace(cost=0 * part.cost) for part in (model.slacks, model.water))
    free.memo["presolved"] = replace(model, slacks=slacks, water=water)  # type: ignore[arg-type]
    known = [bool(p.groups) and not any(missing_physics(p, g) for g in p.groups) for p in case.plants]
    within, lattices = (
        tighten_bounds(free, np.array(known) & model.has_flows),
        plant_lattices(free, COMBINATIONS),
    )
    most_m3s = within.volumes.most_outflow.max(axis=0)
    nodes = [
        NodeEnvelope.of(one, within.plants.get(one.plant), most_m3s[one.plant], _SIZE) for one in lattices
    ]
    rows = river_rows(lattices, within)
    rows.mwh[np.flatnonzero(rows.model.has_structure(Structure.WATER_BALANCE))] /= 10
    master, bound = Master(lattices, nodes, rows, 10.0), -np.inf
    for _ in range(_ROUNDS):
        if master.done or stop() or master.value <= _CLEAR or bound > max(_CLEAR, 0.7 * master.value):
            break
        bound = max(bound, master.round(stop))
    return master.misses() if bound > _CLEAR else None
