"""The checked schedules and the proofs that a run gathers, and the front that they make."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrouc_evo._results.front import DECIMALS, OPTIMUM_FILE, schedule_path
from hydrouc_evo._results.front_geometry import undominated
from hydrouc_evo._results.summary import same_cost
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems._schema.keys import has_river
from hydrouc_evo.problems.front import loss_only


@dataclass(frozen=True)
class Point:
    schedule: Schedule
    totals: dict[str, Any]


class CheckedPoints:
    """Every number here is the checker's, of a schedule rounded as it will be written.

    A budget is a largest number of switchings, and `math.inf` is none.
    """

    def __init__(self, case: Case, weighted: bool, gap: float) -> None:
        self.case, self.surfaces, self._gap = case, fit_surfaces(case), gap
        # Water and MWh, like the water of different heads, add up only at the case's own prices.
        weighted = weighted or has_river(case) or case.objective == "water"
        in_mwh = "physical_lop_mwh" if case.objective == "physics" else "lop_mwh"
        self.objective = "weighted_lop" if weighted else in_mwh
        self.loss_case = loss_only(case, weighted)
        self._switch_cost = [group.switch_cost for _, group in case.groups]
        self._initial_units = np.array([group.initial_units for _, group in case.groups], float)
        self._best: dict[int, Point] = {}
        self._cheapest: Point | None = None
        self._bounds: dict[float, float] = {}

    def add(self, schedule: Schedule) -> None:
        """Check a schedule, and keep it if it is the best of its switchings, or the cheapest of all."""
        units_on, unit_mw, spill_m3s = Schedule(*schedule)
        unit_mw = np.where(units_on == 0, 0.0, np.round(unit_mw, DECIMALS)) + 0.0
        spill_m3s = None if spill_m3s is None else np.round(spill_m3s, DECIMALS) + 0.0
        verdict = check_arrays(self.case, units_on, unit_mw, self.surfaces, spill_m3s)
        if not verdict.feasible:
            raise RuntimeError(f"the checker refused a schedule that was found: {verdict.violations[0]}")
        switched = np.nansum(np.abs(np.diff(units_on, axis=0, prepend=[self._initial_units])), axis=0)
        totals = {
            "switchings": verdict.switchings,
            "lop_mwh": verdict.lop_mwh,
            "weighted_lop": verdict.cost - float(switched @ self._switch_cost),
            "cost": verdict.cost,
            "water_hm3": verdict.water_hm3,
            "spill_hm3": verdict.spill_hm3,
            "physical_lop_mwh": verdict.physical_lop_mwh,
        }
        point, rival = (
            Point(Schedule(units_on, unit_mw, spill_m3s), totals),
            self._best.get(verdict.switchings),
        )
        if rival is None or self._loss(point) < self._loss(rival):
            self._best[verdict.switchings] = point
        if self._cheapest is None or verdict.cost < self._cheapest.totals["cost"]:
            self._cheapest = point

    def prove(self, budget: float, bound: float) -> None:
        """Note that no schedule within the budget loses less. An infinite bound says that there is none."""
        self._bounds[budget] = max(bound, self._bounds.get(budget, -math.inf))

    def front(self) -> dict[int, Point]:
        losses = {switchings: self._loss(point) for switchings, point in self._best.items()}
        return {switchings: self._best[switchings] for switchings in undominated(losses)}

    def pairs(self) -> Floats:
        pairs = [(switchings, self._loss(point)) for switchings, point in self.front().items()]
        return np.array(pairs).reshape(-1, 2)

    def within(self, budget: float) -> Point | None:
        """The best point within a budget."""
        return next((point for k, point in reversed(self.front().items()) if k <= budget), None)

    def open_budgets(self) -> list[float]:
        """The budgets, falling, whose answer is not proven. Each is the largest that has that answer."""
        budgets = [math.inf, *(switchings - 1 for switchings in reversed(self.front()) if switchings)]
        return [budget for budget in budgets if not self._proven(self.within(budget), budget)]

    def summary_and_schedules(self, cost_bound: float | None) -> tuple[dict[str, Any], dict[str, Schedule]]:
        """The summary's points and optimum, and their schedules by path. `cost_bound` is that of `solve`."""
        if self._cheapest is None:
            return {"points": [], "optimum": None}, {}
        rows, schedules = [], {OPTIMUM_FILE: self._cheapest.schedule}
        for switchings, point in self.front().items():
            path, bound = schedule_path(switchings), self._bound(switchings)
            schedules[path] = point.schedule
            rows.append(point.totals | {"schedule": path} | self._proof(self._loss(point), bound))
        totals = self._cheapest.totals
        proof = self._proof(totals["cost"], -math.inf if cost_bound is None else cost_bound)
        return {"points": rows, "optimum": totals | {"schedule": OPTIMUM_FILE} | proof}, schedules

    def _loss(self, point: Point) -> float:
        return point.totals[self.objective]

    def _bound(self, budget: float) -> float:
        """What holds within a larger budget holds within a smaller one."""
        return max((bound for k, bound in self._bounds.items() if k >= budget), default=-math.inf)

    def _proven(self, point: Point | None, budget: float) -> bool:
        bound = self._bound(budget)
        return (
            bound == math.inf
            if point is None
            else self._proof(self._loss(point), bound)["status"] == "optimal"
        )

    def _proof(self, value: float, bound: float) -> dict[str, Any]:
        if bound == -math.inf:
            return {"status": "feasible", "bound": None, "gap": None}
        if bound > value and not same_cost(bound, value):
            raise RuntimeError(f"a lower bound ({bound!r}) is above a checked schedule ({value!r})")
        gap = max(value - bound, 0.0) / max(abs(value), 1)
        return {
            "status": "optimal" if gap <= self._gap else "feasible",
            "bound": min(bound, value),
            "gap": gap,
        }
