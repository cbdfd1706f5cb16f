"""The water that a reservoir has at the end, or that is then on its way there, earns its `water_value`.

A row sets the gain in volume equal to slacks, one for each stretch of the values above and below the first
volume.
"""

from collections.abc import Iterator

import numpy as np

from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.rows import Rows, Rule, Slack
from hydrouc_evo.problems._model.variables import VOLUME, outflow, variable
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._physics.river import water_on_its_way

WATER_VALUE = Rule("water value", ("water_value", "water_value"), "hm³")


def rows(instance: Instance) -> Iterator[Rows]:
    case, river, hours = instance.case, instance.river, instance.hours
    if not (valued := [p for p, plant in enumerate(case.plants) if plant.water_value is not None]):
        return
    unarrived = np.transpose([hours - hours @ shares for shares in river.routing]) * (river.feeds >= 0)
    on_its_way = (outflow(instance) * unarrived).by(np.maximum(river.feeds, 0), len(case.plants))
    last = np.arange(len(hours))[:, None] == len(hours) - 1
    gain = (variable(instance, VOLUME) * last + on_its_way).over_horizon()
    for p in valued:
        plant, above = case.plants[p], [case.plants[k] for k in np.flatnonzero(river.feeds == p)]
        earlier = sum(
            length * flow for own in above if own.travel_hours for length, flow in water_on_its_way(own)
        )
        arrived = hours @ (
            river.inflow_m3s[:, p] - case.per_step(plant.inflow_m3s, 0.0)
        )  # of that earlier water
        table = (
            plant.water_value if isinstance(plant.water_value, tuple) else ((0.0, plant.water_value or 0.0),)
        )
        volumes, values = np.transpose(table)
        edges = np.r_[-np.inf, volumes[1:], np.inf] - river.initial_hm3[p] - HM3_PER_M3S_HOUR * earlier
        slacks = [
            Slack(-side, -side * value, length)
            for side in (1, -1)
            for value, length in zip(values, np.abs(np.diff(np.maximum(side * edges, 0))), strict=True)
        ]
        gain_hm3 = gain.summed(np.zeros(1, np.int64), np.array([p]), (1, 1)).plus(-arrived) * HM3_PER_M3S_HOUR
        yield WATER_VALUE.rows(
            gain_hm3, 0, 0, of="plant", owners=[p], per_unit=1 / HM3_PER_M3S_HOUR, slacks=slacks
        )
