"""`pareto`: from a case to its checked front."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import Any

from threadpoolctl import threadpool_limits

from hydrouc_evo import __version__
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.ga import prepare
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.front import KIND, Front, as_reference
from hydrouc_evo._results.front_geometry import indicators
from hydrouc_evo._results.result import Result
from hydrouc_evo._solve import solve
from hydrouc_evo._tables.files import FORMAT, SUMMARY
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_warnings

from .budgets import prove_front, seconds_option, take
from .points import Findings
from .search import search

# Shares of the time left: for `solve`, for `solve` again if it found nothing, and for NSGA-II before HiGHS.
_OPTIMUM, _OPTIMUM_AGAIN, _SEARCH_FIRST = 0.1, 0.6, 0.25


def pareto(
    case: Case | str | PathLike[str],
    *,
    method: str = "ga",
    weighted: bool = False,
    seed: int = 0,
    jobs: int = 1,
    seconds: float | None = None,
    generations: int | None = None,
    gap: float = 1e-4,
    reference: Front | str | PathLike[str] | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Front:
    """Find the least loss of performance for every number of switchings, each with a checked schedule.

    The loss is in MWh, or `weighted` by each group's `lop_cost`. The method "ga" is NSGA-II; "highs" goes on
    from its front to prove each point to within `gap`. `seconds` is for everything. With neither it nor
    `generations`, the search ends when the front has stopped moving, and the same `seed` repeats it with any
    `jobs`. Ctrl-C returns the front so far. With a `reference`, the summary holds `Front.against` it.

    A case without a schedule gives a front whose `cause` says why. Bad input raises InputError.
    """
    if method not in ("ga", "highs"):
        raise InputError(f"method ({method!r}) should be 'ga' or 'highs'")
    if weighted not in (True, False):
        raise InputError(f"weighted ({weighted!r}) should be True or False")
    options = Options.checked(seed=seed, jobs=jobs, seconds=seconds, generations=generations, gap=gap)
    inputs = input_files(case, reference)

    clock = Clock(options.seconds)
    case = case if isinstance(case, Case) else read_case(case)
    findings = Findings(case, weighted, options.gap)
    if reference is not None:
        reference = as_reference(reference, case, findings.objective)
    task = Task(Instance.of(findings.loss_case, findings.surfaces), options, clock, progress=progress)
    with clock.paused():
        if method == "highs":
            import_module("hydrouc_evo._methods.exact.highs").prepare(task)
        prepare(task)
        one_thread = threadpool_limits(1)  # as in `solve`

    with one_thread, clock.catching_interrupt():
        optimum = _optimum(task, findings)
        if optimum.status == "infeasible":
            details: dict[str, Any] = {"stop_reason": optimum.stop_reason}
        else:
            start = findings.within(math.inf)
            task = replace(task, start=None if start is None else start.schedule)
            details = _exact(task, findings) if method == "highs" else search(task, findings)

    figures, schedules = findings.written(optimum.bound)
    proven = not findings.open_budgets()
    if schedules:
        status = "optimal" if proven else "feasible"
    else:
        status = "infeasible" if proven or optimum.status == "infeasible" else "unknown"
    measured = reference is not None and bool(schedules)
    summary = {
        "format": FORMAT,
        "kind": KIND,
        "version": __version__,
        "case": case.name,
        "status": status,
        "objective": findings.objective,
        "method": method,
        "seed": options.seed,
        "seconds": clock.elapsed,
        "generations": 0,
        "cause": None if schedules else optimum.cause,
        "warnings": fit_warnings(case, findings.surfaces),
        "against_reference": indicators(findings.pairs(), reference._pairs)
        if reference and measured
        else None,
        "search_against_exact": None,
    }
    return Front(case, summary | details | figures, schedules, inputs)


def input_files(case: object, reference: object) -> tuple[Path, ...]:
    """The files that writing the front must spare."""
    paths = [Path(case)] if isinstance(case, str | PathLike) else []
    paths += [Path(reference, SUMMARY)] if isinstance(reference, str | PathLike) else []
    return tuple(path.absolute() for path in paths if path.is_file())


def _optimum(task: Task, findings: Findings) -> Result:
    """`solve` at the case's own prices. It also says why a case has no schedule."""
    options, clock = task.options, task.clock
    for share in (_OPTIMUM, _OPTIMUM_AGAIN):
        result = solve(
            findings.case,
            seed=options.seed,
            jobs=options.jobs,
            seconds=seconds_option(share * clock.left),
            generations=options.generations,
            gap=options.gap,
            progress=task.progress,
        )
        take(result, findings, clock)
        if result.status != "unknown" or options.seconds is None or clock.expired():
            break
    return result


def _exact(task: Task, findings: Findings) -> dict[str, Any]:
    """Search until the front stops moving, prove it, and measure the first against the second."""
    clock, limit = task.clock, task.clock.limit
    clock.limit = clock.elapsed + _SEARCH_FIRST * clock.left
    details = search(replace(task, options=task.options.model_copy(update={"seconds": None})), findings)
    clock.limit, searched = limit, findings.pairs()
    details["stop_reason"] = prove_front(task, findings)
    if len(searched):
        details["search_against_exact"] = indicators(searched, findings.pairs())
    return details
