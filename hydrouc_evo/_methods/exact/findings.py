"""What an exact method has found so far: kept beside the solver, and gathered into an Outcome."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._model.build import model_of, values_of
from hydrouc_evo.problems._model.instance import Counts, Floats

from .watch import Watcher, Work, watch

LEAST_GAP = 1e-8  # the solvers' own tolerances allow no finer proof
_MET = 2e-6
_UNUSED_START = "the start breaks a rule that no new dispatch mends, so the solver did not use it"


def gather(work: Work, task: Task, prepare: Callable[[Task], None] | None = None) -> Outcome:
    """Run a method's `work`, which sends fields of the outcome through `Findings`."""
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
    if death := watch(work, task, receive, prepare=prepare):
        return replace(outcome, stop_reason="solver died", warnings=(*outcome.warnings, death))
    return replace(outcome, stop_reason=outcome.stop_reason or task.clock.stop_reason)


class Findings:
    """The best schedule and bound of a solver at work. Each is sent on as soon as it is known."""

    def __init__(self, task: Task, watcher: Watcher) -> None:
        self._instance, self._watcher = task.instance, watcher
        self.gap = max(task.options.gap, LEAST_GAP)
        self.best: tuple[Counts, Floats] | None = None
        self.cost, self.bound = math.inf, -math.inf
        self.rules = model_of(task.instance)

    @property
    def slack(self) -> float:
        """The gap that was asked for, as a cost."""
        return self.gap * max(abs(self.bound if self.best is None else self.cost), 1)

    @property
    def closed(self) -> bool:
        # A hair inside the gap, since rounding the schedule moves its cost.
        return self.best is not None and self.cost - self.bound <= 0.999 * self.slack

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

    def set_start_aside(self) -> None:
        if not self._watcher.expired():
            self._watcher.send({"warnings": (_UNUSED_START,)})

    def meets_rows(self, units_on: Counts, unit_mw: Floats) -> bool:
        """Whether the schedule meets every linear rule, with none of the checker's allowance."""
        activity = self.rules.matrix @ values_of(self._instance, units_on, unit_mw)
        return bool(self.rules.slack_values(activity)[1].max() <= _MET)

    def keep(self, units_on: Counts, unit_mw: Floats, spill_m3s: Floats | None = None) -> bool:
        """Whether the checker passes the steps that are planned. If so, the schedule may become the best."""
        instance, whole = self._instance, self._instance.whole(units_on, unit_mw, spill_m3s)
        verdict = check_arrays(
            instance.case, whole.units_on, whole.unit_mw, instance.surfaces, whole.spill_m3s
        )
        budget = math.inf if instance.max_switchings is None else instance.max_switchings
        broken = any(v.step is None or v.step > instance.first_step for v in verdict.violations)
        if broken or np.abs(instance.changes(units_on)).sum() > budget:
            return False
        if verdict.cost < self.cost:
            self.best, self.cost = (units_on, unit_mw), verdict.cost
            schedule = {"units_on": units_on, "unit_mw": unit_mw, "spill_m3s": spill_m3s}
            self._watcher.send(schedule | {"cost": verdict.cost})
        return True
