"""The river under a schedule: volumes, spills and forebays, solved together with the flows.

The flows of many steps are solved at once under guessed levels and spills, the water is balanced under
those flows, and the two take turns until nothing moves. That is what a simulation step by step would give.

Where a step depends only on earlier steps and on plants upstream, the turns must end. With pumps, or a head
after the step's start, it also depends on itself. An output with no root under a guess then keeps its last
flow, since it may have a root under the true levels. Steps that do not settle so are taken in halves, and
a plant is given up only in a single step.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hydrouc_evo.problems._schema.keys import CaseKeys, source_to_mouth
from hydrouc_evo.problems._schema.plant import Plant

from .flow import Floats, K
from .levels import HM3_PER_M3S_HOUR, backwater_from, forebay_m, head_volume_hm3
from .real_units import RealPoints
from .roots import Index
from .sharing import share_tailraces

_WINDOW_STEPS = 96  # solved at once: the turns needed grow with this, and the overhead falls
_MOST_TURNS, _MOST_TURNS_IN_A_STEP = 60, 1000
_SAME_LEVEL_M = 1e-9
_SAME_FLOW_M3S = 1e-8


class Simulation:
    """Arrays have a row for each step and a column for each plant, and hold NaN for what is unknown.

    `points` and `unit_flow_m3s` go by step and then by group.
    """

    def __init__(self, case: CaseKeys, points: RealPoints, planned_m3s: Floats) -> None:
        def by_step(key: str, default: float) -> Floats:
            return np.column_stack([case.per_step(getattr(plant, key), default) for plant in case.plants])

        self._case = case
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
        below = backwater_from(case)
        self._below = np.array([below.get(plant.name, -1) for plant in plants])
        self._pumps = [any(group.pump for group in plant.groups) for plant in plants]
        self._implicit = case.head_at in ("middle", "end") or any(self._pumps)
        self._release = {
            p: _Release(plant, self._edges) for p, plant in enumerate(plants) if plant.travel_hours
        }

        self._least_outflow = self._min_outflow.copy()  # by the minimum, or by a full reservoir
        self._others, self.unit_flow_m3s = np.zeros(points.waterways.shape), np.zeros(len(points.unit_mw))
        self.turbined_m3s, self.pumped_m3s, self.spill_m3s = np.zeros((3, *planned_m3s.shape))
        self._lacks_root, self.given_up = np.zeros((2, *planned_m3s.shape), bool)
        self.inflow_m3s, self.volume_hm3, self.forebay_m = np.full((3, *planned_m3s.shape), np.nan)
        for first in range(0, case.steps, _WINDOW_STEPS):
            self._settle(slice(first, min(first + _WINDOW_STEPS, case.steps)))

    @property
    def points(self) -> RealPoints:
        """Every group in every step, with the forebay and the spill that came about."""
        spill = np.where(self._raises, self.spill_m3s, 0.0)
        return replace(
            self._points.beside(self._others),
            backwater_m=self._backwater_m(slice(None))[:, self._plant_of].ravel(),
            forebay_m=self.forebay_m[:, self._plant_of].ravel(),
            spill_m3s=spill[:, self._plant_of].ravel(),
        )

    @property
    def head_is_known(self) -> NDArray[np.bool_]:
        """Where all that a plant's flows depend on is known."""
        return self._head_is_known(slice(None))

    def _head_is_known(self, steps: slice) -> NDArray[np.bool_]:
        unknown_spill = self._raises & np.isnan(self._least_outflow[steps])
        return ~np.isnan(self.forebay_m[steps] + self._backwater_m(steps)) & ~unknown_spill

    def _backwater_m(self, steps: slice) -> Floats:
        return np.where(self._below >= 0, self.forebay_m[steps][:, self._below], -np.inf)

    def _volume_before(self, p: int, step: int) -> float:
        initial = self._plants[p].initial_volume_hm3
        return np.nan if initial is None else self.volume_hm3[step - 1, p] if step else initial

    def _settle(self, steps: slice) -> None:
        for p, plant in enumerate(self._plants):
            self.forebay_m[steps, p] = forebay_m(plant, self._volume_before(p, steps.start))
        if not self._implicit:
            self._take_turns(steps, np.inf)
            return
        self._begin_with_perfect_units(steps)
        middle = (steps.start + steps.stop) // 2
        single = middle == steps.start
        moving = self._take_turns(steps, _MOST_TURNS_IN_A_STEP if single else _MOST_TURNS)
        if not (failed := moving | self._lacks_root[steps]).any():
            return
        if single:
            self.given_up[steps] = failed
            self._take_turns(steps, _MOST_TURNS)
        else:
            self._settle(slice(steps.start, middle))
            self._settle(slice(middle, steps.stop))

    def _begin_with_perfect_units(self, steps: slice) -> None:
        """Turbines take more than that, so their flows rise to the least solution."""
        cells = np.ones_like(self.given_up[steps])
        index, cell = self._cells(steps, cells)
        points = self._points.take(index)
        flow = points.unit_mw / (K * points.net_head_m(np.zeros(len(index))))
        self.unit_flow_m3s[index], self._others[:, index] = np.where(points.unit_mw == 0, 0.0, flow), 0.0
        self._add_up(steps, cells, points, index, cell)
        for p in self._order:
            self._balance(steps, p)

    def _take_turns(self, steps: slice, most: float) -> NDArray[np.bool_]:
        """Returns where the levels or the spill still move."""
        forebay, least = self.forebay_m[steps], self._least_outflow[steps]
        used_forebay, used_least = forebay.copy(), least.copy()
        backwater = used_backwater = self._backwater_m(steps)
        stale = np.ones(forebay.shape, bool)
        while stale.any() and (most := most - 1) >= 0:
            used_forebay[stale], used_least[stale] = forebay[stale], least[stale]
            used_backwater[stale] = backwater[stale]
            self._solve_flows(steps, stale, backwater)
            for p in self._order:
                self._balance(steps, p)
            # Below what leaves anyway, the least outflow has no bearing on the tailrace.
            leaves = np.nan_to_num(self.turbined_m3s[steps]) + self._planned[steps]
            stale = _differ(np.maximum(least, leaves), np.maximum(used_least, leaves), _SAME_FLOW_M3S)
            stale = (stale & self._raises) | _differ(forebay, used_forebay, _SAME_LEVEL_M)
            stale |= _differ(backwater := self._backwater_m(steps), used_backwater, _SAME_LEVEL_M)
        return stale

    def _cells(self, steps: slice, chosen: NDArray[np.bool_]) -> tuple[Index, Index]:
        """The points of the chosen steps and plants, and the flat place of each in `chosen`."""
        row, g = np.nonzero(chosen[:, self._plant_of])
        return (row + steps.start) * len(self._plant_of) + g, row * len(self._plants) + self._plant_of[g]

    def _solve_flows(self, steps: slice, stale: NDArray[np.bool_], backwater_m: Floats) -> None:
        index, cell = self._cells(steps, stale)

        def own(by_plant: NDArray[Any]) -> NDArray[Any]:
            return by_plant[steps].ravel()[cell]

        asked, raises = self._points.take(index), self._raises[cell % len(self._plants)]
        points = replace(
            asked,
            unit_mw=np.where(own(self.given_up) & (asked.unit_mw != 0), np.nan, asked.unit_mw),
            forebay_m=own(self.forebay_m),
            backwater_m=backwater_m.ravel()[cell],
            spill_m3s=np.where(raises, own(self._planned), 0.0),
            least_outflow_m3s=np.where(raises, own(self._least_outflow), 0.0),
        )
        afresh = np.isnan(own(self.turbined_m3s)) | own(self._lacks_root)
        points, flow = share_tailraces(points, cell, np.where(afresh, 0.0, self._others[:, index]))
        self._others[:, index] = np.vstack([points.other_flow_m3s, points.conduit_flow_m3s])
        if self._implicit:
            no_flow, no_output = (
                np.bincount(cell, np.isnan(x), stale.size) > 0 for x in (flow, points.unit_mw)
            )
            lacks = (no_flow & ~no_output).reshape(stale.shape) & self._head_is_known(steps)
            self._lacks_root[steps][stale] = lacks[stale]
            flow = np.where(lacks.ravel()[cell], self.unit_flow_m3s[index], flow)
        self.unit_flow_m3s[index] = flow
        self._add_up(steps, stale, points, index, cell)

    def _add_up(
        self, steps: slice, chosen: NDArray[np.bool_], points: RealPoints, index: Index, cell: Index
    ) -> None:
        flow = points.units_on * self.unit_flow_m3s[index]
        for total, kind in ((self.turbined_m3s, ~points.pump), (self.pumped_m3s, points.pump)):
            total[steps][chosen] = np.bincount(cell[kind], flow[kind], chosen.size)[chosen.ravel()]

    def _balance(self, steps: slice, p: int) -> None:
        plant, turbined = self._plants[p], self.turbined_m3s[steps, p]
        least, planned = self._min_outflow[steps, p], self._planned[steps, p]
        spill = np.where(least > planned, np.maximum(planned, least - turbined), planned)
        if plant.initial_volume_hm3 is not None:
            feeders = self._feeders.get(plant.name, ())
            gained = inflow = self._local[steps, p] + sum(self._arrivals(steps, k) for k in feeders)
            for k in (p, *feeders):
                if self._pumps[k]:
                    gained = gained + (1 if k == p else -1) * self.pumped_m3s[steps, k]
            hm3_per_m3s, full = HM3_PER_M3S_HOUR * self._hours[steps], self._full[steps, p]
            first = self._volume_before(p, steps.start)
            volume = first + np.cumsum(hm3_per_m3s * (gained - turbined - spill))
            if plant.max_volume_hm3 is not None:
                overflow = np.maximum.accumulate(np.maximum(volume - full, 0))
                volume = np.minimum(volume - overflow, full)
                overflow[1:] -= overflow[:-1].copy()
                spill += overflow / hm3_per_m3s
            before = np.concatenate([[first], volume[:-1]])
            if plant.max_volume_hm3 is not None:
                self._least_outflow[steps, p] = np.maximum(least, gained + (before - full) / hm3_per_m3s)
            self.inflow_m3s[steps, p], self.volume_hm3[steps, p] = inflow, volume
            self.forebay_m[steps, p] = forebay_m(plant, head_volume_hm3(self._case, before, volume))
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
