"""Each group running alone at the first forebay, on a grid of outputs and counts."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.keys import CaseKeys
from hydrouc_evo.problems._schema.plant import Plant, has_plain_physics, missing_physics

from .flow import Floats, Points
from .levels import first_backwater_m, max_efficiency
from .real_units import RealPoints
from .sharing import idle_points, lop_parts

GRID_POINTS = 50
_BLOCK_CURVES = 100  # curves solved at once: the arrays then stay in the processor's cache


def check_heads(case: CaseKeys) -> None:
    """Raise InputError if a group, running alone, cannot give some power that it must be able to."""
    pairs = [pair for pair in case.groups if not missing_physics(*pair)]
    capped = np.array([group.max_flow_m3s is not None for _, group in pairs])
    for owner, points in _grids(case, pairs):
        needed = np.flatnonzero(~capped[owner] | (np.arange(len(owner)) % GRID_POINTS == 0))
        failed = needed[np.isnan(points.take(needed).flow_m3s())]
        if failed.size:
            plant, group = pairs[owner[failed[0]]]
            raise InputError(_cannot_give(plant, group, points.take(failed[:1])))


def lop_curves(case: CaseKeys, pairs: Sequence[tuple[Plant, Group]]) -> list[Floats]:
    """Each group's LoP in MW, with shape (3, units, GRID_POINTS); NaN where an output has no root.

    The axes are the part (efficiency, tailrace, penstock), the count from 1, and equally spaced
    outputs from `min_mw` to `max_mw`.
    """
    if not pairs:
        return []
    best = np.array([max_efficiency(group) for _, group in pairs])
    generates = np.array([not group.pump for _, group in pairs])
    owners, blocks = [], []
    for owner, points in _grids(case, pairs):
        flow = points.flow_m3s()
        least = np.repeat(flow[::GRID_POINTS], GRID_POINTS)
        owners.append(owner[::GRID_POINTS])
        blocks.append(lop_parts(points, flow, points, least, best[owner]) * generates[owner])
    in_order = np.argsort(np.concatenate(owners), kind="stable")
    curves = np.concatenate(blocks, axis=1).reshape(3, -1, GRID_POINTS).take(in_order, axis=1)
    return np.split(curves, np.cumsum([group.units for _, group in pairs])[:-1], axis=1)


def _cannot_give(plant: Plant, group: Group, point: Points) -> str:
    head = point.net_head_m(np.zeros(1))
    forebay = "the first forebay at" if plant.forebay_m is None else "forebay_m ="
    tailrace = "tailrace_m" if plant.tailrace_table is None else "tailrace_table"
    fault = (
        f"{plant.name} / {group.name}: the head cannot give {point.unit_mw[0]:.6g} MW a "
        f"unit with {point.units_on[0]:.0f} running (min_mw {group.min_mw:g}, max_mw "
        f"{group.max_mw:g}): no flow does so at a net head above 0 and an efficiency above "
        f"0 and at most 1. With {forebay} {point.forebay_m[0]:g} the head at no flow is "
        f"{head[0]:.6g} m, and the efficiency there "
        f"{point.efficiency(head, np.zeros(1))[0]:.3g}; check those, {tailrace} and penstock_loss"
    )
    if point.unit_mw[0] > group.min_mw:
        fault += ". If the unit is truly short of head, give max_flow_m3s, which rules such outputs out"
    return fault


def _grids(case: CaseKeys, pairs: Sequence[tuple[Plant, Group]]) -> Iterator[tuple[NDArray[np.intp], Points]]:
    """The points of every group's curves, in blocks of whole curves, and each point's group."""
    low, high = np.array([(g.min_mw, g.max_mw) for _, g in pairs]).reshape(-1, 2).T
    outputs = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, GRID_POINTS)
    for plain in (True, False):
        chosen = [g for g, pair in enumerate(pairs) if has_plain_physics(*pair) == plain]
        if not chosen:
            continue
        idle = (
            idle_points(pairs) if plain else RealPoints.of(pairs, idle_points(pairs), first_backwater_m(case))
        )
        curves = np.array([(g, n + 1) for g in chosen for n in range(pairs[g][1].units)])
        for start in range(0, len(curves), _BLOCK_CURVES):
            group, count = curves[start : start + _BLOCK_CURVES].T
            owner, counts = np.repeat(group, GRID_POINTS), np.repeat(count * 1.0, GRID_POINTS)
            yield owner, replace(idle.take(owner), unit_mw=outputs[group].ravel(), units_on=counts)
