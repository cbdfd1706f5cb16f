"""Bound tightening: limits on the volumes and flows of every feasible schedule, by interval arithmetic."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._physics.flow import K
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .efficiency import flow_limits
from .heads import Level, head_volumes, step_levels
from .plant import PlantEnvelope


class Volumes(NamedTuple):
    """At the end of each step, (T, P); NaN without a reservoir."""

    low: Floats
    high: Floats
    short: Floats  # the least by which the minimum is missed
    over: Floats  # and the maximum
    # Of every plant, in m³/s:
    least_outflow: Floats
    most_outflow: Floats
    most_forced: Floats  # the most that its minimum outflow or a full reservoir can force out


class TightenedBounds(NamedTuple):
    volumes: Volumes
    plants: dict[int, PlantEnvelope]  # those of the plants asked for whose heads have a limit
    flow_m3s: Floats  # (T, P) the least that each must turbine
    most_mw: Floats  # (T, P) the most that its head and its limits on flow then let it give


def tighten_bounds(instance: Instance, wanted: NDArray[np.bool_]) -> TightenedBounds:
    """With the flows of the `wanted` plants. Flow lowers the forebay, which raises the flow: two rounds."""
    output_mw = instance.output_shares[0]
    flow_m3s, most_mw = np.zeros_like(output_mw), instance.output_limits[1].copy()
    volumes = volume_limits(instance, flow_m3s)
    volume_hm3 = head_volumes(instance, volumes.low, volumes.high)
    every = {p: PlantEnvelope(instance, p, volume_hm3) for p in np.flatnonzero(wanted).tolist()}
    plants = {p: plant for p, plant in every.items() if plant.known}
    for _ in range(2):
        for p, plant in plants.items():
            if plant.units and output_mw[:, p].any():
                flow_m3s[:, p], most_mw[:, p] = plant.least_flow(output_mw[:, p])
        volumes = volume_limits(instance, flow_m3s)
        if (volumes.short > 0).any():  # the forebays from here on would be those of no schedule
            break
        volume_hm3 = head_volumes(instance, volumes.low, volumes.high)
        for plant in plants.values():
            plant.tighten(volume_hm3)
    return TightenedBounds(volumes, plants, flow_m3s, most_mw)


def most_pumped_m3s(instance: Instance) -> Floats:
    """The most that one unit of each group can pump, (T, G): at an efficiency of 1 and the least lift."""
    river, most = instance.river, np.zeros(instance.shape)
    for g in np.flatnonzero(~instance.generates):
        (plant, group), p = instance.case.groups[g], int(instance.plant_of[g])
        forebay, backwater = step_levels(instance, p, head_volumes(instance, river.min_hm3, river.max_hm3))
        spill = np.minimum(river.max_spill_m3s, river.max_outflow_m3s)[:, p]
        tailrace = Level.tailrace(plant).between(0.0, 0.0 if plant.spill_raises_tailrace is False else spill)[
            1
        ]
        lift_m = forebay[0] - np.maximum(tailrace, backwater[1])
        flow = np.where(lift_m > 0, instance.top_mw[g] / (K * np.maximum(lift_m, 1e-30)), np.inf)
        most[:, g] = np.minimum(flow, flow_limits(group)[1])
    return most


def volume_limits(instance: Instance, turbined_m3s: Floats) -> Volumes:
    """When each plant turbines at least so much, (T, P). From source to mouth, in hm³ throughout."""
    river, hm3 = instance.river, HM3_PER_M3S_HOUR * instance.hours[:, None]
    least = hm3 * np.maximum(turbined_m3s, river.min_outflow_m3s)
    can_turbine = instance.by_plant(1.0 * instance.most * instance.generates) > 0
    most = hm3 * np.minimum(river.max_outflow_m3s, np.where(can_turbine, np.inf, river.max_spill_m3s))
    # What arrives: the least and the most in each step, and the steps of the most in all up to each.
    arrives = np.array([hm3 * river.inflow_m3s] * 3)
    pumped = hm3 * instance.by_plant(
        np.where(instance.most > 0, most_pumped_m3s(instance), 0) * instance.most
    )
    arrives[1:] += pumped
    for p in np.flatnonzero(instance.pumps & (river.feeds >= 0)).tolist():
        arrives[0, :, river.feeds[p]] -= pumped[:, p]
    volumes = Volumes._make([*np.full((6, *least.shape), np.nan), river.min_outflow_m3s.copy()])
    with np.errstate(invalid="ignore"):  # where no limit is taken from no limit, NaN stands for none
        for p in river.order:
            leaves = [least[:, p], most[:, p], most[:, p]]
            if river.stores[p]:
                first, floor, cap = river.initial_hm3[p], river.min_hm3[:, p], river.max_hm3[:, p]
                gain, supply = arrives[1, :, p] - least[:, p], first + np.cumsum(arrives[2, :, p])
                high = np.fmin(_capped(first, gain, cap), supply - np.cumsum(least[:, p]))
                low = -_capped(-first, most[:, p] - arrives[0, :, p], -floor)
                volumes.short[:, p], volumes.over[:, p] = floor - high, low - cap
                low = -_capped(np.inf, np.append(0, gain[:0:-1]), -low[::-1])[::-1]
                volumes.low[:, p], volumes.high[:, p] = low, high
                in_all = _capped(np.inf, np.append(0, -least[:0:-1, p]), (supply - low)[::-1])[::-1]
                leaves = [
                    np.fmax(least[:, p], arrives[0, :, p] + np.append(first, low[:-1]) - high),
                    np.fmin(most[:, p], arrives[1, :, p] + np.append(first, high[:-1]) - low),
                    np.diff(np.fmin(in_all, np.cumsum(most[:, p])), prepend=0),
                ]
                overflow = (arrives[1, :, p] + np.append(first, high[:-1]) - cap) / hm3[:, 0]
                volumes.most_forced[:, p] = np.fmax(volumes.most_forced[:, p], overflow)
            volumes.least_outflow[:, p], volumes.most_outflow[:, p] = np.array(leaves[:2]) / hm3[:, 0]
            if river.feeds[p] >= 0:
                arrives[:, :, river.feeds[p]] += (hm3 * (river.routing[p] @ (np.transpose(leaves) / hm3))).T
    return volumes


def _capped(first: float, changes: Floats, caps: Floats) -> Floats:
    """Running sums, each cut down to its cap."""
    pairs = zip(changes.tolist(), caps.tolist(), strict=True)
    sums = accumulate(pairs, lambda total, step: min(total + step[0], step[1]), initial=first)
    return np.array([*sums][1:])
