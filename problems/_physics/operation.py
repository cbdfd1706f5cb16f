"""Flows, heads, efficiencies and the loss of performance (LoP), by the plants' physics."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._schema.keys import CaseKeys, Group, Plant, missing_physics

from .flow import Floats, K, Points, tailrace_level, unit_flow

GRID_POINTS = 50
_BLOCK_CURVES = 100  # curves solved at once: the arrays then stay in the processor's cache
_SHARING_ROUNDS = 300


@dataclass(frozen=True, eq=False)
class Operation:
    """A schedule by the physics, with each plant's tailrace shared among its groups.

    Arrays have shape (steps, groups) and hold NaN where the value is unknown. A group that is
    off has no flow and no loss, and neither a net head nor an efficiency.
    """

    unit_mw: Floats
    unit_flow_m3s: Floats
    flow_m3s: Floats  # of all the group's running units
    net_head_m: Floats
    efficiency: Floats
    tailrace_m: Floats
    lop_efficiency_mw: Floats
    lop_tailrace_mw: Floats
    lop_penstock_mw: Floats
    water_by_plant_hm3: dict[str, float | None]
    water_hm3: float | None
    lop_mwh: float | None


def check_heads(case: CaseKeys) -> None:
    """Raise InputError if a group, running alone, cannot give some power within its limits."""
    pairs = [pair for pair in case.groups if not missing_physics(*pair)]
    for owner, points in _grids(pairs):
        failed = np.flatnonzero(np.isnan(unit_flow(points)))
        if failed.size:
            plant, group = pairs[owner[failed[0]]]
            point = points.take(failed[:1])
            raise InputError(
                f"{plant.name} / {group.name}: the head cannot give {point.unit_mw[0]:.6g} MW a "
                f"unit with {point.units_on[0]:.0f} running (min_mw {group.min_mw:g}, max_mw "
                f"{group.max_mw:g}): no flow does so at a net head above 0 and an efficiency above "
                f"0 and at most 1. With forebay_m = {plant.forebay_m:g} the head at no flow is "
                f"{(head := point.net_head_m(np.zeros(1)))[0]:.6g} m, and the efficiency there "
                f"{point.efficiency(head)[0]:.3g}; check those, tailrace_m and penstock_loss"
            )


def lop_curves(pairs: Sequence[tuple[Plant, Group]]) -> list[Floats]:
    """Each group's LoP in MW, running alone, with shape (3, units, GRID_POINTS).

    The axes are the part (efficiency, tailrace, penstock), the count from 1, and equally spaced
    outputs from `min_mw` to `max_mw`.
    """
    if not pairs:
        return []
    best = np.array([group.max_efficiency for _, group in pairs], dtype=float)
    blocks = []
    for owner, points in _grids(pairs):
        flow = unit_flow(points)
        least = np.repeat(flow[::GRID_POINTS], GRID_POINTS)
        blocks.append(_lop_parts(points, flow, least, points.tailrace_m(least), best[owner]))
    curves = np.concatenate(blocks, axis=1).reshape(3, -1, GRID_POINTS)
    return np.split(curves, np.cumsum([group.units for _, group in pairs])[:-1], axis=1)


def operation(case: CaseKeys, units_on: ArrayLike, unit_mw: ArrayLike) -> Operation:
    """The physics of any schedule, given as two (steps, groups) arrays.

    The tailrace and penstock losses are measured from the flows that the same units would take
    if all of the plant's running groups were at their `min_mw`.
    """
    pairs = case.groups
    counts, output = np.asarray(units_on, dtype=float), np.asarray(unit_mw, dtype=float)
    shape = counts.shape
    plant_of = np.repeat(np.arange(len(case.plants)), [len(p.groups) for p in case.plants])
    known = np.array([not missing_physics(*pair) for pair in pairs])
    step, owner = np.indices(shape).reshape(2, -1)
    tailrace_of = step * len(case.plants) + plant_of[owner]
    n = counts.ravel()
    running = n != 0
    power = np.where(running, np.where((n > 0) & known[owner], output.ravel(), np.nan), 0.0)
    lowest = np.where(running, np.array([group.min_mw for _, group in pairs])[owner], 0.0)
    best = np.array([group.max_efficiency for _, group in pairs], dtype=float)[owner]

    with np.errstate(all="ignore"):
        points = replace(_constants(pairs).take(owner), unit_mw=power, units_on=n)
        points, flow = _share_tailraces(points, tailrace_of)
        idling, least = _share_tailraces(replace(points, unit_mw=lowest), tailrace_of)
        parts = _lop_parts(points, flow, least, idling.tailrace_m(least), best)
        parts = np.where(known, np.where(running, parts, 0.0).reshape(3, *shape), np.nan)
        head = np.where(running, points.net_head_m(flow), np.nan)
        level = tailrace_level(points.tailrace, np.bincount(tailrace_of, n * flow)[tailrace_of])
        each = np.where(known, flow.reshape(shape), np.nan)
        water = np.bincount(plant_of, case.hours @ (counts * each)) * 3600 / 1e6
        return Operation(
            unit_mw=np.where(counts != 0, output, 0.0),
            unit_flow_m3s=each,
            flow_m3s=counts * each,
            net_head_m=head.reshape(shape),
            efficiency=points.efficiency(head).reshape(shape),
            tailrace_m=level.reshape(shape),
            lop_efficiency_mw=parts[0],
            lop_tailrace_mw=parts[1],
            lop_penstock_mw=parts[2],
            water_by_plant_hm3={p.name: _known(w) for p, w in zip(case.plants, water, strict=True)},
            water_hm3=_known(water.sum()),
            lop_mwh=_known(case.hours @ parts.sum(axis=(0, 2))),
        )


def range_warnings(case: CaseKeys, units_on: ArrayLike, operation: Operation) -> list[str]:
    """Where a schedule runs outside a hill chart's range, or beyond what a head can give."""
    running = np.asarray(units_on) > 0
    warnings = []
    for g, (plant, group) in enumerate(case.groups):
        place = f"{plant.name} / {group.name}"
        for key, covered, values, unit in (
            ("hill_head_m", group.hill_head_m, operation.net_head_m[:, g], "m"),
            ("hill_power_mw", group.hill_power_mw, operation.unit_mw[:, g], "MW"),
        ):
            if covered is None:
                continue
            beyond = np.maximum(covered[0] - values, values - covered[1])
            steps = np.flatnonzero(running[:, g] & (beyond > 1e-3))
            if steps.size:
                worst = steps[beyond[steps].argmax()]
                warnings.append(
                    f"{place}: runs outside {key} ({covered[0]:g} to {covered[1]:g} {unit}) in "
                    f"{steps.size} of {case.steps} steps, farthest at step {worst + 1} with "
                    f"{values[worst]:.2f} {unit}; its efficiency there is extrapolated"
                )
        steps = np.flatnonzero(np.isnan(operation.flow_m3s[:, g]))
        if steps.size and not any(missing_physics(plant, other) for other in plant.groups):
            warnings.append(
                f"{place}: no flow gives the plant's output on its shared tailrace in {steps.size} "
                f"of {case.steps} steps, first at step {steps[0] + 1}; the water is unknown"
            )
    return warnings


