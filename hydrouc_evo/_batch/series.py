"""A config's `load`, `inflows` and `prices`: tables, each with the options for reading it."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from hydrouc_evo._importers.load.with_load import keywords_of, with_tables
from hydrouc_evo.problems._case.case import Case
from hydrouc_evo.problems._input.errors import errors_at

from .keys import check_keys, number, table

_NUMBERS = "scale", "peak_mw", "row_minutes", "step_minutes"


def with_series(case: Case, path: Callable[[str], Path], **tables: Mapping[str, Any] | None) -> Case:
    """The case with the series of those tables that are given. `path` finds a table by its name."""
    given = {}
    for name, keys in tables.items():
        if keys is not None:
            with errors_at(name):
                given[name] = path(keys["table"]), _keywords(name, keys)
    with errors_at(" and ".join(given)):
        return with_tables(case, **given) if given else case


def _keywords(name: str, keys: Mapping[str, Any]) -> dict[str, Any]:
    keywords = {key: value for key, value in keys.items() if key != "table"}
    check_keys(keywords, keywords_of(name))
    for key, value in keywords.items():
        if key in _NUMBERS:
            number(key, value, 0)
        else:
            keywords[key] = table(key, value) if key == "where" else str(value)
    return keywords
