"""Re-routing up to three groups at once, by dynamic programming in a corridor around their counts."""

import numpy as np

from hydrouc_evo.problems._dispatch.state import Scratch, State
from hydrouc_evo.problems._kernels.jit import ZERO, inner
from hydrouc_evo.problems._kernels.records import Record, Records, Tables, records

from .draws import below, uniform
from .moves import Proposal, set_count
from .screen import Screen, step_value

_LANES = 27  # each of three groups runs one unit fewer, the same or one more
_LANE = records("source", "value", ("counts", "i8", 3))
_FAR = 1e200


def new_corridor(steps: int) -> Records:
    return np.empty((steps + 2, _LANES), _LANE)


@inner
def _arrive(
    tables: Tables,
    node: Record,
    earlier: Records,
    lanes: int,
    value: float,
    chosen: tuple[int, ...],
    width: int,
) -> None:
    """Give a node of this `value` its cheapest source among the earlier step's lanes."""
    for source in range(lanes):
        before = earlier[source]
        total = before.value + value
        if total >= node.value:
            continue
        for k in range(width):
            if before.counts[k] >= 0 and node.counts[k] >= 0:
                total += tables.groups[chosen[k]].switch_cost * abs(node.counts[k] - before.counts[k])
        if total < node.value:
            node.value, node.source = total, source


@inner
def reroute(
    tables: Tables, state: State, scratch: Scratch, screen: Screen, proposal: Proposal, corridor: Records
) -> None:
    """Give a few random groups their best counts in a random window, at slightly perturbed energy prices."""
    stream, counts = proposal.stream, proposal.counts
    steps, groups = counts.shape
    width = min(groups, 1 + below(stream, ZERO + 3))
    first = max(below(stream, steps + 8) - 8, 0)
    end = min(first + 4 + below(stream, min(steps, 48) + 8), steps)
    a = below(stream, groups)
    b = (a + 1 + below(stream, groups - 1)) % groups
    c = (a + 1 + below(stream, groups - 1)) % groups
    if c == b:
        width = min(width, 2)
    chosen = (a, b, c)
    size = tables.scalars[0].price_scale * 0.3 * uniform(stream) ** 3
    bonus = (size * (uniform(stream) - 0.5), size * (uniform(stream) - 0.5), size * (uniform(stream) - 0.5))
    lanes = 3 if width == 1 else 9 if width == 2 else 27

    entry = corridor[first, 0]  # row t + 1 of the corridor is step t
    entry.value = 0.0
    for k in range(width):
        entry.counts[k] = counts[first - 1, chosen[k]] if first else tables.groups[chosen[k]].initial_units
    for t in range(first, end + 1):
        for lane in range(lanes if t < end else 1):
            node, code, value = corridor[t + 1, lane], lane, 0.0
            for k in range(width):
                g, change = chosen[k], (code + 1) % 3 - 1
                code //= 3
                node.counts[k] = state.points[t, g].units_on + change if t < steps else -1
                if t < end:
                    allowed = tables.cells[t, g].fewest <= node.counts[k] <= tables.cells[t, g].most
                    earned = bonus[k] * change * tables.groups[g].max_mw * tables.steps[t].hours
                    value += earned if allowed else _FAR
            node.value, node.source = _FAR, 0
            if value >= _FAR:
                continue
            if t < end:
                for k in range(width):
                    set_count(proposal, t, chosen[k], node.counts[k])
                value += step_value(tables, state, scratch, screen, proposal, t)
            _arrive(tables, node, corridor[t], lanes if t > first else 1, value, chosen, width)
    lane = corridor[end + 1, 0].source
    for t in range(end - 1, first - 1, -1):
        for k in range(width):
            set_count(proposal, t, chosen[k], corridor[t + 1, lane].counts[k])
        lane = corridor[t + 1, lane].source
