"""What a group's counts cost by themselves: switchings, and breaches of its minimum times."""

from __future__ import annotations

from hydrouc_evo.problems._instance.instance import Counts

from .jit import inner
from .records import Tables


@inner
def switchings_and_breaches(tables: Tables, counts: Counts, g: int, sums: Counts) -> tuple[int, int]:
    """Group g's switchings, and the unit-steps by which it breaks its limits and minimum times."""
    group = tables.groups[g]
    before = counts[0, g] if group.initial_units < 0 else group.initial_units
    starts, stops, breaches = 0, 0, 0
    for t in range(len(counts)):
        n = counts[t, g]
        starts += max(n - before, 0)
        stops += max(before - n, 0)
        before = n
        if group.timed:
            cell = tables.cells[t, g]
            sums[0, t + 1], sums[1, t + 1] = starts, stops
            breaches += max(cell.held_on + starts - sums[0, cell.up_from] - n, 0)
            breaches += max(cell.held_off + stops - sums[1, cell.down_from] - (group.units - n), 0)
    return starts + stops, breaches
