"""`--best-effort`: a plain run first, and the least misses if that finds no schedule."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.result import steps_of
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._model.infeasibility import evident_cause
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.needs import beyond_surfaces
from hydrouc_evo.problems._model.replan import remaining

from .ranks import moved, shortfalls
from .search import BestEffort

_PLAIN = 0.3  # of the time: so long may the plain run go without a schedule
_REPLAN_SECONDS = 5  # after which a re-plan with no stop rule returns the schedule that it has
_SMALL = 100  # steps times groups; a larger case gets the shortest runs


def with_best_effort(
    task: Task, start: Schedule | None, ran: int, plan: Callable[[Task, Schedule | None], Outcome]
) -> Outcome:
    """`plan` runs a task on a whole instance, from a start that also says how the `ran` first steps went."""
    whole, clock, plain = task.instance, task.clock, Outcome("infeasible", infeasible=True)
    if not _is_refuted(task, start, ran):
        is_urgent = ran > 0 and not task.options.has_stop_rule
        clock.sooner = clock.elapsed + _PLAIN * clock.left, _REPLAN_SECONDS if is_urgent else math.inf
        with clock.share(1.0):
            plain = plan(replace(task, diagnoses=False), start)
        clock.sooner = math.inf, math.inf
    if plain.units_on is not None:
        return plain

    short = replace(task, proves=False, diagnoses=False, progress=None).with_options(gap=0.0)
    is_small = whole.available.size <= _SMALL
    if not task.options.has_stop_rule:
        short = short.with_options(generations=4 if is_small else 1)
    if not is_small:
        short = short.with_options(population=task.options.population or 2)

    def run(case: Case, begin: Schedule | None) -> Outcome:
        return plan(replace(short, instance=Instance.of(case, whole.surfaces, whole.max_switchings)), begin)

    task.report("searching")
    found = BestEffort(whole, ran, run, clock).find(start)
    if isinstance(found, Outcome):
        cause = found.cause or "no schedule was found, though every rule that may give way did"
        return replace(found, bound=None, cause=f"even at best effort, {cause}")
    if not found.misses:
        return replace(found.outcome, bound=plain.bound)
    details = found.outcome.details | {"shortfalls": shortfalls(whole.case, found.misses)}
    return replace(found.outcome, relaxed=moved(whole.case, found.misses), details=details)


def _is_refuted(task: Task, start: Schedule | None, ran: int) -> bool:
    """Whether a linear program proves that the river has no schedule. A search is slow to give up."""
    from hydrouc_evo._methods.exact.elastic import SlackModel, Undecided
    from hydrouc_evo._methods.exact.watch import Watcher

    instance = task.instance
    if start is not None and ran:
        instance = remaining(instance, *steps_of(start, slice(ran)))
    if evident_cause(instance):
        return True
    if beyond_surfaces(instance):
        with suppress(Undecided):
            model = SlackModel(instance, Watcher(lambda _: None, task.clock).share(0.1), whole=False)
            return not model.can_hold(model.rules)
    return False
