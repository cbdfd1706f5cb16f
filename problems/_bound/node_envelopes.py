"""Polytopes that cover every operating point of a plant, for each combination of its counts.

There is one for each segment of output, slice of level and band of outflow. The band gives the tailrace, so a
spill counts with its own head. The level is the forebay, less the backwater where that mostly holds the
tailrace up. The flow is bilinear in output and level, so each polytope is the hull of its corners.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hydrouc_evo.problems._kernels.jit import ZERO, inner, kernel
from hydrouc_evo.problems._kernels.records import Record, Records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.envelope.efficiency import flow_limits
from hydrouc_evo.problems._model.envelope.plant import PlantEnvelope
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import max_efficiency

from .lattice import FAR, SLACK_MW, Lattice
from .underestimators import (
    COST,
    FLOW,
    IDLE_FLOW,
    IDLE_LOSS,
    MINUS_FLOW,
    MORE_IDLE_LOSS,
    MOST_M3S,
    NET_COST,
    OTHER_FLOW,
    OWN_FLOW,
    RISEN_COST,
    RISEN_NET_COST,
    slice_of,
    underestimators,
)

# Each pair is a range. The corners lie at both outputs, at both levels, and on three sides: the least flow,
# the most that costs no more, and the most. A corner's flow is its `flow_head` times its `per_head`.
POLYTOPE = np.dtype(
    [
        *((name, np.int64) for name in ("combination", "segment", "is_rough")),
        *((name, float, 2) for name in ("mw", "level", "flow", "outflow")),
        *((name, float, (2, 3)) for name in ("flow_head", "per_head", "cost")),
        ("flow_cost", float),  # per hour, for each m³/s
        ("other_flow", float),  # the most of the plant's other lattices
        (
            "least_spill",
            float,
        ),  # which it takes to get this outflow, unless more than `unforced` is forced out
        ("unforced", float),
    ]
)
_GROWTH = 2.5  # from each band of outflow to the next
_BANDS, _RETRIES, _PIECES = 28, 4, 8
_AT_ONCE = 40_000
_SLICE = 0.004  # of the head: the finest slice of level


class Resolution(NamedTuple):
    cells: int  # of a unit's output
    segments: int  # of a combination's
    slices: int  # of level, at most


@by_reference
class NodeEnvelope(NamedTuple):
    # As in `Underestimators`:
    heads: Floats
    mw: Floats
    values: Floats
    reach: Floats
    extremes: Floats
    waste_cost: float
    rise_m: float
    flow_limits: Floats  # (C, 2)
    levels: Floats  # the edges of their slices
    outflows: Floats  # rising; the last is the most
    tailraces: Floats  # (2, outflows) the lowest from each on, and the highest up to it
    backwater: Floats  # its range
    above_backwater: bool  # whether levels count from it
    shared_loss: float
    spill_raises: bool
    pumps: bool
    lop_cost: float  # the highest, where the loss is physical; else 0
    least_loss: float  # for each MW: max_efficiency − 2
    is_whole: bool

    @classmethod
    def of(
        cls, lattice: Lattice, plant: PlantEnvelope | None, most_m3s: float, size: Resolution
    ) -> NodeEnvelope:
        """`plant` is None where no head is known: the flow may then be anything up to `most_m3s`."""
        instance, pumps = lattice.instance, not lattice.instance.generates[lattice.groups.start]
        groups = [group for _, group in instance.case.groups[lattice.groups]]
        limits = lattice.counts @ np.minimum([flow_limits(group) for group in groups], MOST_M3S)
        most_m3s, lop_cost = min(max(most_m3s, 0.0), MOST_M3S), instance.lop_cost[lattice.groups].max()
        heads, levels, outflows, tailraces = (
            np.array([0, 2.0]),
            np.ones(2),
            np.array([0, most_m3s]),
            np.zeros((2, 2)),
        )
        backwater, above, loss = np.full(2, -np.inf), False, 0.0
        if plant:
            rated, top_m = max(plant.rated_m3s, 1e-3), plant.top_m
            outflows = rated * np.append(np.linspace(0, 1.5, 40 * size.cells), np.geomspace(1.501, 100, 400))
            outflows = np.append(outflows[outflows < most_m3s], [most_m3s] * (2 - (most_m3s > 0)))
            tailraces = np.array([plant.lowest_tailrace_m(outflows), plant.highest_tailrace_m(outflows)])
            backwater = np.array([plant.backwater_m.min(), plant.backwater_m.max()])
            above, loss = is_above_backwater(plant), plant.shared_loss * lattice.is_whole_plant
            low, high = step_levels(plant)[0].min(), step_levels(plant)[1].max()
            levels = np.linspace(low, high, 1 + int(np.clip((high - low) / (_SLICE * top_m), 1, size.slices)))
            tailrace_m = max(float(plant.highest_tailrace_m(rated)), backwater[1]) + loss * rated**2
            usual_m = np.clip(plant.forebay_m.min() - tailrace_m, 0.5 * top_m, 0.995 * top_m)
            fine = np.linspace(
                usual_m, top_m, size.cells // (2 if instance.objective.physical_loss else 4) + 1
            )
            coarse = usual_m - np.geomspace(
                max(fine[1] - fine[0], 0.002 * top_m), 0.8 * usual_m, 8 + size.cells // 16
            )
            heads = np.union1d([0.0, *coarse], fine)
        own = underestimators(lattice, plant, heads, size.cells, size.segments)
        rest = above, float(loss), bool(plant and plant.spill_raises), pumps
        physical = float(lop_cost * instance.objective.physical_loss), min(map(max_efficiency, groups)) - 2
        return cls._make(
            [*own, limits, levels, outflows, tailraces, backwater, *rest, *physical, lattice.is_whole_plant]
        )

    def polytopes(self) -> Iterator[Records]:
        """Those of a few combinations at a time, in their order. They are too many to keep."""
        each = (self.mw.shape[1] - 1) * (len(self.levels) - 1) * 2 * _BANDS
        together = min(max(_AT_ONCE // each, 1), len(self.mw))
        found = np.empty(together * each + 1, POLYTOPE)
        for first in range(0, len(self.mw), together):
            yield found[: cover(self, first, min(first + together, len(self.mw)), found)]


def is_above_backwater(plant: PlantEnvelope) -> bool:
    return bool(plant.backwater_m.mean() > plant.highest_tailrace_m(0.5 * plant.rated_m3s))


def step_levels(plant: PlantEnvelope) -> Floats:
    """The range of the level in each step, (2, T)."""
    return plant.forebay_m - plant.backwater_m[::-1] if is_above_backwater(plant) else plant.forebay_m


@inner
def _tailrace(nodes: NodeEnvelope, side: int, outflow: float) -> float:
    k = slice_of(nodes.outflows, outflow)
    return nodes.tailraces[side, k + (side == 1 and outflow > nodes.outflows[k])]


@inner
def _drop(nodes: NodeEnvelope, side: int, outflow: float) -> float:
    """From the level to the tailrace's head: the least from this outflow on, or the most up to it."""
    tailrace = _tailrace(nodes, side, outflow)
    if nodes.above_backwater:
        return max(tailrace - nodes.backwater[1 - side], 0.0)
    return max(tailrace, nodes.backwater[side])


