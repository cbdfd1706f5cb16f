"""Which dispatcher an instance needs."""

import numpy as np

from hydrouc_evo.problems._dispatch.dispatcher import Dispatcher
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.operation import operation
from hydrouc_evo.problems._schema.group import FLOW_LIMIT_KEYS
from hydrouc_evo.problems._schema.keys import has_river, needs_simulation
from hydrouc_evo.problems._schema.plant import missing_physics
from hydrouc_evo.problems._schema.relations import given

from .dispatcher import PhysicalDispatcher


def needs_physics(instance: Instance) -> bool:
    """Whether the surfaces alone cannot say what a schedule costs, or whether it is allowed."""
    case = instance.case
    if (
        instance.objective != "surfaces"
        or has_river(case)
        or any(given(g, FLOW_LIMIT_KEYS) for _, g in case.groups)
    ):
        return True
    if not needs_simulation(case):
        return False
    # With any key beyond the paper's model, an output that has no flow on the shared tailrace breaks a rule.
    full = operation(
        case, np.tile(instance.units, (case.steps, 1)), np.tile(instance.max_mw, (case.steps, 1))
    )
    return bool(np.isnan(full.flow_m3s[0, [not missing_physics(*pair) for pair in case.groups]]).any())


def dispatcher_for(instance: Instance, dispatch: str = "auto") -> Dispatcher:
    if not needs_physics(instance):
        return Dispatcher(instance, dispatch)
    return PhysicalDispatcher(instance, dispatch)
