"""Where a run leaves what a hill chart, a curve or a table covers."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from hydrouc_evo.problems._schema.group import Group
from hydrouc_evo.problems._schema.keys import CaseKeys
from hydrouc_evo.problems._schema.plant import missing_physics

from .flow import Floats
from .levels import head_volume_hm3
from .real_units import curves_by_head, is_by_flow
from .record import Operation


class _Range(NamedTuple):
    name: str
    low: ArrayLike  # one number, or one a step
    high: ArrayLike
    values: Floats
    unit: str
    then: str


def range_warnings(case: CaseKeys, units_on: ArrayLike, operation: Operation) -> list[str]:
    """Where a schedule runs outside the range of a plant's data, or beyond what a head can give."""
    running = np.asarray(units_on) > 0
    warnings: list[str] = []
    first = 0
    for p, plant in enumerate(case.plants):
        for g, group in enumerate(plant.groups, start=first):
            place = f"{plant.name} / {group.name}"
            warnings += _leaving(place, running[:, g], _group_ranges(group, operation, g))
            steps = np.flatnonzero(np.isnan(operation.flow_m3s[:, g]) & operation.rootless[:, p])
            if steps.size and not any(missing_physics(plant, other) for other in plant.groups):
                warnings.append(
                    f"{place}: no flow gives the plant's output on its shared tailrace in {steps.size} "
                    f"of {case.steps} steps, first at step {steps[0] + 1}; the water is unknown"
                )
        any_running = running[:, first : first + len(plant.groups)].any(axis=1)
        warnings += _leaving(plant.name, any_running, _plant_ranges(case, operation, p))
        first += len(plant.groups)
    return warnings


def _leaving(place: str, running: ArrayLike, ranges: Iterator[_Range]) -> Iterator[str]:
    for name, low, high, values, unit, then in ranges:
        low, high = np.broadcast_to(low, values.shape), np.broadcast_to(high, values.shape)
        beyond = np.maximum(low - values, values - high)
        steps = np.flatnonzero(np.logical_and(running, beyond > 1e-3))
        if steps.size:
            worst = steps[beyond[steps].argmax()]
            yield (
                f"{place}: runs outside {name} ({low[worst]:g} to {high[worst]:g} {unit}) in "
                f"{steps.size} of {len(values)} steps, farthest at step {worst + 1} with "
                f"{values[worst]:.2f} {unit}; {then}"
            )


def _group_ranges(group: Group, operation: Operation, g: int) -> Iterator[_Range]:
    head, output = operation.net_head_m[:, g], operation.unit_mw[:, g]
    extrapolated = "its efficiency there is extrapolated"
    if group.hill_head_m:
        yield _Range("hill_head_m", *group.hill_head_m, head, "m", extrapolated)
    if group.hill_power_mw:
        yield _Range("hill_power_mw", *group.hill_power_mw, output, "MW", extrapolated)
    if not (curves := curves_by_head(group)):
        return
    heads = [curve.head_m for curve in curves]
    if len(curves) > 1:  # a single curve is meant for every head
        then = "the nearest curve holds there"
        yield _Range("the heads of efficiency_curves", heads[0], heads[-1], head, "m", then)
    points: list[tuple[float, ...]] = [curve.mw or curve.flow_m3s or () for curve in curves]
    ends = np.array([(x[0], x[-1]) if len(x) > 1 else (-np.inf, np.inf) for x in points])
    place = np.nan_to_num(np.interp(head, heads, range(len(heads))))
    below, above = ends[np.floor(place).astype(int)], ends[np.ceil(place).astype(int)]
    low, high = np.maximum(below[:, 0], above[:, 0]), np.minimum(below[:, 1], above[:, 1])
    values, unit = (operation.unit_flow_m3s[:, g], "m³/s") if is_by_flow(group) else (output, "MW")
    yield _Range("efficiency_curves", low, high, values, unit, "a curve's end value holds there")


def _plant_ranges(case: CaseKeys, operation: Operation, p: int) -> Iterator[_Range]:
    plant, flow = case.plants[p], operation.turbined_m3s[:, p]
    if plant.spill_raises_tailrace is not False:
        flow = flow + operation.spill_m3s[:, p]
    ends = operation.volume_hm3[:, p]
    volume = head_volume_hm3(case, np.append(plant.initial_volume_hm3 or 0.0, ends[:-1]), ends)
    for key, values, unit in (("tailrace_table", flow, "m³/s"), ("forebay_table", volume, "hm³")):
        if (table := getattr(plant, key)) and len(table) > 1:
            yield _Range(key, table[0][0], table[-1][0], values, unit, "the table's end value holds there")
