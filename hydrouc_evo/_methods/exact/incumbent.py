"""What an exact method has found so far: kept beside the solver, and gathered into an Outcome."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._dispatch.slsqp import Slsqp
from hydrouc_evo.problems._instance.instance import Counts, Floats
from hydrouc_evo.problems._instance.linear import all_rows

from .choices import Choices
from .commitment import CommitmentMilp
from .pricing import PricedChoices, merit_order_prices
from .status import OPTIMAL, solved
from .watch import Watcher, Work, watch

LEAST_GAP = 1e-8  # the solvers' own tolerances allow no finer proof
_SLSQP_CELLS = 200
_MET = 2e-6
_NODE_CHOICES = 3e7  # with no deadline, the nodes of a run times the choices of its case
_FEWEST_NODES = 500
_UNUSED_START = "the start breaks a rule that no new dispatch mends, so the solver did not use it"


def gather(work: Work, task: Task) -> Outcome:
    """Run a method's `work`, which sends fields of the outcome through an `Incumbent`."""
    outcome, cost = Outcome(""), None

    def receive(fields: dict[str, Any]) -> None:
        nonlocal outcome, cost
        if "cost" in fields:
            cost = fields.pop("cost")
            fields["history"] = (*outcome.history, (task.clock.elapsed, cost))
        outcome = replace(outcome, **fields)
        # A solver's tolerances can put a bound a hair above a cost. More is a fault, and is left to show.
        if (
            cost is not None
            and outcome.bound is not None
            and 0 < outcome.bound - cost < 1e-6 * (abs(cost) + 10)
        ):
            outcome = replace(outcome, bound=cost)
        task.report("searching", 0, cost, outcome.bound)

    task.report("bounding")
    if death := watch(work, task, receive):
        return replace(outcome, stop_reason="solver died", warnings=(*outcome.warnings, death))
    return replace(outcome, stop_reason=outcome.stop_reason or task.clock.stop_reason)


class Incumbent:
    """The best schedule and bound of a solver at work. Each is sent on as soon as it is known."""

    def __init__(self, task: Task, watcher: Watcher) -> None:
        self._instance = instance = task.instance
        self._watcher = watcher
        self.gap = max(task.options.gap, LEAST_GAP)
        self.best: tuple[Counts, Floats] | None = None
        self.cost, self.bound = math.inf, -math.inf
        self.rules = all_rows(instance)
        self.choices = Choices.of(instance, *instance.count_limits)
        endless = task.options.seconds is None
        self.most_nodes = max(int(_NODE_CHOICES / len(self.choices)), _FEWEST_NODES) if endless else 2**31 - 1
        self._slsqp = Slsqp(instance) if instance.available.size <= _SLSQP_CELLS else None
        coarse = self.choices.evenly(3)
        self.rough = PricedChoices(
            coarse, self.rules, merit_order_prices(coarse.evenly(5), self.rules, watcher.left)
        )
        self.prove(
            self.rough.sharpened(1e-3 * (abs(self.rough.bound) + 1) / instance.available.size, 0.5).bound
        )
        if task.start is not None and self.offer(*task.start) is None and not watcher.expired():
            watcher.send({"warnings": (_UNUSED_START,)})

    @property
    def slack(self) -> float:
        """The gap that was asked for, as a cost."""
        return self.gap * max(abs(self.bound if self.best is None else self.cost), 1)

    @property
    def closed(self) -> bool:
        # A hair inside the gap, since rounding the schedule moves its cost.
        return self.cost - self.bound <= 0.999 * self.slack

    def prove(self, bound: float) -> None:
        if bound > self.bound and math.isfinite(bound):
            self.bound = bound
            self._watcher.send({"bound": bound})

    def end(self, reason: str, **details: float) -> None:
        """Say why the work ends, unless it is the clock. "infeasible" needs proof."""
        fields: dict[str, Any] = {"details": details}
        if self.closed:
            fields["stop_reason"] = "gap"
        elif reason == "infeasible" and self.best is None:
            fields |= {"stop_reason": reason, "infeasible": True, "bound": None}
        elif not self._watcher.expired():
            fields["stop_reason"] = "stalled" if reason == "infeasible" else reason
        self._watcher.send(fields)

    def offer(self, units_on: Counts, unit_mw: Floats) -> Floats | None:
        """Dispatch these counts from this start, and keep what is best. Returns a dispatch that is valid."""
        fewest, most = self._instance.count_limits
        if ((units_on < fewest) | (units_on > most)).any():
            return None
        taken, (low, high) = self.choices.locate(units_on, unit_mw), self.choices.ends
        unit_mw = np.clip(unit_mw.ravel(), low[taken], high[taken]).reshape(unit_mw.shape)
        valid = unit_mw if self._keep(units_on, unit_mw) else None
        better = self._slsqp(units_on, unit_mw) if self._slsqp else None
        if better is None:
            better = self._by_tangents(taken)
        return better if better is not None and self._keep(units_on, better) else valid

    def _by_tangents(self, taken: Counts) -> Floats | None:
        """The dispatch where SLSQP is too slow, or fails: linear programs, refined at their own prices."""
        fixed = self.choices.only(np.isin(np.arange(len(self.choices)), taken)).evenly(5)
        choices, unit_mw = fixed, None
        for precision in (0.1, 0.01, None):
            model = CommitmentMilp(choices)
            highs = model.highs(relaxed=True, time_limit=self._watcher.left)
            if solved(highs) != OPTIMAL:
                break
            solution = highs.getSolution()
            unit_mw = model.schedule(np.array(solution.col_value))[1]
            if precision is not None:
                error = precision * 1e-4 * max(abs(highs.getObjectiveValue()), 1) / len(taken)
                prices = np.array(solution.row_dual)[: len(self.rules.lower)]
                choices = PricedChoices(fixed, self.rules, prices).sharpened(error, 0.1).choices
        return unit_mw

    def _keep(self, units_on: Counts, unit_mw: Floats) -> bool:
        """Whether the schedule meets every rule, with none of the checker's allowance."""
        instance, change = self._instance, self._instance.changes(units_on)
        variables = [units_on * unit_mw, units_on, np.maximum(change, 0), np.maximum(-change, 0)]
        activity = self.rules.matrix @ np.ravel(variables)
        if np.maximum(self.rules.lower - activity, activity - self.rules.upper).max() > _MET:
            return False
        cost = instance.cost(units_on, unit_mw)
        if cost < self.cost:
            # The checker takes whole schedules only; `solve` hands it a re-planned one at the end.
            whole = not instance.first_step
            if whole and not check_arrays(instance.case, units_on, unit_mw, instance.surfaces).feasible:
                return False
            self.best, self.cost = (units_on, unit_mw), cost
            self._watcher.send({"units_on": units_on, "unit_mw": unit_mw, "cost": cost})
        return True
