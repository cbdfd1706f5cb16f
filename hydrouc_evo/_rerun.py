"""`rerun`: a stored run, repeated from its folder alone."""

import json
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from hydrouc_evo._attainable import with_shortfalls
from hydrouc_evo._batch.parts import OUR_OPERATORS
from hydrouc_evo._batch.store import RECORD
from hydrouc_evo._compare import compare
from hydrouc_evo._methods.keywords import ParetoKeywords
from hydrouc_evo._methods.options import Options
from hydrouc_evo._methods.own_algorithm import OwnAlgorithm
from hydrouc_evo._methods.progress import Progress
from hydrouc_evo._methods.registry import METHODS, OWN
from hydrouc_evo._methods.stored_code import from_copy
from hydrouc_evo._pareto.run import pareto
from hydrouc_evo._results.comparison import Comparison
from hydrouc_evo._results.folder import SUMMARY, check_folder
from hydrouc_evo._results.front import Front
from hydrouc_evo._results.front_geometry import indicators
from hydrouc_evo._results.provenance import START, Provenance, versions
from hydrouc_evo._results.reopen import reopened
from hydrouc_evo._results.result import Result, steps_of
from hydrouc_evo._results.start import start_from_text
from hydrouc_evo._results.stored import DECIMALS, PROVENANCE, csv_text
from hydrouc_evo._solve import solve_with
from hydrouc_evo.problems._input.errors import InputError, errors_at
from hydrouc_evo.problems._input.text import read_text

_Progress = Callable[[Progress], object] | None
_RECORD_KEYS = {"options": dict, "parts": dict, "versions": dict}


def rerun(
    folder: str | PathLike[str],
    *,
    out: str | PathLike[str] | None = None,
    progress: Callable[[Progress], object] | None = None,
) -> Result | Front | Comparison:
    """Repeat the run of `solve`, `pareto` or `compare` that `folder` holds, or one run of a study.

    **This runs the code stored in the folder**, if the run had any of its own, with your rights. Reading a
    result never does. A run that a count stopped gives the same schedules, byte for byte. Any other is
    repeated as nearly as it can be, and the `warnings` say so, as they do of any schedule that differs.
    The new run is written to `out`, if that is given. `progress` is as in `solve`.
    """
    folder = Path(folder)
    old = reopened(folder)
    if not isinstance(old, Result | Front | Comparison):
        raise InputError(f"{folder}: is a whole study; name one run's folder, which its runs.csv gives")
    inputs = (folder.absolute() / SUMMARY,)
    if out is not None:
        check_folder(Path(out), inputs=inputs)
    notes: list[str] = []
    with ExitStack() as loaded:
        if isinstance(old, Comparison):
            new: Any = _comparison(old, folder, loaded, notes, progress)
        else:
            new = _search(old, folder, loaded, notes, progress)
    if not isinstance(old, Result):
        new = replace(new, _summary=with_shortfalls(new._summary, old._summary.get("shortfalls", [])))
    if _schedules(new) != _schedules(old):
        notes.append("the schedules are not those of the stored run")
    warnings = [*new.warnings, *(f"rerun: {note}" for note in dict.fromkeys(notes))]
    new = replace(new, _summary=new._summary | {"warnings": warnings}, _inputs=inputs)
    if out is not None:
        new.write(out)
    return new


def _search(
    old: Result | Front, folder: Path, loaded: ExitStack, notes: list[str], progress: _Progress
) -> Result | Front:
    record = _record(old, folder, notes)
    settings = dict(record["options"])
    if old.stop_reason == "interrupted":
        settings["seconds"] = old.seconds
    method, parts = settings.pop("method", "ga"), _parts(record, folder, loaded)
    if method not in METHODS or (method == OWN and "algorithm" not in parts):
        raise InputError(f"{folder}: the folder does not hold the algorithm that ran ({method})")
    with errors_at(folder / SUMMARY):
        options = Options.checked(**settings).model_copy(update={"method": method})
    new: Result | Front
    if isinstance(old, Front):
        keywords = {key: value for key, value in options if key in ParetoKeywords.__annotations__}
        keywords |= {"method": "ga" if method == OWN else method, "best_effort": False}
        new = pareto(
            old.case, weighted=old.objective == "weighted_lop", progress=progress, **keywords, **parts
        )
        if record.get("reference") and len(new._pairs):
            new._summary["against_reference"] = indicators(new._pairs, np.array(record["reference"]))
    else:
        start = None
        if record.get("has_start"):
            start = start_from_text(old.case, read_text(folder / START))
        elif options.from_step and old._schedule is not None:
            start = steps_of(old._schedule, slice(options.from_step - 1))
        own = OwnAlgorithm.of(parts.pop("algorithm")) if "algorithm" in parts else None
        new = solve_with(old.case, options, progress, start, parts, own, old._summary["method"])
    return _with_same_files(new, old)


