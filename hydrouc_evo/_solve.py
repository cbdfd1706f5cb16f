"""`solve`: from a case to a checked result, by any method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from threadpoolctl import threadpool_limits

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.result import Result, build_result
from hydrouc_evo._tables.schedule import Schedule, read_schedule
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._instance.infeasibility import evident_cause
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

if TYPE_CHECKING:
    import pandas as pd

# Each method's module has prepare(task), which stands outside the clock, and run(task) -> Outcome.
_METHODS = {
    "ga": "._methods.ga",
    "highs": "._methods.exact.highs",
    "scip": "._methods.exact.scip",
    "enumerate": "._methods.exact.enumeration.search",
}


def solve(
    case: Case | str | PathLike[str],
    *,
    method: str = "ga",
    seed: int = 0,
    jobs: int = 1,
    seconds: float | None = None,
    generations: int | None = None,
    gap: float = 1e-4,
    dispatch: str = "auto",
    start: Result | pd.DataFrame | str | PathLike[str] | None = None,
    from_step: int | None = None,
    max_switchings: int | None = None,
    population: int | None = None,
    local_search: bool = True,
    sampling: Any = None,
    crossover: Any = None,
    mutation: Any = None,
    repair: Any = None,
    survival: Any = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result:
    """Find a schedule, check it, and prove how far from optimal it can be.

    The run ends at the first of `seconds`, `generations` and a proven `gap`. With neither of the first two,
    the search ends when it has stopped improving, and the same `seed` repeats it with any `jobs`. Ctrl-C
    returns the best schedule so far. A case without a schedule gives a result whose `cause` says why.

    The result is never worse than a feasible `start`. With `from_step`, the start's earlier steps stay as
    they ran. `sampling`, `crossover`, `mutation`, `repair` and `survival` take pymoo operators in place of
    ours. Bad input raises InputError.
    """
    options = Options.checked(
        method=method,
        seed=seed,
        jobs=jobs,
        seconds=seconds,
        generations=generations,
        gap=gap,
        dispatch=dispatch,
        from_step=from_step,
        max_switchings=max_switchings,
        population=population,
        local_search=local_search,
    )
    own = {
        "sampling": sampling,
        "crossover": crossover,
        "mutation": mutation,
        "repair": repair,
        "survival": survival,
    }
    operators = {kind: operator for kind, operator in own.items() if operator is not None}
    if operators and method != "ga":
        raise InputError(f"{next(iter(operators))} is an operator of the ga method, not of {method}")
    inputs = tuple(Path(p) for p in (case, start) if isinstance(p, str | PathLike) and Path(p).is_file())

    clock = Clock(options.seconds)
    case = case if isinstance(case, Case) else read_case(case)
    whole = Instance.of(case, fit_surfaces(case), options.max_switchings)
    given = None if start is None else _start_arrays(case, start)
    past = steps_run(whole, given, options.from_step)
    task = Task(whole, options, clock, given, progress, operators)
    if given is not None and past:
        rest = whole.after(given[0][:past], given[1][:past])
        task = replace(task, instance=rest, start=(given[0][past:], given[1][past:]))

    outcome = _run(task)
    if given is not None:
        outcome = _with_start(outcome, whole, given, past, clock)
    return build_result(
        case,
        whole.surfaces,
        outcome,
        method=method,
        seed=options.seed,
        gap=options.gap,
        seconds=clock.elapsed,
        inputs=inputs,
        first_checked_step=past + 1,
        start=given,
    )


def _run(task: Task) -> Outcome:
    if cause := evident_cause(task.instance):
        return Outcome("infeasible", infeasible=True, cause=cause)
    with task.clock.paused():
        method = import_module(_METHODS[task.options.method], __package__)
        method.prepare(task)
        one_thread = threadpool_limits(1)  # BLAS threads slow these small problems, and change their rounding
    with one_thread, task.clock.catching_interrupt():
        outcome = method.run(task)
        if outcome.units_on is None and outcome.cause is None and not task.clock.interrupted:
            with task.clock.paused():
                from hydrouc_evo._methods.exact.feasibility import diagnose
            task.report("diagnosing")
            outcome = diagnose(task, outcome)
    return outcome


def _start_arrays(case: Case, start: Result | pd.DataFrame | str | PathLike[str]) -> Schedule:
    table = start.schedule if isinstance(start, Result) else start
    if table is None:
        raise InputError("start: that result has no schedule")
    return read_schedule(case, table)


def steps_run(whole: Instance, start: Schedule | None, from_step: int | None) -> int:
    if from_step is None:
        return 0
    if start is None:
        raise InputError(f"from_step ({from_step}) needs a start, which says how the earlier steps ran")
    if from_step > whole.case.steps:
        raise InputError(f"from_step ({from_step}) is past the case's last step ({whole.case.steps})")
    for t, g in np.argwhere(start[0][: from_step - 1] > whole.units):
        plant, group = whole.case.groups[g]
        raise InputError(
            f"start: {plant.name} / {group.name}, step {t + 1}: units_on ({start[0][t, g]}) is above "
            f"units ({group.units})"
        )
    return from_step - 1


def _with_start(outcome: Outcome, whole: Instance, start: Schedule, past: int, clock: Clock) -> Outcome:
    """Put the steps that have run in front, and fall back on the start if it is feasible and cheaper."""
    cost = np.inf
    if outcome.units_on is not None and outcome.unit_mw is not None:
        units_on = np.vstack([start[0][:past], outcome.units_on])
        unit_mw = np.vstack([start[1][:past], outcome.unit_mw])
        outcome, cost = replace(outcome, units_on=units_on, unit_mw=unit_mw), whole.cost(units_on, unit_mw)
    verdict = check_arrays(whole.case, *start, whole.surfaces)
    usable = all(v.step is not None and v.step <= past for v in verdict.violations)
    if not usable or verdict.cost >= cost or verdict.switchings > _budget(whole):
        return outcome
    # The start may lean on the checker's allowance, and so lie a little under a bound.
    return replace(
        outcome,
        units_on=start[0],
        unit_mw=start[1],
        bound=None if outcome.bound is None else min(outcome.bound, verdict.cost),
        infeasible=False,
        cause=None,
        history=(*outcome.history, (clock.elapsed, verdict.cost)),
    )


def _budget(instance: Instance) -> float:
    return np.inf if instance.max_switchings is None else instance.max_switchings
