"""The exact front by ε-constraint: HiGHS minimises the loss within one budget of switchings after another."""

import logging
import math
from dataclasses import replace

from hydrouc_evo._methods.deadline import least_seconds
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.result import Result
from hydrouc_evo._solve import solve_with
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule

from .points import CheckedPoints

_log = logging.getLogger(__name__)


def prove_front(task: Task, points: CheckedPoints) -> str:
    """Solve every budget that is still open, from the best point known within it. Returns why it ended."""
    clock, options, case = task.clock, task.options, points.loss_case
    allowed: dict[float, float] = {}  # the seconds that each budget has had
    while budgets := points.open_budgets():
        if clock.expired():
            return clock.stop_reason
        # Budgets share the time that is left. One is tried again only if it can have twice as long.
        untried = [budget for budget in budgets if budget not in allowed]
        share = clock.left / (len(untried) or len(budgets))
        waiting = untried or [budget for budget in budgets if share > 2 * allowed[budget]]
        if not waiting:
            return "stalled" if options.seconds is None else "seconds"
        budget, start = waiting[0], points.within(waiting[0])
        allowed[budget] = share
        task.report("bounding")
        _log.info("proving the least loss within %g switchings", budget)
        limit = None if budget == math.inf else int(budget)
        known = None if start is None else start.schedule
        own = task.with_options(method="highs", generations=None, max_switchings=limit)
        result = solve_in_share(case, replace(own, progress=None), share, points, known)
        if result.status == "infeasible":
            points.prove(budget, math.inf)
        elif result.bound is not None:
            points.prove(budget, result.bound)
    return "gap"


def solve_in_share(
    case: Case, task: Task, seconds: float, points: CheckedPoints, start: Schedule | None = None
) -> Result:
    """Solve with the task's options in a share of its time, and keep the schedule."""
    limit = None if seconds == math.inf else max(seconds, 1e-3, least_seconds(case))
    result = solve_with(case, task.with_options(seconds=limit).options, task.progress, start)
    if result._schedule is not None:
        points.add(result._schedule)
    return result