@inner
def _enough(nodes: NodeEnvelope, c: int, kind: int, level: float, spill: float) -> tuple[int, float]:
    """A slice of head, and a flow of this kind that is enough there and leaves that head: the least solution
    is no larger. With a negative `spill`, `level` is above the tailrace already."""
    j = len(nodes.heads) - 2
    while True:
        flow = nodes.extremes[c, j, kind]
        head = level - nodes.shared_loss * flow**2 - (_drop(nodes, 1, flow + spill) if spill >= 0 else 0.0)
        if j == 0 or head >= nodes.heads[j]:
            return j, flow
        j = slice_of(nodes.heads, head)


@inner
def _reaches(nodes: NodeEnvelope, c: int, j: int, m: int) -> bool:
    low, high = nodes.reach[c, j, 0] - SLACK_MW, nodes.reach[c, j, 1] + SLACK_MW
    return low <= nodes.mw[c, m + 1] and nodes.mw[c, m] <= high


@inner
def _least_flow(nodes: NodeEnvelope, c: int, m: int, head: float) -> float:
    """Of segment m, at any head up to this."""
    least = MOST_M3S
    for j in range(slice_of(nodes.heads, head) + 1):
        if _reaches(nodes, c, j, m):
            flow_head = min(nodes.values[c, j, FLOW, m], nodes.values[c, j, FLOW, m + 1])
            if len(nodes.heads) > 2:  # the heads are known, and no efficiency is above 1
                flow_head = max(flow_head, nodes.mw[c, m] / K)
            least = min(least, flow_head / max(min(head, nodes.heads[j + 1]), 1e-9))
    return least


