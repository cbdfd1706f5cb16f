"""The running units' spare capacity is at least the reserve. With an exact load, that is a row on counts."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Structure
from hydrouc_evo.problems._model.variables import (
    UNITS_ON,
    spare,
    variable,
)
from hydrouc_evo.problems._model.wording import CLEAR, count_rules, shown, step_name

RESERVE = Rule(
    "reserve",
    ("reserve_mw", ""),
    "MW",
    advice=("lower the reserve{when} by {amount}", ""),
    structure=Structure.CAPACITY,
)


def rows(instance: Instance) -> Iterator[Rows]:
    if instance.reserve_mw.any() and not instance.load_is_exact:
        needed_mw = instance.reserve_mw[:, None]
        yield RESERVE._replace(structure=None).rows(spare(instance).total(), needed_mw, where=needed_mw > 0)
    elif instance.reserve_mw.any():
        rated = (variable(instance, UNITS_ON) * instance.max_mw).total()
        needed_mw = np.where(instance.reserve_mw > 0, instance.load_mw + instance.reserve_mw, -np.inf)
        yield RESERVE.rows(rated, needed_mw[:, None])


def causes(instance: Instance) -> Iterator[str]:
    needed, rated = (
        instance.generation_limits[0] + instance.reserve_mw,
        instance.most @ (instance.max_mw * instance.generates),
    )
    for t in np.flatnonzero(needed > rated + CLEAR).tolist():
        rules = ", ".join(["unit limits", *count_rules(instance, t, slice(None), True)])
        yield (
            f"{step_name(instance, t)}: load and reserve need {shown(needed[t])} MW of running units but "
            f"{shown(rated[t])} MW can run ({rules}): {shown(needed[t] - rated[t])} MW short"
        )
