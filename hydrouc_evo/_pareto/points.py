"""The checked schedules and the proofs that a run gathers, and the front that they make."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from hydrouc_evo._results.front import OPTIMUM_FILE, schedule_path
from hydrouc_evo._results.front_geometry import undominated
from hydrouc_evo._results.result import as_written
from hydrouc_evo._results.summary import proof
from hydrouc_evo._tables.schedule import verdict_of
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._model.instance import Floats
from hydrouc_evo.problems._model.objectives import objective_for
from hydrouc_evo.problems._physics.surface import fit_surfaces
from hydrouc_evo.problems.front import is_in_money, loss_only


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
        weighted = weighted or is_in_money(case)
        in_mwh = "physical_lop_mwh" if objective_for(case).physical_loss else "lop_mwh"
        self.objective = "weighted_lop" if weighted else in_mwh
        self.loss_case = loss_only(case, weighted)
        self._best: dict[int, Point] = {}
        self._cheapest: Point | None = None
        self._bounds: dict[float, float] = {}

    def add(self, schedule: Schedule) -> None:
        """Check a schedule, and keep it if it is the best of its switchings, or the cheapest of all."""
        schedule = as_written(*schedule)
        verdict = verdict_of(self.case, schedule, self.surfaces)
        if not verdict.feasible:
            raise RuntimeError(f"the checker refused a schedule that was found: {verdict.violations[0]}")
        totals = {
            "switchings": verdict.switchings,
            "lop_mwh": verdict.lop_mwh,
            "weighted_lop": verdict.cost - verdict.cost_parts["switching"],
            "cost": verdict.cost,
            "water_hm3": verdict.water_hm3,
            "spill_hm3": verdict.spill_hm3,
            "physical_lop_mwh": verdict.physical_lop_mwh,
        }
        point, incumbent = Point(schedule, totals), self._best.get(verdict.switchings)
        if incumbent is None or self._loss(point) < self._loss(incumbent):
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

    def bound_pairs(self) -> Floats | None:
        """The front of the bounds, which no schedule can beat. None while some budget has no bound."""
        if not self._best or not math.isfinite(self._bound(math.inf)):
            return None
        beyond = max(self.front()) + 1
        bounds = {budget: self._bound(budget) for budget in range(beyond)} | {beyond: self._bound(math.inf)}
        finite = {budget: bound for budget, bound in bounds.items() if bound < math.inf}
        return np.array([(budget, finite[budget]) for budget in undominated(finite)])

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
        optimum = totals | {"schedule": OPTIMUM_FILE} | proof(totals["cost"], cost_bound, self._gap)
        return {"points": rows, "optimum": optimum}, schedules

    def _loss(self, point: Point) -> float:
        return point.totals[self.objective]

    def _bound(self, budget: float) -> float:
        """What holds within a larger budget holds within a smaller one."""
        return max((bound for k, bound in self._bounds.items() if k >= budget), default=-math.inf)

    def _proven(self, point: Point | None, budget: float) -> bool:
        bound = self._bound(budget)
        if point is None:
            return bound == math.inf
        return self._proof(self._loss(point), bound)["status"] == "optimal"

    def _proof(self, value: float, bound: float) -> dict[str, Any]:
        return proof(value, None if bound == -math.inf else bound, self._gap)
