"""The flows of groups that share a tailrace or a conduit, and their loss of performance (LoP)."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.plant import Plant

from .flow import Floats, K, Points
from .levels import first_forebay_m

AnyPoints = TypeVar("AnyPoints", bound=Points)
_SHARING_ROUNDS = 300


def idle_points(pairs: Sequence[tuple[Plant, Group]]) -> Points:
    """One point for each group, with no unit running, at the first forebay. NaN is an absent key."""
    tailraces = [(*(plant.tailrace_m or (np.nan,)), 0, 0, 0, 0)[:5] for plant, _ in pairs]
    zeros = np.zeros(len(pairs))
    return Points(
        unit_mw=zeros,
        units_on=zeros,
        other_flow_m3s=zeros,
        forebay_m=np.array([first_forebay_m(plant) for plant, _ in pairs]),
        penstock_loss=np.array([group.penstock_loss for _, group in pairs], dtype=float),
        tailrace=np.array(tailraces, dtype=float).T,
        hill=np.array([group.efficiency or (np.nan,) * 6 for _, group in pairs]).T,
    )


def share_tailraces(
    points: AnyPoints, tailrace_of: NDArray[np.intp], guess_m3s: Floats | None = None
) -> tuple[AnyPoints, Floats]:
    """The points with their neighbours' flows filled in, and the flows that agree with them.

    Each group starts alone and then answers the others' flows. A rising tailrace makes the flows
    rise from round to round, so they settle on the smallest solution. They also do so from `guess_m3s`,
    the neighbours' flows in the smallest solution under a slightly different head.
    """
    waterways = points.waterways
    others = np.zeros(waterways.shape) if guess_m3s is None else guess_m3s.copy()
    points = points.beside(others)
    flow = points.flow_m3s()
    for _ in range(_SHARING_ROUNDS):
        own = waterways * (points.units_on * flow)
        total = np.array([np.bincount(tailrace_of, row)[tailrace_of] for row in own])
        flow[np.isnan(total[0]) & (points.unit_mw != 0)] = np.nan
        moved = np.flatnonzero((np.abs(total - own - others) > 1e-11 * total).any(axis=0))
        if not moved.size:
            break
        others[:, moved] = (total - own)[:, moved]
        flow[moved] = points.take(moved).flow_m3s()
    else:
        flow[np.isin(tailrace_of, tailrace_of[moved]) & (points.unit_mw != 0)] = np.nan
    return points, flow


def lop_parts(points: Points, flow: Floats, least: Points, least_flow: Floats, best: Floats) -> Floats:
    """The efficiency, tailrace and penstock parts in MW, shape (3, points), against the points `least`."""
    head = points.net_head_m(flow)
    efficiency = points.efficiency(head, flow)
    lost_head = [
        (best - efficiency) * head,
        efficiency * (points.tailrace_m(flow) - least.tailrace_m(least_flow)),
        efficiency * (points.head_loss_m(flow) - least.head_loss_m(least_flow)),
    ]
    return K * points.units_on * flow * np.array(lost_head)
