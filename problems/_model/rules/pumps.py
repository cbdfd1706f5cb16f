"""A pump lifts water from the reservoir below, and a plant never pumps and generates in the same step."""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Structure
from hydrouc_evo.problems._model.variables import PUMPED, UNITS_ON, Expression, variable

ONE_WAY = Rule(
    "one way",
    ("", "pump"),
    "",
    title="no pumping while generating",
    advice=("", "let {who} pump while its plant generates{when}"),
    structure=Structure.EXCLUSIVE,
)


def rows(instance: Instance) -> Iterator[Rows]:
    """For each pump and turbine of one plant, the shares of their units that run add up to at most 1."""
    for pump in np.flatnonzero(~instance.generates):
        for turbine in np.flatnonzero(instance.generates & (instance.plant_of == instance.plant_of[pump])):
            pair = np.isin(np.arange(len(instance.units)), (pump, turbine)) / instance.units
            rule = ONE_WAY._replace(name=f"one way with g{turbine + 1}")
            yield rule.rows((variable(instance, UNITS_ON) * pair).total(), upper=1, of="group", owners=[pump])


def lifted(instance: Instance) -> Expression:
    """What pumping adds to each reservoir, in m³/s, (T, P)."""
    pumped, feeds = variable(instance, PUMPED) * instance.pumps, instance.river.feeds
    return pumped - (pumped * (feeds >= 0)).by(np.maximum(feeds, 0), len(feeds))
