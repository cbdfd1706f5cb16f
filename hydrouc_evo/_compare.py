"""`compare`: several methods on one case, one after another and on equal terms."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Unpack

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.keywords import CompareKeywords, takes
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.registry import METHODS
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.comparison import Comparison, cheapest
from hydrouc_evo._results.folder import FORMAT
from hydrouc_evo._results.result import Result
from hydrouc_evo._results.summary import same_cost
from hydrouc_evo._solve import as_case, input_files, solve_with
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import InputError, MissingExtraError
from hydrouc_evo.problems._input.spelling import did_you_mean
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

from . import __version__

_log = logging.getLogger(__name__)


@takes(CompareKeywords)
def compare(
    case: Case | str | PathLike[str],
    *,
    methods: Sequence[str] | None = None,
    progress: Callable[[str, Progress], object] | None = None,
    **keywords: Unpack[CompareKeywords],
) -> Comparison:
    """Run each method for at most `seconds`, on `jobs` cores and with no help from the others.

    Ctrl-C ends the method that is running and skips the rest.

    - `case`: A case, its file, or the name of a bundled one.
    - `methods`: By default every method and baseline, less those that cannot take the case or lack their
      extra: see `Comparison.skipped`. One that is named here and cannot run raises InputError or
      MissingExtraError before any has started.
    - `progress`: Is given the name of the method that is running, and its state.
    """
    options = Options.checked(**keywords)
    if options.seconds is None:
        raise InputError("seconds (None) should be a number: it is the time that each method gets")
    names = method_names(methods)
    inputs, case = input_files(case), as_case(case)

    instance = Instance.of(case, fit_surfaces(case))
    ready: dict[str, Task] = {}
    skipped: dict[str, str] = {}
    for name in names:
        own = options.model_copy(update={"method": name})
        task = Task(instance, own, Clock(options.seconds), progress=progress and partial(progress, name))
        try:
            METHODS[name].load().prepare(task)
            ready[name] = task
        except (InputError, MissingExtraError) as refusal:
            if methods is not None:
                raise
            skipped[name] = str(refusal)
    _log.info("comparing %s, for at most %g s each", ", ".join(ready), options.seconds)

    results: dict[str, Result] = {}
    try:
        for name, task in ready.items():
            if task.progress is not None:
                task.progress(Progress("searching"))
            results[name] = replace(solve_with(case, task.options, task.progress), _inputs=inputs)
            if results[name].stop_reason == "interrupted":
                break
    except KeyboardInterrupt:  # between two methods, or a second Ctrl-C
        if not results:
            raise
    skipped |= {name: "the comparison was interrupted" for name in ready if name not in results}

    best = cheapest(results)
    summary = {
        "format": FORMAT,
        "kind": "compare",
        "version": __version__,
        "case": case.name,
        "methods": list(results),
        "skipped": skipped,
        "options": options.model_dump(include=set(keywords)),
        "best_method": None if best is None else best.summary["method"],
        "best_cost": None if best is None else best.cost,
        "warnings": [] if best is None else _contradictions(results, best),
    }
    return Comparison(results, summary, inputs)


def method_names(methods: Sequence[str] | None) -> tuple[str, ...]:
    """The methods to compare, from a list or from one text with commas."""
    if isinstance(methods, str):
        methods = [name.strip() for name in methods.split(",") if name.strip()]
    names = tuple(METHODS if methods is None else methods)
    if not names:
        raise InputError(f"methods is empty; choose from {', '.join(METHODS)}")
    for name in names:
        if not isinstance(name, str) or name not in METHODS:
            raise InputError(
                f"methods: there is no method {name!r}; {did_you_mean(name, METHODS, 'choose from')}"
            )
        if names.count(name) > 1:
            raise InputError(f"methods: {name} is named more than once")
    return names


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
