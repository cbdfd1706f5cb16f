"""`solve`: from a case to a checked result, by any method."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from hydrouc_evo._best_effort.run import with_best_effort
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.deadline import check_seconds
from hydrouc_evo._methods.keywords import SolveKeywords, takes
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.own_algorithm import OwnAlgorithm, with_own
from hydrouc_evo._methods.own_operators import never_called, watched
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.runner import run_method
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.provenance import Provenance
from hydrouc_evo._results.result import Result, as_written, build_result, steps_of
from hydrouc_evo._results.start import Start, read_start
from hydrouc_evo._tables.schedule import verdict_of
from hydrouc_evo._tables.spill import river_file
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.choice import as_case
from hydrouc_evo.problems._case.schedule import Schedule
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.cost import cost_of
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._model.replan import remaining
from hydrouc_evo.problems._physics.surface import fit_surfaces

_log = logging.getLogger(__name__)


@takes(SolveKeywords)
def solve(
    case: Case | str | PathLike[str],
    *,
    start: Start | None = None,
    algorithm: Any = None,
    sampling: Any = None,
    crossover: Any = None,
    mutation: Any = None,
    repair: Any = None,
    survival: Any = None,
    progress: Callable[[Progress], object] | None = None,
    **keywords: Unpack[SolveKeywords],
) -> Result:
    """Find a schedule, check it, and prove how far from optimal it can be.

    The run ends at the first of `seconds`, `generations`, `evaluations`, `full_dispatches` and a proven
    `gap`. With none of the first four, the search ends when it has stopped improving. Without `seconds`, the
    same `seed` repeats it with any `jobs`. Ctrl-C returns the best schedule so far. A case without a schedule
    gives a result whose `cause` says why. Bad input raises InputError.

    - `case`: A case, its file, or the name of a bundled one.
    - `start`: An earlier result, or a schedule's table or file, to start from. A file's spill is that of the
      river.csv beside it. The result is never worse than a feasible start. With `from_step`, it needs only
      the steps that ran.
    - `algorithm`: Any pymoo algorithm in place of our search; or a function that makes one, and is given the
      `problem` if it has that parameter; or the name of either, as in "mine.py:make".
    - `sampling`, `crossover`, `mutation`, `repair`, `survival`: pymoo operators in place of ours, for ga.
    - `progress`: Is given the state of the run at each stage and generation.
    """
    options, own, operators = with_own(
        Options.checked(**keywords),
        algorithm,
        sampling=sampling,
        crossover=crossover,
        mutation=mutation,
        repair=repair,
        survival=survival,
    )
    return solve_with(case, options, progress, start, operators, own)


def solve_with(
    case: Case | str | PathLike[str],
    options: Options,
    progress: Callable[[Progress], object] | None = None,
    start: Start | None = None,
    operators: Mapping[str, Any] | None = None,
    algorithm: OwnAlgorithm | None = None,
    name: str | None = None,
) -> Result:
    """`solve`, once its options are checked. Their method may be a baseline, and go by another `name`."""
    river = river_file(Path(start)) if isinstance(start, str | PathLike) and Path(start).is_file() else None
    inputs, clock = input_files(case, start, river), Clock(options.seconds)
    case = as_case(case, options.objective)
    check_seconds(case, options.seconds)
    whole = Instance.of(case, fit_surfaces(case), options.max_switchings)
    _log.info("solving %s by %s: %d steps, %d groups", case.name, options.method, *whole.shape)
    given = None if start is None else read_start(case, start, from_step=options.from_step)
    past = steps_run(whole, given, options.from_step)
    task = Task(whole, options, clock, None, progress, watched(operators or {}), algorithm=algorithm)
    provenance = Provenance.of(task, given)
    task = replace(task, proves=options.bound)
    complete = given if given is not None and len(given.units_on) == case.steps else None
    if options.best_effort:
        outcome = with_best_effort(task, given, past, partial(_planned, past=past))
    else:
        outcome = _planned(task, given, past)
    unused = never_called(task.operators, outcome.stop_reason, outcome.details.get("generations", 0))
    outcome = replace(outcome, warnings=(*outcome.warnings, *unused))
    _log.info("checking the result")
    result = build_result(
        case,
        whole.surfaces,
        outcome,
        method=name or options.method,
        seed=options.seed,
        gap=options.gap,
        seconds=clock.elapsed,
        inputs=inputs,
        first_checked_step=past + 1,
        start=complete,
    )
    return provenance.added_to(result)


def _planned(task: Task, start: Schedule | None, past: int) -> Outcome:
    """Run a task on a whole instance, whose `past` first steps ran as in `start`."""
    whole, ahead = task.instance, None
    task = replace(task, instance=_left_after(whole, start, past))
    if start is not None and len(start.units_on) == whole.case.steps:
        ahead = steps_of(start, slice(past, None))
        task = replace(task, start=(ahead.units_on, ahead.unit_mw), start_spill_m3s=ahead.spill_m3s)
    outcome = run_method(task)
    if start is not None and past:
        outcome = _with_past(outcome, steps_of(start, slice(past)), whole.case)
    return outcome if start is None or ahead is None else _or_start(outcome, whole, start, past, task.clock)


def input_files(*sources: object) -> tuple[Path, ...]:
    """Those of a run's arguments that are files, which writing its result must spare."""
    return tuple(Path(s).absolute() for s in sources if isinstance(s, str | PathLike) and Path(s).is_file())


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


