"""The outputs that a plant's units can give together."""

from functools import cache

import numpy as np

from hydrouc_evo.problems._case.case import Plant
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._physics.flow import Floats

Intervals = list[tuple[float, float]]
_MOST_SUMS = 1_000_000


def output_ranges(plant: Plant, minimum_mw: Floats) -> list[Intervals]:
    """For each step, the outputs from `minimum_mw` up that the plant's units can give; sorted and apart."""

    @cache
    def ranges(counts: tuple[int, ...]) -> Intervals:
        sums = [(0.0, 0.0)]
        for group, count in zip(plant.groups, counts, strict=True):
            if len(sums) * count > _MOST_SUMS:
                raise InputError(
                    f"{plant.name}: its units give too many separate outputs; lower --min-fraction"
                )
            sums = _merged(
                [(a + n * group.min_mw, b + n * group.max_mw) for a, b in sums for n in range(count + 1)]
            )
        return sums

    available = available_units(plant, len(minimum_mw)).tolist()
    return [
        [(max(low, least), high) for low, high in ranges(tuple(counts)) if high >= least]
        for counts, least in zip(available, minimum_mw, strict=True)
    ]


def available_units(plant: Plant, steps: int) -> np.ndarray:
    """Shape (steps, groups)."""
    each = [group.units if group.available_units is None else group.available_units for group in plant.groups]
    return np.column_stack([np.broadcast_to(units, steps) for units in each])


def _merged(intervals: Intervals) -> Intervals:
    merged: Intervals = []
    for low, high in sorted(intervals):
        if merged and low <= merged[-1][1]:
            merged[-1] = merged[-1][0], max(merged[-1][1], high)
        else:
            merged.append((low, high))
    return merged
