"""The algorithm and the operators of a run, made from their settings. This is where a study runs code."""

from collections.abc import Iterable, Mapping
from typing import Any

from hydrouc_evo import operators
from hydrouc_evo._methods.own_algorithm import OwnAlgorithm, takes_problem
from hydrouc_evo._methods.own_code import Code, check_arguments, made
from hydrouc_evo.problems._input.errors import errors_at

from .config import OPERATORS
from .job import Job


def made_parts(options: Mapping[str, Any], code: Mapping[str, Any]) -> dict[str, Any]:
    """Keyword arguments for `solve` or `pareto`. `code` holds the fields of each Code, as it was sent."""
    parts = {}
    for kind in options.keys() & {"algorithm", *OPERATORS}:
        if kind not in code:
            parts[kind] = getattr(operators, OPERATORS[kind])(**options[kind])
            continue
        own, arguments = Code(**code[kind]), _arguments(options[kind])
        if own.identity != options[kind]["use"]:
            raise RuntimeError(f"the module {own.place} here is not the one that the study was read with")
        thing = own.load()
        parts[kind] = (
            OwnAlgorithm.of(thing, arguments, str(own)) if kind == "algorithm" else made(thing, arguments)
        )
    return parts


def check_parts(jobs: Iterable[Job]) -> None:
    """Refuse a wrong name or argument before the first run."""
    loaded: dict[Code, Any] = {}
    for job in jobs:
        for kind, code in job.code.items():
            with errors_at(kind):
                if code not in loaded:
                    loaded[code] = code.load()
                more = {"problem": None} if kind == "algorithm" and takes_problem(loaded[code]) else {}
                check_arguments(loaded[code], more | _arguments(job.options[kind]))


def _arguments(settings: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in settings.items() if key != "use"}
