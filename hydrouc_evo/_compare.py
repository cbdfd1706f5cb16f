"""`compare`: several methods on one case, one after another and on equal terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial
from importlib import import_module
from os import PathLike
from pathlib import Path
from types import ModuleType

from threadpoolctl import threadpool_limits

from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.outcome import Outcome
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.comparison import BASELINES, METHODS, Comparison, cheapest
from hydrouc_evo._results.result import Result, build_result
from hydrouc_evo._results.summary import same_cost
from hydrouc_evo._solve import _METHODS, solve
from hydrouc_evo._tables.files import FORMAT
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import read_case
from hydrouc_evo.problems._input.errors import InputError, MissingExtraError
from hydrouc_evo.problems._instance.infeasibility import evident_cause
from hydrouc_evo.problems._instance.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

from . import __version__

_MODULES = _METHODS | {
    "plain-ga": "._methods.baselines.plain_ga",
    "fewest-units": "._methods.baselines.fewest_units",
}

Listener = Callable[[Progress], object] | None


def compare(
    case: Case | str | PathLike[str],
    *,
    methods: Sequence[str] | None = None,
    seconds: float = 30.0,
    seed: int = 0,
    jobs: int = 1,
    gap: float = 1e-4,
    progress: Callable[[str, Progress], object] | None = None,
) -> Comparison:
    """Run each method for at most `seconds`, on `jobs` cores and with no help from the others.

    By default that is every method and baseline, less those that cannot take the case or lack their extra:
    see `Comparison.skipped`. One that is named in `methods` and cannot run raises InputError or
    MissingExtraError before any has started. Ctrl-C ends the method that is running and skips the rest.
    `progress` is given the name of that method and its state.
    """
    options = Options.checked(seconds=seconds, seed=seed, jobs=jobs, gap=gap)
    if options.seconds is None:
        raise InputError("seconds (None) should be a number: it is the time that each method gets")
    names = METHODS if methods is None else _checked_names(methods)
    inputs = (Path(case).absolute(),) if not isinstance(case, Case) and Path(case).is_file() else ()
    case = case if isinstance(case, Case) else read_case(case)
    listeners: dict[str, Listener] = {name: progress and partial(progress, name) for name in names}

    instance = Instance.of(case, fit_surfaces(case))
    skipped: dict[str, str] = {}
    for name in names:
        own = options if name in BASELINES else options.model_copy(update={"method": name})
        try:
            _module(name).prepare(Task(instance, own, Clock(seconds), progress=listeners[name]))
        except (InputError, MissingExtraError) as refusal:
            if methods is not None:
                raise
            skipped[name] = str(refusal)

    results: dict[str, Result] = {}
    interrupted = False
    for name in (name for name in names if name not in skipped):
        if interrupted:
            skipped[name] = "the comparison was interrupted"
            continue
        try:
            results[name] = replace(_run(name, case, options, listeners[name]), _inputs=inputs)
        except KeyboardInterrupt:  # between two methods, or a second Ctrl-C
            if not results:
                raise
            skipped[name] = "the comparison was interrupted"
        interrupted = name in skipped or results[name].stop_reason == "interrupted"

    best = cheapest(results)
    summary = {
        "format": FORMAT,
        "kind": "compare",
        "version": __version__,
        "case": case.name,
        "methods": list(results),
        "skipped": skipped,
        "options": options.model_dump(include={"seconds", "seed", "jobs", "gap"}),
        "best_method": None if best is None else best.summary["method"],
        "best_cost": None if best is None else best.cost,
        "warnings": [] if best is None else _contradictions(results, best),
    }
    return Comparison(results, summary, inputs)


def _checked_names(methods: Sequence[str]) -> tuple[str, ...]:
    names = (
        tuple(filter(None, map(str.strip, methods.split(","))))
        if isinstance(methods, str)
        else tuple(methods)
    )
    if not names:
        raise InputError(f"methods is empty; choose from {', '.join(METHODS)}")
    for name in names:
        if name not in METHODS:
            close = get_close_matches(str(name).lower(), METHODS, n=1)
            hint = f"did you mean {close[0]}?" if close else f"choose from {', '.join(METHODS)}"
            raise InputError(f"methods: there is no method {name!r}; {hint}")
        if names.count(name) > 1:
            raise InputError(f"methods: {name} is named more than once")
    return names


def _module(name: str) -> ModuleType:
    return import_module(_MODULES[name], "hydrouc_evo")


def _run(name: str, case: Case, options: Options, progress: Listener) -> Result:
    if progress is not None:
        progress(Progress("searching"))
    if name not in BASELINES:
        seconds, seed, jobs, gap = options.seconds, options.seed, options.jobs, options.gap
        return solve(case, method=name, seconds=seconds, seed=seed, jobs=jobs, gap=gap, progress=progress)
    with threadpool_limits(1):
        clock = Clock(options.seconds)
        instance = Instance.of(case, fit_surfaces(case))
        with clock.catching_interrupt():
            if cause := evident_cause(instance):
                outcome = Outcome("infeasible", infeasible=True, cause=cause)
            else:
                outcome = _module(name).run(Task(instance, options, clock, progress=progress))
        seconds = clock.elapsed
    return build_result(
        case, instance.surfaces, outcome, method=name, seed=options.seed, gap=options.gap, seconds=seconds
    )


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