@inner
def _gather(nodes: NodeEnvelope, m: int, low_m: float, high_m: float, rise_m: float, box: Record) -> bool:
    """The least values of segment m over a range of heads; False if the units cannot run there.

    The least cost is concave in the tailrace's rise, so it lies above the chord between the two tables.
    """
    c, theta, share = box.combination, nodes.waste_cost, min(rise_m / nodes.rise_m, 1.0)
    first, last = slice_of(nodes.heads, low_m), slice_of(nodes.heads, high_m)
    for end in range(2):
        least = most = cost = net = FAR
        for j in range(first, last + 1):
            if _reaches(nodes, c, j, m):
                own = nodes.values[c, j, :, m + end]
                least, most = min(least, own[FLOW]), min(most, own[MINUS_FLOW])
                cost = min(cost, own[COST] + share * (own[RISEN_COST] - own[COST]))
                net = min(net, own[NET_COST] + share * (own[RISEN_NET_COST] - own[NET_COST]))
        if least == FAR:
            return False
        kink = max((cost - net) / theta if theta > 0 else -most, least)
        most = max(-most, kink)
        box.flow_head[end, 0], box.flow_head[end, 1], box.flow_head[end, 2] = least, kink, most
        box.cost[end, 0], box.cost[end, 1], box.cost[end, 2] = cost, cost, cost + theta * (most - kink)
        box.mw[end] = nodes.mw[c, m + end]
    return True


@inner
def _rise(nodes: NodeEnvelope, low: float, high: float, box: Record) -> float:
    """The least head that the tailrace and shared conduits take beyond what they do at `min_mw`."""
    c, spill = box.combination, max(high - box.flow[0], 0.0) * nodes.spill_raises
    j, idle = _enough(nodes, c, IDLE_FLOW, box.level[0], spill)
    rise, piece = FAR, (high - low) / _PIECES
    for k in range(_PIECES):  # both tailraces have the same spill
        spill = max(low + (k + 1) * piece - box.flow[0], 0.0) * nodes.spill_raises
        now, before = _tailrace(nodes, 0, low + k * piece), _tailrace(nodes, 1, idle + spill)
        for backwater in nodes.backwater:
            rise = min(rise, max(now, backwater) - max(before, backwater))
    rise += nodes.shared_loss * (box.flow[0] ** 2 - idle**2) - nodes.extremes[c, j, MORE_IDLE_LOSS]
    return rise if j > 0 else -FAR


