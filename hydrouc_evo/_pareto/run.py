"""`pareto`: from a case to its checked front."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, Unpack

from hydrouc_evo import __version__
from hydrouc_evo._attainable import attainable, with_shortfalls
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.deadline import check_seconds
from hydrouc_evo._methods.keywords import ParetoKeywords, takes
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.own_algorithm import with_own
from hydrouc_evo._methods.own_operators import never_called, watched
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.registry import OUR_FRONT_METHODS
from hydrouc_evo._methods.runner import prepared
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.folder import FORMAT, SUMMARY
from hydrouc_evo._results.front import KIND, Front, as_reference, named_loss
from hydrouc_evo._results.front_geometry import indicators
from hydrouc_evo._results.provenance import Provenance
from hydrouc_evo._results.result import Result
from hydrouc_evo._solve import as_case, input_files
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_warnings

from .bounds import bound_points
from .budgets import prove_front, solve_in_share
from .points import CheckedPoints
from .search import search

# Shares of the time left: for `solve`, for `solve` again if it found nothing, and for NSGA-II before HiGHS.
_OPTIMUM, _OPTIMUM_AGAIN, _SEARCH_FIRST = 0.1, 0.6, 0.25
_BOUNDS = 0.15  # the share that is kept for the points' bounds
_BOUNDS_FIRST = 0.5  # the most that they get before HiGHS, which is more time than under ga
_log = logging.getLogger(__name__)


@takes(ParetoKeywords)
def pareto(
    case: Case | str | PathLike[str],
    *,
    weighted: bool = False,
    reference: Front | str | PathLike[str] | None = None,
    algorithm: Any = None,
    sampling: Any = None,
    crossover: Any = None,
    mutation: Any = None,
    repair: Any = None,
    survival: Any = None,
    progress: Callable[[Progress], object] | None = None,
    **keywords: Unpack[ParetoKeywords],
) -> Front:
    """Find the least loss of performance for every number of switchings, each with a checked schedule.

    `seconds` is for everything. With no stop rule but `gap`, the search ends when the front has stopped
    moving, and the same `seed` repeats it with any `jobs`. Ctrl-C returns the front so far. A case without a
    schedule gives a front whose `cause` says why. Bad input raises InputError.

    - `case`: A case, its file, or the name of a bundled one.
    - `weighted`: Weight each group's loss by its `lop_cost`; otherwise the loss is in MWh. On a river, and
      under the objective `water`, the loss is always the cost less that of the switchings.
    - `reference`: An earlier front or its folder. The summary then holds `Front.against` it.
    - `algorithm`: Any pymoo algorithm for two objectives in place of our search, given as for `solve`.
    - `sampling`, `crossover`, `mutation`, `repair`, `survival`: pymoo operators in place of ours, for ga.
    - `progress`: Is given the state of the run at each stage and generation.
    """
    if weighted not in (True, False):
        raise InputError(f"weighted ({weighted!r}) should be True or False")
    options, own, operators = with_own(
        Options.for_front(**keywords),
        algorithm,
        sampling=sampling,
        crossover=crossover,
        mutation=mutation,
        repair=repair,
        survival=survival,
    )
    method = options.method
    inputs, clock = front_inputs(case, reference), Clock(options.seconds)
    case = as_case(case, options.objective)
    check_seconds(case, options.seconds, passes=3)
    case, options, shortfalls = attainable(case, options)
    points = CheckedPoints(case, weighted, options.gap)
    if reference is not None:
        reference = as_reference(reference, case, points.objective)
    instance = Instance.of(points.loss_case, points.surfaces)
    task = Task(instance, options, clock, progress=progress, operators=watched(operators), algorithm=own)
    provenance = Provenance.of(task, reference=None if reference is None else reference._pairs.tolist())
    with prepared(task, *dict.fromkeys([method, "ga"])):
        # A rival's front holds only what it finds itself.
        ours = method in OUR_FRONT_METHODS
        optimum = _optimum(task, points if ours else CheckedPoints(case, weighted, options.gap))
        spent = (optimum.summary.get("evaluations") or 0) if ours else 0
        if options.evaluations is not None:
            task = task.with_options(evaluations=options.evaluations - spent)
        if optimum.status == "infeasible":
            details: dict[str, Any] = {"stop_reason": optimum.stop_reason}
        else:
            _log.info("searching the front of %s", case.name)
            if (start := points.within(math.inf)) is not None:
                task = replace(task, start=start.schedule[:2], start_spill_m3s=start.schedule.spill_m3s)
            if method == "highs":
                details = _exact(task, points)
            else:
                with clock.share(1 - _BOUNDS):
                    details = search(task, points)
                bound_points(task, points)

    details["evaluations"] = details.get("evaluations", 0) + spent
    found, schedules = points.summary_and_schedules(optimum.bound)
    proven = not points.open_budgets()
    if schedules:
        status = "optimal" if proven else "feasible"
    else:
        status = "infeasible" if proven or optimum.status == "infeasible" else "unknown"
    against = indicators(points.pairs(), reference._pairs) if reference is not None and schedules else None
    warnings = [*fit_warnings(case, points.surfaces), *details.pop("warnings", ())]
    warnings += never_called(task.operators, details["stop_reason"], details.get("generations", 0))
    if method == "highs" and status == "feasible":
        warnings.append(_unproven(found["points"]))
    summary = {
        "format": FORMAT,
        "kind": KIND,
        "version": __version__,
        "case": case.name,
        "status": status,
        **named_loss(case, points.objective),
        "method": method,
        "seed": options.seed,
        "seconds": clock.elapsed,
        "generations": 0,
        "cause": None if schedules else optimum.cause,
        "warnings": warnings,
        "against_reference": against,
        "search_against_exact": None,
        "search_against_bounds": None,
    }
    summary = with_shortfalls(summary | details | found, shortfalls)
    return provenance.added_to(Front(case, summary, schedules, inputs))


def front_inputs(case: object, reference: object) -> tuple[Path, ...]:
    """The files that writing the front must spare."""
    return input_files(case, Path(reference, SUMMARY) if isinstance(reference, str | PathLike) else None)


def _optimum(task: Task, points: CheckedPoints) -> Result:
    """`solve` at the case's own prices. It also says why a case has no schedule."""
    options, clock = task.options, task.clock
    evaluations = options.evaluations and math.ceil(_OPTIMUM * options.evaluations)
    by_ga = task.with_options(method="ga", evaluations=evaluations)
    for share in (_OPTIMUM, _OPTIMUM_AGAIN):
        result = solve_in_share(points.case, by_ga, share * clock.left, points)
        if result.status != "unknown" or options.seconds is None or clock.expired():
            break
    return result


def _exact(task: Task, points: CheckedPoints) -> dict[str, Any]:
    """Search until the front stops moving, bound it, prove it, and measure the search against the proofs."""
    with task.clock.share(_SEARCH_FIRST):
        details = search(task.with_options(seconds=None), points)
    searched = points.pairs()
    with task.clock.share(_BOUNDS_FIRST):
        bound_points(task, points, thorough=True)
    details["stop_reason"] = prove_front(task, points)
    if not len(searched):
        return details
    if not points.open_budgets():
        return details | {"search_against_exact": indicators(searched, points.pairs())}
    if (bounds := points.bound_pairs()) is not None:
        details["search_against_bounds"] = indicators(searched, bounds)
    return details


def _unproven(points: list[dict[str, Any]]) -> str:
    proven = sum(point["status"] == "optimal" for point in points)
    return (
        f"this is not the exact front: {proven} of its {len(points)} points are proven, and others may be "
        "missing; give more seconds or a wider gap"
    )
