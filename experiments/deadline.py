"""Whether `seconds` holds at the largest sizes that are accepted: python experiments/deadline.py [METHOD]

Each case repeats the groups and the load of `paper-day`. A run may take 10% and 2 s more than it is given.
Exits with 1 if one takes longer.
"""

import sys
from time import monotonic

import numpy as np

import hydrouc_evo as huc
from hydrouc_evo._methods.deadline import least_seconds

SECONDS = 5  # or the fewest that the case is accepted with
# Steps, groups, and units in a group: the corners of the limits.
SIZES = ((24, 5000, 4), (200, 5000, 4), (1000, 1000, 5), (10_000, 100, 5), (10_000, 2, 200), (250, 100, 200))


def repeated(steps: int, groups: int, units: int) -> huc.Case:
    day = huc.read_case("paper-day")
    shape = np.resize(day.load_mw, steps) / max(day.load_mw)
    plants = []
    for g in range(groups):
        plant, group = day.groups[g % len(day.groups)]
        share_mwh = 0.8 * units * group.max_mw * shape.sum()
        own = {"name": f"P{g}", "energy_target_mwh": share_mwh if g % 5 else None}
        plants.append(
            plant.replace(groups=[group.replace(units=units)], tailrace_m=plant.tailrace_m[:1], **own)
        )
    rated_mw = units * sum(plant.groups[0].max_mw for plant in plants)
    return huc.Case(
        name=f"{steps}x{groups}x{units}", load_mw=(0.8 * rated_mw * shape).tolist(), plants=plants
    )


def main(method: str) -> bool:
    huc.solve("paper-small", method=method)  # compiles
    met = True
    print(f"{'steps x groups x units':<24}{'given':>6}{'taken':>8}  status")
    for size in SIZES:
        case = repeated(*size)
        seconds, began = max(SECONDS, least_seconds(case)), monotonic()
        result = huc.solve(case, method=method, seconds=seconds, gap=0)
        taken = monotonic() - began
        print(f"{case.name:<24}{seconds:>6}{taken:>8.1f}  {result.status}", flush=True)
        met &= taken <= 1.1 * seconds + 2
    return met


if __name__ == "__main__":
    sys.exit(not main(sys.argv[1] if len(sys.argv) > 1 else "ga"))
