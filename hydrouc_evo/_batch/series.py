"""A config's `load` and `inflows`: tables, each with the options for reading it."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hydrouc_evo._importers.load.with_load import with_inflows, with_load
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import errors_at

from .keys import check_keys, number, table

_NUMBERS = "scale", "peak_mw", "row_minutes", "step_minutes"


def with_series(
    case: Case, load: Mapping[str, Any] | None, inflows: Mapping[str, Any] | None, path: Callable[[str], Path]
) -> Case:
    """The case with the series of those tables that are given. `path` finds a table by its name."""
    with errors_at("inflows"):
        options = {} if inflows is None else _keywords(with_inflows, inflows)
        if load is None:
            return case if inflows is None else with_inflows(case, path(inflows["table"]), **options)
    with errors_at("load" if inflows is None else "load and inflows"):
        keywords = _keywords(with_load, load)
        source = None if inflows is None else path(inflows["table"])
        return with_load(case, path(load["table"]), **keywords, inflows=source, inflow_options=options)


def _keywords(reader: Callable[..., Case], keys: Mapping[str, Any]) -> dict[str, Any]:
    parameters = inspect.signature(reader).parameters.values()
    keywords = {key: value for key, value in keys.items() if key != "table"}
    check_keys(keywords, [p.name for p in parameters if p.kind == p.KEYWORD_ONLY and "inflow" not in p.name])
    for key, value in keywords.items():
        if key in _NUMBERS:
            number(key, value, 0)
        else:
            keywords[key] = table(key, value) if key == "where" else str(value)
    return keywords
