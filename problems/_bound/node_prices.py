"""The cheapest operating point of each node at given prices, within the limits of its step."""

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._kernels.jit import inner, kernel
from hydrouc_evo.problems._kernels.records import Record, Records
from hydrouc_evo.problems._model.instance import Floats

from .lattice import SLACK_MW

MW, FLOW, SPILL, LEVEL, COST = range(5)  # of an operating point; its cost is per hour
# Ranges, and the most outflow that can be forced.
STEP = np.dtype([*((name, float, 2) for name in ("level", "flow", "spill", "outflow")), ("forced", float)])
_ROOM = 1e-7  # m or m³/s, for rounding


@inner
def _share(ends: Floats, x: float) -> float:
    return min(max((x - ends[0]) / (ends[1] - ends[0]), 0.0), 1.0) if ends[1] > ends[0] else 0.0


@inner
def _corners(
    box: Record, low_mw: float, high_mw: float, low_m: float, high_m: float, corners: Floats
) -> None:
    """The twelve of a polytope that is cut to these outputs and levels."""
    for k in range(4):
        mw, level = high_mw if k // 2 else low_mw, high_m if k % 2 else low_m
        a, b = _share(box.mw, mw), _share(box.level, level)
        for side in range(3):
            corner = corners[3 * k + side]
            flow = box.flow_head[0, side] + a * (box.flow_head[1, side] - box.flow_head[0, side])
            flow *= box.per_head[0, side] + b * (box.per_head[1, side] - box.per_head[0, side])
            corner[MW], corner[FLOW], corner[LEVEL] = mw, flow, level
            corner[COST] = (
                box.cost[0, side] + a * (box.cost[1, side] - box.cost[0, side]) + box.flow_cost * flow
            )


@kernel
def cheapest_points(
    polytopes: Records,
    pumps: bool,
    steps: Records,
    allowed: NDArray[np.bool_],
    low_mw: Floats,
    high_mw: Floats,
    costs: Floats,
    corners: Floats,
    values: Floats,
    points: Floats,
) -> None:
    """Lower each node's value, (T, C), to the least of  costs[t] @ point,  and keep that point, (T, C, 5).

    The spill is the least or the most that the flow allows. So the least lies at a corner, or where a line
    between two corners meets a limit on the flow or a kink of the spill.
    """
    own = 0.0 if pumps else 1.0  # the share of the flow that is outflow
    for box in polytopes:
        c = box.combination
        cheapest = min(box.cost[0, 0], box.cost[1, 0]) + box.flow_cost * box.flow[1]
        for t in range(len(steps)):
            if not allowed[t, c]:
                continue
            step, price = steps[t], costs[t]
            out_low, out_high = max(box.outflow[0], step.outflow[0]), min(box.outflow[1], step.outflow[1])
            spill_low, spill_high = step.spill[0], step.spill[1]
            if step.forced <= box.unforced:
                spill_low = max(spill_low, box.least_spill)
            low, high = max(box.flow[0], step.flow[0]), min(box.flow[1], step.flow[1])
            if out_low > out_high + _ROOM:
                continue
            out_low -= box.other_flow
            if not pumps:
                low, high = max(low, out_low - spill_high), min(high, out_high - spill_low)
            least_spill, most_spill = (
                max(spill_low, out_low - own * high),
                min(spill_high, out_high - own * low),
            )
            first_mw, last_mw = max(box.mw[0], low_mw[t, c]), min(box.mw[1], high_mw[t, c])
            low_m, high_m = max(box.level[0], step.level[0]), min(box.level[1], step.level[1])
            if (
                max(low - high, least_spill - most_spill, low_m - high_m) > _ROOM
                or first_mw > last_mw + SLACK_MW
            ):
                continue
            least = price[COST] * cheapest + min(price[MW] * first_mw, price[MW] * last_mw)
            least += min(price[FLOW] * low, price[FLOW] * high) + min(
                price[LEVEL] * low_m, price[LEVEL] * high_m
            )
            if least + min(price[SPILL] * least_spill, price[SPILL] * most_spill) >= values[t, c]:
                continue

            _corners(box, first_mw, last_mw, low_m, high_m, corners)
            smallest, largest = np.inf, -np.inf
            for k in range(12):
                corner = corners[k]  # its entry for the spill holds its value without that
                corner[SPILL] = price[COST] * corner[COST] + price[MW] * corner[MW]
                corner[SPILL] += price[FLOW] * corner[FLOW] + price[LEVEL] * corner[LEVEL]
                smallest, largest = min(smallest, corner[FLOW]), max(largest, corner[FLOW])
            rising = price[SPILL] >= 0
            for way in range(4):
                flow = (
                    low
                    if way == 1
                    else high
                    if way == 2
                    else out_low - spill_low
                    if rising
                    else out_high - spill_high
                )
                if way and not (smallest < flow < largest and low - _ROOM <= flow <= high + _ROOM):
                    continue
                for i in range(12):
                    if way == 0:
                        flow = corners[i, FLOW]
                    if not low - _ROOM <= flow <= high + _ROOM or corners[i, FLOW] > flow:
                        continue
                    spill = (
                        max(spill_low, out_low - own * flow)
                        if rising
                        else min(spill_high, out_high - own * flow)
                    )
                    for j in range(0 if way else i, 12 if way else i + 1):
                        if way and corners[j, FLOW] <= flow:
                            continue
                        share = (
                            (flow - corners[i, FLOW]) / (corners[j, FLOW] - corners[i, FLOW]) if way else 0.0
                        )
                        value = (
                            corners[i, SPILL]
                            + share * (corners[j, SPILL] - corners[i, SPILL])
                            + price[SPILL] * spill
                        )
                        if value < values[t, c]:
                            for k in range(5):
                                points[t, c, k] = corners[i, k] + share * (corners[j, k] - corners[i, k])
                            values[t, c], points[t, c, SPILL] = value, spill


@inner
def _least_at(box: Record, end: int, flow_cost: float) -> float:
    least = np.inf
    for side in range(3):
        for level in range(2):
            flow = box.flow_head[end, side] * box.per_head[level, side]
            least = min(least, box.cost[end, side] + flow_cost * flow)
    return least


@kernel
def least_costs(polytopes: Records, flow_cost: float, spill_cost: float, costs: Floats) -> None:
    """Lower `costs`, (C, M + 1), to a piecewise linear underestimator by output, in any step.

    The spill is at least a constant, and at least any share of the outflow less the flow. The best counts.
    """
    for box in polytopes:
        outflow, on_flow = box.outflow[0] - box.other_flow, flow_cost + box.flow_cost
        paid = spill_cost * max(outflow - box.flow[1], box.least_spill) + box.flow_cost * box.flow[1]
        first, last = _least_at(box, 0, flow_cost) + paid, _least_at(box, 1, flow_cost) + paid
        for share in (0.3, 0.8):
            paid, net = share * spill_cost * outflow, on_flow - share * spill_cost
            low, high = _least_at(box, 0, net) + paid, _least_at(box, 1, net) + paid
            if low + high > first + last:
                first, last = low, high
        own = costs[box.combination, box.segment :]
        own[0], own[1] = min(own[0], first), min(own[1], last)
