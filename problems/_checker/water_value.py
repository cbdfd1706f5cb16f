"""The gain in the worth of the water that is in the reservoirs, or on its way to them."""

import numpy as np

from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR
from hydrouc_evo.problems._physics.river import water_on_its_way

from .schedule import CheckedSchedule


def water_gain(s: CheckedSchedule) -> float:
    case, physics, gain = s.case, s.operation, 0.0
    for p, plant in enumerate(case.plants):
        if plant.water_value is None:
            continue
        first, last = plant.initial_volume_hm3 or 0.0, physics.volume_hm3[-1, p]
        for k, above in enumerate(case.plants):
            if above.downstream == plant.name and above.travel_hours:
                outflows = zip(case.hours, physics.turbined_m3s[:, k] + physics.spill_m3s[:, k], strict=True)
                first += _hm3(water_on_its_way(above))
                last += _hm3(water_on_its_way(above, tuple(outflows)))
        table = plant.water_value if isinstance(plant.water_value, tuple) else ((0.0, plant.water_value),)
        volumes, values = np.transpose(table)
        low, high = np.append(-np.inf, volumes[1:]), np.append(volumes[1:], np.inf)
        gain += float(values @ (np.clip(last, low, high) - np.clip(first, low, high)))
    return gain


def _hm3(spans: list[tuple[float, float]]) -> float:
    return HM3_PER_M3S_HOUR * sum(hours * flow_m3s for hours, flow_m3s in spans)
