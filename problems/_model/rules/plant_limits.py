"""A plant's output lies within its `min_mw` and `max_mw`, also when it is off."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Structure
from hydrouc_evo.problems._model.variables import (
    plant_output,
)
from hydrouc_evo.problems._model.wording import CLEAR, limiting_rules, shown, step_name

PLANT_LIMITS = Rule("plant limits", ("min_mw", "max_mw"), "MW", structure=Structure.OUTPUT_LIMIT)


def rows(instance: Instance) -> Iterator[Rows]:
    least, most = np.where(instance.plant_min_mw > 0, instance.plant_min_mw, -np.inf), instance.plant_max_mw
    if np.isfinite([least, most]).any():
        yield PLANT_LIMITS.rows(
            plant_output(instance), least, most, of="plant", per_unit=instance.hours[:, None]
        )


def causes(instance: Instance) -> Iterator[str]:
    low, high = instance.output_limits
    for t, p in np.argwhere(low > high + CLEAR):
        needs, bars = (limiting_rules(instance, t, range(p, p + 1), upper) for upper in (False, True))
        yield (
            f"{step_name(instance, t)}: {instance.case.plants[p].name} must give at least "
            f"{shown(low[t, p])} MW ({needs}) but at most {shown(high[t, p])} MW ({bars}): "
            f"{shown(low[t, p] - high[t, p])} MW short"
        )
