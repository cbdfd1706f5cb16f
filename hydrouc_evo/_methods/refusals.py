"""What a method that knows only the fitted surfaces and the operating rules must refuse."""

from __future__ import annotations

from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.group import FLOW_LIMIT_KEYS
from hydrouc_evo.problems._schema.relations import given

# Without one of these no plant spills or can run dry, so the river's other keys change no rule and no cost.
_RULING_KEYS = ("initial_volume_hm3", "min_outflow_m3s", "max_outflow_m3s")


def beyond_surfaces(case: Case) -> list[str]:
    """The objective and the keys that need the plants' flows, each with the first place that has it."""
    places: dict[str, str] = {}
    for plant in case.plants:
        for key in given(plant, _RULING_KEYS):
            places.setdefault(key, plant.name)
        for group in plant.groups:
            for key in given(group, FLOW_LIMIT_KEYS):
                places.setdefault(key, f"{plant.name} / {group.name}")
    objective = [] if case.objective in (None, "surfaces") else [f"the objective {case.objective}"]
    return objective + [f"{key} ({place})" for key, place in places.items()]


def refuse_beyond_surfaces(case: Case, who: str) -> None:
    """Raise InputError, naming what `who` ("the method scip") would leave out of this case."""
    if left_out := beyond_surfaces(case):
        raise InputError(
            f"{who} cannot honour {', '.join(left_out)}, since it knows only the fitted surfaces; "
            f"the methods ga and highs take all of {case.name}"
        )
