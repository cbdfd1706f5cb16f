"""The river under a schedule: volumes, spills and forebays, solved together with the flows.

Each step depends only on earlier steps and on plants upstream. So the flows of many steps are solved
at once under guessed forebays and spills, the water is balanced under those flows, and the two take
turns until nothing moves. What is left is what a simulation step by step would give.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._schema.keys import CaseKeys, source_to_mouth
from hydrouc_evo.problems._schema.plant import Plant

from .flow import Floats
from .levels import HM3_PER_M3S_HOUR, forebay_m
from .real_units import RealPoints
from .sharing import share_tailraces

_WINDOW_STEPS = 96  # solved at once: the turns needed grow with this, and the overhead falls
_SAME_LEVEL_M = 1e-9
_SAME_FLOW_M3S = 1e-8


class Simulation:
    """Arrays have a row for each step and a column for each plant, and hold NaN for what is unknown.

    `points` and `unit_flow_m3s` go by step and then by group.
    """

    def __init__(self, case: CaseKeys, points: RealPoints, planned_m3s: Floats) -> None:
        def by_step(key: str, default: float) -> Floats:
            return np.column_stack([case.per_step(getattr(plant, key), default) for plant in case.plants])

        plants = self._plants = case.plants
        self._order, self._points, self._planned = source_to_mouth(case), points, planned_m3s
        self._plant_of = np.repeat(np.arange(len(plants)), [len(plant.groups) for plant in plants])
        self._raises = np.array([plant.spill_raises_tailrace is not False for plant in plants])
        self._hours = case.hours
        self._edges = np.append(0.0, np.cumsum(self._hours))
        self._local, self._full = by_step("inflow_m3s", 0.0), by_step("max_volume_hm3", np.inf)
        self._min_outflow = by_step("min_outflow_m3s", 0.0)
        self._feeders: dict[str | None, list[int]] = {}
        for p, plant in enumerate(plants):
            self._feeders.setdefault(plant.downstream, []).append(p)
        self._release = {
            p: _Release(plant, self._edges) for p, plant in enumerate(plants) if plant.travel_hours
        }

        self._least_outflow = self._min_outflow.copy()  # by the minimum, or by a full reservoir
        self._others, self.unit_flow_m3s = np.zeros((2, len(points.unit_mw)))
        self.turbined_m3s, self.spill_m3s = np.zeros((2, *planned_m3s.shape))
        self.inflow_m3s, self.volume_hm3, self.forebay_m = np.full((3, *planned_m3s.shape), np.nan)
        for first in range(0, case.steps, _WINDOW_STEPS):
            self._settle(slice(first, min(first + _WINDOW_STEPS, case.steps)))

    @property
    def points(self) -> RealPoints:
        """Every group in every step, with the forebay and the spill that came about."""
        spill = np.where(self._raises, self.spill_m3s, 0.0)
        return replace(
            self._points,
            other_flow_m3s=self._others,
            forebay_m=self.forebay_m[:, self._plant_of].ravel(),
            spill_m3s=spill[:, self._plant_of].ravel(),
        )

    @property
    def head_is_known(self) -> NDArray[np.bool_]:
        """Where all that a plant's flows depend on is known."""
        return ~np.isnan(self.forebay_m) & ~(self._raises & np.isnan(self._least_outflow))

    def _volume_before(self, p: int, step: int) -> float:
        initial = self._plants[p].initial_volume_hm3
        return np.nan if initial is None else self.volume_hm3[step - 1, p] if step else initial

    def _settle(self, steps: slice) -> None:
        for p, plant in enumerate(self._plants):
            self.forebay_m[steps, p] = forebay_m(plant, self._volume_before(p, steps.start))
        forebay, least = self.forebay_m[steps], self._least_outflow[steps]
        used_forebay, used_least = forebay.copy(), least.copy()
        stale = np.ones(forebay.shape, bool)
        while stale.any():
            used_forebay[stale], used_least[stale] = forebay[stale], least[stale]
            self._solve_flows(steps, stale)
            for p in self._order:
                self._balance(steps, p)
            # Below what leaves anyway, the least outflow has no bearing on the tailrace.
            leaves = np.nan_to_num(self.turbined_m3s[steps]) + self._planned[steps]
            stale = _differ(np.maximum(least, leaves), np.maximum(used_least, leaves), _SAME_FLOW_M3S)
            stale = (stale & self._raises) | _differ(forebay, used_forebay, _SAME_LEVEL_M)

    def _solve_flows(self, steps: slice, stale: NDArray[np.bool_]) -> None:
        groups, plants = len(self._plant_of), len(self._plants)
        row, g = np.nonzero(stale[:, self._plant_of])
        t, p = row + steps.start, self._plant_of[g]
        index = t * groups + g
        points = replace(
            self._points.take(index),
            forebay_m=self.forebay_m[t, p],
            spill_m3s=np.where(self._raises[p], self._planned[t, p], 0.0),
            least_outflow_m3s=np.where(self._raises[p], self._least_outflow[t, p], 0.0),
        )
        guess_m3s = np.where(np.isnan(self.turbined_m3s[t, p]), 0.0, self._others[index])
        points, flow = share_tailraces(points, row * plants + p, guess_m3s)
        self._others[index], self.unit_flow_m3s[index] = points.other_flow_m3s, flow
        turbined = np.bincount(row * plants + p, points.units_on * flow, stale.size)
        self.turbined_m3s[steps][stale] = turbined[stale.ravel()]

    def _balance(self, steps: slice, p: int) -> None:
        plant, turbined = self._plants[p], self.turbined_m3s[steps, p]
        least, planned = self._min_outflow[steps, p], self._planned[steps, p]
        spill = np.where(least > planned, np.maximum(planned, least - turbined), planned)
        if plant.initial_volume_hm3 is not None:
            inflow = self._local[steps, p] + sum(
                self._arrivals(steps, k) for k in self._feeders.get(plant.name, ())
            )
            hm3_per_m3s, full = HM3_PER_M3S_HOUR * self._hours[steps], self._full[steps, p]
            first = self._volume_before(p, steps.start)
            volume = first + np.cumsum(hm3_per_m3s * (inflow - turbined - spill))
            if plant.max_volume_hm3 is not None:
                overflow = np.maximum.accumulate(np.maximum(volume - full, 0))
                volume = np.minimum(volume - overflow, full)
                overflow[1:] -= overflow[:-1].copy()
                spill += overflow / hm3_per_m3s
            before = np.concatenate([[first], volume[:-1]])
            if plant.max_volume_hm3 is not None:
                self._least_outflow[steps, p] = np.maximum(least, inflow + (before - full) / hm3_per_m3s)
            self.inflow_m3s[steps, p], self.volume_hm3[steps, p] = inflow, volume
            self.forebay_m[steps, p] = forebay_m(plant, before)
        self.spill_m3s[steps, p] = spill
        if p in self._release:
            self._release[p].record(steps, (turbined + spill) * self._hours[steps])

    def _arrivals(self, steps: slice, feeder: int) -> Floats:
        if feeder in self._release:
            return self._release[feeder].arrived(steps) / self._hours[steps]
        return self.turbined_m3s[steps, feeder] + self.spill_m3s[steps, feeder]


