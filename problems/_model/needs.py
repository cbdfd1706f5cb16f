"""What an instance needs of a solver. This is decided here alone, from its model."""

import numpy as np

from hydrouc_evo.problems._case.choice import objective_of
from hydrouc_evo.problems._physics.operation import operation
from hydrouc_evo.problems._schema.group import FLOW_LIMIT_KEYS
from hydrouc_evo.problems._schema.keys import needs_simulation
from hydrouc_evo.problems._schema.plant import missing_physics
from hydrouc_evo.problems._schema.relations import given

from .build import stated_model
from .instance import Instance
from .variables import NONE, WATER


def costs_on_surfaces(instance: Instance) -> bool:
    """Whether the cost and every row follow from outputs and counts, with slacks that only cap prices."""
    model = stated_model(instance)
    return instance.objective.surface_loss and not model.has_flows.any() and model.has_plain_slacks


def beyond_surfaces(instance: Instance) -> list[str]:
    """The objective and the keys that need more than the surfaces, each with the first place that has it."""
    case, model, places = instance.case, stated_model(instance), dict[str, str]()
    beyond = np.flatnonzero(model.has(*WATER) | ~(model.hard | model.has_plain_slacks))
    for i in beyond[np.unique(model.rule[beyond], return_index=True)[1]]:
        key = model.rules[model.rule[i]].keys[int(np.isinf(model.lower[i]))]
        places[key] = "" if (p := model.labels.plant[i]) == NONE else f" ({case.plants[p].name})"
    if "load_mw" in places:
        places["markets"] = places.pop("load_mw")
    for plant, group in case.groups:
        for key in given(group, FLOW_LIMIT_KEYS):
            places.setdefault(key, f" ({plant.name} / {group.name})")
    objective = [] if instance.objective.surface_loss else [f"the objective {objective_of(case)}"]
    return objective + [key + place for key, place in places.items()]


def needs_physics(instance: Instance) -> bool:
    """Whether the surfaces alone cannot say what a schedule costs, or whether it is allowed."""
    if "physical" not in instance.memo:
        instance.memo["physical"] = bool(beyond_surfaces(instance)) or _may_lack_a_root(instance)
    return instance.memo["physical"]


def _may_lack_a_root(instance: Instance) -> bool:
    """With any key beyond the paper's model, an output with no flow on the shared tailrace breaks a rule."""
    case = instance.case
    if not needs_simulation(case):
        return False
    full = operation(case, *(np.tile(most, (case.steps, 1)) for most in (instance.units, instance.max_mw)))
    return bool(np.isnan(full.flow_m3s[0, [not missing_physics(*pair) for pair in case.groups]]).any())
