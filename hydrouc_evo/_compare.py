"""`compare`: several methods on one case, one after another and on equal terms."""

import logging
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from math import isfinite
from os import PathLike
from typing import Any, Unpack

from hydrouc_evo._attainable import attainable, with_shortfalls
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.interrupts import listening
from hydrouc_evo._methods.keywords import CompareKeywords, takes
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.own_algorithm import OwnAlgorithm
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.registry import COMPARE_METHODS, METHODS, OWN, STRONG_RIVALS, USUALLY_COMPARED
from hydrouc_evo._methods.runner import prepared
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.comparison import Comparison, cheapest, is_folder_name
from hydrouc_evo._results.folder import FORMAT
from hydrouc_evo._results.result import Result
from hydrouc_evo._results.summary import proof, same_cost
from hydrouc_evo._solve import as_case, input_files, solve_with
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._hydraulic.choice import dispatcher_for
from hydrouc_evo.problems._input.errors import InputError, MissingExtraError
from hydrouc_evo.problems._input.spelling import did_you_mean
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

from . import __version__

_log = logging.getLogger(__name__)


@takes(CompareKeywords)
def compare(
    case: Case | str | PathLike[str],
    *,
    methods: Sequence[str] | None = None,
    algorithm: Any = None,
    shared_bound: bool = False,
    progress: Callable[[str, Progress], object] | None = None,
    **keywords: Unpack[CompareKeywords],
) -> Comparison:
    """Run each method for at most `seconds`, on `jobs` cores and with no help from the others.

    Ctrl-C ends the method that is running and skips the rest.

    - `case`: A case, its file, or the name of a bundled one.
    - `methods`: By default all but the rivals, less those that cannot take the case or lack their extra:
      see `Comparison.skipped`. One that is named here and cannot run raises InputError or
      MissingExtraError before any has started.
    - `algorithm`: Your own, as in `solve`. It runs first, under the name "own". Or a dict of them by name.
    - `shared_bound`: Give each search all of its time, and compute one bound for all of them afterwards.
    - `progress`: Is given the name of the method that is running, and its state.
    """
    options = Options.checked(**keywords, bound=not shared_bound)
    if options.seconds is None:
        raise InputError("seconds (None) should be a number: it is the time that each method gets")
    given = own_algorithms(algorithm)
    names = method_names(methods, given)
    algorithms = {name: OwnAlgorithm.of(one) for name, one in given.items()}
    inputs, case = input_files(case), as_case(case, options.objective)
    case, options, shortfalls = attainable(case, options)

    instance = Instance.of(case, fit_surfaces(case))
    ready: dict[str, Task] = {}
    skipped: dict[str, str] = {}
    for name in names:
        own = options.model_copy(update={"method": OWN if name in algorithms else name})
        task = Task(instance, own, Clock(options.seconds), progress=progress and partial(progress, name))
        try:
            METHODS[own.method].load().prepare(task)
            ready[name] = task
        except (InputError, MissingExtraError) as refusal:
            if methods is not None:
                raise
            skipped[name] = str(refusal)
    _log.info("comparing %s, for at most %g s each", ", ".join(ready), options.seconds)

    results: dict[str, Result] = {}
    shared = None
    try:
        with listening() as listener:
            for name, task in ready.items():
                if task.progress is not None:
                    task.progress(Progress("searching"))
                result = solve_with(
                    case, task.options, task.progress, algorithm=algorithms.get(name), name=name
                )
                results[name] = replace(result, _inputs=inputs)
                if listener.heard:
                    break
            if shared_bound and not listener.heard and cheapest(results) is not None:
                shared = _bound_apart(Task(instance, options, Clock(options.seconds)))
    except KeyboardInterrupt:  # between two methods, or a second Ctrl-C
        if not results:
            raise
    skipped |= {name: "the comparison was interrupted" for name in ready if name not in results}
    if shared is not None:
        results = {
            name: _with_bound(result, shared["bound"], options.gap) for name, result in results.items()
        }

    best = cheapest(results)
    summary = {
        "format": FORMAT,
        "kind": "compare",
        "version": __version__,
        "case": case.name,
        "methods": list(results),
        "skipped": skipped,
        "options": options.model_dump(include=set(keywords)),
        "shared_bound": shared,
        "best_method": None if best is None else best.summary["method"],
        "best_cost": None if best is None else best.cost,
        "warnings": _own_warnings(results, best) + ([] if best is None else _contradictions(results, best)),
    }
    return Comparison(results, with_shortfalls(summary, shortfalls), inputs)


