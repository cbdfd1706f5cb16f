"""The exact front by ε-constraint: HiGHS minimises the loss within one budget of switchings after another."""

from __future__ import annotations

import math

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.result import Result
from hydrouc_evo._solve import solve
from hydrouc_evo._tables.schedule import read_schedule
from hydrouc_evo.problems._schedule.frames import schedule_table

from .points import Findings


def prove_front(task: Task, findings: Findings) -> str:
    """Solve every budget that is still open, from the best point known within it. Returns why it ended."""
    clock, options, case = task.clock, task.options, findings.loss_case
    allowed: dict[float, float] = {}  # the seconds that each budget has had
    while budgets := findings.open_budgets():
        if clock.expired():
            return clock.stop_reason
        # Budgets share the time that is left. One is tried again only if it can have twice as long.
        untried = [budget for budget in budgets if budget not in allowed]
        share = clock.left / (len(untried) or len(budgets))
        waiting = untried or [budget for budget in budgets if share > 2 * allowed[budget]]
        if not waiting:
            return "stalled" if options.seconds is None else "seconds"
        budget, start = waiting[0], findings.within(waiting[0])
        allowed[budget] = share
        task.report("bounding")
        result = solve(
            case,
            method="highs",
            seed=options.seed,
            jobs=options.jobs,
            seconds=seconds_option(share),
            gap=options.gap,
            max_switchings=None if budget == math.inf else int(budget),
            start=None if start is None else schedule_table(case, *start.schedule),
        )
        take(result, findings, clock)
        if result.status == "infeasible":
            findings.prove(budget, math.inf)
        elif result.bound is not None:
            findings.prove(budget, result.bound)
    return "gap"


def take(result: Result, findings: Findings, clock: Clock) -> None:
    """Keep the schedule of an inner `solve`, and pass on a Ctrl-C that it caught."""
    clock.interrupted |= result.stop_reason == "interrupted"
    if result.schedule is not None:
        findings.add(read_schedule(result.case, result.schedule))


def seconds_option(seconds: float) -> float | None:
    """A share of the time that is left, as `solve` takes it."""
    return None if seconds == math.inf else max(seconds, 1e-3)
