"""Bound tightening: limits on the volumes and flows of every feasible schedule, by interval arithmetic."""

from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._model.instance import Floats, Instance
from hydrouc_evo.problems._physics.levels import HM3_PER_M3S_HOUR

from .plant import PlantEnvelope


class Volumes(NamedTuple):
    """At the end of each step, (T, P); NaN without a reservoir."""

    low: Floats
    high: Floats
    short: Floats  # the least by which the minimum is missed
    over: Floats  # and the maximum


class TightenedBounds(NamedTuple):
    volumes: Volumes
    plants: dict[int, PlantEnvelope]  # those of the plants asked for whose heads have a limit
    flow_m3s: Floats  # (T, P) the least that each must turbine
    most_mw: Floats  # (T, P) the most that its head and its limits on flow then let it give


def needed_mw(instance: Instance) -> Floats:
    """What each plant must give, (T, P), by its own rules and for the load that the others cannot cover."""
    return instance.output_shares[0]


def tighten_bounds(instance: Instance, wanted: NDArray[np.bool_]) -> TightenedBounds:
    """With the flows of the `wanted` plants. Flow lowers the forebay, which raises the flow: two rounds."""
    output_mw, first = needed_mw(instance), instance.river.initial_hm3
    flow_m3s, most_mw = np.zeros_like(output_mw), instance.output_limits[1].copy()
    volumes = volume_limits(instance, flow_m3s)

    def at_starts(p: int) -> list[Floats]:
        low, high = volumes.low[:-1, p], volumes.high[:-1, p]
        return [np.append(first[p], np.minimum(low, high)), np.append(first[p], high)]

    every = {p: PlantEnvelope(instance, p, *at_starts(p)) for p in np.flatnonzero(wanted).tolist()}
    plants = {p: plant for p, plant in every.items() if plant.units}
    for _ in range(2):
        for p, plant in plants.items():
            if output_mw[:, p].any():
                flow_m3s[:, p], most_mw[:, p] = plant.least_flow(output_mw[:, p])
        volumes = volume_limits(instance, flow_m3s)
        if (volumes.short > 0).any():  # the forebays from here on would be those of no schedule
            break
        for p, plant in plants.items():
            plant.tighten(*at_starts(p))
    return TightenedBounds(volumes, plants, flow_m3s, most_mw)


def volume_limits(instance: Instance, turbined_m3s: Floats) -> Volumes:
    """When each plant turbines at least so much, (T, P). From source to mouth, in hm³ throughout."""
    river, hm3 = instance.river, HM3_PER_M3S_HOUR * instance.hours[:, None]
    least = hm3 * np.maximum(turbined_m3s, river.min_outflow_m3s)
    can_turbine = instance.by_plant(instance.most.astype(float)) > 0
    most = hm3 * np.minimum(river.max_outflow_m3s, np.where(can_turbine, np.inf, river.max_spill_m3s))
    # What arrives: the least and the most in each step, and the steps of the most in all up to each.
    arrives = np.array([hm3 * river.inflow_m3s] * 3)
    volumes = Volumes(*np.full((4, *least.shape), np.nan))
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
            if river.feeds[p] >= 0:
                arrives[:, :, river.feeds[p]] += (hm3 * (river.routing[p] @ (np.transpose(leaves) / hm3))).T
    return volumes


def _capped(first: float, changes: Floats, caps: Floats) -> Floats:
    """Running sums, each cut down to its cap."""
    pairs = zip(changes.tolist(), caps.tolist(), strict=True)
    sums = accumulate(pairs, lambda total, step: min(total + step[0], step[1]), initial=first)
    return np.array([*sums][1:])