@inner
def _rough_loss(nodes: NodeEnvelope, low: float, spill: float, box: Record) -> None:
    """From an outflow of `low` on, and up to this spill, a MW loses  max_efficiency + h0 / h − 2  or more."""
    c, top_m = box.combination, box.level[1] - _drop(nodes, 0, low)
    j, idle = _enough(nodes, c, IDLE_FLOW, box.level[0], spill)
    idle_m = box.level[0] - _drop(nodes, 1, idle + spill) - nodes.shared_loss * idle**2
    idle_m = max(idle_m - nodes.extremes[c, j, IDLE_LOSS], 0.0) if j > 0 and top_m > 0 else 0.0
    box.flow_cost, rate = 0.0, min(nodes.least_loss + idle_m / max(top_m, 1e-9), 0.0)
    for end in range(2):
        for side in range(3):
            box.cost[end, side] = rate * nodes.lop_cost * box.mw[end]


@inner
def _fill(nodes: NodeEnvelope, m: int, low: float, high: float, least: float, box: Record) -> float:
    """The polytope of a band, whose flow is at least `least`. Returns a flow of the plant that is enough at
    its heads; the polytope's own range of flow may come out empty."""
    c, loss, top = box.combination, nodes.shared_loss, nodes.heads[-1]
    small, large = _drop(nodes, 0, low) + loss * least**2, _drop(nodes, 1, high)
    j, enough = _enough(nodes, c, OWN_FLOW, box.level[0] - large, -1.0)
    box.other_flow, box.flow_cost = nodes.extremes[c, j, OTHER_FLOW], 0.0
    most = min(nodes.flow_limits[c, 1], MOST_M3S if nodes.pumps else min(enough, high))
    box.flow[0], box.flow[1], box.is_rough = FAR, 0.0, False
    high_m = box.level[1] - small
    for _ in range(4 if loss > 0 else 1):
        low_m = box.level[0] - large - loss * most**2
        if (high_m <= 0 and not nodes.pumps and nodes.mw[c, m] > 0) or not _gather(
            nodes, m, min(low_m, top), high_m, 0.0, box
        ):
            return enough + box.other_flow
        if low_m >= nodes.heads[1]:
            most = min(most, max(box.flow_head[0, 2], box.flow_head[1, 2]) / low_m)
    known = low_m >= nodes.heads[1]
    least = max(least, min(box.flow_head[0, 0], box.flow_head[1, 0]) / high_m if high_m > 0 else 0.0)
    box.flow[0], box.flow[1] = max(least, nodes.flow_limits[c, 0]), most
    if nodes.lop_cost > 0:
        rise_m = _rise(nodes, low, high, box) if known else -FAR
        _gather(nodes, m, min(low_m, top), high_m, max(rise_m, 0.0), box)
        box.flow_cost = min(rise_m, 0.0) * K * nodes.lop_cost  # a metre is worth at most K MW for each m³/s
        box.is_rough = not known or box.flow_cost * most < -0.3 * nodes.lop_cost * box.mw[1]
    # 1 / head lies under its chord, and above that chord times `shrink`.
    lower_m = box.level[0] - small
    shrink = 4 * lower_m * high_m / (lower_m + high_m) ** 2
    for end in range(2):
        chord = shrink / (box.level[end] - small) if lower_m > 0.5 * high_m else 1 / high_m
        box.per_head[end, 0] = chord if high_m > 0 else 0.0
        box.per_head[end, 1] = box.per_head[end, 2] = (
            1 / (low_m + end * (box.level[1] - box.level[0])) if known else 1.0
        )
        if not known:
            box.flow_head[end, 1], box.flow_head[end, 2], box.cost[end, 2] = most, most, box.cost[end, 0]
    return enough + box.other_flow


@inner
def _idle(nodes: NodeEnvelope, c: int, box: Record) -> None:
    box.combination, box.segment, box.flow_cost, box.least_spill, box.unforced = c, 0, 0.0, 0.0, 0.0
    box.other_flow = 0.0 if nodes.is_whole else MOST_M3S
    for end in range(2):
        box.mw[end], box.flow[end], box.level[end], box.outflow[end] = (
            0.0,
            0.0,
            nodes.levels[-end],
            end * MOST_M3S,
        )
        for side in range(3):
            box.flow_head[end, side], box.per_head[end, side], box.cost[end, side] = 0.0, 0.0, 0.0


