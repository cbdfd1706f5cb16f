"""What a method that knows only the fitted surfaces and the operating rules must refuse."""

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.needs import beyond_surfaces


def refuse_beyond_surfaces(instance: Instance, who: str) -> None:
    """Raise InputError, naming what `who` ("the method scip") would leave out of this case."""
    if left_out := beyond_surfaces(instance):
        raise InputError(
            f"{who} cannot honour {', '.join(left_out)}, since it knows only the fitted surfaces; "
            f"the methods ga and highs take all of {instance.case.name}"
        )
