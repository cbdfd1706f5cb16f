"""The plants' physics as the records that kernels read. Every curve is a piecewise polynomial."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial import Polynomial

from hydrouc_evo.problems._kernels.records import Records, filled, records
from hydrouc_evo.problems._kernels.reference import by_reference
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.variables import NONE
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR, max_efficiency
from hydrouc_evo.problems._schema.plant import missing_physics

# From `start` on, the sum of c[i] * (x - origin)**i. A tailrace's segments each only rise or only fall.
SEGMENT = records("", "start origin", ("c", "f8", 5))
HEAD = records("first end", "head_m")  # one efficiency curve's segments
INTERVAL = records("", "low high")  # of a unit's output, between zones
# Without heads, `hill` gives the efficiency. `best_mw` is the output with the least loss for each MW.
TURBINE = records(
    "plant pump by_flow first_head end_head first_interval end_interval",
    "min_mw max_efficiency penstock_loss min_flow max_flow lop_cost best_mw",
    ("hill", "f8", 6),
)
CONDUIT = records("group first end", "loss")  # a member of a conduit, and where that conduit's members lie
# `flow_cost` is that of 1 m³/s for an hour. `backwater` is the plant whose forebay floors the tailrace, or
# NONE. `lead` is a group whose output stands for the plant's: a turbine, if it has one.
PLANT = records(
    "first_group end_group has_physics surface_loss physical_loss spill_raises first_tail end_tail"
    " first_bay end_bay first_conduit end_conduit has_pumps lead backwater feeds delay_steps",
    "flow_cost initial_hm3",
)

Segment = tuple[float, float, list[float]]


@by_reference
class PlantPhysics(NamedTuple):
    plants: Records  # (P,)
    turbines: Records  # (G,)
    segments: Records
    heads: Records
    intervals: Records
    conduits: Records


def build_plants(instance: Instance) -> PlantPhysics:
    case, segments, heads, intervals = instance.case, list[Segment](), list[tuple](), list[tuple]()

    def kept(into: list, more: list) -> tuple[int, int]:
        into.extend(more)
        return len(into) - len(more), len(into)

    plants = filled(
        PLANT,
        len(case.plants),
        first_group=np.searchsorted(instance.plant_of, np.arange(len(case.plants))),
        end_group=np.searchsorted(instance.plant_of, np.arange(len(case.plants)), "right"),
        surface_loss=instance.objective.surface_loss,
        physical_loss=instance.objective.physical_loss,
        has_pumps=instance.pumps,
        feeds=instance.river.feeds,
        delay_steps=np.rint([(plant.travel_hours or 0) / instance.hours.mean() for plant in case.plants]),
        flow_cost=instance.river.water_cost * HM3_PER_M3S_HOUR * instance.objective.turbined_water,
        initial_hm3=np.nan_to_num(instance.river.initial_hm3),
    )
    members: list[tuple[int, int, int, float]] = []
    place: dict[str | None, int] = {plant.name: p for p, plant in enumerate(case.plants)}
    for plant, record in zip(case.plants, plants, strict=True):
        record["has_physics"] = plant.groups != () and not any(
            missing_physics(plant, g) for g in plant.groups
        )
        own = {group.name: record["first_group"] + k for k, group in enumerate(plant.groups)}
        record["first_conduit"] = len(members)
        for conduit in plant.conduits or ():
            groups = [own[name] for name in conduit.groups or own]
            members += [(g, len(members), len(members) + len(groups), conduit.loss) for g in groups]
        record["end_conduit"], record["backwater"] = (
            len(members),
            place[plant.downstream] if plant.backwater else NONE,
        )
        record["lead"] = min(own.values(), key=lambda g: not instance.generates[g], default=NONE)
        record["spill_raises"] = plant.spill_raises_tailrace is not False
        tail = _level(plant.tailrace_table, plant.tailrace_m or (0.0,))
        bay = _level(plant.forebay_table, plant.forebay_by_volume or (plant.forebay_m or 0.0,))
        record["first_tail"], record["end_tail"] = kept(segments, tail)
        record["first_bay"], record["end_bay"] = kept(segments, bay)

    turbines = filled(
        TURBINE,
        len(case.groups),
        plant=instance.plant_of,
        pump=~instance.generates,
        lop_cost=instance.lop_cost,
    )
    for (_, group), surface, record in zip(case.groups, instance.surfaces, turbines, strict=True):
        curves = sorted(group.efficiency_curves or (), key=lambda curve: curve.head_m)
        sliced = [(*kept(segments, _pchip(c.mw or c.flow_m3s or (), c.efficiency)), c.head_m) for c in curves]
        record["first_head"], record["end_head"] = kept(heads, sliced)
        record["first_interval"], record["end_interval"] = kept(intervals, list(group.allowed_intervals))
        record["by_flow"] = bool(curves[0].flow_m3s if curves else group.efficiency_by_flow)
        record["hill"] = group.efficiency or group.efficiency_by_flow or 0.0
        record["max_efficiency"], record["penstock_loss"] = max_efficiency(group), group.penstock_loss or 0.0
        record["min_mw"], record["min_flow"] = group.min_mw, group.min_flow_m3s or 0.0
        record["max_flow"] = np.inf if group.max_flow_m3s is None else group.max_flow_m3s
        mw = np.linspace(max(group.min_mw, 0.5 * group.max_mw), group.max_mw, 21)
        record["best_mw"] = mw[np.argmin(surface(mw, 1) / mw)]
    return PlantPhysics(
        plants,
        turbines,
        np.array(segments, SEGMENT),
        np.array(heads, HEAD),
        np.array(intervals, INTERVAL),
        np.array(members, CONDUIT),
    )


def _padded(coefficients: list[float]) -> list[float]:
    return [*coefficients, 0.0, 0.0, 0.0, 0.0][:5]


def _level(table: tuple[tuple[float, float], ...] | None, coefficients: tuple[float, ...]) -> list[Segment]:
    if table is None:
        turns = Polynomial(coefficients).deriv().trim().roots()
        starts = [-np.inf, *sorted(turns[np.isreal(turns)].real)]
        return [(start, 0.0, _padded([*coefficients])) for start in starts]
    x, y = np.transpose(table)
    return _held_at_the_ends(x, y, np.array([y[:-1], np.diff(y) / np.diff(x)]))


def _pchip(x: tuple[float, ...], y: tuple[float, ...]) -> list[Segment]:
    from scipy.interpolate import PchipInterpolator  # slow to import, and few cases need it

    inside = PchipInterpolator(x, y).c[::-1] if len(x) > 1 else np.zeros((1, 0))
    return _held_at_the_ends(np.array(x), np.array(y), inside)


def _held_at_the_ends(x: np.ndarray, y: np.ndarray, inside: np.ndarray) -> list[Segment]:
    between = [(start, start, _padded(c)) for start, c in zip(x, inside.T.tolist(), strict=False)]
    return [(-np.inf, 0.0, _padded([y[0]])), *between, (x[-1], x[-1], _padded([y[-1]]))]
