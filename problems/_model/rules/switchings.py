"""The starts and stops of the whole horizon are at most the option `max_switchings`."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Structure
from hydrouc_evo.problems._model.variables import (
    STARTS,
    STOPS,
    variable,
)
from hydrouc_evo.problems._model.wording import step_name

SWITCHINGS = Rule(
    "max switchings",
    ("", "max_switchings"),
    "switchings",
    title="max_switchings",
    advice=("", "raise max_switchings by {amount}"),
    structure=Structure.SWITCHING,
)


def rows(instance: Instance) -> Iterator[Rows]:
    if instance.max_switchings is not None:
        switchings = (variable(instance, STARTS) + variable(instance, STOPS)).total().over_horizon()
        yield SWITCHINGS.rows(switchings, upper=instance.max_switchings)


def causes(instance: Instance) -> Iterator[str]:
    if instance.max_switchings is None:
        return
    known = instance.initial_units >= 0
    low, high = (
        np.where(known, instance.initial_units, 0),
        np.where(known, instance.initial_units, instance.units),
    )
    needed = 0
    for t, (fewest, most) in enumerate(zip(*instance.count_limits, strict=True)):
        needed += int((np.maximum(fewest - high, 0) + np.maximum(low - most, 0)).sum())
        low, high = np.clip(low, fewest, most), np.clip(high, fewest, most)
        if needed > instance.max_switchings:
            yield (
                f"{step_name(instance, t)}: following the load and the rules this far takes at least "
                f"{needed - instance.max_switchings} more switchings than max_switchings allows"
            )