def _left_after(whole: Instance, start: Schedule | None, past: int) -> Instance:
    if start is None or not past:
        return whole
    rest = remaining(whole, *steps_of(start, slice(past)))
    if not np.isfinite([rest.past_cost, *rest.river.initial_hm3[whole.river.stores]]).all():
        raise InputError(
            f"start: no flow gives one of its outputs before step {past + 1}, so the water that was used is "
            "unknown; `hydrouc check` names it"
        )
    return rest


def _with_past(outcome: Outcome, past: Schedule, case: Case) -> Outcome:
    """Put the steps that have run in front."""
    if outcome.units_on is None or outcome.unit_mw is None:
        return outcome
    spill_m3s = None
    if past.spill_m3s is not None or outcome.spill_m3s is not None:
        spill_m3s, ran = np.zeros((case.steps, len(case.plants))), len(past.units_on)
        spill_m3s[:ran] = 0.0 if past.spill_m3s is None else past.spill_m3s
        spill_m3s[ran:] = 0.0 if outcome.spill_m3s is None else outcome.spill_m3s
    units_on, unit_mw = (
        np.vstack([past.units_on, outcome.units_on]),
        np.vstack([past.unit_mw, outcome.unit_mw]),
    )
    return replace(outcome, units_on=units_on, unit_mw=unit_mw, spill_m3s=spill_m3s)


def _or_start(outcome: Outcome, whole: Instance, start: Schedule, past: int, clock: Clock) -> Outcome:
    """Fall back on the start if it is feasible and cheaper."""
    cost = np.inf
    if outcome.units_on is not None and outcome.unit_mw is not None:
        cost = cost_of(whole, *as_written(outcome.units_on, outcome.unit_mw, outcome.spill_m3s))
    verdict = verdict_of(whole.case, start, whole.surfaces)
    usable = all(v.step is not None and v.step <= past for v in verdict.violations)
    budget = np.inf if whole.max_switchings is None else whole.max_switchings
    if not usable or verdict.cost >= cost or verdict.switchings > budget:
        return outcome
    # The start may lean on the checker's allowance, and so lie a little under a bound.
    return replace(
        outcome,
        units_on=start.units_on,
        unit_mw=start.unit_mw,
        spill_m3s=start.spill_m3s,
        bound=None if outcome.bound is None else min(outcome.bound, verdict.cost),
        infeasible=False,
        cause=None,
        history=(*outcome.history, (clock.elapsed, verdict.cost)),
    )