def _known(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None


def _constants(pairs: Sequence[tuple[Plant, Group]]) -> Points:
    """One point for each group, with no unit running; NaN stands for an absent key."""
    tailraces = [(*(plant.tailrace_m or (np.nan,)), 0, 0, 0, 0)[:5] for plant, _ in pairs]
    zeros = np.zeros(len(pairs))
    return Points(
        unit_mw=zeros,
        units_on=zeros,
        other_flow_m3s=zeros,
        forebay_m=np.array([plant.forebay_m for plant, _ in pairs], dtype=float),
        penstock_loss=np.array([group.penstock_loss for _, group in pairs], dtype=float),
        tailrace=np.array(tailraces, dtype=float).T,
        hill=np.array([group.efficiency or (np.nan,) * 6 for _, group in pairs]).T,
    )


def _grids(pairs: Sequence[tuple[Plant, Group]]) -> Iterator[tuple[NDArray[np.intp], Points]]:
    """The points of every group's curves, in blocks of whole curves, and each point's group."""
    constants = _constants(pairs)
    low, high = np.array([(g.min_mw, g.max_mw) for _, g in pairs]).reshape(-1, 2).T
    outputs = low[:, None] + (high - low)[:, None] * np.linspace(0, 1, GRID_POINTS)
    curves = np.array([(g, n + 1) for g, pair in enumerate(pairs) for n in range(pair[1].units)])
    for start in range(0, len(curves), _BLOCK_CURVES):
        group, count = curves[start : start + _BLOCK_CURVES].T
        owner, counts = np.repeat(group, GRID_POINTS), np.repeat(count * 1.0, GRID_POINTS)
        yield owner, replace(constants.take(owner), unit_mw=outputs[group].ravel(), units_on=counts)


def _share_tailraces(points: Points, tailrace_of: NDArray[np.intp]) -> tuple[Points, Floats]:
    """The points with their neighbours' flows filled in, and the flows that agree with them.

    Each group starts alone and then answers the others' flows. A rising tailrace makes the flows
    rise from round to round, so they settle on the smallest solution.
    """
    others = np.zeros_like(points.unit_mw)
    points = replace(points, other_flow_m3s=others)
    flow = unit_flow(points)
    for _ in range(_SHARING_ROUNDS):
        own = points.units_on * flow
        total = np.bincount(tailrace_of, own)[tailrace_of]
        flow[np.isnan(total) & (points.unit_mw != 0)] = np.nan
        moved = np.flatnonzero(np.abs(total - own - others) > 1e-11 * total)
        if not moved.size:
            break
        others[moved] = (total - own)[moved]
        flow[moved] = unit_flow(points.take(moved))
    else:
        flow[np.isin(tailrace_of, tailrace_of[moved]) & (points.unit_mw != 0)] = np.nan
    return points, flow


def _lop_parts(points: Points, flow: Floats, least_flow: Floats, least_level: Floats, best: Floats) -> Floats:
    """The efficiency, tailrace and penstock parts in MW, shape (3, points)."""
    head = points.net_head_m(flow)
    efficiency = points.efficiency(head)
    lost_head = [
        (best - efficiency) * head,
        efficiency * (points.tailrace_m(flow) - least_level),
        efficiency * points.penstock_loss * (flow**2 - least_flow**2),
    ]
    return K * points.units_on * flow * np.array(lost_head)
