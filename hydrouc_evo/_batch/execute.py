"""What a run's own process does, and what its launcher loads beforehand."""

import json
import sys
import traceback
from contextlib import suppress
from functools import cache, lru_cache
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_info

from hydrouc_evo import __version__
from hydrouc_evo._methods import ga
from hydrouc_evo._methods.clock import Clock
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.own_code import own_traceback
from hydrouc_evo._methods.registry import RIVALS
from hydrouc_evo._methods.task import Task
from hydrouc_evo._results.provenance import versions
from hydrouc_evo._results.start import start_from_text
from hydrouc_evo._solve import solve
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._case.file import parse_case
from hydrouc_evo.problems._model.instance import Instance
from hydrouc_evo.problems._physics.surface import fit_surfaces

from .job import FORMAT, failure
from .launchers import RECORD, RESULT
from .parts import named_parts

# Every child would otherwise import these on first use. One that a library has moved costs only time.
_LATE_IMPORTS = ("pandas.io.formats.csvs", "pymoo.functions.compiled.info")
_RUN_KEYS = ("status", "stop_reason", "cause", "seconds", "generations", "evaluations", "objective")
_SCHEDULE_KEYS = ("cost", "bound", "gap", "lop_mwh", "switchings", "water_hm3", "spill_hm3")


def warm_up(request: dict[str, Any]) -> None:
    """Load what the run needs. Nothing here may start a thread or HiGHS: neither survives a fork."""
    _load()
    with suppress(Exception):  # the run meets it again, and reports it
        _load_kernels(request["case"])
    if request["command"] == "pareto":
        import_module("hydrouc_evo._pareto.run")
    elif request["options"].get("method") in RIVALS or "algorithm" in request["options"]:
        import_module("hydrouc_evo._methods.rivals")


def execute(request: dict[str, Any], scratch: Path) -> None:
    """Leave the run's result folder and its record in `scratch`."""
    try:
        if request["format"] != FORMAT:
            raise RuntimeError(f"this worker has another version of hydrouc-evo ({__version__})")
        case, options = parse_case(request["case"], "the case"), dict(request["options"])
        options |= named_parts(options, request.get("code", {}))
        options |= {"seed": request["seed"], "jobs": request["cores"]}
        if request["command"] == "pareto":
            record = _front(case, options, scratch)
        else:
            record = _schedule(case, options, request["start"], scratch)
    except Exception as error:
        record = failure("error", f"{type(error).__name__}: {error}")
        own = own_traceback(error)
        record |= {"traceback": own or traceback.format_exc(), "in_own_code": own is not None}
    record |= {"peak_memory_mb": _peak_memory_mb(), "versions": versions()}
    (scratch / RECORD).write_text(json.dumps(record), encoding="utf-8")


def _schedule(case: Case, options: dict[str, Any], start: str | None, scratch: Path) -> dict[str, Any]:
    if start is not None:
        options["start"] = start_from_text(case, start)
    result = solve(case, **options)
    # Prices take longer than a tiny run's search, and `read_result` works them out again.
    result._write(
        scratch / RESULT,
        report=False,
        xlsx=False,
        without=["prices", "control_room", "starts_and_stops", "spill_orders"],
    )
    summary = result.summary
    moves = summary.get("operators")
    return {
        **{key: summary.get(key) for key in (*_RUN_KEYS, *_SCHEDULE_KEYS, "full_dispatches")},
        "trials": sum(move["trials"] for move in moves.values()) if moves else None,
        "history": [_without_blanks(row) for row in result.history.to_numpy(float, na_value=np.nan).tolist()],
    }


def _front(case: Case, options: dict[str, Any], scratch: Path) -> dict[str, Any]:
    """A front's cost is that of its cheapest schedule, which it knows only at its end."""
    from hydrouc_evo._pareto.run import pareto

    front = pareto(case, **options)
    front.write(scratch / RESULT, report=False)
    summary, optimum = front.summary, front.optimum or {}
    return {
        **{key: summary.get(key) for key in _RUN_KEYS},
        **{key: optimum.get(key) for key in _SCHEDULE_KEYS},
        "history": [[front.seconds, optimum["cost"], summary.get("evaluations")]] if optimum else [],
        "front": front.points[["switchings", front.objective]].to_numpy().tolist(),
    }


def _without_blanks(row: list[float]) -> list[float]:
    """A method that does not count has no evaluations, and JSON has no NaN."""
    return [value for value in row if not np.isnan(value)]


@lru_cache(8)
def _load_kernels(case_text: str) -> None:
    """A river needs other kernels than a case of surfaces does."""
    case = parse_case(case_text, "the case")
    ga.prepare(Task(Instance.of(case, fit_surfaces(case)), Options(), Clock()))


@cache
def _load() -> None:
    for name in _LATE_IMPORTS:
        with suppress(ImportError):
            import_module(name)
    versions()
    threadpool_info()  # it remembers where the libraries are, which is most of the cost of limiting them


def _peak_memory_mb() -> float | None:
    if sys.platform == "win32":
        return None
    import resource

    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak * (1 if sys.platform == "darwin" else 1024) / 1e6