@inner
def _split_by_spill(nodes: NodeEnvelope, low: float, found: Records) -> int:
    """Only a spill that takes h0 under the band's own heads can save much, so that gets a second polytope."""
    box, spill = found[0], 0.0
    for k in range(24 if nodes.spill_raises else 0):
        outflow = low * 0.85**k
        j = slice_of(nodes.heads, box.level[0] - _drop(nodes, 1, outflow))
        spill = max(spill, outflow - nodes.extremes[box.combination, j, IDLE_FLOW])
    _rough_loss(nodes, low, spill, box)
    if not nodes.spill_raises:
        return 1
    found[1] = box
    _rough_loss(nodes, low, MOST_M3S, found[1])
    if spill > box.least_spill:
        found[1].least_spill, found[1].unforced = spill, np.inf
    return 2


@inner
def _cover_bands(nodes: NodeEnvelope, c: int, m: int, d: int, found: Records) -> int:
    """The polytopes of one segment and slice of level, and their number. Bands widen as the outflow grows."""
    size, least, limit = ZERO, 0.0, nodes.outflows[-1]
    for _ in range(0 if nodes.pumps else 3):  # the least flow raises the tailrace, and so itself
        head = nodes.levels[d + 1] - _drop(nodes, 0, least) - nodes.shared_loss * least**2
        least = max(least, _least_flow(nodes, c, m, head))
    low, width = least, nodes.mw[c, -1] / (K * nodes.heads[-1] * (nodes.mw.shape[1] - 1))
    if nodes.tailraces[1, -1] <= max(nodes.tailraces[0, 0], nodes.backwater[0]):  # the outflow moves no head
        width = limit
    least_spill, unforced, retries = 0.0, 0.0, 0
    for band in range(_BANDS):
        high = limit if band == _BANDS - 1 else min(low + width, limit)
        if nodes.pumps and not nodes.spill_raises:
            high = 0.0
        box = found[size]
        box.combination, box.segment, box.level[0], box.level[1] = c, m, nodes.levels[d], nodes.levels[d + 1]
        enough = _fill(nodes, m, low, high, least, box)
        fails = high - enough < least_spill > 0 or (box.is_rough and band > 0)
        if fails and retries < _RETRIES and band < _BANDS - 1:
            width, retries = (
                (high - low) / 3,
                retries + 1,
            )  # the head fails within the band: come closer first
            continue
        box.least_spill, box.unforced = least_spill, unforced
        box.outflow[0], box.outflow[1] = (low, high) if nodes.spill_raises else (0.0, MOST_M3S)
        if not nodes.spill_raises:
            box.flow[0] = max(box.flow[0], low - box.other_flow)
        if box.flow[0] <= box.flow[1] * (1 + 1e-9):
            size += _split_by_spill(nodes, low, found[size:]) if box.is_rough else 1
        # With a smaller spill than this, the least solution lies in the bands so far.
        if not nodes.pumps and high - enough > least_spill:
            least_spill, unforced = high - enough, high
        if high >= limit or (not nodes.spill_raises and (nodes.pumps or least_spill > 0)):
            break
        low, width = high, width * (_GROWTH**3 if retries == _RETRIES else 1.0 if retries else _GROWTH)
    return size


@kernel
def cover(nodes: NodeEnvelope, first: int, last: int, found: Records) -> int:
    """Fill in the polytopes of these combinations, and return their number."""
    size = 0
    for c in range(first, last):
        if nodes.flow_limits[c, 1] == 0:
            _idle(nodes, c, found[size])
            size += 1
            continue
        for m in range(nodes.mw.shape[1] - 1 if nodes.mw[c, -1] > nodes.mw[c, 0] else 1):
            for d in range(len(nodes.levels) - 1):
                size += _cover_bands(nodes, c, m, d, found[size:])
    return size