class _Release:
    """All that a plant has let out from time 0 to each time, in m³/s times hours; negative before 0."""

    def __init__(self, plant: Plant, edges: Floats) -> None:
        travel = plant.travel_hours or 0.0
        hours, flow_m3s = np.transpose(water_on_its_way(plant))[:, ::-1]
        self._past = len(hours)
        self._times = np.concatenate([-np.cumsum(hours)[::-1], edges])
        self._total = np.concatenate([-np.cumsum(hours * flow_m3s)[::-1], np.zeros_like(edges)])
        self._left_at = edges - travel

    def record(self, steps: slice, amounts: Floats) -> None:
        total = self._total[self._past + steps.start :]
        total[1 : len(amounts) + 1] = total[0] + np.cumsum(amounts)

    def arrived(self, steps: slice) -> Floats:
        total = np.interp(self._left_at[steps.start : steps.stop + 1], self._times, self._total)
        return total[1:] - total[:-1]


def water_on_its_way(plant: Plant, since: tuple[tuple[float, float], ...] = ()) -> list[tuple[float, float]]:
    """The (hours, m³/s) of the last `travel_hours`, oldest first, once the outflows `since` have left."""
    past = plant.past_outflow_m3s
    spans = past if isinstance(past, tuple) else ((1.0, past or 0.0),)
    left, kept = plant.travel_hours or 0.0, []
    for hours, flow_m3s in reversed([(np.inf, spans[0][1]), *spans[1:], *since]):
        kept.append((min(hours, left), flow_m3s))
        if (left := left - hours) < 1e-9:
            break
    return kept[::-1]


def _differ(a: Floats, b: Floats, tolerance: float) -> NDArray[np.bool_]:
    differ: NDArray[np.bool_] = (np.abs(a - b) > tolerance) | (np.isnan(a) != np.isnan(b))
    return differ
