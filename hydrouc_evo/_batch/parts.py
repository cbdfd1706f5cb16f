"""The algorithm and the operators of a run, from their settings. Checking them runs their code."""

from collections.abc import Iterable, Mapping
from typing import Any

from hydrouc_evo import operators
from hydrouc_evo._methods.own_algorithm import takes_problem
from hydrouc_evo._methods.own_code import Code, Use, check_arguments
from hydrouc_evo.problems._input.errors import errors_at

from .config import OPERATORS
from .job import Job

OUR_OPERATORS = {kind: Code(operators.__name__, name) for kind, name in OPERATORS.items()}


def named_parts(options: Mapping[str, Any], code: Mapping[str, Any]) -> dict[str, Use]:
    """Keyword arguments for `solve` or `pareto`. `code` holds the fields of each Code, as it was sent."""
    parts = {}
    for kind in options.keys() & {"algorithm", *OPERATORS}:
        own = Code(**code[kind]) if kind in code else OUR_OPERATORS[kind]
        if kind in code and own.identity != options[kind]["use"]:
            raise RuntimeError(f"the module {own.place} here is not the one that the study was read with")
        parts[kind] = Use(own, _arguments(options[kind]))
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