def _comparison(
    old: Comparison, folder: Path, loaded: ExitStack, notes: list[str], progress: _Progress
) -> Comparison:
    own = {}
    for name, result in old.results.items():
        parts = _parts(_record(result, folder / name, notes), folder / name, loaded)
        if "algorithm" in parts:
            own[name] = parts["algorithm"]
        elif "algorithm" in result._summary and PROVENANCE not in result._summary:
            raise InputError(f"{folder}: the folder does not hold the algorithm that ran ({name})")
    keywords = old._summary.get("options", {}) | {"best_effort": False}
    if old._summary.get("shared_bound"):
        keywords["shared_bound"] = True
    tell = None if progress is None else (lambda _, state: progress(state))
    new = compare(old.case, methods=list(old.results), algorithm=own, progress=tell, **keywords)
    return replace(new, _results={n: _with_same_files(r, old.results[n]) for n, r in new.results.items()})


def _record(old: Result | Front, folder: Path, notes: list[str]) -> dict[str, Any]:
    """The run's provenance. What stands in the way of the same result goes into the `notes`."""
    if old.stop_reason in ("seconds", "interrupted"):
        notes.append("the clock or an interrupt stopped the stored run, so it repeats only nearly")
    if (record := old._summary.get(PROVENANCE)) is None:
        notes.append(
            "the folder is from a release that stored no start and not every option; defaults stand in"
        )
        return _inferred(old._summary, folder)
    if not isinstance(record, dict) or not all(isinstance(record.get(k), t) for k, t in _RECORD_KEYS.items()):
        raise InputError(f"{folder / SUMMARY}: {PROVENANCE} is damaged")
    notes += [
        f"the stored run had {name} {then}, and this one has {now}"
        for name, then in record["versions"].items()
        if (now := versions().get(name, then)) != then
    ]
    return record


def _inferred(summary: dict[str, Any], folder: Path) -> dict[str, Any]:
    """A provenance from an earlier release's summary or, in a study, from its record of the run."""
    reason, options, parts = summary["stop_reason"], {}, {}
    if (folder / RECORD).is_file():
        options = json.loads(read_text(folder / RECORD))["options"]
    elif reason in ("seconds", "generations", "evaluations") and summary.get(reason):
        options[reason] = summary[reason]
    for kind in options.keys() & {"algorithm", *OUR_OPERATORS}:
        if "use" in options[kind]:
            raise InputError(f"{folder}: the folder does not hold the {kind} that ran")
        parts[kind] = {"use": str(OUR_OPERATORS[kind]), "arguments": options.pop(kind)}
    options.pop("weighted", None)
    if summary.get("from_step", 1) > 1:
        options["from_step"] = summary["from_step"]
    return {"options": options | {"method": summary["method"], "seed": summary["seed"]}, "parts": parts}


def _parts(record: dict[str, Any], folder: Path, loaded: ExitStack) -> dict[str, Any]:
    parts = {}
    for kind, entry in record["parts"].items():
        with errors_at(f"{folder}: {kind}"):
            parts[kind] = loaded.enter_context(from_copy(entry, folder / PROVENANCE / kind))
    return parts


def _with_same_files(new: Any, old: Result | Front) -> Any:
    """An object that came from a pickle has no source files, so the stored ones are handed on."""
    if (record := old._summary.get(PROVENANCE)) is None:
        return new
    kept = {key: record[key] for key in ("parts", "reference") if key in record}
    return Provenance(new._summary[PROVENANCE] | kept, dict(old._provenance or {})).added_to(new)


def _schedules(run: Result | Front | Comparison) -> list[str]:
    if isinstance(run, Comparison):
        return [text for result in run.results.values() for text in _schedules(result)]
    if isinstance(run, Front):
        tables = [run.schedule(switchings) for switchings in run.points["switchings"]]
    else:
        tables = [] if run.schedule is None else [run.schedule]
    return [csv_text(table, DECIMALS) for table in tables]
