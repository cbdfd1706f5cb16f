"""`solve`: from a case to a checked result, by any method."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.keywords import SolveKeywords, takes
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.runner import run_method
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.result import Result, build_result
from hydrouc_evo._tables.schedule import Schedule, read_schedule
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._checker.verdict import check_arrays
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

if TYPE_CHECKING:
    import pandas as pd

_log = logging.getLogger(__name__)


@takes(SolveKeywords)
def solve(
    case: Case | str | PathLike[str],
    *,
    start: Result | pd.DataFrame | str | PathLike[str] | None = None,
    sampling: Any = None,
    crossover: Any = None,
    mutation: Any = None,
    repair: Any = None,
    survival: Any = None,
    progress: Callable[[Progress], object] | None = None,
    **keywords: Unpack[SolveKeywords],
) -> Result:
    """Find a schedule, check it, and prove how far from optimal it can be.

    The run ends at the first of `seconds`, `generations` and a proven `gap`. With neither of the first two,
    the search ends when it has stopped improving, and the same `seed` repeats it with any `jobs`. Ctrl-C
    returns the best schedule so far. A case without a schedule gives a result whose `cause` says why. Bad
    input raises InputError.

    - `case`: A case, its file, or the name of a bundled one.
    - `start`: An earlier schedule to start from. The result is never worse than a feasible one.
    - `sampling`, `crossover`, `mutation`, `repair`, `survival`: pymoo operators in place of ours, for ga.
    - `progress`: Is given the state of the run at each stage and generation.
    """
    options = Options.checked(**keywords)
    own = {
        "sampling": sampling,
        "crossover": crossover,
        "mutation": mutation,
        "repair": repair,
        "survival": survival,
    }
    operators = {kind: operator for kind, operator in own.items() if operator is not None}
    if operators and options.method != "ga":
        raise InputError(f"{next(iter(operators))} is an operator of the ga method, not of {options.method}")
    return solve_with(case, options, progress, start, operators)


def solve_with(
    case: Case | str | PathLike[str],
    options: Options,
    progress: Callable[[Progress], object] | None = None,
    start: Result | pd.DataFrame | str | PathLike[str] | None = None,
    operators: Mapping[str, Any] | None = None,
) -> Result:
    """`solve`, once its options are checked. Their method may be a baseline too."""
    inputs, clock = input_files(case, start), Clock(options.seconds)
    case = as_case(case)
    whole = Instance.of(case, fit_surfaces(case), options.max_switchings)
    _log.info("solving %s by %s: %d steps, %d groups", case.name, options.method, *whole.shape)
    given = None if start is None else _start_arrays(case, start)
    past = steps_run(whole, given, options.from_step)
    task = Task(whole, options, clock, given, progress, operators or {})
    if given is not None and past:
        rest = whole.after(given[0][:past], given[1][:past])
        task = replace(task, instance=rest, start=(given[0][past:], given[1][past:]))

    outcome = run_method(task)
    if given is not None:
        outcome = _with_start(outcome, whole, given, past, clock)
    _log.info("checking the result")
    return build_result(
        case,
        whole.surfaces,
        outcome,
        method=options.method,
        seed=options.seed,
        gap=options.gap,
        seconds=clock.elapsed,
        inputs=inputs,
        first_checked_step=past + 1,
        start=given,
    )


def as_case(case: Case | str | PathLike[str]) -> Case:
    return case if isinstance(case, Case) else read_case(case)


def input_files(*sources: object) -> tuple[Path, ...]:
    """Those of a run's arguments that are files, which writing its result must spare."""
    return tuple(Path(s).absolute() for s in sources if isinstance(s, str | PathLike) and Path(s).is_file())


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
    budget = np.inf if whole.max_switchings is None else whole.max_switchings
    if not usable or verdict.cost >= cost or verdict.switchings > budget:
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