def _bound_apart(task: Task) -> dict[str, Any]:
    """The Lagrangian bound, on a clock of its own, and the seconds that it took."""
    with prepared(task, "ga"):
        bound = dispatcher_for(task.instance).lower_bound(task.clock.expired).refine(task.clock.expired)
    return {"bound": float(bound) if isfinite(bound) else None, "seconds": task.clock.elapsed}


def _with_bound(result: Result, bound: float | None, gap: float) -> Result:
    """A method keeps its own bound where that is higher."""
    if result.cost is None or bound is None or (result.bound is not None and result.bound >= bound):
        return result
    return replace(result, _summary=result._summary | proof(result.cost, bound, gap))


def own_algorithms(algorithm: Any) -> dict[str, Any]:
    """The user's algorithms by name. A name becomes that of a folder."""
    if algorithm is None:
        return {}
    named = dict(algorithm) if isinstance(algorithm, Mapping) else {OWN: algorithm}
    taken = {*METHODS} - {OWN, *STRONG_RIVALS}  # programs gave these names to their own before we did
    for name in named:
        if not is_folder_name(name) or not re.fullmatch(r"[^\W_][\w-]{0,39}", name):
            raise InputError(
                f"algorithm: the name {name!r} must suit a folder: up to 40 letters, digits, - and _"
            )
        if name.casefold() in taken:
            raise InputError(f"algorithm: the name {name!r} is that of another method")
        taken.add(name.casefold())
    return named


def method_names(methods: Sequence[str] | None, own: Collection[str] = ()) -> tuple[str, ...]:
    """The methods to compare, from a list or from one text with commas. `own` ones not in it come first."""
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",") if name.strip()]
    names, known = tuple(USUALLY_COMPARED if methods is None else methods), (*COMPARE_METHODS, *own)
    names = (*(name for name in own if name not in names), *names)
    if not names:
        raise InputError(f"methods is empty; choose from {', '.join(known)}")
    for name in names:
        if not isinstance(name, str) or name not in known:
            raise InputError(
                f"methods: there is no method {name!r}; {did_you_mean(name, known, 'choose from')}"
            )
        if names.count(name) > 1:
            raise InputError(f"methods: {name} is named more than once")
    return names


def _own_warnings(results: Mapping[str, Result], best: Result | None) -> list[str]:
    """Those of the user's algorithms, unless they are shown as the best result's."""
    shown = () if best is None else best.warnings
    own = {name: result for name, result in results.items() if "algorithm" in result.summary}
    return [
        f"{name}: {text}" for name, result in own.items() for text in result.warnings if text not in shown
    ]


def _contradictions(results: Mapping[str, Result], best: Result) -> list[str]:
    """The proofs that the best checked schedule refutes. Each is a fault in a method."""
    assert best.cost is not None
    against = f"{best.summary['method']} found a schedule of cost {best.cost:.10g}"
    found = [
        f"{n} calls the case infeasible, but {against}"
        for n, r in results.items()
        if r.status == "infeasible"
    ]
    return found + [
        f"{name} gives a bound of {result.bound:.10g}, but {against}"
        for name, result in results.items()
        if result.bound is not None and result.bound > best.cost and not same_cost(result.bound, best.cost)
    ]
